"""What `verify` and `apply` print."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from pstray.cli.summaries.parts import MOST_ROWS, notes, table, warnings, yes
from pstray.errors import listing
from pstray.report.wording.ac import how_many_outages
from pstray.report.wording.labels import Row
from pstray.report.wording.numbers import counted, figure, percent
from pstray.study.commands.apply import Orders
from pstray.study.commands.verify import Verification


def _outside(scenarios: Sequence[int]) -> str:
    count = counted(len(scenarios), "scenario")
    return f"Outside the set, where nothing is guaranteed: {count} ({listing(scenarios)})."


def _verdict(run: Row) -> str:
    if not run["passed"]:
        return "FAILED"
    return (
        "priced overloads only"
        if not run["verified"]
        else "verified in the set only"
        if run["broken_outside"]
        else "verified"
    )


def of_verification(found: Verification) -> Iterator[str]:
    rows = [
        [
            run["run_id"],
            _verdict(run),
            f"{run['scenarios']:,}",
            f"{run['broken_inside']:,} ({run['max_violation_mw']:.3f} MW)",
            f"{run['broken_outside']:,} ({run['max_violation_outside_mw']:.3f} MW)",
            f"{run['above_claimed_cost']:,}",
            yes(run["holds_on_set"]),
        ]
        for run in sorted(found.runs, key=lambda run: run["passed"])
    ]
    header = [
        "run",
        "in the DC model",
        "scenarios",
        "broken in the set",
        "outside or held out",
        "too dear",
        "whole set holds",
    ]
    yield from warnings(found.notes)
    yield from table(header, rows, "with --json")
    for outside in dict.fromkeys(tuple(run["outside_set"]) for run in found.runs if run["outside_set"]):
        yield _outside(outside)
    yield from notes(found.notes)


def of_ac_verification(found: Verification) -> Iterator[str]:
    header = ["run", "orders", "in AC", "scenarios", "converged", "overloaded", "highest loading", "mean losses, MW"]
    rows = [
        [
            run["run_id"],
            "mended" if run["mended"] else "DC model's",
            "verified" if run["ac_verified"] else "priced overloads only" if run["passed"] else "FAILED",
            *(f"{run[name]:,}" for name in ("scenarios", "converged", "overloaded")),
            f"{percent(run['max_loading'])} (branch {run['branch']})" if run["converged"] else "–",
            figure(run["mean_losses_mw"]),
            f"{run['min_voltage_pu']:.3f} to {run['max_voltage_pu']:.3f}" if run["converged"] else "–",
        ]
        for run in found.runs
    ]
    yield from warnings(found.notes)
    yield from table([*header, "voltages, pu"], rows, "with --json")
    for run in found.runs[:MOST_ROWS]:
        if total := run["outages_run"] + run["outages_screened"]:
            covered = how_many_outages(run["outages_run"], total, run["converged"])
            yield f"{run['run_id']}: {counted(run['converged'], 'scenario')} converged. {covered}"
        for cause, scenarios in run["failures"].items():
            yield f"{run['run_id']}: {cause} in {counted(len(scenarios), 'scenario')} ({listing(scenarios)})."
        if count := run["outside_voltage_range"]:
            yield f"{run['run_id']}: a voltage leaves the file's range in {counted(count, 'scenario')}."
    if any("overload" in run["failures"] and not run["mended"] for run in found.runs):
        yield "For orders that hold in AC, add a section [ac] to the study, and run it again."
    yield from notes(found.notes)


def orders_data(orders: Orders) -> Row:
    data = {"run_id": orders.run_id, "names": orders.names, "notes": orders.notes, "orders": orders.table.to_pylist()}
    return data if orders.curative is None else data | {"curative": orders.curative.to_pylist()}


def _curative_moves(moves: pa.Table, file: str | None) -> str:
    if not len(moves):
        return "No outage needs a curative move."
    outages = counted(len(moves["contingency"].unique()), "outage")
    scenarios = counted(len(moves["scenario"].unique()), "scenario")
    where = f"They are in {file}." if file else "Write them out with --curative FILE."
    return f"These orders count on curative moves after {outages}, in {scenarios}. {where}"


def of_orders(orders: Orders, *, all_rows: bool, curative_file: str | None) -> Iterator[str]:
    rows, controls = orders.table.to_pylist(), list(orders.names)
    taps = [name for name in orders.table.column_names if name.startswith("tap_")]
    header = ["scenario", *["time"] * ("time" in rows[0]), "in set", "limits hold", *controls, *taps]
    cells = [
        [
            str(row["scenario"]),
            *[row.get("time", "")] * ("time" in row),
            yes(row["in_set"]),
            "priced overload" if row.get("priced_overload") else yes(row["within_limits"]),
        ]
        + [f"{round(row[name], 2) + 0.0:.2f}" for name in controls]
        + ["–" if row[name] is None else str(row[name]) for name in taps]
        for row in rows
    ]
    yield from warnings(orders.notes)
    yield (
        f"Orders of {orders.run_id}, checked in {'AC' if 'converged' in rows[0] else 'the DC model'}: "
        "a unit's redispatch and an HVDC link's flow in MW, and a PST's angle in degrees, to be added to its branch's "
        "shift." + " A tap is the file's number for that angle." * bool(taps)
    )
    yield from table(header, cells, "in the file", len(cells) if all_rows else 10)
    if named := [f"{control} is {name}" for control, name in orders.names.items() if name]:
        yield "; ".join(named) + "."
    if orders.curative is not None:
        yield _curative_moves(orders.curative, curative_file)
    if outside := [row["scenario"] for row in rows if not row["in_set"]]:
        yield _outside(outside)
    yield from notes(orders.notes)

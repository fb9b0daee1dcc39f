"""Writes the Parquet tables from the stored points, one point at a time."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from pstray.ac.savings import SameHours
from pstray.execution.codec import digest
from pstray.problem.case import Case
from pstray.problem.lines import Lines
from pstray.problem.names import Wiring
from pstray.problem.policy import Policy
from pstray.storage.artefacts import load_ac, load_inputs, load_solution
from pstray.storage.columns import SCHEMAS
from pstray.storage.parquet import TableWriter
from pstray.storage.schema import StoredAc, StoredSolution
from pstray.storage.store import Record, Store, read_record
from pstray.study.running.plan import Point, jobs
from pstray.study.settings.loading import Study, value_at
from pstray.version import REVISION


def lines_table(case: Case, lines: Lines, inputs_id: str) -> pa.Table:
    grid = case.grid
    columns = {
        "branch": grid.branches.number,
        "from_bus": grid.buses.number[grid.branches.from_bus],
        "to_bus": grid.buses.number[grid.branches.to_bus],
        "limit_mw": case.security.normal_mw,
        "overload_mw": lines.overload_mw(case),
        "outage_skipped": np.isin(np.arange(grid.n_branches), case.security.skipped_outages),
        "label": [grid.branch_label(branch) for branch in range(grid.n_branches)],
        "inputs_id": [inputs_id] * grid.n_branches,
    }
    return pa.table(columns | vars(lines), SCHEMAS["lines"])


def distinct_lines(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Problems that differ only in what leaves the flows alone share their rows."""
    seen = set()
    for table in tables:
        key = digest([table[name].to_numpy() for name in table.column_names if name not in ("label", "inputs_id")])
        if key not in seen:
            seen.add(key)
            yield table


def publish(
    store: Store,
    study: Study,
    points: Sequence[Point],
    swept: Sequence[str],
    screening: tuple[Record, pa.Table] | None = None,
) -> Path | None:
    """Returns where earlier tables went, if they held anything that the new ones do not."""
    manifest = store.manifest()
    held = [point.run_id for point in points] + ([screening[0]["id"]] if screening else [])
    earlier = None if set(manifest.get("held", ())) <= set(held) else store.set_aside()
    (store.folder / "report.html").unlink(missing_ok=True)
    store.update_manifest(
        name=study.name,
        arguments=study.arguments,
        held=held,
        swept=list(swept),
        own_values=study.own_values(),
        bases=study.bases,
        screening=screening and screening[0],
        published=False,
        revision=REVISION,
    )
    inputs_ids = [*(point.inputs_id for point in points), *([screening[0]["inputs_id"]] if screening else [])]
    with ExitStack() as stack:
        write = partial(TableWriter.open, stack, store.folder)
        lines = write("lines")
        stored = ((load_inputs(store, key), key) for key in dict.fromkeys(inputs_ids))
        for table in distinct_lines(lines_table(inputs.case, inputs.lines, key) for inputs, key in stored):
            lines.add(table)
        if screening:
            write("screening").add(screening[1])
        if points:
            _write_points(store, points, swept, write)
    store.update_manifest(published=True, under_way=False)
    return earlier


def _write_points(store: Store, points: Sequence[Point], swept: Sequence[str], write: Any) -> None:
    columns = {key: _swept_column([point.settings for point in points], key) for key in swept}
    extra = [pa.field(key, column.type) for key, column in columns.items()]
    writers = {name: write(name, extra if name in _WITH_SWEPT_KEYS else []) for name in _POINT_TABLES}
    case_of = lru_cache(1)(lambda key: load_inputs(store, key).case)

    @lru_cache(4)
    def tables_of(key: str | None, inputs_id: str, unsecured: tuple[str, ...]) -> dict[str, pa.Table]:
        case, solution = case_of(inputs_id), load_solution(store, key) if key else None
        tables = {"contingencies": _contingencies_table(case, solution, unsecured)}
        return tables | (_solution_tables(case, solution) if solution else {})

    # Of the points that share a search, the one with the lowest μ has the longest frontier.
    lowest = {min(job, key=lambda point: point.settings.solve.mu).run_id for job in jobs(points)}
    for index, point in enumerate(points):
        record = read_record(store, point.run_id)
        assert record is not None, "tables are written after every point is stored"
        values, run = {key: column[index].as_py() for key, column in columns.items()}, {"run_id": point.run_id}
        writers["runs"].add_rows([record["row"] | values])
        writers["trace"].add_rows([step | run for step in record["trace"]])
        writers["benefits"].add_rows([record["benefits"] | run | values] if "benefits" in record else [])
        writers["rivals"].add_rows([rival | run | values for rival in record.get("rivals", ())])
        writers["ac_sites"].add_rows([site | run | values for site in record.get("ac_sites", ())])
        if "ac" in record:
            writers["ac"].add(_ac_table(point.run_id, case_of(point.inputs_id), load_ac(store, record["ac"])))
        if point.run_id in lowest:
            writers["frontier"].add_rows([_unbounded(row) | run | values for row in record["frontier"]])
        unsecured = tuple(record["row"].get("unsecured", ()))
        for name, table in tables_of(record["solution"], point.inputs_id, unsecured).items():
            writers[name].add(table.add_column(0, "run_id", pa.repeat(point.run_id, len(table))))


_WITH_SWEPT_KEYS = ("runs", "frontier", "benefits", "rivals", "ac_sites")
_POINT_TABLES = (*_WITH_SWEPT_KEYS, "policies", "verification", "loadings", "trace", "curative", "ac", "contingencies")


def _ac_table(run_id: str, case: Case, years: StoredAc) -> pa.Table:
    built, without = years.built.columns(case), years.without.columns(case)
    columns = {
        "run_id": pa.repeat(run_id, len(years.built.scenario)),
        "compared": SameHours.of(case, [years.built, years.without]).chosen,
        "merit_order_price": pa.array(years.built.merit_order_price, from_pandas=True),
    }
    before = {f"no_pst_{name}": without[name] for name in ("failure", "cost", "losses_mw")}
    return pa.table(columns | built | before, SCHEMAS["ac"])


def _unbounded(row: Record) -> Record:
    return row | {"mu_max": np.inf} if row["mu_min"] is not None and row["mu_max"] is None else row


def _swept_column(all_settings: list[Any], key: str) -> pa.Array:
    """Values of mixed types, such as 10 and "all", become text, and so do seeds beyond 64 bits."""
    values = [value_at(settings.model_dump(include={key.split(".")[0]}), key) for settings in all_settings]
    if len({type(value) for value in values}) == 1 and not isinstance(values[0], dict) and any(v != [] for v in values):
        with suppress(OverflowError, pa.ArrowInvalid, pa.ArrowTypeError):
            return pa.array(values)
    return pa.array([value if isinstance(value, str) else json.dumps(value) for value in values], pa.string())


def _solution_tables(case: Case, solution: StoredSolution) -> dict[str, pa.Table]:
    """Without their first column, `run_id`."""
    checks, before = solution.checks, np.full(len(case.in_set), np.nan)
    monitored, no_pst = case.security.monitored, solution.no_pst_loading
    before[case.in_set] = solution.without.cost if solution.without else []
    columns = {
        "verification": vars(checks)
        | {
            "scenario": np.arange(len(checks.cost)),
            "foresight_cost": pa.array(solution.hourly_cost, mask=~case.in_set),
            "in_set": pa.array(case.in_set, mask=case.held_out),
            "held_out": case.held_out,
            "no_pst_cost": pa.array(before, mask=~case.in_set),
            "hours": case.hours,
        },
        "loadings": {
            "branch": case.grid.branches.number,
            "max_loading": checks.line_loading,
            "monitored": np.full(case.grid.n_branches, True) if monitored is None else monitored,
            "no_pst_max_loading": pa.nulls(case.grid.n_branches) if no_pst is None else no_pst,
            "intact_max_loading": checks.intact_loading,
        },
    }
    columns |= {"policies": _policy_columns(case, solution.policy)} if solution.policy else {}
    tables = {name: pa.table(content, SCHEMAS[name].remove(0)) for name, content in columns.items()}
    return tables | ({"curative": solution.curative.table(case)} if solution.curative else {})


def _contingencies_table(case: Case, solution: StoredSolution | None, unsecured: Sequence[str]) -> pa.Table:
    """Without its first column, `run_id`."""
    security, grid = case.security, case.grid
    outages = np.union1d(security.outages, security.skipped_outages)
    listed, skipped = [security.contingency(each) for each in outages.tolist()], ~np.isin(outages, security.outages)
    columns: dict[str, Any] = {
        "contingency": [each.name for each in listed],
        "branches": [grid.branches.number[list(each.branches)].tolist() for each in listed],
        "generators": [[case.units.name[unit] for unit in each.units] for each in listed],
        "links": [grid.links.number[list(each.links)].tolist() for each in listed],
        "skipped": skipped,
        "buses_cut_off": [len(each.cut_off) for each in listed],
        "unsecured": [each.name in unsecured for each in listed],
    }
    for prefix, year in {"": solution.built, "no_pst_": solution.without}.items() if solution else ():
        if year and year.outage_share is not None and year.outage_price is not None:
            columns[f"{prefix}binding_share"] = pa.array(year.outage_share[outages], mask=skipped)
            columns[f"{prefix}mean_price"] = pa.array(year.outage_price[outages], mask=skipped)
    schema = SCHEMAS["contingencies"].remove(0)
    return pa.table(dict.fromkeys(schema.names, pa.nulls(len(listed))) | columns, schema)


def _policy_columns(case: Case, policy: Policy) -> dict[str, Any]:
    units, matrix = case.units, np.column_stack([policy.constant, policy.coefficients])
    controls, inputs = np.nonzero((matrix != 0) | (np.arange(matrix.shape[1]) == 0))
    return {
        "control": pa.array(policy.controls, pa.string()).take(controls),
        "input": pa.array(["const", *policy.inputs]).take(inputs),
        "coefficient": matrix[controls, inputs],
        "control_name": pa.array(Wiring.of(case, policy.controls).labels.values(), pa.string()).take(controls),
        "input_name": pa.array(["", *units.label, *(units.label[unit] for unit in units.limited)]).take(inputs),
    }

"""What each command prints."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pstray.cli.terminal import columns
from pstray.errors import listing
from pstray.report import wording
from pstray.report.wording import Row, counted, figure
from pstray.storage.artefacts import load_inputs
from pstray.storage.results import Folder, Results
from pstray.study.commands.apply import Orders
from pstray.study.commands.check import Check
from pstray.study.commands.status import Status
from pstray.study.commands.verify import Verification

_MOST_ROWS = 24


def _table(header: list[str], rows: list[list[str]], rest: str, most: int = _MOST_ROWS) -> Iterator[str]:
    yield from columns(header, rows[:most])
    if len(rows) > most:
        yield f"  … and {len(rows) - most:,} more {rest}"


def _notes(notes: Iterable[str]) -> Iterator[str]:
    distinct = list(dict.fromkeys(notes))
    if distinct:
        yield from ("", "Notes:", *(f"  - {note}" for note in distinct))


def _yes(flag: bool | None) -> str:
    return "–" if flag is None else "yes" if flag else "no"


def results_data(results: Results) -> dict[str, Any]:
    data = {"folder": results.folder, "ok": results.ok, "runs": results.runs}
    data["frontier"] = results.table("frontier").to_pylist()
    if summary := Folder(results).manifest["screening"]:
        data["screening"] = _leading_ranks(results, summary)
    return data


def _leading_ranks(results: Results, summary: Row) -> list[Row]:
    return [
        row for row in results.table("screening").to_pylist() if row["rank"] <= summary["settings"]["screen"]["top"]
    ]


def of_results(results: Results) -> Iterator[str]:
    folder, notes = Folder(results), [*results.notes, *(note for run in results.runs for note in run["notes"] or ())]
    if summary := folder.manifest["screening"]:
        yield from _screening(summary, _leading_ranks(results, summary))
        notes += summary["notes"]
    if results.runs:
        lead = wording.headline_run(results.runs)
        swept = [key for key in folder.manifest["swept"] if key not in ("solve.method", "solve.mu", "solve.epsilon")]
        if swept:
            yield "For " + ", ".join(f"{key} = {lead[key]}" for key in swept) + ":"
        grid = load_inputs(folder.store, lead["inputs_id"]).case.grid
        yield from _point(lead, {int(n): grid.branch_label(index) for index, n in enumerate(grid.branches.number)})
        yield from ("", *_points(results.runs, swept))
        yield from _frontier(results, lead, swept)
    yield from _notes(notes)
    yield from ("", f"Tables and report.html: {results.folder}")


def _point(run: Row, labels: dict[int, str]) -> Iterator[str]:
    if not wording.has_policy(run):
        yield wording.no_policy(run, labels)
        if run["status"] == "infeasible":
            yield "  To compare placements all the same, set security.overload_price."
        return
    yield wording.decision(run)
    for label, others in zip(run["pst_labels"], run["equivalent_sites"], strict=True):
        if others:
            same = listing(f"{labels.get(branch, '')} (branch {branch})" for branch in others)
            yield f"  The PST on {label} does the same on {same}."
    for sentence in (wording.proof(run), wording.guarantee(run), wording.against_foresight(run), wording.holdout(run)):
        if sentence:
            yield f"  {sentence}"
    if run["overloaded_branches"]:
        yield f"  Priced overloads: {wording.overloads(run, labels)}."


def _points(runs: list[dict[str, Any]], swept: list[str]) -> Iterator[str]:
    """A method that ignores ε is listed once."""
    rows: dict[tuple[str, ...], list[str]] = {}
    for run in runs:
        cells = [wording.method_name(run), f"{run['mu']:g}", *(str(run[key]) for key in swept), run["status"]]
        cells += [listing(run["pst_labels"] or (), 4) or ("none" if wording.has_policy(run) else "–")]
        cells += [figure(run[name]) for name in ("worst_case_cost", "mean_cost", "objective", "lower_bound")]
        rows.setdefault(tuple(cells), [run["run_id"], *cells, _yes(run["verified"])])
    header = [
        "run",
        "method",
        "μ",
        *swept,
        "status",
        "PSTs",
        "worst cost",
        "mean cost",
        "objective",
        "bound",
        "verified",
    ]
    yield from _table(header, list(rows.values()), "in runs.parquet")
    lead = wording.headline_run(runs)
    without = [run for run in runs if not wording.has_policy(run) and run is not lead]
    yield from (f"  {run['run_id']}: {wording.no_policy(run)}" for run in without[:5])


def _frontier(results: Results, lead: Row, swept: list[str]) -> Iterator[str]:
    rows = [row for row in results.table("frontier").to_pylist() if all(row[key] == lead[key] for key in swept)]
    # Where sites differ in cost, each μ has a frontier of its own.
    rows = [row for row in rows if row["run_id"] == lead["run_id"]] or [
        r for r in rows if r["run_id"] == rows[0]["run_id"]
    ]
    if rows:
        cells = [
            [
                str(row["n_psts"]),
                listing(row["pst_labels"]) or "none",
                figure(row["worst_case_cost"]),
                wording.mu_range(row),
            ]
            for row in rows
        ]
        yield from ("", "The best placement found for each count:")
        yield from _table(["PSTs", "on", "worst cost", "proved best for"], cells, "in frontier.parquet")


def _screening(summary: Row, ranks: list[Row]) -> Iterator[str]:
    yield wording.best_site(summary, ranks)
    yield "  Foresight costs are lower bounds for any policy. Only a guaranteed cost comes with one."
    priced = summary["settings"]["security"]["overload_price"] is not None
    if priced:
        yield f"  Costs include priced overloads: {figure(summary['overload_mw'])} MW in the worst hour with no PST."
    for number in sorted({row["round"] for row in ranks}):
        rows = [row for row in ranks if row["round"] == number]
        header = ["rank", "site", "branches", "worst cost", "saving", "mean saving", *["overload MW"] * priced]
        cells = [
            [str(row["rank"]), row["label"], listing(row["branches"], 4)]
            + [figure(row[name]) for name in ("worst_case_cost", "saving", "mean_saving", *["overload_mw"] * priced)]
            for row in rows
        ]
        if any(row["run_id"] for row in rows):
            header += ["guaranteed", "verified"]
            cells = [
                [*some, figure(r["guaranteed_cost"]), _yes(r["verified"])] for some, r in zip(cells, rows, strict=True)
            ]
        yield from ("", f"After PSTs on branch {listing(rows[0]['after'])}:") if rows[0]["after"] else ("",)
        yield from _table(header, cells, "in screening.parquet")
    if any(row["run_id"] for row in ranks):
        yield ""


def _overloaded(check: Check) -> list[dict[str, Any]]:
    lines = [line for line in check.lines.to_pylist() if max(line["overload_mw"], line["outage_overload_mw"]) > 0.01]
    return sorted(lines, key=lambda line: -max(line["overload_mw"], line["outage_overload_mw"]))


def check_data(check: Check) -> dict[str, Any]:
    sizes = {name: value for name, value in vars(check).items() if name != "lines"}
    return sizes | {"fits": check.fits, "overloaded_lines": _overloaded(check)}


def of_check(check: Check) -> Iterator[str]:
    yield (
        f"{check.grid}: {check.buses:,} buses, {check.branches:,} branches, {check.units:,} units of which "
        f"{check.movable_units:,} can move, {counted(check.scenarios, 'scenario')}."
    )
    sites = f"{check.series_classes:,} classes of PST sites and {counted(check.outages, 'outage')}"
    yield f"The job: {counted(check.points, 'point')} in {counted(check.searches, 'group')}, over {sites}."
    refusal = "" if check.fits else ", so it would refuse the run"
    yield (
        f"Memory for one worker, estimated: {check.run_memory_gb:,.1f} GB to run, {check.screen_memory_gb:,.1f} GB to "
        f"screen. This machine has {check.machine_memory_gb:,.1f} GB{refusal}."
    )
    if check.suggestions:
        yield "For a smaller job: " + " ".join(f"--set {change}" for change in check.suggestions)
    overloaded = _overloaded(check)
    yield from ("", f"Before any action, the scenarios overload {counted(len(overloaded), 'line')}.")
    if not overloaded:
        yield "Any set but the hull reaches beyond the scenarios, where lines may still overload."
    else:
        names = ["limit_mw", "overload_mw", "overloaded_scenarios", *["outage_overload_mw"] * bool(check.outages)]
        header = ["branch", "line", "limit MW", "overload MW", "scenarios", "after an outage, MW"][: len(names) + 2]
        rows = [[str(line["branch"]), line["label"], *(figure(line[name]) for name in names)] for line in overloaded]
        yield from _table(header, rows, "in lines.parquet", 12)
    yield from _notes(check.notes)
    yield from ("", f"Wrote {check.lines_file}")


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
            _yes(run["holds_on_set"]),
        ]
        for run in sorted(found.runs, key=lambda run: run["passed"])
    ]
    header = ["run", "result", "scenarios", "broken in the set", "outside or held out", "too dear", "whole set holds"]
    yield from _table(header, rows, "with --json")
    for outside in dict.fromkeys(tuple(run["outside_set"]) for run in found.runs if run["outside_set"]):
        yield _outside(outside)
    yield from _notes(found.notes)


def of_orders(orders: Orders, *, all_rows: bool) -> Iterator[str]:
    rows, controls = orders.table.to_pylist(), list(orders.names)
    header = ["scenario", *["time"] * ("time" in rows[0]), "in set", "limits hold", *controls]
    cells = [
        [
            str(row["scenario"]),
            *[row.get("time", "")] * ("time" in row),
            _yes(row["in_set"]),
            "priced overload" if row.get("priced_overload") else _yes(row["within_limits"]),
        ]
        + [f"{round(row[name], 2) + 0.0:.2f}" for name in controls]
        for row in rows
    ]
    yield f"Orders of {orders.run_id}: redispatch in MW, and PST angles in degrees, to be added to the branch's shift."
    yield from _table(header, cells, "in the file", len(cells) if all_rows else 10)
    if named := [f"{control} is {name}" for control, name in orders.names.items() if name]:
        yield "; ".join(named) + "."
    if outside := [row["scenario"] for row in rows if not row["in_set"]]:
        yield _outside(outside)
    yield from _notes(orders.notes)


def of_status(status: Status) -> Iterator[str]:
    state = "Running" if status.running else "Finished" if status.complete else "Not finished; the same command resumes"
    stored = ", ".join(f"{count:,} {name}" for name, count in sorted(status.statuses.items()))
    points = f"{sum(status.statuses.values()):,} of {counted(status.planned, 'point')} stored"
    yield f"{state}: {points}{f' ({stored})' if stored else ''}, {counted(status.stored_tasks, 'task')} done."
    yield from (
        f"  {run_id}: {wording.ENDINGS.get(cause, cause)}"
        for run_id, cause in list(status.failures.items())[:_MOST_ROWS]
    )

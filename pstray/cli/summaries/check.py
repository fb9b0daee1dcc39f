"""What `check` prints."""

from collections.abc import Iterator
from typing import Any

from pstray.cli.summaries.parts import notes, table, warnings
from pstray.report.wording.numbers import counted, figure
from pstray.study.commands.check import Check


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
    yield from warnings(check.notes)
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
        yield from table(header, rows, "in lines.parquet", 12)
    yield from notes(check.notes)
    yield from ("", f"Wrote {check.lines_file}")

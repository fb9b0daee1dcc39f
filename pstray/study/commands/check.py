"""`check`: reads and validates a study's inputs, and sizes the job. It optimises nothing."""

from dataclasses import dataclass, replace
from itertools import chain, groupby
from pathlib import Path

import pyarrow as pa

from pstray.grid.pst_angles import declared_psts
from pstray.machine import machine_bytes
from pstray.problem.case import Case
from pstray.problem.lines import line_flows
from pstray.storage.parquet import write_table
from pstray.storage.results import read_table
from pstray.storage.store import Store
from pstray.study.commands.run import require_solvable, unlike
from pstray.study.running.ac_case import ac_notes
from pstray.study.running.inputs import LastRead, on_study_set, read_case
from pstray.study.running.plan import Planner, Point, Supplied, jobs
from pstray.study.running.publishing import distinct_lines, lines_table
from pstray.study.running.sizing import hourly_bytes, long_in_ac, policy_bytes, suggestions
from pstray.study.settings.loading import Study
from pstray.study.settings.numbering import numbered


@dataclass(frozen=True)
class Check:
    """Sizes are those of the study's largest problem."""

    grid: str
    buses: int
    branches: int
    units: int
    movable_units: int
    scenarios: int
    series_classes: int
    outages: int
    points: int
    searches: int
    run_memory_gb: float  # an estimate, for one worker
    screen_memory_gb: float
    machine_memory_gb: float
    suggestions: list[str]  # as key=value
    notes: list[str]
    lines: pa.Table
    lines_file: Path | None = None

    @property
    def fits(self) -> bool:
        return self.run_memory_gb <= self.machine_memory_gb


def check_study(study: Study, store: Store | None, supplied: Supplied) -> Check:
    points = Planner(study.source, supplied).points(study.points())
    searches = jobs(points)
    by_problem, last = groupby(chain(*searches), lambda point: point.inputs_id), LastRead()
    checks = [_check_problem(unlike(same), supplied, last) for _, same in by_problem]
    lines = pa.concat_tables(distinct_lines(check.lines for check in checks))
    return replace(
        max(checks, key=lambda check: check.run_memory_gb),
        points=len(points),
        searches=len(searches),
        notes=list(dict.fromkeys(note for check in checks for note in check.notes)),
        lines=lines,
        lines_file=None if store is None else _write(store, lines),
    )


def _check_problem(points: list[Point], supplied: Supplied, last: LastRead) -> Check:
    case = read_case(points[0].settings, supplied, last)
    questions = [numbered(point.settings, case.grid) for point in points]
    for settings in questions:
        require_solvable(case, settings)
    largest = max(questions, key=lambda settings: policy_bytes(case, settings))
    if largest.uncertainty.set == "polytope":
        case = on_study_set(case, largest).case
    in_ac = [note for point in points if point.settings.ac for note in ac_notes(case, point.settings.ac)]
    in_ac += [note for point in points for note in long_in_ac(case, point.settings)]
    return Check(
        grid=case.grid.name,
        buses=case.grid.n_buses,
        branches=case.grid.n_branches,
        units=len(case.units),
        movable_units=len(case.units.movable),
        scenarios=len(case.scenarios),
        series_classes=len(case.sites.classes),
        outages=len(case.security.outages),
        points=len(points),
        searches=len(points),
        run_memory_gb=policy_bytes(case, largest) / 2**30,
        screen_memory_gb=hourly_bytes(case) / 2**30,
        machine_memory_gb=machine_bytes() / 2**30,
        suggestions=suggestions(case, largest),
        notes=[*case.notes, *_declared(case), *in_ac, *(note for point in points for note in point.settings.unused())],
        lines=lines_table(case, line_flows(case), points[0].inputs_id),
    )


def _declared(case: Case) -> list[str]:
    psts = [
        f"branch {pst.number}, {pst.label}, from {pst.min_angle_deg:.3g}° to {pst.max_angle_deg:.3g}°"
        for pst in declared_psts(case.grid)
    ]
    return [f"The file declares PSTs on: {'; '.join(psts)}."] if psts else []


def _write(store: Store, lines: pa.Table) -> Path:
    """Where the folder holds results of other inputs, their `lines.parquet` stays."""
    with store.writing():
        keep = bool(store.manifest().get("held")) and not read_table(store, "lines").equals(lines)
        path = store.folder / ("check/lines.parquet" if keep else "lines.parquet")
        write_table(path, lines)
    return path

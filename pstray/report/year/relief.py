"""Which lines are bottlenecks, with the new PSTs and without."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats
from pstray.hourly.operation import Operation
from pstray.problem.tolerances import OVERLOAD_MW
from pstray.report.blocks import Column, Section, Table
from pstray.report.subject import Subject
from pstray.report.wording.labels import branch_cell
from pstray.report.wording.numbers import counted, figure
from pstray.report.wording.year import Year
from pstray.study.settings.economics import HOURS_IN_YEAR

_MOST_RELIEVED, _MOST_OTHERS = 8, 6
_NOTICEABLE = 0.1  # a change by this share


@dataclass(frozen=True, eq=False)
class Bottleneck:
    """A line, or identical parallel circuits. Each pair is without the new PSTs, and with them."""

    circuits: list[int]
    hours: Floats  # (2,) in a year, in which its limit adds to the cost
    worth: Floats  # (2,) what one more MW of its rating would save in a year
    overload_mwh: Floats  # (2,) in a year

    @property
    def trend(self) -> int:
        """-1 where it is relieved, 1 where it gets tighter, and else 0."""
        for before, after in (self.worth, self.overload_mwh):
            if abs(after - before) > _NOTICEABLE * max(before, after):
                return 1 if after > before else -1
        return 0


def limiting_lines(year: Year) -> list[Bottleneck]:
    """The greatest change first."""
    case, years, groups = year.case, (year.without, year.built), dict[tuple[float, ...], list[int]]()
    branches, steered = case.grid.branches, set(year.built.psts.tolist())
    ends = np.sort([branches.from_bus, branches.to_bus], axis=0)
    kinds = np.vstack([ends, branches.susceptance, branches.shift_deg, case.security.normal_mw]).T
    for line, kind in enumerate(kinds.tolist()):
        groups.setdefault((line,) if line in steered else tuple(kind), []).append(line)
    limiting = year.without.binding_share + year.built.binding_share > 0
    found = [
        Bottleneck(circuits, *(HOURS_IN_YEAR * np.array([_together(each, circuits) for each in years]).T))
        for circuits in groups.values()
        if limiting[circuits].any()
    ]
    return sorted(found, key=lambda line: (-np.ptp(line.worth), -np.ptp(line.overload_mwh), -line.hours[0]))


def _together(operation: Operation, circuits: list[int]) -> tuple[float, float, float]:
    """Identical circuits are full together. The price then falls on any one of them, or on all if they overload."""
    shares, overload = operation.binding_share[circuits], float(operation.mean_overload_mw[circuits].sum())
    overloaded = operation.peak_overload_mw[circuits].max() > OVERLOAD_MW
    worth = float(operation.mean_price[circuits].sum())
    return (float(shares.max()), worth, overload) if overloaded else (min(float(shares.sum()), 1.0), worth, 0.0)


def relieved_lines(subject: Subject) -> Section | None:
    if (year := subject.year) is None or not year.run["psts"] or not (lines := limiting_lines(year)):
        return None
    relieved, others = [line for line in lines if line.trend < 0], [line for line in lines if line.trend >= 0]
    shown, worse = [*relieved[:_MOST_RELIEVED], *others[:_MOST_OTHERS]], sum(line.trend > 0 for line in others)
    lead = f"Under the hourly optimum, the new {'PSTs relieve' if len(year.run['psts']) > 1 else 'PST relieves'} "
    lead += f"{len(relieved):,} of {counted(len(lines), 'bottleneck')}"
    lead += f", while {worse:,} {'gets' if worse == 1 else 'get'} tighter." if worse else "."
    if worse:
        lead += " That need not cost more: a PST lets cheaper power through until another line, or its own, is full."
    columns = [
        Column("Line", [_name(year, line) for line in shown]),
        Column("Change", [("relieved", "as before", "tighter")[line.trend + 1] for line in shown]),
    ]
    for side, word in enumerate(("without", "with")):
        columns.append(Column(f"A MW's worth {word}", [figure(line.worth[side]) for line in shown], numeric=True))
    for side, word in enumerate(("without", "with")):
        columns.append(Column(f"Hours a year {word}", [figure(line.hours[side]) for line in shown], numeric=True))
    for side, word in enumerate(("without", "with") if any(line.overload_mwh.any() for line in shown) else ()):
        cells = [figure(line.overload_mwh[side]) for line in shown]
        columns.append(Column(f"Overload {word}, MWh", cells, numeric=True))
    caption = (
        f"{len(shown):,} of {len(lines):,}, by the size of the change; under {100 * _NOTICEABLE:g} % counts as none. "
        "A line is relieved where one more MW of its rating would save less in a year than without the PSTs. "
        "The hours are those in which the line's limit adds to the cost. Identical parallel circuits count as one. "
        "Where limits are reached together, the split between them is approximate."
    )
    if year.benefits["infeasible_hours_without"]:
        caption += " Hours with no safe orders are not counted."
    return Section("The lines that are relieved", [lead, Table(columns, caption)])


def _name(year: Year, line: Bottleneck) -> str:
    twins = len(line.circuits) - 1
    return branch_cell(year.case.grid, line.circuits[0]) + (f", and {twins} in parallel" if twins else "")

"""The grid, with the chosen sites and what they save (Figure 5 of the paper)."""

import numpy as np

from pstray.advice.figures import saving
from pstray.problem.tolerances import TOLERANCE_MW
from pstray.report.blocks import Chart, Section
from pstray.report.drawing import canvas
from pstray.report.drawing.layout import own_coordinates
from pstray.report.drawing.network import NUMBERED_BUSES, Lines, Mark, NetworkMap
from pstray.report.subject import Subject
from pstray.report.wording.labels import Row, in_table, letter, pst_labels, site_label
from pstray.report.wording.numbers import counted, figure
from pstray.report.wording.year import Year
from pstray.report.year.relief import limiting_lines
from pstray.study.settings.economics import HOURS_IN_YEAR

_RANKS = 5
_OFTEN = 0.05
_TRENDS = (
    (0, "A bottleneck as before", canvas.SLATE),
    (1, "A tighter bottleneck", canvas.ORANGE),
    (-1, "Relieved", canvas.GREEN),
)


def grid_map(subject: Subject) -> Section:
    case, flows = subject.inputs.case, subject.inputs.lines
    by_mean = subject.terms.by_mean
    year = subject.year if by_mean and not subject.screening and subject.run and subject.run["psts"] else None
    lines, caption = _by_relief(year) if year else _by_overload(subject)
    built, ranked = _built(subject), _ranked(subject)
    overload = np.maximum(flows.overload_mw(case), flows.outage_overload_mw)
    worst = [int(overload.argmax())] * bool(overload.max() > TOLERANCE_MW)
    focus = next(iter([*(mark.branch for mark in (*built, *ranked)), *case.sites.existing.tolist(), *worst]), None)
    caption += " Letters mark new PSTs." if built else ""
    caption += _why_no_sum(year) if year and len(built) > 1 else ""
    caption += " Numbers rank the sites for a single PST; a disc may hide that of a lower rank." if ranked else ""
    if own_coordinates(case.grid) is None:
        caption += " The layout follows the connections, not geography."
    elif case.grid.n_buses > NUMBERED_BUSES:
        caption += " A coloured dot is a transformer, or a very short line."
    drawing = NetworkMap(case.grid, lines, [*built, *ranked], case.sites.existing, focus).figure()
    title = "The savings on the map" if by_mean and (built or ranked) else "The grid"
    return Section(title, [Chart("grid", drawing, caption)])


def _why_no_sum(year: Year) -> str:
    each, together = year.benefits["lost_without_each"], year.benefits["saving"]
    if None in (*each, together) or not saving(together, sum(each), HOURS_IN_YEAR * year.case.dust):
        return ""
    cause = "each can do part of the others' work" if sum(each) < together else "each needs the others for part of it"
    return (
        " The figure of each is what would be lost without it. These do not add up to the "
        f"{year.terms.total(together)} a year that they save together, as {cause}."
    )


def _by_overload(subject: Subject) -> tuple[list[Lines], str]:
    case, flows = subject.inputs.case, subject.inputs.lines
    intact = flows.overload_mw(case) > TOLERANCE_MW
    after_outage = (flows.outage_overload_mw > TOLERANCE_MW) & ~intact
    caption = f"Overloaded in at least one scenario, before any action: {counted(int(intact.sum()), 'line')}"
    caption += f", and {int(after_outage.sum()):,} more after an outage." if len(case.security.outages) else "."
    return [
        Lines("Branch", ~intact & ~after_outage, canvas.PALE, 1.0),
        Lines("Overloaded after an outage only", after_outage, canvas.ORANGE, 2.0),
        Lines("Overloaded", intact, canvas.RED, 2.4),
    ], caption


def _by_relief(year: Year) -> tuple[list[Lines], str]:
    trends, hours = np.full((2, year.case.grid.n_branches), np.nan)
    for line in limiting_lines(year):
        trends[line.circuits], hours[line.circuits] = line.trend, line.hours.max()
    lines, often = [Lines("Branch", np.isnan(trends), canvas.PALE, 1.0)], hours >= _OFTEN * HOURS_IN_YEAR
    for trend, label, colour in _TRENDS:
        lines.append(Lines(label, (trends == trend) & ~often, colour, 1.5))
        lines.append(Lines(label, (trends == trend) & often, colour, 3.6))
    return lines, (
        f"A line is a bottleneck while its limit adds to the {year.terms.noun}. Colours compare what more rating "
        "would save with and without new PSTs. "
        f"Thick lines are a bottleneck for at least {100 * _OFTEN:g} % of either year."
    )


def _built(subject: Subject) -> list[Mark]:
    if (run := subject.solved) is None or subject.screening:
        return []
    marks, terms, year = [], subject.terms, subject.year
    for place, (number, label) in enumerate(pst_labels(run).items()):
        remark = "New PST"
        if terms.by_mean and year and (lost := year.benefits["lost_without_each"][place]) is not None:
            remark += f": {'saves' if len(run['psts']) == 1 else 'adds to the others'} {terms.total(lost)} a year"
        branch = int(subject.inputs.case.grid.branch_indices([number])[0])
        marks.append(Mark(branch, letter(place), canvas.BLUE, in_table({number: label}), remark))
    return marks


def _ranked(subject: Subject) -> list[Mark]:
    grid, marks = subject.inputs.case.grid, []
    rows = [row for row in subject.ranks[:_RANKS] if row["round"] == 1 and row["exact"]]
    if not subject.screening and subject.solved:
        rows = [row for row in subject.top_sites if not set(row["branches"]) & set(subject.solved["psts"])]
    for row in rows:
        if remark := _gain(subject, row):
            branch = int(grid.branch_indices([row["branch"]])[0])
            marks.append(Mark(branch, str(row["rank"]), canvas.PURPLE, in_table(site_label(row)), remark))
    return marks


def _gain(subject: Subject, row: Row) -> str | None:
    terms, verb = subject.terms, "Saves" if subject.screening else "Alone, would save"
    if terms.by_mean and row["mean_saving"]:
        return f"{verb} {terms.yearly(row['mean_saving'])} a year"
    if not terms.by_mean and row["saving"]:
        return f"{verb} {terms.rate(row['saving'])} at worst"
    if np.isinf(row.get("cost_without", 0.0)) and (row["overload_removed_mw"] or 0.0) > 0:
        return f"Removes {figure(row['overload_removed_mw'])} MW of overload"
    return None

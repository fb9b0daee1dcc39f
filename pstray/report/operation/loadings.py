"""The worst line loadings, before any action and with the policy."""

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.problem.tolerances import TOLERANCE_MW
from pstray.report.blocks import Chart, Column, Section, Table
from pstray.report.drawing import canvas
from pstray.report.subject import Subject
from pstray.report.wording.labels import branch_cell
from pstray.report.wording.numbers import figure

_LINES, _LINES_AFTER = 8, 4
_COLOURS = {"Before": canvas.RED, "Before, after an outage": canvas.ORANGE, "With the policy": canvas.BLUE}


def worst_loadings(subject: Subject) -> Section | None:
    series = _series(subject)
    lines = _highest(np.nanmax(list(series.values()), axis=0), _LINES)
    if subject.solved:
        # A policy can load lines that were of no concern before.
        after = _highest(series["With the policy"], _LINES_AFTER)
        lines = np.concatenate([lines, after[~np.isin(after, lines)]])
    if not len(lines):
        return None
    return Section("The most loaded lines", [_chart(subject, series, lines), _table(subject, series, lines)])


def _highest(loadings: Floats, count: int) -> Ints:
    order = np.argsort(-loadings, kind="stable")[:count]
    return order[loadings[order] > 0]


def _series(subject: Subject) -> dict[str, Floats]:
    """(L,) per cent of the rating. After an outage, only the flows that overload are stored: the rest are nan."""
    security, flows = subject.inputs.case.security, subject.inputs.lines
    series = {"Before": 100 * np.maximum(flows.max_flow_mw, -flows.min_flow_mw) / security.normal_mw}
    if (overloaded := flows.outage_overload_mw > TOLERANCE_MW).any():
        loading = 100 * (1 + flows.outage_overload_mw / security.after_outage_mw)
        series["Before, after an outage"] = np.where(overloaded, loading, np.nan)
    if subject.solved:
        loading = subject.solution(subject.solved).checks.line_loading
        series["With the policy"] = 100 * loading * (1 if security.monitored is None else security.monitored)
    return series


def _chart(subject: Subject, series: dict[str, Floats], lines: Ints) -> Chart:
    case = subject.inputs.case
    names = [branch_cell(case.grid, line, 28) for line in lines]
    drawing, (axes,) = canvas.bar_panels(names)
    bars = [
        canvas.bars(axes, np.nan_to_num(values[lines]), place, len(series), color=_COLOURS[label], label=label)
        for place, (label, values) in enumerate(series.items())
    ]
    rating = axes.axvline(100, color=canvas.INK, lw=1, ls=":", label="Rating")
    axes.set(xlabel="Highest loading, % of the rating", xlim=(0, None))
    canvas.legend(drawing, [*bars, rating])
    which = ", and the most loaded with the policy" if subject.solved else ""
    caption = f"The most loaded lines{which}. Each bar is the highest over all {len(case.in_set):,} scenarios"
    caption += "." if case.in_set.all() else ", including those that the results do not cover."
    if len(case.security.outages):
        caption += " “Before” is in the intact grid; after an outage it is given only where it overloads."
        caption += " “With the policy” is the worst of the intact grid and all outages." if subject.solved else ""
    return Chart("loadings", drawing, caption)


def _table(subject: Subject, series: dict[str, Floats], lines: Ints) -> Table:
    case, flows = subject.inputs.case, subject.inputs.lines
    loadings = (
        Column(f"{label}, %", ["–" if np.isnan(value) else f"{value:,.1f}" for value in values[lines]], numeric=True)
        for label, values in series.items()
    )
    return Table(
        [
            Column("Line", [branch_cell(case.grid, line) for line in lines]),
            Column("Rating, MW", [figure(limit) for limit in case.security.normal_mw[lines]], numeric=True),
            Column("Scenarios overloaded before", [f"{n:,}" for n in flows.overloaded_scenarios[lines]], numeric=True),
            *loadings,
        ]
    )

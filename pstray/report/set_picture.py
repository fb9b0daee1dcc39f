"""The uncertainty set and the scenarios in two dimensions (Figure 2 of the paper)."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from pstray.arrays import Floats
from pstray.errors import SolverError
from pstray.report import canvas, projection, wording
from pstray.report.blocks import Chart, Section
from pstray.report.subject import Subject
from pstray.verification.case import TOLERANCE_MW, Case

_CELLS = (70, 45)
_TITLE = "The set that the policy covers"


def set_picture(subject: Subject) -> Section | None:
    if subject.solved is None:
        return None
    case = subject.case
    units = np.argsort(-case.scenarios.std(axis=0), kind="stable")[:2]
    if len(units) < 2 or np.ptp(case.scenarios[:, units[0]]) <= TOLERANCE_MW:
        return None
    try:
        corners = _corners(case, units.tolist())
    except SolverError as error:
        return Section(_TITLE, [f"The set could not be drawn: {error}"])
    drawing, (axes,) = canvas.panels(3.6, left=1.7, right=1.3, top=0.4)
    handles: list[Artist] = [*axes.fill(*corners.T, fc="#dcebf6", ec=canvas.BLUE, label=f"The set ({case.set_name})")]
    handles += _scatter(axes, case, case.scenarios[:, units])
    across, up = (f"{canvas.short(subject.unit_name(unit))}, MW" for unit in units)
    axes.set(xlabel=across, ylabel=up)
    canvas.legend(drawing, handles)
    caption = (
        f"The shadow of {wording.SETS[case.set_name]} on the two of its {len(case.units):,} set points that vary most. "
        "A state inside the shadow can still lie outside the set. Scenarios that nearly coincide are drawn once."
    )
    return Section(_TITLE, [Chart("set", drawing, caption)])


def _corners(case: Case, units: list[int]) -> Floats:
    if case.definition is None:
        return projection.of_points(case.covered[:, units])
    plane = np.zeros((2, len(case.units)))
    plane[[0, 1], units] = 1
    return projection.of_polytope(case.definition, plane)


def _scatter(axes: Axes, case: Case, points: Floats) -> list[Artist]:
    cells = ((points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), TOLERANCE_MW) * _CELLS).astype(int)
    cell, handles = cells[:, 0] * (_CELLS[1] + 1) + cells[:, 1], list[Artist]()
    for label, chosen, colour in (
        ("Scenarios", case.in_set, canvas.INK),
        ("Held out", case.held_out, canvas.ORANGE),
        ("Outside the set", ~case.in_set & ~case.held_out, canvas.RED),
    ):
        if chosen.any():
            drawn = points[chosen][np.unique(cell[chosen], return_index=True)[1]]
            handles += axes.plot(*drawn.T, "o", ms=2.8, mew=0, color=colour, label=label)
    return handles

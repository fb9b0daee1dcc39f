"""The uncertainty set and the scenarios in two dimensions (Figure 2 of the paper)."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from pstray.arrays import Floats
from pstray.errors import SolverError
from pstray.problem.case import Case
from pstray.problem.tolerances import TOLERANCE_MW
from pstray.report.blocks import Chart, Section
from pstray.report.drawing import canvas, projection
from pstray.report.subject import Subject
from pstray.report.wording.labels import short, state_labels
from pstray.report.wording.points import SETS

_CELLS = (45, 35)
_SAMPLE = 1000
_TITLE = "The set that the policy covers"


def set_picture(subject: Subject) -> Section | None:
    """For an affine policy. The hourly one's set is the scenarios' own hull."""
    if subject.solved is None or subject.terms.hourly:
        return None
    case = subject.case
    spread = case.scenarios.std(axis=0)
    if len(spread) < 2 or spread.max() <= TOLERANCE_MW:
        return None
    units = np.argsort(-spread, kind="stable")[:2]
    drawing, (by_units, principal) = canvas.panels(3.5, columns=2, top=0.65)
    try:
        handles = _draw(by_units, case, (np.arange(len(spread)) == units[:, None]).astype(float))
        _draw(principal, case, _principal_plane(case.scenarios), centred=True)
    except SolverError as error:
        return Section(_TITLE, [f"The set could not be drawn: {error}"])
    labels, noun = state_labels(case), "inputs" if len(case.units.limited) else "set points"
    across, up = (f"{short(labels[unit])}, MW" for unit in units)
    by_units.set(title=f"The two {noun} that vary most", xlabel=across, ylabel=up)
    principal.set(title="The two principal directions", xlabel="First, MW from the mean", ylabel="Second, MW")
    canvas.legend(drawing, handles)
    caption = (
        f"Two projections of {SETS[case.set_name]}, from {len(spread):,} {noun} onto a plane. A state "
        "inside both can still lie outside the set. Scenarios that nearly coincide are drawn once."
    )
    return Section(_TITLE, [Chart("set", drawing, caption)])


def _principal_plane(scenarios: Floats) -> Floats:
    """(2, P) estimated from a sample, which large tables can afford. Any plane gives a true projection."""
    centred = scenarios[:: -(-len(scenarios) // _SAMPLE)] - scenarios.mean(axis=0)
    basis = np.random.default_rng(0).normal(size=(scenarios.shape[1], 8))
    for _ in range(8):
        basis = np.linalg.qr(centred.T @ (centred @ basis))[0]
    reduced = centred @ basis
    return np.asarray((basis @ np.linalg.eigh(reduced.T @ reduced)[1][:, :-3:-1]).T)


def _draw(axes: Axes, case: Case, plane: Floats, *, centred: bool = False) -> list[Artist]:
    points = case.scenarios @ plane.T
    if case.definition is None:
        corners = projection.of_points(points[case.in_set])
    else:
        corners = projection.of_polytope(case.definition, plane)
    origin = points.mean(axis=0) * centred
    # Rounding keeps a flat direction from being blown up to the panel's height.
    corners, points = (corners - origin).round(3), (points - origin).round(3)
    outline = axes.fill(*corners.T, fc="#dcebf6", ec=canvas.BLUE, label=f"The set ({case.set_name})")
    return [*outline, *_scatter(axes, case, points)]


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

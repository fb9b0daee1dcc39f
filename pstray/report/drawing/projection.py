"""The shadow of an uncertainty set on a plane."""

from collections.abc import Callable

import numpy as np

from pstray.arrays import Floats
from pstray.errors import SolverError
from pstray.highs import LinearProgram
from pstray.uncertainty.sets import Inequalities

Farthest = Callable[[Floats], Floats]
"""From a direction in the plane to the shadow's farthest point in it."""

_TOLERANCE = 0.002  # of the shadow's width and height: under a pixel


def of_points(points: Floats) -> Floats:
    """The corners (n, 2) of the hull of points (S, 2)."""
    return _outline(lambda direction: points[np.argmax(points @ direction)])


def of_polytope(definition: Inequalities, plane: Floats) -> Floats:
    """The corners (n, 2) of `plane @ x` over the polytope, for a plane (2, P)."""
    model = LinearProgram(simplex_strategy=4)
    model.add_columns(np.zeros(plane.shape[1]), -np.inf, np.inf)
    model.add_rows(definition.low, definition.high, definition.matrix)

    def farthest(direction: Floats) -> Floats:
        model.set_costs(-(direction / np.linalg.norm(direction)) @ plane)
        if not model.solve():
            raise SolverError("HiGHS took the uncertainty set for empty.")
        return np.asarray(plane @ model.values)

    return _outline(farthest)


def _outline(farthest: Farthest) -> Floats:
    """Anticlockwise. Each edge is pushed outwards until the set reaches no further beyond it."""
    corners = [farthest(direction) for direction in np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])]
    size, edge = np.maximum(np.ptp(corners, axis=0), 1e-3), 0
    while edge < len(corners):
        start, end = corners[edge], corners[(edge + 1) % len(corners)]
        across, up = (end - start) / size
        if (length := np.hypot(across, up)) > 1e-6:
            outward = np.array([up, -across]) / length / size
            beyond = farthest(outward)
            if (beyond - start) @ outward > _TOLERANCE:
                corners.insert(edge + 1, beyond)
                continue
        edge += 1
    return np.array(corners)

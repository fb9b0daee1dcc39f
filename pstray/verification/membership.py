"""Which states lie in the set."""

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.highs import Model
from pstray.problem.case import Case
from pstray.uncertainty.sets import Inequalities

MEMBERSHIP_MW = 1e-3


def in_set(case: Case, states: Floats) -> Bools:
    """For each of the states (n, P)."""
    return _in_hull(case.covered, states) if case.definition is None else in_polytope(case.definition, states)


def in_polytope(definition: Inequalities, states: Floats) -> Bools:
    values = states @ definition.matrix.T
    return np.asarray(
        ((values >= definition.low - MEMBERSHIP_MW) & (values <= definition.high + MEMBERSHIP_MW)).all(axis=1)
    )


def _in_hull(corners: Floats, states: Floats) -> Bools:
    """Most states are a corner, or lie beyond all corners in an obvious direction. The rest take an LP each."""
    centre = corners.mean(axis=0)
    corners, states = corners - centre, states - centre
    covariance = corners.T @ corners / len(corners) + 1e-6 * np.eye(len(centre))
    directions = np.linalg.solve(covariance, states.T).T
    directions /= np.maximum(np.abs(directions).sum(axis=1, keepdims=True), 1e-300)
    inside = np.zeros(len(states), dtype=bool)
    for index, (state, direction) in enumerate(zip(states, directions, strict=True)):
        heights = corners @ direction
        if state @ direction <= heights.max() + MEMBERSHIP_MW:
            level = corners[np.abs(heights - state @ direction) <= MEMBERSHIP_MW]
            is_corner = (np.abs(level - state).max(axis=1) <= MEMBERSHIP_MW).any()
            inside[index] = is_corner or _is_mixture(corners, state, np.argsort(-heights)[: 2 * len(centre)])
    return inside


def _is_mixture(corners: Floats, state: Floats, first: np.ndarray) -> bool:
    """Mix the corners as near to the state as they go. Corners enter as the duals ask for them."""
    size = len(state)
    model = Model()
    model.add_columns(np.ones(2 * size), 0, np.inf)
    misses = np.vstack([np.hstack([np.eye(size), -np.eye(size)]), np.zeros(2 * size)])
    model.add_rows(np.append(state, 1), np.append(state, 1), misses)
    entering, waiting = first, np.ones(len(corners), dtype=bool)
    while len(entering):
        waiting[entering] = False
        model.add_columns(np.zeros(len(entering)), 0, np.inf, np.vstack([corners[entering].T, np.ones(len(entering))]))
        model.solve()
        if model.values[: 2 * size].max() <= MEMBERSHIP_MW:
            return True
        gains = np.where(waiting, corners @ model.row_duals[:-1] + model.row_duals[-1], 0.0)
        # The weights sum to one, so no corner can close more of the distance than the best gain.
        if model.objective - gains.max() > size * MEMBERSHIP_MW:
            return False
        entering = np.argsort(-gains)[: min(size, np.count_nonzero(gains > 1e-7))]
    return False

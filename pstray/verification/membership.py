"""Which states lie in the set."""

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.highs import LinearProgram
from pstray.problem.case import Case
from pstray.problem.tolerances import MEMBERSHIP_MW, SAME_ORDERS
from pstray.uncertainty.sets import Inequalities
from pstray.verification.claim import Claim
from pstray.verification.scenarios import ScenarioChecks


def in_set(case: Case, states: Floats, tolerance_mw: float = MEMBERSHIP_MW) -> Bools:
    """(n,) whether each of the states (n, D) lies in the case's set, to within the tolerance."""
    if case.definition is None:
        return _in_hull(case.covered, states, tolerance_mw)
    return in_polytope(case.definition, states, tolerance_mw)


def guaranteed(case: Case, claim: Claim, states: Floats, near: Bools, checks: ScenarioChecks) -> Bools:
    """(n,) which states the guarantee covers, of those that `in_set` found `near` the set.

    A state just outside the set counts as inside. But a policy with large coefficients can turn that small distance
    into megawatts. So a failed check counts against the policy only if the state is near enough for its orders to be
    the same as in the set.
    """
    failing, inside = np.flatnonzero(near & ~(checks.within_limits & checks.within_cost)), near.copy()
    gain = np.abs(claim.policy.coefficients).sum(axis=1).max(initial=0.0) if claim.policy else 0.0
    if len(failing) and np.isfinite(gain):
        inside[failing] = in_set(case, states[failing], SAME_ORDERS / (1 + gain))
    return inside


def in_polytope(definition: Inequalities, states: Floats, tolerance_mw: float = MEMBERSHIP_MW) -> Bools:
    values = states @ definition.matrix.T
    return np.asarray(
        ((values >= definition.low - tolerance_mw) & (values <= definition.high + tolerance_mw)).all(axis=1)
    )


def _in_hull(corners: Floats, states: Floats, tolerance_mw: float) -> Bools:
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
            is_corner = (np.abs(level - state).max(axis=1) <= tolerance_mw).any()
            inside[index] = is_corner or _is_mixture(
                corners, state, np.argsort(-heights)[: 2 * len(centre)], tolerance_mw
            )
    return inside


def _is_mixture(corners: Floats, state: Floats, first: np.ndarray, tolerance_mw: float) -> bool:
    """Whether some mixture of the corners meets the state. The LP starts with the `first`, and adds those that help."""
    size = len(state)
    model = LinearProgram()
    model.add_columns(np.ones(2 * size), 0, np.inf)
    misses = np.vstack([np.hstack([np.eye(size), -np.eye(size)]), np.zeros(2 * size)])
    model.add_rows(np.append(state, 1), np.append(state, 1), misses)
    entering, entered, waiting = first, first[:0], np.ones(len(corners), dtype=bool)
    while len(entering):
        waiting[entering], entered = False, np.append(entered, entering)
        model.add_columns(np.zeros(len(entering)), 0, np.inf, np.vstack([corners[entering].T, np.ones(len(entering))]))
        model.solve()
        # The miss is worked out afresh, as the solver's own tolerance may be wider than this one.
        weights = np.maximum(model.values[2 * size :], 0)
        if np.abs(weights @ corners[entered] / weights.sum() - state).max() <= tolerance_mw:
            return True
        gains = np.where(waiting, corners @ model.row_duals[:-1] + model.row_duals[-1], 0.0)
        # The weights sum to one, so no corner can close more of the distance than the best gain.
        if model.objective - gains.max() > size * tolerance_mw:
            return False
        entering = np.argsort(-gains)[: min(size, np.count_nonzero(gains > 1e-7))]
    return False

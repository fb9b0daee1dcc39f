"""Checks each limit over the whole continuous set, by maximising it over the set as defined, in unit terms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats
from pstray.errors import SolverError
from pstray.highs import Model
from pstray.problem.case import TOLERANCE_DEG, TOLERANCE_MW, Case, Claim, Controls
from pstray.verification.power_flow import injections, networks


@dataclass(frozen=True)
class SetCheck:
    violation_mw: float
    holds: bool  # every limit and the cost; priced overloads are allowed for

    @staticmethod
    def joined(parts: list["SetCheck"]) -> "SetCheck":
        return SetCheck(float(np.max([part.violation_mw for part in parts])), all(part.holds for part in parts))


def needs_set_check(case: Case) -> bool:
    """An affine limit peaks at a corner, and a hull's corners are its scenarios. Rounding to taps is not affine."""
    return case.definition is not None or bool(case.sites.tap_step_deg)


def check_set(case: Case, claim: Claim, losses: Sequence[int | None]) -> SetCheck:
    """In these networks. Affine functions are rows (1 + P,): the constant, then a coefficient for each unit."""
    units, policy, excess = case.units, claim.policy, _Maximiser(case).excess
    controls, orders = (
        Controls.of(case, policy, claim.placement),
        np.column_stack([policy.constant, policy.coefficients]),
    )
    if not np.isfinite(orders).all():
        return SetCheck(np.inf, False)
    constant, set_points = np.eye(1, len(units) + 1), np.eye(len(units), len(units) + 1, 1)
    redispatch, angles = np.zeros(set_points.shape), orders[controls.pst_rows]
    redispatch[controls.units] = orders[controls.unit_rows]
    least, most = (bound[:, :1] * constant + bound[:, 1:] * set_points for bound in (units.lower, units.upper))
    balance = units.sign @ redispatch
    violation = unclaimed = excess(np.vstack([least - redispatch, redispatch - most, balance, -balance]), 0.0).max()
    by_angles = excess(np.vstack([angles, -angles]), np.concatenate([controls.high_deg, -controls.low_deg]))
    by_cost = excess((units.cost @ redispatch)[None], claim.redispatch_cost)[0]
    at_buses, half_steps = (
        injections(case, (set_points + redispatch).T),
        np.eye(len(angles)) * case.sites.tap_step_deg / 2,
    )
    for network, rating in networks(case, losses):
        flows = network.flows(at_buses, controls.branches, angles, constant[0])
        rounding = network.flows(np.zeros((case.grid.n_buses, len(angles))), controls.branches, half_steps, 0.0)
        room = rating - np.abs(rounding).sum(axis=1)
        over = np.maximum(excess(flows, room), excess(-flows, room))
        violation, unclaimed = max(violation, over.max()), max(unclaimed, (over - claim.overload_mw).max())
    holds = unclaimed <= TOLERANCE_MW and by_angles.max(initial=0.0) <= TOLERANCE_DEG and by_cost <= case.cost_tolerance
    return SetCheck(float(violation), bool(holds))


class _Maximiser:
    def __init__(self, case: Case) -> None:
        self._corners, self._model = case.covered, None
        size = len(case.units)
        if case.definition is None:
            self._low, self._high = self._corners.min(axis=0), self._corners.max(axis=0)
            return
        self._model = Model(simplex_strategy=4, dual_feasibility_tolerance=1e-9)
        self._model.add_columns(np.zeros(size), -np.inf, np.inf)
        self._model.add_rows(case.definition.low, case.definition.high, case.definition.matrix)
        if np.array_equal(case.definition.matrix[:size], np.eye(size)) and np.isfinite(case.definition.low).all():
            self._low, self._high = case.definition.low[:size], case.definition.high[:size]
        else:
            self._low, self._high = (
                np.array([side * self._peak(side * unit) for unit in np.eye(size)]) for side in (-1, 1)
            )

    def _peak(self, slope: Floats) -> float:
        if self._model is None:
            return float((self._corners @ slope).max())
        size = np.abs(slope).max()
        self._model.set_costs(-slope / size)
        if not self._model.solve():
            raise SolverError("HiGHS took the uncertainty set for empty.")
        return float(slope @ self._model.values)

    def excess(self, functions: Floats, limit: Floats | float) -> Floats:
        """By how much each function can exceed its limit, or 0. The box around the set settles most."""
        slopes, room = functions[:, 1:], limit - functions[:, 0]
        bound = np.maximum(slopes, 0) @ self._high + np.minimum(slopes, 0) @ self._low
        excess = np.maximum(bound - room, 0.0)
        for row in np.flatnonzero((excess > 1e-7) & slopes.any(axis=1)):
            excess[row] = max(self._peak(slopes[row]) - room[row], 0.0)
        return np.asarray(excess)

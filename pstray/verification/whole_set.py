"""Checks each limit over the whole continuous set, by maximising it over the set as defined, in unit terms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import SolverError
from pstray.highs import TIGHT_TOLERANCE, LinearProgram
from pstray.problem.case import Case
from pstray.problem.names import Wiring
from pstray.problem.policy import Policy
from pstray.problem.tolerances import TOLERANCE_DEG, TOLERANCE_MW
from pstray.verification.aftermath import aftermath, all_power
from pstray.verification.claim import Claim, cost_tolerance
from pstray.verification.power_flow import PowerFlow, injections


@dataclass(frozen=True)
class SetCheck:
    violation_mw: float
    holds: bool  # every limit and the cost; priced overloads are allowed for

    @staticmethod
    def joined(parts: list["SetCheck"]) -> "SetCheck":
        return SetCheck(float(np.max([part.violation_mw for part in parts])), all(part.holds for part in parts))


def needs_set_check(case: Case) -> bool:
    """Whether checking the scenarios is not enough. It is on a hull with no taps: there, limits peak at a scenario."""
    return case.definition is not None or case.sites.has_taps


def check_set(case: Case, claim: Claim, losses: Sequence[int | None]) -> SetCheck:
    """Checks an affine policy on the whole set, after each of these losses; None is the intact grid.

    Affine functions are rows (1 + D,): the constant, then a coefficient for each coordinate.
    """
    assert claim.policy is not None
    units, links, excess = case.units, case.steered_links, _Maximiser(case).excess
    wiring, orders = Wiring.of(case, claim.policy.controls), _functions(claim.policy)
    if not all(np.isfinite(_functions(policy)).all() for policy in (claim.policy, claim.raised) if policy):
        return SetCheck(np.inf, False)
    constant, coordinates = np.split(np.eye(orders.shape[1]), [1])
    set_points, redispatch = coordinates[: len(units)], wiring.redispatch(orders.T).T
    by_links, angles = wiring.link_changes(orders.T, constant.T).T, orders[wiring.psts.columns]
    least, most = (bound[:, :1] * constant + bound[:, 1:] * set_points for bound in (units.lower, units.upper))
    most[units.limited] = coordinates[len(units) :] - set_points[units.limited]
    balance = units.sign @ redispatch + (links.efficiency - 1) @ by_links
    link_room = np.concatenate([links.max_mw - links.flow_mw, links.flow_mw - links.min_mw])
    violation = unclaimed = max(
        excess(np.vstack([least - redispatch, redispatch - most]), 0.0).max(),
        excess(np.vstack([by_links, -by_links]), link_room).max(initial=0.0),
        excess(np.vstack([balance, -balance]), 0.0).max(),
    )
    low_deg, high_deg = claim.angle_range(wiring)
    by_angles = excess(np.vstack([angles, -angles]), np.concatenate([high_deg, -low_deg])).max(initial=0.0)
    power, by_rounding = _intact(case, wiring.psts.targets, set_points + redispatch, by_links, angles, constant[0])
    for lost in losses:
        rating = case.security.normal_mw if lost is None else case.security.after_outage_mw
        flows, rounding = (
            each[: len(rating)] if lost is None else aftermath(case, lost).flows(each) for each in (power, by_rounding)
        )
        room = rating - np.abs(rounding).sum(axis=1)
        over = np.maximum(excess(flows, room), excess(-flows, room))
        violation, unclaimed = max(violation, over.max()), max(unclaimed, (over - claim.priced_overload_mw).max())
    within_cost = _cost_excess(case, claim, redispatch, excess) <= cost_tolerance(case, claim.cost)
    return SetCheck(float(violation), bool(unclaimed <= TOLERANCE_MW and by_angles <= TOLERANCE_DEG and within_cost))


def _intact(
    case: Case, psts: Ints, outputs: Floats, by_links: Floats, angles: Floats, constant: Floats
) -> tuple[Floats, Floats]:
    """`all_power` as affine functions, and for half a tap of each PST."""
    network, half_steps = PowerFlow(case.grid), np.diag(case.sites.tap_step_deg[psts] / 2)
    flows = network.flows(injections(case, outputs.T, by_links.T), psts, angles, constant)
    power = all_power(case, flows, outputs.T, by_links.T, constant)
    rounding = network.flows(np.zeros((case.grid.n_buses, len(psts))), psts, half_steps, 0.0)
    return power, np.pad(rounding, ((0, len(power) - len(rounding)), (0, 0)))


def _functions(policy: Policy) -> Floats:
    return np.column_stack([policy.constant, policy.coefficients])


def _cost_excess(case: Case, claim: Claim, redispatch: Floats, excess: Callable[[Floats, float], Floats]) -> float:
    """The most by which the cost exceeds the claim, anywhere in the set.

    A cost with two slopes is not affine. It is no more than the affine one in which `raised` pays the difference.
    Wherever `raised` falls short of zero or of the redispatch, the shortfall is charged too.
    """
    up, down = case.prices.T
    raised, kinked = np.zeros(redispatch.shape), np.flatnonzero(up != down)
    if claim.raised:
        raised = Wiring.of(case, claim.raised.controls).redispatch(_functions(claim.raised).T).T
    shortfall = np.maximum(excess(-raised[kinked], 0.0), excess((redispatch - raised)[kinked], 0.0))
    charge = float((up - down)[kinked] @ shortfall)
    # In MW at the cost scale, like all that is maximised, so that the unit of money decides nothing.
    cost, scale = down @ redispatch + (up - down) @ raised, case.cost_scale
    return float(excess(cost[None] / scale, (claim.cost - charge) / scale)[0]) * scale


class _Maximiser:
    def __init__(self, case: Case) -> None:
        self._corners, self._model = case.covered, None
        size = len(case.units.state_sign)
        if case.definition is None:
            self._low, self._high = self._corners.min(axis=0), self._corners.max(axis=0)
            return
        self._model = LinearProgram(simplex_strategy=4, dual_feasibility_tolerance=TIGHT_TOLERANCE)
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

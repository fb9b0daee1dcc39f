"""Checks a policy at single scenarios, with its angles rounded to taps."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.problem.case import TOLERANCE_DEG, TOLERANCE_MW, Case, Claim, Controls, on_taps
from pstray.verification.power_flow import all_losses, injections, networks


@dataclass(frozen=True, eq=False)
class ScenarioChecks:
    """For n scenarios. Loadings and overloads are the worst over the intact grid and all outages."""

    cost: Floats  # (n,) of redispatch
    max_loading: Floats  # (n,) flow over rating
    violation_mw: Floats  # (n,) of a line's rating, a unit's bounds or the balance
    angle_violation_deg: Floats  # (n,)
    within_limits: Bools  # (n,) priced overloads are allowed for
    within_cost: Bools  # (n,)
    line_loading: Floats  # (L,) the worst over the scenarios

    @staticmethod
    def joined(parts: list["ScenarioChecks"]) -> "ScenarioChecks":
        names = [name for name in vars(parts[0]) if name != "line_loading"]
        by_scenario = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return ScenarioChecks(**by_scenario, line_loading=np.max([part.line_loading for part in parts], axis=0))


def check_scenarios(case: Case, claim: Claim, set_points: Floats) -> ScenarioChecks:
    """`set_points` is (n, P)."""
    controls, orders = Controls.of(case, claim.policy, claim.placement), claim.policy(set_points)
    redispatch = np.zeros(set_points.shape)
    redispatch[:, controls.units] = orders[:, controls.unit_rows]
    angles = on_taps(orders[:, controls.pst_rows], case.sites.tap_step_deg)
    least, most = case.units.redispatch_range(set_points)
    by_units = np.maximum(least - redispatch, redispatch - most).max(axis=1, initial=0.0)
    at_buses = injections(case, set_points + redispatch)
    by_units = np.maximum(by_units, np.abs(at_buses.sum(axis=0) - case.grid.buses.fixed_load_mw.sum()))
    by_angles = np.maximum(controls.low_deg - angles, angles - controls.high_deg).max(axis=1, initial=0.0)
    violation, unclaimed = by_units, by_units
    loading, line_loading = np.zeros(len(set_points)), np.zeros(case.grid.n_branches)
    for network, rating in networks(case, all_losses(case)):
        flows = np.abs(network.flows(at_buses, controls.branches, angles.T))
        peak = flows.max(axis=1)
        line_loading = np.maximum(line_loading, peak / rating)
        loading = np.maximum(loading, (flows / rating[:, None]).max(axis=0))
        over = np.flatnonzero(~(peak <= rating))
        excess = flows[over] - rating[over, None]
        violation = np.maximum(violation, excess.max(axis=0, initial=0.0))
        unclaimed = np.maximum(unclaimed, (excess - claim.overload_mw[over, None]).max(axis=0, initial=0.0))
    cost = redispatch @ case.units.cost
    return ScenarioChecks(
        cost=cost,
        max_loading=loading,
        violation_mw=violation,
        angle_violation_deg=by_angles,
        within_limits=(unclaimed <= TOLERANCE_MW) & (by_angles <= TOLERANCE_DEG),
        within_cost=cost <= claim.redispatch_cost + case.cost_tolerance,
        line_loading=line_loading,
    )

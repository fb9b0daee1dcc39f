"""Checks orders at single scenarios, with their angles rounded to taps."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.problem.case import Case
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.names import Wiring
from pstray.problem.tolerances import ROW_TOLERANCE, TOLERANCE_DEG, TOLERANCE_MW
from pstray.verification.aftermath import all_power
from pstray.verification.claim import Claim, cost_tolerance
from pstray.verification.curative import check_moves
from pstray.verification.loadings import worst_loadings
from pstray.verification.power_flow import PowerFlow, injections


@dataclass(frozen=True, eq=False)
class ScenarioChecks:
    """For n scenarios. Loadings and overloads are the worst over the intact grid and all outages."""

    cost: Floats  # (n,) of redispatch
    max_loading: Floats  # (n,) flow over rating
    violation_mw: Floats  # (n,) of a line's rating, the bounds of a unit or a link, or the balance
    angle_violation_deg: Floats  # (n,)
    within_limits: Bools  # (n,) priced overloads are allowed for
    within_cost: Bools  # (n,)
    line_loading: Floats  # (L,) the worst over the scenarios, also of the branches that are not monitored
    overload_mw: Floats | None = None  # (n,) summed over the lines; format 1 lacks it
    intact_loading: Floats | None = None  # (L,) the same with nothing out; formats up to 3 lack it

    @staticmethod
    def joined(parts: list["ScenarioChecks"], order: np.ndarray | slice = slice(None)) -> "ScenarioChecks":
        """The parts one after the other, then in this order."""
        columns = {name: [getattr(part, name) for part in parts] for name in vars(parts[0])}
        by_line = {name: np.max(columns.pop(name), axis=0) for name in ("line_loading", "intact_loading")}
        return ScenarioChecks(**by_line, **{name: np.concatenate(some)[order] for name, some in columns.items()})


@np.errstate(invalid="ignore")
def check_scenarios(case: Case, claim: Claim, states: Floats) -> ScenarioChecks:
    """Checks an affine policy at states (n, D)."""
    assert claim.policy is not None
    return check_orders(claim, Wiring.of(case, claim.policy.controls), claim.policy(states), states)


@np.errstate(invalid="ignore")
def check_orders(
    claim: Claim, wiring: Wiring, orders: Floats, states: Floats, curative: CurativeOrders | None = None
) -> ScenarioChecks:
    """Checks orders (n, names) at states (n, D). An order that is nan fails every comparison, and so the check.

    Where the case has curative moves, the brief ratings hold before those orders, and the outage ratings after them.
    """
    case, links, on_taps = wiring.case, wiring.case.steered_links, wiring.on_taps(orders)
    redispatch, by_links = wiring.redispatch(orders), wiring.link_changes(orders)
    angles, (low_deg, high_deg) = on_taps[:, wiring.psts.columns], claim.angle_range(wiring)
    outputs = states[:, : len(case.units)] + redispatch
    at_buses, security, moves = injections(case, outputs, by_links), case.security, None
    breaches = [
        _outside(redispatch, *case.units.redispatch_range(states)),
        _outside(links.flow_mw + by_links, links.min_mw, links.max_mw),
        np.abs(at_buses.sum(axis=0) - case.grid.buses.fixed_load_mw.sum()),
    ]
    by_angles = _outside(angles, low_deg, high_deg)
    flows = PowerFlow(case.grid).flows(at_buses, wiring.psts.targets, angles.T)
    power = all_power(case, flows, outputs, by_links)
    loadings = worst_loadings(case, power, security.normal_mw, security.straight_after_mw)
    if security.curative:
        moved = check_moves(claim, wiring, on_taps, curative or CurativeOrders.none(wiring.names))
        moves = moved.moves
        loadings = loadings.worse(worst_loadings(case, power, security.normal_mw, security.after_outage_mw, moves))
        breaches.append(moved.violation_mw)
        by_angles = np.maximum(by_angles, moved.violation_deg)
    loading, line_loading, overloads = loadings
    if security.unmonitored_mw is not None:
        normal, after = security.unmonitored_mw
        line_loading = np.maximum(line_loading, worst_loadings(case, power, normal, after, moves).by_line)
    unclaimed = np.max([*breaches, (overloads - claim.priced_overload_mw[:, None]).max(axis=0)], axis=0)
    cost, overload = case.cost_of(redispatch), np.where(overloads <= ROW_TOLERANCE, 0.0, overloads).sum(axis=0)
    return ScenarioChecks(
        cost=case.without_dust(cost),
        max_loading=loading,
        violation_mw=np.max([*breaches, overloads.max(axis=0)], axis=0),
        angle_violation_deg=by_angles,
        within_limits=(unclaimed <= TOLERANCE_MW) & (by_angles <= TOLERANCE_DEG),
        within_cost=claimed_part(case, claim, cost, overload) <= claim.cost + cost_tolerance(case, claim.cost),
        line_loading=line_loading,
        overload_mw=overload,
        intact_loading=np.abs(flows).max(axis=1) / security.own_normal_mw,
    )


def claimed_part(case: Case, claim: Claim, cost: Floats, overload_mw: Floats) -> Floats:
    """(n,) the cost to hold against `Claim.cost`. Only that of the hourly policy includes the priced overloads."""
    return cost if claim.policy else cost + (case.security.overload_price or 0.0) * overload_mw


def _outside(values: Floats, least: Floats, most: Floats) -> Floats:
    """(n,) how far any of a row's values (n, k) lies outside its range."""
    return np.asarray(np.maximum(least - values, values - most).max(axis=1, initial=0.0))

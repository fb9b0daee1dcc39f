"""From the least moves to the orders that an operator is given."""

from dataclasses import replace

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.hourly.broken_limits import Solutions
from pstray.hourly.curative.mending import Moves
from pstray.hourly.deratings import Deratings
from pstray.hourly.lp import HourlyLp, Optima
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.names import Wiring
from pstray.problem.tolerances import TOLERANCE_DEG

# Orders are given to a watt, or a millionth of a degree.
_DECIMALS = 6


def curative_orders(lp: HourlyLp, states: Floats, deratings: Deratings, optima: Optima) -> CurativeOrders:
    """For optima at states (n, D) that have safe orders. The LP must be steered as it was when it found them."""
    wiring = Wiring.of(lp.problem.case, lp.controls.names)
    if not lp.movers or not len(states):
        return CurativeOrders.none(wiring.names)
    solutions = lp.solutions(states, deratings, optima.values, optima.lines, optima.overloads)
    found = lp.mending(solutions, optima.values).run().moves
    unrounded = lp.controls.orders(optima.values)
    preventive = wiring.on_taps(unrounded)
    if wiring.case.sites.has_taps:
        needed = _needed_on_taps(lp, wiring, solutions, optima.values, preventive - unrounded, found)
        found = Moves(found.hour[needed], found.outage[needed], found.moves[needed])
    # Only the few orders that can move get a column, as there may be hundreds of outages for each hour.
    shares = lp.controls.shares[lp.movers.first].toarray()
    moving = np.flatnonzero(shares.any(axis=0))
    before = preventive[:, moving][found.hour]
    own = Wiring.of(wiring.case, [wiring.names[column] for column in moving])
    after = _on_taps_within_reach(own, unrounded[:, moving][found.hour] + found.moves @ shares[:, moving], before)
    rows, columns = np.nonzero(after.round(_DECIMALS) != before.round(_DECIMALS))
    orders, moves = (values[rows, columns].round(_DECIMALS) + 0.0 for values in (after, after - before))
    return CurativeOrders(wiring.names, found.hour[rows], found.outage[rows], moving[columns], orders, moves)


def _needed_on_taps(
    lp: HourlyLp, wiring: Wiring, solutions: Solutions, values: Floats, rounding: Floats, found: Moves
) -> Bools:
    """Which of the outages break a rating at the preventive taps. The others only lacked the margin for rounding."""
    nothing = np.zeros((wiring.case.grid.n_buses, len(values)))
    added = lp.problem.network.shifted_flows(nothing, wiring.psts.targets, rounding[:, wiring.psts.columns].T)
    on_taps = replace(solutions, flows=solutions.flows + added, rounding_flows=solutions.rounding_flows[:, :0])
    broken = lp.mending(on_taps, values).broken_without_moves()
    return np.isin(found.outage * len(values) + found.hour, broken.limits.outage * len(values) + broken.hour)


def _on_taps_within_reach(wiring: Wiring, orders: Floats, before: Floats) -> Floats:
    """Two angles that each lie halfway between taps can be rounded apart. The nearer tap is then as good."""
    rounded, curative = wiring.on_taps(orders), wiring.case.security.curative
    if curative and curative.max_move_deg is not None:
        moves = rounded - before
        too_far = np.abs(moves) > curative.max_move_deg + TOLERANCE_DEG / 2
        steps = np.zeros(len(wiring.names))
        steps[wiring.psts.columns] = wiring.case.sites.tap_step_deg[wiring.psts.targets]
        rounded -= too_far * np.sign(moves) * steps
    return rounded

"""From the least moves to the orders that an operator is given."""

from dataclasses import replace
from functools import partial

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.hourly.broken_limits import Solutions
from pstray.hourly.deratings import Deratings
from pstray.hourly.lp import HourlyLp, Optima
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.names import Wiring
from pstray.problem.tolerances import TOLERANCE_DEG

# Orders are given to a watt, or a millionth of a degree.
_DECIMALS = 6
_SAME_TAP_DEG = 1e-9


def curative_orders(lp: HourlyLp, states: Floats, deratings: Deratings, optima: Optima) -> CurativeOrders:
    """For optima at states (n, D) that have safe orders. The LP must be steered as it was when it found them."""
    wiring = Wiring.of(lp.problem.case, lp.controls.names)
    if not lp.movers or not len(states):
        return CurativeOrders.none(wiring.names)
    solutions = lp.solutions(states, deratings, optima.values, optima.lines, optima.overloads)
    found = lp.mending(solutions, optima.values).run().moves
    unrounded = lp.controls.orders(optima.values)
    preventive = wiring.on_taps(unrounded)
    # Only the few orders that can move get a column, as there may be hundreds of outages for each hour.
    shares = lp.controls.shares[lp.movers.first].toarray()
    moving = np.flatnonzero(shares.any(axis=0))
    before = preventive[:, moving][found.hour]
    own = Wiring.of(wiring.case, [wiring.names[column] for column in moving])
    after = _on_taps_within_reach(own, unrounded[:, moving][found.hour] + found.moves @ shares[:, moving], before)
    if wiring.case.sites.has_taps:
        # The moves allowed for the worst rounding of every PST. On the taps, shorter ones may do, or none.
        on_taps = lp.mending(_without_margins(lp, wiring, solutions, preventive - unrounded), optima.values)
        after = before + on_taps.shortened(found._replace(moves=after - before), partial(_up_to_taps, own, before))
    rows, columns = np.nonzero(after.round(_DECIMALS) != before.round(_DECIMALS))
    orders, moves = (values[rows, columns].round(_DECIMALS) + 0.0 for values in (after, after - before))
    return CurativeOrders(wiring.names, found.hour[rows], found.outage[rows], moving[columns], orders, moves)


def _without_margins(lp: HourlyLp, wiring: Wiring, solutions: Solutions, rounding: Floats) -> Solutions:
    """The flows once the preventive orders have been rounded, by (n, names). Lines then need no margin for that."""
    nothing = np.zeros((lp.problem.network.n_inlets, len(rounding)))
    added = lp.problem.network.shifted_flows(nothing, wiring.psts.targets, rounding[:, wiring.psts.columns].T)
    return replace(solutions, flows=solutions.flows + added, rounding_flows=solutions.rounding_flows[:, :0])


def _up_to_taps(wiring: Wiring, before: Floats, column: int, rows: Ints, moves: Floats) -> Floats:
    """One order's moves from some rows of `before` (P, names), each lengthened until it ends on a tap."""
    start, way = before[rows, column], np.sign(moves)
    if taps := wiring.file_taps.get(column):
        beyond = (np.append(taps.angle_deg, 0.0) - start[:, None]) * way[:, None]
        return np.asarray(way * beyond.min(axis=1, where=beyond >= np.abs(moves)[:, None] - _SAME_TAP_DEG, initial=360))
    step = _tap_steps(wiring)[column]
    return np.asarray(way * step * np.ceil((np.abs(moves) - _SAME_TAP_DEG) / step)) if step else moves


def _tap_steps(wiring: Wiring) -> Floats:
    """(names,) in degrees; 0 for an order without taps."""
    steps = np.zeros(len(wiring.names))
    steps[wiring.psts.columns] = wiring.case.sites.tap_step_deg[wiring.psts.targets]
    return steps


def _on_taps_within_reach(wiring: Wiring, orders: Floats, before: Floats) -> Floats:
    """Two angles that each lie halfway between taps can be rounded apart. The nearer tap is then as good."""
    rounded, curative = wiring.on_taps(orders), wiring.case.security.curative
    if curative and curative.max_move_deg is not None:
        moves = rounded - before
        too_far = np.abs(moves) > curative.max_move_deg + TOLERANCE_DEG / 2
        rounded -= too_far * np.sign(moves) * _tap_steps(wiring)
    return rounded

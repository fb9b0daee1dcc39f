"""Checks the orders that follow an outage, as they are given out, and finds their flows in that outage's network."""

from typing import NamedTuple

import numpy as np

from pstray.arrays import Floats
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.names import Wiring
from pstray.verification.aftermath import aftermath, all_power
from pstray.verification.claim import Claim
from pstray.verification.loadings import Moved
from pstray.verification.power_flow import PowerFlow, injections


class MoveChecks(NamedTuple):
    """For n scenarios."""

    moves: dict[int, Moved]  # by outage
    violation_mw: Floats  # (n,) of a link's range or the balance, or by a unit that moves
    violation_deg: Floats  # (n,) of a PST's range, its taps or its longest move


def check_moves(claim: Claim, wiring: Wiring, preventive: Floats, curative: CurativeOrders) -> MoveChecks:
    """`preventive` (n, names) are on their taps."""
    case, count = wiring.case, len(preventive)
    columns = np.unique(curative.control)
    moving = Wiring.of(case, [wiring.names[column] for column in columns])
    # A row for each outage and scenario with a move, and a column for each control that ever moves.
    cases, row = np.unique(curative.outage * count + curative.scenario, return_inverse=True)
    outage, scenario = np.divmod(cases, count)
    before = preventive[:, columns][scenario]
    after = before.copy()
    after[row, np.searchsorted(columns, curative.control)] = curative.order
    violation_mw, violation_deg = np.zeros((2, count))
    np.maximum.at(violation_mw, scenario, _breaches_mw(moving, before, after))
    np.maximum.at(violation_deg, scenario, _breaches_deg(claim, moving, before, after))
    moves, (lost, starts) = {}, np.unique(outage, return_index=True)
    one_each = _power_of_one_each(moving)
    for number, rows in zip(lost.tolist(), np.split(np.arange(len(cases)), starts[1:]), strict=False):
        changes = np.zeros((len(columns), count))
        changes[:, scenario[rows]] = (after[rows] - before[rows]).T
        moves[number] = Moved(aftermath(case, number).flows(one_each), changes)
    return MoveChecks(moves, violation_mw, violation_deg)


def _breaches_mw(wiring: Wiring, before: Floats, after: Floats) -> Floats:
    links, (columns, moved) = wiring.case.steered_links, wiring.links
    flows, changes = after[:, columns], after - before
    outside = np.maximum(links.min_mw[moved] - flows, flows - links.max_mw[moved])
    imbalance = np.abs(changes[:, columns] @ (1 - links.efficiency[moved]))
    redispatch = np.abs(changes[:, wiring.units.columns])
    return np.asarray(np.column_stack([outside, imbalance, redispatch]).max(axis=1))


def _breaches_deg(claim: Claim, wiring: Wiring, before: Floats, after: Floats) -> Floats:
    curative, columns, (low, high) = wiring.case.security.curative, wiring.psts.columns, claim.angle_range(wiring)
    assert curative is not None
    angles, longest = after[:, columns], np.inf if curative.max_move_deg is None else curative.max_move_deg
    outside = np.maximum(low - angles, angles - high)
    off_tap = np.abs(wiring.on_taps(after)[:, columns] - angles)
    too_far = np.abs(angles - before[:, columns]) - longest
    return np.asarray(np.hstack([outside, off_tap, too_far]).max(axis=1, initial=0.0))


def _power_of_one_each(wiring: Wiring) -> Floats:
    """`all_power` in the intact grid, for one degree or MW of each order."""
    case, one_each = wiring.case, np.eye(len(wiring.names))
    outputs, by_links = wiring.redispatch(one_each), wiring.link_changes(one_each, held=0.0)
    angles = one_each[wiring.psts.columns]
    flows = PowerFlow(case.grid).flows(injections(case, outputs, by_links), wiring.psts.targets, angles, fixed=0.0)
    return all_power(case, flows, outputs, by_links, held=0.0)

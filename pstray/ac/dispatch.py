"""What an AC flow is given for some hours' orders."""

from typing import NamedTuple

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.problem.names import Wiring
from pstray.verification.power_flow import injections


class Dispatch(NamedTuple):
    """Of n hours. It balances without the losses, as in DC."""

    injections_mw: Floats  # (n, N) without the grid's fixed loads
    demand_mw: Floats  # (n, N) the part of them that loads draw
    generation_mw: Floats  # (n, N) and that generators feed in, which share the losses by it
    angles_deg: Floats  # (n, k) of the PSTs

    def part(self, hours: Ints) -> "Dispatch":
        return Dispatch(*(column[hours] for column in self))


def dispatch_of(wiring: Wiring, orders: Floats, states: Floats) -> Dispatch:
    """For orders (n, names) that are on their taps, at states (n, D)."""
    case, link_changes = wiring.case, wiring.link_changes(orders)
    outputs, is_load = states[:, : len(case.units)] + wiring.redispatch(orders), case.units.sign < 0
    return Dispatch(
        injections_mw=injections(case, outputs, link_changes).T,
        demand_mw=-injections(case, outputs * is_load, 0 * link_changes).T,
        generation_mw=injections(case, np.maximum(outputs, 0) * ~is_load, 0 * link_changes).T,
        angles_deg=orders[:, wiring.psts.columns],
    )

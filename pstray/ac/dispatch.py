"""What an AC flow is given for some hours' orders."""

from typing import Any, NamedTuple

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
    given_back_mw: Floats | None = None  # (n, N) losses that loads took up for the DC model; not in `demand_mw`

    def part(self, hours: Ints) -> "Dispatch":
        columns: list[Any] = [None if column is None else column[hours] for column in self]
        return Dispatch(*columns)

    @property
    def ac_injections_mw(self) -> Floats:
        """What loads give back comes off the generators, to which the AC flow then adds the losses that it finds."""
        if self.given_back_mw is None:
            return self.injections_mw
        return self.injections_mw + self.given_back_mw - self.generation_mw * self.share_given_back[:, None]

    @property
    def share_given_back(self) -> Floats:
        """(n,) of the generation."""
        total, generated = (
            0.0 if self.given_back_mw is None else self.given_back_mw.sum(axis=1),
            self.generation_mw.sum(axis=1),
        )
        return np.asarray(total / np.where(generated > 0, generated, np.inf))


def dispatch_of(wiring: Wiring, orders: Floats, states: Floats) -> Dispatch:
    """For orders (n, names) that are on their taps, at states (n, D)."""
    case, link_changes = wiring.case, wiring.link_changes(orders)
    outputs, is_load = states[:, : len(case.units)] + wiring.redispatch(orders), case.units.sign < 0
    given_back = None if case.taken_up is None else case.taken_up.at(states[:, : len(case.units)])
    return Dispatch(
        injections_mw=injections(case, outputs, link_changes).T,
        demand_mw=-injections(case, outputs * is_load, 0 * link_changes).T - (0 if given_back is None else given_back),
        generation_mw=injections(case, np.maximum(outputs, 0) * ~is_load, 0 * link_changes).T,
        angles_deg=orders[:, wiring.psts.columns],
        given_back_mw=given_back,
    )

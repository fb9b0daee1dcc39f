"""The flows after a contingency, from a power flow in that contingency's own network."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.problem.case import Case
from pstray.verification.power_flow import PowerFlow

_MOST_KEPT_ENTRIES = 20_000_000  # 160 MB, which hold every outage of a grid with 4,500 branches


class Aftermath(NamedTuple):
    """What a contingency adds to each flow, for each MW of the T things that it loses."""

    lost: Ints  # (T,) rows of `all_power`
    shares: Floats  # (L, T)
    dead: Ints  # the branches that carry nothing

    def flows(self, power: Floats) -> Floats:
        """(L, n) from `all_power` in the intact grid."""
        flows = power[: len(self.shares)] + self.shares @ power[self.lost]
        flows[self.dead] = 0
        return np.asarray(flows)


_KEPT: WeakKeyDictionary[Case, dict[int, Aftermath]] = WeakKeyDictionary()


def all_power(case: Case, flows: Floats, outputs: Floats, link_changes: Floats, held: Floats | float = 1.0) -> Floats:
    """The flows (L, n), and below them, if any can be lost, the units' outputs (n, P) and the links' flows.

    `link_changes` (n, K) are those of the steered links, and `held` (n,) weighs what all of them carry without.
    """
    if not len(case.grid.links.number) and not any(each.units for each in case.security.contingencies):
        return flows
    links = case.grid.links.flow_mw[:, None] * held + np.zeros(flows.shape[1])
    links[: link_changes.shape[1]] += link_changes.T
    return np.vstack([flows, outputs.T, links])


def aftermath(case: Case, outage: int) -> Aftermath:
    """It is kept for the next hours."""
    kept = _KEPT.setdefault(case, {})
    found = kept.get(outage) or _worked_out(case, outage)
    if len(kept) * found.shares.size < _MOST_KEPT_ENTRIES:
        kept[outage] = found
    return found


def _worked_out(case: Case, outage: int) -> Aftermath:
    """What a branch or a link carried is left over at its start, and lacks at its end. A plant's output lacks."""
    grid, units, contingency = case.grid, case.units, case.security.contingency(outage)
    branches, plants = (np.array(each, dtype=np.int64) for each in (contingency.branches, contingency.units))
    links = contingency.dead_links(grid) if contingency.links or contingency.cut_off else plants[:0]
    lost = np.concatenate([branches, grid.n_branches + plants, grid.n_branches + len(units) + links])
    of_branches, of_plants, of_links = np.split(np.arange(len(lost)), np.cumsum([len(branches), len(plants)]))
    left_over = np.zeros((grid.n_buses, len(lost)))
    left_over[grid.branches.from_bus[branches], of_branches] += 1
    left_over[grid.branches.to_bus[branches], of_branches] -= 1
    left_over[units.bus[plants], of_plants] -= 1
    left_over[grid.links.from_bus[links], of_links] += 1
    left_over[grid.links.to_bus[links], of_links] -= grid.links.efficiency[links]
    left_over[list(contingency.cut_off)] = 0
    if (surplus := left_over.sum(axis=0)).any():
        left_over -= np.outer(case.pickup_shares(contingency), surplus)
    dead, no_psts = contingency.dead_branches(grid), np.zeros((0, len(lost)))
    shares = PowerFlow(grid, dead, contingency.cut_off).flows(left_over, dead[:0], no_psts, 0.0)
    return Aftermath(lost, shares, dead)

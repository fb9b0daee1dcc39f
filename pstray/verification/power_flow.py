"""A DC power flow in bus angles. It uses no distribution factor, and builds each outage's network afresh."""

from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pstray.arrays import Floats, Ints
from pstray.grid.network import Grid
from pstray.problem.case import Case

MOST_KEPT_ENTRIES = 8_000_000
_DETOURS: WeakKeyDictionary[Grid, dict[int, Floats]] = WeakKeyDictionary()


class PowerFlow:
    """The last bus is the slack."""

    def __init__(self, grid: Grid, lost: int | None = None) -> None:
        self._grid, start, end = grid, grid.branches.from_bus, grid.branches.to_bus
        self._b = b = np.where(np.arange(grid.n_branches) == lost, 0.0, grid.branches.susceptance)
        place = (np.concatenate([start, end, start, end]), np.concatenate([start, end, end, start]))
        admittance = sparse.csc_array((np.concatenate([b, b, -b, -b]), place), shape=(grid.n_buses,) * 2)
        self._factor = splu(admittance[:-1, :-1], permc_spec="MMD_AT_PLUS_A")

    def flows(self, injections: Floats, psts: Ints, angles_deg: Floats, fixed: Floats | float = 1.0) -> Floats:
        """(L, n) MW for injections (N, n), and angles (psts, n) that add to the shifts of those branches.

        `fixed` (n,) weighs the grid's own shifts and fixed loads: 0 gives the response to a change alone.
        """
        return self.angles_and_flows(injections, psts, angles_deg, fixed)[1]

    def angles_and_flows(
        self, injections: Floats, psts: Ints, angles_deg: Floats, fixed: Floats | float = 1.0
    ) -> tuple[Floats, Floats]:
        """(N, n) the buses' angles in radians, and the `flows`."""
        branches = self._grid.branches
        shifted = np.union1d(np.flatnonzero(branches.shift_deg), psts)
        shift = branches.shift_deg[shifted, None] * fixed + np.zeros(injections.shape[1])
        shift[np.searchsorted(shifted, psts)] += angles_deg
        forced = self._b[shifted, None] * np.radians(shift)
        sides = injections - self._grid.buses.fixed_load_mw[:, None] * fixed
        np.add.at(sides, branches.from_bus[shifted], forced)
        np.subtract.at(sides, branches.to_bus[shifted], forced)
        theta = np.zeros(sides.shape)
        for start in range(0, sides.shape[1], 64):
            theta[:-1, start : start + 64] = self._factor.solve(sides[:-1, start : start + 64])
        flows = theta[branches.from_bus]
        flows -= theta[branches.to_bus]
        flows *= self._b[:, None]
        flows[shifted] -= forced
        return theta, flows


def detour(grid: Grid, lost: int) -> Floats:
    """(L,) what a branch's loss adds to each flow, for each MW that it carried.

    That MW must cross from the one end to the other in the network without it. Its flows are kept for the next hours.
    """
    kept = _DETOURS.setdefault(grid, {})
    if lost in kept:
        return kept[lost]
    transfer = np.zeros((grid.n_buses, 1))
    transfer[grid.branches.from_bus[lost]] += 1
    transfer[grid.branches.to_bus[lost]] -= 1
    flows = PowerFlow(grid, lost).flows(transfer, np.zeros(0, dtype=np.int64), np.zeros((0, 1)), 0.0)[:, 0]
    flows[lost] = -1
    if len(kept) * grid.n_branches < MOST_KEPT_ENTRIES:
        kept[lost] = flows
    return flows


def injections(case: Case, outputs: Floats, link_changes: Floats) -> Floats:
    """(N, n) MW at the buses, for the units' outputs (n, P) and what steered links carry beyond their held flow."""
    place, links = (case.units.bus, np.arange(len(case.units))), case.steered_links
    at_buses = sparse.csr_array((case.units.sign, place), (case.grid.n_buses, len(case.units))) @ outputs.T
    np.subtract.at(at_buses, links.from_bus, link_changes.T)
    np.add.at(at_buses, links.to_bus, (links.efficiency * link_changes).T)
    return np.asarray(at_buses)


def networks(case: Case, losses: Sequence[int | None]) -> Iterator[tuple[PowerFlow, Floats]]:
    """Each network, None being the intact one, with the ratings (L,) that hold in it."""
    for lost in losses:
        yield PowerFlow(case.grid, lost), case.security.normal_mw if lost is None else case.security.after_outage_mw


def all_losses(case: Case) -> list[int | None]:
    return [None, *case.security.outages.tolist()]

"""A DC power flow in bus angles. It uses no distribution factor."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pstray.arrays import Floats, Ints
from pstray.grid.network import Grid
from pstray.problem.case import Case


class PowerFlow:
    """Without the `dead` branches, and the buses that are `cut_off`. The last of the others is the slack."""

    def __init__(self, grid: Grid, dead: Ints | int | None = None, cut_off: Sequence[int] = ()) -> None:
        self._grid, start, end = grid, grid.branches.from_bus, grid.branches.to_bus
        self._b = b = grid.branches.susceptance.copy()
        b[[] if dead is None else dead] = 0
        self._unknown = np.delete(np.arange(grid.n_buses), list(cut_off))[:-1] if cut_off else slice(-1)
        place = (np.concatenate([start, end, start, end]), np.concatenate([start, end, end, start]))
        admittance = sparse.csc_array((np.concatenate([b, b, -b, -b]), place), shape=(grid.n_buses,) * 2)
        self._factor = splu(admittance[self._unknown][:, self._unknown], permc_spec="MMD_AT_PLUS_A")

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
            theta[self._unknown, start : start + 64] = self._factor.solve(sides[self._unknown, start : start + 64])
        flows = theta[branches.from_bus]
        flows -= theta[branches.to_bus]
        flows *= self._b[:, None]
        flows[shifted] -= forced
        return theta, flows


def injections(case: Case, outputs: Floats, link_changes: Floats) -> Floats:
    """(N, n) MW at the buses, for the units' outputs (n, P) and what steered links carry beyond their held flow."""
    place, links = (case.units.bus, np.arange(len(case.units))), case.steered_links
    at_buses = sparse.csr_array((case.units.sign, place), (case.grid.n_buses, len(case.units))) @ outputs.T
    np.subtract.at(at_buses, links.from_bus, link_changes.T)
    np.add.at(at_buses, links.to_bus, (links.efficiency * link_changes).T)
    return np.asarray(at_buses)

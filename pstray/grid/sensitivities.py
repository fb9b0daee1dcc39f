"""The DC power flow, on one sparse factorisation: flow = susceptance · (θfrom − θto − shift)."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pstray.arrays import Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Grid

RADIANS_PER_DEGREE = np.pi / 180
# SuperLU works column by column; narrow blocks stay in the cache.
_BLOCK = 32
# What rounding may do to a flow, for each MW that crosses the grid: a kW in a GW.
_MOST_ROUNDING = 1e-6
_LEAST_REROUTED = 1e-13


class Sensitivities:
    """Flows as linear functions of injections and PST angles. The first bus takes up any imbalance."""

    def __init__(self, grid: Grid) -> None:
        branches, rows = grid.branches, np.arange(grid.n_branches)
        ends = (np.tile(rows, 2), np.concatenate([branches.from_bus, branches.to_bus]))
        signs = np.repeat([1.0, -1.0], len(rows))
        self._incidence = sparse.csr_array((signs, ends), shape=(len(rows), grid.n_buses))[:, 1:]
        self._susceptance, self._ends = branches.susceptance, (branches.from_bus, branches.to_bus)
        self._angles_to_flows = sparse.diags_array(self._susceptance) @ self._incidence
        try:
            self._factor = splu((self._incidence.T @ self._angles_to_flows).tocsc(), permc_spec="MMD_AT_PLUS_A")
        except RuntimeError:
            raise _ill_conditioned(grid) from None
        self._grid = grid
        self._require_precision()
        every, fixed_loads = np.arange(grid.n_branches), -grid.buses.fixed_load_mw[:, None]
        self.fixed_flows: Floats = self.shifted_flows(fixed_loads, every, branches.shift_deg[:, None])[:, 0]
        """(L,) MW from fixed shifts and fixed loads."""

    def _require_precision(self) -> None:
        """A flow is a susceptance times a difference of angles, which is only as precise as the angles are."""
        spread = np.linspace(1, 2, self._grid.n_buses - 1)  # uneven, so that no symmetry hides a fault
        angles = self._factor.solve(spread / spread.sum())
        rounding = np.finfo(np.float64).eps * abs(angles).max(initial=0) * abs(self._susceptance).max(initial=0)
        if not rounding <= _MOST_ROUNDING:
            raise _ill_conditioned(self._grid)

    def _angles(self, injections: Floats) -> Floats:
        angles = np.empty(injections.shape)
        for start in range(0, injections.shape[1], _BLOCK):
            angles[:, start : start + _BLOCK] = self._factor.solve(injections[:, start : start + _BLOCK])
        return angles

    def flows(self, injections: Floats) -> Floats:
        """(L, n) MW caused by injections (N, n) in MW."""
        return np.asarray(self._angles_to_flows @ self._angles(injections[1:]))

    def shifted_flows(self, injections: Floats, branches: Ints, angles_deg: Floats) -> Floats:
        """(L, n) MW caused by injections (N, n) and shifts (branches, n). A shift acts as a pair of injections."""
        if not len(branches):
            return self.flows(injections)
        forced = (self._susceptance[branches] * RADIANS_PER_DEGREE)[:, None] * angles_deg
        sides = injections.copy()
        np.add.at(sides, self._ends[0][branches], forced)
        np.subtract.at(sides, self._ends[1][branches], forced)
        flows = self.flows(sides)
        np.subtract.at(flows, branches, forced)
        return flows

    def shift_flows(self, branches: Ints) -> Floats:
        """(L, n) MW for one degree of shift on each of the n branches."""
        nothing = np.zeros((self._incidence.shape[1] + 1, len(branches)))
        return self.shifted_flows(nothing, branches, np.eye(len(branches)))

    def outage_factors(self, branches: Ints) -> Floats:
        """(L, n) the share of each lost branch's flow that every branch takes over. No loss may split the grid."""
        return self.outage_factors_and_rerouted(branches)[0]

    def outage_factors_and_rerouted(self, branches: Ints) -> tuple[Floats, Floats]:
        """`outage_factors`, and (n,) the share of a transfer between each branch's ends that takes other paths."""
        transfers, columns = self._incidence[branches].T.toarray(), np.arange(len(branches))
        flows: Floats = self._angles_to_flows @ self._angles(transfers)
        rerouted = 1 - flows[branches, columns]
        if lost := listing(self._grid.branches.number[branches[abs(rerouted) < _LEAST_REROUTED]]):
            raise _ill_conditioned(self._grid, f" after the loss of branch {lost}")
        flows /= rerouted
        flows[branches, columns] = -1
        return flows, rerouted

    def outage_factors_on(self, lines: Ints, branches: Ints, rerouted: Floats) -> Floats:
        """(lines, n) some rows of `outage_factors`, from the branches' `rerouted` shares, at one solve for each line.

        The entry for a line's own outage means nothing.
        """
        angles = self._angles(self._angles_to_flows[lines].T.toarray())
        return np.asarray((self._incidence[branches] @ angles).T / rerouted)

    def of_flow_sums(self, weights: sparse.csr_array) -> tuple[Floats, Floats]:
        """For weighted sums (n, L) of flows: MW for each MW injected (n, N), and for each degree of shift (n, L)."""
        by_bus = self._angles((weights @ self._angles_to_flows).T.toarray())
        by_shift = ((self._incidence @ by_bus).T - weights.toarray()) * (self._susceptance * RADIANS_PER_DEGREE)
        return np.hstack([np.zeros((weights.shape[0], 1)), by_bus.T]), by_shift


def _ill_conditioned(grid: Grid, when: str = "") -> InputError:
    """Names the likely culprits: reactances far below the greatest, or else the negative ones."""
    reactance = grid.base_mva / grid.branches.susceptance
    size = abs(reactance)

    def named(branches: Ints) -> str:
        return listing(
            f"{grid.branches.number[at]} ({grid.branch_label(at)}, x = {reactance[at]:.3g})" for at in branches
        )

    start = f"{grid.name}: the DC equations have no solution that keeps Kirchhoff's law{when}"
    if (reactance < 0).any() and size.min() > 1e-8 * size.max():
        negative = named(np.flatnonzero(reactance < 0))
        return InputError(f"{start}. Look for reactances that cancel, in a loop with branch {negative}. Correct them.")
    least, greatest = np.flatnonzero(size <= 100 * size.min()), np.flatnonzero(size == size.max())
    return InputError(
        f"{start}, as the reactances lie too far apart: from branch {named(least)} to branch {named(greatest[:1])}, "
        "per unit. Correct them. For a branch with none, write 0 and set grid.min_reactance, such as 1e-5."
    )

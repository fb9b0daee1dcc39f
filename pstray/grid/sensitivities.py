"""The DC model (1)-(4) on one sparse factorisation."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pstray.arrays import Floats, Ints
from pstray.errors import InputError
from pstray.grid.network import Grid

RADIANS_PER_DEGREE = np.pi / 180
# SuperLU works column by column; narrow blocks stay in the cache.
_BLOCK = 32


class Sensitivities:
    """Flows as linear functions of injections and PST angles. The first bus takes up any imbalance."""

    def __init__(self, grid: Grid) -> None:
        branches, rows = grid.branches, np.arange(grid.n_branches)
        ends = (np.tile(rows, 2), np.concatenate([branches.from_bus, branches.to_bus]))
        signs = np.repeat([1.0, -1.0], len(rows))
        self._incidence = sparse.csr_array((signs, ends), shape=(len(rows), grid.n_buses))[:, 1:]
        self._susceptance = branches.susceptance
        self._angles_to_flows = sparse.diags_array(self._susceptance) @ self._incidence
        try:
            self._factor = splu((self._incidence.T @ self._angles_to_flows).tocsc(), permc_spec="MMD_AT_PLUS_A")
        except RuntimeError:
            raise InputError(
                f"{grid.name}: the DC equations have no unique solution. Look for reactances that cancel."
            ) from None
        shifted = self._susceptance * branches.shift_deg * RADIANS_PER_DEGREE
        pushed = np.concatenate([[0.0], self._incidence.T @ shifted])
        self.fixed_flows: Floats = self.flows((pushed - grid.buses.fixed_load_mw)[:, None])[:, 0] - shifted
        """(L,) MW from fixed shifts and fixed loads."""

    def _angles(self, injections: Floats) -> Floats:
        angles = np.empty(injections.shape)
        for start in range(0, injections.shape[1], _BLOCK):
            angles[:, start : start + _BLOCK] = self._factor.solve(injections[:, start : start + _BLOCK])
        return angles

    def flows(self, injections: Floats) -> Floats:
        """(L, n) MW caused by injections (N, n) in MW."""
        return np.asarray(self._angles_to_flows @ self._angles(injections[1:]))

    def _transfer_flows(self, branches: Ints) -> Floats:
        """(L, n) MW for one MW sent from each branch's from-bus to its to-bus."""
        return np.asarray(self._angles_to_flows @ self._angles(self._incidence[branches].T.toarray()))

    def shift_flows(self, branches: Ints) -> Floats:
        """(L, n) MW for one degree on each of the branches: columns of the paper's B̃, with the other sign."""
        flows = self._transfer_flows(branches)
        flows[branches, np.arange(len(branches))] -= 1
        return flows * (self._susceptance[branches] * RADIANS_PER_DEGREE)

    def outage_factors(self, branches: Ints) -> Floats:
        """(L, n) the share of each lost branch's flow that every branch takes over. No bridges."""
        flows, columns = self._transfer_flows(branches), np.arange(len(branches))
        flows /= 1 - flows[branches, columns]
        flows[branches, columns] = -1
        return flows

    def of_flow_sums(self, weights: sparse.csr_array) -> tuple[Floats, Floats]:
        """For weighted sums (n, L) of flows: MW for each MW injected (n, N), and for each degree of shift (n, L)."""
        by_bus = self._angles((weights @ self._angles_to_flows).T.toarray())
        by_shift = ((self._incidence @ by_bus).T - weights.toarray()) * (self._susceptance * RADIANS_PER_DEGREE)
        return np.hstack([np.zeros((weights.shape[0], 1)), by_bus.T]), by_shift

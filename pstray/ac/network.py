"""The AC equations of one network, in per unit. Arrays have a row for each of n hours."""

import numpy as np
from scipy import sparse

from pstray.arrays import Complexes, Floats, Ints
from pstray.grid.ac_model import AcModel
from pstray.grid.network import Grid


class AcNetwork:
    """Without the `lost` branch, if any. The k branches `psts` have an angle of their own in each hour."""

    def __init__(self, grid: Grid, model: AcModel, psts: Ints, lost: int | None = None) -> None:
        branches, in_service = model.branches, np.arange(grid.n_branches) != lost
        self.n_buses, self._psts = grid.n_buses, psts
        self._start, self._end = grid.branches.from_bus, grid.branches.to_bus
        series, shunts = in_service / branches.impedance, in_service * branches.end_shunts.T
        ratio = branches.ratio * np.exp(1j * np.radians(grid.branches.shift_deg))
        # (2, L) the current into the branch at its start and at its end, for each unit of voltage there, and opposite.
        self._own = np.array([(series + shunts[0]) / branches.ratio**2, series + shunts[1]])
        self._across = np.array([-series / ratio.conj(), -series / ratio])
        self._diagonal = model.buses.shunt / grid.base_mva
        np.add.at(self._diagonal, np.append(self._start, self._end), self._own.ravel())
        buses = np.arange(grid.n_buses)
        self.rows: Ints = np.concatenate([buses, self._start, self._end])
        self.columns: Ints = np.concatenate([buses, self._end, self._start])
        """The places of the `admittances`. The diagonal comes first."""
        without_psts = self.admittances(np.zeros(len(psts)))
        self._matrix = sparse.csr_array((without_psts, (self.rows, self.columns)), shape=(grid.n_buses,) * 2)

    def admittances(self, turn: Complexes | Floats) -> Complexes:
        """The entries of the bus admittance matrix in one hour. `turn` (k,) is exp(j · angle) of each PST."""
        across = self._across.copy()
        across[:, self._psts] *= [turn, turn.conj()]
        return np.append(self._diagonal, across)

    def fed_in(self, voltages: Complexes, turn: Complexes) -> Complexes:
        """(n, N) the power that each bus must be given, for voltages (n, N) and turns (n, k)."""
        currents = np.ascontiguousarray((self._matrix @ voltages.T).T)
        for place, branch in enumerate(self._psts):
            start, end = self._start[branch], self._end[branch]
            currents[:, start] += self._across[0, branch] * turn[:, place] * voltages[:, end]
            currents[:, end] += self._across[1, branch] * turn[:, place].conj() * voltages[:, start]
        return np.asarray(voltages * np.conjugate(currents, out=currents))

    def into_branches(self, voltages: Complexes, turn: Complexes) -> Complexes:
        """(2, n, L) the power that enters each branch at its start, and at its end."""
        at_ends = np.array([voltages.take(self._start, axis=1), voltages.take(self._end, axis=1)])
        currents = self._across[:, None] * at_ends[::-1]
        currents[:, :, self._psts] *= [turn, turn.conj()]
        currents += self._own[:, None] * at_ends
        return np.asarray(at_ends * np.conjugate(currents, out=currents))

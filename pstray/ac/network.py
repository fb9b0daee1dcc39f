"""The AC equations of a grid, in per unit. Arrays have a row for each of n flows, which may each have lost a branch."""

import numpy as np
from scipy import sparse

from pstray.arrays import Complexes, Floats, Ints
from pstray.grid.ac_model import AcModel
from pstray.grid.network import Grid
from pstray.problem.limits import INTACT


class AcNetwork:
    """The k branches `psts` have an angle of their own in each flow, given as `turn` (n, k): exp(j · angle)."""

    def __init__(self, grid: Grid, model: AcModel, psts: Ints) -> None:
        branches, self.n_buses, self._psts = model.branches, grid.n_buses, psts
        self.ends: Ints = np.array([grid.branches.from_bus, grid.branches.to_bus])
        series, shunts = 1 / branches.impedance, branches.end_shunts.T
        ratio = branches.ratio * np.exp(1j * np.radians(grid.branches.shift_deg))
        # (2, L) the current into the branch at its start and at its end, for each unit of voltage there, and opposite.
        self._own = np.array([(series + shunts[0]) / branches.ratio**2, series + shunts[1]])
        self._across = np.array([-series / ratio.conj(), -series / ratio])
        self._diagonal = model.buses.shunt / grid.base_mva
        np.add.at(self._diagonal, self.ends.ravel(), self._own.ravel())
        buses = np.arange(grid.n_buses)
        self.rows: Ints = np.append(buses, self.ends)
        self.columns: Ints = np.append(buses, self.ends[::-1])
        """The places of the `admittances`. The diagonal comes first."""
        without_psts = self.admittances(np.zeros(len(psts), dtype=complex), INTACT)
        self._matrix = sparse.csr_array((without_psts, (self.rows, self.columns)), shape=(grid.n_buses,) * 2)

    def _turned(self, turn: Complexes) -> Complexes:
        across = self._across.copy()
        across[:, self._psts] *= [turn, turn.conj()]
        return across

    def admittances(self, turn: Complexes, lost: int) -> Complexes:
        """The entries of the bus admittance matrix in one flow."""
        diagonal, across = self._diagonal.copy(), self._turned(turn)
        if lost != INTACT:
            across[:, lost] = 0
            np.subtract.at(diagonal, self.ends[:, lost], self._own[:, lost])
        return np.append(diagonal, across)

    def fed_in(self, voltages: Complexes, turn: Complexes, lost: Ints) -> Complexes:
        """(n, N) the power that each bus must be given, for voltages (n, N)."""
        currents = np.ascontiguousarray((self._matrix @ voltages.T).T)
        for place, branch in enumerate(self._psts):
            start, end = self.ends[:, branch]
            currents[:, start] += self._across[0, branch] * turn[:, place] * voltages[:, end]
            currents[:, end] += self._across[1, branch] * turn[:, place].conj() * voltages[:, start]
        if len(rows := np.flatnonzero(lost != INTACT)):
            branches = lost[rows]
            own_turn = np.where(branches[:, None] == self._psts, turn[rows], 1).prod(axis=1)
            at_ends, across = voltages[rows, self.ends[:, branches]], self._across[:, branches]
            would_flow = self._own[:, branches] * at_ends + across * [own_turn, own_turn.conj()] * at_ends[::-1]
            np.subtract.at(currents, (rows, self.ends[:, branches]), would_flow)
        return np.asarray(voltages * np.conjugate(currents, out=currents))

    def into_branches(self, voltages: Complexes, turn: Complexes, lost: Ints) -> Complexes:
        """(2, n, L) the power that enters each branch at its start, and at its end."""
        at_ends = np.array([voltages.take(buses, axis=1) for buses in self.ends])
        currents = self._across[:, None] * at_ends[::-1]
        currents[:, :, self._psts] *= [turn, turn.conj()]
        currents += self._own[:, None] * at_ends
        currents[:, lost != INTACT, lost[lost != INTACT]] = 0
        return np.asarray(at_ends * np.conjugate(currents, out=currents))

    def slopes(self, voltages: Complexes, turn: Complexes) -> Floats:
        """(L, 4, 4) in one flow: how P, P, Q and Q at a branch's two ends follow the angles and the voltages there."""
        at_ends = voltages[self.ends]
        sizes = np.abs(at_ends)
        own, across = sizes**2 * self._own.conj(), at_ends * (self._turned(turn) * at_ends[::-1]).conj()
        by_angle, by_own, by_other = 1j * across, (2 * own + across) / sizes, across / sizes[::-1]
        at_start, at_end = (
            [by_angle[0], -by_angle[0], by_own[0], by_other[0]],
            [-by_angle[1], by_angle[1], by_other[1], by_own[1]],
        )
        power = np.array([at_start, at_end])
        return np.ascontiguousarray(np.concatenate([power.real, power.imag]).transpose(2, 0, 1))

"""Many LPs that differ only in their bounds and right sides, on one warm simplex."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pstray.arrays import Bools, Floats, Ints
from pstray.deadline import Deadline
from pstray.highs import Model

_FEASIBLE = 1e-7


@dataclass(frozen=True, eq=False)
class Solved:
    """For n LPs. The prices are dual feasible as they stand: none is negative, or above a line's price of overload."""

    feasible: Bools  # (n,)
    values: Floats  # (n, m)
    overloads: Floats  # (n, lines)
    prices: Floats  # (n, J)
    balance: Floats  # (n,) the price of the equation


class Simplex:
    """Minimise `cost @ v + price · Σ overloads`, where `balance @ v = 0` and `effects @ v − overload ≤ room`.

    Row 0 is the equation. The columns are v less its lower bound, then an overload for each line, if that has a price.
    """

    def __init__(self, cost: Floats, balance: Floats, price: float | None, deadline: Deadline) -> None:
        self._balance, self._price, self._deadline, self._count = balance, price, deadline, len(cost)
        self._cost, self._matrix = cost, balance[None].copy()
        self._levels, self._row_lines = np.zeros(0), np.zeros(0, dtype=np.int64)
        self.lines: Ints = np.zeros(0, dtype=np.int64)
        self._model = Model(simplex_scale_strategy=0, dual_feasibility_tolerance=1e-9)
        self._model.add_columns(cost, 0, 0)
        self._model.add_rows(0, 0, self._matrix)
        self._patience = 0

    def add_rows(self, effects: Floats, lines: Ints) -> None:
        # Adding a multiple of the equation changes no solution. This one leaves far-away units with no entry at all.
        feeds = np.abs(self._balance) == 1
        levels = np.median(effects[:, feeds] * self._balance[feeds], axis=1) if feeds.any() else np.zeros(len(lines))
        rows = effects - np.outer(levels, self._balance)
        rows[np.abs(rows) < 1e-9] = 0
        if self._price:
            new = np.setdiff1d(lines, self.lines)
            self._model.add_columns(np.full(len(new), self._price), 0, np.inf)
            self.lines, self._cost = np.append(self.lines, new), np.append(self._cost, np.full(len(new), self._price))
            self._matrix = np.hstack([self._matrix, np.zeros((len(self._matrix), len(new)))])
            rows = np.hstack([rows, -1.0 * (lines[:, None] == self.lines)])
        self._matrix = np.vstack([self._matrix, rows])
        self._levels, self._row_lines = np.append(self._levels, levels), np.append(self._row_lines, lines)
        self._model.add_rows(-np.inf, np.inf, sparse.csr_array(rows))

    def solve(self, low: Floats, high: Floats, room: Floats) -> Solved:
        """For bounds (n, m) and right sides (n, J)."""
        count, m, model = len(low), self._count, self._model
        width = np.hstack([np.maximum(high - low, 0), np.full((count, len(self.lines)), np.inf)])
        sides = np.column_stack([np.zeros(count), room]) - low @ self._matrix[:, :m].T
        values, duals = np.zeros(width.shape), np.zeros(sides.shape)
        feasible, row_low = np.ones(count, dtype=bool), np.full(sides.shape[1], -np.inf)
        varying = np.flatnonzero(np.ptp(width[:, :m], axis=0) > 1e-10)
        model.set_column_bounds(np.arange(m), np.zeros(m), width[0, :m])
        unsolved, wait, zeros = np.arange(count), 0, np.zeros(len(varying))
        if not len(self._cost):
            unsolved, feasible = unsolved[:0], (sides >= -_FEASIBLE).all(axis=1)
        while len(unsolved):
            state, unsolved = unsolved[0], unsolved[1:]
            row_low[0] = sides[state, 0]
            model.set_row_bounds(row_low, sides[state])
            if len(varying):
                model.set_column_bounds(varying, zeros, width[state, varying])
            feasible[state] = model.solve(self._deadline)
            if not feasible[state]:
                continue
            solution = model.highs.getSolution()
            values[state], duals[state] = solution.col_value, solution.row_dual
            wait -= 1
            # HiGHS solves a model without entries by inspection, and crashes when asked for its basis.
            if len(unsolved) and wait < 0 and model.highs.getNumNz():
                fits = self._reuse_basis(values, duals[state], state, unsolved, sides, width, varying)
                duals[unsolved[fits]], unsolved = duals[state], unsolved[~fits]
                wait = self._patience = 0 if fits.any() else min(2 * self._patience + 1, 15)
        prices = self._within_price(np.maximum(-duals[:, 1:], 0))
        moves = np.where(feasible[:, None], np.clip(values[:, :m] + low, low, np.maximum(low, high)), 0.0)
        return Solved(feasible, moves, np.maximum(values[:, m:], 0), prices, -duals[:, 0] - prices @ self._levels)

    def _within_price(self, prices: Floats) -> Floats:
        if not self._price:
            return prices
        owner = 1.0 * (self._row_lines[:, None] == self.lines)
        return np.asarray(prices / (np.maximum(prices @ owner / self._price, 1.0) @ owner.T))

    def _reuse_basis(
        self, values: Floats, duals: Floats, solved: int, others: Ints, sides: Floats, width: Floats, varying: Ints
    ) -> Bools:
        """An optimal basis is optimal wherever it is feasible. Fill in those of the others, and say which they are."""
        basic = self._model.highs.getBasicVariables()[1]
        columns, tight = basic[basic >= 0], np.ones(len(duals), dtype=bool)
        tight[-1 - basic[basic < 0]] = False
        reduced = self._cost[varying] - duals @ self._matrix[:, varying]
        full = varying[np.where(np.abs(reduced) > 1e-9, reduced < 0, values[solved, varying] > 0)]
        full = full[~np.isin(full, columns)]
        fixed = values[solved].copy()
        fixed[varying] = fixed[columns] = 0
        at_full = width[others[:, None], full]
        room = sides[others] - self._matrix @ fixed - at_full @ self._matrix[:, full].T
        block = self._matrix[:, columns]
        moved = np.linalg.solve(block[tight], room[:, tight].T).T
        room -= moved @ block.T
        fits = ((moved >= -_FEASIBLE) & (moved <= width[others[:, None], columns] + _FEASIBLE)).all(axis=1)
        fits &= (room >= -_FEASIBLE).all(axis=1) & (room[:, 0] <= _FEASIBLE)
        chosen = others[fits]
        values[chosen] = fixed
        values[chosen[:, None], full], values[chosen[:, None], columns] = at_full[fits], moved[fits]
        return np.asarray(fits)

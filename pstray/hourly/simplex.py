"""Many LPs that differ only in their bounds and right sides. HiGHS solves a few, and the rest start from those."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pstray.arrays import Bools, Floats, Ints
from pstray.deadline import Deadline
from pstray.highs import Model
from pstray.hourly.pivoting import FEASIBLE, Bases, Pivoting

# With fewer LPs than this, HiGHS alone is quicker.
_LEAST_FOR_PIVOTING = 8
_LPS_FOR_EACH_SEED = 64
_EQUATION_ROWS = 2


@dataclass(frozen=True, eq=False)
class Solved:
    """For n LPs. The prices are dual feasible as they stand: none is negative, or above a line's price of overload."""

    feasible: Bools  # (n,)
    values: Floats  # (n, m)
    overloads: Floats  # (n, lines)
    prices: Floats  # (n, J)
    balance: Floats  # (n,) the price of the equation
    bases: Bases


@dataclass(frozen=True, eq=False)
class _Batch:
    """n LPs, and their answers as they come in."""

    sides: Floats
    width: Floats
    feasible: Bools
    values: Floats
    prices: Floats
    bases: Bases


class Simplex:
    """Minimise `cost @ v + price · Σ overloads`, where `balance @ v = 0` and `effects @ v − overload ≤ room`.

    The equation is the first two rows, one for each direction. The columns are v less its lower bound, then an
    overload for each line, if that has a price. The `resting` controls are two columns, for either way from zero:
    they cost nothing, and would else sit on a bound and overload lines for no gain.
    """

    def __init__(self, cost: Floats, balance: Floats, resting: Ints, price: float | None, deadline: Deadline) -> None:
        self._resting, cost, balance = resting, np.append(cost, -cost[resting]), np.append(balance, -balance[resting])
        self._balance, self._price, self._deadline, self._count = balance, price, deadline, len(cost)
        self._cost, self._matrix = cost, np.array([balance, -balance])
        self._levels, self._row_lines = np.zeros(0), np.zeros(0, dtype=np.int64)
        self.lines: Ints = np.zeros(0, dtype=np.int64)
        self._model = Model(simplex_scale_strategy=0, dual_feasibility_tolerance=1e-9)
        self._model.add_columns(cost, 0, 0)
        self._model.add_rows(-np.inf, np.inf, self._matrix)

    def add_rows(self, effects: Floats, lines: Ints) -> None:
        effects = np.hstack([effects, -effects[:, self._resting]])
        # Adding a multiple of the equation changes no solution. This one leaves far-away units with no entry at all.
        feeds = np.abs(self._balance) == 1
        levels = np.median(effects[:, feeds] * self._balance[feeds], axis=1) if feeds.any() else np.zeros(len(lines))
        rows = effects - np.outer(levels, self._balance)
        rows[np.abs(rows) < 1e-9] = 0
        if self._price:
            new = np.setdiff1d(lines, self.lines)
            self.lines, self._cost = np.append(self.lines, new), np.append(self._cost, np.full(len(new), self._price))
            self._matrix = np.hstack([self._matrix, np.zeros((len(self._matrix), len(new)))])
            rows = np.hstack([rows, -1.0 * (lines[:, None] == self.lines)])
        self._matrix = np.vstack([self._matrix, rows])
        self._levels, self._row_lines = np.append(self._levels, levels), np.append(self._row_lines, lines)

    def solve(self, low: Floats, high: Floats, room: Floats, bases: Bases | None = None) -> Solved:
        """For bounds (n, m) and right sides (n, J). `bases` were optimal for these LPs before rows were added."""
        (count, m), origin = low.shape, low.copy()
        origin[:, self._resting] = 0
        width = np.hstack([high - origin, -low[:, self._resting], np.full((count, len(self.lines)), np.inf)])
        np.maximum(width, 0, out=width)
        sides = np.hstack([np.zeros((count, _EQUATION_ROWS)), room]) - origin @ self._matrix[:, :m].T
        nothing = Bases(*(np.zeros(like.shape, dtype=bool) for like in (sides, width, width)))
        batch = _Batch(sides, width, np.ones(count, dtype=bool), np.zeros(width.shape), np.zeros(sides.shape), nothing)
        if not len(self._cost):
            batch.feasible[:] = (sides >= -FEASIBLE).all(axis=1)
        else:
            rest = np.arange(count) if count < _LEAST_FOR_PIVOTING else self._by_pivoting(batch, bases)
            self._by_highs(batch, rest)
        prices = self._within_price(np.maximum(batch.prices[:, _EQUATION_ROWS:], 0))
        values = np.minimum(np.maximum(batch.values, 0), width)
        moves = values[:, :m] + origin
        moves[:, self._resting] -= values[:, m : self._count]
        moves[~batch.feasible] = 0
        balance = batch.prices[:, 0] - batch.prices[:, 1] - prices @ self._levels
        return Solved(batch.feasible, moves, values[:, self._count :], prices, balance, batch.bases)

    def _within_price(self, prices: Floats) -> Floats:
        if not self._price:
            return prices
        owner = sparse.csr_array(self._matrix[_EQUATION_ROWS:, self._count :]) * -1
        return np.asarray(prices / (np.maximum(prices @ owner / self._price, 1.0) @ owner.T))

    def _by_pivoting(self, batch: _Batch, bases: Bases | None) -> Ints:
        """Returns the LPs that are left."""
        lps = start = np.arange(len(batch.sides))
        if bases is None:
            seeds = np.array([part[len(part) // 2] for part in np.array_split(lps, -(-len(lps) // _LPS_FOR_EACH_SEED))])
            self._by_highs(batch, seeds)
            lps, seeds = np.setdiff1d(lps, seeds), seeds[batch.feasible[seeds]]
            if not len(seeds):
                return lps
            start, bases = np.abs(lps[:, None] - seeds).argmin(axis=1), batch.bases.part(seeds)
        sides, width = batch.sides[lps], batch.width[lps]
        # A singular basis, or arithmetic that runs away, only means more work for HiGHS.
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            pivoting = Pivoting(self._matrix, self._cost, self._deadline)
            solved, values, prices, found = pivoting.solve(sides, width, bases.grown(*self._matrix.shape), start)
            solved &= self._is_optimal(values, prices, sides, width)
            batch.values[lps[solved]], batch.prices[lps[solved]] = values[solved], prices[solved]
            for name, part in vars(found).items():
                getattr(batch.bases, name)[lps[solved]] = part[solved]
            lps = lps[~solved]
        return lps

    def _is_optimal(self, values: Floats, prices: Floats, sides: Floats, width: Floats) -> Bools:
        """Whether feasible values (n, columns) cost no more than the prices prove that they must."""
        m, reduced = self._count, self._cost + prices @ self._matrix
        least = np.einsum("nm,nm->n", np.minimum(reduced[:, :m], 0), width[:, :m]) - np.einsum(
            "nj,nj->n", prices, sides
        )
        bounded = (reduced[:, m:] >= -1e-9 * (self._price or 0.0)).all(axis=1)
        return np.asarray(bounded & (values @ self._cost - least <= 1e-6 + 1e-12 * (values @ np.abs(self._cost))))

    def _by_highs(self, batch: _Batch, lps: Ints) -> None:
        if not len(lps):
            return
        model, m = self._model, self._count
        if len(self._cost) > model.n_columns:
            model.add_columns(self._cost[model.n_columns :], 0, np.inf)
        if len(self._matrix) > model.n_rows:
            model.add_rows(-np.inf, np.inf, sparse.csr_array(self._matrix[model.n_rows :]))
        no_least, controls, zeros = np.full(len(self._matrix), -np.inf), np.arange(m), np.zeros(m)
        for lp in lps.tolist():
            model.set_row_bounds(no_least, batch.sides[lp])
            model.set_column_bounds(controls, zeros, batch.width[lp, :m])
            batch.feasible[lp] = model.solve(self._deadline)
            if not batch.feasible[lp]:
                continue
            solution = model.highs.getSolution()
            batch.values[lp], batch.prices[lp] = solution.col_value, -np.array(solution.row_dual)
            batch.bases.full[lp] = batch.values[lp] > 0
            # HiGHS solves a model without entries by inspection, and crashes when asked for its basis.
            if model.highs.getNumNz():
                basic = model.highs.getBasicVariables()[1]
                batch.bases.basic[lp, basic[basic >= 0]] = batch.bases.tight[lp] = True
                batch.bases.tight[lp, -1 - basic[basic < 0]] = False

"""Solves many LPs that differ only in their bounds and right sides. HiGHS solves a few, and the rest start from those.

Both HiGHS and `pivoting.py` get the LPs in a standard form, with costs in units of the cost scale, or finer ones:

    minimise  cost · x   such that   matrix · x ≤ sides   and   0 ≤ x ≤ width

The rows are the balance, once in each direction, and then the limits. The columns are:

1. Each control, counted from its lower bound, so that little but the right sides changes from one state to the next.
   A PST is counted from zero instead. It costs nothing, so it would else start on a bound and overload lines in vain.
2. Each PST again, for its negative angles.
3. Each line's overload, if that has a price.
"""

from contextlib import suppress
from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy import sparse

from pstray.arrays import Bools, Floats, Ints
from pstray.deadline import Deadline
from pstray.highs import TIGHT_TOLERANCE, LinearProgram
from pstray.hourly.formulation import Programs
from pstray.hourly.pivoting import FEASIBLE, Bases, Pivoting
from pstray.problem.tolerances import NO_EFFECT, ROUNDING

# With fewer LPs than this, HiGHS alone is quicker.
_LEAST_FOR_PIVOTING = 8
_LPS_FOR_EACH_SEED = 64
_BALANCE_ROWS = 2
# The duality gap at which an answer from pivoting is accepted: in MW at the cost scale, and as a share of all payments.
_ABSOLUTE_GAP = 1e-6
_RELATIVE_GAP = 1e-12


@dataclass(frozen=True, eq=False)
class Solved:
    """For n LPs. The prices are dual feasible: none is negative, and a line's add up to the overload price at most."""

    feasible: Bools  # (n,)
    values: Floats  # (n, m)
    overloads: Floats  # (n, lines)
    prices: Floats  # (n, J) of the limits
    balance: Floats  # (n,) the price of the balance
    bases: Bases


class _Batch:
    """n LPs in the standard form, and their answers as they come in."""

    def __init__(self, sides: Floats, width: Floats) -> None:
        self.sides, self.width = sides, width
        self.feasible = np.ones(len(sides), dtype=bool)
        self.values, self.prices = np.zeros(width.shape), np.zeros(sides.shape)
        self.bases = Bases(*(np.zeros(like.shape, dtype=bool) for like in (sides, width, width)))


class Simplex:
    """For programs with the prices and the balance of `first`. Each call's limits must extend those of the last."""

    def __init__(self, first: Programs, psts: Ints, cost_scale: float, deadline: Deadline) -> None:
        self._psts, self._scale, self._deadline = psts, cost_scale, deadline
        self._overload_price = (first.overload_price or 0.0) / cost_scale
        self._cost = self._on_columns(first.price / cost_scale)
        self._balance = self._on_columns(first.balance)
        self._n_moves = len(self._cost)  # the columns before the overloads
        self._matrix = np.array([self._balance, -self._balance])
        self._balance_taken = np.zeros(0)  # (J,) the multiple of the balance that was taken off each limit's row
        self.lines: Ints = np.zeros(0, dtype=np.int64)
        """The branch of each overload's column."""
        self._highs = LinearProgram(simplex_scale_strategy=0, dual_feasibility_tolerance=TIGHT_TOLERANCE)
        self._highs.add_columns(self._cost, 0, 0)
        self._highs.add_rows(-np.inf, np.inf, self._matrix)

    def solve(self, programs: Programs, bases: Bases | None = None) -> Solved:
        """`bases` were optimal for these very programs before their latest limits were added."""
        known = len(self._balance_taken)
        if len(programs.effects) > known:
            self._add_rows(programs, known)
        origin = programs.low.copy()
        origin[:, self._psts] = 0
        batch = self._standard_form(programs, origin)
        if not len(self._cost):
            batch.feasible[:] = (batch.sides >= -FEASIBLE).all(axis=1)
        elif len(origin) < _LEAST_FOR_PIVOTING:
            self._by_highs(batch, np.arange(len(origin)))
        else:
            self._by_highs(batch, self._by_pivoting(batch, bases))
        return self._answers(batch, origin)

    def _on_columns(self, by_control: Floats) -> Floats:
        """Coefficients (..., m) of the controls, followed by those of the PSTs' negative angles."""
        return np.concatenate([by_control, -by_control[..., self._psts]], axis=-1)

    def _add_rows(self, programs: Programs, first: int) -> None:
        effects = self._on_columns(programs.effects[first:])
        # Taking a multiple of the balance off a row only moves the slack bus. The median leaves most units no entry.
        units = np.abs(self._balance) == 1
        taken = np.zeros(len(effects))
        if units.any():
            taken = np.median(effects[:, units] * self._balance[units], axis=1)
        rows = effects - np.outer(taken, self._balance)
        rows[np.abs(rows) < NO_EFFECT] = 0
        if self._overload_price:
            row, line, weight = programs.overloads
            row, line, weight = row[row >= first], line[row >= first], weight[row >= first]
            self._add_overload_columns(np.setdiff1d(line, self.lines))
            by_overloads = np.zeros((len(rows), len(self.lines)))
            np.subtract.at(by_overloads, (row - first, (line[:, None] == self.lines).argmax(axis=1)), weight)
            rows = np.hstack([rows, by_overloads])
        self._matrix = np.vstack([self._matrix, rows])
        self._balance_taken = np.append(self._balance_taken, taken)

    def _add_overload_columns(self, lines: Ints) -> None:
        self.lines = np.append(self.lines, lines)
        self._cost = np.append(self._cost, np.full(len(lines), self._overload_price))
        self._matrix = np.hstack([self._matrix, np.zeros((len(self._matrix), len(lines)))])

    def _standard_form(self, programs: Programs, origin: Floats) -> _Batch:
        """With the controls counted from `origin` (n, m)."""
        count, m = origin.shape
        unbounded = np.full((count, len(self.lines)), np.inf)
        width = np.hstack([programs.high - origin, -programs.low[:, self._psts], unbounded])
        np.maximum(width, 0, out=width)
        sides = np.hstack([np.zeros((count, _BALANCE_ROWS)), programs.room]) - origin @ self._matrix[:, :m].T
        return _Batch(sides, width)

    def _answers(self, batch: _Batch, origin: Floats) -> Solved:
        """Back from the standard form. Values and prices are clipped to their ranges, whatever a solver said."""
        m, columns = origin.shape[1], np.minimum(np.maximum(batch.values, 0), batch.width)
        values, overloads = columns[:, :m] + origin, columns[:, self._n_moves :]
        values[:, self._psts] -= columns[:, m : self._n_moves]
        values[~batch.feasible] = 0
        prices = self._within_overload_price(np.maximum(batch.prices[:, _BALANCE_ROWS:], 0))
        balance = batch.prices[:, 0] - batch.prices[:, 1] - prices @ self._balance_taken
        return Solved(batch.feasible, values, overloads, prices * self._scale, balance * self._scale, batch.bases)

    def _within_overload_price(self, prices: Floats) -> Floats:
        """Scales down the prices (n, J) of any line on which they add up to more than an overload costs."""
        if not self._overload_price:
            return prices
        weights = sparse.csr_array(self._matrix[_BALANCE_ROWS:, self._n_moves :]) * -1
        too_high_by = np.maximum(prices @ weights / self._overload_price, 1.0)
        # A row on several lines is scaled down for each of them, which is more than enough.
        return np.asarray(prices / np.exp(np.log(too_high_by) @ (weights != 0).T))

    def _by_pivoting(self, batch: _Batch, bases: Bases | None) -> Ints:
        """Solves what it can, and returns the LPs that are left. With no bases, each starts from the nearest seed's."""
        lps = start = np.arange(len(batch.sides))
        if bases is None:
            runs = np.array_split(lps, ceil(len(lps) / _LPS_FOR_EACH_SEED))
            seeds = np.array([run[len(run) // 2] for run in runs])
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
            batch.bases.put(lps[solved], found.part(solved))
            lps = lps[~solved]
        return lps

    def _is_optimal(self, values: Floats, prices: Floats, sides: Floats, width: Floats) -> Bools:
        """Whether feasible values (n, columns) cost no more than the lower bound that the prices prove."""
        reduced = self._cost + prices @ self._matrix
        of_moves, of_overloads = reduced[:, : self._n_moves], reduced[:, self._n_moves :]
        bound = np.einsum("nm,nm->n", np.minimum(of_moves, 0), width[:, : self._n_moves])
        bound -= np.einsum("nj,nj->n", prices, sides)
        # An overload has no upper bound, so prices at which it would pay prove nothing.
        bound_holds = (of_overloads >= -ROUNDING * self._overload_price).all(axis=1)
        allowed_gap = _ABSOLUTE_GAP + _RELATIVE_GAP * (values @ np.abs(self._cost))
        return np.asarray(bound_holds & (values @ self._cost - bound <= allowed_gap))

    def _by_highs(self, batch: _Batch, lps: Ints) -> None:
        """One by one, each from the basis of the last."""
        if not len(lps):
            return
        model = self._highs
        if len(self._cost) > model.n_columns:
            model.add_columns(self._cost[model.n_columns :], 0, np.inf)
        if len(self._matrix) > model.n_rows:
            model.add_rows(-np.inf, np.inf, sparse.csr_array(self._matrix[model.n_rows :]))
        no_least, moves, zeros = np.full(len(self._matrix), -np.inf), np.arange(self._n_moves), np.zeros(self._n_moves)
        for lp in lps.tolist():
            model.set_row_bounds(no_least, batch.sides[lp])
            model.set_column_bounds(moves, zeros, batch.width[lp, : self._n_moves])
            batch.feasible[lp] = model.solve(self._deadline)
            # From a warm start, HiGHS now and then stops short of its tolerance, which would leave a tie unbroken.
            if batch.feasible[lp] and model.highs.getInfo().max_dual_infeasibility > 5 * TIGHT_TOLERANCE:
                model.highs.clearSolver()
                batch.feasible[lp] = model.solve(self._deadline)
            if batch.feasible[lp]:
                self._read_highs(batch, lp)

    def _read_highs(self, batch: _Batch, lp: int) -> None:
        highs, bases = self._highs.highs, batch.bases
        solution = highs.getSolution()
        batch.values[lp], batch.prices[lp] = solution.col_value, -np.array(solution.row_dual)
        bases.full[lp] = batch.values[lp] > 0
        # HiGHS solves a model without entries by inspection, and crashes when asked for its basis.
        if highs.getNumNz():
            basic = highs.getBasicVariables()[1]
            basic_columns, slack_rows = basic[basic >= 0], -1 - basic[basic < 0]
            bases.basic[lp, basic_columns] = bases.tight[lp] = True
            bases.tight[lp, slack_rows] = False

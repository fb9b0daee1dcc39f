"""The dual simplex method on many LPs at once, in NumPy. It is quick, and nothing trusts it: its answers are checked.

Each LP minimises `cost @ x`, where `matrix @ x ≤ sides` and `0 ≤ x ≤ width`. Only `sides` and `width` differ between
them, so one LP's optimal basis has valid prices in all. Its x may break a row or a bound there, and each pivot mends
the worst such breach while the prices stay valid. An LP with no breach is solved.

Few rows are tight, so a basis is only those rows and as many columns, with the inverse of their block. For all LPs to
share one array, each has K slots for rows and K for columns. An empty slot points at an added row or column of zeros.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from pstray.arrays import Bools, Floats, Ints, distinct_rows
from pstray.deadline import Deadline

FEASIBLE = 1e-7
"""A row or a bound that is broken by no more than this holds."""
_LEAST_PIVOT = 1e-8
# Added to every reduced cost in the ratio test, which then prefers large pivots among ties.
_TIE = 1e-10
_MOST_FLIPS = 12
_MOST_PIVOTS = 400
_SPARE_SLOTS = 4


@dataclass(frozen=True, eq=False)
class Bases:
    """A simplex basis for each of n LPs."""

    tight: Bools  # (n, rows) the row holds with equality
    basic: Bools  # (n, columns)
    full: Bools  # (n, columns) if not basic, the column is at its upper bound

    def part(self, lps: Ints | Bools) -> "Bases":
        return Bases(self.tight[lps], self.basic[lps], self.full[lps])

    def put(self, lps: Ints, other: "Bases") -> None:
        self.tight[lps], self.basic[lps], self.full[lps] = other.tight, other.basic, other.full

    def distinct(self) -> tuple["Bases", Ints]:
        """Each basis once, and which of those each LP has. Bases that differ only in `full` count as one."""
        lps, which = distinct_rows(np.packbits(np.hstack([self.tight, self.basic]), axis=1))
        return self.part(lps), which

    def grown(self, rows: int, columns: int) -> "Bases":
        """For LPs with further rows and columns, none of them in the basis."""
        parts = ((self.tight, rows), (self.basic, columns), (self.full, columns))
        return Bases(*(np.pad(part, ((0, 0), (0, size - part.shape[1]))) for part, size in parts))


@dataclass(eq=False)
class _Unsolved:
    """The n LPs that are not solved yet. Their J rows and C columns include the added zeros."""

    index: Ints  # (n,) among all the LPs
    sides: Floats  # (n, J)
    width: Floats  # (n, C)
    x: Floats  # (n, C)
    direction: Floats  # (n, C) +1 where a column can rise from its bound, −1 where it can fall; 0 if basic or fixed
    reduced: Floats  # (n, C) what a step in that direction costs
    rows: Ints  # (n, K) the tight ones
    columns: Ints  # (n, K) the basic ones
    prices: Floats  # (n, K) of the tight rows
    inverse: Floats  # (n, K columns, K rows)

    def keep(self, kept: Bools) -> None:
        for part in fields(self):
            setattr(self, part.name, getattr(self, part.name)[kept])


class _Entering(NamedTuple):
    """For each LP, what enters the basis: a column, or else the slack of a tight row."""

    column: Ints  # (n,) the column of zeros where a slack enters
    row_slot: Ints  # (n,) of that slack's row
    step: Floats  # (n,) how far the prices move; inf where nothing can enter


class Pivoting:
    def __init__(self, matrix: Floats, cost: Floats, deadline: Deadline) -> None:
        self._matrix, self._cost, self._deadline = np.pad(matrix, (0, 1)), np.append(cost, 0), deadline
        self._no_row, self._no_column = matrix.shape
        self._row_weights = 1 / np.sqrt(1 + np.einsum("jc,jc->j", self._matrix, self._matrix))

    def solve(self, sides: Floats, width: Floats, bases: Bases, start: Ints) -> tuple[Bools, Floats, Floats, Bases]:
        """From the optimal bases of similar LPs, of which `start` (n,) picks one for each.

        Returns which LPs are solved, and their columns' values, their rows' prices and their bases.
        """
        bases, which = bases.distinct()
        start = which[start]
        lps, inverses = self._started(sides, width, bases, start)
        solved = np.zeros(len(sides), dtype=bool)
        values, prices = np.zeros(lps.width.shape), np.zeros(lps.sides.shape)
        tight, basic = np.zeros(prices.shape, dtype=bool), np.zeros(values.shape, dtype=bool)
        for pivots in range(_MOST_PIVOTS):
            self._deadline.check()
            slack, beyond_bounds = self._breaches(lps)
            done = (slack.min(axis=1) >= -FEASIBLE) & (beyond_bounds.max(axis=1) <= FEASIBLE)
            if done.any():
                index, rows, columns = lps.index[done], lps.rows[done], lps.columns[done]
                solved[index], values[index], prices[index[:, None], rows] = True, lps.x[done], lps.prices[done]
                tight[index[:, None], rows] = basic[index[:, None], columns] = True
                lps.keep(~done)
                slack, beyond_bounds = slack[~done], beyond_bounds[~done]
            if not len(lps.index):
                break
            if not pivots:
                # Many LPs need no pivot at all, and so no inverse of their own.
                lps.inverse = inverses[start[lps.index]]
            if not (moved := self._pivot(lps, slack, beyond_bounds)).all():
                lps.keep(moved)
        return solved, values[:, :-1], prices[:, :-1], Bases(tight[:, :-1], basic[:, :-1], values[:, :-1] > 0)

    def _started(self, sides: Floats, width: Floats, bases: Bases, start: Ints) -> tuple[_Unsolved, Floats]:
        """The LPs on their starting bases, as yet without inverses of their own; and the inverse of each basis."""
        sides, width = _with_zero_column(sides), _with_zero_column(width)

        # What the LPs on one basis share: its inverse, its prices, and the bound on which each other column belongs.
        n_slots = int(bases.tight.sum(axis=1).max()) + _SPARE_SLOTS
        rows, columns = _slots(bases.tight, n_slots), _slots(bases.basic, n_slots)
        ones_in_empty_slots = (rows == self._no_row)[:, :, None] * np.eye(n_slots)
        block = self._matrix[rows[:, :, None], columns[:, None, :]]
        inverse = np.linalg.inv(block + ones_in_empty_slots) - ones_in_empty_slots
        prices = np.maximum(-np.einsum("nk,nkr->nr", self._cost[columns], inverse), 0)
        reduced = self._cost + self._sum_of_rows(prices, rows)
        at_upper_bound = np.where(np.abs(reduced) > _TIE, reduced < 0, _with_zero_column(bases.full))
        direction = np.where(at_upper_bound & ~np.isinf(width[0]), -1.0, 1.0)
        np.put_along_axis(direction, columns, 0.0, axis=1)

        # Each LP's own x: the other columns lie on their bounds, and the basic ones make its rows tight.
        direction, rows, columns = direction[start] * (width > 0), rows[start], columns[start]
        x = np.where(direction < 0, width, 0.0)
        residual = np.take_along_axis(sides - x @ self._matrix.T, rows, axis=1)
        for basis in np.unique(start):
            own = np.flatnonzero(start == basis)
            x[own[:, None], columns[own]] = residual[own] @ inverse[basis].T
        index, no_inverse = np.arange(len(start)), np.zeros(len(start))
        reduced, prices = np.abs(reduced)[start], prices[start]
        return _Unsolved(index, sides, width, x, direction, reduced, rows, columns, prices, no_inverse), inverse

    def _sum_of_rows(self, weights: Floats, rows: Ints) -> Floats:
        """(n, C) for each LP, the sum of its rows (n, K) of the matrix, with these weights (n, K)."""
        on_all_rows = np.zeros((len(rows), self._no_row + 1))
        on_all_rows[np.arange(len(rows))[:, None], rows] = weights
        if len(self._matrix) < 4 * rows.shape[1]:
            return on_all_rows @ self._matrix
        used = np.flatnonzero(on_all_rows.any(axis=0))
        return on_all_rows[:, used] @ self._matrix[used]

    def _breaches(self, lps: _Unsolved) -> tuple[Floats, Floats]:
        """(n, J) the rows' slack, negative where broken; and (n, K) how far each basic column is beyond its bounds."""
        every = np.arange(len(lps.index))[:, None]
        basic = lps.x[every, lps.columns]
        return lps.sides - lps.x @ self._matrix.T, np.maximum(-basic, basic - lps.width[every, lps.columns])

    def _pivot(self, lps: _Unsolved, slack: Floats, beyond_bounds: Floats) -> Bools:
        """Mend each LP's worst breach. False where no pivot can, as in an infeasible LP."""
        every = np.arange(len(slack))
        slot, breach = self._leaving(lps, slack, beyond_bounds)
        leaving = lps.columns[every, slot]
        too_high = lps.x[every, leaving] > 0
        residual = slack[every[:, None], lps.rows]  # what the basic columns must make up for the rows to stay tight

        # How fast each tight row's slack, and each column, would mend the breach.
        slack_rates = lps.inverse[every, slot] * np.where(too_high, 1.0, -1.0)[:, None]
        column_rates = self._sum_of_rows(slack_rates, lps.rows)
        column_rates *= lps.direction

        entering = self._entering(lps, column_rates, slack_rates, breach, residual)
        can_move = np.isfinite(entering.step)
        step = np.where(can_move, entering.step, 0.0)
        self._move_prices(lps, column_rates, slack_rates, step)
        self._put_on_bound(lps, leaving, too_high, step, residual)
        moved = self._exchange(lps, slot, entering, can_move)
        lps.x[every[:, None], lps.columns] += (lps.inverse @ residual[:, :, None])[:, :, 0]
        return moved

    def _leaving(self, lps: _Unsolved, slack: Floats, beyond_bounds: Floats) -> tuple[Ints, Floats]:
        """The column slot that each LP frees, and the size of its breach. The steepest breach is chosen."""
        every = np.arange(len(slack))
        edge_lengths = np.sqrt(1 + np.einsum("nkr,nkr->nk", lps.inverse, lps.inverse))
        of_columns = np.where(beyond_bounds > FEASIBLE, beyond_bounds / edge_lengths, 0.0)
        of_rows = np.where(slack < -FEASIBLE, -slack * self._row_weights, 0.0)
        slot, row = of_columns.argmax(axis=1), of_rows.argmax(axis=1)
        breach = beyond_bounds[every, slot]
        by_row = np.flatnonzero(of_rows[every, row] > of_columns[every, slot])
        slot[by_row] = self._add_rows(lps, by_row, row[by_row])
        breach[by_row] = -slack[by_row, row[by_row]]
        return slot, breach

    def _add_rows(self, lps: _Unsolved, some: Ints, rows: Ints) -> Ints:
        """Some LPs take a broken row into their basis. Its slack gets the column slot that is returned, to leave it."""
        if not (lps.rows[some] == self._no_row).any(axis=1).all():
            self._add_slots(lps)
        # An empty slot holds the greatest index.
        row_slot, column_slot = lps.rows[some].argmax(axis=1), lps.columns[some].argmax(axis=1)
        on_basic_columns = np.zeros(lps.rows.shape)
        on_basic_columns[some] = self._matrix[rows[:, None], lps.columns[some]]
        lps.inverse[some, column_slot] = -(on_basic_columns[:, None] @ lps.inverse)[some, 0]
        lps.inverse[some, column_slot, row_slot] = 1
        lps.rows[some, row_slot] = rows
        return np.asarray(column_slot)

    def _add_slots(self, lps: _Unsolved) -> None:
        same, more = (0, 0), (0, _SPARE_SLOTS)
        lps.rows = np.pad(lps.rows, (same, more), constant_values=self._no_row)
        lps.columns = np.pad(lps.columns, (same, more), constant_values=self._no_column)
        lps.prices, lps.inverse = np.pad(lps.prices, (same, more)), np.pad(lps.inverse, (same, more, more))

    def _entering(
        self, lps: _Unsolved, column_rates: Floats, slack_rates: Floats, breach: Floats, residual: Floats
    ) -> _Entering:
        """The ratio test: what mends the most for its cost enters.

        A column whose whole range cannot mend the breach flips to its other bound instead, and the next best is tried,
        as in a merit order. `breach` (n,) and `residual` (n, K) are updated for the flips.
        """
        every = np.arange(len(breach))
        slack_merit = np.where(slack_rates > _LEAST_PIVOT, slack_rates, 0.0) / (lps.prices + _TIE)
        row_slot = slack_merit.argmax(axis=1)
        merit_to_beat = slack_merit[every, row_slot]
        merit = np.divide(column_rates, lps.reduced + _TIE)
        column, choosing = np.full(len(breach), self._no_column), every
        for flips_left in range(_MOST_FLIPS, -1, -1):
            best = (merit if len(choosing) == len(merit) else merit[choosing]).argmax(axis=1)
            beats_slack = merit[choosing, best] > merit_to_beat[choosing]
            choosing, best = choosing[beats_slack], best[beats_slack]
            merit[choosing, best] = 0
            rate = column_rates[choosing, best]
            most_mended = rate * lps.width[choosing, best]
            too_weak = rate < _LEAST_PIVOT
            flips = ~too_weak & (most_mended < breach[choosing] - FEASIBLE) & (flips_left > 0)
            enters = ~flips & ~too_weak
            column[choosing[enters]] = best[enters]
            self._flip(lps, choosing[flips], best[flips], residual)
            breach[choosing[flips]] -= most_mended[flips]
            if not len(choosing := choosing[~enters]):
                break
        is_column = column != self._no_column
        rate = np.where(is_column, column_rates[every, column], slack_rates[every, row_slot])
        price = np.where(is_column, lps.reduced[every, column], lps.prices[every, row_slot])
        step = np.where(rate >= _LEAST_PIVOT, price / np.maximum(rate, _LEAST_PIVOT), np.inf)
        return _Entering(column, row_slot, step)

    def _flip(self, lps: _Unsolved, some: Ints, columns: Ints, residual: Floats) -> None:
        """In some LPs, one column goes to its other bound."""
        change = lps.direction[some, columns] * lps.width[some, columns]
        residual[some] -= self._matrix[lps.rows[some], columns[:, None]] * change[:, None]
        lps.x[some, columns] = np.maximum(change, 0)
        lps.direction[some, columns] *= -1

    @staticmethod
    def _move_prices(lps: _Unsolved, column_rates: Floats, slack_rates: Floats, step: Floats) -> None:
        """The dual step. It overwrites `column_rates`, as a fresh array of that size costs more than the arithmetic."""
        column_rates *= step[:, None]
        np.subtract(lps.reduced, column_rates, out=column_rates)
        # A flipped column's reduced cost has changed its sign, and so has its direction.
        np.abs(column_rates, out=lps.reduced)
        lps.prices = np.maximum(lps.prices - step[:, None] * slack_rates, 0)

    def _put_on_bound(self, lps: _Unsolved, leaving: Ints, too_high: Bools, step: Floats, residual: Floats) -> None:
        """The leaving column stops on the bound that it broke."""
        every = np.arange(len(leaving))
        width = lps.width[every, leaving]
        bound = np.where(too_high, width, 0.0)
        residual -= self._matrix[lps.rows, leaving[:, None]] * (bound - lps.x[every, leaving])[:, None]
        lps.x[every, leaving], lps.reduced[every, leaving] = bound, step
        lps.direction[every, leaving] = np.where(too_high, -1.0, 1.0) * (width > 0)

    def _exchange(self, lps: _Unsolved, slot: Ints, entering: _Entering, can_move: Bools) -> Bools:
        """What enters takes the freed slot, by a rank-one update of the inverse. False where the pivot is too small."""
        every = np.arange(len(slot))
        by_slack = np.flatnonzero(entering.column == self._no_column)
        row_slot = entering.row_slot[by_slack]
        on_tight_rows = self._matrix[lps.rows, entering.column[:, None]]
        on_tight_rows[by_slack, row_slot] = 1
        response = (lps.inverse @ on_tight_rows[:, :, None])[:, :, 0]
        pivot = response[every, slot]
        moved = can_move & (np.abs(pivot) > _LEAST_PIVOT / 2)
        response[every, slot] -= 1
        pivot_row = lps.inverse[every, slot] / np.where(moved, pivot, np.inf)[:, None]
        lps.inverse -= np.einsum("nk,nr->nkr", response, pivot_row)
        lps.columns[every, slot] = entering.column
        lps.direction[every, entering.column] = lps.reduced[every, entering.column] = 0
        # A row whose slack has entered is no longer tight, and gives up its slot.
        lps.inverse[by_slack, slot[by_slack]] = lps.inverse[by_slack, :, row_slot] = 0
        lps.rows[by_slack, row_slot], lps.prices[by_slack, row_slot] = self._no_row, 0
        return moved


def _with_zero_column(table: np.ndarray) -> np.ndarray:
    return np.pad(table, ((0, 0), (0, 1)))


def _slots(chosen: Bools, size: int) -> Ints:
    """(n, size) the indices at which each row of `chosen` is true, filled up with one past the last index."""
    slots = np.full((len(chosen), size), chosen.shape[1])
    lp, index = np.nonzero(chosen)
    rank_in_lp = np.arange(len(lp)) - np.searchsorted(lp, lp)
    slots[lp, rank_in_lp] = index
    return slots

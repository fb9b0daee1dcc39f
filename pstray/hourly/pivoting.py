"""The dual simplex method on many LPs at once, in NumPy. It is quick, and nothing trusts it: its answers are checked.

Each LP minimises `cost @ x`, where `matrix @ x ≤ sides` and `0 ≤ x ≤ width`. Few rows are tight, so a basis is only
those rows and as many columns, kept in slots with the inverse of their block. An empty slot points at a row and a
column of zeros.
"""

from dataclasses import dataclass, fields

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.deadline import Deadline

FEASIBLE = 1e-7
_LEAST_PIVOT = 1e-8
# Added to every reduced cost in the ratio test, which then prefers large pivots among ties.
_TIE = 1e-10
_MOST_FLIPS = 12
_MOST_PIVOTS = 400
_SPARE_SLOTS = 4


@dataclass(frozen=True, eq=False)
class Bases:
    """For n LPs."""

    tight: Bools  # (n, rows)
    basic: Bools  # (n, columns)
    full: Bools  # (n, columns) at the upper bound

    def part(self, lps: Ints | Bools) -> "Bases":
        return Bases(self.tight[lps], self.basic[lps], self.full[lps])

    def distinct(self) -> tuple["Bases", Ints]:
        """Each once, and which of those each is. Where only the columns at their bounds differ, the first stands."""
        seen: dict[bytes, int] = {}
        packed = np.packbits(np.hstack([self.tight, self.basic]), axis=1)
        lps, which = np.unique(
            [seen.setdefault(row.tobytes(), lp) for lp, row in enumerate(packed)], return_inverse=True
        )
        return self.part(lps), which

    def grown(self, rows: int, columns: int) -> "Bases":
        """For LPs with further rows and columns, none of them in the basis."""
        parts = ((self.tight, rows), (self.basic, columns), (self.full, columns))
        return Bases(*(np.pad(part, ((0, 0), (0, size - part.shape[1]))) for part, size in parts))


@dataclass(eq=False)
class _Lanes:
    """The LPs that are not solved yet. Both J and C count the zeros at the end."""

    lp: Ints  # (n,) which they are
    sides: Floats  # (n, J)
    width: Floats  # (n, C)
    x: Floats  # (n, C)
    way: Floats  # (n, C) +1 where a column can rise from its bound, −1 where it can fall; else 0
    reduced: Floats  # (n, C) what a step that way costs
    rows: Ints  # (n, K)
    columns: Ints  # (n, K)
    prices: Floats  # (n, K) of the rows
    inverse: Floats  # (n, K columns, K rows)

    def keep(self, kept: Bools) -> None:
        for part in fields(self):
            setattr(self, part.name, getattr(self, part.name)[kept])


class Pivoting:
    def __init__(self, matrix: Floats, cost: Floats, deadline: Deadline) -> None:
        self._matrix, self._cost, self._deadline = np.pad(matrix, (0, 1)), np.append(cost, 0), deadline
        self._no_row, self._no_column = matrix.shape
        self._row_weights = 1 / np.sqrt(1 + np.einsum("jc,jc->j", self._matrix, self._matrix))

    def solve(self, sides: Floats, width: Floats, bases: Bases, start: Ints) -> tuple[Bools, Floats, Floats, Bases]:
        """From the optimal bases of similar LPs, of which `start` (n,) picks one for each.

        Returns which LPs are solved, and their columns' values, their rows' prices and their bases.
        """
        bases, same = bases.distinct()
        count, (lanes, inverses) = len(sides), self._lanes(sides, width, bases, same[start])
        solved, values = np.zeros(count, dtype=bool), np.zeros((count, self._no_column + 1))
        prices = np.zeros((count, self._no_row + 1))
        tight, basic = np.zeros(prices.shape, dtype=bool), np.zeros(values.shape, dtype=bool)
        for pivots in range(_MOST_PIVOTS):
            self._deadline.check()
            slack = lanes.sides - lanes.x @ self._matrix.T
            every = np.arange(len(slack))[:, None]
            now = lanes.x[every, lanes.columns]
            beyond = np.maximum(-now, now - lanes.width[every, lanes.columns])
            done = (slack.min(axis=1) >= -FEASIBLE) & (beyond.max(axis=1) <= FEASIBLE)
            if done.any():
                lp = lanes.lp[done]
                solved[lp], values[lp], prices[lp[:, None], lanes.rows[done]] = True, lanes.x[done], lanes.prices[done]
                tight[lp[:, None], lanes.rows[done]] = basic[lp[:, None], lanes.columns[done]] = True
                lanes.keep(~done)
                slack, beyond = slack[~done], beyond[~done]
            if not len(lanes.lp):
                break
            if not pivots:
                # Many LPs need no pivot at all, and so no inverse of their own.
                lanes.inverse = inverses[same[start[lanes.lp]]]
            if not (moved := self._pivot(lanes, slack, beyond)).all():
                lanes.keep(moved)
        return solved, values[:, :-1], prices[:, :-1], Bases(tight[:, :-1], basic[:, :-1], values[:, :-1] > 0)

    def _lanes(self, sides: Floats, width: Floats, bases: Bases, start: Ints) -> tuple[_Lanes, Floats]:
        """The lanes, as yet without their inverses, and the inverse of each basis."""
        size = int(bases.tight.sum(axis=1).max()) + _SPARE_SLOTS
        rows, columns = _slots(bases.tight, size), _slots(bases.basic, size)
        empty = (rows == self._no_row)[:, :, None] * np.eye(size)
        inverse = np.linalg.inv(self._matrix[rows[:, :, None], columns[:, None, :]] + empty) - empty
        prices = np.maximum(-np.einsum("nk,nkr->nr", self._cost[columns], inverse), 0)
        reduced = self._cost + self._mixed(prices, rows)
        full = np.where(np.abs(reduced) > _TIE, reduced < 0, np.pad(bases.full, ((0, 0), (0, 1))))
        way = np.where(full, -1.0, 1.0)
        np.put_along_axis(way, columns, 0.0, axis=1)
        sides, width = (np.pad(part, ((0, 0), (0, 1))) for part in (sides, width))
        way[:, np.isinf(width[0])] **= 2
        way = way[start] * (width > 0)
        x, rows, columns = np.where(way < 0, width, 0.0), rows[start], columns[start]
        residual = np.take_along_axis(sides - x @ self._matrix.T, rows, axis=1)
        for basis in np.unique(start):
            own = np.flatnonzero(start == basis)
            x[own[:, None], columns[own]] = residual[own] @ inverse[basis].T
        lanes = (sides, width, x, way, np.abs(reduced)[start], rows, columns, prices[start], np.zeros(len(start)))
        return _Lanes(np.arange(len(start)), *lanes), inverse

    def _mixed(self, weights: Floats, rows: Ints) -> Floats:
        """(n, C) each lane's mixture of its rows."""
        spread = np.zeros((len(rows), self._no_row + 1))
        spread[np.arange(len(rows))[:, None], rows] = weights
        if len(self._matrix) < 4 * rows.shape[1]:
            return spread @ self._matrix
        used = np.flatnonzero(spread.any(axis=0))
        return spread[:, used] @ self._matrix[used]

    def _pivot(self, lanes: _Lanes, slack: Floats, beyond: Floats) -> Bools:
        """Mend each lane's worst breach. False where no pivot can, as in an infeasible LP."""
        every = np.arange(len(slack))
        place, excess = self._leaving(lanes, slack, beyond)
        leaving, residual = lanes.columns[every, place], slack[every[:, None], lanes.rows]
        too_high = lanes.x[every, leaving] > 0
        pivot_row = lanes.inverse[every, place]
        by_slack = pivot_row * np.where(too_high, 1.0, -1.0)[:, None]
        by_column = self._mixed(by_slack, lanes.rows)
        by_column *= lanes.way
        entering, slot, step = self._entering(lanes, by_column, by_slack, excess, residual)
        moved = np.isfinite(step)
        step[~moved] = 0
        by_column *= step[:, None]
        np.abs(np.subtract(lanes.reduced, by_column, out=by_column), out=lanes.reduced)
        lanes.prices = np.maximum(lanes.prices - step[:, None] * by_slack, 0)
        # The leaving column stops on the bound that it broke.
        bound = np.where(too_high, lanes.width[every, leaving], 0.0)
        residual -= self._matrix[lanes.rows, leaving[:, None]] * (bound - lanes.x[every, leaving])[:, None]
        lanes.x[every, leaving], lanes.reduced[every, leaving] = bound, step
        lanes.way[every, leaving] = np.where(too_high, -1.0, 1.0) * (lanes.width[every, leaving] > 0)
        loosens = np.flatnonzero(entering == self._no_column)
        column = self._matrix[lanes.rows, entering[:, None]]
        column[loosens, slot[loosens]] = 1
        response = (lanes.inverse @ column[:, :, None])[:, :, 0]
        moved &= np.abs(pivot := response[every, place]) > _LEAST_PIVOT / 2
        response[every, place] -= 1
        lanes.inverse -= np.einsum("nk,nr->nkr", response, pivot_row / np.where(moved, pivot, np.inf)[:, None])
        lanes.columns[every, place], lanes.way[every, entering], lanes.reduced[every, entering] = entering, 0, 0
        # A row whose slack has entered is no longer tight, and gives up its slot.
        lanes.inverse[loosens, place[loosens]] = lanes.inverse[loosens, :, slot[loosens]] = 0
        lanes.rows[loosens, slot[loosens]], lanes.prices[loosens, slot[loosens]] = self._no_row, 0
        lanes.x[every[:, None], lanes.columns] += (lanes.inverse @ residual[:, :, None])[:, :, 0]
        return moved

    def _leaving(self, lanes: _Lanes, slack: Floats, beyond: Floats) -> tuple[Ints, Floats]:
        """The place in the basis that each lane frees, and its breach. A broken row first takes an empty slot."""
        every = np.arange(len(slack))
        steepness = np.sqrt(1 + np.einsum("nkr,nkr->nk", lanes.inverse, lanes.inverse))
        by_column = np.where(beyond > FEASIBLE, beyond / steepness, 0.0)
        by_row = np.where(slack < -FEASIBLE, -slack * self._row_weights, 0.0)
        place, row = by_column.argmax(axis=1), by_row.argmax(axis=1)
        excess, new = beyond[every, place], np.flatnonzero(by_row[every, row] > by_column[every, place])
        if not (lanes.rows[new] == self._no_row).any(axis=1).all():
            more = ((0, 0), (0, _SPARE_SLOTS))
            lanes.rows = np.pad(lanes.rows, more, constant_values=self._no_row)
            lanes.columns = np.pad(lanes.columns, more, constant_values=self._no_column)
            lanes.prices, lanes.inverse = np.pad(lanes.prices, more), np.pad(lanes.inverse, (*more, more[1]))
        slot, place[new] = lanes.rows[new].argmax(axis=1), lanes.columns[new].argmax(axis=1)
        entries = np.zeros(lanes.rows.shape)
        entries[new] = self._matrix[row[new, None], lanes.columns[new]]
        lanes.inverse[new, place[new]] = -(entries[:, None] @ lanes.inverse)[new, 0]
        lanes.inverse[new, place[new], slot], lanes.rows[new, slot], excess[new] = 1, row[new], -slack[new, row[new]]
        return place, excess

    def _entering(
        self, lanes: _Lanes, by_column: Floats, by_slack: Floats, excess: Floats, residual: Floats
    ) -> tuple[Ints, Ints, Floats]:
        """The column that enters, or else the slot whose slack does, and the step of the prices.

        Columns that cannot mend the breach even at their other bound go there, and `residual` (n, K) follows them.
        """
        every = np.arange(len(excess))
        slack_merit = np.where(by_slack > _LEAST_PIVOT, by_slack, 0.0) / (lanes.prices + _TIE)
        slot = slack_merit.argmax(axis=1)
        least_merit = slack_merit[every, slot]
        merit = np.divide(by_column, lanes.reduced + _TIE)
        entering, going = np.full(len(excess), self._no_column), every
        for flips_left in range(_MOST_FLIPS, -1, -1):
            best = (merit if len(going) == len(merit) else merit[going]).argmax(axis=1)
            beats = merit[going, best] > least_merit[going]
            going, best = going[beats], best[beats]
            rate, width = by_column[going, best], lanes.width[going, best]
            tiny = rate < _LEAST_PIVOT
            flips = ~tiny & (rate * width < excess[going] - FEASIBLE) & (flips_left > 0)
            entering[going[~flips & ~tiny]], merit[going, best] = best[~flips & ~tiny], 0
            lane, column = going[flips], best[flips]
            change = lanes.way[lane, column] * width[flips]
            residual[lane] -= self._matrix[lanes.rows[lane], column[:, None]] * change[:, None]
            lanes.x[lane, column], lanes.way[lane, column] = np.maximum(change, 0), -lanes.way[lane, column]
            excess[lane] -= rate[flips] * width[flips]
            if not len(going := going[flips | tiny]):
                break
        is_column = entering != self._no_column
        rate = np.where(is_column, by_column[every, entering], by_slack[every, slot])
        price = np.where(is_column, lanes.reduced[every, entering], lanes.prices[every, slot])
        return entering, slot, np.where(rate >= _LEAST_PIVOT, price / np.maximum(rate, _LEAST_PIVOT), np.inf)


def _slots(chosen: Bools, size: int) -> Ints:
    """(n, size) the indices at which each row is true, and then one past the last index."""
    slots, (lp, index) = np.full((len(chosen), size), chosen.shape[1]), np.nonzero(chosen)
    slots[lp, np.arange(len(lp)) - np.searchsorted(lp, lp)] = index
    return slots

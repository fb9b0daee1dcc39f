"""Line limits, with and without outages, and the search for those that flows may break."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pstray.arrays import Floats, Ints
from pstray.grid.security import Security
from pstray.problem.outage_factors import Factors, OutageFactors, in_blocks

INTACT = -1
"""The `outage` of a limit in the intact grid."""

BEFORE_MOVES, AFTER_MOVES = 0, 1
"""A limit's `instant`. Only a study with curative moves has limits after them."""

LimitKey = tuple[int, int, int, int]
"""A limit's line, sign, outage and instant. They name it; its factors follow from them, but for rounding."""


class Limit(NamedTuple):
    """sign · (flow on `line` + Σ `factor` · `lost` quantity) ≤ rating. Quantities are rows of `Sensitivities.flows`."""

    line: int
    sign: int
    outage: int = INTACT
    instant: int = BEFORE_MOVES
    lost: tuple[int, ...] = (0,)
    factor: tuple[float, ...] = (0.0,)

    @property
    def key(self) -> LimitKey:
        return self.line, self.sign, self.outage, self.instant


@dataclass(frozen=True, eq=False)
class Limits:
    """J limits, with an array for each field of `Limit`. Those with fewer than T terms have factors of 0."""

    line: Ints
    sign: Ints
    outage: Ints
    instant: Ints
    lost: Ints  # (J, T)
    factor: Floats  # (J, T)

    @staticmethod
    def of(limits: Sequence[Limit]) -> "Limits":
        terms = max((len(limit.lost) for limit in limits), default=1)
        rows = [
            (*limit[:4], *limit.lost, *(padding := (0,) * (terms - len(limit.lost))), *limit.factor, *padding)
            for limit in limits
        ]
        table = np.array(rows, dtype=float).reshape(-1, 4 + 2 * terms)
        whole = table[:, : 4 + terms].T.astype(np.int64, order="C")
        return Limits(whole[0], whole[1], whole[2], whole[3], whole[4:].T, table[:, 4 + terms :])

    @staticmethod
    def joined(parts: Sequence["Limits"]) -> "Limits":
        """One after the other."""
        terms = max(part.lost.shape[1] for part in parts)
        columns = (part._with_terms(terms)._columns for part in parts)
        return Limits(*(np.concatenate(column) for column in zip(*columns, strict=True)))

    def _with_terms(self, count: int) -> "Limits":
        if not (more := count - self.lost.shape[1]):
            return self
        padding = np.zeros((len(self.line), more), dtype=np.int64)
        return replace(self, lost=np.hstack([self.lost, padding]), factor=np.hstack([self.factor, padding]))

    @staticmethod
    def union(parts: Iterable[Iterable[Limit]]) -> "Limits":
        """Each limit once, in the order in which they first appear."""
        return Limits.of(list({limit.key: limit for part in parts for limit in part}.values()))

    @property
    def _columns(self) -> tuple[Any, ...]:
        return self.line, self.sign, self.outage, self.instant, self.lost, self.factor

    def __iter__(self) -> Iterator[Limit]:
        *names, lost, factor = (column.tolist() for column in self._columns)
        return map(Limit._make, zip(*names, map(tuple, lost), map(tuple, factor), strict=True))

    def one(self, index: int | np.integer) -> Limit:
        return next(iter(self.part(slice(index, index + 1))))

    def part(self, chosen: slice | Ints) -> "Limits":
        return Limits(*(column[chosen] for column in self._columns))

    @property
    def codes(self) -> Ints:
        """(J,) each limit's key as one number, to compare many at once."""
        return np.asarray((self.line << 32) + 4 * self.outage + 2 * self.instant + (self.sign > 0))

    def places_of_worst(self, excess: Floats, for_each_line: int, most: int) -> Ints:
        """Those with a positive `excess` (J,), the greatest first: up to `for_each_line`, and `most` in all."""
        broken = np.flatnonzero(excess > 0)
        by_line = broken[np.lexsort((-excess[broken], self.line[broken]))]
        lines = self.line[by_line]
        rank_in_line = np.arange(len(lines)) - np.searchsorted(lines, lines)
        chosen = by_line[rank_in_line < for_each_line]
        return chosen[np.argsort(-excess[chosen], kind="stable")[:most]]

    def undominated(self, low: Floats, high: Floats, margin: Floats) -> "Limits":
        """Leaves out each limit that another one implies, for all intact flows between `low` and `high` (Q,).

        That is so where another outage always adds more to the same line in the same direction, by `margin` (L,) MW.
        It needs the same orders and the same rating to hold after both outages.
        """
        is_after, (least, most) = self.outage != INTACT, self.added(low, high)
        line_and_direction = 2 * self.line + (self.sign > 0)
        surely_added = np.full(2 * len(low), -np.inf)
        np.maximum.at(surely_added, line_and_direction[is_after], least[is_after])
        kept = ~is_after | (most + margin[self.line] >= surely_added[line_and_direction])
        return self.part(np.flatnonzero(kept))

    def blocks(self, width: int) -> Iterator["Limits"]:
        """The limits in parts, small enough to be applied to flows (Q, width)."""
        return map(self.part, in_blocks(np.arange(len(self.line)), width))

    def added(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """(J,) each: the least and the most that lost quantities between these bounds (Q,) add to the left sides."""
        least, most = np.zeros((2, len(self.line)))
        for lost, factor in zip(self.lost.T, self.factor.T, strict=True):
            ends = self.sign * factor * low[lost], self.sign * factor * high[lost]
            least += np.minimum(*ends)
            most += np.maximum(*ends)
        return least, most

    def apply(self, flows: Floats) -> Floats:
        """The limits' left sides (J, n) for flows (Q, n) in the intact grid."""
        sides = flows[self.line]
        if self.factor[:, 0].any():
            lost = flows[self.lost[:, 0]]
            sides += np.multiply(lost, self.factor[:, :1], out=lost)
        for term in range(1, self.lost.shape[1]):
            rows = np.flatnonzero(self.factor[:, term])
            sides[rows] += flows[self.lost[rows, term]] * self.factor[rows, term, None]
        sides *= self.sign[:, None]
        return sides

    def weights(self, n_quantities: int) -> sparse.csr_array:
        """(J, Q) the matrix that `apply` multiplies by."""
        place = (np.tile(np.arange(len(self.line)), 1 + self.lost.shape[1]), np.append(self.line, self.lost.T))
        entries = np.append(self.sign, self.sign * self.factor.T)
        return sparse.csr_array((entries, place), shape=(len(self.line), n_quantities))


class LineLimits:
    """All limits of a grid, with their ratings less `security.margin`. None is built until flows come near it."""

    def __init__(self, security: Security, n_quantities: int, tables: Callable[[], list[OutageFactors]]) -> None:
        self._n_quantities, self._tables = n_quantities, tables
        self._normal = security.normal_mw * (1 - security.margin)
        self._after_outage = np.array([security.straight_after_mw, security.after_outage_mw]) * (1 - security.margin)
        self.last_instant = AFTER_MOVES if security.curative else BEFORE_MOVES
        """The one at which the outage ratings hold."""

    def rating(self, limits: Limits) -> Floats:
        after_outage = self._after_outage[limits.instant, limits.line]
        return np.where(limits.outage == INTACT, self._normal[limits.line], after_outage)

    def room(self, limits: Limits, rounding_flows: Floats) -> Floats:
        """(J,) the ratings, less the MW kept free for rounding q PSTs to their taps, which can cause flows (Q, q)."""
        return np.asarray(self.rating(limits) - np.abs(limits.apply(rounding_flows)).sum(axis=1))

    def all(self) -> Limits:
        """Every limit there is. Only for the full model on a small grid."""
        everything = np.full(self._n_quantities, 1e30)
        return self.suspects(-everything, everything)

    def suspects(
        self,
        low: Floats,
        high: Floats,
        allowance: Floats | float = 0.0,
        net: tuple[Floats, Floats] | None = None,
        instant: int = BEFORE_MOVES,
    ) -> Limits:
        """The limits that flows between `low` and `high` (Q,) might exceed by more than the allowance.

        They are those of the intact grid, and those that hold at this instant after an outage.
        Where overloads are paid for hour by hour, `net` is the range of each line's flow less its paid overload.
        An outage still spreads the whole flow.
        """
        least, most = (bound[: len(self._normal)] for bound in net or (low, high))
        intact = [np.flatnonzero(own > self._normal + allowance) for own in (most, -least)]
        lines, nothing = np.concatenate(intact), np.zeros(sum(map(len, intact)), dtype=np.int64)
        signs = np.repeat([1, -1], list(map(len, intact)))
        found = [
            Limits(lines, signs, nothing + INTACT, nothing + BEFORE_MOVES, nothing[:, None], np.zeros((len(lines), 1)))
        ]
        ratings = self._after_outage[instant] + allowance
        rooms = {1: ratings - most, -1: ratings + least}
        for table in self._tables():
            middle, spread = ((high + side * low)[table.quantities] / 2 for side in (1, -1))
            large = _large_near(table, np.abs(middle) + spread, np.minimum(rooms[1], rooms[-1]))
            for sign, room in rooms.items():
                for lines, rows, factors in _broken(table, large, sign * middle, spread, room):
                    same = np.ones(len(lines), dtype=np.int64)
                    found.append(
                        Limits(lines, sign * same, table.outages[rows], instant * same, table.quantities[rows], factors)
                    )
        return Limits.joined(found)


def _summed(terms: Floats) -> Floats:
    return terms[..., 0] if terms.shape[-1] == 1 else terms.sum(axis=-1)


def _large_near(table: OutageFactors, peak: Floats, room: Floats) -> Factors:
    """A first sieve: the large factors by which quantities of up to `peak` (C, T) could fill a line's room (L,)."""
    lines, rows, values = table.large
    return table.large.part(np.flatnonzero(_summed(np.abs(values) * peak.take(rows, axis=0)) > room[lines]))


def _broken(table: OutageFactors, large: Factors, middle: Floats, spread: Floats, room: Floats) -> Iterator[Factors]:
    """Where the loss of quantities of `middle` ± `spread` (C, T) can add more than a line's room (L,)."""

    def most_added(factors: Floats, rows: Ints | slice) -> Floats:
        return _summed(factors * middle[rows] + np.abs(factors) * spread[rows])

    yield large.part(most_added(large.values, large.rows) > room[large.lines])

    nearly_full = np.flatnonzero(table.largest_small * (np.abs(middle) + spread).max() > room)
    for lines in in_blocks(nearly_full, width=middle.size):
        small = table.small(lines)
        places, rows = np.nonzero(most_added(small, slice(None)) > room[lines, None])
        yield Factors(lines[places], rows, small[places, rows])

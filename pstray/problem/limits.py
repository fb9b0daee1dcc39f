"""Line limits, with and without outages, and the search for those that flows may break."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pstray.arrays import Floats, Ints
from pstray.grid.security import Security
from pstray.grid.sensitivities import Sensitivities
from pstray.problem.outage_factors import OutageFactors, in_blocks

INTACT = -1
"""The `outage` of a limit in the intact grid."""

BEFORE_MOVES, AFTER_MOVES = 0, 1
"""A limit's `instant`. Only a study with curative moves has limits after them."""

LimitKey = tuple[int, int, int, int]
"""A limit's line, sign, outage and instant. They name it; its factor follows from them, but for rounding."""

_Factors = tuple[Ints, Ints, Floats]  # lines, outages, and the factor of each such pair


class Limit(NamedTuple):
    """sign · (flow on `line` + `factor` · flow on `outage`) ≤ rating. Branches are indices."""

    line: int
    sign: int
    outage: int = INTACT
    factor: float = 0.0
    instant: int = BEFORE_MOVES

    @property
    def key(self) -> LimitKey:
        return self.line, self.sign, self.outage, self.instant


@dataclass(frozen=True, eq=False)
class Limits:
    """J limits, with an array (J,) for each field of `Limit`."""

    line: Ints
    sign: Ints
    outage: Ints
    factor: Floats
    instant: Ints

    @staticmethod
    def of(limits: Sequence[Limit]) -> "Limits":
        line, sign, outage, factor, instant = np.array(limits, dtype=float).reshape(-1, 5).T
        whole = np.int64
        return Limits(line.astype(whole), sign.astype(whole), outage.astype(whole), factor, instant.astype(whole))

    @staticmethod
    def joined(parts: Sequence["Limits"]) -> "Limits":
        """One after the other."""
        return Limits(*(np.concatenate(column) for column in zip(*(part._columns for part in parts), strict=True)))

    @staticmethod
    def union(parts: Iterable[Iterable[Limit]]) -> "Limits":
        """Each limit once, in the order in which they first appear."""
        return Limits.of(list({limit.key: limit for part in parts for limit in part}.values()))

    @property
    def _columns(self) -> tuple[Any, ...]:
        return self.line, self.sign, self.outage, self.factor, self.instant

    def __iter__(self) -> Iterator[Limit]:
        return map(Limit, *(column.tolist() for column in self._columns))

    def one(self, index: int | np.integer) -> Limit:
        return Limit(*(column[index].item() for column in self._columns))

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
        """Leaves out each limit that another one implies, for all intact flows between `low` and `high` (L,).

        That is so where another outage always adds more to the same line in the same direction, by `margin` (L,) MW.
        It needs the same orders and the same rating to hold after both outages.
        """
        after = np.flatnonzero(self.outage != INTACT)
        line, outage = self.line[after], self.outage[after]
        added = (self.sign * self.factor)[after] * np.array([low[outage], high[outage]])
        line_and_direction = 2 * line + (self.sign[after] > 0)
        surely_added = np.full(2 * len(low), -np.inf)
        np.maximum.at(surely_added, line_and_direction, added.min(axis=0))
        kept = np.ones(len(self.line), dtype=bool)
        kept[after] = added.max(axis=0) + margin[line] >= surely_added[line_and_direction]
        return self.part(np.flatnonzero(kept))

    def blocks(self, width: int) -> Iterator["Limits"]:
        """The limits in parts, small enough to be applied to flows (L, width)."""
        return map(self.part, in_blocks(np.arange(len(self.line)), width))

    def apply(self, flows: Floats) -> Floats:
        """The limits' left sides (J, n) for flows (L, n) in the intact grid."""
        sides = flows[self.line]
        if self.factor.any():
            lost = flows[self.outage]
            sides += np.multiply(lost, self.factor[:, None], out=lost)
        sides *= self.sign[:, None]
        return sides

    def weights(self, n_branches: int) -> sparse.csr_array:
        """(J, L) the matrix that `apply` multiplies by."""
        place = (np.tile(np.arange(len(self.line)), 2), np.concatenate([self.line, np.maximum(self.outage, 0)]))
        entries = np.concatenate([self.sign, self.sign * self.factor])
        return sparse.csr_array((entries, place), shape=(len(self.line), n_branches))


class LineLimits:
    """All limits of a grid, with their ratings less `security.margin`. None is built until flows come near it."""

    def __init__(self, network: Sensitivities, security: Security) -> None:
        self._network, self._outages = network, security.outages
        self._normal = security.normal_mw * (1 - security.margin)
        self._after_outage = np.array([security.straight_after_mw, security.after_outage_mw]) * (1 - security.margin)
        self.last_instant = AFTER_MOVES if security.curative else BEFORE_MOVES
        """The one at which the outage ratings hold."""

    def rating(self, limits: Limits) -> Floats:
        after_outage = self._after_outage[limits.instant, limits.line]
        return np.where(limits.outage == INTACT, self._normal[limits.line], after_outage)

    def room(self, limits: Limits, rounding_flows: Floats) -> Floats:
        """(J,) the ratings, less the MW kept free for rounding q PSTs to their taps, which can cause flows (L, q)."""
        return np.asarray(self.rating(limits) - np.abs(limits.apply(rounding_flows)).sum(axis=1))

    def all(self) -> Limits:
        """Every limit there is. Only for the full model on a small grid."""
        everything = np.full(len(self._normal), 1e30)
        return self.suspects(-everything, everything)

    def suspects(
        self,
        low: Floats,
        high: Floats,
        allowance: Floats | float = 0.0,
        net: tuple[Floats, Floats] | None = None,
        instant: int = BEFORE_MOVES,
    ) -> Limits:
        """The limits that flows between `low` and `high` (L,) might exceed by more than the allowance.

        They are those of the intact grid, and those that hold at this instant after an outage.
        Where overloads are paid for hour by hour, `net` is the range of each line's flow less its paid overload.
        An outage still spreads the whole flow.
        """
        least, most = net or (low, high)
        found = []
        for sign, own in ((1, most), (-1, -least)):
            lines = np.flatnonzero(own > self._normal + allowance)
            found.append((lines, np.full(len(lines), sign), np.full(len(lines), INTACT), np.zeros(len(lines))))
        if len(self._outages):
            middle, spread = (high + low) / 2, (high - low) / 2
            ratings = self._after_outage[instant] + allowance
            rooms = {1: ratings - most, -1: ratings + least}
            large = self._large_factors_near(middle, spread, np.minimum(rooms[1], rooms[-1]))
            for sign, room in rooms.items():
                for lines, outages, factors in self._broken_by_outages(large, sign, middle, spread, room):
                    found.append((lines, np.full(len(lines), sign), outages, factors))
        line, signs, outage, factor = (np.concatenate(part) for part in zip(*found, strict=True))
        return Limits(line, signs, outage, factor, np.where(outage == INTACT, BEFORE_MOVES, instant))

    @cached_property
    def _factors(self) -> OutageFactors:
        return OutageFactors(self._network, self._outages, rated=~np.isinf(self._after_outage[AFTER_MOVES]))

    def _large_factors_near(self, middle: Floats, spread: Floats, room: Floats) -> _Factors:
        """A quick first sieve: the large factors by which an outage could fill a line's room (L,), in any direction."""
        table, peak = self._factors, np.abs(middle) + spread
        near = np.flatnonzero(np.abs(table.values) * peak[table.outages] > room[table.lines])
        return table.lines[near], table.outages[near], table.values[near]

    def _broken_by_outages(
        self, large: _Factors, sign: int, middle: Floats, spread: Floats, room: Floats
    ) -> Iterator[_Factors]:
        """Where an outage can add more than a line's room (L,) in one direction, for flows of `middle` ± `spread`."""

        def most_added(factors: Floats, outages: Ints) -> Floats:
            return np.asarray(factors * (sign * middle[outages]) + np.abs(factors) * spread[outages])

        lines, outages, factors = large
        broken = most_added(factors, outages) > room[lines]
        yield lines[broken], outages[broken], factors[broken]

        greatest_lost_flow = (np.abs(middle) + spread)[self._outages].max()
        nearly_full = np.flatnonzero(self._factors.largest_small * greatest_lost_flow > room)
        for lines in in_blocks(nearly_full, width=len(self._outages)):
            small = self._factors.small(lines)
            rows, columns = np.nonzero(most_added(small, self._outages) > room[lines, None])
            yield lines[rows], self._outages[columns], small[rows, columns]

"""Line limits, with and without outages, and the search for those that flows may break."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pstray.arrays import Floats, Ints
from pstray.grid.security import Security
from pstray.grid.sensitivities import Sensitivities

INTACT = -1
# Outage factors are computed in blocks of this many entries, and only those from the threshold up are all kept.
_BLOCK_ENTRIES = 4_000_000
_LARGE_FACTOR = 0.01


class Limit(NamedTuple):
    """sign · (flow on `line` + `factor` · flow on `outage`) ≤ rating. Branches are indices."""

    line: int
    sign: int
    outage: int = INTACT
    factor: float = 0.0


@dataclass(frozen=True, eq=False)
class Limits:
    """Many limits, as arrays."""

    line: Ints
    sign: Ints
    outage: Ints
    factor: Floats

    @staticmethod
    def of(limits: Sequence[Limit]) -> "Limits":
        table = np.array(limits, dtype=float).reshape(-1, 4).T
        line, sign, outage = table[:3].astype(np.int64)
        return Limits(line, sign, outage, table[3])

    def __iter__(self) -> Iterator[Limit]:
        columns = (self.line, self.sign, self.outage, self.factor)
        return map(Limit, *(column.tolist() for column in columns))

    def one(self, index: int | np.integer) -> Limit:
        return Limit(int(self.line[index]), int(self.sign[index]), int(self.outage[index]), float(self.factor[index]))

    def part(self, chosen: slice | Ints) -> "Limits":
        return Limits(self.line[chosen], self.sign[chosen], self.outage[chosen], self.factor[chosen])

    @property
    def keys(self) -> Ints:
        """(J,) a number that names each limit."""
        return np.asarray((self.line << 32) + 2 * self.outage + (self.sign > 0))

    def worst(self, excess: Floats, for_each_line: int, most: int) -> "Limits":
        """Of those whose excess (J,) is positive, the greatest few of each line; the greatest first."""
        order = np.flatnonzero(excess > 0)
        order = order[np.lexsort((-excess[order], self.line[order]))]
        lines = self.line[order]
        order = order[np.arange(len(order)) - np.searchsorted(lines, lines) < for_each_line]
        return self.part(order[np.argsort(-excess[order], kind="stable")[:most]])

    def undominated(self, low: Floats, high: Floats, doubt: Floats) -> "Limits":
        """Less the outages that always load a line less than another of these, by more than its `doubt` (L,).

        Flows lie between `low` and `high` (L,). Where the other limit holds, so does the one that is left out.
        """
        after = np.flatnonzero(self.outage != INTACT)
        ends = (self.sign * self.factor)[after] * np.array([low[self.outage[after]], high[self.outage[after]]])
        side, sure = 2 * self.line[after] + (self.sign[after] > 0), np.full(2 * len(low), -np.inf)
        np.maximum.at(sure, side, ends.min(axis=0))
        kept = np.ones(len(self.line), dtype=bool)
        kept[after] = ends.max(axis=0) + doubt[self.line[after]] >= sure[side]
        return self.part(np.flatnonzero(kept))

    def blocks(self, width: int) -> Iterator["Limits"]:
        """The limits in parts, small enough to be applied to flows (L, width)."""
        size = max(1, _BLOCK_ENTRIES // width)
        return (self.part(slice(start, start + size)) for start in range(0, len(self.line), size))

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
    """All limits of a grid. None is built until flows come near it."""

    def __init__(self, network: Sensitivities, security: Security) -> None:
        self._network, self._outages = network, security.outages
        self._normal = security.normal_mw * (1 - security.margin)
        self._after_outage = security.after_outage_mw * (1 - security.margin)
        self._small_factors: dict[int, Floats] = {}

    def rating(self, limits: Limits) -> Floats:
        return np.where(limits.outage == INTACT, self._normal[limits.line], self._after_outage[limits.line])

    def room(self, limits: Limits, rounding_flows: Floats) -> Floats:
        """(J,) the ratings, less the margin for taps whose rounding causes these flows (L, q)."""
        return np.asarray(self.rating(limits) - np.abs(limits.apply(rounding_flows)).sum(axis=1))

    def all(self) -> Limits:
        """Every limit there is. Only for the full model on a small grid."""
        everything = np.full(len(self._normal), 1e30)
        return self.suspects(-everything, everything)

    def suspects(
        self, low: Floats, high: Floats, allowance: Floats | float = 0.0, net: tuple[Floats, Floats] | None = None
    ) -> Limits:
        """The limits that flows between `low` and `high` (L,) might exceed by more than the allowance.

        Where overloads are bought hour by hour, `net` is the range of each line's flow without its overload.
        """
        least, most = net or (low, high)
        found = []
        for sign, own in ((1, most), (-1, -least)):
            lines = np.flatnonzero(own > self._normal + allowance)
            found.append((lines, np.full(len(lines), sign), np.full(len(lines), INTACT), np.zeros(len(lines))))
        if len(self._outages):
            rooms = {1: self._after_outage + allowance - most, -1: self._after_outage + allowance + least}
            for sign, lines, outages, factors in self._broken_after((high + low) / 2, (high - low) / 2, rooms):
                found.append((lines, np.full(len(lines), sign), outages, factors))
        return Limits(*(np.concatenate(part) for part in zip(*found, strict=True)))

    def _broken_after(
        self, middle: Floats, spread: Floats, rooms: dict[int, Floats]
    ) -> Iterator[tuple[int, Ints, Ints, Floats]]:
        """Where an outage can add more than a line's room (L,) in a direction, for flows of `middle` ± `spread`."""
        lines, outages, factors, largest_small = self._large_factors
        size, least_room = np.abs(middle) + spread, np.minimum(*rooms.values())
        near = np.flatnonzero(np.abs(factors) * size[outages] > least_room[lines])
        lines, outages, factors = lines[near], outages[near], factors[near]
        for sign, room in rooms.items():
            broken = sign * factors * middle[outages] + np.abs(factors) * spread[outages] > room[lines]
            yield sign, lines[broken], outages[broken], factors[broken]
            near = np.flatnonzero(largest_small * size[self._outages].max() > room)
            for start in range(0, len(near), count := max(1, _BLOCK_ENTRIES // len(self._outages))):
                some = near[start : start + count]
                small = self._small(some)
                adds = small * (sign * middle[self._outages]) + np.abs(small) * spread[self._outages]
                rows, columns = np.nonzero(adds > room[some, None])
                yield sign, some[rows], self._outages[columns], small[rows, columns]

    @cached_property
    def _large_factors(self) -> tuple[Ints, Ints, Floats, Floats]:
        """Their lines, outages and values; and (L,) the size of the largest among each line's others."""
        found, largest_small = [], np.zeros(len(self._normal))
        for start in range(0, len(self._outages), size := max(1, _BLOCK_ENTRIES // len(self._normal))):
            outages = self._outages[start : start + size]
            factors = self._network.outage_factors(outages)
            factors[outages, np.arange(len(outages))] = factors[np.isinf(self._after_outage)] = 0
            lines, columns = np.nonzero(np.abs(factors) >= _LARGE_FACTOR)
            found.append((lines, outages[columns], factors[lines, columns]))
            factors[lines, columns] = 0
            largest_small = np.maximum(largest_small, np.abs(factors).max(axis=1))
        lines, outages, factors = (np.concatenate(part) for part in zip(*found, strict=True))
        return lines, outages, factors, largest_small

    def _small(self, lines: Ints) -> Floats:
        """(lines, outages) the factors below the threshold, and nan for the rest, which no comparison picks."""
        if len(self._small_factors) * len(self._outages) > 4 * _BLOCK_ENTRIES:
            self._small_factors.clear()
        if new := [line for line in lines.tolist() if line not in self._small_factors]:
            factors = self._network.outage_factors_on(np.array(new), self._outages)
            # A factor on the threshold may be found twice, but never falls between the two.
            factors[(np.abs(factors) > _LARGE_FACTOR + 1e-9) | (self._outages == np.array(new)[:, None])] = np.nan
            self._small_factors |= dict(zip(new, factors, strict=True))
        return np.array([self._small_factors[line] for line in lines.tolist()])


def identity(limit: Limit) -> tuple[int, int, int]:
    """What names a limit, free of rounding."""
    return limit.line, limit.sign, limit.outage

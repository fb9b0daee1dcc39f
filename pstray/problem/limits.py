"""Line limits, with and without outages, and the search for those that flows may break."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pstray.arrays import Floats, Ints
from pstray.grid.security import Security
from pstray.grid.sensitivities import Sensitivities

INTACT = -1
OVERLOAD_MW = 1e-4
"""Solvers ignore an overload below this, a hundredth of what verification allows."""
# Outage factors come in blocks of this many entries; only a single block is ever kept.
_BLOCK_ENTRIES = 4_000_000


class Limit(NamedTuple):
    """sign · (flow on `line` + `factor` · flow on `outage`) ≤ rating. Branches are indices."""

    line: int
    sign: int
    outage: int = INTACT
    factor: float = 0.0


class Limits(NamedTuple):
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

    def one(self, index: int | np.integer) -> Limit:
        return Limit(int(self.line[index]), int(self.sign[index]), int(self.outage[index]), float(self.factor[index]))

    def part(self, chosen: slice | Ints) -> "Limits":
        return Limits(self.line[chosen], self.sign[chosen], self.outage[chosen], self.factor[chosen])

    def blocks(self, width: int) -> Iterator["Limits"]:
        """The limits in parts, small enough to be applied to flows (L, width)."""
        size = max(1, _BLOCK_ENTRIES // width)
        return (self.part(slice(start, start + size)) for start in range(0, len(self.line), size))

    def apply(self, flows: Floats) -> Floats:
        """The limits' left sides (J, n) for flows (L, n) in the intact grid."""
        sides = flows[self.line]
        if self.factor.any():
            sides += self.factor[:, None] * flows[self.outage]
        return np.asarray(sides * self.sign[:, None])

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
        self._block = max(1, _BLOCK_ENTRIES // len(self._normal))
        self._kept: Floats | None = None

    def rating(self, limits: Limits) -> Floats:
        return np.where(limits.outage == INTACT, self._normal[limits.line], self._after_outage[limits.line])

    def all(self) -> Limits:
        """Every limit there is. Only for the full model on a small grid."""
        everything = np.full(len(self._normal), 1e30)
        return self.suspects(-everything, everything)

    def suspects(self, low: Floats, high: Floats, allowance: Floats | float = 0.0) -> Limits:
        """The limits that flows between `low` and `high` (L,) might exceed by more than the allowance."""
        found = []
        for sign, reach in ((1, high), (-1, -low)):
            lines = np.flatnonzero(reach > self._normal + allowance)
            found.append((lines, np.full(len(lines), sign), np.full(len(lines), INTACT), np.zeros(len(lines))))
        middle, spread = (high + low) / 2, (high - low) / 2
        room = (self._after_outage + allowance - spread)[:, None]
        for outages, factors in self._outage_factors():
            after, doubt = middle[:, None] + factors * middle[outages], np.abs(factors) * spread[outages]
            for sign in (1, -1):
                lines, columns = np.nonzero(sign * after + doubt > room)
                survives = lines != outages[columns]
                lines, columns = lines[survives], columns[survives]
                found.append((lines, np.full(len(lines), sign), outages[columns], factors[lines, columns]))
        return Limits(*(np.concatenate(part) for part in zip(*found, strict=True)))

    def _outage_factors(self) -> Iterator[tuple[Ints, Floats]]:
        if len(self._outages) > self._block:
            for start in range(0, len(self._outages), self._block):
                outages = self._outages[start : start + self._block]
                yield outages, self._network.outage_factors(outages)
        elif len(self._outages):
            if self._kept is None:
                self._kept = self._network.outage_factors(self._outages)
            yield self._outages, self._kept


def identity(limit: Limit) -> tuple[int, int, int]:
    """What names a limit, free of rounding."""
    return limit.line, limit.sign, limit.outage

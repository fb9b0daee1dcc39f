"""The least move that mends one outage in one hour, for thousands of such cases at once.

    minimise  Σ size · |move|   such that   excess + effects · move ≤ 0 for each of its limits,   down ≤ move ≤ up

It is the dual simplex method, on each move split into a rise and a fall. It starts with no move, and in each step makes
the worst broken limit tight. Where it cannot, the tight limits and that one add up to a proof that no move will do.
"""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import SolverError

NO_LIMIT = -1
_LEAST_PIVOT = 1e-10
_WITHIN_BOUND = 1e-9
_STEPS_FOR_EACH_VARIABLE = 50
# So many entries of the inverses stay in the cache.
_ENTRIES_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Cases:
    """P cases with M devices. Their E limits stand case after case."""

    starts: Ints  # (P + 1,) where each case's limits begin, and the last one's end
    excess: Floats  # (E,) MW with no move
    effects: Floats  # (E, M)
    down: Floats  # (P, M) at most 0
    up: Floats  # (P, M) at least 0
    size: Floats  # (M,) what a degree or a MW counts as


@dataclass(frozen=True, eq=False)
class LeastMoves:
    mended: Bools  # (P,)
    moves: Floats  # (P, M) 0 where it is not mended
    proof_limits: Ints  # (P, 2M + 1) where it is not: the limits that no move keeps together, or NO_LIMIT
    proof_weights: Floats  # (P, 2M + 1) and their weights, which add up to 1


def least_moves(cases: Cases, tolerance_mw: float) -> LeastMoves:
    """A limit that is broken by no more than the tolerance counts as kept."""
    count, devices = cases.up.shape
    found = LeastMoves(
        mended=np.ones(count, dtype=bool),
        moves=np.zeros((count, devices)),
        proof_limits=np.full((count, 2 * devices + 1), NO_LIMIT),
        proof_weights=np.zeros((count, 2 * devices + 1)),
    )
    at_once = max(1, _ENTRIES_AT_ONCE // (2 * devices) ** 2)
    for first in range(0, count, at_once):
        _Vertices(cases, np.arange(first, min(first + at_once, count))).solve(tolerance_mw, found)
    return found


class _Vertices:
    """For each case that is still open, the 2M constraints that are tight: limits, or bounds on a rise or a fall."""

    def __init__(self, cases: Cases, chosen: Ints) -> None:
        self._cases, self._open = cases, chosen
        count, width = len(chosen), 2 * len(cases.size)
        self._x = np.zeros((count, width))  # the rises, then the falls
        self._tight = np.full((count, width), NO_LIMIT)
        self._inverse = np.tile(-np.eye(width), (count, 1, 1))  # of the tight constraints' normals
        # Sizes that differ a little keep ties from sending the method round in circles.
        self._prices = np.tile(np.tile(cases.size, 2) * (1 + 1e-7 * np.arange(width)), (count, 1))

    def solve(self, tolerance_mw: float, found: LeastMoves) -> None:
        for _ in range(_STEPS_FOR_EACH_VARIABLE * self._x.shape[1]):
            limit, normal, breach = self._worst_broken(tolerance_mw)
            # The new normal as a mixture of the tight ones. One with a positive share can be let go in its favour.
            shares = (normal[:, None] @ self._inverse)[:, 0]
            can_go = shares > _LEAST_PIVOT * np.maximum(np.abs(shares).max(axis=1, keepdims=True), 1)
            mended, kept = breach <= 0, (breach > 0) & can_go.any(axis=1)
            found.moves[self._open[mended]] = self._moves()[mended]
            self._record_proofs(~mended & ~kept, limit, shares, found)
            self._keep(kept)
            if not len(self._open):
                return
            self._exchange(limit[kept], shares[kept], can_go[kept], breach[kept])
        raise SolverError("The curative moves of an outage did not settle. Look for extreme ratings or reactances.")

    def _moves(self) -> Floats:
        devices = len(self._cases.size)
        return np.asarray(self._x[:, :devices] - self._x[:, devices:])

    def _keep(self, kept: Bools) -> None:
        if kept.all():
            return
        self._open, self._x, self._tight = self._open[kept], self._x[kept], self._tight[kept]
        self._inverse, self._prices = self._inverse[kept], self._prices[kept]

    def _worst_broken(self, tolerance_mw: float) -> tuple[Ints, Floats, Floats]:
        """For each case: a broken bound, or else its worst limit; that one's normal; and its breach, or 0."""
        limit, breach = self._worst_limit()
        normal = np.hstack([self._cases.effects[limit], -self._cases.effects[limit]])
        breach[breach <= tolerance_mw] = 0
        longest = np.hstack([self._cases.up[self._open], -self._cases.down[self._open]])
        outside = np.maximum(self._x - longest, -self._x)
        rows = np.flatnonzero(outside.max(axis=1) > _WITHIN_BOUND)
        columns = outside[rows].argmax(axis=1)
        limit[rows], breach[rows], normal[rows] = NO_LIMIT, outside[rows, columns], 0
        normal[rows, columns] = np.where(self._x[rows, columns] < 0, -1, 1)
        return limit, normal, breach

    def _worst_limit(self) -> tuple[Ints, Floats]:
        cases = self._cases
        counts = cases.starts[self._open + 1] - cases.starts[self._open]
        starts = np.cumsum(counts) - counts
        case_of = np.repeat(np.arange(len(counts)), counts)
        limits = np.arange(len(case_of)) + (cases.starts[self._open] - starts)[case_of]
        excess = cases.excess[limits] + np.einsum("em,em->e", cases.effects[limits], self._moves()[case_of])
        greatest = np.maximum.reduceat(excess, starts)
        return np.maximum.reduceat(np.where(excess == greatest[case_of], limits, 0), starts), greatest

    def _record_proofs(self, failed: Bools, limit: Ints, shares: Floats, found: LeastMoves) -> None:
        limits = np.column_stack([self._tight[failed], limit[failed]])
        weights = np.column_stack([np.maximum(-shares[failed], 0), np.ones(len(limits))]) * (limits != NO_LIMIT)
        cases = self._open[failed]
        found.mended[cases] = False
        found.proof_limits[cases] = np.where(weights > 0, limits, NO_LIMIT)
        found.proof_weights[cases] = weights / weights.sum(axis=1, keepdims=True)

    def _exchange(self, limit: Ints, shares: Floats, can_go: Bools, breach: Floats) -> None:
        """Make the new constraint tight, and let go the one whose price first falls to zero."""
        every = np.arange(len(limit))
        ratios = np.where(can_go, self._prices / np.where(can_go, shares, 1), np.inf)
        leaving = ratios.argmin(axis=1)
        step = ratios[every, leaving]
        direction = self._inverse[every, :, leaving] / shares[every, leaving, None]
        self._x -= breach[:, None] * direction
        self._prices = np.maximum(self._prices - step[:, None] * shares, 0)
        self._inverse -= direction[:, :, None] * shares[:, None, :]
        self._prices[every, leaving], self._inverse[every, :, leaving] = step, direction
        self._tight[every, leaving] = limit

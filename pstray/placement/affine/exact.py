"""The exact search: count by count, robust LPs only for the placements that the hourly bound cannot rule out."""

from contextlib import suppress

import numpy as np

from pstray.errors import OutOfTime
from pstray.grid.sites import Placement
from pstray.placement.affine.shortlist import FindFloor, FindShortlist
from pstray.placement.affine.solves import PolicySolves
from pstray.placement.ledger import Counts, progress
from pstray.robust.growth import Growth

# The relaxation with free PSTs is a better floor than the hourly bound, but as dear as many placements.
_RELAX_FROM_COUNT = 4
# Grown features prove nothing against a placement, so only the most promising are tried, and only while counts pay.
_GROWN_FOR_EACH_COUNT = 3
_GROWN_COUNTS_IN_VAIN = 3


def search_counts(solves: PolicySolves, mu: float) -> Counts:
    search = _ExactSearch(solves, mu)
    with suppress(OutOfTime):
        search.run()
    return search.counts


class _ExactSearch:
    def __init__(self, solves: PolicySolves, mu: float) -> None:
        self._solves, self._problem, self._mu = solves, solves.problem, mu
        self.counts = Counts(solves.problem.sites, mu)
        self._gap, self._most_tries = solves.settings.gap / 2, np.inf
        if isinstance(solves.features, Growth):
            self._gap, self._most_tries = max(self._gap, solves.features.target_gap), _GROWN_FOR_EACH_COUNT

    def run(self) -> None:
        solves, counts = self._solves, self.counts
        floor = solves.budget.run(FindFloor(solves.view))
        counts.floor, self._states = floor.cost, floor.states
        for count in range(self._problem.sites.max_count + 1):
            if self._is_beaten(count) or self._stops_growing(count):
                break
            if solves.one_policy_class and count >= (_RELAX_FROM_COUNT if counts.best else 2):
                counts.floor = max(counts.floor, solves.relaxed((), 0.0).lower_bound)
                if self._is_beaten(count):
                    break
            if count:
                self._search(count)
            else:
                self._solve(0, {(): counts.floor}, [()], np.inf)
        counts.ended = solves.open_gap

    def _cutoff(self, placements: list[Placement]) -> float:
        """The bound from which a placement cannot improve on these."""
        least = min((self._solves.total(placement, self._mu) for placement in placements), default=np.inf)
        return self._problem.cutoff(least, self._gap)

    def _is_beaten(self, count: int) -> bool:
        return self.counts.bound(count, self._mu) >= self._cutoff(list(self.counts.best.values()))

    def _stops_growing(self, count: int) -> bool:
        if self._solves.one_policy_class:
            return False
        best = self._solves.best(list(self.counts.best.values()), self._mu)
        if best is not None:
            return len(best) < count - 1
        return len({len(placement) for placement in self._solves.solved}) >= _GROWN_COUNTS_IN_VAIN

    def _count_cutoff(self, count: int) -> float:
        # The best single PST is worth knowing even where it does not pay: it gives the break-even μ.
        return self._cutoff([best for other, best in self.counts.best.items() if count > 1 or other == count])

    def _search(self, count: int) -> None:
        bounds: dict[Placement, float] = {}
        most, rest = 1, -np.inf
        while rest < self._count_cutoff(count) and len(bounds) < self._most_tries:
            view, cutoff = self._solves.view, self._count_cutoff(count)
            task = FindShortlist(count, self._mu, cutoff, most, tuple(bounds), self._states, view)
            shortlist = self._solves.budget.run(task)
            self._states, rest = shortlist.states, shortlist.rest
            bounds |= dict(zip(shortlist.placements, shortlist.bounds, strict=True))
            self._solve(count, bounds, list(shortlist.placements), rest)
            totals = [self._solves.total(placement, self._mu) for placement in self.counts.best.values()]
            self._solves.budget.tell(progress(count, min(totals, default=np.inf), self.counts.bound(count, self._mu)))
            most = int(min(6 * most, self._most_tries - len(bounds)))

    def _solve(self, count: int, bounds: dict[Placement, float], waiting: list[Placement], rest: float) -> None:
        """Solve the waiting placements, best bound first, while they have a chance."""
        solves, counts = self._solves, self.counts
        counts.bounds[count] = min([rest, *bounds.values()])
        while waiting := [placement for placement in waiting if bounds[placement] < self._count_cutoff(count)]:
            # Batches grow with the work done, not with the workers: the answer must not depend on those.
            size = 1 + (len(bounds) - len(waiting)) // 3
            batch, waiting = waiting[:size], waiting[size:]
            try:
                solves.prepare(fixed=batch)
            finally:
                for placement in filter(solves.solved.__contains__, batch):
                    result = solves.solved[placement]
                    price = self._mu * self._problem.sites.weight(placement)
                    bounds[placement] = max(bounds[placement], result.lower_bound + price)
                    self._states = np.vstack([self._states, result.hard_states[:3]])
                if (best := solves.best(list(bounds), self._mu)) is not None:
                    counts.best[count] = best
                counts.bounds[count] = min([rest, *bounds.values()])

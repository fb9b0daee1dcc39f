"""The placements whose hourly bounds leave them a chance, best first."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement, groupby
from math import comb

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import Deadline
from pstray.grid.sites import Placement, Sites
from pstray.placement.affine.bounds import Bound, SharedStates
from pstray.placement.affine.master import least_bounded
from pstray.problem.problem import AS_STATED, Problem, View
from pstray.problem.tolerances import SMALLEST_GAP
from pstray.robust.hard_states import hourly_bound, overloading_states
from pstray.robust.search import Subject

MOST_LISTED = 20_000
"""With more placements of one count than this, a master MILP stands in for the list."""
# The order of the shortlist proves nothing, so the master need not tell placements this close apart.
_NEAR_TIE = 1e-3


@dataclass(frozen=True, eq=False)
class Shortlist:
    """Placements that are worth solving, with lower bounds on their objectives, μ included."""

    placements: tuple[Placement, ...]
    bounds: tuple[float, ...]
    rest: float  # for all other placements of this count, the excluded aside
    states: Floats  # (n, D) to share with the next call


@dataclass(frozen=True, eq=False)
class Floor:
    cost: float  # no placement has a lower γ
    states: Floats  # (n, D) at which redispatch is dear


@dataclass(frozen=True, eq=False)
class FindFloor:
    """The hourly bound with a PST on every candidate."""

    view: View = AS_STATED

    def run(self, problem: Problem, deadline: Deadline) -> Floor:
        problem = problem.seen(self.view)
        cost, hardest = hourly_bound(Subject(problem, (), mu=0.0).hourly(deadline), deadline)
        return Floor(cost, np.vstack([hardest, overloading_states(problem, problem.states.support(), deadline)]))


@dataclass(frozen=True, eq=False)
class FindShortlist:
    """Up to `most` placements of `count` PSTs whose bound is below `cutoff`."""

    count: int
    mu: float
    cutoff: float
    most: int
    excluded: tuple[Placement, ...]
    states: Floats
    view: View = AS_STATED

    def run(self, problem: Problem, deadline: Deadline) -> Shortlist:
        problem = problem.seen(self.view)
        shared = SharedStates(problem, self.states, deadline)
        few = comb(len(problem.sites.classes) + self.count - 1, self.count) <= MOST_LISTED
        found, rest = self._by_listing(problem, shared) if few else self._by_master(problem, shared, deadline)
        placements, bounds = tuple(pair[1] for pair in found), tuple(float(pair[0]) for pair in found)
        return Shortlist(placements, bounds, float(rest), np.array(shared.states))

    def _by_listing(self, problem: Problem, shared: SharedStates) -> tuple[list[tuple[float, Placement]], float]:
        """Always raise the lowest bound, so that most placements see one or two states only."""
        excluded = set(self.excluded)
        listed = (placement for placement in placements_of(problem.sites, self.count) if placement not in excluded)
        heap = [(-np.inf, order, Bound(placement)) for order, placement in enumerate(listed)]
        found: list[tuple[float, Placement]] = []
        while heap and heap[0][0] < self.cutoff and len(found) < self.most:
            _, order, bound = heapq.heappop(heap)
            price = self.mu * problem.sites.weight(bound.placement)
            rival = min(heap[0][0] if heap else np.inf, self.cutoff)
            lowest = shared.raise_bound(bound, rival + problem.tolerance(0.0 if np.isinf(rival) else rival, 0) - price)
            if lowest and bound.value + price < self.cutoff:
                found.append((bound.value + price, bound.placement))
            else:
                heapq.heappush(heap, (bound.value + price, order, bound))
        return found, heap[0][0] if heap else np.inf

    def _by_master(
        self, problem: Problem, shared: SharedStates, deadline: Deadline
    ) -> tuple[list[tuple[float, Placement]], float]:
        """Each placement that the master names is bounded in full, and its hardest state joins the master."""
        start = Bound(())
        shared.raise_bound(start, np.inf)
        in_master = [start.hardest]
        seen: list[tuple[float, Placement]] = []
        while True:
            excluded = [*self.excluded, *(placement for _, placement in seen)]
            states = [shared.states[state] for state in in_master]
            named = least_bounded(
                problem, shared.steering, states, count=self.count, mu=self.mu, excluded=excluded, deadline=deadline
            )
            rest = np.inf if named is None else named[0]
            found = sorted(pair for pair in seen if pair[0] < self.cutoff)[: self.most]
            settled = len(found) == self.most and problem.proves(rest, found[-1][0], _NEAR_TIE)
            if named is None or rest >= self.cutoff or settled:
                return found, min([rest, *(pair[0] for pair in seen if pair not in found)])
            bound = Bound(named[1])
            shared.raise_bound(bound, np.inf)
            seen.append((bound.value + self.mu * problem.sites.weight(bound.placement), bound.placement))
            if bound.hardest not in in_master and not problem.proves(rest, seen[-1][0], SMALLEST_GAP):
                in_master.append(bound.hardest)


def placements_of(sites: Sites, count: int) -> Iterator[Placement]:
    """Every placement of `count` PSTs, up to the choice of branches within a class."""
    for choice in combinations_with_replacement(sites.classes, count):
        branches = [branch for group, same in groupby(choice) for branch in group[: len(list(same))]]
        if len(branches) == count:
            yield tuple(sorted(branches))

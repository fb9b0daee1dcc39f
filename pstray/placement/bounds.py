"""Foresight bounds for many placements, at states that they share."""

from dataclasses import dataclass, field

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import Deadline
from pstray.grid.sites import Placement
from pstray.hourly.lp import Foresight
from pstray.problem.problem import Problem
from pstray.problem.shifters import shifters_for
from pstray.robust.hard_states import climb

_CLIMBS = 3


class Steering:
    """One foresight LP that can take on any placement of the given candidates."""

    def __init__(self, problem: Problem, candidates: Placement, deadline: Deadline) -> None:
        sites = self._sites = problem.sites
        self.shifters = shifters_for(sites, candidates)
        self.column = {branch: index for index, shifter in enumerate(self.shifters) for branch in shifter.built}
        self.existing = np.array(
            [np.isin(shifter.built, sites.existing).sum() for shifter in self.shifters], dtype=np.int64
        )
        self.foresight = Foresight(problem, self.shifters, deadline, steered=False)

    def on(self, placement: Placement) -> Foresight:
        built = self.existing.copy()
        # A PST on a bridge has no column, as it moves no flow.
        np.add.at(built, [self.column[branch] for branch in placement if branch in self.column], 1)
        self.foresight.steer(built)
        return self.foresight


@dataclass
class Bound:
    """A placement's foresight costs at the shared states that it has seen."""

    placement: Placement
    costs: dict[int, float] = field(default_factory=dict)
    climbed: bool = False

    @property
    def value(self) -> float:
        return max(self.costs.values(), default=-np.inf)

    @property
    def hardest(self) -> int:
        return max(self.costs, key=self.costs.__getitem__)


class SharedStates:
    """States that were hard for one placement are tried first on the next."""

    def __init__(self, problem: Problem, states: Floats, deadline: Deadline) -> None:
        self.steering = Steering(problem, tuple(problem.sites.candidates.tolist()), deadline)
        self.states = list(np.unique(states, axis=0))
        self._support = problem.states.support()
        costs = self.steering.on(()).solve(np.array(self.states)).cost
        self._order: list[int] = np.argsort(-costs, kind="stable").tolist()

    def _promote(self, state: int) -> None:
        self._order = [state, *(other for other in self._order if other != state)]

    def raise_bound(self, bound: Bound, enough: float) -> bool:
        """Raise a bound until it passes `enough`. True if it stays below with nothing left to try."""
        foresight = self.steering.on(bound.placement)
        for state in [state for state in self._order if state not in bound.costs]:
            bound.costs[state] = foresight.cost(self.states[state])
            if bound.costs[state] > enough:
                self._promote(state)
                return False
        if not bound.climbed:
            bound.climbed = True
            for start in sorted(bound.costs, key=bound.costs.__getitem__, reverse=True)[:_CLIMBS]:
                cost, higher = climb(foresight, self._support, self.states[start])
                if cost > bound.value + 1e-9 * abs(bound.value):
                    bound.costs[len(self.states)] = cost
                    self._promote(len(self.states))
                    self.states.append(higher)
        return bound.value <= enough

"""Bounds from the hourly optimum for many placements, at states that they share."""

from dataclasses import dataclass, field

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import Deadline
from pstray.grid.sites import Placement
from pstray.hourly.lp import HourlyLp
from pstray.problem.problem import Problem
from pstray.problem.tolerances import ROUNDING
from pstray.robust.hard_states import climb
from pstray.robust.search import Subject

_CLIMBS = 3


class Steering:
    """One hourly LP that can bound any placement. Existing PSTs keep no margin for taps there, as they may rest."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        subject = Subject(problem, (), mu=0.0)
        self.controls, self.hourly = subject.controls, subject.hourly(deadline)
        owners = zip(self.controls.psts.tolist(), subject.shifters, strict=True)
        self.control_of = {branch: control for control, shifter in owners for branch in shifter.free}

    def on(self, placement: Placement) -> HourlyLp:
        new = np.zeros(len(self.controls))
        np.add.at(new, [self.control_of[branch] for branch in placement], 1)
        return self.hourly.steer(self.controls.built + new, new)


@dataclass
class Bound:
    """A placement's hourly optima at the shared states that it has seen."""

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
        self.steering = Steering(problem, deadline)
        self.states = list(np.unique(states, axis=0))
        self._support = problem.states.support()
        costs = self.steering.on(()).solve(np.array(self.states)).bound
        self._order: list[int] = np.argsort(-costs, kind="stable").tolist()

    def _promote(self, state: int) -> None:
        self._order = [state, *(other for other in self._order if other != state)]

    def raise_bound(self, bound: Bound, enough: float) -> bool:
        """Raise a bound until it passes `enough`. True if it stays below with nothing left to try."""
        hourly = self.steering.on(bound.placement)
        for state in [state for state in self._order if state not in bound.costs]:
            bound.costs[state] = float(hourly.at(self.states[state]).bound[0])
            if bound.costs[state] > enough:
                self._promote(state)
                return False
        if not bound.climbed:
            bound.climbed = True
            for start in sorted(bound.costs, key=bound.costs.__getitem__, reverse=True)[:_CLIMBS]:
                cost, higher = climb(hourly, self._support, self.states[start])
                if cost > bound.value + ROUNDING * abs(bound.value):
                    bound.costs[len(self.states)] = cost
                    self._promote(len(self.states))
                    self.states.append(higher)
        return bound.value <= enough

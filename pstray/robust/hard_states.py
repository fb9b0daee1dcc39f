"""States of the set at which redispatch is dear. They give lower bounds, and show which rows a solver will need."""

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import Deadline
from pstray.hourly.lp import HourlyLp
from pstray.problem.limits import Limits
from pstray.problem.problem import Problem, by_demand
from pstray.problem.tolerances import ROUNDING
from pstray.robust.breaches import breaches
from pstray.uncertainty.sets import Hull, Support

_MOST_STEPS = 20
_SAMPLE = 100
_CLIMBS = 5


def overloading_states(problem: Problem, support: Support, deadline: Deadline) -> Floats:
    """(n, D) the set's centre, and for each line that overloads before any action, the state where it does most."""
    nothing = np.zeros((problem.network.n_quantities, 0))
    flows, allowance = problem.flows_on_set, np.zeros(problem.grid.n_branches)
    found = breaches(problem, support, flows, allowance=allowance, rounding=nothing, known=(), deadline=deadline)
    directions = problem.by_state(Limits.of([breach.limit for breach in found]))
    return np.array([problem.states.centre, *map(support.farthest, directions)])


def guiding_states(problem: Problem, support: Support, deadline: Deadline) -> Floats:
    """The overloading states and a sample of the scenarios."""
    sample = problem.scenarios[:: max(1, len(problem.scenarios) // _SAMPLE)]
    states = np.vstack([overloading_states(problem, support, deadline), sample])
    return np.asarray(states[by_demand(problem, states)])


def climb(hourly: HourlyLp, support: Support, state: Floats) -> tuple[float, Floats]:
    """Raise the hourly optimum from a state. It is convex, so go as far as the set allows along its gradient."""
    optimum = hourly.at(state)
    for _ in range(_MOST_STEPS):
        if np.isinf(optimum.bound[0]):
            break
        higher = support.farthest(hourly.gradient(optimum))
        there = hourly.at(higher)
        if there.bound[0] <= optimum.bound[0] + ROUNDING * abs(optimum.bound[0]):
            break
        optimum, state = there, higher
    return float(optimum.bound[0]), state


def hourly_bound(hourly: HourlyLp, deadline: Deadline) -> tuple[float, Floats]:
    """A cost that no policy can beat, and the state that shows it. On the hull it is the worst hourly optimum."""
    problem = hourly.problem
    support, states = problem.states.support(), problem.scenarios[by_demand(problem, problem.scenarios)]
    if not isinstance(support, Hull):
        states = np.vstack([states, overloading_states(problem, support, deadline)])
    dearest = np.argsort(-hourly.bounds(states), kind="stable")[:_CLIMBS]
    bound, state = max((climb(hourly, support, state) for state in states[dearest]), key=lambda found: found[0])
    return problem.cleaned(bound), state

"""States of the set at which redispatch is dear. They give lower bounds, and show which rows a solver will need."""

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import Deadline
from pstray.robust.breaches import breaches
from pstray.robust.foresight import Foresight
from pstray.robust.limits import Limits
from pstray.robust.problem import Problem
from pstray.uncertainty.sets import Support

_MOST_STEPS = 20


def overloading_states(problem: Problem, support: Support, deadline: Deadline) -> Floats:
    """(n, P) the set's centre, and for each line that overloads before any action, the state where it does most."""
    nothing = np.zeros((problem.grid.n_branches, 0))
    found = breaches(
        problem,
        support,
        problem.flows_on_set,
        allowance=nothing.sum(axis=1),
        rounding=nothing,
        known=(),
        deadline=deadline,
    )
    weights = Limits.of([breach.limit for breach in found]).weights(problem.grid.n_branches)
    directions = problem.network.of_flow_sums(weights)[0][:, problem.units.bus] * problem.units.sign
    return np.array([problem.states.centre, *map(support.farthest, directions)])


def climb(foresight: Foresight, support: Support, state: Floats, enough: float = np.inf) -> tuple[float, Floats]:
    """Raise the foresight cost from a state, which is convex in it: go as far as the set allows along the gradient."""
    cost = foresight.cost(state)
    for _ in range(_MOST_STEPS):
        if cost >= enough:
            break
        higher = support.farthest(foresight.gradient())
        higher_cost = foresight.cost(higher)
        if higher_cost <= cost + 1e-9 * abs(cost):
            break
        cost, state = higher_cost, higher
    return cost, state


def by_demand(problem: Problem, states: Floats) -> np.ndarray:
    """An order of the states (n, P) in which neighbours are alike."""
    return np.argsort(states @ (problem.units.sign < 0), kind="stable")

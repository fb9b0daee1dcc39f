"""`features = "auto"`: grow features and generators until the policy is feasible and near the foresight bound."""

from dataclasses import dataclass, replace

import numpy as np

from pstray.deadline import Deadline
from pstray.errors import OutOfTime
from pstray.grid.sites import Placement
from pstray.robust.fitting import FeatureFit
from pstray.robust.foresight import Foresight
from pstray.robust.hard_states import foresight_bound
from pstray.robust.problem import Problem
from pstray.robust.result import ANY_POLICY, Result, SolverSettings
from pstray.robust.search import Search
from pstray.robust.shifters import shifters_for
from pstray.uncertainty.features import Features, principal_features

_FIRST, _MORE = 3, 3


@dataclass(frozen=True)
class Growth:
    target_gap: float  # to the foresight bound
    max_features: int
    budget_s: float


def grow_policy(
    problem: Problem,
    growth: Growth,
    placement: Placement,
    settings: SolverSettings,
    mu: float | None,
    deadline: Deadline,
) -> Result:
    """The best policy found. Its lower bound is the foresight bound, which holds for any policy."""
    foresight = Foresight(problem, shifters_for(problem.sites, placement, relaxed=mu is not None), deadline)
    bound, hardest = foresight_bound(problem, foresight, deadline)
    best = Result(np.inf, bound, ANY_POLICY, hardest[None])
    if np.isinf(bound):
        return best
    budget = Deadline(min(growth.budget_s, deadline.remaining()))
    target = bound + problem.tolerance(bound, growth.target_gap)
    price = problem.security.overload_price or problem.prohibitive_price
    # Rough rounds are enough to steer the growth. Their policies hold everywhere all the same.
    settings = replace(settings, gap=max(settings.gap, growth.target_gap))
    search, costs = None, [np.inf, np.inf]
    try:
        fit = FeatureFit(problem, placement, budget)
        first = (
            principal_features(problem.states, fit.points, _FIRST).weights[:_FIRST],
            fit.leading(_FIRST).weights[:_FIRST],
        )
        weights = np.vstack(first)[: growth.max_features]
        while True:
            features = Features("fitted", problem.states.orthonormal(weights))
            if search is not None and len(features.weights) == len(search.features.weights):
                break
            search = Search(problem, features, placement, settings, mu, budget, search)
            result = search.run(price, add_controls=False)
            if (problem.security.overload_price or not result.overloads) and result.cost < best.cost:
                best = replace(result, lower_bound=min(bound, result.cost), timed_out=False)
            costs.append(best.cost)
            stalled = best.feasible and costs[-3] - best.cost <= problem.tolerance(best.cost, growth.target_gap / 4)
            more = min(_MORE, growth.max_features - len(features.weights))
            if best.cost <= target or stalled or not more:
                break
            weights = np.vstack([features.weights, fit.lacking(features, *search.last, more)])
            search.add_paying_controls()
        if best.cost > target and search.rows.waiting:
            result = search.run(price, good_enough=target)
            if (problem.security.overload_price or not result.overloads) and result.cost < best.cost:
                best = replace(result, lower_bound=min(bound, result.cost), timed_out=False)
    except OutOfTime:
        pass
    try:
        deadline.check()
    except OutOfTime:
        return replace(best, timed_out=True)
    return best

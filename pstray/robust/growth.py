"""`features = "auto"`: grow features and generators until the policy is feasible and near the foresight bound."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pstray.deadline import Deadline
from pstray.errors import OutOfTime
from pstray.grid.sites import Placement
from pstray.hourly.lp import Foresight
from pstray.problem.problem import Problem
from pstray.problem.shifters import shifters_for
from pstray.robust.evaluation import ANY_POLICY, Evaluation, SolverSettings
from pstray.robust.fitting import FeatureFit
from pstray.robust.hard_states import foresight_bound
from pstray.robust.search import Search
from pstray.uncertainty.features import Features, principal_features

_STEP = 3
_MOST_CURTAILED = 12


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
) -> Evaluation:
    """The best policy found. Its lower bound is the foresight bound, which holds for any policy."""
    foresight = Foresight(problem, shifters_for(problem.sites, placement, relaxed=mu is not None), deadline)
    bound, hardest = foresight_bound(problem, foresight, deadline)
    grower = _Grower(problem, growth, Evaluation(np.inf, bound, ANY_POLICY, hardest[None]))
    budget = Deadline(min(growth.budget_s, deadline.remaining()))
    if np.isfinite(bound):
        # Rough rounds are enough to steer the growth. Their policies hold everywhere all the same.
        rough = replace(settings, gap=max(settings.gap, growth.target_gap))
        with suppress(OutOfTime):
            grower.run(placement, rough, mu, budget)
    timed_out = deadline.passed or (budget.passed and not grower.best.feasible and bound < np.inf)
    return replace(grower.best, lower_bound=min(bound, grower.best.cost), timed_out=timed_out)


class _Grower:
    def __init__(self, problem: Problem, growth: Growth, nothing: Evaluation) -> None:
        self._problem, self._growth, self.best = problem, growth, nothing
        self._target = nothing.lower_bound + problem.tolerance(nothing.lower_bound, growth.target_gap)
        self._price = problem.security.overload_price or problem.prohibitive_price
        self._costs = [np.inf, np.inf]

    def run(self, placement: Placement, settings: SolverSettings, mu: float | None, budget: Deadline) -> None:
        """Each round adds the features and the generators that the last round's duals ask for."""
        problem, most = self._problem, self._growth.max_features
        fit = FeatureFit(problem, placement, budget)
        principal = principal_features(problem.states, fit.points, _STEP)
        first = [fit.curtailed(_MOST_CURTAILED), principal.weights[:_STEP], fit.leading(_STEP).weights[:_STEP]]
        features, search = Features("fitted", problem.states.orthonormal(np.vstack(first)[:most])), None
        while True:
            search = Search(problem, features, placement, settings, mu, budget, search)
            self._keep(search.run(self._price, add_controls=False))
            count = len(features.weights)
            if self.best.cost <= self._target or self._stalled or count >= most:
                break
            more = fit.lacking(features, *search.last, min(_STEP, most - count))
            features = Features("fitted", problem.states.orthonormal(np.vstack([features.weights, more])))
            if len(features.weights) <= count:
                break
            search.add_paying_controls()
        if self.best.cost > self._target and search.rows.waiting and search.add_paying_controls():
            self._keep(search.run(self._price, good_enough=self._target))

    def _keep(self, result: Evaluation) -> None:
        if (self._problem.security.overload_price or not result.overloads) and result.cost < self.best.cost:
            self.best = result
        self._costs.append(self.best.cost)

    @property
    def _stalled(self) -> bool:
        """Two rounds have gained less than the target gap. No affine policy need come near foresight."""
        return self._problem.proves(self.best.cost, self._costs[-3], self._growth.target_gap)

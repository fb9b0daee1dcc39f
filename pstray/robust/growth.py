"""`features = "auto"`: grow features and generators until the policy is feasible and near the hourly bound."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pstray.deadline import Deadline
from pstray.errors import OutOfTime
from pstray.robust.evaluation import ANY_POLICY, Evaluation, SolverSettings
from pstray.robust.fitting import FeatureFit
from pstray.robust.hard_states import hourly_bound
from pstray.robust.search import Search, Subject
from pstray.uncertainty.features import Features, principal_features

_STEP = 3
_MOST_CURTAILED = 12


@dataclass(frozen=True)
class Growth:
    target_gap: float  # to the hourly bound
    max_features: int
    budget_s: float


def grow_policy(subject: Subject, growth: Growth, settings: SolverSettings, deadline: Deadline) -> Evaluation:
    """The best policy found. Its lower bound is that of the hourly optimum, which holds for any policy."""
    bound, hardest = hourly_bound(subject.hourly(deadline), deadline)
    grower = _Grower(subject, growth, Evaluation(np.inf, bound, ANY_POLICY, hardest[None]))
    budget = Deadline(min(growth.budget_s, deadline.remaining()))
    if np.isfinite(bound):
        # Rough rounds are enough to steer the growth. Their policies hold everywhere all the same, and they need no
        # proof, as the bound is the hourly optimum's.
        rough = replace(settings, gap=max(settings.gap, growth.target_gap), needs_proof=False)
        with suppress(OutOfTime):
            grower.run(rough, budget)
    timed_out = deadline.passed or (budget.passed and not grower.best.feasible and bound < np.inf)
    return replace(grower.best, lower_bound=min(bound, grower.best.cost), timed_out=timed_out)


class _Grower:
    def __init__(self, subject: Subject, growth: Growth, nothing: Evaluation) -> None:
        self._subject, self._problem, self._growth, self.best = subject, subject.problem, growth, nothing
        self._target = nothing.lower_bound + subject.problem.tolerance(nothing.lower_bound, growth.target_gap)
        self._costs = [np.inf, np.inf]

    def run(self, settings: SolverSettings, budget: Deadline) -> None:
        """Each round adds the features and the generators that the last round's duals ask for."""
        problem, most = self._problem, self._growth.max_features
        fit = FeatureFit(problem, self._subject.placement, budget)
        principal = principal_features(problem.states, fit.points, _STEP)
        first = [fit.curtailed(_MOST_CURTAILED), principal.weights[:_STEP], fit.leading(_STEP).weights[:_STEP]]
        features, search = Features("fitted", problem.states.orthonormal(np.vstack(first)[:most])), None
        while True:
            search = Search(self._subject, features, settings, budget, search.warm_start if search else None)
            self._keep(search.run(add_controls=False))
            count = len(features.weights)
            if self.best.cost <= self._target or self._stalled or count >= most:
                break
            more = fit.lacking(features, *search.last, min(_STEP, most - count))
            features = Features("fitted", problem.states.orthonormal(np.vstack([features.weights, more])))
            if len(features.weights) <= count:
                break
            search.add_paying_controls()
        if self.best.cost > self._target and search.rows.waiting and search.add_paying_controls():
            self._keep(search.run(good_enough=self._target))

    def _keep(self, result: Evaluation) -> None:
        if (self._problem.security.overload_price or not result.overloads) and result.cost < self.best.cost:
            self.best = result
        self._costs.append(self.best.cost)

    @property
    def _stalled(self) -> bool:
        """Two rounds have gained less than the target gap. No affine policy need come near the hourly optimum."""
        return self._problem.proves(self.best.cost, self._costs[-3], self._growth.target_gap)

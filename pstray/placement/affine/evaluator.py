"""The ledger of an affine search: its features, its solves, and the causes of its verdicts."""

from dataclasses import replace
from functools import partial

from pstray.errors import OutOfTime
from pstray.execution.budget import Budget
from pstray.grid.sites import Placement
from pstray.placement.affine.exact import search_counts
from pstray.placement.affine.shortlist import FindFloor
from pstray.placement.affine.solves import PolicySolves
from pstray.placement.affine.tasks import MakeFeatures, SolvePolicy
from pstray.problem.problem import Problem, View
from pstray.robust.evaluation import ANY_POLICY, Evaluation, SolverSettings
from pstray.robust.growth import Growth
from pstray.uncertainty.features import Features
from pstray.uncertainty.options import PolicyOptions


class Evaluator(PolicySolves):
    """Solves placements, and says why a search ended without a proof or without a policy."""

    @property
    def open_gap(self) -> str:
        return "gap_not_closed" if self.one_policy_class else "foresight_gap"

    @property
    def nothing_found(self) -> str:
        return super().nothing_found if self.one_policy_class else "features_too_few"

    def why_no_policy(self) -> str:
        if all(found.policy_class == ANY_POLICY for found in (*self.solved.values(), *self._relaxed.values())):
            return "overload_unavoidable"
        complete = isinstance(self.features, Features) and self.features.complete
        return "no_affine_policy" if complete else "features_too_few"

    def least_overload(self, view: View, only: Placement | None) -> Evaluation:
        """The overloads returned are the MW by which lines must be uprated."""
        other = Evaluator(self._stated, self.budget, self.features, self.settings, view, any_may_rest=only is not None)
        sites = other.problem.sites
        if only is not None:
            return other.fixed(only)
        if view.no_cap and self.why_no_policy() == "overload_unavoidable":
            floor = self.budget.run(FindFloor(view))
            return Evaluation(floor.cost, floor.cost, ANY_POLICY, floor.states)
        if sites.max_count == len(sites.candidates) and not sites.has_taps:
            return other.relaxed((), 0.0)
        counts = search_counts(other, 0.0)
        best = other.best(list(counts.best.values()), 0.0)
        if best is None or counts.ended == "time_limit":
            raise OutOfTime
        return replace(other.solved[best], lower_bound=min(counts.bound(count, 0.0) for count in counts.deciding))


def evaluator_for(
    problem: Problem, budget: Budget, options: PolicyOptions, settings: SolverSettings, reference: Placement
) -> Evaluator:
    """Choose the features once for a whole search. Fitted ones, and the choice of kind, go by `reference`."""
    evaluator = partial(Evaluator, problem, budget, settings=settings, any_may_rest=bool(reference))
    if options.features == "auto":
        return evaluator(Growth(options.target_gap, options.max_features, options.budget_s))
    if options.features == "all":
        return evaluator(budget.run(MakeFeatures("all")))
    kinds = ("fitted", "principal") if options.feature_kind == "best" else (options.feature_kind,)
    choices = [
        budget.run(MakeFeatures(kind, options.features, reference if kind == "fitted" else ())) for kind in kinds
    ]
    if len(choices) == 1:
        return evaluator(choices[0])
    tasks = [SolvePolicy(reference, features, settings, any_may_rest=bool(reference)) for features in choices]
    tried = [(found, features) for found, features in zip(budget.attempt(tasks), choices, strict=True) if found]
    if not tried:
        raise OutOfTime
    found, features = min(tried, key=lambda pair: (pair[0].cost, pair[0].priced_overload_mw.sum()))
    chosen = evaluator(features)
    chosen.solved[reference] = found
    return chosen

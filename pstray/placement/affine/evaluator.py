"""What a search asks about the affine policies of placements."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pstray.errors import OutOfTime
from pstray.execution.budget import Budget
from pstray.grid.sites import Placement
from pstray.placement.affine.exact import search_counts
from pstray.placement.affine.shortlist import FindFloor
from pstray.placement.affine.tasks import MakeFeatures, SolvePolicy
from pstray.placement.ledger import Ledger
from pstray.problem.problem import AS_STATED, Problem, View
from pstray.robust.evaluation import ANY_POLICY, Evaluation, SolverSettings
from pstray.robust.growth import Growth
from pstray.uncertainty.features import Features
from pstray.uncertainty.options import PolicyOptions


class Evaluator(Ledger):
    """Raises `OutOfTime` when the budget ends. What was solved until then is in `solved`.

    With `any_may_rest`, new PSTs may stay at rest too. A search for placements has no use for that: it builds none.
    """

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        features: Features | Growth,
        settings: SolverSettings,
        view: View = AS_STATED,
        *,
        any_may_rest: bool = False,
    ) -> None:
        super().__init__(problem.seen(view), settings.gap)
        self.budget, self.features, self.settings, self.view = budget, features, settings, view
        self._stated, self._any_may_rest = problem, any_may_rest
        self._relaxed: dict[tuple[Placement, float], Evaluation] = {}

    @property
    def one_policy_class(self) -> bool:
        """Whether all placements are solved over the same policies, so that relaxations bound them."""
        return isinstance(self.features, Features)

    @property
    def policy_class(self) -> str:
        return self.features.policy_class if isinstance(self.features, Features) else "affine in fitted features"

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
        """Its overloads are the MW by which lines must be uprated."""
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

    def prepare(self, fixed: Sequence[Placement] = (), relaxed: Sequence[Placement] = (), mu: float = 0.0) -> None:
        """Solve these placements and relaxations side by side."""
        wanted: list[tuple[Placement, float | None]] = [
            (p, mu) for p in dict.fromkeys(relaxed) if (p, mu) not in self._relaxed
        ]
        wanted += [(placement, None) for placement in dict.fromkeys(fixed) if placement not in self.solved]
        tasks = [
            SolvePolicy(placement, self.features, self.settings, at, self.view, self._any_may_rest)
            for placement, at in wanted
        ]
        results = self.budget.attempt(tasks)
        for (placement, at), result in zip(wanted, results, strict=True):
            if result is not None and at is None:
                self.solved[placement] = result
            elif result is not None and at is not None:
                self._relaxed[placement, at] = result
        if any(result is None or result.timed_out for result in results):
            raise OutOfTime

    def fixed(self, placement: Placement) -> Evaluation:
        self.prepare(fixed=[placement])
        return self.solved[placement]

    def relaxed(self, placement: Placement, mu: float) -> Evaluation:
        self.prepare(relaxed=[placement], mu=mu)
        return self._relaxed[placement, mu]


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

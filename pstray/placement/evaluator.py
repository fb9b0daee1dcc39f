"""What a search asks about placements, and the time that the answers have cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from pstray.errors import OutOfTime
from pstray.execution.tasks import Executor, Task, Value
from pstray.grid.sites import Placement
from pstray.placement.tasks import MakeFeatures, SolvePolicy
from pstray.problem.problem import Problem
from pstray.robust.evaluation import Evaluation, SolverSettings
from pstray.robust.growth import Growth
from pstray.uncertainty.features import Features
from pstray.uncertainty.options import PolicyOptions


class Budget:
    """Counts the solver time of a search's tasks, shared ones too, so that waiting in a queue costs nothing."""

    def __init__(self, executor: Executor, limit_s: float | None) -> None:
        self._executor, self._limit = executor, math.inf if limit_s is None else limit_s
        self.seconds = 0.0

    def aside(self) -> "Budget":
        """For work that is no part of the search."""
        return Budget(self._executor, None)

    def attempt(self, tasks: Sequence[Task[Value]]) -> list[Value | None]:
        """The tasks' values; None for those that the time did not reach."""
        wave = max(1, len(tasks) if math.isinf(self._limit) else self._executor.width)
        found: list[Value | None] = []
        for start in range(0, len(tasks), wave):
            if self.seconds < self._limit:
                batch = self._executor.map(tasks[start : start + wave], self._limit - self.seconds)
                self.seconds += sum(done.seconds for done in batch)
                found += [done.value for done in batch]
        return found + [None] * (len(tasks) - len(found))

    def run(self, task: Task[Value]) -> Value:
        (value,) = self.attempt([task])
        if value is None:
            raise OutOfTime
        return value


@dataclass
class Evaluator:
    """Raises `OutOfTime` when the budget ends. What was solved until then is in `solved`."""

    problem: Problem
    budget: Budget
    features: Features | Growth
    settings: SolverSettings
    overload_only: bool = False
    solved: dict[Placement, Evaluation] = field(default_factory=dict)
    _relaxed: dict[tuple[Placement, float], Evaluation] = field(default_factory=dict)

    @property
    def one_policy_class(self) -> bool:
        """Whether all placements are solved over the same policies, so that relaxations bound them."""
        return isinstance(self.features, Features)

    @property
    def policy_class(self) -> str:
        return self.features.policy_class if isinstance(self.features, Features) else "affine in fitted features"

    @property
    def open_gap(self) -> str:
        """The termination of a search that ran to its end without a proof."""
        return "gap_not_closed" if self.one_policy_class else "foresight_gap"

    @property
    def results(self) -> list[Evaluation]:
        return [*self.solved.values(), *self._relaxed.values()]

    def for_least_overload(self) -> "Evaluator":
        return Evaluator(self.problem.overload_only, self.budget, self.features, self.settings, overload_only=True)

    def prepare(self, fixed: Sequence[Placement] = (), relaxed: Sequence[Placement] = (), mu: float = 0.0) -> None:
        """Solve these placements and relaxations side by side."""
        wanted: list[tuple[Placement, float | None]] = [
            (p, mu) for p in dict.fromkeys(relaxed) if (p, mu) not in self._relaxed
        ]
        wanted += [(placement, None) for placement in dict.fromkeys(fixed) if placement not in self.solved]
        tasks = [
            SolvePolicy(placement, self.features, self.settings, at, self.overload_only) for placement, at in wanted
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

    def total(self, placement: Placement, mu: float) -> float:
        """The objective of (7) for a solved placement."""
        return mu * self.problem.sites.weight(placement) + self.solved[placement].cost

    def best(self, placements: Sequence[Placement], mu: float) -> Placement | None:
        """The cheapest feasible one of those solved. A later one must win by more than rounding."""
        best, least = None, math.inf
        for placement in placements:
            if placement in self.solved:
                total = self.total(placement, mu)
                if total < least and (best is None or not self.problem.proves(total, least, 0.0)):
                    best, least = placement, total
        return best


def evaluator_for(
    problem: Problem, budget: Budget, options: PolicyOptions, settings: SolverSettings, reference: Placement
) -> Evaluator:
    """Choose the features once for a whole search. Fitted ones, and the choice of kind, go by `reference`."""
    if options.features == "auto":
        return Evaluator(problem, budget, Growth(options.target_gap, options.max_features, options.budget_s), settings)
    if options.features == "all":
        return Evaluator(problem, budget, budget.run(MakeFeatures("all")), settings)
    kinds = ("fitted", "principal") if options.feature_kind == "best" else (options.feature_kind,)
    choices = [
        budget.run(MakeFeatures(kind, options.features, reference if kind == "fitted" else ())) for kind in kinds
    ]
    if len(choices) == 1:
        return Evaluator(problem, budget, choices[0], settings)
    results = budget.attempt([SolvePolicy(reference, features, settings) for features in choices])
    tried = [(result, features) for result, features in zip(results, choices, strict=True) if result is not None]
    if not tried:
        raise OutOfTime
    result, features = min(tried, key=lambda pair: (pair[0].cost, pair[0].overload_mw.sum()))
    return Evaluator(problem, budget, features, settings, solved={reference: result})

"""Solves the affine policies of the placements that a search asks for, each once."""

from collections.abc import Sequence

from pstray.errors import OutOfTime
from pstray.execution.budget import Budget
from pstray.grid.sites import Placement
from pstray.placement.affine.tasks import SolvePolicy
from pstray.placement.ledger import Ledger
from pstray.problem.problem import AS_STATED, Problem, View
from pstray.robust.evaluation import Evaluation, SolverSettings
from pstray.robust.growth import Growth
from pstray.uncertainty.features import Features


class PolicySolves(Ledger):
    """Raises `OutOfTime` when the budget ends. What was solved until then is in `solved`.

    Existing PSTs may stay at rest, and with `any_may_rest` new ones too. Only a given placement needs that: a search
    would leave such a PST unbuilt.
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
        """With these PSTs, and any fraction of one on every other candidate at the price μ."""
        self.prepare(relaxed=[placement], mu=mu)
        return self._relaxed[placement, mu]

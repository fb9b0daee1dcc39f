"""The tasks that solve for affine policies."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from pstray.deadline import Deadline
from pstray.grid.sites import Placement
from pstray.problem.problem import AS_STATED, Problem, View
from pstray.problem.shifters import working_psts
from pstray.robust.evaluation import Evaluation, SolverSettings
from pstray.robust.fitting import FeatureFit
from pstray.robust.growth import Growth, grow_policy
from pstray.robust.milp.solve import MilpOutcome, mps_text, solve_milp
from pstray.robust.search import Subject
from pstray.robust.second_aim import cheaper_on_average, warm_start_for
from pstray.robust.solve import solve_placement, with_best_resting
from pstray.uncertainty.features import Features, all_features, principal_features


@dataclass(frozen=True, eq=False)
class MakeFeatures:
    kind: str
    count: int = 0
    placement: Placement = ()

    def run(self, problem: Problem, deadline: Deadline) -> Features:
        if self.kind == "all":
            return all_features(problem.states)
        if self.kind == "principal":
            return principal_features(problem.states, problem.scenarios, self.count)
        return FeatureFit(problem, self.placement, deadline).leading(self.count)


@dataclass(frozen=True, eq=False)
class SolvePolicy:
    """The best affine policy of a placement. With `relax_at_mu`, other candidates may get fractions of a PST."""

    placement: Placement
    features: Features | Growth
    settings: SolverSettings
    relax_at_mu: float | None = None
    view: View = AS_STATED
    any_may_rest: bool = False  # else only the existing PSTs may
    heavy: ClassVar[bool] = True

    def run(self, problem: Problem, deadline: Deadline) -> Evaluation:
        def solve(subject: Subject) -> Evaluation:
            if isinstance(self.features, Growth):
                return grow_policy(subject, self.features, self.settings, deadline)
            return solve_placement(subject, self.features, self.settings, deadline)

        may_rest = working_psts(problem.sites, self.placement if self.any_may_rest else ())
        subject = Subject(problem.seen(self.view), self.placement, self.relax_at_mu)
        return with_best_resting(subject, may_rest if self.relax_at_mu is None else (), solve, deadline)


@dataclass(frozen=True, eq=False)
class LowerMean:
    """The policy of a solved placement, made cheaper on average where that leaves its worst cost as it is."""

    placement: Placement
    first: Evaluation
    features: Features | Growth
    gap: float
    heavy: ClassVar[bool] = True

    def run(self, problem: Problem, deadline: Deadline) -> Evaluation:
        subject, warm_start = Subject(problem, self.placement), self.first.warm_start
        if warm_start is None:
            assert self.first.policy and isinstance(self.features, Features), "only milp leaves no warm_start"
            warm_start = warm_start_for(subject, self.first.policy, self.features, deadline)
        return cheaper_on_average(subject, self.first, warm_start, self.gap, deadline)


@dataclass(frozen=True, eq=False)
class SolveMilp:
    features: Features
    mu: float
    gap: float
    solver: str
    heavy: ClassVar[bool] = True

    def run(self, problem: Problem, deadline: Deadline) -> MilpOutcome:
        return solve_milp(problem, self.features, self.mu, self.gap, self.solver, deadline)


@dataclass(frozen=True, eq=False)
class WriteMps:
    """The MILP as the bytes of an MPS file."""

    features: Features
    mu: float
    heavy: ClassVar[bool] = True

    def run(self, problem: Problem, _: Deadline) -> NDArray[np.uint8]:
        return np.frombuffer(mps_text(problem, self.features, self.mu).encode(), dtype=np.uint8)

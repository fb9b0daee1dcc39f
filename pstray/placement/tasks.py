"""The tasks that solve for affine policies."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from pstray.deadline import Deadline
from pstray.grid.sites import Placement
from pstray.problem.problem import Problem
from pstray.robust.evaluation import Evaluation, SolverSettings
from pstray.robust.fitting import FeatureFit
from pstray.robust.growth import Growth, grow_policy
from pstray.robust.milp_solve import MilpOutcome, mps_text, solve_milp
from pstray.robust.solve import solve_placement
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
    """(7) for a placement, or with `relax_at_mu` its relaxation."""

    placement: Placement
    features: Features | Growth
    settings: SolverSettings
    relax_at_mu: float | None = None
    overload_only: bool = False
    heavy: ClassVar[bool] = True

    def run(self, problem: Problem, deadline: Deadline) -> Evaluation:
        problem, mu = problem.overload_only if self.overload_only else problem, self.relax_at_mu
        if isinstance(self.features, Growth):
            return grow_policy(problem, self.features, self.placement, self.settings, mu, deadline)
        return solve_placement(problem, self.features, self.placement, self.settings, relax_at_mu=mu, deadline=deadline)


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
    """Its value is the file's bytes."""

    features: Features
    mu: float
    heavy: ClassVar[bool] = True

    def run(self, problem: Problem, _: Deadline) -> NDArray[np.uint8]:
        return np.frombuffer(mps_text(problem, self.features, self.mu).encode(), dtype=np.uint8)

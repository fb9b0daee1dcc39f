"""What solving (7) for one placement asks for and gives."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pstray.arrays import Floats
from pstray.problem.policy import Policy

ANY_POLICY = "any policy"
"""The class that a bound or a verdict from foresight holds for."""
INFEASIBLE_MW = 1e-3
"""A total overload that cannot be brought below this makes a placement infeasible."""


@dataclass(frozen=True)
class SolverSettings:
    gap: float = 1e-4
    lp_solver: Literal["structured", "highs"] = "structured"


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`cost` is γ with the price of any overload; a relaxation adds μ for its fractions. It is inf with no policy."""

    cost: float
    lower_bound: float  # for `policy_class`
    policy_class: str
    hard_states: Floats  # (n, P) states of the set that bind
    solver: str = "highs"
    policy: Policy | None = None
    overload_mw: Floats = field(default_factory=lambda: np.zeros(0))  # (L,) or empty
    fractions: Floats = field(default_factory=lambda: np.zeros(0))  # (L,) a relaxation's u on the free candidates
    timed_out: bool = False

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.cost))

    @property
    def overloads(self) -> bool:
        return bool(self.overload_mw.sum() > INFEASIBLE_MW)

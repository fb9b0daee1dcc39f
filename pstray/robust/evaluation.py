"""The settings and the result of solving one placement."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pstray.arrays import Floats
from pstray.problem.limits import Limits
from pstray.problem.policy import Policy
from pstray.problem.tolerances import INFEASIBLE_MW
from pstray.uncertainty.features import Features

ANY_POLICY = "any policy"
"""The class that a bound or a verdict from the hourly optimum holds for."""


@dataclass(frozen=True)
class SolverSettings:
    gap: float = 1e-4
    lp_solver: Literal["structured", "highs"] = "structured"
    needs_proof: bool = True  # that no cheaper policy exists on the same features


@dataclass(frozen=True, eq=False)
class WarmStart:
    """The limits and controls that a search ended with. Another on the same PSTs can start from there."""

    features: Features
    resting: tuple[int, ...]  # PSTs that stay on their zero tap
    limits: Limits
    active: tuple[int, ...]  # the controls that have entered
    balancing: int | None  # the control that balances the others
    scale: float  # the unit of its costs
    overload_price: float


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What was found for one placement.

    `cost` includes the price of any overload, and in a relaxation μ for its fractions of PSTs. No policy makes it inf.
    """

    cost: float
    lower_bound: float  # for `policy_class`
    policy_class: str
    hard_states: Floats  # (n, D) states of the set that bind
    solver: str = "highs"
    policy: Policy | None = None  # None for a relaxation, and for the hourly optimum
    raised: Policy | None = None  # the upward parts of units with two prices
    priced_overload_mw: Floats = field(default_factory=lambda: np.zeros(0))  # (L,) or empty
    fractions: Floats = field(default_factory=lambda: np.zeros(0))  # (L,) a relaxation's u on the free candidates
    timed_out: bool = False
    warm_start: WarmStart | None = None
    unsecured: tuple[int, ...] = ()  # the outages that cause those overloads, each the worst for some line

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.cost))

    @property
    def overloads(self) -> bool:
        return bool(self.priced_overload_mw.sum() > INFEASIBLE_MW)

"""What every method returns."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pstray.arrays import Floats
from pstray.grid.sites import Placement
from pstray.placement.screening import SiteRank
from pstray.robust.evaluation import Evaluation

Status = Literal["optimal", "feasible", "infeasible", "failed"]


@dataclass(frozen=True)
class Step:
    """One candidate of a greedy search. Objectives are inf where infeasible."""

    round: int
    move: Literal["start", "add", "drop", "swap"]
    branch: int | None  # the one added or dropped
    fraction: float | None  # its u in the relaxation before
    relaxation: float | None
    placement: Placement  # after rounding
    objective: float
    kept: bool
    width: int = 1  # of the search that took it: 1 is the paper's


@dataclass(frozen=True)
class FrontierRow:
    """The best placement of its count. It is proved best of all for μ from `mu_min` to `mu_max`; None if never."""

    placement: Placement
    cost: float  # that the objective counts: the worst, or the mean
    lower_bound: float
    proved: bool
    mu_min: float | None
    mu_max: float | None
    worst_and_mean: tuple[float, float] | None = None  # of the hourly optimum, where that is the policy


@dataclass(frozen=True, eq=False)
class Answer:
    """`evaluation` has the policy, unless the status is `infeasible` or `failed`."""

    status: Status
    termination: str
    lower_bound: float
    policy_class: str
    placement: Placement = ()
    evaluation: Evaluation | None = None
    objective: float | None = None
    least_overload_mw: Floats = field(default_factory=lambda: np.zeros(0))  # (L,) where there is no policy
    unsecured: tuple[int, ...] = ()  # the outages that cause it
    no_pst_cost: float | None = None  # where it was solved; inf if infeasible
    trace: tuple[Step, ...] = ()
    frontier: tuple[FrontierRow, ...] = ()
    top_sites: tuple[SiteRank, ...] = ()  # the best single ones, where the policy is hourly

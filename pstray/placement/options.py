"""The sections `[objective]`, `[solve]` and `[screen]` of a study."""

from typing import Literal

from pydantic import Field

from pstray.grid.options import BranchNumbers
from pstray.section import Section


class ObjectiveOptions(Section):
    cost: Literal["worst", "mean"] = "worst"
    """PSTs are chosen by the dearest hour, or by the mean of all hours, which implies the policy "hourly"."""


class SolveOptions(Section):
    method: Literal["exact", "greedy", "parallel-greedy", "milp", "fixed"] = "exact"
    """How the placement is found."""
    mu: float = Field(default=0.1, ge=0)
    """μ, the cost of one PST for each hour."""
    epsilon: float = Field(default=0.06, ge=0, le=1)
    """ε: a greedy search stops when no branch's u in the relaxation is above this."""
    placement: BranchNumbers = Field(default_factory=list)
    """For `fixed`: the branches with a new PST."""
    width: int = Field(default=4, ge=1)
    """For `parallel-greedy`: how many classes each round tries."""
    gap: float = Field(default=1e-4, ge=0, lt=1)
    """The relative gap within which `optimal` is proved. Anything below 1e-6 counts as 1e-6."""
    time_limit_s: float | None = Field(default=None, gt=0)
    """Solver time for a point, summed over its tasks. Verification comes on top."""
    baseline: bool = True
    """Also solve the case with no PST, to state the saving. Not done under a time limit, or for `auto` features."""
    lp_solver: Literal["structured", "highs"] = "structured"
    """For the robust LPs. HiGHS takes over wherever the structured solver cannot prove its answer."""
    milp_solver: str = "highs"
    """For `milp`: "highs", "cbc" and "glpk" are tested. Pyomo's other solvers may work, but not its persistent ones."""
    export_mps: bool = False
    """For `milp`: also write the model to `models/<run_id>.mps`."""

    @property
    def writes_mps(self) -> bool:
        return self.export_mps and self.method == "milp"


class ScreenOptions(Section):
    top: int = Field(default=10, ge=1)
    """How many of the best sites are exact."""
    rounds: int = Field(default=1, ge=1)
    """How many PSTs to place in turn, each on the best site given those before."""
    policies: int = Field(default=0, ge=0)
    """How many of the best sites of each round get a robust policy."""

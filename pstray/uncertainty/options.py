"""The sections `[uncertainty]` and `[policy]` of a study."""

from typing import Annotated, Literal

from pydantic import Field

from pstray.section import Section


class UncertaintyOptions(Section):
    set: Literal["pca-box", "box", "hull", "polytope"] = "pca-box"
    """The states over which a policy is guaranteed."""
    file: str = ""
    """For `polytope`: a table with a row for each inequality of Dx ≤ b, a column for each unit, and a column `b`."""
    holdout: float = Field(default=0.0, ge=0, lt=1)
    """The share of the scenarios that is kept out of the set, to test the policy on."""
    holdout_by: Literal["random", "last"] = "random"
    """Which scenarios are held out. The random draw is the same every time."""


class PolicyOptions(Section):
    kind: Literal["affine", "hourly"] = "affine"
    """The paper's policy, or each state's own optimal orders, which implies the set "hull"."""
    features: Annotated[int, Field(ge=0)] | Literal["all", "auto"] = "all"
    """How many mixtures of the set points the policy reads."""
    feature_kind: Literal["principal", "fitted", "best"] = "best"
    """For few features: principal components, features fitted to the hourly optimum, or the better of both."""
    target_gap: float = Field(default=0.02, ge=0)
    """`auto` stops when the policy's cost is within this share of the hourly optimum's worst."""
    max_features: int = Field(default=40, ge=1)
    """`auto` tries no more features than this."""
    budget_s: float = Field(default=300.0, gt=0)
    """`auto` stops after this many seconds of solver time."""

"""What is claimed of a policy."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats
from pstray.grid.sites import Placement
from pstray.problem.case import Case
from pstray.problem.names import Wiring
from pstray.problem.policy import Policy
from pstray.problem.tolerances import TOLERANCE_MW, TOLERANCE_OF_COST


@dataclass(frozen=True, eq=False)
class Claim:
    """With these PSTs, the policy costs at most `cost`, and overloads no line beyond `priced_overload_mw`.

    An affine policy buys its overloads once, and `cost` is that of its redispatch. The hourly policy buys each hour's
    own, and `cost` includes them.
    """

    policy: Policy | None  # None for the hourly one
    placement: Placement
    cost: float
    priced_overload_mw: Floats  # (L,)
    raised: Policy | None = None  # no less than zero or than the redispatch, for units with two prices
    mean_cost: float | None = None  # of the hourly policy

    def angle_range(self, wiring: Wiring) -> tuple[Floats, Floats]:
        """The least and the greatest angle of each PST order; zero where no PST stands."""
        sites, branches = wiring.case.sites, wiring.psts.targets
        stands = np.isin(branches, [*self.placement, *sites.existing])
        return sites.low_deg[branches] * stands, sites.high_deg[branches] * stands


def cost_tolerance(case: Case, cost: float) -> float:
    return TOLERANCE_MW * case.cost_scale + TOLERANCE_OF_COST * abs(cost)

"""All that the advice on one point rests on. Costs and savings are for each hour."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from pstray.problem.tolerances import SMALLEST_GAP, without_rounding


def saving(before: float, after: float, dust: float) -> float:
    """Zero where no search could tell the two costs apart. Infinite where only one of them is."""
    difference = 0.0 if before == after else float(before - after)
    return difference if math.isinf(difference) or abs(difference) > max(dust, SMALLEST_GAP * abs(before)) else 0.0


class YearCost(NamedTuple):
    """Of the hourly optimum. Both are inf where some hour has no safe orders."""

    mean: float
    worst: float


@dataclass(frozen=True)
class Objective:
    by_mean: bool
    dust: float  # a cost that counts as zero

    def counted(self, cost: YearCost) -> float:
        return cost.mean if self.by_mean else cost.worst

    def saving(self, before: YearCost, after: YearCost) -> float:
        return saving(self.counted(before), self.counted(after), self.dust)

    def rank(self, cost: YearCost) -> tuple[float, float]:
        """For sorting, the best first. Between equal worst hours, the mean decides."""
        return without_rounding(self.counted(cost)), without_rounding(cost.mean)


@dataclass(frozen=True)
class Rival:
    kind: str  # open, reactor, uprate, or pst for the point's own as real devices
    branches: tuple[int, ...]  # their numbers
    setting: float | None
    cost: YearCost


@dataclass(frozen=True)
class InAc:
    """Some new PSTs against none, with mended orders."""

    saving: float | None  # after losses, where they have a price; None where no hour can be compared
    error: float = 0.0  # its standard error: 0 where every hour was run, and inf where a sample is too small for one
    missed: float = 0.0  # of the year's saving in the DC model, what the hours that are compared do not show
    uncharged: float = 0.0  # the price of the overload that they add on lines that Mvar fill, which `saving` ignores
    secures: bool = False  # some hour holds with the PSTs, and has no safe orders without them


@dataclass(frozen=True)
class Psts:
    branches: tuple[int, ...] = ()  # their numbers
    weight: float = 0.0  # what they cost, in units of μ
    in_ac: InAc | None = None


@dataclass(frozen=True)
class Figures:
    objective: Objective
    mu: float
    psts: Psts
    lead: float | None = None  # what they take off the objective's cost, under the point's own policy, if known
    without: YearCost | None = None  # None where the set holds no scenario
    built: YearCost | None = None
    rivals: tuple[Rival, ...] = ()
    sites: tuple[Psts, ...] = ()  # the best single ones that were run in AC, in their order there
    over_the_year: bool = False  # [economics]: PSTs must pay by the mean, whatever the objective
    has_policy: bool = True
    searched: bool = True  # else the placement was given
    timed_out: bool = False
    free_redispatch: bool = False

    @property
    def price(self) -> float:
        return self.mu * self.psts.weight

    @property
    def needed(self) -> bool:
        """Some hour has no safe orders without the new PSTs."""
        return self.without is not None and math.isinf(self.without.mean)

    @property
    def counts_the_mean(self) -> bool:
        return self.objective.by_mean or self.over_the_year

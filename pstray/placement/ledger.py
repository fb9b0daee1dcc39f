"""What a search has found out about placements, whatever its kind of policy."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pstray.grid.sites import Placement, Sites
from pstray.problem.problem import Problem, View
from pstray.robust.evaluation import Evaluation


class Ledger(ABC):
    def __init__(self, problem: Problem, gap: float) -> None:
        self.problem, self.gap = problem, gap
        self.solved: dict[Placement, Evaluation] = {}

    @property
    @abstractmethod
    def policy_class(self) -> str: ...

    @abstractmethod
    def why_no_policy(self) -> str:
        """The `termination` to report once it is shown that no allowed placement has a policy."""

    @abstractmethod
    def least_overload(self, view: View, only: Placement | None) -> Evaluation:
        """The least total overload with `only` that placement, or else with any. The view's only cost is overload."""

    @property
    def open_gap(self) -> str:
        """The termination of a search that ran to its end without a proof."""
        return "gap_not_closed"

    @property
    def nothing_found(self) -> str:
        """The termination of a search that ran to its end with neither a policy nor a proof that there is none."""
        margin_alone = any(not each.feasible and each.lower_bound < np.inf for each in self.solved.values())
        return "tap_margin" if margin_alone and self.problem.sites.has_taps else "no_placement_found"

    def total(self, placement: Placement, mu: float) -> float:
        """A solved placement's objective: μ for each of its PSTs, plus its cost."""
        return mu * self.problem.sites.weight(placement) + self.solved[placement].cost

    def best(self, placements: Sequence[Placement], mu: float) -> Placement | None:
        """The cheapest feasible one of those solved. A later one must win by more than rounding."""
        best, least = None, math.inf
        for placement in placements:
            if placement in self.solved and self.total(placement, mu) < self.problem.cutoff(least, 0.0):
                best, least = placement, self.total(placement, mu)
        return best


@dataclass
class Counts:
    """What is known about each number of PSTs. It answers every μ from `mu` up, if all sites cost alike."""

    sites: Sites
    mu: float
    floor: float = -np.inf  # no placement has a lower cost
    best: dict[int, Placement] = field(default_factory=dict)
    bounds: dict[int, float] = field(default_factory=dict)  # on the objective at `mu`
    ended: str = "time_limit"

    def least_weight(self, count: int) -> float:
        """What this many PSTs cost at the cheapest sites, in units of μ."""
        return float(np.sort(self.sites.cost_factor[self.sites.candidates])[:count].sum())

    def bound(self, count: int, mu: float) -> float:
        """A lower bound on the objective of all placements of this count."""
        weight = self.least_weight(count)
        return max(self.bounds.get(count, -np.inf) + (mu - self.mu) * weight, self.floor + mu * weight)

    @property
    def deciding(self) -> range:
        """The counts whose bounds decide: those searched, and the next. Larger ones have a higher bound than it."""
        return range(min(len(self.bounds), self.sites.max_count) + 1)


def progress(count: int, best: float, bound: float) -> str:
    """A line for the terminal: the best objective so far, and the bound that is closing in on it."""
    found = f"best {best:.5g}, " if np.isfinite(best) else ""
    return f"{count} PST{'s' * (count != 1)}: {found}bound {min(bound, best):.5g}"

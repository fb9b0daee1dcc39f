"""The paper's greedy search and its parallel form: allow fractions u of PSTs, build where u is greatest, and repeat.

Unlike the paper's Algorithm 1, it returns the best rounded placement that it saw, and it goes on adding PSTs while none
is feasible. A class's share of u is split evenly over its free branches, which makes the path deterministic.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from pstray.grid.sites import Placement
from pstray.placement.affine.evaluator import Evaluator
from pstray.placement.answer import Step

_INTEGRAL = 1e-4
_SWAPS_FOR_EACH_WIDTH = 2


@dataclass
class Greedy:
    """`trace` and `bound` stay valid if `OutOfTime` cuts a method short."""

    evaluator: Evaluator
    mu: float
    epsilon: float
    trace: list[Step] = field(default_factory=list)
    bound: float = -np.inf
    ended: str = "time_limit"

    @property
    def best(self) -> Placement | None:
        return self.evaluator.best([step.placement for step in self.trace], self.mu)

    def climb(self, width: int) -> str:
        """Add the best of the top `width` classes, round after round. Returns why it stopped."""
        evaluator, sites = self.evaluator, self.evaluator.problem.sites
        chosen: Placement = ()
        # A wide search solves the likely rounding beside each relaxation, which keeps a second worker busy.
        evaluator.prepare(fixed=[()] if width > 1 else [], relaxed=[()], mu=self.mu)
        root = evaluator.relaxed((), self.mu)
        self.bound = root.lower_bound
        if not root.feasible:
            return "no_placement_found"
        evaluator.prepare(fixed=[self._rounded(())])
        objective = evaluator.total(self._rounded(()), self.mu)
        if not self.trace:
            self.trace.append(Step(0, "start", None, None, root.cost, self._rounded(()), objective, True, width))
        while True:
            fractions, free = evaluator.relaxed(chosen, self.mu).fractions, self._ranked(chosen)
            if not free or len(chosen) == sites.max_count:
                return "no_site_left"
            if np.isfinite(objective):
                if (np.minimum(fractions, 1 - fractions) < _INTEGRAL).all():
                    return "relaxation_integral"
                if fractions[free[0]] <= self.epsilon:
                    return "below_epsilon"
            steps = self._additions(chosen, free[:width])
            winner = min(steps, key=lambda step: (_six_digits(step.objective), step.relaxation))
            improves = not np.isfinite(objective) or self._beats(winner.objective, objective)
            self._record(steps, winner if improves else None, width)
            if not improves or winner.branch is None or winner.relaxation == np.inf:
                return "no_improvement"
            chosen, objective = tuple(sorted((*chosen, winner.branch))), winner.objective

    def polish(self, width: int) -> None:
        """Drop a PST, or swap it for one of the relaxation's favourites, while that helps."""
        evaluator, sites = self.evaluator, self.evaluator.problem.sites
        favourites = self._ranked(())[: _SWAPS_FOR_EACH_WIDTH * width]
        while best := self.best:
            moves: list[tuple[Literal["drop", "swap"], int, Placement]] = []
            for branch in best:
                rest = sites.canonical([other for other in best if other != branch])
                moves.append(("drop", branch, rest))
                additions = [site for site in sites.next_sites(rest) if sites.kind[site] in sites.kind[favourites]]
                moves += [("swap", site, tuple(sorted((*rest, site)))) for site in additions]
            moves = [move for move in moves if move[2] != best]
            evaluator.prepare(fixed=[placement for _, _, placement in moves])
            steps = [
                Step(0, move, branch, None, None, p, evaluator.total(p, self.mu), False) for move, branch, p in moves
            ]
            winner = min(steps, key=lambda step: _six_digits(step.objective))
            self._record(
                steps, winner if self._beats(winner.objective, evaluator.total(best, self.mu)) else None, width
            )
            if self.best == best:
                return

    def _beats(self, objective: float, rival: float) -> bool:
        return not self.evaluator.problem.proves(objective, rival, 0.0)

    def _record(self, steps: list[Step], kept: Step | None, width: int) -> None:
        number = self.trace[-1].round + 1
        self.trace += [replace(step, round=number, kept=step is kept, width=width) for step in steps]

    def _ranked(self, chosen: Placement) -> list[int]:
        """The next branch of each class, by falling u."""
        fractions = self.evaluator.relaxed(chosen, self.mu).fractions
        return sorted(
            self.evaluator.problem.sites.next_sites(chosen), key=lambda branch: -round(float(fractions[branch]), 5)
        )

    def _rounded(self, chosen: Placement) -> Placement:
        relaxation, sites = self.evaluator.relaxed(chosen, self.mu), self.evaluator.problem.sites
        if not relaxation.feasible:
            return chosen
        order = np.argsort(-relaxation.fractions, kind="stable")
        more = order[relaxation.fractions[order] > 0.5][: sites.max_count - len(chosen)]
        return sites.canonical([*chosen, *more.tolist()])

    def _additions(self, chosen: Placement, branches: list[int]) -> list[Step]:
        evaluator, mu = self.evaluator, self.mu
        fractions = evaluator.relaxed(chosen, mu).fractions
        larger = [tuple(sorted((*chosen, branch))) for branch in branches]
        evaluator.prepare(fixed=larger if len(larger) > 1 else [], relaxed=larger, mu=mu)
        evaluator.prepare(fixed=[self._rounded(placement) for placement in larger])
        steps = []
        for branch, placement in zip(branches, larger, strict=True):
            relaxation = evaluator.relaxed(placement, mu).cost + mu * evaluator.problem.sites.weight(placement)
            rounded = self._rounded(placement)
            steps.append(
                Step(
                    0, "add", branch, float(fractions[branch]), relaxation, rounded, evaluator.total(rounded, mu), False
                )
            )
        return steps


def _six_digits(cost: float) -> float:
    """To six digits, so that rounding errors do not break ties."""
    return float(f"{cost:.6g}")

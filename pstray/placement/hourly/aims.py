"""What to solve next for a placement that is not ruled out yet, where the aim is the worst or the mean cost.

The solves go from cheap to dear, and the ranking stops asking as soon as the placement's bound is high enough.
"""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.execution.budget import Budget
from pstray.execution.tasks import Task
from pstray.grid.sites import Placement
from pstray.hourly.policy import building_never_costs
from pstray.hourly.tasks import Costs, Findings, SolveCentres, SolveDearest
from pstray.placement.hourly.cut_pools import Cut, HourCuts, MeanCuts
from pstray.placement.hourly.years import YearBlocks
from pstray.problem.case import mean_of
from pstray.problem.limits import Limits
from pstray.problem.problem import Problem, View
from pstray.problem.tolerances import ROUNDING

# How many centres a placement gets in each round, before its hours are solved.
_CENTRES = (4, 12, 48, 256)
# The last rounds apply their prices to every hour, and not only to the centres.
_ROUNDS_FOR_EVERY_HOUR = 2
# A block's effect on a bound is only an estimate, so a few more blocks are solved than should be enough.
_SAFETY_FACTOR = 1.15
_HARD_HOURS = 8
_HARD_LIMITS = 300


@dataclass(frozen=True)
class KnownCost:
    """A placement's worst or mean cost, from all the hours that matter to it."""

    cost: float
    bound: float  # the lower bound that the duals prove
    overload_mw: float  # priced, or the least there can be; in the worst hour, or on average


class NextSolve(NamedTuple):
    tasks: list[Task[Findings]]
    is_last: bool  # it solves all the hours that are left, which is dear


class Aim(ABC):
    """The cost that is minimised, with all that has been solved for it."""

    for_mean = False

    def __init__(self, problem: Problem, view: View, budget: Budget) -> None:
        self.problem, self.view, self.budget = problem.seen(view), view, budget
        self.blocks = YearBlocks(problem, view, for_mean=self.for_mean)
        self.hour_cuts = HourCuts()
        self.years: dict[Placement, Costs] = {}  # of those whose every hour is solved
        self.known: dict[Placement, KnownCost] = {}

    @abstractmethod
    def value(self, by_hour: Floats) -> float:
        """The worst or the mean of figures (S,)."""

    @property
    @abstractmethod
    def cuts(self) -> list[Cut]:
        """On this cost, oldest first. The list only grows."""

    @abstractmethod
    def tighten(self, classes: Ints) -> None:
        """Make `cuts` hold the best cut for a placement on these classes (k,) that needs no further solve."""

    @abstractmethod
    def next_solve(self, placement: Placement, classes: Ints, base: Placement, cutoff: float) -> NextSolve:
        """Tasks that raise the placement's bound towards the `cutoff` at which it is ruled out.

        It has all the PSTs of `base`, whose year is solved, and so shows which hours are dear.
        """

    @abstractmethod
    def record(self, placement: Placement, found: list[Findings]) -> None:
        """Take what the tasks of `next_solve` found."""

    def own_bound(self, placement: Placement) -> float:
        """A bound that holds for this placement alone, and may be above all cuts."""
        return -np.inf

    @property
    def floor(self) -> float:
        """No placement costs less. The year with no PST must be solved."""
        return self.problem.cleaned(self.value(self.blocks.floors))

    def solve_years(self, placements: list[Placement]) -> list[Costs]:
        """Every hour's cost, for each placement. The year with no PST is solved first in any case."""
        every_block = range(len(self.blocks))
        for wave in ([()], placements):
            missing = [placement for placement in dict.fromkeys(wave) if placement not in self.years]
            tasks = [self.blocks.task(placement, block) for placement in missing for block in every_block]
            found = iter(self.budget.run_all(tasks))
            for placement in missing:
                self._record_blocks(placement, {block: next(found) for block in every_block})
        return [self.years[placement] for placement in placements]

    def _record_blocks(self, placement: Placement, found: dict[int, Findings]) -> None:
        for part in found.values():
            self.hour_cuts.add(part)
        if (year := self.blocks.add(placement, found)) is not None:
            self.years[placement] = year
            overload = self.value(year.overload_mw) if self.for_mean else year.overload_mw[year.dearest_first()[0]]
            self._record_cost(placement, self.value(year.cost), self.value(year.bound), overload)

    def _record_cost(self, placement: Placement, cost: float, bound: float, overload_mw: float) -> None:
        cleaned = self.problem.cleaned
        self.known[placement] = KnownCost(cleaned(cost), cleaned(min(bound, cost)), float(overload_mw))


class WorstAim(Aim):
    """One dear hour rules a placement out. So it gets the hours that were worst for others, and only then the rest."""

    def __init__(self, problem: Problem, view: View, budget: Budget) -> None:
        super().__init__(problem, view, budget)
        self._hard_hours: list[int] = []  # that were the worst for some placement, the latest first
        self._hard_limits = Limits.of([])  # that bound in such hours
        self._own_bounds: dict[Placement, float] = {}  # of the placements that have had a solve

    def value(self, by_hour: Floats) -> float:
        return float(by_hour.max())

    @property
    def cuts(self) -> list[Cut]:
        return self.hour_cuts.on_worst_cost

    def tighten(self, classes: Ints) -> None:
        """Each hour's cut bounds the worst cost as it stands, so there is nothing to combine."""

    def own_bound(self, placement: Placement) -> float:
        return self._own_bounds.get(placement, -np.inf)

    def next_solve(self, placement: Placement, classes: Ints, base: Placement, cutoff: float) -> NextSolve:
        year = self.years[base]
        dearest = year.dearest_first()
        hard = list(dict.fromkeys([*self._hard_hours, int(dearest[0])]))[:_HARD_HOURS]
        others = dearest[~np.isin(dearest, hard)]
        ceilings = np.full(len(dearest), np.inf)
        if building_never_costs(self.problem.sites, placement):
            ceilings[len(hard) :] = year.cost[others]
        is_last = placement in self._own_bounds
        hours = np.append(hard, others) if is_last else np.array(hard)
        task = SolveDearest(self.view, placement, hours, ceilings[: len(hours) + 1], cutoff, self._hard_limits)
        return NextSolve([task], is_last)

    def record(self, placement: Placement, found: list[Findings]) -> None:
        (dearest,) = found
        self.hour_cuts.add(dearest)
        self._own_bounds[placement] = dearest.worst_bound
        self._hard_hours = list(dict.fromkeys([int(dearest.hours[0]), *self._hard_hours]))[:_HARD_HOURS]
        self._hard_limits = Limits.union([self._hard_limits, dearest.limits]).part(slice(-_HARD_LIMITS, None))
        if dearest.is_worst:
            self._record_cost(placement, dearest.costs.cost[0], dearest.worst_bound, dearest.costs.overload_mw[0])


class MeanAim(Aim):
    """Every hour counts. So a placement gets ever more centres of groups, and only then its hours, block by block."""

    for_mean = True

    def __init__(self, problem: Problem, view: View, budget: Budget) -> None:
        super().__init__(problem, view, budget)
        self._pool = MeanCuts(self._by_group(np.ones(len(problem.scenarios))), len(problem.sites.classes))
        self._rounds = Counter[Placement]()  # of centres, that each has had
        self._block_bounds: dict[Placement, Floats] = {}  # as they stood when its latest blocks were asked for
        self._block_rises = np.zeros(len(self.blocks))  # by how much solving each block last raised such a bound

    def value(self, by_hour: Floats) -> float:
        return mean_of(by_hour, self.problem.shares)

    @property
    def cuts(self) -> list[Cut]:
        return self._pool.on_mean

    def tighten(self, classes: Ints) -> None:
        self._pool.sum_best(classes, self._group_floors)

    def next_solve(self, placement: Placement, classes: Ints, base: Placement, cutoff: float) -> NextSolve:
        bounds = self._pool.group_bounds(classes, self._group_floors)
        # With few groups, solving their hours costs little more than solving their centres.
        centres_pay = self._rounds[placement] < len(_CENTRES) and len(self.blocks.groups) > _CENTRES[1]
        if centres_pay and (gaps := self._gaps(bounds, self.years[base])).any():
            return self._next_centres(placement, classes, gaps)
        return self._next_blocks(placement, bounds, cutoff)

    def _gaps(self, bounds: Floats, base_year: Costs) -> Floats:
        """(G,) how far each group's bound could still rise: to the group's cost without the further PSTs."""
        feasible = np.isfinite(base_year.cost)
        cost_if_infeasible = 2 * base_year.cost[feasible].max(initial=1.0)
        ceilings = self._by_group(np.where(feasible, base_year.cost, cost_if_infeasible))
        gaps = ceilings - bounds
        return np.where(gaps > ROUNDING * np.abs(ceilings).sum(), gaps, 0.0)

    def _next_centres(self, placement: Placement, classes: Ints, gaps: Floats) -> NextSolve:
        """This round's number of centres, spaced so that each stands for an equal part of the gaps (G,)."""
        count, chosen = _CENTRES[self._rounds[placement]], np.flatnonzero(gaps)
        if count < len(chosen):
            middles = (np.arange(count) + 0.5) / count * gaps.sum()
            chosen = np.unique(np.searchsorted(np.cumsum(gaps), middles))
        for_every_hour = self._rounds[placement] >= len(_CENTRES) - _ROUNDS_FOR_EVERY_HOUR
        groups, likely = self.blocks.groups, self.blocks.likely_limits(chosen)
        task = SolveCentres(self.view, placement, groups, chosen, likely, classes if for_every_hour else None)
        return NextSolve([task], is_last=False)

    def _next_blocks(self, placement: Placement, bounds: Floats, cutoff: float) -> NextSolve:
        """The fewest blocks that are expected to rule the placement out, or else all that are left.

        A block is expected to raise the bound by as much as it did for the last placement that solved it.
        """
        self._block_bounds[placement] = bounds.reshape(len(self.blocks), -1).sum(axis=1)
        best_first = np.argsort(-self._block_rises, kind="stable")
        left = best_first[~np.isin(best_first, self.blocks.solved(placement))]
        rise_needed = _SAFETY_FACTOR * (cutoff - bounds.sum())
        count = 1 + int(np.searchsorted(np.cumsum(self._block_rises[left]), rise_needed))
        return NextSolve([self.blocks.task(placement, block) for block in left[:count]], is_last=count >= len(left))

    def record(self, placement: Placement, found: list[Findings]) -> None:
        if found[0].at_centres is not None:
            self.hour_cuts.add(found[0])
            self._pool.add_centres(placement, found[0])
            self._rounds[placement] += 1
            return
        by_block, bounds_before = (
            {self.blocks.block_of(part): part for part in found},
            self._block_bounds.pop(placement),
        )
        for block, part in by_block.items():
            if np.isfinite(part.costs.bound).all():
                bound = part.costs.bound @ self.problem.shares[part.hours]
                self._block_rises[block] = max(bound - bounds_before[block], 0)
        self._record_blocks(placement, by_block)

    def _record_blocks(self, placement: Placement, found: dict[int, Findings]) -> None:
        for block, part in found.items():
            self._pool.add_block(placement, self.blocks.groups_in(block), part)
        super()._record_blocks(placement, found)
        if placement in self.years:
            self._pool.sum_year(placement)

    def _by_group(self, by_hour: Floats) -> Floats:
        """(G,) each group's part of the mean of figures (S,)."""
        groups = self.blocks.groups
        return groups.sums((by_hour * self.problem.shares)[groups.hours])

    @cached_property
    def _group_floors(self) -> Floats:
        return self._by_group(self.blocks.floors)


def aim_for(problem: Problem, view: View, budget: Budget, *, by_mean: bool) -> Aim:
    return (MeanAim if by_mean else WorstAim)(problem, view, budget)

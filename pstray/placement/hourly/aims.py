"""The worst and the mean hourly optimum as aims: how the duals so far bound a placement, and what to solve next."""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.execution.budget import Budget
from pstray.execution.tasks import Task
from pstray.grid.sites import Placement
from pstray.hourly.cuts import Cuts
from pstray.hourly.groups import blocks, group_hours
from pstray.hourly.policy import building_never_costs
from pstray.hourly.tasks import Costs, Findings, SolveBlock, SolveCentres, SolveDearest
from pstray.problem.case import mean_of
from pstray.problem.limits import Limit, Limits, identity
from pstray.problem.problem import Problem, View

Cut = tuple[float, Floats]
"""A base, and a gain for each class."""

# How many centres a placement gets at each visit, before its hours are solved. The last visits bound every hour.
_CENTRES = (4, 12, 48, 256)
_HOURLY_VISITS = 2
_HARD_HOURS = 8
_TO_BE_SURE = 1.15


@dataclass(frozen=True)
class Figure:
    """A placement's cost by the aim, from all the hours that matter."""

    cost: float
    bound: float
    overload_mw: float  # priced, or the least there can be; in the worst hour, or on average


class Visit(NamedTuple):
    tasks: list[Task[Findings]]
    is_last: bool  # it is the dear one that gives the placement's figure


class Aim(ABC):
    """Holds all that has been solved. `cuts` bound the aim; `obstacles` the overload that no redispatch avoids."""

    for_mean = False

    def __init__(self, problem: Problem, view: View, budget: Budget) -> None:
        self.problem, self.view, self.budget = problem.seen(view), view, budget
        self.groups = group_hours(problem)
        self._blocks = blocks(problem, self.groups)
        self._likely = [Limits.of([])] * len(self._blocks)
        self._parts: dict[Placement, dict[int, Findings]] = {}  # of years that are not whole yet
        self.years: dict[Placement, Costs] = {}
        self.figures: dict[Placement, Figure] = {}
        self.proved: dict[Placement, float] = {}  # bounds from hours that were solved for that very placement
        self.cuts: list[Cut] = []
        self.peaks: list[Cut] = []
        self.obstacles: list[Cut] = []
        self._floors = np.zeros(len(problem.scenarios))

    @abstractmethod
    def value(self, by_hour: Floats) -> float: ...

    @abstractmethod
    def tighten(self, classes: Ints) -> None:
        """Add the cut that is best for a placement on these classes."""

    @abstractmethod
    def step(self, placement: Placement, classes: Ints, base: Placement, cutoff: float) -> Visit:
        """Tasks that raise its bound. It has all the PSTs of `base`, whose year is solved."""

    @abstractmethod
    def absorb(self, placement: Placement, tasks: list[Task[Findings]], found: list[Findings]) -> None: ...

    @property
    def floor(self) -> float:
        """No placement costs less. The year with no PST must be solved."""
        return self.problem.cleaned(self.value(self._floors))

    def solve_years(self, placements: list[Placement]) -> list[Costs]:
        """The year with no PST goes first, as it shows which limits the others are likely to need."""
        for wave in ([()], placements):
            missing = [placement for placement in dict.fromkeys(wave) if placement not in self.years]
            found = iter(self.budget.run_all([task for each in missing for task in self._year_tasks(each)]))
            for placement in missing:
                self._absorb_blocks(placement, {block: next(found) for block in range(len(self._blocks))})
        return [self.years[placement] for placement in placements]

    def _year_tasks(self, placement: Placement) -> list[Task[Findings]]:
        pairs = zip(self._blocks, self._likely, strict=True)
        return [
            SolveBlock(
                self.view, placement, block, likely, self.for_mean, self._floors[block.hours] if placement else None
            )
            for block, likely in pairs
        ]

    def _absorb_blocks(self, placement: Placement, found: dict[int, Findings]) -> None:
        for part in found.values():
            self._keep_cuts(part)
        parts = self._parts[placement] = self._parts.get(placement, {}) | found
        if len(parts) == len(self._blocks):
            self._absorb_year(placement, [part for _, part in sorted(self._parts.pop(placement).items())])

    def _absorb_year(self, placement: Placement, parts: list[Findings]) -> None:
        back = np.argsort(self.groups.hours)
        columns = (np.concatenate([getattr(part.costs, name) for part in parts]) for name in vars(parts[0].costs))
        self.years[placement] = year = Costs(*(column[back] for column in columns))
        worst = np.lexsort((year.overload_mw, year.cost))[-1]
        overload = mean_of(year.overload_mw, self.problem.shares) if self.for_mean else year.overload_mw[worst]
        self.figures[placement] = self._figure(self.value(year.cost), self.value(year.bound), float(overload))
        if not placement:
            self._likely = [part.limits for part in parts]
            self._floors = np.concatenate([part.floors for part in parts if part.floors is not None])[back]

    def _figure(self, cost: float, bound: float, overload_mw: float) -> Figure:
        return Figure(self.problem.cleaned(cost), self.problem.cleaned(min(bound, cost)), overload_mw)

    def _keep_cuts(self, found: Findings) -> None:
        self.obstacles += zip(found.obstacles.base.tolist(), found.obstacles.gains, strict=True)
        self.peaks += zip(found.peaks.base.tolist(), found.peaks.gains, strict=True)


class WorstAim(Aim):
    """Any hour's duals bound the worst cost, so each gives a cut as it stands."""

    def __init__(self, problem: Problem, view: View, budget: Budget) -> None:
        super().__init__(problem, view, budget)
        self.cuts = self.peaks
        self._hard_hours: dict[int, None] = {}
        self._hard_limits: dict[tuple[int, int, int], Limit] = {}
        self._visited: set[Placement] = set()

    def value(self, by_hour: Floats) -> float:
        return float(by_hour.max())

    def tighten(self, classes: Ints) -> None:
        """Every cut has been added already."""

    def step(self, placement: Placement, classes: Ints, base: Placement, cutoff: float) -> Visit:
        """First the hours that were worst for other placements, and at the next visit all that can matter."""
        year = self.years[base]
        dearest = np.lexsort((year.overload_mw, year.cost))[::-1]
        hard = list(dict.fromkeys([*reversed(self._hard_hours), int(dearest[0])]))[:_HARD_HOURS]
        others = dearest[~np.isin(dearest, hard)]
        ceilings = np.full(len(dearest), np.inf)
        if building_never_costs(self.problem.sites, placement):
            ceilings[len(hard) :] = year.cost[others]
        hours = np.append(hard, others) if placement in self._visited else np.array(hard)
        likely = Limits.of(list(self._hard_limits.values()))
        task = SolveDearest(self.view, placement, hours, ceilings[: len(hours) + 1], cutoff, likely)
        return Visit([task], placement in self._visited)

    def absorb(self, placement: Placement, tasks: list[Task[Findings]], found: list[Findings]) -> None:
        (part,), costs = found, found[0].costs
        self._keep_cuts(part)
        self._visited.add(placement)
        self._hard_hours.pop(hour := int(part.hours[0]), None)
        self._hard_hours[hour] = None
        self._hard_limits = dict(
            list((self._hard_limits | {identity(each): each for each in part.limits}).items())[-300:]
        )
        worst = int(np.argmax(costs.cost))
        if part.is_worst:
            overload = float(costs.overload_mw[worst])
            self.figures[placement] = self._figure(costs.cost[worst], part.worst_bound, overload)
        self.proved[placement] = part.worst_bound


class MeanAim(Aim):
    """For each group of hours, a placement takes the best of all the duals so far. Their sum is a cut."""

    for_mean = True

    def __init__(self, problem: Problem, view: View, budget: Budget) -> None:
        super().__init__(problem, view, budget)
        self._weights = self._by_group(np.ones(len(problem.scenarios)))
        self._from_centres = Cuts(np.zeros((0, len(self.groups))), np.zeros((0, len(problem.sites.classes))))
        self._fresh: list[Cuts] = []
        self._visits = Counter[Placement]()
        self._year_of: dict[Placement, Cuts] = {}
        self._bounds_before: dict[Placement, Floats] = {}
        self._gain_of_block = np.zeros(len(self._blocks))  # how far solving it last raised a bound from its centres'

    def value(self, by_hour: Floats) -> float:
        return mean_of(by_hour, self.problem.shares)

    def _by_group(self, by_hour: Floats) -> Floats:
        """(G,) each group's part of the mean."""
        return self.groups.sums((by_hour * self.problem.shares)[self.groups.hours])

    def _best_cuts(self, classes: Ints) -> tuple[Floats, Ints, Ints]:
        """For each group: the best bound, the year that gives it or -1, and else the centre's prices that do."""
        if self._fresh:
            joined, self._fresh = Cuts.joined([self._from_centres, *self._fresh]), []
            self._from_centres = Cuts(np.asfortranarray(joined.base), joined.gains)
        by_year = np.array([cuts.base - cuts.gains[:, classes].sum(axis=1) for cuts in self._year_of.values()])
        best, year = by_year.max(axis=0), by_year.argmax(axis=0)
        pool = self._from_centres
        if not len(pool.base):
            return best, year, year
        by_centre = pool.base.T - pool.gains[:, classes].sum(axis=1)
        centre = by_centre.argmax(axis=1)
        there = by_centre[np.arange(len(centre)), centre] * self._weights
        return np.maximum(best, there), np.where(there > best, -1, year), centre

    def tighten(self, classes: Ints) -> None:
        best, year, centre = self._best_cuts(classes)
        pool, years, floors = self._from_centres, list(self._year_of.values()), self._group_floors
        base, gains = float(floors.sum()), np.zeros(pool.gains.shape[1])
        for source in np.unique(year):
            groups = np.flatnonzero((year == source) & (best > floors))
            if source < 0:
                above = pool.base[centre[groups], groups] * self._weights[groups] - floors[groups]
                gained = pool.gains[centre[groups]] * self._weights[groups, None]
            else:
                cuts = years[source]
                above, gained = cuts.base[groups] - floors[groups], cuts.gains[groups]
            base, gains = base + above.sum(), gains + np.minimum(gained, above[:, None], out=gained).sum(axis=0)
        self.cuts.append((base, gains))

    def _open_groups(self, placement: Placement, classes: Ints, base: Placement) -> Floats:
        """(G,) how much of each group's cost is still in doubt; none once the visits to centres are over."""
        year = self.years[base]
        if self._visits[placement] == len(_CENTRES) or len(self.groups) <= _CENTRES[1]:
            return np.zeros(len(self.groups))
        feasible = np.isfinite(year.cost)
        ceilings = self._by_group(np.where(feasible, year.cost, 2 * year.cost[feasible].max(initial=1.0)))
        doubt = ceilings - np.maximum(self._best_cuts(classes)[0], self._group_floors)
        return np.where(doubt > 1e-9 * np.abs(ceilings).sum(), doubt, 0.0)

    def step(self, placement: Placement, classes: Ints, base: Placement, cutoff: float) -> Visit:
        """Ever more centres, spread evenly over the doubt, and at last the hours themselves."""
        doubt = self._open_groups(placement, classes, base)
        if not doubt.any():
            return self._visit_to_blocks(placement, classes, cutoff)
        count = _CENTRES[self._visits[placement]]
        chosen = np.flatnonzero(doubt)
        if count < len(chosen):
            chosen = np.unique(np.searchsorted(np.cumsum(doubt), (np.arange(count) + 0.5) / count * doubt.sum()))
        near = np.unique(chosen * len(self._blocks) // len(self.groups))
        likely = Limits.of(list({identity(limit): limit for b in near for limit in self._likely[b]}.values()))
        own = classes if self._visits[placement] >= len(_CENTRES) - _HOURLY_VISITS else None
        return Visit([SolveCentres(self.view, placement, self.groups, chosen, likely, own)], False)

    def _visit_to_blocks(self, placement: Placement, classes: Ints, cutoff: float) -> Visit:
        """Only as many as should take the bound to the cutoff, by what each block did for the placements before."""
        bounds = np.maximum(self._best_cuts(classes)[0], self._group_floors)
        self._bounds_before[placement] = bounds.reshape(len(self._blocks), -1).sum(axis=1)
        left = np.argsort(-self._gain_of_block, kind="stable")
        left = left[~np.isin(left, list(self._parts.get(placement, {})))]
        needed = 1 + np.searchsorted(np.cumsum(self._gain_of_block[left]), _TO_BE_SURE * (cutoff - bounds.sum()))
        tasks = self._year_tasks(placement)
        return Visit([tasks[block] for block in left[:needed]], bool(needed >= len(left)))

    def absorb(self, placement: Placement, tasks: list[Task[Findings]], found: list[Findings]) -> None:
        if isinstance(tasks[0], SolveCentres):
            self._keep_cuts(found[0])
            self._fresh += [found[0].at_centres] if found[0].at_centres else []
            self._year_of |= {placement: found[0].by_group} if found[0].by_group else {}
            self._visits[placement] += 1
            return
        block_of = {int(block.hours[0]): index for index, block in enumerate(self._blocks)}
        parts, before = {block_of[int(part.hours[0])]: part for part in found}, self._bounds_before.pop(placement)
        for block, part in parts.items():
            if np.isfinite(part.costs.bound).all():
                self._gain_of_block[block] = max(part.costs.bound @ self.problem.shares[part.hours] - before[block], 0)
        self._absorb_blocks(placement, parts)

    def _absorb_blocks(self, placement: Placement, found: dict[int, Findings]) -> None:
        size = len(self.groups) // len(self._blocks)
        nothing = Cuts(
            np.full(len(self.groups), -np.inf), np.zeros((len(self.groups), len(self.problem.sites.classes)))
        )
        cuts = self._year_of.setdefault(placement, nothing)
        for block, part in found.items():
            assert part.by_group is not None
            cuts.base[block * size : (block + 1) * size] = part.by_group.base
            cuts.gains[block * size : (block + 1) * size] = part.by_group.gains
        super()._absorb_blocks(placement, {block: replace(part, by_group=None) for block, part in found.items()})
        self._group_floors = self._by_group(self._floors)
        if placement in self.years:
            self.cuts.append((float(cuts.base.sum()), cuts.gains.sum(axis=0)))


def aim_for(problem: Problem, view: View, budget: Budget, *, by_mean: bool) -> Aim:
    return (MeanAim if by_mean else WorstAim)(problem, view, budget)

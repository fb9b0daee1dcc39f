"""Narrows each kind of remedy down to a few, on ever more hours, and gives those their whole year."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pstray.advice.figures import Objective, YearCost
from pstray.arrays import Floats, Ints
from pstray.deadline import Deadline
from pstray.execution.budget import Budget
from pstray.hourly.groups import blocks, group_hours
from pstray.hourly.policy import HourlyOptimum
from pstray.problem.case import mean_of
from pstray.problem.problem import Problem
from pstray.rivals.estimates import Estimate, Estimates
from pstray.rivals.remedies import Remedy, case_with

# How many branches each way of guessing puts on the list, beyond those that get a year.
_BRANCHES_FOR_EACH_GUESS = 12
_FEW_HOURS, _MANY_HOURS = 16, 192
# How many of a kind go on from the few hours to the many, beyond those that get a year.
_SEMI_FINALISTS = 9
# A remedy that fails in an hour that was not sampled makes way for the next, so many times at most.
_MOST_FINALS = 4
_REMEDIES_FOR_EACH_TASK = 6
# Each task factorises its grid anew, so a year is cut into no more than this many.
_TASKS_FOR_EACH_YEAR = 4


@dataclass(frozen=True)
class CostedRemedy:
    remedy: Remedy
    cost: YearCost


@dataclass(frozen=True)
class Field:
    """The rivals of one kind, the best by the objective first, and how many remedies there were to choose from."""

    rivals: tuple[CostedRemedy, ...]
    allowed: int
    tried: int  # by an LP, on some hours at least


class Sample(NamedTuple):
    hours: Ints
    weights: Floats  # with which their costs estimate the year's mean


@dataclass(frozen=True, eq=False)
class CostRemedies:
    """Its value is (remedies, hours): the hourly optimum with each remedy, block after block of similar hours."""

    remedies: tuple[Remedy, ...]
    blocks: tuple[Ints, ...]

    def run(self, problem: Problem, deadline: Deadline) -> Floats:
        return np.array([self._costs(problem, remedy, deadline) for remedy in self.remedies])

    def _costs(self, problem: Problem, remedy: Remedy, deadline: Deadline) -> Floats:
        changed = problem.changed(case_with(problem.case, remedy))
        optima = (
            HourlyOptimum(changed, remedy.placement, deadline).solve(problem.scenarios[hours]) for hours in self.blocks
        )
        return np.concatenate([each.cost for each in optima])


def years_of(problem: Problem, budget: Budget, remedies: Sequence[Remedy]) -> list[Floats]:
    """For each remedy, the cost (S,) of every scenario in the set."""
    every_block = [block.hours for block in blocks(problem, group_hours(problem))]
    count = min(len(every_block), _TASKS_FOR_EACH_YEAR)
    # Taking turns evens out the tasks, as neighbouring blocks are alike in how hard they are.
    parts = [tuple(every_block[first::count]) for first in range(count)]
    found = iter(budget.run_all([CostRemedies((remedy,), part) for remedy in remedies for part in parts]))
    in_order = np.argsort(np.concatenate([hours for part in parts for hours in part]))
    return [np.concatenate([next(found)[0] for _ in parts])[in_order] for _ in remedies]


def costed(problem: Problem, remedy: Remedy, year: Floats) -> CostedRemedy:
    return CostedRemedy(remedy, _year_cost(problem, year, problem.shares))


def _year_cost(problem: Problem, by_hour: Floats, weights: Floats) -> YearCost:
    return YearCost(problem.cleaned(mean_of(by_hour, weights)), problem.cleaned(by_hour.max()))


class RivalSearch:
    """`without` (S,) is the year with no new PST. All kinds take each step together, so that workers stay busy."""

    def __init__(self, problem: Problem, budget: Budget, without: Floats, top: int, *, by_mean: bool = True) -> None:
        self._problem, self._budget, self._without, self._top = problem, budget, without, top
        self._objective = Objective(by_mean, problem.case.dust)

    def run(self, kinds: Sequence[list[Remedy]], pst_sites: Collection[int]) -> list[Field]:
        """A field for each list of remedies. Those on `pst_sites` are tried, whatever the prices say of them."""
        few, many = self._sample(_FEW_HOURS), self._sample(_MANY_HOURS)
        self._budget.tell("rivals, by their prices")
        estimates = self._budget.run(Estimate(*(many if self._objective.by_mean else self._dearest(_FEW_HOURS))))
        shortlists = [self._likeliest(remedies, estimates, pst_sites) for remedies in kinds]
        self._budget.tell(f"{sum(map(len, shortlists)):,} rivals, on sampled hours")
        by_few = self._ranked(shortlists, few)
        semi_finalists = self._top + _SEMI_FINALISTS
        by_many = self._ranked([ranked[:semi_finalists] for ranked in by_few], many)
        queues = [best + rest[semi_finalists:] for best, rest in zip(by_many, by_few, strict=True)]
        self._budget.tell("the years of the best rivals")
        finals = self._finals(queues)
        return [
            Field(self._filled(rivals, shortlist, queue), len(remedies), len(shortlist))
            for rivals, remedies, shortlist, queue in zip(finals, kinds, shortlists, queues, strict=True)
        ]

    def _sample(self, count: int) -> Sample:
        """Spread evenly over unlike hours. Half of them go by time, and half by what there is to save."""
        hours = group_hours(self._problem).hours
        shares, costs = self._problem.shares[hours], self._without[hours]
        if len(hours) <= count:
            return Sample(hours, shares)
        finite = costs[np.isfinite(costs)]
        least, most = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
        at_stake = shares * (np.minimum(costs, most + (most - least) + 1) - least)
        chances = (shares + at_stake / at_stake.sum()) / 2 if at_stake.any() else shares
        drawn = np.searchsorted(np.cumsum(chances), (np.arange(count) + 0.5) / count)
        drawn, times = np.unique(drawn, return_counts=True)
        weights = times * shares[drawn] / chances[drawn] / count
        # The dearest hours are where a remedy most often leaves no safe orders, and where its worst cost mostly lies.
        dearest = self._dearest(1 if self._objective.by_mean else count // 2).hours
        return Sample(np.append(hours[drawn], dearest), np.append(weights, np.zeros(len(dearest))))

    def _dearest(self, count: int) -> Sample:
        """Each counts for half as much as the one before."""
        hours = np.argsort(-self._without, kind="stable")[:count]
        return Sample(hours, np.cumprod(np.full(len(hours), 0.5)))

    def _likeliest(self, remedies: list[Remedy], estimates: Estimates, pst_sites: Collection[int]) -> list[Remedy]:
        if not remedies:
            return []
        chosen = {remedy.branches for remedy in remedies if remedy.branches[0] in pst_sites}
        for promise in estimates.promises(self._problem.grid, remedies):
            ranked = dict.fromkeys(remedies[place].branches for place in np.argsort(-promise, kind="stable"))
            chosen |= set(list(ranked)[: self._top + _BRANCHES_FOR_EACH_GUESS])
        return [remedy for remedy in remedies if remedy.branches in chosen]

    def _ranked(self, kinds: list[list[Remedy]], sample: Sample) -> list[list[Remedy]]:
        """Each kind by its cost on the sample, without the remedies that leave one of its hours infeasible."""
        every = [remedy for remedies in kinds for remedy in remedies]
        size = _REMEDIES_FOR_EACH_TASK if len(sample.hours) < _MANY_HOURS / 2 else 1
        tasks = [CostRemedies(tuple(every[at : at + size]), (sample.hours,)) for at in range(0, len(every), size)]
        by_hour = (row for table in self._budget.run_all(tasks) for row in table)
        costs = zip(every, (_year_cost(self._problem, row, sample.weights) for row in by_hour), strict=True)
        rank = {remedy: self._objective.rank(cost) for remedy, cost in costs if cost.mean < np.inf}
        return [sorted(filter(rank.__contains__, remedies), key=rank.__getitem__) for remedies in kinds]

    def _finals(self, queues: list[list[Remedy]]) -> list[list[CostedRemedy]]:
        """Whole years from the front of each queue, until `top` of each kind are feasible."""
        finals: list[list[CostedRemedy]] = [[] for _ in queues]
        for _ in range(_MOST_FINALS):
            wanted = [self._top - sum(rival.cost.mean < np.inf for rival in rivals) for rivals in finals]
            entrants = [(kind, remedy) for kind, queue in enumerate(queues) for remedy in queue[: wanted[kind]]]
            years = years_of(self._problem, self._budget, [remedy for _, remedy in entrants])
            failed_kinds, failed_hours = set[int](), set[int]()
            for (kind, remedy), year in zip(entrants, years, strict=True):
                finals[kind].append(costed(self._problem, remedy, year))
                if np.isinf(year).any():
                    failed_kinds.add(kind)
                    failed_hours.add(int(year.argmax()))
            if not failed_kinds:
                break
            # The hours in which one remedy failed weed out others like it, at far less than a year's cost.
            waiting = [queue[wanted[kind] :] if kind in failed_kinds else [] for kind, queue in enumerate(queues)]
            feasible = self._ranked(waiting, Sample(np.array(sorted(failed_hours)), np.zeros(len(failed_hours))))
            queues = [[each for each in queue if each in kept] for queue, kept in zip(waiting, feasible, strict=True)]
        return finals

    def _filled(
        self, rivals: list[CostedRemedy], shortlist: list[Remedy], queue: list[Remedy]
    ) -> tuple[CostedRemedy, ...]:
        """The best `top`. Where too few are feasible, those that failed on a sample show why."""
        failed = [CostedRemedy(remedy, YearCost(np.inf, np.inf)) for remedy in shortlist if remedy not in queue]
        return tuple(sorted([*rivals, *failed], key=lambda rival: self._objective.rank(rival.cost))[: self._top])

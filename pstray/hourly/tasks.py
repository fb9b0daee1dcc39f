"""The tasks that solve hours for one placement, and return what their duals say of all others."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pstray.arrays import Floats, Ints
from pstray.deadline import Deadline
from pstray.grid.sites import Placement
from pstray.hourly.cuts import Cuts, cuts_at, obstacles
from pstray.hourly.duals import Lagrangians, copper_plate
from pstray.hourly.groups import Groups
from pstray.hourly.lp import Optima
from pstray.hourly.policy import HourlyOptimum
from pstray.problem.case import mean_of
from pstray.problem.limits import Limits
from pstray.problem.problem import Problem, View
from pstray.problem.tolerances import OVERLOAD_MW

_PEAKS = 3
_HOURS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Costs:
    """The hourly optimum in n hours."""

    cost: Floats  # (n,) with the price of any overload; inf where infeasible
    bound: Floats  # (n,) what the duals prove of it
    overload_mw: Floats  # (n,) priced, or where infeasible the least there can be


@dataclass(frozen=True, eq=False)
class Findings:
    hours: Ints  # the scenarios, or the groups, that were solved
    costs: Costs
    limits: Limits  # those that had a price
    obstacles: Cuts  # on the overload that no redispatch avoids
    peaks: Cuts  # on the worst cost
    by_group: Cuts | None = None  # one on each group's part of the mean
    at_centres: Cuts | None = None  # each on the cost at all the centres
    floors: Floats | None = None  # (n,) the cost with no limits at all
    worst_bound: float = -np.inf  # on the worst cost
    is_worst: bool = False  # no hour that was left unsolved costs more


def _optimum(problem: Problem, placement: Placement, likely: Limits, deadline: Deadline) -> HourlyOptimum:
    optimum = HourlyOptimum(problem, placement, deadline)
    optimum.lp.add_limits(likely)
    return optimum


def _findings(
    problem: Problem, placement: Placement, hours: Ints, states: Floats, optima: Optima, deadline: Deadline
) -> Findings:
    infeasible, overload = np.isinf(optima.cost), optima.overload_mw
    overload[infeasible], blocking = obstacles(problem, placement, states[infeasible], _PEAKS, deadline)
    dearest = np.argsort(np.where(infeasible, np.inf, -optima.cost), kind="stable")[:_PEAKS]
    peaks = cuts_at(problem, optima.duals.part(dearest), states[dearest])
    cost, bound = (np.where(np.abs(each) <= problem.case.dust, 0.0, each) for each in (optima.cost, optima.bound))
    return Findings(hours, Costs(cost, bound, overload), optima.duals.limits, blocking, peaks)


@dataclass(frozen=True, eq=False)
class SolveBlock:
    """Every hour of some groups. With `for_mean`, there is a cut for each group, from its hours' own duals.

    `floors` are the hours' costs with no limits at all. They are worked out where they are not given.
    """

    view: View
    placement: Placement
    block: Groups
    likely: Limits
    for_mean: bool
    floors: Floats | None

    def run(self, problem: Problem, deadline: Deadline) -> Findings:
        problem, hours = problem.seen(self.view), self.block.hours
        states = problem.scenarios[hours]
        optima = _optimum(problem, self.placement, self.likely, deadline).solve(states)
        found = _findings(problem, self.placement, hours, states, optima, deadline)
        floors = copper_plate(problem, states) if self.floors is None else self.floors
        if not self.for_mean:
            return replace(found, floors=floors)
        distinct, which = optima.duals.distinct()
        bounds = Lagrangians(problem, distinct)
        base, shares = np.maximum(bounds.at_own(states, which), floors), problem.shares[hours]
        # No PST gains more in an hour than takes its cost down to the floor.
        gains = np.minimum(bounds.gains[which], (base - floors)[:, None])
        sums = sparse.csr_array((shares, np.arange(len(hours)), self.block.starts))
        return replace(found, by_group=Cuts(sums @ base, sums @ gains), floors=floors)


@dataclass(frozen=True, eq=False)
class SolveCentres:
    """The centres of the `chosen` groups. Each distinct set of prices gives a cut (G,) on the cost at every centre.

    With the placement's `classes`, each hour also takes the prices that are best for it, which gives a cut for each
    group. That is far tighter where a group's hours differ, as they do with much wind.
    """

    view: View
    placement: Placement
    groups: Groups
    chosen: Ints
    likely: Limits
    classes: Ints | None = None

    def run(self, problem: Problem, deadline: Deadline) -> Findings:
        problem, centres = problem.seen(self.view), self.groups.centres(problem)
        optima = _optimum(problem, self.placement, self.likely, deadline).solve(centres[self.chosen])
        found = _findings(problem, self.placement, self.chosen, centres[self.chosen], optima, deadline)
        bounds = Lagrangians(problem, optima.duals.distinct()[0])
        by_group = None if self.classes is None else self._by_group(problem, bounds, self.classes)
        return replace(found, at_centres=Cuts(bounds.at(centres), bounds.gains), by_group=by_group)

    def _by_group(self, problem: Problem, bounds: Lagrangians, classes: Ints) -> Cuts:
        hours, own_gain = self.groups.hours, bounds.gains[:, classes].sum(axis=1, keepdims=True)
        base, best = np.empty(len(hours)), np.empty(len(hours), dtype=np.int64)
        for start in range(0, len(hours), _HOURS_AT_ONCE):
            some = slice(start, start + _HOURS_AT_ONCE)
            values = bounds.at(problem.scenarios[hours[some]])
            best[some] = (values - own_gain).argmax(axis=0)
            base[some] = values[best[some], np.arange(values.shape[1])]
        shares = problem.shares[hours]
        picks = sparse.csr_array((shares, best, self.groups.starts), shape=(len(self.groups), len(bounds.gains)))
        return Cuts(self.groups.sums(shares * base), picks.toarray() @ bounds.gains)


@dataclass(frozen=True, eq=False)
class SolveDearest:
    """The hours in turn, until the worst cost is known or reaches the `cutoff`.

    No hour may cost more than its `ceiling`, which must not rise from one hour to the next. One more
    ceiling than there are hours speaks for those that are left out.
    """

    view: View
    placement: Placement
    hours: Ints
    ceilings: Floats
    cutoff: float
    likely: Limits

    def run(self, problem: Problem, deadline: Deadline) -> Findings:
        problem = problem.seen(self.view)
        optimum, parts = _optimum(problem, self.placement, self.likely, deadline), list[Optima]()
        done, worst, proved = 0, -np.inf, -np.inf
        while done < len(self.hours) and self.ceilings[done] > worst and proved < self.cutoff:
            batch = self.hours[done : done + min(done + 1, 256)]
            parts.append(optimum.solve(problem.scenarios[batch]))
            done, worst, proved = done + len(batch), max(worst, *parts[-1].cost), max(proved, *parts[-1].bound)
        dearest = np.argsort(-np.concatenate([part.cost for part in parts]), kind="stable")[:_PEAKS]
        states = problem.scenarios[self.hours[dearest]]
        found = _findings(problem, self.placement, self.hours[dearest], states, optimum.solve(states), deadline)
        is_worst = done == len(self.ceilings) or self.ceilings[done] <= worst
        return replace(found, worst_bound=float(proved), is_worst=bool(is_worst))


@dataclass(frozen=True, eq=False)
class BoundAllPsts:
    """With a PST on every candidate, and no taps: the worst cost of some hours, and the mean over groups' centres."""

    view: View
    hours: Ints
    groups: Groups | None

    def run(self, problem: Problem, deadline: Deadline) -> tuple[float, float]:
        problem, groups = problem.seen(replace(self.view, no_taps=True)), self.groups
        lp = HourlyOptimum(problem, tuple(problem.sites.candidates.tolist()), deadline).lp
        at_worst = float(lp.bounds(problem.scenarios[self.hours]).max())
        if groups is None:
            return at_worst, -np.inf
        return at_worst, mean_of(lp.bounds(groups.centres(problem)), groups.sums(problem.shares[groups.hours]))


@dataclass(frozen=True, eq=False)
class OverloadsAt:
    """(L,) the MW that one hour's optimum pays for."""

    view: View
    placement: Placement
    hour: int

    def run(self, problem: Problem, deadline: Deadline) -> Floats:
        optimum = HourlyOptimum(problem.seen(self.view), self.placement, deadline).solve(problem.scenarios[[self.hour]])
        overloads = np.zeros(problem.grid.n_branches)
        overloads[optimum.lines] = optimum.overloads[0]
        return np.where(overloads > OVERLOAD_MW, overloads, 0.0)

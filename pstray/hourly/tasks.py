"""The tasks that solve hours for one placement, and return what their duals say of all other placements.

Each takes the limits that are `likely` to bind. They enter its LP at once, which saves rounds and changes no cost.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pstray.arrays import Floats, Ints
from pstray.deadline import Deadline
from pstray.grid.sites import Placement
from pstray.hourly.cuts import Cuts, cuts_at, least_overload_and_cuts
from pstray.hourly.duals import Duals, Lagrangians, copper_plate
from pstray.hourly.groups import Groups
from pstray.hourly.lp import Optima
from pstray.hourly.operation import overloading_outages
from pstray.hourly.policy import HourlyOptimum
from pstray.problem.case import mean_of
from pstray.problem.limits import Limits
from pstray.problem.problem import Problem, View
from pstray.problem.tolerances import OVERLOAD_MW

# A task returns cuts on the worst cost from this many of its dearest hours, and as many feasibility cuts.
_CUTS_FOR_EACH_TASK = 3
_HOURS_AT_ONCE = 256
_MOST_MOVERS = 30


@dataclass(frozen=True, eq=False)
class Costs:
    """The hourly optimum in n hours."""

    cost: Floats  # (n,) with the price of any overload; inf where infeasible
    bound: Floats  # (n,) the lower bound that the duals prove
    overload_mw: Floats  # (n,) priced, or where infeasible the least there can be

    def dearest_first(self) -> Ints:
        """The hours by falling cost. Infeasible ones come first, by falling overload."""
        return np.lexsort((self.overload_mw, self.cost))[::-1]


@dataclass(frozen=True, eq=False)
class Findings:
    """What a task found. Its costs are for its own placement, and its cuts hold for every placement."""

    hours: Ints  # the scenarios, or the groups, that were solved
    costs: Costs
    limits: Limits  # those that had a price
    feasibility_cuts: Cuts  # on the overload that no orders avoid
    worst_cuts: Cuts  # on the worst cost
    by_group: Cuts | None = None  # one cut on each group's part of the mean
    at_centres: Cuts | None = None  # from `SolveCentres`: each set of prices, at the centres of all groups
    floors: Floats | None = None  # from `SolveBlock`: (n,) the copper-plate costs
    worst_bound: float = -np.inf  # from `SolveDearest`: a lower bound on the placement's worst cost
    is_worst: bool = False  # from `SolveDearest`: no hour that was left unsolved costs more


def _optimum(problem: Problem, placement: Placement, likely: Limits, deadline: Deadline) -> HourlyOptimum:
    optimum = HourlyOptimum(problem, placement, deadline)
    optimum.lp.add_limits(likely)
    return optimum


def _findings(
    problem: Problem, placement: Placement, hours: Ints, states: Floats, optima: Optima, deadline: Deadline
) -> Findings:
    """The part that all tasks return: the costs, and the cuts from the dearest and from the infeasible states."""
    infeasible, overload = np.isinf(optima.cost), optima.overload_mw
    overload[infeasible], feasibility_cuts = least_overload_and_cuts(
        problem, placement, states[infeasible], _CUTS_FOR_EACH_TASK, deadline
    )
    dearest = np.argsort(np.where(infeasible, np.inf, -optima.cost), kind="stable")[:_CUTS_FOR_EACH_TASK]
    worst_cuts = cuts_at(problem, optima.duals.part(dearest), states[dearest])
    costs = Costs(problem.case.without_dust(optima.cost), problem.case.without_dust(optima.bound), overload)
    return Findings(hours, costs, optima.duals.limits, feasibility_cuts, worst_cuts)


@dataclass(frozen=True, eq=False)
class SolveBlock:
    """Solves every hour of some groups."""

    view: View
    placement: Placement
    block: Groups
    likely: Limits
    for_mean: bool  # return a cut for each group
    floors: Floats | None  # the hours' copper-plate costs, if they are known already

    def run(self, problem: Problem, deadline: Deadline) -> Findings:
        problem, hours = problem.seen(self.view), self.block.hours
        states = problem.scenarios[hours]
        optima = _optimum(problem, self.placement, self.likely, deadline).solve(states)
        found = _findings(problem, self.placement, hours, states, optima, deadline)
        floors = copper_plate(problem, states) if self.floors is None else self.floors
        by_group = self._group_cuts(problem, states, optima.duals, floors) if self.for_mean else None
        return replace(found, by_group=by_group, floors=floors)

    def _group_cuts(self, problem: Problem, states: Floats, duals: Duals, floors: Floats) -> Cuts:
        """Each hour's own prices give a cut on its cost. A group's cut is their weighted sum."""
        distinct, which = duals.distinct()
        lagrangians = Lagrangians(problem, distinct)
        constant = np.maximum(lagrangians.at_own(states, which), floors)
        # No PST gains more in an hour than takes its cost down to the floor.
        gains = np.minimum(lagrangians.gains[which], (constant - floors)[:, None])
        weighted_sums = sparse.csr_array((problem.shares[self.block.hours], np.arange(len(states)), self.block.starts))
        return Cuts(weighted_sums @ constant, weighted_sums @ gains)


@dataclass(frozen=True, eq=False)
class SolveCentres:
    """Solves the centres of the `chosen` groups, and applies their prices to the centres of all groups.

    Given the placement's `classes`, it applies them to every single hour too. That takes longer, but is far tighter
    where a group's hours differ, as they do with much wind.
    """

    view: View
    placement: Placement
    groups: Groups
    chosen: Ints
    likely: Limits
    classes: Ints | None = None

    def run(self, problem: Problem, deadline: Deadline) -> Findings:
        centres = self.groups.centres(problem)
        problem, states = problem.seen(self.view), centres[self.chosen]
        optima = _optimum(problem, self.placement, self.likely, deadline).solve(states)
        found = _findings(problem, self.placement, self.chosen, states, optima, deadline)
        lagrangians = Lagrangians(problem, optima.duals.distinct()[0])
        by_group = None if self.classes is None else self._group_cuts(problem, lagrangians, self.classes)
        return replace(found, at_centres=Cuts(lagrangians.at(centres), lagrangians.gains), by_group=by_group)

    def _group_cuts(self, problem: Problem, lagrangians: Lagrangians, classes: Ints) -> Cuts:
        """Each hour takes the prices that bound this placement highest. A group's cut is its hours' weighted sum."""
        hours, own_gain = self.groups.hours, lagrangians.gains[:, classes].sum(axis=1, keepdims=True)
        constant, best_prices = np.empty(len(hours)), np.empty(len(hours), dtype=np.int64)
        for start in range(0, len(hours), _HOURS_AT_ONCE):
            some = slice(start, start + _HOURS_AT_ONCE)
            values = lagrangians.at(problem.scenarios[hours[some]])
            best_prices[some] = (values - own_gain).argmax(axis=0)
            constant[some] = values[best_prices[some], np.arange(values.shape[1])]
        shares, shape = problem.shares[hours], (len(self.groups), len(lagrangians.gains))
        weight_of_prices = sparse.csr_array((shares, best_prices, self.groups.starts), shape=shape).toarray()
        return Cuts(self.groups.sums(shares * constant), weight_of_prices @ lagrangians.gains)


@dataclass(frozen=True, eq=False)
class SolveDearest:
    """Solves the hours in turn, until the worst cost is known or reaches the `cutoff`. It returns the dearest few.

    `ceilings[i]` is the most that hour i, or any later one, can cost. Where `hours` is only the start of the year,
    one further ceiling stands for the rest.
    """

    view: View
    placement: Placement
    hours: Ints
    ceilings: Floats
    cutoff: float
    likely: Limits

    def run(self, problem: Problem, deadline: Deadline) -> Findings:
        problem = problem.seen(self.view)
        optimum = _optimum(problem, self.placement, self.likely, deadline)
        parts, dearest_hours = list[Optima](), list[Ints]()
        done, worst_cost, worst_bound = 0, -np.inf, -np.inf
        while done < len(self.hours) and self.ceilings[done] > worst_cost and worst_bound < self.cutoff:
            # The first few hours mostly decide, so batches start at one hour and double.
            batch = self.hours[done : done + min(done + 1, _HOURS_AT_ONCE)]
            optima = optimum.solve(problem.scenarios[batch])
            done += len(batch)
            worst_cost, worst_bound = max(worst_cost, optima.cost.max()), max(worst_bound, optima.bound.max())
            parts.append(optima.part(rows := _dearest_few(optima)))
            dearest_hours.append(batch[rows])
        optima = Optima.joined(parts)
        hours = np.concatenate(dearest_hours)[rows := _dearest_few(optima)]
        found = _findings(problem, self.placement, hours, problem.scenarios[hours], optima.part(rows), deadline)
        is_worst = done == len(self.ceilings) or self.ceilings[done] <= worst_cost
        return replace(found, worst_bound=float(worst_bound), is_worst=bool(is_worst))


def _dearest_few(optima: Optima) -> Ints:
    return np.argsort(-optima.cost, kind="stable")[:_CUTS_FOR_EACH_TASK]


def too_many_to_move(problem: Problem) -> bool:
    """Whether the curative moves of a PST on every candidate are beyond solving."""
    return problem.security.curative is not None and len(problem.sites.classes) > _MOST_MOVERS


@dataclass(frozen=True, eq=False)
class BoundAllPsts:
    """Lower bounds on the worst and the mean cost of any placement, from a PST with no taps on every candidate.

    The first is the worst cost of the `hours`. The second is the mean over the centres of the `groups`, or -inf.
    """

    view: View
    hours: Ints
    groups: Groups | None

    def run(self, problem: Problem, deadline: Deadline) -> tuple[float, float]:
        view = replace(self.view, no_taps=True)
        if too_many_to_move(problem):
            view = replace(view, moves="almighty")
        problem, groups = problem.seen(view), self.groups
        lp = HourlyOptimum(problem, tuple(problem.sites.candidates.tolist()), deadline).lp
        at_worst = float(lp.bounds(problem.scenarios[self.hours]).max())
        if groups is None:
            return at_worst, -np.inf
        return at_worst, mean_of(lp.bounds(groups.centres(problem)), groups.sums(problem.shares[groups.hours]))


@dataclass(frozen=True, eq=False)
class OverloadsAt:
    """(L,) the MW of overload that one hour's optimum pays for, and the outages that cause them."""

    view: View
    placement: Placement
    hour: int

    def run(self, problem: Problem, deadline: Deadline) -> tuple[Floats, Ints]:
        problem = problem.seen(self.view)
        optimum = HourlyOptimum(problem, self.placement, deadline).solve(problem.scenarios[[self.hour]])
        overloads = np.zeros(problem.grid.n_branches)
        overloads[optimum.lines] = optimum.overloads[0]
        return np.where(overloads > OVERLOAD_MW, overloads, 0.0), np.unique(overloading_outages(problem, optimum))

"""Ranks the series classes by the worst foresight cost that one PST there leaves over the scenarios.

A PST never raises a scenario's cost, as it can rest at zero. So the dearest scenario alone bounds a site, and its
exact figure needs the scenarios only from the dearest down, until their cost without it falls below the worst found.
"""

from dataclasses import dataclass, replace

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.deadline import Deadline
from pstray.execution.tasks import Executor, values
from pstray.grid.sites import Placement
from pstray.placement.bounds import Steering
from pstray.problem.problem import Problem, by_demand

_ENTRIES_FOR_EACH_TASK = 5_000_000
_SITES_FOR_EACH_TASK = 150


@dataclass(frozen=True, eq=False)
class Costs:
    """Foresight optima: of scenarios, or of sites."""

    cost: Floats  # with the price of any overload; inf where infeasible
    overload_mw: Floats


@dataclass(frozen=True)
class SiteRank:
    branch: int  # where the class's next PST goes
    worst_case_cost: float
    exact: bool  # else a lower bound
    overload_mw: float  # in the scenario that gave the cost
    mean_cost: float | None = None


@dataclass(frozen=True, eq=False)
class Round:
    """The ranking for one more PST, given those `before`."""

    before: Placement
    without: Costs  # for each scenario
    ranks: tuple[SiteRank, ...]


@dataclass(frozen=True, eq=False)
class ScenarioCosts:
    """One of `parts` slices of the scenarios, in order of demand."""

    placement: Placement
    part: int
    parts: int

    def run(self, problem: Problem, deadline: Deadline) -> Costs:
        chosen = np.array_split(by_demand(problem, problem.scenarios), self.parts)[self.part]
        outcomes = Steering(problem, self.placement, deadline).on(self.placement).solve(problem.scenarios[chosen])
        return Costs(outcomes.cost, outcomes.overload_mw)


@dataclass(frozen=True, eq=False)
class SiteBounds:
    """The cost of one scenario with a further PST on each of the branches in turn."""

    before: Placement
    branches: tuple[int, ...]
    scenario: int

    def run(self, problem: Problem, deadline: Deadline) -> Costs:
        steering, state = (
            Steering(problem, (*self.before, *self.branches), deadline),
            problem.scenarios[[self.scenario]],
        )
        without = steering.on(self.before).solve(state)
        # Where the first degree gains nothing, convexity says that no angle does.
        useless = np.zeros(problem.grid.n_branches, dtype=bool)
        if np.isfinite(without.cost[0]):
            useless = np.abs(steering.foresight.marginal_values()) < 1e-10 * problem.cost_scale
        outcomes = [without if useless[b] else steering.on((*self.before, b)).solve(state) for b in self.branches]
        return Costs(np.concatenate([o.cost for o in outcomes]), np.concatenate([o.overload_mw for o in outcomes]))


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A site's exact cost, or a bound from `cutoff` up. `dearest` orders the scenarios by their cost `without` it."""

    before: Placement
    branch: int
    dearest: Ints
    without: Costs
    cutoff: float

    def run(self, problem: Problem, deadline: Deadline) -> SiteRank:
        placement = (*self.before, self.branch)
        foresight = Steering(problem, placement, deadline).on(placement)
        worst, overload, start = -np.inf, 0.0, 0
        while start < len(self.dearest) and self.without.cost[self.dearest[start]] > worst:
            if worst >= self.cutoff:
                return SiteRank(self.branch, worst, False, overload)
            batch = self.dearest[start : 2 * start + 1]
            outcomes = foresight.solve(problem.scenarios[batch])
            costs = _or_resting(Costs(outcomes.cost, outcomes.overload_mw), self.without, batch)
            if costs.cost.max() > worst:
                worst, overload = float(costs.cost.max()), float(costs.overload_mw[costs.cost.argmax()])
            start += len(batch)
        return SiteRank(self.branch, worst, True, overload)


def _or_resting(steered: Costs, without: Costs, scenarios: Ints | slice) -> Costs:
    """A PST that rests on its zero tap needs no margin for rounding, which can be the cheaper choice."""
    rests = without.cost[scenarios] < steered.cost
    return Costs(
        np.where(rests, without.cost[scenarios], steered.cost),
        np.where(rests, without.overload_mw[scenarios], steered.overload_mw),
    )


def scenario_costs(problem: Problem, executor: Executor, placements: list[Placement]) -> list[Costs]:
    """For each placement, the scenario-wise optimal redispatch of every scenario."""
    size = len(problem.scenarios) * problem.grid.n_branches * (1 + len(problem.security.outages) // 10)
    parts = min(-(-size // _ENTRIES_FOR_EACH_TASK), -(-len(problem.scenarios) // 250))
    slices = values(
        executor, [ScenarioCosts(placement, part, parts) for placement in placements for part in range(parts)]
    )
    back = np.argsort(by_demand(problem, problem.scenarios))
    joined = (_joined(slices[start : start + parts]) for start in range(0, len(slices), parts))
    return [Costs(costs.cost[back], costs.overload_mw[back]) for costs in joined]


def _joined(parts: list[Costs]) -> Costs:
    return Costs(np.concatenate([p.cost for p in parts]), np.concatenate([p.overload_mw for p in parts]))


def screen(problem: Problem, executor: Executor, top: int, rounds: int) -> list[Round]:
    """Rank the sites, build the best, and rank again. It ends early where no site helps or none is allowed."""
    found: list[Round] = []
    before: Placement = ()
    (without,) = scenario_costs(problem, executor, [before])
    while len(found) < min(rounds, problem.sites.max_count):
        ranks = _ranked(problem, executor, before, without, top)
        leaders = [tuple(sorted((*before, rank.branch))) for rank in ranks[:top]]
        years = [_or_resting(costs, without, slice(None)) for costs in scenario_costs(problem, executor, leaders)]
        ranks[:top] = [
            replace(rank, mean_cost=float(year.cost.mean())) for rank, year in zip(ranks, years, strict=False)
        ]
        found.append(Round(before, without, tuple(ranks)))
        if np.isinf(ranks[0].worst_case_cost) or problem.proves(ranks[0].worst_case_cost, without.cost.max(), 0):
            break
        before, without = leaders[0], years[0]
    return found or [Round(before, without, ())]


def _ranked(problem: Problem, executor: Executor, before: Placement, without: Costs, top: int) -> list[SiteRank]:
    dearest, branches = np.argsort(-without.cost, kind="stable"), problem.sites.next_sites(before)
    chunks = [branches[start : start + _SITES_FOR_EACH_TASK] for start in range(0, len(branches), _SITES_FOR_EACH_TASK)]
    bounds = _joined(values(executor, [SiteBounds(before, tuple(chunk), int(dearest[0])) for chunk in chunks]))
    bounds = _or_resting(bounds, without, dearest[:1])
    second = without.cost[dearest[1]] if len(dearest) > 1 else -np.inf
    ranks = {
        branch: SiteRank(branch, float(cost), bool(cost >= second), float(overload))
        for branch, cost, overload in zip(branches, bounds.cost, bounds.overload_mw, strict=True)
    }
    while True:
        # Nine digits, so that rounding errors do not decide between sites that tie.
        order = sorted(ranks.values(), key=lambda rank: (float(f"{rank.worst_case_cost:.9g}"), not rank.exact))
        if all(rank.exact for rank in order[:top]):
            return order
        exact = [rank.worst_case_cost for rank in order if rank.exact]
        cutoff = exact[top - 1] if len(exact) >= top else np.inf
        open_sites = [rank.branch for rank in order if not rank.exact and rank.worst_case_cost < cutoff]
        tasks = [WorstCase(before, branch, dearest, without, cutoff) for branch in open_sites[: max(top, 16)]]
        ranks |= {rank.branch: rank for rank in values(executor, tasks)}

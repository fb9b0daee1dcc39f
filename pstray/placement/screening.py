"""Ranks the series classes by the hourly optimum that one PST there leaves: at worst, or on average."""

from dataclasses import dataclass, replace

import numpy as np

from pstray.execution.budget import Budget
from pstray.grid.sites import Placement
from pstray.hourly.policy import building_never_costs
from pstray.hourly.tasks import Costs
from pstray.placement.hourly.aims import Aim, KnownCost, aim_for
from pstray.placement.hourly.ranking import Alternatives, Ranking, additions
from pstray.problem.case import mean_of
from pstray.problem.problem import AS_STATED, Problem, View
from pstray.problem.tolerances import EXACT_GAP, without_rounding

# A site that is ranked by its mean gets a bound on its worst cost from this many of the highest cuts.
_WORST_CUTS = 50


@dataclass(frozen=True)
class SiteRank:
    branch: int  # where the class's next PST goes
    cost: float  # that the ranking goes by
    exact: bool  # else it is a lower bound
    worst_case_cost: float  # a lower bound, unless `cost` is this, or the site is among the top
    mean_cost: float | None  # known where `cost` is this, or the site is among the top
    overload_mw: float | None  # priced, or where the cost is infinite the least there can be; as `cost` counts hours


@dataclass(frozen=True, eq=False)
class Round:
    """The ranking for one more PST, given those `before`."""

    before: Placement
    without: Costs  # for each scenario
    overload_mw: float  # without it, as `SiteRank` has it
    ranks: tuple[SiteRank, ...]


def screen(problem: Problem, budget: Budget, top: int, rounds: int, *, by_mean: bool = False) -> list[Round]:
    """Rank the sites, build the best, and rank again. It ends early where no site helps or none is allowed."""
    aim = aim_for(problem, AS_STATED, budget, by_mean=by_mean)
    by_overload = aim_for(problem, View(overload_only=True), budget, by_mean=by_mean)
    found: list[Round] = []
    before: Placement = ()
    budget.tell("the year with no PST")
    (without,) = aim.solve_years([before])
    while len(found) < min(rounds, problem.sites.max_count):
        ranks, now = ranked_sites(aim, before, top), aim.known[before]
        if (feasible := sum(np.isfinite(rank.cost) for rank in ranks)) < min(top, len(ranks)):
            ranks = [*ranks[:feasible], *_by_overload(by_overload, before, top, ranks[feasible:])]
        found.append(Round(before, aim.years[before], now.overload_mw, tuple(ranks)))
        best = ranks[0]
        relieves = np.isinf(best.cost) and (best.overload_mw or 0.0) < problem.overload_only.cutoff(now.overload_mw, 0)
        if len(found) == rounds or not (relieves or best.cost < problem.cutoff(now.cost, 0)):
            break
        before = tuple(sorted((*before, best.branch)))
        aim.solve_years([before])
    return found or [Round(before, without, aim.known[before].overload_mw, ())]


def ranked_sites(aim: Aim, before: Placement, top: int) -> list[SiteRank]:
    """Best first. The `top` ones have both their worst and their mean cost. The year of `before` must be solved."""
    problem, ranks = aim.problem, _ranked(aim, before, top)
    leaders = [tuple(sorted((*before, rank.branch))) for rank in ranks[:top] if np.isfinite(rank.cost)]
    aim.budget.tell(f"the years of the best {len(leaders)}")
    for place, year in enumerate(aim.solve_years(leaders)):
        by_hour = year.cost if ranks[place].exact else year.bound
        mean = problem.cleaned(mean_of(by_hour, problem.shares))
        ranks[place] = replace(ranks[place], worst_case_cost=float(by_hour.max()), mean_cost=mean)
    return ranks


def _ranked(aim: Aim, before: Placement, top: int) -> list[SiteRank]:
    """The `top` sites by their costs, and then the others by their bounds."""
    branches, classes = aim.problem.sites.next_sites(before), additions(aim.problem.sites, before)
    ranking, count = Ranking(aim, Alternatives(classes, before, top=top)), len(branches)
    ranking.run(lambda still_open, _: aim.budget.tell(f"{count - still_open:,} of {count:,} sites settled"))
    highest = sorted(aim.hour_cuts.on_worst_cost, key=lambda cut: -cut.constant)[:_WORST_CUTS]
    at_worst = np.max([cut.at(classes) for cut in highest], axis=0)
    leaders = [index for index in ranking.leaders[:top] if np.isfinite(ranking.settled[index])]
    bounds: list[float] = ranking.bounds.tolist()
    # A bound within rounding of the last leader must not seem to beat it.
    others = sorted(set(range(count)) - set(leaders), key=lambda index: (without_rounding(bounds[index]), index))
    ranks = []
    for index in (*leaders, *others):
        bound, placement = aim.problem.cleaned(bounds[index]), ranking.placement(index)
        if known := _exact_cost(aim, placement, before, bound, settled=index in ranking.settled):
            ranks.append(_known(aim, branches[index], known, aim.years.get(placement), at_worst[index]))
        else:
            ranks.append(_bounded(aim, branches[index], bound, at_worst[index]))
    return ranks


def _exact_cost(aim: Aim, placement: Placement, before: Placement, bound: float, *, settled: bool) -> KnownCost | None:
    """The placement's cost, if it is finite and its lower bound confirms it."""
    if settled:
        known, gap = aim.known[placement], EXACT_GAP
    elif building_never_costs(aim.problem.sites, placement):
        # The new PST can rest. So if the bound meets the cost without it, that is the cost with it too.
        known, gap = aim.known[before], 0.0
    else:
        return None
    return known if np.isfinite(bound) and aim.problem.proves(bound, known.cost, gap) else None


def _known(aim: Aim, branch: int, known: KnownCost, year: Costs | None, at_worst: float) -> SiteRank:
    """The rank of a site with an exact cost. If its year was not solved, `at_worst` bounds its worst cost."""
    if not aim.for_mean:
        return SiteRank(branch, known.cost, True, known.cost, None, known.overload_mw)
    worst = float(year.cost.max()) if year else aim.problem.cleaned(max(known.cost, at_worst))
    return SiteRank(branch, known.cost, True, worst, known.cost, known.overload_mw)


def _bounded(aim: Aim, branch: int, bound: float, at_worst: float) -> SiteRank:
    """The rank of a site with only a lower `bound` on the cost that the ranking goes by. An infinite one is exact."""
    exact = bool(np.isinf(bound))
    if aim.for_mean:
        return SiteRank(branch, bound, exact, aim.problem.cleaned(max(bound, at_worst)), bound, None)
    return SiteRank(branch, bound, exact, bound, bound if exact else None, None)


def _by_overload(aim: Aim, before: Placement, top: int, ranks: list[SiteRank]) -> list[SiteRank]:
    """Sites that leave some hour infeasible, in the order of the overload that they leave."""
    aim.solve_years([before])
    known = {rank.branch: rank for rank in ranks}
    order = [rank for rank in _ranked(aim, before, top) if rank.branch in known]
    return [replace(known[rank.branch], overload_mw=rank.cost if rank.exact else None) for rank in order]

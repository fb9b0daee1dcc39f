"""Ranks the series classes by the hourly optimum that one PST there leaves: at worst, or on average."""

from dataclasses import dataclass, replace

import numpy as np

from pstray.execution.budget import Budget
from pstray.grid.sites import Placement
from pstray.hourly.policy import building_never_costs
from pstray.hourly.tasks import Costs
from pstray.placement.hourly.aims import Aim, Figure, aim_for
from pstray.placement.hourly.ranking import Contest, Ranking, additions, cut_values
from pstray.problem.case import mean_of
from pstray.problem.problem import AS_STATED, Problem, View

# The relative distance within which the duals must confirm a cost for it to count as exact.
_EXACT = 1e-5
_PEAKS = 50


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
        ranks, now = ranked_sites(aim, before, top), aim.figures[before]
        if (feasible := sum(np.isfinite(rank.cost) for rank in ranks)) < min(top, len(ranks)):
            ranks = [*ranks[:feasible], *_by_overload(by_overload, before, top, ranks[feasible:])]
        found.append(Round(before, aim.years[before], now.overload_mw, tuple(ranks)))
        best = ranks[0]
        relieves = np.isinf(best.cost) and (best.overload_mw or 0.0) < problem.overload_only.cutoff(now.overload_mw, 0)
        if len(found) == rounds or not (relieves or best.cost < problem.cutoff(now.cost, 0)):
            break
        before = tuple(sorted((*before, best.branch)))
        aim.solve_years([before])
    return found or [Round(before, without, aim.figures[before].overload_mw, ())]


def ranked_sites(aim: Aim, before: Placement, top: int) -> list[SiteRank]:
    """Best first. The `top` ones have both their worst and their mean cost. The year of `before` must be solved."""
    problem, ranks = aim.problem, _ranked(aim, before, top)
    leaders = [tuple(sorted((*before, rank.branch))) for rank in ranks[:top] if np.isfinite(rank.cost)]
    aim.budget.tell(f"the years of the best {len(leaders)}")
    for place, year in enumerate(aim.solve_years(leaders)):
        figures = year.cost if ranks[place].exact else year.bound
        mean = problem.cleaned(mean_of(figures, problem.shares))
        ranks[place] = replace(ranks[place], worst_case_cost=float(figures.max()), mean_cost=mean)
    return ranks


def _ranked(aim: Aim, before: Placement, top: int) -> list[SiteRank]:
    branches, classes = aim.problem.sites.next_sites(before), additions(aim.problem.sites, before)
    ranking, count = Ranking(aim, Contest(classes, before, top=top)), len(branches)
    ranking.run(lambda still_open, _: aim.budget.tell(f"{count - still_open:,} of {count:,} sites settled"))
    highest = sorted(aim.peaks, key=lambda cut: -cut[0])[:_PEAKS]
    at_worst = np.max([cut_values(cut, classes) for cut in highest], axis=0)
    leaders = [index for index in ranking.leaders[:top] if np.isfinite(ranking.settled[index])]
    # A bound within rounding of the last leader must not seem to beat it.
    others = sorted(set(range(count)) - set(leaders), key=lambda index: (float(f"{ranking.bounds[index]:.9g}"), index))
    ranks = []
    for index in (*leaders, *others):
        bound = aim.problem.cleaned(ranking.bounds[index])
        placement = ranking.placement(index)
        figure: Figure | None
        if index in ranking.settled:
            figure, tolerance = aim.figures[placement], _EXACT
        else:
            # A site whose bound meets the cost without it has that very cost, if its PST can rest.
            figure, tolerance = aim.figures[before] if building_never_costs(aim.problem.sites, placement) else None, 0.0
        exact = bool(np.isinf(bound)) or bool(figure and aim.problem.proves(bound, figure.cost, tolerance))
        if figure and exact and np.isfinite(bound):
            ranks.append(_known(aim, branches[index], figure, aim.years.get(placement), at_worst[index]))
        else:
            ranks.append(_bounded(aim, branches[index], bound, at_worst[index]))
    return ranks


def _known(aim: Aim, branch: int, figure: Figure, year: Costs | None, at_worst: float) -> SiteRank:
    """`at_worst` is a bound on the worst cost, for a site whose year was not solved."""
    if not aim.for_mean:
        return SiteRank(branch, figure.cost, True, figure.cost, None, figure.overload_mw)
    worst = float(year.cost.max()) if year else aim.problem.cleaned(max(figure.cost, at_worst))
    return SiteRank(branch, figure.cost, True, worst, figure.cost, figure.overload_mw)


def _bounded(aim: Aim, branch: int, bound: float, at_worst: float) -> SiteRank:
    """`bound` is on the cost that the ranking goes by. An infinite one is exact."""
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

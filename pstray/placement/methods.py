"""The five methods, from a problem and an executor to answers."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pstray.errors import OutOfTime
from pstray.execution.budget import Budget
from pstray.grid.sites import Placement
from pstray.placement.affine.evaluator import Evaluator, evaluator_for
from pstray.placement.affine.exact import search_counts
from pstray.placement.affine.greedy import Greedy
from pstray.placement.affine.tasks import LowerMean, SolveMilp
from pstray.placement.answer import Answer
from pstray.placement.conclusion import conclude
from pstray.placement.frontier import frontier
from pstray.placement.hourly.search import HourlySearch
from pstray.placement.ledger import Counts, Ledger
from pstray.placement.options import SolveOptions
from pstray.placement.screening import SiteRank, ranked_sites
from pstray.problem.problem import Problem
from pstray.robust.evaluation import Evaluation, SolverSettings
from pstray.uncertainty.features import Features
from pstray.uncertainty.options import PolicyOptions

TOP_SITES = 3


def answers(
    problem: Problem,
    budget: Budget,
    policy: PolicyOptions,
    options: SolveOptions,
    mus: Sequence[float],
    *,
    by_mean: bool = False,
    top_sites: int = 0,
) -> list[Answer]:
    """An answer for each μ. A search by counts gives them all at once, and takes one μ only if sites differ in cost.

    A search by the hourly optimum also ranks the best single sites: `top_sites` of them, and at least three.
    """
    placement: Placement = ()
    if options.method == "fixed":
        placement = tuple(sorted(problem.grid.branch_indices(options.placement).tolist()))
    if policy.kind == "hourly":
        search = HourlySearch(problem, budget, options.gap, by_mean=by_mean)
        return _hourly(search, options, placement, mus, max(top_sites, TOP_SITES))
    try:
        evaluator = evaluator_for(problem, budget, policy, solver_settings(options), placement)
    except OutOfTime:
        return [Answer("failed", "time_limit", -np.inf, "") for _ in mus]
    if options.method == "exact":
        # The lowest μ is the hardest: whatever cannot pay there cannot pay at a higher one.
        counts = search_counts(evaluator, min(mus))
        rows = frontier(evaluator, counts)
        found = [replace(each, frontier=rows) for each in _by_counts(evaluator, counts, mus)]
    elif options.method == "fixed":
        with suppress(OutOfTime):
            evaluator.fixed(placement)
        found = [_fixed(evaluator, placement, mu) for mu in mus]
    elif options.method == "milp":
        found = [_milp(evaluator, options.milp_solver, mu) for mu in mus]
    else:
        found = [_greedy(evaluator, options, mu) for mu in mus]
    affordable = options.time_limit_s is None and evaluator.one_policy_class
    without = evaluator.solved.get(())
    if without is None and options.baseline and affordable and any(answer.evaluation for answer in found):
        # With features of its own: those fitted to a placement would make the grid without it look worse than it is.
        without = evaluator_for(problem, budget.aside(), policy, evaluator.settings, ()).fixed(())
    return _with_saving(evaluator, _cheaper_on_average(evaluator, found), without)


def solver_settings(options: SolveOptions) -> SolverSettings:
    return SolverSettings(options.gap, options.lp_solver)


def _with_saving(ledger: Ledger, found: list[Answer], without: Evaluation | None) -> list[Answer]:
    """Adds the cost with no PST to the answers, but only if it is proved: else it would overstate the saving."""
    if without and (
        without.lower_bound == np.inf or ledger.problem.proves(without.lower_bound, without.cost, ledger.gap)
    ):
        return [replace(answer, no_pst_cost=without.cost) for answer in found]
    return found


def _cheaper_on_average(evaluator: Evaluator, found: list[Answer]) -> list[Answer]:
    first = {answer.placement: answer.evaluation for answer in found if answer.evaluation}
    tasks = [
        LowerMean(placement, evaluation, evaluator.features, evaluator.gap) for placement, evaluation in first.items()
    ]
    second = dict(zip(first, evaluator.budget.attempt(tasks), strict=True))
    return [replace(answer, evaluation=second.get(answer.placement) or answer.evaluation) for answer in found]


def _by_counts(ledger: Ledger, counts: Counts, mus: Sequence[float]) -> list[Answer]:
    assert len(set(mus)) == 1 or ledger.problem.sites.cost_alike
    found = []
    for mu in mus:
        bound = min(counts.bound(count, mu) for count in counts.deciding)
        found.append(conclude(ledger, mu, ledger.best(list(counts.best.values()), mu), bound, counts.ended))
    return found


def _hourly(
    search: HourlySearch, options: SolveOptions, placement: Placement, mus: Sequence[float], top_sites: int
) -> list[Answer]:
    if options.method == "fixed":
        with suppress(OutOfTime):
            search.evaluate(placement)
            search.evaluate(())
        return _with_saving(search, [_fixed(search, placement, mu) for mu in mus], search.solved.get(()))
    width = options.width if options.method == "parallel-greedy" else 1
    counts = search.by_counts(min(mus), prove=options.method == "exact", width=width)
    found, rows, top = _by_counts(search, counts, mus), frontier(search, counts, unproved_too=True), list[SiteRank]()
    # Like verification, the figures that only describe an answer come on top of its time limit.
    search.aim.budget = search.aim.budget.aside()
    rows = tuple(replace(row, worst_and_mean=search.worst_and_mean(row.placement)) for row in rows)
    if counts.best and search.problem.sites.max_count and counts.ended != "time_limit":
        top = [rank for rank in ranked_sites(search.aim, (), top_sites)[:top_sites] if np.isfinite(rank.cost)]
    found = [replace(each, frontier=rows, trace=tuple(search.trace), top_sites=tuple(top)) for each in found]
    return _with_saving(search, found, search.solved.get(()))


def _fixed(ledger: Ledger, placement: Placement, mu: float) -> Answer:
    if placement not in ledger.solved:
        return conclude(ledger, mu, None, -np.inf, "time_limit", placement)
    found = ledger.solved[placement]
    ended = "time_limit" if found.timed_out else ledger.open_gap
    bound = found.lower_bound + mu * ledger.problem.sites.weight(placement)
    return conclude(ledger, mu, placement if found.feasible else None, bound, ended, placement)


def _greedy(evaluator: Evaluator, options: SolveOptions, mu: float) -> Answer:
    search = Greedy(evaluator, mu, options.epsilon)
    with suppress(OutOfTime):
        ended = search.climb(options.width if options.method == "parallel-greedy" else 1)
        if options.method == "parallel-greedy" and search.trace:
            # A wider round can lead astray later, so the paper's own path is followed too.
            search.climb(1)
            search.polish(options.width)
        search.ended = ended
    return replace(conclude(evaluator, mu, search.best, search.bound, search.ended), trace=tuple(search.trace))


def _milp(evaluator: Evaluator, solver: str, mu: float) -> Answer:
    assert isinstance(evaluator.features, Features), "a study with milp and growing features is refused"
    try:
        outcome = evaluator.budget.run(SolveMilp(evaluator.features, mu, evaluator.gap, solver))
    except OutOfTime:
        return conclude(evaluator, mu, None, -np.inf, "time_limit")
    found = outcome.evaluation
    own = Evaluator(evaluator.problem, evaluator.budget, evaluator.features, evaluator.settings)
    own.solved[outcome.placement] = found
    ended = "time_limit" if found.timed_out else own.open_gap
    return conclude(own, mu, outcome.placement if found.feasible else None, outcome.lower_bound, ended)

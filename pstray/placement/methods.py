"""The five methods, from a problem and an executor to answers."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pstray.errors import OutOfTime
from pstray.grid.sites import Placement
from pstray.placement.answer import Answer
from pstray.placement.conclusion import conclude
from pstray.placement.evaluator import Budget, Evaluator, evaluator_for
from pstray.placement.exact import search_counts
from pstray.placement.frontier import frontier
from pstray.placement.greedy import Greedy
from pstray.placement.options import SolveOptions
from pstray.placement.tasks import SolveMilp
from pstray.problem.problem import Problem
from pstray.robust.evaluation import SolverSettings
from pstray.uncertainty.features import Features
from pstray.uncertainty.options import PolicyOptions


def answers(
    problem: Problem, budget: Budget, policy: PolicyOptions, options: SolveOptions, mus: Sequence[float]
) -> list[Answer]:
    """An answer for each μ. `exact` gives them all from one search, and takes one μ only if sites differ in cost."""
    placement: Placement = ()
    if options.method == "fixed":
        placement = tuple(sorted(problem.grid.branch_indices(options.placement).tolist()))
    try:
        evaluator = evaluator_for(problem, budget, policy, solver_settings(options), placement)
    except OutOfTime:
        return [Answer("failed", "time_limit", -np.inf, "") for _ in mus]
    if options.method == "exact":
        found = _exact(evaluator, mus)
    elif options.method == "fixed":
        found = [_fixed(evaluator, placement, mu) for mu in mus]
    elif options.method == "milp":
        found = [_milp(evaluator, options.milp_solver, mu) for mu in mus]
    else:
        found = [_greedy(evaluator, options, mu) for mu in mus]
    affordable = options.time_limit_s is None and evaluator.one_policy_class
    without = evaluator.solved.get(())
    if without is None and options.baseline and affordable and any(answer.result for answer in found):
        # With features of its own: those fitted to a placement would make the grid without it look worse than it is.
        without = evaluator_for(problem, budget.aside(), policy, evaluator.settings, ()).fixed(())
    # A policy that is not proved best would overstate the saving.
    if without and (without.lower_bound == np.inf or problem.proves(without.lower_bound, without.cost, options.gap)):
        return [replace(answer, no_pst_cost=without.cost) for answer in found]
    return found


def solver_settings(options: SolveOptions) -> SolverSettings:
    return SolverSettings(options.gap, options.lp_solver)


def _exact(evaluator: Evaluator, mus: Sequence[float]) -> list[Answer]:
    assert len(set(mus)) == 1 or evaluator.problem.sites.cost_alike
    # The lowest μ is the hardest: whatever cannot pay there cannot pay at a higher one.
    counts = search_counts(evaluator, min(mus))
    rows, found = frontier(evaluator, counts), []
    for mu in mus:
        best = evaluator.best(list(counts.best.values()), mu)
        bound = min(counts.bound(count, mu) for count in counts.deciding)
        found.append(replace(conclude(evaluator, mu, best, bound, counts.ended), frontier=rows))
    return found


def _fixed(evaluator: Evaluator, placement: Placement, mu: float) -> Answer:
    with suppress(OutOfTime):
        evaluator.fixed(placement)
    if placement not in evaluator.solved:
        return conclude(evaluator, mu, None, -np.inf, "time_limit", placement)
    result = evaluator.solved[placement]
    ended = "time_limit" if result.timed_out else evaluator.open_gap
    bound = result.lower_bound + mu * evaluator.problem.sites.weight(placement)
    return conclude(evaluator, mu, placement if result.feasible else None, bound, ended, placement)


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
        outcome = evaluator.budget.run(SolveMilp(evaluator.features, mu, evaluator.settings.gap, solver))
    except OutOfTime:
        return conclude(evaluator, mu, None, -np.inf, "time_limit")
    result = outcome.result
    evaluator = replace(evaluator, solved={outcome.placement: result})
    ended = "time_limit" if result.timed_out else evaluator.open_gap
    return conclude(evaluator, mu, outcome.placement if result.feasible else None, outcome.lower_bound, ended)

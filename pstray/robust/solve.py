"""Finds the best affine policy for one placement or its relaxation, or shows that none exists."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import NEVER, Deadline
from pstray.errors import OutOfTime, SolverError
from pstray.problem.problem import View, by_demand
from pstray.problem.shifters import resting_patterns
from pstray.problem.tolerances import OVERLOAD_MW
from pstray.robust.evaluation import ANY_POLICY, Evaluation, SolverSettings
from pstray.robust.search import Search, Subject
from pstray.uncertainty.features import Features

# With no more existing PSTs than this, and no more new ones, every choice of those at rest is tried.
_MOST_FOR_EVERY_CHOICE = 3


def solve_placement(
    subject: Subject, features: Features, settings: SolverSettings, deadline: Deadline = NEVER
) -> Evaluation:
    """The best policy on these features that steers the subject's PSTs. Its cost is inf if there is none."""
    search = Search(subject, features, settings, deadline)
    if subject.problem.security.overload_price is not None:
        return search.run()
    if len(impossible := _impossible_states(search, search.overloaded_guides)):
        return Evaluation(np.inf, np.inf, ANY_POLICY, impossible)
    # A dear overload keeps every round feasible. Where one remains, a second problem decides whether it must.
    found = search.run()
    if found.overloads and (verdict := _infeasible(search, found)):
        return verdict
    while found.overloads:
        if search.overload_price > 1000 * subject.problem.prohibitive_price:
            raise SolverError("The placement is feasible too narrowly for a policy to be found. Set an overload price.")
        search.overload_price *= 100
        found = search.run()
    return found


def with_best_resting(
    subject: Subject, may_rest: tuple[int, ...], solve: Callable[[Subject], Evaluation], deadline: Deadline
) -> Evaluation:
    """The best of steering all PSTs and leaving some of `may_rest` on their zero tap, where they need no margin."""
    problem = subject.problem
    patterns, complete = resting_patterns(problem.sites, may_rest, _MOST_FOR_EVERY_CHOICE)
    found = [solve(subject)]
    best, hard, bound = found[0], found[0].hard_states, found[0].lower_bound
    for resting in patterns[1:]:
        variant = replace(subject, resting=resting)
        least = variant.hourly(deadline).solve(hard).bound.max(initial=-np.inf)
        if least < problem.cutoff(best.cost, 0):
            found.append(solve(variant))
            least, hard = found[-1].lower_bound, np.vstack([hard, found[-1].hard_states])
            best = found[-1] if found[-1].cost <= best.cost else best
        bound = min(bound, least)
    if not complete:
        found.append(solve(replace(subject, problem=problem.seen(View(no_taps=True)))))
        bound = min(bound, found[-1].lower_bound)
    policy_class = max((each.policy_class for each in found), key=ANY_POLICY.__ne__)
    return replace(
        best,
        lower_bound=bound,
        policy_class=best.policy_class if best.feasible else policy_class,
        timed_out=any(each.timed_out for each in found),
    )


def _impossible_states(search: Search, states: Floats) -> Floats:
    """(0 or 1, D) the first of the states at which even the hourly optimum cannot avoid an overload."""
    if not len(states):
        return states
    return np.asarray(states[np.isinf(search.subject.hourly(search.deadline).solve(states).cost)][:1])


def _infeasible(search: Search, found: Evaluation) -> Evaluation | None:
    """The verdict that no policy avoids the overload that `found` has left, or None if that cannot be shown.

    One state with no safe orders shows it for any policy. Otherwise the total overload is minimised, and its lower
    bound must be above zero. With all features, that rules out every affine policy, so it is left to HiGHS.
    """
    subject, scenarios = search.subject, search.problem.scenarios
    for states in (found.hard_states, scenarios[by_demand(search.problem, scenarios)]):
        if len(impossible := _impossible_states(search, states)):
            return Evaluation(np.inf, np.inf, ANY_POLICY, impossible)
    settings = SolverSettings(0.1, "highs" if search.features.complete else search.settings.lp_solver)
    subject = replace(subject, problem=subject.problem.overload_only, mu=None if subject.mu is None else 0.0)
    warm_start = replace(search.warm_start, scale=1.0, overload_price=1.0)
    least = Search(subject, search.features, settings, search.deadline, warm_start).run(good_enough=OVERLOAD_MW)
    if least.timed_out:
        raise OutOfTime
    if not (least.overloads and least.lower_bound > 0):
        return None
    return replace(found, cost=np.inf, lower_bound=np.inf, policy=None, raised=None, solver=least.solver)

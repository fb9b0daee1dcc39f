"""Solves (7) for one placement, or its relaxation, or shows that no policy exists."""

from dataclasses import replace

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import NEVER, Deadline
from pstray.errors import OutOfTime, SolverError
from pstray.grid.sites import Placement
from pstray.hourly.lp import Foresight
from pstray.problem.limits import OVERLOAD_MW
from pstray.problem.problem import Problem, by_demand
from pstray.robust.evaluation import ANY_POLICY, Evaluation, SolverSettings
from pstray.robust.search import Search
from pstray.uncertainty.features import Features


def solve_placement(
    problem: Problem,
    features: Features,
    placement: Placement,
    settings: SolverSettings,
    *,
    relax_at_mu: float | None = None,
    deadline: Deadline = NEVER,
) -> Evaluation:
    """The best policy with these PSTs. With `relax_at_mu`, every other candidate may get a fraction of one."""
    search = Search(problem, features, placement, settings, relax_at_mu, deadline)
    if (price := problem.security.overload_price) is not None:
        return search.run(price)
    if len(impossible := _impossible_states(search, search.overloaded_guides)):
        return Evaluation(np.inf, np.inf, ANY_POLICY, impossible)
    # A dear overload keeps every round feasible. Where one remains, a second problem decides whether it must.
    for boost in (1, 100, 10_000):
        result = search.run(problem.prohibitive_price * boost)
        if not result.overloads:
            return result
        if boost == 1 and (verdict := _infeasible(search, result)):
            return verdict
    raise SolverError("The placement is feasible so narrowly that no policy could be computed. Set an overload price.")


def _impossible_states(search: Search, states: Floats) -> Floats:
    """At most one of the states (n, P) at which even foresight cannot avoid an overload."""
    if not len(states):
        return states
    costs = Foresight(search.problem, search.shifters, search.deadline).solve(states).cost
    return np.asarray(states[np.isinf(costs)][:1])


def _infeasible(search: Search, result: Evaluation) -> Evaluation | None:
    """That no affine policy exists is HiGHS's verdict alone. For few features, the proved bound is enough."""
    scenarios = search.problem.scenarios
    for states in (result.hard_states, scenarios[by_demand(search.problem, scenarios)]):
        if len(impossible := _impossible_states(search, states)):
            return Evaluation(np.inf, np.inf, ANY_POLICY, impossible)
    verdict = replace(result, cost=np.inf, lower_bound=np.inf, policy=None)
    settings = SolverSettings(0.1, "highs" if search.features.complete else search.settings.lp_solver)
    mu = None if search.mu is None else 0.0
    problem = search.problem.overload_only
    least = Search(problem, search.features, search.placement, settings, mu, search.deadline, search)
    outcome = least.run(1.0, good_enough=OVERLOAD_MW)
    if outcome.timed_out:
        raise OutOfTime
    return replace(verdict, solver=outcome.solver) if outcome.overloads and outcome.lower_bound > 0 else None

"""Among the affine policies with the least worst-case cost, the one that is cheapest on average."""

from dataclasses import replace

import numpy as np

from pstray.deadline import Deadline
from pstray.problem.names import pst_name
from pstray.problem.policy import Policy
from pstray.problem.shifters import working_psts
from pstray.robust.evaluation import Evaluation, Footing, SolverSettings
from pstray.robust.search import Search, Subject
from pstray.robust.structured.solver import StructuredSolver
from pstray.uncertainty.features import Features

_WEIGHT = 0.02
# The work is bounded by counts, not by the clock, so that the policy is the same on every machine.
_MOST_GAINS = 2500
_MOST_ROUNDS = 6


def footing_for(subject: Subject, policy: Policy, features: Features, deadline: Deadline) -> Footing:
    """For a policy that another solver found."""
    problem = subject.problem
    psts = working_psts(problem.sites, subject.placement)
    resting = tuple(pst for pst in psts if pst_name(problem.grid.branches.number[pst]) not in policy.controls)
    return Search(replace(subject, resting=resting), features, SolverSettings(), deadline).footing


def cheaper_on_average(
    subject: Subject, first: Evaluation, footing: Footing, gap: float, deadline: Deadline
) -> Evaluation:
    """One more solve, on the rows that `first` ended with. It stands unless that finds a better one."""
    problem = subject.problem
    if not 0 < len(footing.active) * (len(footing.features.weights) + 1) <= _MOST_GAINS:
        return first
    search = Search(replace(subject, resting=footing.resting), footing.features, SolverSettings(gap), deadline, footing)
    mean_state = problem.shares @ problem.scenarios
    mean_features = np.append(1, footing.features.weights @ (mean_state - problem.states.centre))
    solver = StructuredSolver(problem.states, search.precision, None)
    slack = problem.tolerance(first.cost, 0)
    overload_cost = first.priced_overload_mw.sum() * (problem.security.overload_price or 0.0)

    def mean_cost(policy: Policy | None, raised: Policy | None) -> float:
        assert policy is not None
        up, down = (dict(zip(problem.units.name, slopes, strict=True)) for slopes in problem.prices.T)
        cost = sum(down.get(name, 0.0) * mw for name, mw in zip(policy.controls, policy(mean_state), strict=True))
        parts = zip(raised.controls, raised(mean_state), strict=True) if raised else ()
        return float(cost + sum((up[name] - down[name]) * mw for name, mw in parts))

    for _ in range(_MOST_ROUNDS):
        program = search.rows.program(footing.overload_price)
        high = program.scalars.high.copy()
        high[0] = (first.cost - overload_cost + slack / 2) / footing.scale
        gain_cost = _WEIGHT * np.outer(program.effect[0], mean_features)
        program = replace(program, gain_cost=gain_cost, scalars=replace(program.scalars, high=high))
        for solution in solver.solutions(program, deadline):
            if search.add_broken_limits(program, solution):
                break
            if not solution.draft:
                second = search.evaluation(program, solution)
                as_safe = second.cost <= first.cost + slack and (first.overloads or not second.priced_overload_mw.any())
                if as_safe and mean_cost(second.policy, second.raised) < mean_cost(first.policy, first.raised):
                    overloads = second.priced_overload_mw
                    return replace(first, policy=second.policy, raised=second.raised, priced_overload_mw=overloads)
        else:
            break
    return first

"""Among the affine policies with the least worst-case cost, the one that is cheapest on average."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pstray.deadline import Deadline
from pstray.errors import OutOfTime
from pstray.problem.names import Wiring, pst_name
from pstray.problem.policy import Policy
from pstray.problem.problem import Problem
from pstray.problem.shifters import working_psts
from pstray.robust.evaluation import Evaluation, SolverSettings, WarmStart
from pstray.robust.search import Search, Subject
from pstray.robust.structured.solver import StructuredSolver
from pstray.uncertainty.features import Features

_WEIGHT = 0.02
# The work is bounded by counts, not by the clock, so that the policy is the same on every machine.
_MOST_GAINS = 2500
_MOST_STEPS = 150
# Any cheaper policy that holds will do, so the solver need not prove as much as it aims for.
_ACCEPTED_GAP = 1e-3


class _Steps(Deadline):
    """A deadline that also passes after a number of the solver's steps. The solver checks it once in each."""

    def __init__(self, deadline: Deadline, steps: int) -> None:
        super().__init__(deadline.remaining())
        self._left = steps

    def check(self) -> None:
        self._left -= 1
        if self._left < 0:
            raise OutOfTime
        super().check()


def warm_start_for(subject: Subject, policy: Policy, features: Features, deadline: Deadline) -> WarmStart:
    """A start for a policy that came with none, as that of `milp` does."""
    problem = subject.problem
    psts = working_psts(problem.sites, subject.placement)
    resting = tuple(pst for pst in psts if pst_name(problem.grid.branches.number[pst]) not in policy.controls)
    return Search(replace(subject, resting=resting), features, SolverSettings(), deadline).warm_start


def cheaper_on_average(
    subject: Subject, first: Evaluation, warm_start: WarmStart, gap: float, deadline: Deadline
) -> Evaluation:
    """`first`, with a policy that is cheaper on average and no dearer at worst, if one more solve finds one."""
    problem, second = subject.problem, None
    if 0 < len(warm_start.active) * (len(warm_start.features.weights) + 1) <= _MOST_GAINS:
        subject = replace(subject, resting=warm_start.resting)
        with suppress(OutOfTime):
            search = Search(subject, warm_start.features, SolverSettings(gap), deadline, warm_start)
            second = _solve(search, first, _Steps(deadline, _MOST_STEPS))
    if second is None or _mean_cost(problem, second) >= _mean_cost(problem, first):
        return replace(first, timed_out=first.timed_out or deadline.passed)
    # Verification holds the redispatch alone against its claim, so dear overloads must not widen the tolerance.
    as_cheap = second.cost <= first.cost + problem.tolerance(_redispatch_cost(problem, first), 0)
    if not as_cheap or (second.priced_overload_mw.any() and not first.overloads):
        return first
    return replace(first, policy=second.policy, raised=second.raised, priced_overload_mw=second.priced_overload_mw)


def _solve(search: Search, first: Evaluation, steps: Deadline) -> Evaluation | None:
    problem, rows = search.problem, search.rows
    mean_features = np.append(1, rows.features.weights @ (problem.shares @ problem.scenarios - problem.states.centre))
    solver = StructuredSolver(problem.states, replace(search.precision, accept=_ACCEPTED_GAP), None)
    worst = _redispatch_cost(problem, first)
    while True:
        program = rows.program(search.overload_price)
        high = program.scalars.high.copy()
        high[0] = (worst + problem.tolerance(worst, 0) / 2) / rows.scale
        gain_cost = _WEIGHT * np.outer(program.effect[0], mean_features)
        program = replace(program, gain_cost=gain_cost, scalars=replace(program.scalars, high=high))
        for solution in solver.solutions(program, steps):
            if search.add_broken_limits(program, solution):
                break
            if not solution.draft:
                return search.evaluation(program, solution)
        else:
            return None


def _redispatch_cost(problem: Problem, found: Evaluation) -> float:
    """The worst cost without the priced overloads."""
    return found.cost - float(found.priced_overload_mw.sum()) * (problem.security.overload_price or 0.0)


def _mean_cost(problem: Problem, found: Evaluation) -> float:
    """The mean cost of a policy's redispatch. That cost is affine, so this is its value at the mean state."""
    state, (up, down) = (problem.shares @ problem.scenarios)[None], problem.prices.T
    parts = ((found.policy, down), (found.raised, up - down))
    moves = ((Wiring.of(problem.case, part.controls).redispatch(part(state)), slope) for part, slope in parts if part)
    return float(sum(mw[0] @ slope for mw, slope in moves))

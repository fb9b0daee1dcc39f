"""Verifies an answer's policy, and works out what its PSTs do over the year."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats
from pstray.execution.scheduler import JobExecutor
from pstray.grid.sites import Placement
from pstray.hourly.operation import Operation
from pstray.problem.case import Case
from pstray.problem.policy import Policy
from pstray.problem.problem import View
from pstray.robust.evaluation import Evaluation
from pstray.storage.artefacts import store_solution
from pstray.storage.results import hourly_allowance
from pstray.storage.schema import StoredSolution
from pstray.storage.store import Record, Store
from pstray.study.running.benefits import with_curative_moves, yearly_benefits
from pstray.study.running.inputs import Inputs
from pstray.study.running.operating import operated, operated_and_checked
from pstray.verification.claim import Claim
from pstray.verification.verdict import Verdict, hourly_verdict, verify_claim

# Leaving out each PST in turn takes a year each.
MOST_LEFT_OUT = 20


@dataclass(frozen=True, eq=False)
class Proof:
    """The operations are the hourly policy's at the scenarios in the set; None where there are none."""

    solution_id: str
    verdict: Verdict
    built: Operation | None
    without: Operation | None
    benefits: Record | None
    seconds: float
    no_pst_loading: Floats | None  # (L,) the worst of each line, under the hourly policy with no new PST
    unordered_loading: Floats | None  # and before any action, where some lines are not monitored


def prove(store: Store, executor: JobExecutor[Inputs], found: Evaluation, placement: Placement, by_mean: bool) -> Proof:
    case, problem, first = executor.shared.inputs.case, executor.shared.inputs.problem, len(executor.stages)
    years: dict[Placement, Operation] = {}
    claim, curative = _claim(case, found, placement, by_mean), None
    if claim.policy:
        verdict = verify_claim(case, claim, executor)
    else:
        checked = operated_and_checked(problem, executor, claim)
        years |= {placement: checked.operation} if checked.operation else {}
        verdict = hourly_verdict(case, claim, checked.checks)
        curative = checked.curative if case.security.curative else None
    hourly_cost, benefits, no_pst_loading = np.full(len(case.scenarios), np.nan), None, None
    if case.in_set.any():
        if () not in years:
            checked = operated_and_checked(problem, executor, Claim(None, (), np.inf, hourly_allowance(case)))
        assert checked.operation is not None
        years[()], no_pst_loading = checked.operation, checked.checks.line_loading
        less_one = [tuple(other for other in placement if other != branch) for branch in placement]
        less_one = less_one if len(placement) <= MOST_LEFT_OUT else []
        missing = [each for each in dict.fromkeys([placement, *less_one]) if each not in years]
        years |= dict(zip(missing, operated(problem, executor, missing), strict=True))
        hourly_cost[case.in_set] = years[placement].cost
        benefits = yearly_benefits(case, placement, years[()], years[placement], [years[each] for each in less_one])
        if curative:
            (preventive,) = operated(problem, executor, [placement], View(moves="none"))
            benefits = with_curative_moves(benefits, case, placement, years[placement], preventive, curative)
    unordered = None if case.security.monitored is None else _before_any_action(case, executor)
    seconds = sum(seconds for stage in executor.stages[first:] for _, seconds in stage)
    built, without = years.get(placement), years.get(())
    stored = StoredSolution(
        found.policy, verdict.scenarios, hourly_cost, found.raised, built, without, curative, no_pst_loading
    )
    return Proof(store_solution(store, stored), verdict, built, without, benefits, seconds, no_pst_loading, unordered)


def _before_any_action(case: Case, executor: JobExecutor[Inputs]) -> Floats:
    inputs = case.units.state_names
    no_orders = Claim(Policy((), inputs, np.zeros(0), np.zeros((0, len(inputs)))), (), np.inf, hourly_allowance(case))
    return verify_claim(case, no_orders, executor, whole_set=False).scenarios.line_loading


def _claim(case: Case, found: Evaluation, placement: Placement, by_mean: bool) -> Claim:
    price = case.security.overload_price
    if found.policy is None:
        # A search by the mean claims no worst cost: that is measured.
        worst, mean = (np.inf, found.cost) if by_mean else (found.cost, None)
        return Claim(None, placement, worst, hourly_allowance(case), mean_cost=mean)
    overloads = found.priced_overload_mw if price else np.zeros(case.grid.n_branches)
    return Claim(found.policy, placement, found.cost - (price or 0.0) * overloads.sum(), overloads, found.raised)

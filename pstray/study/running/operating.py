"""Runs the hourly policy over a case's scenarios, and has each hour's orders checked."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Bools, Ints
from pstray.deadline import Deadline
from pstray.execution.tasks import Executor, values
from pstray.grid.sites import Placement
from pstray.hourly.groups import blocks, group_hours
from pstray.hourly.operation import Operation, operation
from pstray.hourly.policy import HourlyPolicy
from pstray.problem.names import Wiring
from pstray.problem.problem import Problem, by_demand
from pstray.verification.claim import Claim
from pstray.verification.scenarios import ScenarioChecks, check_orders

_HOURS_FOR_EACH_TASK = 256


@dataclass(frozen=True, eq=False)
class Operate:
    """At some of the case's scenarios. With a claim, their orders are checked against it."""

    placement: Placement
    hours: Ints
    claim: Claim | None = None

    def run(self, problem: Problem, deadline: Deadline) -> tuple[Operation, ScenarioChecks | None]:
        case, policy = problem.case, HourlyPolicy(problem, self.placement, deadline)
        states, wiring, shares = (
            case.scenarios[self.hours],
            Wiring.of(case, policy.controls),
            np.zeros(len(case.in_set)),
        )
        shares[case.in_set] = case.shares
        orders, optima = policy.orders(states)
        checks = check_orders(self.claim, wiring, orders, states) if self.claim else None
        return operation(problem, wiring, orders, optima, states, shares[self.hours]), checks


def _in_set(problem: Problem) -> list[Ints]:
    inside = np.flatnonzero(problem.case.in_set)
    return [inside[block.hours] for block in blocks(problem, group_hours(problem))] if len(inside) else []


def operated(problem: Problem, executor: Executor, placements: list[Placement]) -> list[Operation]:
    """For each placement, at the scenarios in the set, of which there must be some."""
    parts = _in_set(problem)
    found = iter(values(executor, [Operate(placement, hours) for placement in placements for hours in parts]))
    order = np.argsort(np.concatenate(parts))
    return [Operation.joined([next(found)[0] for _ in parts], order) for _ in placements]


def operated_and_checked(problem: Problem, executor: Executor, claim: Claim) -> tuple[Operation | None, ScenarioChecks]:
    """The operation at the scenarios in the set, if there are any, and the checks of all."""
    case, outside = problem.case, np.flatnonzero(~problem.case.in_set)
    outside = outside[by_demand(problem, case.scenarios[outside])]
    inside = _in_set(problem)
    parts = [*inside, *(outside[part] for part in slices(len(outside)))]
    found = values(executor, [Operate(claim.placement, hours, claim) for hours in parts])
    order = np.argsort(np.concatenate(parts))
    checks = ScenarioChecks.joined([checks for _, checks in found if checks], order)
    if not inside:
        return None, checks
    return Operation.joined([part for part, _ in found[: len(inside)]], np.argsort(np.concatenate(inside))), checks


def slices(count: int) -> list[slice]:
    return [slice(start, start + _HOURS_FOR_EACH_TASK) for start in range(0, count, _HOURS_FOR_EACH_TASK)]


def covered_by(claim: Claim, has_taps: bool, inside: Bools, checks: ScenarioChecks) -> Bools:
    """Which new states the guarantee covers, of those `inside` the set.

    With taps, an hourly policy's PSTs may rest in one scenario and move in the next. It is then guaranteed at the
    scenarios, and between them only where the check says so.
    """
    return inside & checks.within_limits & checks.within_cost if has_taps and not claim.policy else inside

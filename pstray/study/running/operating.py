"""Runs the hourly policy over a case's scenarios, and has each hour's orders checked."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pstray.arrays import Bools, Ints
from pstray.deadline import Deadline
from pstray.execution.tasks import Executor, values
from pstray.grid.sites import Placement
from pstray.hourly.groups import blocks, group_hours
from pstray.hourly.operation import Operation, operation
from pstray.hourly.policy import Decisions, HourlyPolicy
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.names import Wiring
from pstray.problem.problem import AS_STATED, Problem, View, by_demand
from pstray.verification.claim import Claim
from pstray.verification.scenarios import ScenarioChecks, check_orders

_HOURS_FOR_EACH_TASK = 256


@dataclass(frozen=True, eq=False)
class Operate:
    """At some of the case's scenarios."""

    view: View
    placement: Placement
    hours: Ints

    def run(self, problem: Problem, deadline: Deadline) -> Operation:
        problem = problem.seen(self.view)
        policy = HourlyPolicy(problem, self.placement, deadline)
        decisions = policy.decisions(problem.case.scenarios[self.hours])
        return _operation(problem, Wiring.of(problem.case, policy.controls), decisions, self.hours)


@dataclass(frozen=True, eq=False)
class OperateAndCheck:
    """Gives the curative orders too, and holds all orders against the claim."""

    claim: Claim
    hours: Ints

    def run(self, problem: Problem, deadline: Deadline) -> tuple[Operation, ScenarioChecks, CurativeOrders]:
        policy, states = HourlyPolicy(problem, self.claim.placement, deadline), problem.case.scenarios[self.hours]
        wiring, decisions = Wiring.of(problem.case, policy.controls), policy.decisions(states, with_curative=True)
        checks = check_orders(self.claim, wiring, decisions.orders, states, decisions.curative)
        return _operation(problem, wiring, decisions, self.hours), checks, decisions.curative.at(self.hours)


def _operation(problem: Problem, wiring: Wiring, decisions: Decisions, hours: Ints) -> Operation:
    case = problem.case
    shares = np.zeros(len(case.in_set))
    shares[case.in_set] = case.shares
    return operation(problem, wiring, decisions.orders, decisions.optima, case.scenarios[hours], shares[hours])


class CheckedYear(NamedTuple):
    operation: Operation | None  # at the scenarios in the set, if there are any
    checks: ScenarioChecks  # at all scenarios
    curative: CurativeOrders  # at all scenarios


def _in_set(problem: Problem) -> list[Ints]:
    inside = np.flatnonzero(problem.case.in_set)
    return [inside[block.hours] for block in blocks(problem, group_hours(problem))] if len(inside) else []


def operated(
    problem: Problem, executor: Executor, placements: list[Placement], view: View = AS_STATED
) -> list[Operation]:
    """For each placement, at the scenarios in the set, of which there must be some."""
    parts = _in_set(problem)
    found = iter(values(executor, [Operate(view, placement, hours) for placement in placements for hours in parts]))
    order = np.argsort(np.concatenate(parts))
    return [Operation.joined([next(found) for _ in parts], order) for _ in placements]


def operated_and_checked(problem: Problem, executor: Executor, claim: Claim) -> CheckedYear:
    case, outside = problem.case, np.flatnonzero(~problem.case.in_set)
    outside = outside[by_demand(problem, case.scenarios[outside])]
    inside = _in_set(problem)
    parts = [*inside, *(outside[part] for part in slices(len(outside)))]
    found = values(executor, [OperateAndCheck(claim, hours) for hours in parts])
    operations, checks, curative = (list(column) for column in zip(*found, strict=True))
    return CheckedYear(
        Operation.joined(operations[: len(inside)], np.argsort(np.concatenate(inside))) if inside else None,
        ScenarioChecks.joined(checks, np.argsort(np.concatenate(parts))),
        CurativeOrders.joined(curative),
    )


def slices(count: int) -> list[slice]:
    return [slice(start, start + _HOURS_FOR_EACH_TASK) for start in range(0, count, _HOURS_FOR_EACH_TASK)]


def covered_by(claim: Claim, has_taps: bool, inside: Bools, checks: ScenarioChecks) -> Bools:
    """Which new states the guarantee covers, of those `inside` the set.

    With taps, an hourly policy's PSTs may rest in one scenario and move in the next. It is then guaranteed at the
    scenarios, and between them only where the check says so.
    """
    return inside & checks.within_limits & checks.within_cost if has_taps and not claim.policy else inside

"""Verification as tasks, and their joint verdict."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.deadline import Deadline
from pstray.execution.tasks import Executor, Task, values
from pstray.problem.case import Case
from pstray.problem.tolerances import TOLERANCE_MW
from pstray.verification.claim import Claim, cost_tolerance
from pstray.verification.scenarios import ScenarioChecks, check_scenarios, claimed_part
from pstray.verification.whole_set import SetCheck, check_set, needs_set_check

_FLOWS_FOR_EACH_TASK = 4_000_000
_OUTAGES_FOR_EACH_TASK = 20


@dataclass(frozen=True, eq=False)
class CheckScenarios:
    claim: Claim
    start: int
    stop: int

    def run(self, case: Case, _: Deadline) -> ScenarioChecks:
        return check_scenarios(case, self.claim, case.scenarios[self.start : self.stop])


@dataclass(frozen=True, eq=False)
class CheckSet:
    claim: Claim
    losses: tuple[int | None, ...]

    def run(self, case: Case, _: Deadline) -> SetCheck:
        return check_set(case, self.claim, self.losses)


@dataclass(frozen=True, eq=False)
class Verdict:
    scenarios: ScenarioChecks
    whole_set: SetCheck
    in_set: Bools  # (S,) the scenarios that the guarantee covers
    within_mean: bool = True  # where a mean cost is claimed

    @property
    def max_violation_mw(self) -> float:
        """The most by which a limit is broken, anywhere in the set."""
        return float(np.max([self.scenarios.violation_mw[self.in_set].max(initial=0.0), self.whole_set.violation_mw]))

    @property
    def as_claimed(self) -> bool:
        """The cost and every limit hold on the whole set, but for overloads that were priced."""
        checks = self.scenarios
        return (
            self.whole_set.holds
            and self.within_mean
            and bool((checks.within_limits & checks.within_cost)[self.in_set].all())
        )

    @property
    def verified(self) -> bool:
        return self.as_claimed and self.max_violation_mw <= TOLERANCE_MW


def scenario_slices(case: Case, scenarios: Floats) -> list[tuple[int, int]]:
    flows = case.grid.n_branches * (2 if len(case.security.outages) else 1)
    size = max(1, _FLOWS_FOR_EACH_TASK // flows)
    return [(start, start + size) for start in range(0, len(scenarios), size)]


def verify_claim(case: Case, claim: Claim, executor: Executor, *, whole_set: bool = True) -> Verdict:
    """Checks an affine policy at every scenario of the case, and over its whole set unless told not to."""
    tasks: list[Task[ScenarioChecks | SetCheck]] = []
    losses = [None, *case.security.outages.tolist()] if whole_set and needs_set_check(case) else []
    for start in range(0, len(losses), _OUTAGES_FOR_EACH_TASK):
        tasks.append(CheckSet(claim, tuple(losses[start : start + _OUTAGES_FOR_EACH_TASK])))
    tasks += [CheckScenarios(claim, start, stop) for start, stop in scenario_slices(case, case.scenarios)]
    parts = values(executor, tasks)
    on_set = SetCheck.joined([SetCheck(0.0, True), *(part for part in parts if isinstance(part, SetCheck))])
    return Verdict(ScenarioChecks.joined([p for p in parts if isinstance(p, ScenarioChecks)]), on_set, case.in_set)


def hourly_verdict(case: Case, claim: Claim, checks: ScenarioChecks) -> Verdict:
    """The hourly policy needs only its scenarios checked: mixed safe orders are safe at that mixture of states."""
    within_mean = True
    if claim.mean_cost is not None and checks.overload_mw is not None:
        mean = claimed_part(case, claim, checks.cost, checks.overload_mw)[case.in_set] @ case.shares
        within_mean = bool(mean <= claim.mean_cost + cost_tolerance(case, claim.mean_cost))
    return Verdict(checks, SetCheck(0.0, True), case.in_set, within_mean)

"""Hours in AC as tasks, in blocks of similar hours."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from pstray.ac.hours import AcHours
from pstray.ac.mending import InAc
from pstray.arrays import Ints
from pstray.deadline import Deadline
from pstray.execution.scheduler import JobExecutor
from pstray.problem.problem import Problem
from pstray.scenarios.selection import one_of_each_run
from pstray.verification.claim import Claim

# The arrays of a block have about this many entries, but with outages a block takes many times as long.
_ENTRIES_IN_BLOCK = 300_000
_LEAST_HOURS, _MOST_HOURS, _MOST_WITH_OUTAGES = 32, 512, 64


@dataclass(frozen=True, eq=False)
class RunInAc:
    claim: Claim
    scenarios: Ints
    reactive_limits: bool
    mend: bool

    def run(self, problem: Problem, deadline: Deadline) -> AcHours:
        in_ac = InAc(problem, self.claim, reactive_limits=self.reactive_limits, mend=self.mend, deadline=deadline)
        return in_ac.run(problem.case.scenarios[self.scenarios]).hours.at(self.scenarios)


def blocks_of(problem: Problem, scenarios: Ints) -> list[Ints]:
    """Their size ignores the number of workers, so that no result depends on it."""
    most = _MOST_WITH_OUTAGES if len(problem.security.outages) else _MOST_HOURS
    size = min(max(_ENTRIES_IN_BLOCK // problem.grid.n_branches, _LEAST_HOURS), most)
    return np.array_split(scenarios, ceil(len(scenarios) / size))


def hours_in_ac(
    problem: Problem,
    executor: JobExecutor[Any],
    claims: Sequence[Claim],
    scenarios: Ints,
    tell: Callable[[str], None],
    *,
    reactive_limits: bool,
    mend: bool,
) -> list[AcHours]:
    """For each claim's policy. Similar scenarios should stand next to each other."""
    blocks = blocks_of(problem, scenarios)
    tasks = [RunInAc(claim, block, reactive_limits, mend) for claim in claims for block in blocks]
    hours_done = np.cumsum([0, *(len(task.scenarios) for task in tasks)])

    def tell_hours(tasks_done: int) -> None:
        tell(f"in AC, {hours_done[tasks_done]:,} of {hours_done[-1]:,} hours")

    tell_hours(0)
    found = (done.value for done in executor.map(tasks, on_done=tell_hours) if done.value)
    return [AcHours.joined([next(found) for _ in blocks]) for _ in claims]


def spread_over(scenarios: Ints, count: int | None) -> Ints:
    """One from each of so many equal runs."""
    if count is None or count >= len(scenarios):
        return scenarios
    starts = np.arange(count + 1) * len(scenarios) // count
    return np.asarray(scenarios[one_of_each_run(np.ones(len(scenarios)), starts)])

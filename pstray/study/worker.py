"""Runs one task, wherever that is, and packs its value for the journey back."""

import sys
import time
from dataclasses import dataclass
from typing import Any

import psutil

from pstray.deadline import Deadline
from pstray.errors import OutOfTime
from pstray.placement.screening import Costs, SiteRank
from pstray.placement.shortlist import Shortlist
from pstray.placement.tasks import Task
from pstray.robust.milp_solve import MilpOutcome
from pstray.robust.policy import Policy
from pstray.robust.result import Result
from pstray.study.codec import decode, encode
from pstray.study.inputs import Inputs
from pstray.uncertainty.features import Features
from pstray.verification.scenarios import ScenarioChecks
from pstray.verification.verdict import CheckScenarios, CheckSet
from pstray.verification.whole_set import SetCheck


@dataclass(frozen=True, eq=False)
class Finished:
    value: Any  # None where time ran out
    seconds: float
    peak_bytes: int  # of the process that ran it, so far

    @property
    def complete(self) -> bool:
        return self.value is not None and not getattr(self.value, "timed_out", False)


_VALUES = (Finished, Costs, Features, MilpOutcome, Policy, Result, ScenarioChecks, SetCheck, Shortlist, SiteRank)


def perform(inputs: Inputs, task: Task[Any], deadline: Deadline) -> bytes:
    """Every value travels in its stored form, so that a resumed run sees exactly what a fresh one does."""
    start = time.perf_counter()
    try:
        value = task.run(inputs.case if isinstance(task, CheckScenarios | CheckSet) else inputs.problem, deadline)
    except OutOfTime:
        value = None
    return encode(Finished(value, time.perf_counter() - start, peak_bytes()))


def unpacked(content: bytes) -> Finished:
    finished: Finished = decode(content, _VALUES)
    return finished


def peak_bytes() -> int:
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)

"""Runs one task, wherever that is, and packs its value for the journey back."""

import sys
import time
from dataclasses import dataclass
from typing import Any

import psutil

from pstray.deadline import Deadline
from pstray.errors import OutOfTime
from pstray.execution.codec import Shape, decode, encode
from pstray.execution.tasks import Inputs, Task


@dataclass(frozen=True, eq=False)
class Finished:
    value: Any  # None where time ran out
    seconds: float
    peak_bytes: int  # of the process that ran it, so far

    @property
    def complete(self) -> bool:
        return self.value is not None and not getattr(self.value, "timed_out", False)


def perform(inputs: Inputs, task: Task[Any], deadline: Deadline) -> bytes:
    """Runs the task, and packs its value as it is stored, so that a resumed run sees what a fresh one does."""
    start = time.perf_counter()
    try:
        value = task.run(inputs.context_for(task), deadline)
    except OutOfTime:
        value = None
    return encode(Finished(value, time.perf_counter() - start, peak_bytes()))


def unpacked(inputs: Inputs, content: bytes) -> Finished:
    finished: Finished = decode(content, map(Shape.of, (Finished, *inputs.value_types)))
    return finished


def peak_bytes() -> int:
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)

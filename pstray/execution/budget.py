"""The solver time that a search may spend."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from pstray.errors import OutOfTime
from pstray.execution.tasks import Executor, Task, Value

_LIGHT_TASKS_FOR_EACH_WORKER = 4


class Budget:
    """Runs a search's tasks, and counts the time that they take. Waiting in a queue does not count."""

    def __init__(self, executor: Executor, limit_s: float | None, tell: Callable[[str], None] = lambda _: None) -> None:
        self._executor, self._limit = executor, math.inf if limit_s is None else limit_s
        self.seconds = 0.0
        self.tell = tell
        """Takes a few words on how far the search is."""

    def aside(self) -> "Budget":
        """A budget with no limit, for work that is no part of the search."""
        return Budget(self._executor, None, self.tell)

    @contextmanager
    def counting(self) -> Iterator[None]:
        """Charge what the search itself computes, between its tasks."""
        start = time.thread_time()
        yield
        self.seconds += time.thread_time() - start

    def attempt(self, tasks: Sequence[Task[Value]]) -> list[Value | None]:
        """The tasks' values; None for those that the time did not reach."""
        # Under a limit, tasks go in waves, between which the time is counted. Light ones take too little to overrun it.
        each = 1 if any(getattr(task, "heavy", False) for task in tasks) else _LIGHT_TASKS_FOR_EACH_WORKER
        wave = max(1, len(tasks) if math.isinf(self._limit) else each * self._executor.width)
        found: list[Value | None] = []
        for start in range(0, len(tasks), wave):
            if self.seconds < self._limit:
                batch = self._executor.map(tasks[start : start + wave], self._limit - self.seconds)
                self.seconds += sum(done.seconds for done in batch)
                found += [done.value for done in batch]
        return found + [None] * (len(tasks) - len(found))

    def run(self, task: Task[Value]) -> Value:
        return self.run_all([task])[0]

    def run_all(self, tasks: Sequence[Task[Value]]) -> list[Value]:
        found = [value for value in self.attempt(tasks) if value is not None]
        if len(found) < len(tasks):
            raise OutOfTime
        return found

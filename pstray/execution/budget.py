"""The solver time that a search may spend."""

import math
from collections.abc import Callable, Sequence

from pstray.errors import OutOfTime
from pstray.execution.tasks import Executor, Task, Value


class Budget:
    """Counts the solver time of a search's tasks, shared ones too, so that waiting in a queue costs nothing."""

    def __init__(self, executor: Executor, limit_s: float | None, tell: Callable[[str], None] = lambda _: None) -> None:
        self._executor, self._limit = executor, math.inf if limit_s is None else limit_s
        self.seconds = 0.0
        self.tell = tell
        """Takes a few words on how far the search is."""

    def aside(self) -> "Budget":
        """For work that is no part of the search."""
        return Budget(self._executor, None, self.tell)

    def attempt(self, tasks: Sequence[Task[Value]]) -> list[Value | None]:
        """The tasks' values; None for those that the time did not reach."""
        wave = max(1, len(tasks) if math.isinf(self._limit) else self._executor.width)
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

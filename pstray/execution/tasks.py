"""Units of work, and the executor that runs them. Searches know nothing else about where work happens."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from pstray.deadline import Deadline

Value = TypeVar("Value")
Made = TypeVar("Made", covariant=True)


class Task(Protocol[Made]):
    """A frozen dataclass whose fields, with the problem, decide its value. It may run twice, or be looked up.

    One that needs the memory of a large solver has the class attribute `heavy = True`.
    """

    def run(self, context: Any, deadline: Deadline, /) -> Made: ...


@dataclass(frozen=True)
class Done(Generic[Value]):
    value: Value | None  # None where time ran out
    seconds: float


class Executor(Protocol):
    """Runs tasks on one problem."""

    @property
    def width(self) -> int:
        """How many tasks can run at once."""

    def map(self, tasks: Sequence[Task[Value]], seconds: float = ...) -> list[Done[Value]]:
        """The tasks' values, in order. Each task may take up to `seconds`."""


def values(executor: Executor, tasks: Sequence[Task[Value]]) -> list[Value]:
    """Run tasks that have no time limit."""
    return [done.value for done in executor.map(tasks) if done.value is not None]


class Inputs(Protocol):
    """What the tasks of one problem share. It travels to each worker once."""

    @property
    def value_types(self) -> tuple[type, ...]:
        """The dataclasses that the tasks' values are made of."""

    def context_for(self, task: Task[Any]) -> Any:
        """What the task's `run` is given."""

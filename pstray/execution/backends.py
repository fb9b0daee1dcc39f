"""Where tasks run: the interface, and the plain way, in this process."""

import math
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from pstray.deadline import Deadline
from pstray.execution.tasks import Inputs, Task
from pstray.execution.worker import perform
from pstray.machine import machine_bytes

Held = TypeVar("Held", bound=Inputs)


class Cancelled(BaseException):
    """The run is being stopped. No search may take this for a failure of its own."""


@dataclass(eq=False)
class Shared(Generic[Held]):
    """One problem's inputs. `handle` is the backend's own copy, made once."""

    key: str
    inputs: Held
    handle: Any = None


class Backend(Protocol):
    @property
    def width(self) -> int:
        """How many tasks can run at once."""

    @property
    def task_bytes(self) -> int:
        """The most memory that one task can have."""

    def run(self, shared: Shared[Any], task: Task[Any], seconds: float, memory: int) -> bytes:
        """Blocks until the task has run. Many threads may call it."""

    def cancel(self) -> None:
        """Make every call of `run` raise `Cancelled` soon."""

    def close(self) -> None: ...


class InProcess:
    width = 1

    def __init__(self) -> None:
        self.task_bytes = machine_bytes()
        self._deadline, self._cancelled = Deadline(math.inf), False

    def run(self, shared: Shared[Any], task: Task[Any], seconds: float, memory: int) -> bytes:
        self._deadline = Deadline(seconds)
        content = b"" if self._cancelled else perform(shared.inputs, task, self._deadline)
        if self._cancelled:
            raise Cancelled
        return content

    def cancel(self) -> None:
        self._cancelled = True
        self._deadline.expire()

    def close(self) -> None:
        self.cancel()

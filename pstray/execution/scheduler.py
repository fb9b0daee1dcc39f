"""Runs the tasks of many searches on one backend, each task once.

Searches live in the driver and only wait; tasks never start tasks. So no number of points can deadlock the workers.
"""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, Protocol
from weakref import WeakSet

from pstray.execution.backends import Backend, Cancelled, Held, Shared
from pstray.execution.codec import digest
from pstray.execution.pool import ElasticPool
from pstray.execution.tasks import Done, Task, Value
from pstray.execution.worker import Finished, unpacked


class WorkStore(Protocol):
    """Where finished tasks outlive the run."""

    def read_work(self, key: str, parse: Callable[[bytes], Finished]) -> Finished | None: ...

    def write_work(self, key: str, content: bytes) -> None: ...


class Scheduler:
    """A task's value is looked up in the store, or shared with a search that asked first, before it is computed."""

    def __init__(self, backend: Backend, store: WorkStore | None, on_task: Callable[[], None], in_flight: int) -> None:
        self.backend, self._store, self._on_task = backend, store, on_task
        self.in_flight = in_flight
        self._flying: dict[tuple[str, float], Future[Finished]] = {}
        self._lock = threading.RLock()
        self._pools: WeakSet[ElasticPool] = WeakSet()
        self._threads = self.pool("task")

    def pool(self, name: str) -> ElasticPool:
        """Threads that are as many as the tasks in flight, also after that number has changed."""
        with self._lock:
            self._pools.add(pool := ElasticPool(self.in_flight, name))
            return pool

    def resize(self, in_flight: int) -> None:
        with self._lock:
            self.in_flight = in_flight
            for pool in self._pools:
                pool.resize(in_flight)

    def submit(self, shared: Shared[Any], key: str, task: Task[Any], seconds: float, memory: int) -> Future[Finished]:
        with self._lock:
            if (future := self._flying.get((key, seconds))) is None:
                try:
                    future = self._threads.submit(self._obtain, shared, key, task, seconds, memory)
                except RuntimeError:
                    raise Cancelled from None
                self._flying[key, seconds] = future
                future.add_done_callback(lambda _: self._land(key, seconds))
            return future

    def _land(self, key: str, seconds: float) -> None:
        with self._lock:
            del self._flying[key, seconds]

    def _obtain(self, shared: Shared[Any], key: str, task: Task[Any], seconds: float, memory: int) -> Finished:
        if self._store and (stored := self._store.read_work(key, partial(unpacked, shared.inputs))) is not None:
            return stored
        content = self.backend.run(shared, task, seconds, memory)
        finished = unpacked(shared.inputs, content)
        if self._store and finished.complete:
            self._store.write_work(key, content)
        self._on_task()
        return finished

    def stop(self) -> None:
        """Tasks that wait in the queue raise `Cancelled` as their turn comes."""
        self.backend.cancel()
        self._threads.shutdown(wait=False)

    def drain(self, seconds: float) -> None:
        with self._lock:
            flying = list(self._flying.values())
        wait(flying, seconds)


@dataclass
class JobExecutor(Generic[Held]):
    """One job's view of the scheduler. Each of its `stages` waited for the one before."""

    scheduler: Scheduler
    shared: Shared[Held]
    heavy_bytes: int
    light_bytes: int
    stages: list[list[tuple[str, float]]] = field(default_factory=list)
    peak_bytes: int = 0

    @property
    def width(self) -> int:
        return self.scheduler.backend.width

    def map(
        self, tasks: Sequence[Task[Value]], seconds: float = math.inf, on_done: Callable[[int], None] = lambda _: None
    ) -> list[Done[Value]]:
        """`on_done` is told how many tasks from the front have finished."""
        keys = [digest(self.shared.key, task) for task in tasks]
        futures = [
            self.scheduler.submit(self.shared, key, task, seconds, self._memory(task))
            for key, task in zip(keys, tasks, strict=True)
        ]
        finished = list[Finished]()
        for future in futures:
            finished.append(future.result())
            on_done(len(finished))
        if finished:
            self.stages.append([(key, done.seconds) for key, done in zip(keys, finished, strict=True)])
            self.peak_bytes = max(self.peak_bytes, *(done.peak_bytes for done in finished))
        return [Done(done.value, done.seconds) for done in finished]

    def _memory(self, task: Task[Any]) -> int:
        return self.heavy_bytes if getattr(task, "heavy", False) else self.light_bytes

"""Runs tasks on Ray."""

import math
import re
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

from pstray.errors import InputError
from pstray.execution.backends import Cancelled, Shared
from pstray.execution.ray_worker import RELEASE, SAME_EVERYWHERE, run_on_worker
from pstray.execution.retries import Tries
from pstray.execution.tasks import Task

_POLL_SECONDS = 0.2
_RECOUNT_SECONDS = 1


def _value(pending: Any) -> bytes | None:
    """None if the task has not ended after a short wait."""
    import ray

    try:
        content: bytes = ray.get(pending, timeout=_POLL_SECONDS)
    except ray.exceptions.RayTaskError as error:
        if missing := re.search(r"No module named '(pstray[\w.]*)'", str(error)):
            raise InputError(f"A worker cannot import {missing[1]}. {SAME_EVERYWHERE}") from None
        raise error.cause from None
    except ray.exceptions.GetTimeoutError:
        return None
    except ray.exceptions.TaskUnschedulableError:
        raise InputError("The Ray cluster can start no node for a task. Give it workers with CPUs.") from None
    return content


class RayBackend:
    """Opens the session in the background, so that inputs can be read meanwhile.

    One thread holds the session from start to end, because Ray's processes die with the thread that started them.
    Nodes come and go, so whoever waits for Ray counts them now and then, and tells `on_count` their CPUs.
    """

    def __init__(
        self, session: AbstractContextManager[None], workers: int | None, on_count: Callable[[int], None]
    ) -> None:
        self._workers, self._on_count = workers, on_count
        self._cancelled, self._closing = threading.Event(), threading.Event()
        self._callers, self._callers_changed = 0, threading.Condition()
        self._putting, self._counting = threading.Lock(), threading.Lock()
        self._cpus, self._largest, self._recount_at = 0, 0, -math.inf
        self._function: Future[Any] = Future()
        self._variants: dict[tuple[str, int], Any] = {}
        self._holder = threading.Thread(target=self._hold, args=(session,), name="ray-session", daemon=True)
        self._holder.start()

    def _hold(self, session: AbstractContextManager[None]) -> None:
        try:
            with session:
                import ray

                # With any retries of its own, Ray repeats for ever a task that its memory monitor kills.
                self._function.set_result(ray.remote(num_cpus=1, max_retries=0)(run_on_worker))
                self._closing.wait()
                with self._callers_changed:
                    self._callers_changed.wait_for(lambda: not self._callers)
        except BaseException as error:
            if not self._function.done():
                self._function.set_exception(error)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Keeps the session open. A call after its end would make Ray start a new head, with Ray's own defaults."""
        self._function.result()
        with self._callers_changed:
            self._stop_if_cancelled()
            self._callers += 1
        try:
            yield
        finally:
            with self._callers_changed:
                self._callers -= 1
                self._callers_changed.notify()

    def _stop_if_cancelled(self) -> None:
        if self._cancelled.is_set():
            raise Cancelled

    def _recount(self) -> None:
        """Counts the CPUs, and the largest node's memory. With no node left, the last such figure stands."""
        with self._counting:
            if time.monotonic() < self._recount_at:
                return
            with self._connected():
                import ray

                nodes = [node["Resources"] for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]
            self._cpus = math.ceil(sum(node["CPU"] for node in nodes))
            self._largest = int(max((node.get("memory", 0) for node in nodes), default=self._largest))
            self._recount_at = time.monotonic() + _RECOUNT_SECONDS
        self._on_count(self._cpus)

    @property
    def width(self) -> int:
        if not self._workers:
            self._recount()
        return self._workers or max(1, self._cpus)

    @property
    def task_bytes(self) -> int:
        """The memory of the largest node. It waits for the first one with a CPU."""
        self._recount()
        if not (self._cpus or self._largest):
            self._wait_for_a_cpu()
        return self._largest

    def _wait_for_a_cpu(self) -> None:
        """Submits an empty task, for an autoscaler to see. Unlike a standing request, that ends with its driver."""
        with self._connected():
            import ray

            demand = ray.remote(num_cpus=1, max_retries=0)(lambda: None).remote()
            while not (self._cpus or self._largest):
                if self._cancelled.wait(_POLL_SECONDS):
                    ray.cancel(demand)
                    raise Cancelled
                self._recount()

    def run(self, shared: Shared[Any], task: Task[Any], seconds: float, memory: int) -> bytes:
        with self._connected():
            import ray

            with self._putting:
                if shared.handle is None:
                    shared.handle = ray.put(shared.inputs)
            arguments = shared.key, [shared.handle], ray.cloudpickle.dumps(task), seconds, RELEASE
            tries = Tries(memory)
            while True:
                # A task that asks for more than any node has would wait for ever, also once the largest node has died.
                asked = min(tries.memory, self.task_bytes)
                try:
                    if (content := self._try(type(task).__name__, asked, arguments)) is not None:
                        return content
                except ray.exceptions.OutOfMemoryError:
                    tries.out_of_memory(asked, self.task_bytes)
                except ray.exceptions.RayError as error:
                    tries.lost(type(error).__name__, worker_alone=isinstance(error, ray.exceptions.WorkerCrashedError))

    def _try(self, name: str, asked: int, arguments: tuple[Any, ...]) -> bytes | None:
        """Runs the task once. None if no node is left that has the memory asked for."""
        import ray

        self._stop_if_cancelled()
        if (name, asked) not in self._variants:
            self._variants[name, asked] = self._function.result().options(name=name, memory=asked)
        pending = self._variants[name, asked].remote(*arguments)
        while (content := _value(pending)) is None:
            # Only a task that is still under way: Ray aborts the driver if one is cancelled just as it ends.
            with ExitStack() as unwanted:
                unwanted.callback(ray.cancel, pending, force=True)
                self._stop_if_cancelled()
                if asked > self.task_bytes:
                    return None
                unwanted.pop_all()
        return content

    def cancel(self) -> None:
        self._cancelled.set()

    def close(self) -> None:
        self.cancel()
        self._closing.set()
        self._holder.join()

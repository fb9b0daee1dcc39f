"""Runs tasks on Ray."""

import math
import re
import threading
import time
from collections import OrderedDict
from concurrent.futures import Future
from contextlib import AbstractContextManager
from functools import cache, cached_property
from typing import Any

from threadpoolctl import threadpool_limits

from pstray.deadline import Deadline
from pstray.errors import InputError, SolverError
from pstray.execution.backends import Cancelled, Shared
from pstray.execution.tasks import Inputs, Task
from pstray.execution.worker import perform
from pstray.version import __version__

RETRIES = 3
"""How often a task runs again after its worker or node died."""
_POLL_SECONDS = 0.2
_RECOUNT_SECONDS = 2
_SAME_EVERYWHERE = "Install the same pstray on all nodes."
_KEPT_ON_WORKER = 2
_on_worker: OrderedDict[str, Inputs] = OrderedDict()


@cache
def _limit_threads() -> None:
    threadpool_limits(1)


def run_on_worker(key: str, handle: list[Any], task: Task[Any], seconds: float, version: str) -> bytes:
    """The handle comes in a list, so that Ray leaves it alone: a worker keeps its inputs, and their factors."""
    import ray

    if version != __version__:
        raise InputError(f"A worker has pstray {__version__}, and the driver {version}. {_SAME_EVERYWHERE}")
    _limit_threads()
    if key not in _on_worker:
        _on_worker[key] = ray.get(handle[0])
    _on_worker.move_to_end(key)
    while len(_on_worker) > _KEPT_ON_WORKER:
        _on_worker.popitem(last=False)
    return perform(_on_worker[key], task, Deadline(seconds))


def _value(finished: Any) -> bytes:
    import ray

    try:
        content: bytes = ray.get(finished)
    except ray.exceptions.RayTaskError as error:
        if missing := re.search(r"No module named '(pstray[\w.]*)'", str(error)):
            raise InputError(f"A worker cannot import {missing[1]}. {_SAME_EVERYWHERE}") from None
        raise error.cause from None
    except ray.exceptions.OutOfMemoryError:
        raise SolverError("A task ran its node out of memory. `pstray check` suggests smaller settings.") from None
    except ray.exceptions.RayError as error:
        cause = type(error).__name__
        raise SolverError(f"A task's worker or node was lost on each of {RETRIES + 1} tries ({cause}).") from None
    return content


class RayBackend:
    """Opens the session in the background, so that inputs can be read meanwhile.

    One thread holds the session from start to end, because Ray's processes die with the thread that started them.
    """

    def __init__(self, session: AbstractContextManager[None], workers: int | None) -> None:
        self._workers, self._lock = workers, threading.Lock()
        self._cancelled, self._closing = threading.Event(), threading.Event()
        self._largest: int | None = None
        self._recount_at = -math.inf
        self._function: Future[Any] = Future()
        self._holder = threading.Thread(target=self._hold, args=(session,), name="ray-session", daemon=True)
        self._holder.start()

    def _hold(self, session: AbstractContextManager[None]) -> None:
        try:
            with session:
                import ray

                self._function.set_result(ray.remote(num_cpus=1, max_retries=RETRIES)(run_on_worker))
                self._closing.wait()
        except BaseException as error:
            if not self._function.done():
                self._function.set_exception(error)

    def _nodes(self) -> list[dict[str, float]]:
        self._function.result()
        import ray

        return [node["Resources"] for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]

    @cached_property
    def width(self) -> int:
        return self._workers or max(1, int(sum(node["CPU"] for node in self._nodes())))

    @property
    def task_bytes(self) -> int:
        """Nodes come and go, so this is asked anew now and then. While none is left, the last answer stands."""
        with self._lock:
            if time.monotonic() >= self._recount_at:
                if nodes := self._nodes():
                    self._largest = int(max(node.get("memory", 0) for node in nodes))
                self._recount_at = time.monotonic() + _RECOUNT_SECONDS
            if self._largest is None:
                raise InputError("The Ray cluster has no node with a CPU. Start its workers first.")
            return self._largest

    def run(self, shared: Shared[Any], task: Task[Any], seconds: float, memory: int) -> bytes:
        function = self._function.result()
        import ray

        while not self._cancelled.is_set():
            with self._lock:
                if shared.handle is None:
                    shared.handle = ray.put(shared.inputs)
            # A task that asks for more than any node has would wait for ever, also once the largest node has died.
            asked = min(memory, self.task_bytes)
            options = function.options(memory=asked, name=type(task).__name__)
            pending = options.remote(shared.key, [shared.handle], task, seconds, __version__)
            while not self._cancelled.is_set() and asked <= self.task_bytes:
                if ray.wait([pending], timeout=_POLL_SECONDS)[0]:
                    return _value(pending)
            ray.cancel(pending, force=True)
        raise Cancelled

    def cancel(self) -> None:
        self._cancelled.set()

    def close(self) -> None:
        self._closing.set()
        self._holder.join()

"""Runs tasks on Ray."""

import threading
from collections import OrderedDict
from concurrent.futures import Future
from contextlib import AbstractContextManager
from functools import cache, cached_property
from typing import Any

from threadpoolctl import threadpool_limits

from pstray.deadline import Deadline
from pstray.errors import InputError, SolverError
from pstray.placement.tasks import Task
from pstray.study.backends import Cancelled, Shared
from pstray.study.inputs import Inputs
from pstray.study.worker import perform
from pstray.version import __version__

RETRIES = 3
"""How often a task runs again after its worker or node died."""
_POLL_SECONDS = 0.2
_KEPT_ON_WORKER = 2
_on_worker: OrderedDict[str, Inputs] = OrderedDict()


@cache
def _limit_threads() -> None:
    threadpool_limits(1)


def run_on_worker(key: str, handle: list[Any], task: Task[Any], seconds: float, version: str) -> bytes:
    """The handle comes in a list, so that Ray leaves it alone: a worker keeps its inputs, and their factors."""
    import ray

    if version != __version__:
        raise SolverError(
            f"A worker has pstray {__version__}, and the driver {version}. Install the same on all nodes."
        )
    _limit_threads()
    if key not in _on_worker:
        _on_worker[key] = ray.get(handle[0])
    _on_worker.move_to_end(key)
    while len(_on_worker) > _KEPT_ON_WORKER:
        _on_worker.popitem(last=False)
    return perform(_on_worker[key], task, Deadline(seconds))


class RayBackend:
    """Opens the session in the background, so that inputs can be read meanwhile.

    One thread holds the session from start to end, because Ray's processes die with the thread that started them.
    """

    def __init__(self, session: AbstractContextManager[None], workers: int | None) -> None:
        self._workers, self._lock = workers, threading.Lock()
        self._cancelled, self._closing = threading.Event(), threading.Event()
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

    @cached_property
    def task_bytes(self) -> int:
        if not (nodes := self._nodes()):
            raise InputError("The Ray cluster has no node with a CPU. Start its workers first.")
        return int(max(node.get("memory", 0) for node in nodes))

    def run(self, shared: Shared, task: Task[Any], seconds: float, memory: int) -> bytes:
        function = self._function.result()
        import ray

        if self._cancelled.is_set():
            raise Cancelled
        with self._lock:
            if shared.handle is None:
                shared.handle = ray.put(shared.inputs)
        # A task that asked for more than any node has would wait for ever.
        options = function.options(memory=min(memory, self.task_bytes), name=type(task).__name__)
        pending = options.remote(shared.key, [shared.handle], task, seconds, __version__)
        while not ray.wait([pending], timeout=_POLL_SECONDS)[0]:
            if self._cancelled.is_set():
                ray.cancel(pending, force=True)
                raise Cancelled
        try:
            content: bytes = ray.get(pending)
        except ray.exceptions.RayTaskError as error:
            raise error.cause from None
        except ray.exceptions.RayError as error:
            cause = type(error).__name__
            raise SolverError(f"A task's worker or node was lost on each of {RETRIES + 1} tries ({cause}).") from None
        return content

    def cancel(self) -> None:
        self._cancelled.set()

    def close(self) -> None:
        self._closing.set()
        self._holder.join()

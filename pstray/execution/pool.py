"""A pool of threads whose size can change while it works."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
# Never reached: `ThreadPoolExecutor` starts a thread only when it has no idle one.
_UNLIMITED = 2**20


class ElasticPool(Executor):
    """Runs calls in the order of their submission, `size` at once."""

    def __init__(self, size: int, name: str) -> None:
        self._size, self._running, self._closed = size, 0, False
        self._queue: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self._threads, self._lock = ThreadPoolExecutor(_UNLIMITED, name), threading.Lock()

    def submit(
        self, call: Callable[Arguments, Result], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Result]:
        future: Future[Result] = Future()
        with self._lock:
            if self._closed:
                raise RuntimeError("The pool is shut down.")
            self._queue.append((future, partial(call, *args, **kwargs)))
            self._start_threads()
        return future

    def resize(self, size: int) -> None:
        """A smaller size interrupts no call."""
        with self._lock:
            self._size = size
            if not self._closed:
                self._start_threads()

    def _start_threads(self) -> None:
        for _ in range(min(len(self._queue), self._size - self._running)):
            self._threads.submit(self._work)
            self._running += 1

    def _work(self) -> None:
        while self._run_next():
            pass

    def _run_next(self) -> bool:
        with self._lock:
            if not self._queue or self._running > self._size:
                self._running -= 1
                return False
            future, call = self._queue.popleft()
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(call())
            except BaseException as error:
                future.set_exception(error)
        return True

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._closed = True
            unwanted = [future for future, _ in self._queue] if cancel_futures else []
        for future in unwanted:
            future.cancel()
        self._threads.shutdown(wait)

"""The backend and scheduler of one command, and its orderly end, also on Ctrl-C."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import TypeVar

from threadpoolctl import threadpool_limits

from pstray.errors import InputError
from pstray.execution.backends import Backend, Cancelled, InProcess
from pstray.execution.ray_backend import RayBackend
from pstray.execution.ray_session import callers_session, cluster_session, head_address, local_session, probe
from pstray.execution.scheduler import Scheduler, WorkStore
from pstray.machine import machine_bytes, usable_cpus

Outcome = TypeVar("Outcome")
_GRACE_SECONDS = 1.5
_WAITING = "waiting for a node with a CPU"


@dataclass(frozen=True)
class Progress:
    """How far a command is. `total` is 0 where that is not known."""

    phase: str
    done: int = 0
    total: int = 0
    tasks: int = 0  # computed so far, not looked up
    detail: str = ""  # how far the latest search is: the share of its sites settled, or its best cost and bound


@dataclass(frozen=True)
class Where:
    workers: int | None = None
    address: str | None = None
    on_progress: Callable[[Progress], None] | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers is {self.workers}. Give 1 or more.")

    @property
    def local_workers(self) -> int:
        return self.workers or usable_cpus()


class Workshop:
    def __init__(self, where: Where, store: WorkStore | None) -> None:
        self._where, self._store = where, store
        self._on_cluster = bool(where.address) or (callers_session() and where.workers != 1)
        self._backend: Backend | None = None
        self._scheduler: Scheduler | None = None
        self._progress, self._lock, self._stopped = Progress("reading"), threading.RLock(), False
        self._without_cpus = False

    def want_workers(self) -> None:
        """There is parallel work: start Ray in the background, unless one worker was asked for."""
        where = self._where
        if self._backend is not None:
            return
        if where.address and callers_session():
            raise InputError("Ray is running in this process already. Leave out the address to use that session.")
        address = head_address(where.address) if where.address else None
        loopback = address is not None and probe(address)
        with self._lock:
            if self._backend is not None or self._stopped:
                return
            if address is not None:
                self._backend = RayBackend(cluster_session(address, loopback=loopback), where.workers, self._follow)
            elif self._on_cluster:
                self._backend = RayBackend(nullcontext(), where.workers, self._follow)
            elif where.local_workers > 1:
                session = local_session(where.local_workers, lambda: self._stopped)
                self._backend = RayBackend(session, where.local_workers, lambda cpus: None)

    @property
    def task_bytes(self) -> int:
        """The most memory that one task can have. A local Ray is not waited for, but a cluster's first CPU is."""
        return self.scheduler.backend.task_bytes if self._on_cluster else machine_bytes()

    @property
    def scheduler(self) -> Scheduler:
        if self._on_cluster:
            self.want_workers()
        with self._lock:
            backend = self._backend = self._backend or InProcess()
        in_flight = self._in_flight(backend.width)
        with self._lock:
            if self._stopped:
                raise Cancelled
            self._scheduler = self._scheduler or Scheduler(backend, self._store, self._count_task, in_flight)
            return self._scheduler

    def _in_flight(self, width: int) -> int:
        """One task waits behind each running one, so that no worker idles and an autoscaler sees demand, unless
        --workers caps a cluster's share."""
        exactly = isinstance(self._backend, InProcess) or (self._on_cluster and self._where.workers)
        return width if exactly else 2 * width

    def _follow(self, cpus: int) -> None:
        """The cluster has this many CPUs now."""
        if self._scheduler:
            self._scheduler.resize(self._in_flight(self._where.workers or max(1, cpus)))
        was_without, self._without_cpus = self._without_cpus, not cpus
        if was_without or not cpus:
            self._update(lambda now: now)

    def report(self, phase: str, total: int = 0, done: int = 0) -> None:
        self._update(lambda now: Progress(phase, done, total, now.tasks))

    def tell(self, detail: str) -> None:
        self._update(lambda now: replace(now, detail=detail))

    def count_done(self) -> None:
        self._update(lambda now: replace(now, done=now.done + 1))

    def _count_task(self) -> None:
        self._update(lambda now: replace(now, tasks=now.tasks + 1))

    def _update(self, change: Callable[[Progress], Progress]) -> None:
        with self._lock:
            if self._stopped:
                raise Cancelled
            self._progress = change(self._progress)
            if self._where.on_progress:
                self._where.on_progress(
                    replace(self._progress, phase=_WAITING) if self._without_cpus else self._progress
                )

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
        if self._scheduler:
            self._scheduler.stop()

    def close(self) -> None:
        if self._scheduler:
            self._scheduler.drain(_GRACE_SECONDS)
        if self._backend:
            self._backend.close()


def supervised(where: Where, store: WorkStore | None, work: Callable[[Workshop], Outcome]) -> Outcome:
    """Do the work in a thread. This one only waits, so a signal reaches it even while a solver runs."""
    workshop = Workshop(where, store)
    outcome: Future[Outcome] = Future()

    def target() -> None:
        try:
            outcome.set_result(work(workshop))
        except BaseException as error:
            outcome.set_exception(error)

    # One BLAS thread everywhere: results then do not depend on where a task ran.
    with threadpool_limits(1):
        try:
            threading.Thread(target=target, name="pstray", daemon=True).start()
            while not wait([outcome], timeout=0.2).done:
                pass
            return outcome.result()
        finally:
            workshop.stop()
            wait([outcome], timeout=_GRACE_SECONDS)
            workshop.close()

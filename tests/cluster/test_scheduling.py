"""How many tasks are in flight, and what they ask for. No Ray starts."""

import sys
import threading
from contextlib import nullcontext
from dataclasses import dataclass
from types import SimpleNamespace

import pytest

from pstray.errors import SolverError
from pstray.execution.backends import Cancelled, InProcess, Shared
from pstray.execution.pool import ElasticPool
from pstray.execution.ray_backend import RayBackend
from pstray.execution.retries import Tries
from pstray.execution.scheduler import JobExecutor
from pstray.execution.workshop import Where, Workshop
from tests.cluster.rig import PATIENCE, until

GB = 2**30


class Gate:
    """Holds its callers, and counts them."""

    def __init__(self):
        self.inside, self.most, self._turns, self._lock = 0, 0, threading.Semaphore(0), threading.Lock()

    def enter(self, value):
        with self._lock:
            self.inside += 1
            self.most = max(self.most, self.inside)
        assert self._turns.acquire(timeout=PATIENCE)
        with self._lock:
            self.inside -= 1
        return value

    def let_pass(self, count):
        self._turns.release(count)


def test_a_pool_grows_while_its_calls_are_blocked_and_shrinks_as_they_end():
    gate, pool = Gate(), ElasticPool(2, "test")
    futures = [pool.submit(gate.enter, number) for number in range(9)]
    until(lambda: gate.inside == 2)
    pool.resize(5)
    until(lambda: gate.inside == 5)
    pool.resize(1)
    gate.let_pass(5)
    until(lambda: all(future.done() for future in futures[:5]) and gate.inside == 1)
    assert gate.most == 5 and [future.running() for future in futures[5:]] == [True, False, False, False]
    pool.shutdown(wait=False, cancel_futures=True)
    gate.let_pass(1)
    assert [future.result() for future in futures[:6]] == list(range(6))
    assert all(future.cancelled() for future in futures[6:])


@dataclass(frozen=True)
class Echo:
    number: int

    def run(self, gate, deadline):
        return gate.enter(self.number)


@pytest.mark.parametrize(("workers", "before", "after"), [(None, 2, 12), (3, 3, 3)])
def test_tasks_and_jobs_in_flight_follow_the_cluster_unless_workers_caps_them(monkeypatch, workers, before, after):
    counted, phases = [], []

    def backend(session, workers, on_count):
        counted.append(on_count)
        return SimpleNamespace(width=workers or 1, run=InProcess().run)

    monkeypatch.setattr("pstray.execution.workshop.callers_session", lambda: True)
    monkeypatch.setattr("pstray.execution.workshop.RayBackend", backend)
    workshop = Workshop(Where(workers, on_progress=lambda now: phases.append(now.phase)), None)
    tasks, jobs = Gate(), Gate()
    inputs = SimpleNamespace(value_types=(), context_for=lambda task: tasks)
    executor, pool = JobExecutor(workshop.scheduler, Shared("problem", inputs), 0, 0), workshop.scheduler.pool("job")
    with ElasticPool(1, "search") as search, pool:
        found = search.submit(executor.map, [Echo(number) for number in range(20)])
        for number in range(20):
            pool.submit(jobs.enter, number)
        (on_count,) = counted
        on_count(0)
        until(lambda: tasks.inside == jobs.inside == before)
        on_count(6)
        until(lambda: tasks.inside == jobs.inside == after)
        assert phases == ["waiting for a node with a CPU", "reading"]
        tasks.let_pass(20)
        jobs.let_pass(20)
    assert [done.value for done in found.result()] == list(range(20))
    assert tasks.most == jobs.most == after


def test_no_call_reaches_ray_after_the_session_has_ended(monkeypatch):
    """Ray would answer it by starting a head of its own."""
    only_remote = SimpleNamespace(remote=lambda **_: lambda function: function)
    monkeypatch.setitem(sys.modules, "ray", only_remote)
    backend = RayBackend(nullcontext(), None, lambda cpus: None)
    backend.close()
    with pytest.raises(Cancelled):
        backend.run(Shared("problem", None), Echo(1), 1, 0)
    with pytest.raises(Cancelled):
        _ = backend.width


@pytest.mark.parametrize(("estimate", "requests"), [(1, [1, 64, 256]), (40, [40, 160, 256]), (100, [100, 256])])
def test_a_task_that_is_short_of_memory_ends_up_alone_on_the_largest_node(estimate, requests):
    tries, asked = Tries(estimate * GB), []
    with pytest.raises(SolverError, match="out of memory"):
        for _ in range(3):
            asked.append(min(tries.memory, 256 * GB))
            tries.out_of_memory(asked[-1], 256 * GB)
    assert asked == [size * GB for size in requests]


def test_a_killed_worker_doubles_the_request_and_a_lost_node_does_not():
    tries = Tries(GB)
    tries.lost("NodeDiedError", worker_alone=False)
    assert tries.memory == GB
    tries.lost("WorkerCrashedError", worker_alone=True)
    assert tries.memory == 2 * GB

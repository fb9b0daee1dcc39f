"""Runs on a cluster with a token. cluster/node.sh starts its head, which has no CPU. Each other node has one."""

import json
import os
import re
import secrets
import signal
import socket
import sys
from pathlib import Path

import psutil
import pytest

from pstray.version import REVISION, __version__
from tests.cluster.rig import (
    BRANCHES,
    CHECKOUT,
    HERE,
    PROMPT,
    SMALL,
    SWEEP,
    Invoked,
    assert_same_tables,
    assert_short_error,
    free_port,
    new_rig,
    run_here,
    runs,
    stored_points,
    until,
)
from tests.tiers import quick

pytestmark = pytest.mark.xdist_group("ray")

GB = 2**30
LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
# To the memory monitor of such a node, any use of memory is too much.
ALWAYS_FULL = {"RAY_memory_usage_threshold": "0.0001", "RAY_min_memory_free_bytes": "-1"}


class Cluster:
    def __init__(self, rig, collector):
        port = free_port()
        self.rig, self.address = rig, f"127.0.0.1:{port}"
        self.first = self.second = None
        self.token_file = rig.folder / "token"
        self.token_file.write_text(secrets.token_hex(32))
        rig.environment |= LOOPBACK | {"RAY_AUTH_TOKEN_PATH": str(self.token_file)}
        ports = (f"--port={port}", "--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0")
        sizes = ("--num-cpus=0", f"--memory={8 * GB}", f"--object-store-memory={GB // 10}")
        notice_deaths = {"RAY_health_check_period_ms": "300", "RAY_health_check_initial_delay_ms": "1000"}
        # If the script left the address of the usage report alone, the head would post to this one.
        self.collector = collector
        reports = {"RAY_USAGE_STATS_REPORT_URL": f"http://127.0.0.1:{collector.getsockname()[1]}/"}
        self.head = rig.start(CHECKOUT / "cluster/node.sh", "head", *ports, *sizes, env=notice_deaths | reports)
        until((rig.folder / "ray/ray_current_cluster").exists, self.head)

    def join(self, memory, **options):
        return self.rig.start(sys.executable, HERE / "worker_node.py", self.address, memory, **options)

    def fill_up(self):
        if self.first is None:
            self.first = self.join(2 * GB)
        if self.second is None or self.second.popen.poll() is not None:
            self.second = self.join(4 * GB)
        until(lambda: "joined" in self.first.output and "joined" in self.second.output, self.first, self.second)

    def run(self, study, out, *arguments, **options):
        return self.rig.run(study, out, "--address", self.address, *arguments, **options)


@pytest.fixture(scope="module")
def shared_cluster():
    with new_rig() as rig, socket.create_server(("127.0.0.1", 0)) as collector:
        yield Cluster(rig, collector)


@pytest.fixture
def cluster(shared_cluster):
    shared_cluster.fill_up()
    nodes = len(shared_cluster.rig.processes)
    shared_cluster.rig.reset(keep=nodes)
    yield shared_cluster
    shared_cluster.rig.reset(keep=nodes)


# Shows every phase, and while the run waits, the demand that an autoscaler would see.
WATCHED = """
import sys, ray, pstray.cli.terminal
from ray.autoscaler.v2.sdk import get_cluster_status
from pstray.cli import main

def log(now):
    if now.phase.startswith("waiting"):
        demands = get_cluster_status(sys.argv[-1]).resource_demands.ray_task_actor_demand
        print("demand", [count.bundle for demand in demands for count in demand.bundles_by_count], flush=True)
    print(now.phase, flush=True)

pstray.cli.terminal._logger = lambda: log
main()
"""


def test_a_sweep_waits_for_nodes_uses_each_that_joins_and_survives_a_dead_worker_and_node(
    shared_cluster, out, undisturbed
):
    """First in this file, as it needs the head alone."""
    cluster, rig, held = shared_cluster, shared_cluster.rig, BRANCHES[-2:]
    for branch in held:
        rig.order(f"hold-{branch}")
    run = rig.python(WATCHED, "run", *SWEEP, "--out", out, "--address", cluster.address)
    until(lambda: "demand [{'CPU': 1.0}]\nwaiting for a node with a CPU" in run.errors, run)
    cluster.fill_up()

    def solver_on_second_node(but=None):
        pids = {pid for branch in held for pid in rig.solvers_of(branch)} - {but}
        return next((process.pid for process in cluster.second.family() if process.pid in pids), None)

    # Each node's only CPU ends up in one of the two held tasks.
    until(lambda: all(map(rig.solvers_of, held)), run)
    assert 0 < len(stored_points(out)) < len(BRANCHES)
    os.kill(worker := solver_on_second_node(), signal.SIGKILL)
    until(lambda: solver_on_second_node(but=worker), run)
    cluster.second.kill_family()
    for branch in held:
        rig.lift(f"hold-{branch}")

    run.ends_with(0)
    assert sorted(len(rig.solvers_of(branch)) for branch in held) == [1, 3]
    assert "solving" in run.errors.rpartition("waiting")[2]
    assert_same_tables(out, undisturbed)


@pytest.mark.thorough
def test_a_task_that_the_memory_monitor_kills_asks_for_more_and_then_fails_its_point_alone(cluster, out):
    rig, branches = cluster.rig, BRANCHES[:3]
    for branch in branches:
        rig.order(f"hold-{branch}")
    run = cluster.run((*SWEEP, "--set", f"sweep.solve.placement={[[branch] for branch in branches]}"), out)
    # Two points hold both CPUs, so the third can only go to the node that joins now.
    until(lambda: sum(bool(rig.solvers_of(branch)) for branch in branches) == 2, run)
    (third,) = [branch for branch in branches if not rig.solvers_of(branch)]
    full = cluster.join(4 * GB, env=ALWAYS_FULL)
    until(lambda: stored_points(out), run, full)
    full.kill_family()
    for branch in branches:
        rig.lift(f"hold-{branch}")

    run.ends_with(1)
    (failed,) = [run for run in runs(out) if run["status"] == "failed"]
    assert failed["solve.placement"] == [third]
    assert re.search(r"out of memory.* asked for 0\.\d, [123]\.\d, 4\.0 GB", failed["error"])
    assert sum(run["verified"] for run in runs(out)) == 2


@pytest.mark.thorough
def test_a_task_that_kills_every_worker_fails_its_point_alone_and_is_tried_again_later(cluster, out, undisturbed):
    rig, poisoned = cluster.rig, BRANCHES[1]
    rig.order(f"crash-{poisoned}")
    cluster.run(SWEEP, out).ends_with(1)
    (failed,) = [run for run in runs(out) if run["status"] == "failed"]
    assert failed["solve.placement"] == [poisoned] and "lost on each of 4 tries" in failed["error"]
    assert len(rig.solvers_of(poisoned)) == 4
    assert sum(run["verified"] for run in runs(out)) == len(BRANCHES) - 1
    assert f"{failed['run_id']}: {failed['error']}" in Invoked("status", out).ends_with(0).output

    rig.lift(f"crash-{poisoned}")
    rig.run(SWEEP, out, "--address", "auto").ends_with(0)
    assert [len(rig.solvers_of(branch)) for branch in BRANCHES] == [5 if b == poisoned else 1 for b in BRANCHES]
    assert_same_tables(out, undisturbed)


@pytest.mark.thorough
def test_parallel_greedy_with_more_points_than_cpus_gives_the_tables_of_one_worker(cluster, tmp_path):
    study = (*SMALL, "--set", "solve.method=parallel-greedy", "--set", "solve.width=2")
    study += ("--set", "sweep.solve.mu=[0.001, 0.002, 0.005, 0.01, 0.1]")
    spread = cluster.run(study, tmp_path / "two")
    run_here(study, tmp_path / "one").ends_with(0)
    spread.ends_with(0)
    assert any(run["psts"] for run in runs(tmp_path / "two"))
    assert_same_tables(tmp_path / "two", tmp_path / "one")


def test_ctrl_c_ends_the_tasks_and_leaves_the_cluster_running(cluster, out):
    rig = cluster.rig
    rig.order(f"hold-{BRANCHES[0]}")
    # RAY_ADDRESS is all that `auto` has to go by here.
    run = rig.run(SWEEP, out, "--address", "auto", env={"RAY_ADDRESS": cluster.address, "RAY_TMPDIR": str(rig.home)})
    worker = psutil.Process(until(lambda: rig.solvers_of(BRANCHES[0]), run)[0])
    assert worker in cluster.first.family() + cluster.second.family()
    os.killpg(run.pid, signal.SIGINT)
    run.ends_with(130, PROMPT)
    until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE, seconds=PROMPT)
    assert cluster.first.named("raylet") and cluster.second.named("raylet")


@pytest.mark.parametrize(
    "token",
    quick(2, [{"RAY_AUTH_TOKEN": "0" * 64}, {"RAY_AUTH_TOKEN_PATH": None}, {"RAY_AUTH_TOKEN_PATH": "no-such-file"}]),
    ids=["wrong", "missing", "missing file"],
)
def test_a_bad_token_is_refused(cluster, out, token):
    assert_short_error(cluster.run(["three-bus"], out, env=token).ends_with(2, PROMPT), cluster.address, "token")
    assert not out.exists()


def test_another_port_of_the_cluster_is_refused(cluster, out):
    port = next(found.laddr.port for found in cluster.head.named("raylet").net_connections() if not found.raddr)
    run = cluster.rig.run(["three-bus"], out, "--address", f"127.0.0.1:{port}")
    assert_short_error(run.ends_with(2, PROMPT), "no Ray head")


def test_another_revision_on_the_workers_stops_the_run(cluster, out):
    older = "import pstray.version; pstray.version.REVISION = 0; from pstray.cli import main; main()"
    run = cluster.rig.python(older, "run", "three-bus", "--out", out, "--address", cluster.address)
    releases = f"has pstray {__version__} (revision {REVISION})", f"driver {__version__} (revision 0)"
    assert_short_error(run.ends_with(2), *releases, "Install the same")


BARE_WORKERS = """
import sys, ray
from pstray.cli import main

ray.init(address=sys.argv.pop(1), logging_level="ERROR", runtime_env={"env_vars": {"WITHOUT_PSTRAY": "1"}})
main()
"""


@pytest.mark.thorough
def test_workers_without_pstray_stop_the_run(cluster, out):
    run = cluster.rig.python(BARE_WORKERS, cluster.address, "run", "three-bus", "--out", out).ends_with(2)
    assert "Error: A worker cannot import pstray. Install the same" in run.errors


CALLER = """
import json, sys, ray, pstray

ray.init(address=sys.argv[1], log_to_driver=False)
kept = ray.put("still here")
results = pstray.solve("three-bus")
try:
    pstray.solve("three-bus", address=sys.argv[1])
except pstray.InputError as error:
    print(json.dumps([results.ok, ray.get(kept), str(error)]))
"""


def test_the_api_uses_the_callers_session_and_leaves_it_running(cluster):
    caller = cluster.rig.python(CALLER, cluster.address).ends_with(0)
    ok, kept, refusal = json.loads(caller.output)
    assert ok and kept == "still here" and "Leave out the address" in refusal
    assert cluster.rig.solvers_of("none"), "only a Ray worker keeps this log"


# The size of a task is estimated from its problem, and no small problem needs 3 GB.
GREEDY_FOR_MEMORY = """
import pstray.study.commands.run
from pstray.cli import main

pstray.study.commands.run.policy_bytes = lambda case, settings: 3 * 2**30
main()
"""


@pytest.mark.thorough
def test_tasks_go_on_when_the_only_node_with_enough_memory_dies(cluster, out):
    rig = cluster.rig
    rig.order("hold-2")
    study = (*SMALL, "--set", "solve.method=fixed", "--set", "solve.placement=[2]")
    run = rig.python(GREEDY_FOR_MEMORY, "run", *study, "--out", out, "--address", cluster.address)
    assert os.getsid(until(lambda: rig.solvers_of(2), run)[0]) == cluster.second.pid
    cluster.second.kill_family()
    rig.lift("hold-2")
    run.ends_with(0)
    assert [run["verified"] for run in runs(out)] == [True]


def test_the_script_keeps_its_head_from_reporting_and_ends_it_on_sigterm(shared_cluster):
    """Last in this file, as it ends the cluster."""
    rig, head = shared_cluster.rig, shared_cluster.head
    home = Path(head.named("gcs_server").environ()["HOME"])
    assert home != rig.home and (home / "ray_bootstrap_config.yaml").read_text() == "{}\n"
    waiting = (sys.executable, CHECKOUT / "cluster/wait_for_nodes.py", shared_cluster.address)
    enough, too_many = rig.start(*waiting, 1), rig.start(*waiting, 9, 0)
    enough.ends_with(0)
    assert "of 9 nodes" in too_many.ends_with(1).errors
    head.popen.terminate()
    assert head.ends_with(0, PROMPT).leaves_nothing()
    assert not home.exists()
    shared_cluster.collector.setblocking(False)
    with pytest.raises(BlockingIOError):
        shared_cluster.collector.accept()

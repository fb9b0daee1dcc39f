"""A run on one machine that is killed, interrupted or out of disk space, and then resumed."""

import errno
import json
import os
import resource
import signal
from pathlib import Path

import pytest

import pstray
from pstray.placement.affine.tasks import SolvePolicy
from tests.cluster.rig import (
    BRANCHES,
    PATIENCE,
    PROMPT,
    SMALL,
    SWEEP,
    Invoked,
    assert_same_tables,
    assert_short_error,
    run_here,
    runs,
    stored_points,
    until,
)
from tests.tiers import quick

pytestmark = pytest.mark.xdist_group("ray")

LAST = BRANCHES[-1]


def ctrl_c(run):
    """A terminal signals the whole process group."""
    os.killpg(run.pid, signal.SIGINT)
    return 130


def sigterm(run):
    run.popen.terminate()
    return 143


def kill_9(run):
    run.popen.kill()
    return -signal.SIGKILL


def assert_stops(run, stop):
    assert run.ends_with(stop(run), PROMPT).leaves_nothing()
    if stop is not kill_9:
        lines = [line for line in run.errors.splitlines() if not line.endswith(" tasks")]
        assert len(lines) == 1 and lines[0].startswith("Stopped."), run.errors


def held_at_the_last_point(rig, out, workers):
    rig.order(f"hold-{LAST}")
    run = rig.run(SWEEP, out, "--workers", workers)
    until(lambda: rig.solvers_of(LAST) and len(stored_points(out)) == len(BRANCHES) - 1, run)
    return run


@pytest.mark.parametrize(
    ("stop", "workers"), quick(2, [(kill_9, 1), (ctrl_c, 1), (ctrl_c, 2), (sigterm, 1), (kill_9, 2)])
)
def test_a_stopped_sweep_resumes_and_repeats_no_stored_point(rig, out, undisturbed, monkeypatch, stop, workers):
    run = held_at_the_last_point(rig, out, workers)
    assert bool(run.named("raylet")) == (workers > 1)
    assert_stops(run, stop)
    assert not list(rig.folder.glob("pstray-*")), "Ray's private HOME is gone"
    before = stored_points(out)
    assert "Not finished" in Invoked("status", out).ends_with(0).output

    solved_again, solve = [], SolvePolicy.run
    monkeypatch.setattr(SolvePolicy, "run", lambda task, *rest: solved_again.append(task) or solve(task, *rest))
    run_here(SWEEP, out).ends_with(0)
    assert before.items() < stored_points(out).items()
    assert [len(rig.solvers_of(branch)) for branch in BRANCHES] == [1] * len(BRANCHES)
    assert [task.placement for task in solved_again if task.placement] == [(LAST - 1,)]
    assert_same_tables(out, undisturbed)


LP = ("--set", "solve.lp_solver=highs", "--set", "solve.method=fixed", "--set", "sweep.solve.placement=[[2], [3]]")
MILP = ("--set", "solve.method=milp", "--set", "sweep.solve.mu=[0.1, 0.2]")


@pytest.mark.parametrize(
    ("method", "stop", "workers"),
    quick(2, [(LP, sigterm, 1), (MILP, kill_9, 2), (LP, ctrl_c, 1), (MILP, ctrl_c, 1), (LP, sigterm, 2)]),
    ids=["lp-sigterm-1", "milp-kill_9-2", "lp-ctrl_c-1", "milp-ctrl_c-1", "lp-sigterm-2"],
)
def test_a_run_stops_inside_a_native_solver(rig, out, method, stop, workers):
    study = (*SMALL, "--set", "scenarios.hours=300", *method)
    run = rig.run(study, out, "--workers", workers)
    until(rig.deep_in_highs, run)
    assert_stops(run, stop)
    assert not stored_points(out), "an interrupted point is not a failed one"
    assert not pstray.status(out).running
    # The MILP would take minutes.
    if method is LP and stop is ctrl_c:
        run_here(study, out).ends_with(0)
        assert [run["verified"] for run in runs(out)] == [True, True]


def test_ctrl_c_while_ray_starts_and_again_during_the_clean_up(rig, out):
    # Shorter than any start of Ray, so that it is always the timer that ends the run.
    impatient = "from pstray.cli import main, terminal; terminal._CLEAN_UP_SECONDS = 0.5; main()"
    run = rig.python(impatient, "run", *SWEEP, "--out", out, "--workers", 2)
    until(lambda: run.named("gcs_server"), run)
    ctrl_c(run)
    assert_stops(run, ctrl_c)


def test_a_folder_in_use_refuses_a_second_run_and_shows_its_status(rig, out, undisturbed):
    def status():
        found = json.loads(Invoked("status", out, "--json").ends_with(0).output)
        return found["running"], found["complete"], found["planned"], sum(found["statuses"].values())

    run, count = held_at_the_last_point(rig, out, 1), len(BRANCHES)
    second = run_here(SWEEP, out)
    assert status() == (True, False, count, count - 1)
    assert_short_error(second.ends_with(2), "another run is using")
    rig.lift(f"hold-{LAST}")
    run.ends_with(0)
    assert status() == (False, True, count, count)
    assert_same_tables(out, undisturbed)


def full_after(room, name):
    """An `os.fsync` that finds the disk full after `room` files with `name` in their path."""

    def fsync(descriptor):
        nonlocal room
        room -= name in str(Path(f"/proc/self/fd/{descriptor}").readlink())
        if room < 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    return fsync


def test_a_full_disk_gives_a_short_message_wherever_it_strikes_and_the_run_resumes(rig, out, undisturbed):
    for name, room in [("/work/", 3), ("/points/", 2), ("verification.parquet", 0)]:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(os, "fsync", full_after(room, name))
            run = run_here(SWEEP, out)
        assert_short_error(run.ends_with(1), name, "No space left", "same command")
        assert not list(out.rglob("*.partial"))

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    # Here the kernel refuses, in the middle of a table.
    run = rig.run(SWEEP, out, "--workers", 1, preexec_fn=limit_files, env={"PYTHONDONTWRITEBYTECODE": "1"})
    assert_short_error(run.ends_with(1), ".parquet", "cannot write")
    run_here(SWEEP, out).ends_with(0)
    assert_same_tables(out, undisturbed)


def test_a_log_that_cannot_be_written_fails_no_point(rig, out):
    chatty = "from pstray.cli import main, terminal; terminal._LOG_SECONDS = 0; main()"
    with Path("/dev/full").open("w") as full:
        rig.python(chatty, "run", "three-bus", "--out", out, "--workers", 1, stderr=full).popen.wait(PATIENCE)
    assert [run["status"] for run in runs(out)] == ["optimal", "optimal"]

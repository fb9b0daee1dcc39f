"""Real processes on loopback. Each has a POSIX session of its own, by which all that it starts is found and ended."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest import mock

import psutil
import pyarrow.parquet as pq
from click.testing import CliRunner

from pstray.cli import main

HERE = Path(__file__).parent
CHECKOUT = HERE.parents[1]
PATIENCE = 180
"""Seconds for anything that must happen, however busy the machine is."""
PROMPT = 20
"""Seconds for what takes two or three on an idle machine, and minutes if it is broken."""

SMALL = ("ieee39", "--set", "scenarios.hours=16", "--set", "sweep=")
BRANCHES = (2, 3, 4, 6, 7, 8)
SWEEP = (*SMALL, "--set", "solve.method=fixed", "--set", f"sweep.solve.placement={[[branch] for branch in BRANCHES]}")


def until(condition, *watched, seconds=PATIENCE):
    """The condition's first true value. None of the `watched` processes may end before."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        for process in watched:
            assert process.popen.poll() is None, f"ended early: {process.errors}"
        assert time.monotonic() < end, "timed out"
        time.sleep(0.02)
    return value


def free_port():
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]


class Process:
    def __init__(self, command, environment, logs, **options):
        self._out, self._err = logs.with_suffix(".out"), logs.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            streams = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": err}
            self.popen = subprocess.Popen(
                list(map(str, command)), env=environment, cwd=logs.parent, start_new_session=True, **streams | options
            )
        self.pid = self.popen.pid

    @property
    def output(self):
        return self._out.read_text()

    @property
    def errors(self):
        return self._err.read_text()

    def ends_with(self, code, seconds=PATIENCE):
        assert self.popen.wait(seconds) == code, self.errors
        return self

    def family(self):
        """The process and all that it started, orphans included."""
        members = []
        for process in psutil.process_iter():
            with suppress(OSError, psutil.Error):
                if os.getsid(process.pid) == self.pid and process.status() != psutil.STATUS_ZOMBIE:
                    members.append(process)
        return members

    def named(self, name):
        for process in self.family():
            with suppress(psutil.Error):
                if process.name() == name:
                    return process
        return None

    def leaves_nothing(self):
        return until(lambda: not self.family(), seconds=PROMPT)

    def kill_family(self):
        while members := self.family():
            for process in members:
                with suppress(psutil.Error):
                    process.kill()
        self.popen.wait()


class Invoked:
    """A command run in the test's own process, which saves the imports. For those that get no signal and no Ray."""

    def __init__(self, *arguments, env=None):
        with mock.patch("pstray.api.write_report"):
            result = CliRunner(env=env).invoke(main, list(map(str, arguments)), catch_exceptions=False)
        self._code, self.output, self.errors = result.exit_code, result.stdout, result.stderr

    def ends_with(self, code):
        assert self._code == code, self.errors
        return self


def run_here(study, out):
    return Invoked("run", *study, "--out", out, "--workers", 1)


class Rig:
    """A private HOME, a private folder for Ray, and a folder for the orders in faults/sitecustomize.py."""

    def __init__(self, folder):
        self.folder, self.home, self.faults = folder, folder / "home", folder / "faults"
        self.home.mkdir()
        self.faults.mkdir()
        (self.home / "ray_bootstrap_config.yaml").write_text("{}\n")
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")} | {
            "HOME": str(self.home),
            "TMPDIR": str(folder),
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            "PYTHONPATH": os.pathsep.join([str(HERE / "faults"), str(CHECKOUT)]),
            # With the file above: even a head that a fault lets start with Ray's defaults reports to nobody.
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "off",
            "FAULTS": str(self.faults),
            "PYTHONDONTWRITEBYTECODE": "",  # or each of a hundred processes compiles pstray anew
            "KMP_DUPLICATE_LIB_OK": "True",  # threadpoolctl sets it on import
        }
        self.processes = []

    def start(self, *command, env=None, **options):
        """A None in `env` unsets the variable."""
        environment = {name: value for name, value in (self.environment | (env or {})).items() if value is not None}
        self.processes.append(Process(command, environment, self.folder / f"log-{len(self.processes)}", **options))
        return self.processes[-1]

    def pstray(self, *arguments, **options):
        return self.start(sys.executable, "-m", "pstray", *arguments, **options)

    def run(self, study, out, *arguments, **options):
        return self.pstray("run", *study, "--out", out, *arguments, **options)

    def python(self, code, *arguments, **options):
        return self.start(sys.executable, "-c", code, *arguments, **options)

    def order(self, name):
        (self.faults / name).touch()

    def lift(self, name):
        (self.faults / name).unlink()

    def solvers_of(self, branch):
        """The ids of the processes that have begun to solve for a PST on this branch, in order."""
        log = self.faults / "started"
        lines = [line.split() for line in log.read_text().splitlines()] if log.exists() else []
        return [int(pid) for branches, pid in lines if branches == str(branch)]

    def deep_in_highs(self):
        """Whether some process has spent 0.2 s of CPU time in one call of HiGHS."""
        for marker in self.faults.glob("highs-*"):
            with suppress(OSError, ValueError, psutil.Error):
                used = sum(psutil.Process(int(marker.name.removeprefix("highs-"))).cpu_times()[:2])
                if used - float(marker.read_text()) > 0.2:
                    return True
        return False

    def reset(self, keep=0):
        for process in self.processes[keep:]:
            process.kill_family()
        del self.processes[keep:]
        for path in self.faults.iterdir():
            path.unlink(missing_ok=True)


@contextmanager
def new_rig():
    # pytest's own folders are too long for Ray's socket paths.
    with tempfile.TemporaryDirectory(prefix="rig", dir="/tmp") as folder:
        rig = Rig(Path(folder))
        try:
            yield rig
        finally:
            rig.reset()


def stored_points(out):
    """Each record's identity on the disk, which changes if it is written again."""
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in out.glob("points/*.json")}


def runs(out):
    return pq.read_table(out / "runs.parquet").to_pylist()


def assert_same_tables(out, expected):
    names = sorted(path.name for path in expected.glob("*.parquet"))
    assert "runs.parquet" in names
    assert sorted(path.name for path in out.glob("*.parquet")) == names
    for name in names:
        ours, theirs = (pq.read_table(folder / name) for folder in (out, expected))
        assert ours.schema == theirs.schema
        for column in set(ours.column_names) - {"seconds", "peak_memory_mb"}:
            # As text, so that NaN equals NaN.
            assert list(map(repr, ours[column].to_pylist())) == list(map(repr, theirs[column].to_pylist())), (
                f"{name}: {column}"
            )


def assert_short_error(process, *words):
    (line,) = [line for line in process.errors.splitlines() if not line.endswith(" tasks")]
    assert line.startswith("Error: ") and len(line) < 400
    assert all(word in line for word in words), line

"""Loaded through PYTHONPATH by the drivers and Ray workers of these tests, to watch and upset their solves.

The folder FAULTS holds the orders (`hold-<branch>`, `crash-<branch>`) and what is seen (`started`, `highs-<pid>`).
"""

import gc
import os
import signal
import sys
import time
from importlib.machinery import PathFinder
from pathlib import Path
from types import SimpleNamespace


def install(folder):
    import highspy

    from pstray.placement.affine.tasks import SolvePolicy

    solve, run_highs = SolvePolicy.run, highspy.Highs.run

    def watched_solve(task, problem, deadline):
        branches = "+".join(str(index + 1) for index in task.placement) or "none"
        with (folder / "started").open("a") as log:
            log.write(f"{branches} {os.getpid()}\n")
        if (folder / f"crash-{branches}").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        while (folder / f"hold-{branches}").exists():
            time.sleep(0.02)
        return solve(task, problem, deadline)

    def watched_highs(highs):
        marker = folder / f"highs-{os.getpid()}"
        marker.write_text(str(time.process_time()))
        try:
            return run_highs(highs)
        finally:
            marker.unlink(missing_ok=True)

    SolvePolicy.run, highspy.Highs.run = watched_solve, watched_highs


class Without:
    def __init__(self, package):
        self.package = package

    def find_spec(self, name, *_):
        if name == self.package:
            raise ModuleNotFoundError(f"No module named '{name}'", name=name)


class OnTestHost:
    """Tells Ray the host's address, which it would find by a route to a public one. It waits for Ray's import,
    because pstray sets variables first that Ray reads only then."""

    @staticmethod
    def find_spec(name, path, *_):
        if name != "ray._private.services":
            return None
        spec, address = PathFinder.find_spec(name, path), Path(os.environ["HOST_ADDRESS_FILE"]).read_text().strip()
        load = spec.loader.exec_module

        def load_and_replace(module):
            load(module)
            module.node_ip_address_from_perspective = lambda *_: address

        spec.loader.exec_module = load_and_replace
        return spec


# The report takes longer than these small studies, and has tests of its own.
sys.modules["pstray.report.page"] = SimpleNamespace(write_page=lambda *_: None)
# Imports are most of what these processes do. pandas is an extra, which Arrow loads wherever it is installed.
sys.meta_path.insert(0, Without("pandas"))
gc.set_threshold(50_000)

if os.environ.get("HOST_ADDRESS_FILE"):
    sys.meta_path.insert(0, OnTestHost)

if os.environ.get("WITHOUT_PSTRAY"):
    sys.meta_path.insert(0, Without("pstray"))
elif sys.orig_argv[1:3] == ["-m", "pstray"] or any(part.endswith("default_worker.py") for part in sys.orig_argv[1:3]):
    install(Path(os.environ["FAULTS"]))

"""Loaded through PYTHONPATH by the drivers and Ray workers of these tests, to watch and upset their solves.

The folder FAULTS holds the orders (`hold-<branch>`, `crash-<branch>`) and what is seen (`started`, `highs-<pid>`).
"""

import os
import signal
import sys
import time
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


class WithoutPstray:
    @staticmethod
    def find_spec(name, *_):
        if name == "pstray":
            raise ModuleNotFoundError("No module named 'pstray'")


# The report takes longer than these small studies, and has tests of its own.
sys.modules["pstray.report.page"] = SimpleNamespace(write_page=lambda *_: None)

if os.environ.get("WITHOUT_PSTRAY"):
    sys.meta_path.insert(0, WithoutPstray)
elif sys.orig_argv[1:3] == ["-m", "pstray"] or any(part.endswith("default_worker.py") for part in sys.orig_argv[1:3]):
    install(Path(os.environ["FAULTS"]))

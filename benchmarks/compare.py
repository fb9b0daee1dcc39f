"""Holds this checkout against an earlier commit, on the README's whole commands and the two largest affine policies.

python -m benchmarks.compare COMMIT [WORD]

It fails on a worse answer, or on 1.3 times the time. WORD keeps the commands whose names contain it. Both commits read
the earlier one's study files, in today's environment. They run at the same moment, each on a core of its own, so that a
host whose speed drifts treats them alike.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.measuring import (
    CHECKOUT,
    DANISH,
    GERMANY,
    MEAN,
    N_1,
    Command,
    duration,
    pglib,
    require_data,
    run_command,
)

MOST_TIME = 1.3
_SAME_COST = 1e-4
_BAD_INPUT = 2
# A short command is timed again before it counts as slower.
_MOST_TRIES, _SHORT_SECONDS = 3, 60
_STATUSES = ("optimal", "feasible", "infeasible", "failed")


@dataclass(frozen=True)
class Trial:
    name: str
    command: str
    study: str  # under the earlier commit's folder
    keys: Mapping[str, Any]
    workers: int = 1


def _trials() -> Iterator[Trial]:
    for study in ("secure-179", "year-118", "ieee39"):
        yield Trial(f"run {study}", "run", f"studies/{study}.toml", {})
    for command in ("check", "screen", "run"):
        yield Trial(f"{command} what init wrote", command, "case30_ieee.toml", {})
    yield Trial("IEEE 39, exact", "run", "studies/ieee39.toml", DANISH)
    large, top_3 = "studies/screen-118.toml", MEAN | {"screen.top": 3}
    for buses in (1354, 2869, 9241):
        yield Trial(f"top 10 of {buses}", "screen", large, DANISH | pglib(f"case{buses}_pegase") | MEAN)
    on_1354 = DANISH | pglib("case1354_pegase") | MEAN
    yield Trial("top 10 of 1354, two workers", "screen", large, on_1354, workers=2)
    yield Trial("pair on 1354", "run", large, on_1354 | {"pst.max_count": 2, "solve.gap": 0.01, "solve.mu": 135})
    yield Trial("German top 3", "screen", large, GERMANY | top_3)
    yield Trial("German top 3, every outage", "screen", large, GERMANY | N_1 | top_3)
    for buses, branch in ((1354, 542), (2869, 49)):
        policy = {"policy.features": "auto", "solve.method": "fixed", "solve.placement": [branch], "solve.mu": 0}
        yield Trial(f"auto on {buses}", "run", large, DANISH | pglib(f"case{buses}_pegase") | policy)


def _side_by_side(trial: Trial, earlier: Path) -> list[Command]:
    """The earlier commit's run, and today's. Those on two workers need both cores, so they take turns."""
    flags = [] if trial.command == "check" else ["--workers", str(trial.workers)]
    cores = sorted(os.sched_getaffinity(0))[:2]
    at_once = trial.workers == 1 and len(cores) == 2

    def run(checkout: Path, core: int) -> Command:
        study = str(earlier / trial.study)
        return run_command(trial.command, study, trial.keys, flags, checkout, core if at_once else None)

    with ThreadPoolExecutor(2 if at_once else 1) as threads:
        return list(threads.map(run, (earlier, CHECKOUT), (cores[0], cores[-1])))


def worse_answers(then: Mapping[str, Any] | None, now: Mapping[str, Any] | None) -> Iterator[str]:
    """From what the two commands printed as JSON."""
    if then is None or now is None:
        yield from ["no answer"] * (now is None)
        return
    for table in ("runs", "screening", "overloaded_lines"):
        if len(now.get(table, ())) != len(then.get(table, ())):
            yield f"{len(now.get(table, ()))} rows of {table}, not {len(then.get(table, ()))}"
    for old, new in zip(then.get("runs", ()), now.get("runs", ()), strict=False):
        if _STATUSES.index(new["status"]) > _STATUSES.index(old["status"]):
            yield f"{new['status']}, not {old['status']}"
        if old["verified"] and not new["verified"]:
            yield "not verified"
        yield from _dearer("objective", old, new)
    for old, new in zip(then.get("screening", ()), now.get("screening", ()), strict=False):
        if old["exact"] and not new["exact"]:
            yield f"rank {new['rank']} is not exact"
        yield from (*_dearer("mean_cost", old, new), *_dearer("worst_case_cost", old, new))


def _dearer(column: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    if old[column] is not None and (new[column] is None or new[column] - old[column] > _SAME_COST * abs(old[column])):
        yield f"{column} {new[column]}, not {old[column]}"


def _answer(done: Command) -> str:
    output = done.output or {}
    if runs := output.get("runs"):
        return f"{runs[0]['status']}" + ("" if runs[0]["objective"] is None else f" {runs[0]['objective']:,.6g}")
    return f"{output['screening'][0]['mean_cost']:,.6g}" if output.get("screening") else "–"


def _compared(trial: Trial, earlier: Path) -> tuple[str, bool]:
    """A line of the table, and whether today's commit passes."""
    if not (earlier / trial.study).is_file() or (runs := _side_by_side(trial, earlier))[0].exit_code == _BAD_INPUT:
        return f"{trial.name:30} the earlier commit has no such study", True
    then, now = (done.seconds for done in runs)
    for _ in range(_MOST_TRIES - 1):
        if MOST_TIME * then < now < _SHORT_SECONDS:
            again = _side_by_side(trial, earlier)
            then, now = min(then, again[0].seconds), min(now, again[1].seconds)
    faults = [*worse_answers(runs[0].output, runs[1].output), *["too slow"] * (now > MOST_TIME * then)]
    cells = f"{_answer(runs[0]):20} {_answer(runs[1]):20} {duration(then):>7} {duration(now):>7} {now / then:6.2f}"
    return f"{trial.name:30} {cells}  {'; '.join(faults) or 'ok'}", not faults


def _check_out(commit: str, folder: Path) -> None:
    archive = subprocess.run(["git", "archive", "--end-of-options", commit], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        sys.exit(f"git knows no commit '{commit}'. Name one, as in: make compare EARLIER=HEAD~1")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    for checkout in (folder, CHECKOUT):
        subprocess.run([sys.executable, "-m", "compileall", "-q", checkout / "pstray"], check=True)
    subprocess.run([sys.executable, "-m", "pstray", "init", "-q", "pglib:case30_ieee"], cwd=folder, check=True)


def main(commit: str = "", word: str = "") -> None:
    require_data()
    if not (trials := [trial for trial in _trials() if word in trial.name]):
        sys.exit(f"No command has '{word}' in its name.")
    with tempfile.TemporaryDirectory() as folder:
        _check_out(commit, Path(folder))
        print(f"{'':30} {commit:20} {'now':20} {'then':>7} {'now':>7} {'ratio':>6}", flush=True)
        failures = 0
        for trial in trials:
            line, passes = _compared(trial, Path(folder))
            print(line, flush=True)
            failures += not passes
    if failures:
        sys.exit(f"Worse than {commit}: {failures} of {len(trials)} commands.")


if __name__ == "__main__":
    main(*sys.argv[1:])

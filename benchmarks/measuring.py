"""Timing, memory and tables."""

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

import psutil
from threadpoolctl import threadpool_limits

from pstray.problem.problem import Problem
from pstray.study.running.inputs import on_study_set, read_case
from pstray.study.running.plan import Supplied
from pstray.study.settings.loading import load_study, toml_text

Value = TypeVar("Value")
Stages = list[list[tuple[str, float]]]
CHECKOUT = Path(__file__).absolute().parents[1]
PANDAPOWER_PYTHON = os.environ.get("PSTRAY_PANDAPOWER_PYTHON", str(CHECKOUT / ".venv-pandapower/bin/python"))
DATA = Path(os.environ.get("PSTRAY_TEST_DATA", CHECKOUT.parent / "shared" / "data")).absolute()
DANISH_LOAD = DATA / "dk_load_2020-09-28_2021-09-27.csv"
DANISH = {"sweep": {}, "scenarios.load_profile": str(DANISH_LOAD)}
MEAN = {"objective.cost": "mean"}
N_1 = {"security.outages": "all", "security.overload_price": 1000}
_SIMBENCH = DATA / "simbench-ehv"
GERMANY = {
    "grid.file": str(_SIMBENCH / "grid.json"),
    "grid.unit_table": str(_SIMBENCH / "plants.csv"),
    "scenarios": {"unit_profiles": [str(_SIMBENCH / f"{name}_mw.parquet") for name in ("load", "renewables")]},
    "security.overload_price": 1000,
}
"""Keys that turn the study `screen-118` into the German year."""
TOP_3_WITH_OUTAGES = N_1 | {"screen.top": 3} | MEAN


def require_data() -> None:
    if not DANISH_LOAD.is_file():
        sys.exit(f"{DANISH_LOAD}: no such file. Set PSTRAY_TEST_DATA to the folder that holds it.")


def problem_of(study: str, keys: Mapping[str, Any]) -> Problem:
    settings = next(load_study(study, dict(keys) if "scenarios" in keys else DANISH | dict(keys)).points())
    return on_study_set(read_case(settings, Supplied()), settings).problem


@contextmanager
def one_core() -> Iterator[None]:
    """This process, and those that it starts."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        os.sched_setaffinity(0, allowed)


def timed(work: Callable[[], Value], repeats: int = 1) -> tuple[Value, float]:
    """The last value, and the median time."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = work()
        seconds.append(time.perf_counter() - start)
    return value, median(seconds)


def same(value: float, expected: float, what: str, share: float = 1e-5) -> float:
    if not abs(value - expected) <= share * abs(expected):
        sys.exit(f"{what}: {value} differs from {expected}.")
    return value


@dataclass(frozen=True)
class Command:
    output: Any  # None where it printed nothing
    exit_code: int
    seconds: float
    total_gb: float  # the peak over all its processes, shared pages counted once
    driver_gb: float
    records: list[Any]  # of its screening, or else of its points

    @property
    def jobs(self) -> list[Stages]:
        return [record["stages"] for record in self.records]

    @property
    def cells(self) -> list[str]:
        return [duration(self.seconds), f"{self.total_gb:.1f} GB"]


def command(name: str, study: str, keys: Mapping[str, Any], *flags: str, repeats: int = 1) -> Command:
    """The run of median time. A bundled study gets the Danish year, unless the keys replace its scenarios."""
    keys = dict(keys) if "scenarios" in keys else DANISH | dict(keys)
    return _measured_once(name, study, json.dumps(keys), flags, repeats)


@cache
def _measured_once(name: str, study: str, keys_as_json: str, flags: tuple[str, ...], repeats: int) -> Command:
    """Tables that share a command share its measurement."""
    keys = json.loads(keys_as_json)
    runs = sorted((run_command(name, study, keys, flags) for _ in range(repeats)), key=lambda run: run.seconds)
    if any(run.exit_code for run in runs):
        sys.exit(f"pstray {name} {study} failed with {keys}.")
    return runs[len(runs) // 2]


def on_one_and_two(study: str, keys: Mapping[str, Any], seconds: str) -> tuple[Command, Command]:
    """`run` on one worker and on two, twice in turns. Of each, the run in which its record's `seconds` are least."""
    keys = dict(keys) if "scenarios" in keys else DANISH | dict(keys)
    runs = [run_command("run", study, keys, ("--workers", workers)) for workers in "1212"]
    if any(run.exit_code for run in runs):
        sys.exit(f"pstray run {study} failed with {keys}.")
    one, two = (min(own, key=lambda run: run.records[0][seconds]) for own in (runs[::2], runs[1::2]))
    return one, two


def run_command(
    name: str,
    study: str,
    keys: Mapping[str, Any],
    flags: Sequence[str],
    checkout: Path = CHECKOUT,
    core: int | None = None,
) -> Command:
    """A whole `pstray` command in a fresh process and folder."""
    assignments = [f"--set={key}={toml_text(value)}" for key, value in keys.items()]
    python = PANDAPOWER_PYTHON if str(keys.get("grid.file")).endswith(".json") else sys.executable
    # An installed package has its bytecode, so the checkout may keep its own.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": str(checkout)}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        arguments = [python, "-m", "pstray", name, study, "--out", "out", "--json", "-q", *assignments, *flags]
        start, total, driver, sampled = time.perf_counter(), 0, 0, 0.0
        process = psutil.Popen(arguments, stdout=output, env=environment, cwd=folder)
        if core is not None:
            process.cpu_affinity([core])
        while process.poll() is None:
            with suppress(psutil.Error):
                driver = max(driver, process.memory_info().rss)
                if time.perf_counter() > sampled + 1:
                    family, sampled = [process, *process.children(recursive=True)], time.perf_counter()
                    total = max(total, sum(member.memory_full_info().pss for member in family))
            time.sleep(0.02)
        seconds = time.perf_counter() - start
        output.seek(0)
        printed, records = json.loads(output.read() or "null"), _records(Path(folder) / "out")
        return Command(printed, process.returncode, seconds, max(total, driver) / 2**30, driver / 2**30, records)


def _records(folder: Path) -> list[Any]:
    manifest = folder / "pstray.json"
    summary = json.loads(manifest.read_text()).get("screening") if manifest.is_file() else None
    return [summary] if summary else [json.loads(path.read_text()) for path in sorted(folder.glob("points/*.json"))]


def pglib(case: str) -> dict[str, str]:
    return {"grid.file": f"pglib:{case}"}


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def duration(seconds: float) -> str:
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:,.0f} s"

"""Two workers against one, shared work, the driver's memory, and a projection to more cores."""

import heapq
import json
import time
from collections.abc import Iterator
from typing import Any

import pstray
from benchmarks.measuring import (
    DANISH,
    GERMANY,
    MEAN,
    TOP_3_WITH_OUTAGES,
    Stages,
    command,
    duration,
    markdown,
    pglib,
    same,
    timed,
)
from pstray.execution.ray_session import local_session

_CORES = (2, 16, 64, 256)
_STUDIES = {
    "Sweep: 12 seeds × `exact` and `greedy`": {
        "sweep.scenarios.seed": list(range(12)),
        "sweep.solve.method": ["exact", "greedy"],
    },
    "`parallel-greedy`, μ = 0.1, width 4": {"solve.method": "parallel-greedy"},
    "`parallel-greedy`, μ = 0.02, width 8": {"solve.method": "parallel-greedy", "solve.mu": 0.02, "solve.width": 8},
}


def tables() -> Iterator[tuple[str, str]]:
    yield from _speed_up()
    yield "sharing", _sharing()
    yield "driver", _driver_memory()


def _solve(keys: dict[str, Any], workers: int | None) -> pstray.Results:
    return pstray.solve("ieee39", overrides=DANISH | keys, workers=workers)


def _in_turns(keys: dict[str, Any]) -> tuple[pstray.Results, float, float]:
    """One worker's results, and the better of two times on one and on two. Taking turns evens out a busy host."""
    times: dict[int | None, list[float]] = {1: [], None: []}
    results = {}
    for workers in [1, None] * 2:
        results[workers], seconds = timed(lambda workers=workers: _solve(keys, workers))
        times[workers].append(seconds)
    for ours, theirs in zip(results[None].runs, results[1].runs, strict=True):
        same(ours["objective"], theirs["objective"], "two workers", share=0)
    return results[1], min(times[1]), min(times[None])


def _speed_up() -> Iterator[tuple[str, str]]:
    start, rows, projections = time.perf_counter(), [], []
    with local_session(2):
        # The workers import pstray on their first task, which is part of starting up.
        pstray.solve("three-bus", overrides={"sweep.pst.max_angle_deg": [10, 20, 30, 40]})
        start_up = time.perf_counter() - start
        for name, keys in _STUDIES.items():
            results, one, two = _in_turns(keys)
            rows.append([name, duration(one), duration(two), f"{one / two:.2f}"])
            jobs = [json.loads(path.read_text())["stages"] for path in sorted(results.folder.glob("points/*.json"))]
            projections.append([name, *(duration(_projected(jobs, cores)) for cores in (1, *_CORES))])
    rows.append(["Ray's start-up, not included above", "", duration(start_up), ""])
    years = _years()
    yield (
        "speed-up-year",
        markdown(["`screen` by the mean, whole command", "Two workers against one"], years[0]),
    )
    projections = [*years[1], *projections]
    yield "speed-up", markdown(["IEEE 39", "1 worker", "2 workers", "Speed-up"], rows)
    yield (
        "projection",
        markdown(["Projected, not measured", "1 core", *(f"{cores} cores" for cores in _CORES)], projections),
    )


def _years() -> tuple[list[list[str]], list[list[str]]]:
    """Rows of the measured times, and of the projected ones."""
    rows, projections = [], []
    for name, keys in (
        ("`case2869_pegase`, top 10", pglib("case2869_pegase")),
        ("Germany, every outage, top 3", GERMANY | TOP_3_WITH_OUTAGES),
    ):
        one, two = (command("screen", "screen-118", keys | MEAN, "--workers", workers) for workers in "12")
        same(two.output["screening"][-1]["mean_cost"], one.output["screening"][-1]["mean_cost"], name, share=0)
        rows.append([name, f"{one.seconds / two.seconds:.2f}"])
        projections.append([f"`screen`, {name}", *(duration(_projected(one.jobs, cores)) for cores in (1, *_CORES))])
    return rows, projections


def _projected(jobs: list[Stages], cores: int) -> float:
    """Replay the recorded tasks: each stage of a job waits for the one before, and a shared task runs once."""
    free, ends, finish = [0.0] * cores, {}, 0.0
    ready = [(0.0, job, 0) for job in range(len(jobs))]
    while ready:
        now, job, stage = heapq.heappop(ready)
        finish = max(finish, now)
        if stage < len(jobs[job]):
            for key, seconds in jobs[job][stage]:
                if key not in ends:
                    ends[key] = max(now, heapq.heappop(free)) + seconds
                    heapq.heappush(free, ends[key])
            heapq.heappush(ready, (max(now, *(ends[key] for key, _ in jobs[job][stage])), job, stage + 1))
    return finish


def _sharing() -> str:
    rows = []
    for lowest in (0.02, 0.1):
        sweep = {"sweep.solve.mu": {"from": lowest, "to": 1.0, "steps": 100, "scale": "log"}}
        one, hundred = (command("run", "ieee39", keys, repeats=3) for keys in ({"solve.mu": lowest}, sweep))
        same(hundred.output["runs"][0]["objective"], one.output["runs"][0]["objective"], "the lowest μ", share=0)
        ratio = hundred.seconds / one.seconds
        rows.append(
            [
                f"{lowest} to 1",
                duration(one.seconds),
                duration(hundred.seconds),
                f"{ratio:.2f}",
            ]
        )
    return markdown(["μ, with `exact`", "The lowest alone", "100 values", "Ratio"], rows)


def _driver_memory() -> str:
    rows = []
    for problems in (10, 100):
        keys = {"solve.method": "fixed", "solve.placement": [2], "solve.baseline": False}
        keys |= {"sweep.scenarios.seed": list(range(problems)), "sweep.solve.mu": {"from": 0.1, "to": 1.0, "steps": 10}}
        done = command("run", "ieee39", keys, "--workers", "2")
        rows.append(
            [f"{len(done.output['runs']):,}", str(problems), duration(done.seconds), f"{done.driver_gb:.2f} GB"]
        )
    return markdown(["Points", "Distinct problems", "Time", "The driver's peak memory"], rows)

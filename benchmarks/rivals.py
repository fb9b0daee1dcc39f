"""Rivals: the reference values, the search against brute force, and the time that `[rivals]` adds."""

import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import pstray
from benchmarks.measuring import (
    DANISH,
    GERMANY,
    MEAN,
    N_1,
    command,
    duration,
    markdown,
    on_one_and_two,
    pglib,
    problem_of,
    same,
)
from pstray.hourly.groups import group_hours
from pstray.hourly.policy import HourlyOptimum
from pstray.problem.case import mean_of
from pstray.problem.problem import Problem
from pstray.rivals.options import RivalsOptions
from pstray.rivals.remedies import Remedy, case_with, openings, reactors, upratings

_ONE_PST = MEAN | {"pst.max_count": 1, "solve.mu": 135}
_KINDS = ("open", "reactor", "uprate")
_CENTRES = (12, 64, 256)
# The mean cost with the branch open, with reactors of 6, 12 and 24 % on it, and with an uprating.
_REFERENCES = (
    ("`case118_ieee`", pglib("case118_ieee"), 155, 155, (45.464, 87.626, 34.643, 34.709, 34.771)),
    ("`case1354_pegase`", pglib("case1354_pegase"), 299, 299, (31296.89, 19504.95, 21961.29, 24706.60, 15526.33)),
    ("Germany", GERMANY, 410, 755, (99791.01, 101976.65, 97689.49, 97583.46, 97619.74)),
)


def tables() -> Iterator[tuple[str, str]]:
    yield "rivals-reference", _references()
    yield "rivals-search", _against_brute_force()
    yield "rivals-time", _added_time()


def _references() -> str:
    rows = []
    for name, keys, branch, uprated, expected in _REFERENCES:
        rivals = {"candidates": sorted({branch, uprated}), "top": 6, "kinds": list(_KINDS)}
        found = command("run", "screen-118", keys | MEAN | {"solve.method": "fixed", "rivals": rivals}).output["rivals"]
        wanted = [(branch, None), (branch, 6), (branch, 12), (branch, 24), (uprated, 1.5)]
        costs = [
            next(r["mean_cost"] for r in found if at in r["branches"] and r["setting"] == size) for at, size in wanted
        ]
        cells = [f"{same(cost, value, name, 1e-4):,.2f}" for cost, value in zip(costs, expected, strict=True)]
        rows.append([f"{name}, branch {branch}", *cells[:-1], f"{cells[-1]} (branch {uprated})"])
    return markdown(["Mean cost", "Open", "Reactor of 6 %", "12 %", "24 %", "Rating × 1.5"], rows)


def _against_brute_force() -> str:
    studies = {
        "`case500_goc`": pglib("case500_goc"),
        "`case300_ieee`": pglib("case300_ieee"),
        "`case118_ieee`, every outage": pglib("case118_ieee") | N_1,
        "`case118_ieee`": pglib("case118_ieee"),
    }
    with ProcessPoolExecutor(2) as processes:
        rows = [[name, *cells] for name, cells in zip(studies, processes.map(_shares, studies.values()), strict=True)]
    return markdown(["The best found, as a share of the best saving", "Opening", "Reactor", "Uprating"], rows[::-1])


def _shares(keys: Mapping[str, Any]) -> list[str]:
    threadpool_limits(1)
    overrides = DANISH | keys | _ONE_PST | {"rivals.kinds": list(_KINDS)}
    results = pstray.solve("screen-118", overrides=overrides, workers=1)
    without, found = results.runs[0]["no_pst_mean_cost"], results.table("rivals").to_pylist()
    problem, options, cells = problem_of("screen-118", keys | MEAN), RivalsOptions(), []
    case, every = problem.case, np.arange(problem.grid.n_branches)
    lists = (openings(case, every), reactors(case, every, options), upratings(case, every, options))
    for kind, remedies in zip(_KINDS, lists, strict=True):
        ours = best = min(row["mean_cost"] for row in found if row["kind"] == kind and row["mean_cost"] is not None)
        for remedy in remedies:
            best = min(best, _cost_unless_above(problem, remedy, best))
        if (share := (without - ours) / (without - best)) < 0.99:
            sys.exit(f"{keys}: the best {kind} that was found saves {share:.1%} of what the best does.")
        cells.append(f"{100 * share:.1f} %, of {len(remedies):,}")
    return cells


def _cost_unless_above(problem: Problem, remedy: Remedy, cutoff: float) -> float:
    """The year's mean cost, or a bound on it above the cutoff: groups of hours cost no less than their centres do."""
    optimum = HourlyOptimum(Problem(case_with(problem.case, remedy), problem.states), ())
    for count in _CENTRES:
        groups = group_hours(problem).merged(count)
        bound = mean_of(optimum.solve(groups.centres(problem)).bound, groups.sums(problem.shares[groups.hours]))
        if bound >= cutoff:
            return bound
    return mean_of(optimum.solve(problem.scenarios[groups.hours]).cost, problem.shares[groups.hours])


def _added_time() -> str:
    rows = []
    for name, keys in (("`case1354_pegase`", pglib("case1354_pegase")), ("Germany", GERMANY)):
        runs = on_one_and_two("screen-118", keys | _ONE_PST | {"rivals": {}}, "rival_seconds")
        if runs[0].output["rivals"] != runs[1].output["rivals"]:
            sys.exit(f"{name}: the rivals depend on the workers.")
        one, two = (done.records[0]["rival_seconds"] for done in runs)
        rows.append([name, duration(one), duration(two), f"{one / two:.2f}", *runs[1].cells])
    return markdown(["`[rivals]`", "1 worker", "2 workers", "Speed-up", "Whole command", "Memory"], rows)

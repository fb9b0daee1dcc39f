"""Two cores: screening and policies on large grids, N-1, and growth with the number of scenarios."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measuring import DANISH_LOAD, command, duration, markdown, one_core, problem_of, same, target, timed
from pstray.deadline import NEVER
from pstray.placement.affine.bounds import Steering
from pstray.robust.hard_states import by_demand

_N_1 = {"security.outages": "all", "security.overload_price": 1000}


def tables() -> Iterator[tuple[str, str]]:
    yield "screening", _screening()
    yield "policies", _policies()
    yield "scaling", _scaling()


def _grid(case: str) -> dict[str, str]:
    return {"grid.file": f"pglib:{case}"}


def _brute_force_seconds(keys: dict[str, str]) -> float:
    """One warm LP for every site and hour, on one core, from 5 sites and 300 hours that are alike."""
    with one_core():
        problem = problem_of("screen-118", keys)
        sites, order = problem.sites.next_sites(()), by_demand(problem, problem.scenarios)
        seconds, draw = 0.0, np.random.default_rng(0)
        for site in draw.choice(sites, 5, replace=False).tolist():
            foresight, first = Steering(problem, (site,), NEVER).on((site,)), draw.integers(len(order) - 300)
            states = problem.scenarios[order[first : first + 300]]
            foresight.solve(states)
            seconds += timed(lambda foresight=foresight, states=states: [foresight.cost(x) for x in states])[1]
    return seconds / 1500 * len(sites) * len(order)


def _screening() -> str:
    rows = []
    for case, more, expected, most_s, most_gb in (
        ("case1354_pegase", {}, 47162.31, 45, None),
        ("case2869_pegase", {}, 42927.42, 120, 4),
        ("case9241_pegase", {}, None, 1200, 12),
        ("case118_ieee", _N_1, None, 120, None),
    ):
        done = command("screen", "screen-118", _grid(case) | more, "--workers", "2")
        best, ratio = done.output["screening"][0], None
        if expected:
            same(best["worst_case_cost"], expected, case)
            ratio = _brute_force_seconds(_grid(case)) / 2 / done.seconds
        goal = f"{most_s:,} s" + (f", {most_gb} GB" if most_gb else "") + (", 100×" if ratio else "")
        met = done.seconds <= most_s and done.total_gb <= (most_gb or np.inf) and (ratio or 100) >= 100
        costs = f"{best['cost_without']:,.2f} to {best['worst_case_cost']:,.2f} (branch {best['branch']})"
        name = f"`{case}`{', N-1, overloads at 1,000' if more else ''}"
        rows.append(
            [
                name,
                costs,
                duration(done.seconds),
                f"{done.total_gb:.1f} GB",
                f"{ratio:,.0f}×" if ratio else "",
                target(goal, met),
            ]
        )
    return markdown(["Exact top 10", "Worst cost, best site", "Time", "Memory", "Against brute force", "Target"], rows)


def _policies() -> str:
    rows = []
    for case, branch, most_gap, most_s in (
        ("case300_ieee", 182, 0.02, None),
        ("case1354_pegase", 542, 0.15, 120),
        ("case2869_pegase", 49, 0.15, 120),
    ):
        done = command("run", "screen-118", _grid(case) | {"solve.method": "fixed", "solve.placement": [branch]})
        (run,) = done.output["runs"]
        met = run["verified"] and run["foresight_gap"] <= most_gap and done.seconds <= (most_s or np.inf)
        goal = f"verified, {100 * most_gap:.0f} %" + (f", {most_s} s" if most_s else "")
        costs = [
            f"{run['worst_case_cost']:,.2f}",
            f"{100 * run['foresight_gap']:.2f} %",
            f"{run['mean_cost']:,.0f} / {run['foresight_mean_cost']:,.0f}",
        ]
        rows.append(
            [
                f"`{case}`, branch {branch}",
                run["policy_class"].split()[2],
                *costs,
                duration(done.seconds),
                f"{done.total_gb:.1f} GB",
                target(goal, met),
            ]
        )
    header = [
        "`hull`, `auto`",
        "Features",
        "Guaranteed cost",
        "Above foresight",
        "Mean: policy / foresight",
        "Time",
        "Memory",
        "Target",
    ]
    return markdown(header, rows)


def _scaling() -> str:
    """The Danish year ten times over, each time with new noise."""
    load, rows = np.loadtxt(DANISH_LOAD, delimiter=",", skiprows=1, usecols=2)[:8735], []
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder) / "decade.csv", np.tile(load, 10), header="load_mw", comments="", fmt="%.3f")
        decade = {"scenarios.load_profile": str(path), "scenarios.hours": 87350}
        policy = _grid("case300_ieee") | {"solve.method": "fixed", "solve.placement": [182]}
        for label, name, keys in (
            ("`screen`, 1354 buses", "screen", _grid("case1354_pegase")),
            ("`run`, 300 buses, `auto`", "run", policy),
        ):
            year, ten = (command(name, "screen-118", keys | more, "--workers", "1") for more in ({}, decade))
            slower, larger = ten.seconds / year.seconds, ten.total_gb / year.total_gb
            sizes = [f"{duration(done.seconds)}, {done.total_gb:.2f} GB" for done in (year, ten)]
            rows.append([label, *sizes, f"{slower:.1f}×, {larger:.1f}×", target("10×", max(slower, larger) <= 10)])
    return markdown(["One worker", "8,735 scenarios", "87,350 scenarios", "Growth", "Target"], rows)

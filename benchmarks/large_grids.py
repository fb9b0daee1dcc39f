"""Two cores: the worst hour and affine policies on large grids, and growth with the number of scenarios."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measuring import DANISH_LOAD, command, duration, markdown, pglib, same


def tables() -> Iterator[tuple[str, str]]:
    yield "screening", _screening()
    yield "policies", _policies()
    yield "seeds", _seeds()
    yield "scaling", _scaling()


def _screening() -> str:
    rows = []
    for case, expected in (("case1354_pegase", 47162.31), ("case2869_pegase", 42927.42), ("case9241_pegase", 96021.67)):
        done = command("screen", "screen-118", pglib(case), "--workers", "2")
        best = done.output["screening"][0]
        same(best["worst_case_cost"], expected, case)
        costs = f"{best['cost_without']:,.2f} to {best['worst_case_cost']:,.2f} (branch {best['branch']})"
        rows.append([f"`{case}`", costs, *done.cells])
    return markdown(["Exact top 10", "Worst cost, best site", "Time", "Memory"], rows)


def _policies() -> str:
    rows = []
    for case, branch in (("case300_ieee", 182), ("case1354_pegase", 542), ("case2869_pegase", 49)):
        done = command("run", "screen-118", pglib(case) | {"solve.method": "fixed", "solve.placement": [branch]})
        (run,) = done.output["runs"]
        cost = f"{run['worst_case_cost']:,.2f}{'' if run['verified'] else ', NOT verified'}"
        means = f"{run['mean_cost']:,.0f} / {run['foresight_mean_cost']:,.0f}"
        features, above = run["policy_class"].split()[2], f"{100 * run['foresight_gap']:.2f} %"
        rows.append([f"`{case}`, branch {branch}", features, cost, above, means, *done.cells])
    header = ["Features", "Guaranteed cost", "Above the hourly optimum", "Mean: affine / hourly", "Time", "Memory"]
    return markdown(["`hull`, `auto`", *header], rows)


def _seeds() -> str:
    """The solver's path differs with the noise, so one seed says little of how robust it is."""
    keys = pglib("case1354_pegase") | {"solve.method": "fixed", "solve.placement": [542]}
    runs = command("run", "screen-118", keys | {"sweep.scenarios.seed": [1, 2, 3, 4, 5]}).output["runs"]
    rows = [
        [
            str(run["scenarios.seed"]),
            f"{run['worst_case_cost']:,.2f}{'' if run['verified'] else ', NOT verified'}",
            f"{100 * run['foresight_gap']:.2f} %",
            run["solver"],
            duration(run["seconds"]),
        ]
        for run in runs
    ]
    return markdown(["Seed", "Guaranteed cost", "Above the hourly optimum", "Solver", "Time of all tasks"], rows)


def _scaling() -> str:
    """The Danish year ten times over, each time with new noise."""
    load, rows = np.loadtxt(DANISH_LOAD, delimiter=",", skiprows=1, usecols=2)[:8735], []
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder) / "decade.csv", np.tile(load, 10), header="load_mw", comments="", fmt="%.3f")
        decade = {"scenarios.load_profile": str(path), "scenarios.hours": 87350}
        policy = pglib("case300_ieee") | {"solve.method": "fixed", "solve.placement": [182]}
        for label, name, keys in (
            ("`screen`, 1354 buses", "screen", pglib("case1354_pegase")),
            ("`run`, 300 buses, `auto`", "run", policy),
        ):
            year, ten = (command(name, "screen-118", keys | more, "--workers", "1") for more in ({}, decade))
            slower, larger = ten.seconds / year.seconds, ten.total_gb / year.total_gb
            sizes = [f"{duration(done.seconds)}, {done.total_gb:.2f} GB" for done in (year, ten)]
            rows.append([label, *sizes, f"{slower:.1f}×, {larger:.1f}×"])
    return markdown(["One worker", "8,735 scenarios", "87,350 scenarios", "Growth"], rows)

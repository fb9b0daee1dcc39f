"""The year: ranking and placing by the mean, on two cores; and against PyPSA, on one."""

import logging
from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

from benchmarks.measuring import (
    DATA,
    GERMANY,
    MEAN,
    TOP_3_WITH_OUTAGES,
    command,
    duration,
    markdown,
    one_core,
    pglib,
    problem_of,
    same,
    timed,
)
from pstray.hourly.policy import HourlyOptimum
from pstray.problem.problem import Problem

_WEEK = 168


def tables() -> Iterator[tuple[str, str]]:
    yield "by-mean", _screening()
    yield "placing", _placing()
    if find_spec("pypsa"):
        yield "pypsa", _against_pypsa()


def _screening() -> str:
    rows = []
    for name, keys, expected in (
        ("`case1354_pegase`, top 10", pglib("case1354_pegase"), 18598.789),
        ("`case2869_pegase`, top 10", pglib("case2869_pegase"), 11420.366),
        ("`case9241_pegase`, top 10", pglib("case9241_pegase"), None),
        ("Germany, top 3", GERMANY | {"screen.top": 3}, 96998.83),
        ("Germany, every outage, top 3", GERMANY | TOP_3_WITH_OUTAGES, 260564.25),
        ("`case2869_pegase`, every outage, top 3", pglib("case2869_pegase") | TOP_3_WITH_OUTAGES, None),
    ):
        done = command("screen", "screen-118", keys | MEAN, "--workers", "2")
        best = done.output["screening"][0]
        same(best["mean_cost"], expected or best["mean_cost"], name)
        costs = f"{best['mean_cost_without']:,.2f} to {best['mean_cost']:,.2f} (branch {best['branch']})"
        rows.append([name, costs, *done.cells])
    return markdown(["`pstray screen`, exact", "Mean cost, best site", "Time", "Memory"], rows)


def _placing() -> str:
    folder, large = DATA / "rts-gmlc", pglib("case1354_pegase") | MEAN | {"solve.gap": 0.01, "solve.mu": 135}
    profiles = {"area_profiles": ["regional_Load"], "unit_profiles": ["wind", "pv"]}
    files = {key: [str(folder / f"DAY_AHEAD_{name}.csv") for name in names] for key, names in profiles.items()}
    rts = {"grid.file": str(folder / "RTS_GMLC.m"), "scenarios": files, "pst.max_count": 1, "solve.mu": 100}
    rows = []
    for name, keys in (
        ("`case1354_pegase`, 2 PSTs, gap 1 %", large | {"pst.max_count": 2}),
        ("`case1354_pegase`, 5 PSTs", large | {"pst.max_count": 5}),
        ("RTS-GMLC, 1 PST, worst hour", rts | {"policy.kind": "hourly"}),
        ("RTS-GMLC, 1 PST, mean", rts | MEAN),
        ("Germany, 1 PST, mean", GERMANY | MEAN | {"pst.max_count": 1, "solve.mu": 135}),
    ):
        done = command("run", "screen-118", keys, "--workers", "2")
        (run,) = done.output["runs"]
        verdict = f"{run['status']}, {'verified' if run['verified'] else 'priced overloads'}"
        figures = [f"{run[column]:,.1f}" for column in ("objective", "lower_bound")]
        rows.append([name, ", ".join(map(str, run["psts"])), *figures, verdict, *done.cells])
    return markdown(["`pstray run`, `exact`", "Branches", "Objective", "Lower bound", "Result", "Time", "Memory"], rows)


def _against_pypsa() -> str:
    with one_core():
        ours = command("screen", "screen-118", pglib("case1354_pegase") | MEAN, "--workers", "1")
        problem = problem_of("screen-118", pglib("case1354_pegase"))
        (site,) = problem.grid.branch_indices([ours.output["screening"][0]["branch"]]).tolist()
        cost, seconds = _pypsa_week(problem, site)
    same(cost, HourlyOptimum(problem, (site,)).solve(problem.scenarios[:_WEEK]).cost.mean(), "PyPSA's week")
    rows = [
        [f"`pstray screen`: all {len(problem.sites.classes):,} classes, a year, exact top 10", duration(ours.seconds)],
        [f"PyPSA's `optimize`: the best site, a week, at the same mean cost of {cost:,.2f}", duration(seconds)],
    ]
    return markdown(["`case1354_pegase`, one core", "Time"], rows)


def _pypsa_week(problem: Problem, site: int) -> tuple[float, float]:
    """The mean cost of redispatch, and the time of `optimize` alone."""
    import pypsa

    pypsa.options.general.allow_network_requests = False
    logging.disable(logging.WARNING)
    grid, units, states, branches = problem.grid, problem.units, problem.scenarios[:_WEEK], problem.grid.branches
    network, buses = pypsa.Network(snapshots=range(_WEEK)), np.arange(grid.n_buses).astype(str)
    network.add("Bus", buses, v_nom=1.0)
    rating, is_site = np.minimum(branches.rating_mw[:, 0], 1e6), np.arange(grid.n_branches) == site
    plain = (branches.shift_deg == 0) & ~is_site
    for kind, chosen in (("Line", plain), ("Transformer", ~plain)):
        ends = {"bus0": buses[branches.from_bus[chosen]], "bus1": buses[branches.to_bus[chosen]]}
        own = {"x": 1 / branches.susceptance[chosen]}
        if kind == "Transformer":
            own = {"x": own["x"] * rating[chosen], "phase_shift": branches.shift_deg[chosen]}
        network.add(kind, np.flatnonzero(chosen).astype(str), s_nom=rating[chosen], **ends, **own)
    angles = branches.shift_deg[site] + np.array([problem.sites.low_deg[site], problem.sites.high_deg[site]])
    network.transformers.loc[str(site), ["phase_shift_min", "phase_shift_max"]] = angles
    plants, names = units.sign > 0, np.array(units.name)
    sizes = {"p_nom": units.max_mw[plants], "marginal_cost": units.cost[plants]}
    network.add("Generator", names[plants], bus=buses[units.bus[plants]], **sizes)
    network.add("Load", names[~plants], bus=buses[units.bus[~plants]], p_set=states[:, ~plants])
    network.add("Load", buses, bus=buses, p_set=grid.buses.fixed_load_mw)
    _, seconds = timed(lambda: network.optimize(solver_name="highs", log_to_console=False, threads=1))
    dispatch = network.generators_t.p[names[plants]].to_numpy()
    return float(((dispatch - states[:, plants]) @ units.cost[plants]).mean()), seconds

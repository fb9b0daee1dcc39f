"""Costs, bounds and chosen sites with curative moves, against one explicit LP."""

from itertools import combinations

import numpy as np
import pytest

import pstray
from pstray.deadline import NEVER
from pstray.hourly.curative.least_moves import Cases, least_moves
from pstray.hourly.duals import Lagrangians
from pstray.hourly.policy import HourlyOptimum
from pstray.hourly.tasks import BoundAllPsts
from pstray.problem.problem import AS_STATED
from tests.curative.explicit import preventive_keys, with_moves
from tests.hourly_oracle import PlainLp
from tests.random_grids import live_branches
from tests.small_lp import linprog
from tests.tiers import quick

CLOSE = {"rel": 1e-5, "abs": 0.02}
MEAN = {"objective.cost": "mean"}
# Each has a seed, features, the longest move and PSTs for which curative moves really save something.
STUDIES = [
    (1, (), None, [6]),
    (7, ("link", "weights"), 1.5, [8, 10]),
    (10, ("taps",), None, [8]),
    (13, ("sites", "surcharge"), None, [10]),
    (15, (), None, [8, 9, 11]),
    (17, (), 1.0, [3, 7, 9]),
    (21, ("lossy link",), None, [4, 9]),
    (28, ("taps", "link"), 2.5, [7, 9]),
    (35, ("availability", "wind"), 2.0, [1, 5]),
    (36, ("link",), None, []),
    (37, ("taps", "sites"), 1.0, [3, 8]),
]
FIVE_MOVERS = (5, ("link",), 1.0, [8, 9, 10, 11])


def _fixed(grid, psts, keys=None):
    fixed = {"solve.method": "fixed", "solve.placement": psts, "solve.baseline": False}
    return grid.study.solve((keys or grid.keys) | MEAN | fixed)


def _preventive_year(grid, psts):
    plain = PlainLp(**{name: value for name, value in vars(grid.plain).items() if name not in ("brief", "max_move")})
    states = zip(grid.study.scenarios.set_points, grid.available, strict=True)
    return np.array([plain.cost(psts, state, available) for state, available in states])


@pytest.mark.parametrize(("seed", "features", "max_move", "psts"), quick(9, [FIVE_MOVERS, *STUDIES]))
def test_each_hour_costs_what_the_explicit_lp_says(seed, features, max_move, psts):
    grid = with_moves(seed, features, max_move=max_move)
    results, year, preventive = _fixed(grid, psts), grid.year(psts), _preventive_year(grid, psts)
    saving = 8760 * np.average(preventive - year, weights=grid.weights)
    assert saving > 8760
    assert results.runs[0]["status"] == "optimal"
    assert results.table("verification")["foresight_cost"].to_numpy() == pytest.approx(year, **CLOSE)
    (benefits,) = results.table("benefits").to_pylist()
    assert benefits["curative_saving"] == pytest.approx(saving, abs=200)
    assert benefits["preventive_cost"] == pytest.approx(8760 * np.average(preventive, weights=grid.weights), abs=200)


@pytest.mark.parametrize(("seed", "features", "max_move", "psts"), quick(2, STUDIES[::3]))
def test_a_brief_rating_of_1_gives_the_preventive_answer(seed, features, max_move, psts):
    grid = with_moves(seed, features, brief=1, max_move=max_move)
    curative, preventive = _fixed(grid, psts), _fixed(grid, psts, preventive_keys(grid))
    assert curative.runs[0]["mean_cost"] == pytest.approx(preventive.runs[0]["mean_cost"], **CLOSE)
    assert not len(curative.table("curative"))


@pytest.mark.parametrize(("seed", "features", "max_move", "psts"), quick(3, STUDIES[::2]))
def test_the_prices_of_any_hour_bound_every_hour_and_site_and_meet_their_own(seed, features, max_move, psts):
    grid = with_moves(seed, features, max_move=max_move, hours=3)
    problem = grid.study.inputs(grid.keys).problem
    placement = tuple(problem.grid.branch_indices(psts).tolist())
    optima = HourlyOptimum(problem, placement).solve(problem.scenarios)
    assert optima.bound == pytest.approx(optima.cost, **CLOSE)
    lagrangians = Lagrangians(problem, optima.duals)
    bounds = lagrangians.at(problem.scenarios)
    for site, group in enumerate(problem.sites.classes):
        year = grid.year([int(problem.grid.branches.number[group[0]])])
        assert (bounds - lagrangians.gains[:, [site]] <= year + 0.02).all()
    if "taps" not in features:
        own = [place for branch in placement for place, group in enumerate(problem.sites.classes) if branch in group]
        assert bounds.diagonal() - lagrangians.gains[:, own].sum(axis=1) == pytest.approx(optima.cost, **CLOSE)


@pytest.mark.parametrize(
    ("seed", "features", "max_move", "aim"),
    quick(2, [(*study[:3], aim) for study, aim in zip(STUDIES, ["mean", "worst", "worst", "mean"], strict=False)]),
)
def test_searches_and_screening_find_what_brute_force_does(seed, features, max_move, aim):
    grid = with_moves(seed, features, max_move=max_move, hours=3)
    lines = [line for line in live_branches(grid.study.case) if line not in grid.plain.existing][:6]
    keys = grid.keys | {"objective.cost": aim, "pst.candidates": lines, "pst.max_count": 2, "solve.mu": 3.0}
    column = "mean_cost" if aim == "mean" else "worst_case_cost"
    costs = {psts: grid.value(psts, aim) for count in range(3) for psts in combinations(lines, count)}
    best = min(cost + 3.0 * len(psts) for psts, cost in costs.items())
    results = grid.study.solve(keys | {"solve.gap": 0, "sweep.solve.method": ["exact", "greedy", "parallel-greedy"]})
    for run in results.runs:
        assert run[column] == pytest.approx(costs[tuple(run["psts"])], **CLOSE)
        assert run["lower_bound"] <= best + 0.02
    assert results.runs[0]["status"] == "optimal" and results.runs[0]["objective"] == pytest.approx(best, **CLOSE)
    inputs = {"grid": grid.study.grid, "scenarios": grid.study.scenarios, "workers": 1}
    ranks = pstray.screen(overrides=keys | {"screen.top": 2}, **inputs).table("screening").to_pylist()
    assert ranks[0][column] == pytest.approx(min(costs[line,] for line in lines), **CLOSE)
    for rank in ranks:
        true = costs[rank["branch"],]
        assert rank[column] == pytest.approx(true, **CLOSE) if rank["exact"] else rank[column] <= true + 0.02


def test_the_bound_stays_true_where_a_pst_on_every_site_is_too_many_to_move(monkeypatch):
    grid, sites = with_moves(1), [6]
    floor, problem = grid.value(sites, "worst"), grid.study.inputs(grid.keys | {"pst.candidates": sites}).problem
    bound = BoundAllPsts(AS_STATED, np.arange(6), None)
    assert bound.run(problem, NEVER)[0] == pytest.approx(floor, **CLOSE)
    monkeypatch.setattr("pstray.hourly.tasks._MOST_MOVERS", 0)
    assert bound.run(problem, NEVER)[0] <= floor + 0.02 < _preventive_year(grid, sites).max()


@pytest.mark.parametrize("devices", [1, 2, 4])
def test_the_least_moves_are_those_of_a_plain_lp_and_every_failure_has_a_proof(devices):
    draw, count, each = np.random.default_rng(devices), 60, 5
    effects, excess = draw.normal(size=(count, each, devices)), draw.normal(-1, 1.2, (count, each))
    down, up = -draw.uniform(0, 3, (count, devices)), draw.uniform(0, 3, (count, devices))
    size = draw.uniform(0.1, 1, devices)
    cases = Cases(each * np.arange(count + 1), excess.ravel(), effects.reshape(-1, devices), down, up, size)
    found = least_moves(cases, 1e-9)
    assert 5 < found.mended.sum() < count - 5
    for case in range(count):
        bounds = [(0, most) for most in (*up[case], *-down[case])]
        plain = linprog(np.tile(size, 2), np.hstack([effects[case], -effects[case]]), -excess[case], bounds=bounds)
        assert found.mended[case] == (plain.status == 0)
        if found.mended[case]:
            assert size @ np.abs(found.moves[case]) == pytest.approx(plain.fun, abs=1e-5)
        else:
            limits, weights = found.proof_limits[case], found.proof_weights[case]
            summed = weights @ cases.effects[limits]
            assert weights @ cases.excess[limits] + np.minimum(summed * down[case], summed * up[case]).sum() > 0

"""Each control, in each kind of solver, against a plain LP of the tests' own."""

import numpy as np
import pytest

import pstray
from pstray.hourly.duals import Lagrangians, copper_plate
from pstray.hourly.policy import HourlyOptimum
from tests.operated_grids import FEATURES, operated
from tests.random_grids import live_branches
from tests.tiers import quick

EACH = [(feature, *more) for feature in FEATURES for more in ((), ("outages",)) if feature not in more]


@pytest.mark.parametrize("features", EACH, ids=" and ".join)
def test_the_hourly_policy_costs_what_a_plain_lp_says_and_verifies(features):
    for seed in (3, 4):
        grid = operated(seed, features)
        pst = live_branches(grid.study.case)[2]
        keys = grid.keys | {"policy.kind": "hourly", "solve.method": "fixed", "solve.placement": [pst]}
        results, year = grid.study.solve(keys), grid.year([pst])
        (run,), checks = results.runs, results.table("verification")
        assert run["status"] == "optimal"
        assert run["verified"] == (run["overload_mw"] == 0)
        assert checks["foresight_cost"].to_pylist() == pytest.approx(year, abs=1e-3)
        assert checks["no_pst_cost"].to_pylist() == pytest.approx(grid.year([]), abs=1e-3)
        assert run["worst_case_cost"] == pytest.approx(year.max(), abs=1e-3)
        assert run["mean_cost"] == pytest.approx(np.average(year, weights=grid.weights), abs=1e-3)
        assert pstray.verify(results, workers=1).ok


@pytest.mark.parametrize("feature", ["surcharge", "volume", "link", "lossy link", "availability"])
def test_a_new_control_changes_the_answer(feature):
    """Else the comparisons would hold for a solver that ignored it."""
    assert any(not np.allclose(operated(s, [feature]).year([]), operated(s, []).year([])) for s in (3, 4))


@pytest.mark.parametrize("states", quick(1, ["pca-box", "hull"]))
@pytest.mark.parametrize("feature", ["surcharge", "volume", "link", "lossy link", "availability", "taps"])
def test_exact_equals_milp_with_each_control(feature, states):
    grid = operated(4, [feature, *["sites"] * (feature == "taps"), *["outages"] * (states == "hull")], hours=5)
    keys = grid.keys | {"uncertainty.set": states, "solve.mu": 0.5 if feature == "volume" else 15.0, "pst.max_count": 1}
    results = grid.study.solve(keys | {"sweep.solve.method": ["exact", "milp"]})
    exact, milp = results.runs
    assert exact["status"] == milp["status"] == "optimal"
    assert exact["objective"] == pytest.approx(milp["objective"], rel=2e-4, abs=1e-3)
    assert exact["worst_case_cost"] >= grid.year(exact["psts"]).max() - 1e-3
    assert pstray.verify(results, workers=1).ok


@pytest.mark.parametrize("feature", quick(3, ["surcharge", "volume", "lossy link", "availability", "sites", "taps"]))
def test_at_one_state_the_affine_policy_is_the_plain_lp(feature):
    for seed in (3, 4, 5):
        grid = operated(seed, [feature, "outages"], hours=1)
        pst = live_branches(grid.study.case)[2]
        (run,) = grid.study.solve(grid.keys | {"solve.method": "fixed", "solve.placement": [pst]}).runs
        assert run["worst_case_cost"] == pytest.approx(grid.year([pst])[0], rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_any_hours_duals_bound_every_hour_under_every_placement(seed):
    grid = operated(seed, ["surcharge", "lossy link", "availability", "outages", "sites", *["taps"] * (seed % 2)], 5)
    problem = grid.study.inputs(grid.keys | {"uncertainty.set": "hull"}).problem
    firsts, numbers = [group[0] for group in problem.sites.classes], problem.grid.branches.number
    optima = HourlyOptimum(problem, (firsts[0],)).solve(problem.scenarios)
    bounds = Lagrangians(problem, optima.duals)
    assert optima.bound == pytest.approx(optima.cost, abs=1e-6)
    for index, branch in enumerate(firsts):
        year = grid.year([numbers[branch]])
        assert (bounds.at(problem.scenarios) - bounds.gains[:, [index]] <= year + 1e-6).all()
        assert (copper_plate(problem, problem.scenarios) <= year + 1e-6).all()


def test_no_plant_is_ordered_above_its_availability_and_apply_needs_it():
    grid = operated(9, ["availability"])
    scenarios = grid.study.scenarios
    for kind in ("affine", "hourly"):
        results = grid.study.solve(grid.keys | {"policy.kind": kind, "solve.method": "fixed"})
        orders = pstray.apply(results, scenarios).table
        room = scenarios.available_mw - scenarios.set_points[:, 2:4]
        spare = room - np.column_stack([orders["gen_4"], orders["gen_5"]])
        assert -1e-3 <= spare.min() <= 0.1
        with pytest.raises(pstray.InputError, match="available_gen_4"):
            pstray.apply(results, dict(zip(scenarios.units.name, scenarios.set_points.T, strict=True)))

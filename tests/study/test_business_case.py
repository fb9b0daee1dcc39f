"""A year with and without PSTs, on a grid that can be worked out by hand.

Wind at bus 1 feeds a load at bus 2 over two equal lines of 100 and 250 MW. With no PST they carry 200 MW, and with one
350 MW. Gas at bus 2 makes up the rest, at 50 a MWh and 0.4 t of CO2.
"""

import numpy as np
import pytest

import pstray
from tests.plain_cases import studied, two_lines

CASE = {
    "baseMVA": 100,
    "bus": [[1, 3, 0, 0, 0, 0, 1, 1, 0, 380, 1, 1.1, 0.9], [2, 1, 300, 0, 0, 0, 1, 1, 0, 380, 1, 1.1, 0.9]],
    "gen": [[1, 0, 0, 0, 0, 1, 100, 1, 500, 0], [2, 0, 0, 0, 0, 1, 100, 1, 400, 0]],
    "branch": [[1, 2, 0, 0.1, 0, 100, 0, 0, 0, 0, 1], [1, 2, 0, 0.1, 0, 250, 0, 0, 0, 0, 1]],
    "gencost": [[2, 0, 0, 2, 0, 0], [2, 0, 0, 2, 50, 0]],
}
LOAD, HOURS = np.array([150.0, 300.0, 400.0]), np.array([7.0, 2.0, 1.0])
MEAN = {"objective.cost": "mean"}


@pytest.fixture
def solve(tmp_path):
    (tmp_path / "plants.csv").write_text("name,fuel,co2\ngen_1,wind,\ngen_2,gas,0.4\n")

    def solved(keys, function=pstray.solve, case=CASE):
        grid, table = pstray.load_grid(case), {"grid.unit_table": tmp_path / "plants.csv"}
        set_points = {"gen_1": LOAD, "gen_2": 0, "load_2": LOAD}
        scenarios = pstray.make_scenarios(grid, set_points=set_points, weights=HOURS, overrides=table)
        return function(grid=grid, scenarios=scenarios, overrides=keys, workers=1)

    return solved


def test_the_year_is_the_weighted_mean_and_the_investment_is_appraised(solve):
    results = solve(MEAN | {"economics.investment": 18.5e6, "economics.upkeep": 0.01})
    (run,), (year,) = results.runs, results.table("benefits").to_pylist()
    annuity_factor = sum(1.04**-end for end in range(1, 26))
    assert run["mu"] == pytest.approx(135.19 + 185_000 / 8760, abs=0.01)
    assert (run["mean_cost"], run["no_pst_mean_cost"], run["mean_saving"]) == pytest.approx((250, 2000, 1750))
    assert (run["worst_case_cost"], run["no_pst_cost"], run["objective"]) == pytest.approx((2500, 1e4, 250 + run["mu"]))
    assert any("stand for 10 hours" in note for note in run["notes"])
    saving = 1750 * 8760
    expected = {
        "redispatch_cost_without": 2000 * 8760,
        "redispatch_cost_with": 250 * 8760,
        "saving": saving,
        "redispatch_gwh_without": 40 * 8.76,
        "redispatch_gwh_with": 5 * 8.76,
        "curtailed_gwh_without": 40 * 8.76,
        "co2_t_without": 0.4 * 40 * 8760,
        "co2_t_with": 0.4 * 5 * 8760,
        "overload_cost_without": 0,
        "net_present_value": (saving - 185_000) * annuity_factor - 18.5e6,
        "payback_years": 18.5e6 / (saving - 185_000),
    }
    assert {name: year[name] for name in expected} == pytest.approx(expected)
    assert year["payback_years"] < year["discounted_payback_years"] < 2
    # Each degree moves 100 / 0.2 · π / 180 MW round the loop, and 75 MW must be moved.
    assert max(np.abs(year["min_angle_deg"] + year["max_angle_deg"])) == pytest.approx(np.degrees(75 / 500))
    assert 0 in year["min_angle_deg"] + year["max_angle_deg"]
    assert (year["max_flow_mw"], year["lost_without_each"]) == (pytest.approx([250]), pytest.approx([saving]))
    even = {"economics.upkeep": 0.01, "economics.investment": year["break_even_investment"]}
    at_break_even = solve(MEAN | even | {"solve.method": "fixed", "solve.placement": [1]}).table("benefits")
    assert at_break_even["net_present_value"][0].as_py() == pytest.approx(0, abs=1)


def test_the_mean_and_the_worst_hour_can_decide_differently(solve):
    by_worst, by_mean = solve({"solve.mu": 3000, "sweep.objective.cost": ["worst", "mean"]}).runs
    assert (len(by_worst["psts"]), len(by_mean["psts"])) == (1, 0)
    assert by_worst["foresight_mean_cost"] == pytest.approx(250)
    assert solve({}, pstray.screen).table("screening")["mean_saving"][0].as_py() == pytest.approx(1750)


def test_priced_overloads_stand_apart_from_real_costs(solve):
    (year,) = solve(MEAN | {"security.overload_price": 60.0}).table("benefits").to_pylist()
    assert (year["redispatch_cost_without"], year["overload_gwh_without"]) == pytest.approx((0, 20 * 8.76))
    assert year["overload_cost_without"] == pytest.approx(60 * 20 * 8760)
    assert (year["saving"], year["redispatch_saving"]) == pytest.approx((950 * 8760, -250 * 8760))
    assert year["net_present_value"] is None


def test_among_orders_of_equal_cost_the_least_are_moved(solve):
    results = solve(MEAN, case=CASE | {"gencost": [[2, 0, 0, 2, 50, 0]] * 2})
    assert results.table("benefits")["redispatch_gwh_with"][0].as_py() == pytest.approx(40 * 8.76)
    assert any("redispatch is free" in note for note in results.runs[0]["notes"])


def test_orders_hold_outs_and_the_policy_work_by_the_hour(solve):
    new = {"gen_1": [380, 100], "gen_2": 0, "load_2": [380, 100]}
    affine, hourly = solve({"solve.mu": 1}), solve({"solve.mu": 1, "policy.kind": "hourly"})
    orders = pstray.apply(hourly, new).table
    assert (orders["cost"].to_pylist(), orders["in_set"].to_pylist()) == (pytest.approx([1500, 0]), [True, False])
    assert pstray.apply(affine, new, hourly=True).table.equals(orders)
    assert pstray.apply(affine, new).table.column_names == orders.column_names
    policy = hourly.policy()
    assert dict(zip(policy.controls, policy([380, 0, 380]), strict=True))["gen_2"] == pytest.approx(30)
    assert pstray.verify(hourly, new, workers=1).ok
    assert not pstray.verify(hourly, {"gen_1": 450, "gen_2": 400, "load_2": 850}, workers=1).ok
    (run,) = solve(MEAN | {"uncertainty.holdout": 0.34, "uncertainty.holdout_by": "last"}).runs
    assert (run["holdout_scenarios"], run["holdout_failures"], run["no_pst_cost"]) == (1, 0, pytest.approx(5000))


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        (MEAN | {"policy.kind": "affine"}, "policy.kind"),
        (MEAN | {"uncertainty.set": "pca-box"}, "uncertainty.set"),
        ({"policy.kind": "hourly", "solve.method": "milp"}, "milp"),
        ({"economics.investment": 1e6, "solve.mu": 0.1}, "solve.mu"),
        ({"economics.investment": 1e6, "redispatch.minimise": "volume"}, "volume"),
    ],
)
def test_contradictions_are_refused(solve, keys, named):
    with pytest.raises(pstray.InputError, match=named):
        solve(keys)


def test_breaking_ties_gives_up_no_real_saving():
    case = CASE | {"gencost": [[2, 0, 0, 2, cost, 0] for cost in (50, 50.0005)]}
    grid = pstray.load_grid(case)
    scenarios = pstray.make_scenarios(grid, set_points={"gen_1": 0, "gen_2": 200, "load_2": 200})
    (run,) = pstray.solve(grid=grid, scenarios=scenarios, overrides=MEAN, workers=1).runs
    assert (run["verified"], run["mean_cost"], run["no_pst_mean_cost"]) == (True, *[pytest.approx(-0.1)] * 2)


def test_a_point_is_the_same_wherever_it_stands_in_a_sweep(solve):
    keys, kinds = {"uncertainty.set": "hull", "pst.tap_step_deg": 1.0}, ["affine", "hourly"]
    first, second = (solve(keys | {"sweep.policy.kind": order}).runs for order in (kinds, kinds[::-1]))
    assert [(run["run_id"], run["notes"]) for run in first] == [(run["run_id"], run["notes"]) for run in second[::-1]]
    assert first[0]["notes"] != first[1]["notes"]


def test_a_section_of_defaults_is_not_the_same_as_none(tmp_path):
    (with_section,) = studied(two_lines(), [[300, 0, 300]], MEAN | {"economics": {}}).runs
    studied(two_lines(), [[300, 0, 300]], MEAN | {"solve.mu": with_section["mu"]}, out=tmp_path, report=False)
    results = studied(two_lines(), [[300, 0, 300]], MEAN | {"economics": {}}, out=tmp_path, report=False)
    assert results.table("benefits")["investment"].to_pylist() == [18.5e6]


@pytest.mark.parametrize("function", [pstray.solve, pstray.screen])
def test_a_saving_is_held_against_the_price_of_its_own_site(tmp_path, function):
    keys = MEAN | {"economics.investment": 150e6, "pst.candidates": [2], "pst.sites.2.cost_factor": 4}
    studied(two_lines(), [[300, 0, 300]], keys, function, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "26.28 million a year" in page
    assert "a PST there costs 38.41 million a year, at that site&#39;s cost_factor of 4" in page


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ({"units.gen_1.cost": 20}, "no cost is given for gen_2"),
        ({"grid.costs": "inverse-capacity", "units.load_2.min_redispatch.slope": -0.1}, "load that may move needs"),
    ],
)
def test_scenarios_that_lack_a_cost_serve_no_study_by_cost(units, message):
    costless = {name: table for name, table in two_lines().items() if name != "gencost"}
    with pytest.raises(pstray.InputError, match=message):
        studied(costless, [[300, 0, 300]], MEAN, units=units | {"redispatch.minimise": "volume"})


def test_a_set_with_no_weight_is_refused(tmp_path):
    (tmp_path / "set.csv").write_text("gen_1,gen_2,b\n1,0,310\n-1,0,-290\n0,1,0\n0,-1,0\n")
    holdout = MEAN | {"uncertainty.holdout": 0.5, "uncertainty.holdout_by": "last"}
    for keys in (holdout, {"uncertainty.set": "polytope", "uncertainty.file": tmp_path / "set.csv"}):
        with pytest.raises(pstray.InputError, match="has a weight of 0"):
            studied(two_lines(), [[300, 0, 300], [190, 0, 190]], keys, weights=[0, 5])

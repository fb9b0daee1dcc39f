"""Wind and solar rise to an availability that is known.

Two wind farms and gas feed 600 MW at bus 3. Each farm has a line of 300 MW, so both must run, and then gas need not.
"""

import numpy as np
import pytest

import pstray
from tests.plain_cases import case_of, studied

CASE = case_of([0, 0, 600], [(1, 700, 0), (2, 700, 0), (3, 600, 50)], [(1, 3, 0.1, 300), (2, 3, 0.1, 300)])
WIND = {"units.gen_1.renewable": True, "units.gen_2.renewable": True}
GIVEN = {"gen_1": 600, "gen_2": 0, "gen_3": 0, "load_3": 600}


def _solved(folder, profile, keys, units=WIND):
    grid, path = pstray.load_grid(CASE), folder / "wind.csv"
    path.write_text(profile)
    scenarios = pstray.make_scenarios(grid, overrides=units | {"scenarios.unit_profiles": [path]})
    return pstray.solve(grid=grid, scenarios=scenarios, overrides=keys, workers=1)


@pytest.mark.parametrize("keys", [{"objective.cost": "mean"}, {"uncertainty.set": "hull"}], ids=["hourly", "affine"])
@pytest.mark.parametrize(
    ("profile", "worst"),
    [("gen_1,gen_2\n600,600\n650,300\n", 0), ("gen_1,gen_2\n600,600\n600,200\n", 5000), ("gen_1\n600\n650\n", 0)],
)
def test_wind_that_the_merit_order_left_idle_is_raised(tmp_path, keys, profile, worst):
    (run,) = _solved(tmp_path, profile, keys).runs
    assert (run["verified"], run["worst_case_cost"]) == (True, pytest.approx(worst, abs=0.01))
    assert "In 2 of the scenarios, the order of the rows decides" in " ".join(run["notes"])


@pytest.mark.parametrize("bound", [{"units.gen_2.fixed": True}, {"units.gen_2.max_redispatch": {"constant": 0}}])
def test_a_bound_of_its_own_keeps_it_down(tmp_path, bound):
    (run,) = _solved(tmp_path, "gen_1,gen_2\n600,600\n", {"objective.cost": "mean"}, WIND | bound).runs
    assert run["mean_cost"] == pytest.approx(15000)


def test_no_note_blames_the_rows_where_equally_cheap_plants_all_run_in_full(tmp_path):
    (run,) = _solved(tmp_path, "gen_1,gen_2\n300,200\n", {"objective.cost": "mean"}).runs
    assert "order of the rows" not in " ".join(run["notes"])


def test_set_points_may_bring_the_availability_or_leave_it_out():
    results = studied(CASE, GIVEN | {"available_gen_2": 250}, {"objective.cost": "mean"}, units=WIND)
    assert results.runs[0]["mean_cost"] == pytest.approx(2500)
    assert pstray.apply(results, GIVEN | {"available_gen_2": 280}).table["gen_2"].to_pylist() == [280]
    for without in (GIVEN, np.array(list(GIVEN.values()))):
        orders = pstray.apply(results, without)
        assert (orders.table["gen_2"].to_pylist(), orders.table["gen_3"].to_pylist()) == ([0], [300])
        assert "No availability is given for gen_2" in orders.notes[0]
    more = pstray.apply(results, GIVEN | {"available_gen_2": 280, "available_gen_1": 700})
    assert "leave idle wind and solar at gen_1" in more.notes[0]

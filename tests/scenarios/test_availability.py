from dataclasses import replace

import numpy as np
import pytest

import pstray
from pstray.errors import InputError
from pstray.scenarios.from_arrays import scenarios_from_arrays
from pstray.scenarios.from_table import read_set_points
from pstray.scenarios.options import ScenarioOptions
from tests.scenarios.grids import small_grid
from tests.scenarios.reading import write

GRID = small_grid(min_mw=(0, 800, 0))
FUELLED = replace(GRID, generators=replace(GRID.generators, fuel=("coal", "gas", "wind")))
SET_POINTS = {"Coal": 2000, "Gas": 500, "load_20": 1000, "load_30": 1500}


def profiled(folder, grid=FUELLED, overrides=None):
    path = write(folder, "Gas,Wind\n900,100\n600,0\n")
    return pstray.make_scenarios(grid, overrides={"scenarios.unit_profiles": [path], **(overrides or {})})


@pytest.mark.parametrize("known_by", ["file", "table", "section", "nothing"])
def test_a_plant_rises_to_its_availability(tmp_path, known_by):
    overrides = {
        "file": {},
        "nothing": {},
        "table": {"grid.unit_table": write(tmp_path, "name,fuel\nGas,gas\n", "units.csv")},
        "section": {"units.Gas.renewable": False},
    }
    scenarios = profiled(tmp_path, FUELLED if known_by == "file" else GRID, overrides[known_by])
    assert scenarios.units.state_names[5:] == ("available_gen_2",)
    assert scenarios.states.tolist() == [[2000, 400, 100, 1000, 1500, 900], [2000, 500, 0, 1000, 1500, 600]]
    least, most = scenarios.units.redispatch_range(scenarios.states)
    assert (least[:, 1].tolist(), most[:, 1:3].tolist()) == ([-400, -500], [[500, 0], [100, 0]])


def test_a_fixed_plant_never_rises(tmp_path):
    scenarios = profiled(tmp_path, overrides={"units.Gas.fixed": True})
    assert scenarios.available_mw is None
    assert not scenarios.units.redispatch_range(scenarios.states)[1][:, 1].any()


def test_pmin_gives_way_to_a_lower_availability(tmp_path):
    scenarios = profiled(tmp_path, overrides={"grid.honour_pmin": True})
    assert scenarios.set_points[:, 1].tolist() == [600, 600]
    assert "lowered to their least availability, in every hour (1): gen_2" in " ".join(scenarios.notes)


@pytest.mark.parametrize("name", ["Gas", "Wind"])
@pytest.mark.parametrize("bound", [{"constant": 10}, {"slope": 0.1}, {"constant": 500, "slope": -1}])
def test_no_bound_may_exceed_an_availability(tmp_path, name, bound):
    with pytest.raises(InputError, match="max_redispatch could raise it above an hour's availability"):
        profiled(tmp_path, overrides={f"units.{name}.max_redispatch": bound})


def test_set_points_bring_availabilities(tmp_path):
    path = write(tmp_path, "Available Gas (MW),Coal,Gas,load_20,load_30\n700,2000,500,1000,1500\n")
    for given in (path, SET_POINTS | {"available_gen_2": 700}):
        scenarios = pstray.make_scenarios(GRID, set_points=given)
        assert (scenarios.states.tolist(), scenarios.units.limited.tolist()) == ([[2000, 500, 1000, 1500, 700]], [1])


def test_new_set_points_need_the_studys_availabilities(tmp_path):
    units = pstray.make_scenarios(GRID, set_points=SET_POINTS | {"available_gen_2": 700}).units
    assert scenarios_from_arrays(GRID, units, np.array([0, 9, 4, 5, 11])).available_mw.tolist() == [[11]]
    faults = (
        (SET_POINTS, r"no column available_gen_2 \(Gas\)"),
        (np.array([0, 9, 4, 5]), r"\(scenarios, 5\).*then available_gen_2"),
        (SET_POINTS | {"available_Gas": 499}, "above its availability of 499"),
        (SET_POINTS | {"available_Gas": 3001}, "outside its range"),
        (SET_POINTS | {"available_Gas": 500, "available_Coal": 2000}, "no availability for gen_1"),
    )
    for given, message in faults:
        with pytest.raises(InputError, match=message):
            scenarios_from_arrays(GRID, units, given)
    with pytest.raises(InputError, match=r"table\.csv: there is no column available_gen_2"):
        read_set_points(write(tmp_path, "Coal,Gas,load_20,load_30\n0,9,4,5\n"), GRID, units, ScenarioOptions())


def test_rounding_is_never_mended_above_an_availability():
    given = {"Coal": 1000, "Gas": 500.004, "load_20": 1000.008, "load_30": 500, "available_Gas": 500}
    assert pstray.make_scenarios(GRID, set_points=given).set_points[0, :2] == pytest.approx([1000.008, 500], abs=1e-9)

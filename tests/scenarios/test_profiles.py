from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.optimize import linprog

from pstray.errors import InputError
from pstray.grid.network import GridSeries
from pstray.grid.options import GridOptions
from pstray.grid.units import build_units
from pstray.scenarios.from_arrays import scenarios_from_profile
from pstray.scenarios.options import ScenarioOptions
from tests.scenarios.grids import small_grid
from tests.scenarios.reading import build, hourly, write


def timed(folder, name, header, rows, start="2024-01-01", zone=""):
    lines = [f"{time},{row}" for time, row in zip(hourly(start, len(rows), zone), rows, strict=True)]
    return str(write(folder, "\n".join([f"time,{header}", *lines]), name))


def test_equation_18_is_one_draw_whatever_the_block_size(monkeypatch):
    monkeypatch.setattr("pstray.scenarios.memory._CELLS_IN_BLOCK", 14)
    grid, curve = small_grid(), np.linspace(3, 8, 50)
    scenarios = scenarios_from_profile(grid, build_units(grid, GridOptions(), {}), curve, 0.2, 7)
    noise = np.random.default_rng(7).uniform(-0.2, 0.2, (50, 2))
    assert (scenarios.set_points[:, 2:] == [1000, 1500] * (curve[:, None] / 8 + noise)).all()


def test_the_peak_is_that_of_the_hours_used(tmp_path):
    scenarios = build(load_profile=timed(tmp_path, "load.csv", "load", [1, 2, 4]), hours=2)
    assert scenarios.set_points.tolist() == [[1250, 0, 500, 750], [2000, 500, 1000, 1500]]


def test_ties_go_in_file_order():
    grid = small_grid(max_mw=[100.0] * 40, cost=[2, 1] * 20, in_service=[True] * 40, demand_mw=(0, 250))
    generation = build(grid, load_profile="synthetic", hours=1).set_points[0, :40]
    assert {int(unit): generation[unit] for unit in np.flatnonzero(generation)} == {1: 100, 3: 100, 5: 50}


@pytest.mark.parametrize("seed", range(8))
def test_merit_order_is_the_cheapest_dispatch(tmp_path, seed):
    random = np.random.default_rng(seed)
    most, cost, least = random.uniform(500, 900, 7), random.uniform(-5, 50, 7), random.uniform(0, 80, 7)
    grid = small_grid(most, cost, least, [True] * 7, demand_mw=(900, -100, 1500), fixed_load_mw=30.0)
    wind = random.uniform(0, most[2], 4)
    scenarios = build(
        grid,
        honour_pmin=True,
        load_profile=timed(tmp_path, "load.csv", "load", random.uniform(0.5, 1, 4)),
        unit_profiles=[timed(tmp_path, "wind.csv", "Wind", wind)],
        noise=0.1,
    )
    for row, available in zip(scenarios.set_points, wind, strict=True):
        bounds = [(0, available) if unit == 2 else (least[unit], most[unit]) for unit in range(7)]
        best = linprog(cost, A_eq=np.ones((1, 7)), b_eq=[row[7:].sum() + 30], bounds=bounds)
        assert row[:7] == pytest.approx(best.x, abs=1e-6)


def test_demand_that_cannot_be_met_names_the_row(tmp_path):
    load = timed(tmp_path, "load.csv", "load", [5, 1, 10])
    with pytest.raises(InputError, match=r"row 4 \(2024-01-01T02:00:00\): demand is 2,500.00 MW, above the 2,400.00"):
        build(small_grid(max_mw=(2000, 400, 500)), load_profile=load)
    with pytest.raises(InputError, match=r"row 3.*must-run minimum of 300"):
        build(small_grid(min_mw=(100, 200, 0)), honour_pmin=True, load_profile=load)
    barely = build(small_grid(max_mw=(2000, 499.995, 500)), load_profile=load)
    assert barely.set_points[2] == pytest.approx([2000, 499.995, 999.998, 1499.997], abs=1e-9)


def test_areas_and_units_are_joined_on_time(tmp_path):
    scenarios = build(
        small_grid(demand_mw=(100, 300, 500, 500)),
        area_profiles=[timed(tmp_path, "areas.csv", "Area 2,1", ["1,1", "600,40", "800,80"])],
        unit_profiles=[timed(tmp_path, "units.csv", "wind,load_40", ["500,7", "100,9", "1,1"], "2024-01-01T01")],
    )
    assert scenarios.units.name == ("gen_1", "gen_2", "gen_3", "load_10", "load_20", "load_30", "load_40")
    assert scenarios.set_points == pytest.approx(np.array([[0, 0, 347, 10, 30, 300, 7], [389, 0, 100, 20, 60, 400, 9]]))
    assert list(scenarios.time) == hourly("2024-01-01T01", 2)
    notes = " ".join(scenarios.notes)
    assert "switches on (1): gen_3 (Wind)" in notes
    assert "areas.csv: 1 rows are left out" in notes


def test_what_has_no_profile_is_named(tmp_path):
    areas = write(tmp_path, ",2\n2024-01-01 00:00,600\n2024-01-01 01:00,700\n")
    scenarios = build(small_grid(in_service=(True, True, True)), area_profiles=[str(areas)])
    assert scenarios.set_points[0].tolist() == [1100, 0, 500, 1000, 600]
    notes = " ".join(scenarios.notes)
    assert "stay at Pd: load_20" in notes
    assert "at Pmax in every hour (1): gen_3" in notes


def test_local_and_universal_times_join_once_the_zone_is_known(tmp_path):
    keys = {
        "load_profile": timed(tmp_path, "load.csv", "load", [1, 2], "2024-01-01T01"),
        "unit_profiles": [timed(tmp_path, "wind.csv", "Wind", [10, 20, 30], zone="Z")],
    }
    with pytest.raises(InputError, match="time_zone"):
        build(**keys)
    assert build(**keys, format={"time_zone": "Europe/Copenhagen"}).set_points[:, 2].tolist() == [10, 20]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,Wind\n2024-01-01 00:00,20\n2024-01-01 01:00,501\n", r"wind.csv, row 3.*outside its range"),
        ("time,Wind\n2024-01-01 00:00,0.2\n2024-01-01 01:00,1\n", "shares of Pmax"),
        ("time,Wnd\n2024-01-01 00:00,20\n", "Did you mean 'Wind'"),
        ("time,Wind\n2025-01-01 00:00,20\n", "Use the same period"),
        ("time,Wind\n2024-01-01 00:00,20\n2024-01-01 00:30,20\n", "every 60 minutes.*every 30 minutes"),
        ("Wind\n20\n20\n", "has no times"),
    ],
)
def test_faulty_unit_profiles(tmp_path, text, message):
    load, wind = timed(tmp_path, "load.csv", "load", [1, 2]), write(tmp_path, text, "wind.csv")
    with pytest.raises(InputError, match=message):
        build(load_profile=load, unit_profiles=[str(wind)])


def test_suspect_load_curves(tmp_path):
    with pytest.raises(InputError, match=r"row 3.*-999"):
        build(load_profile=timed(tmp_path, "load.csv", "load", [5, -999, 6]))
    notes = " ".join(build(load_profile=timed(tmp_path, "load.csv", "load", [5, 0, 6, 600, 5])).notes)
    assert "is 0 at" in notes
    assert "peak of 600" in notes


def test_a_filter_on_no_column_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no column 'area' \(scenarios.format.where\)"):
        build(load_profile=timed(tmp_path, "load.csv", "load", [1, 2]), format={"where": {"area": "DK2"}})


def test_the_grids_own_series_are_the_default():
    demand, available = np.array([[0, 100, 200, 0], [0, 900, 1600, 0]]), np.array([[2000, 3000, 500], [2000, 3000, 50]])
    series = GridSeries(("a", "b"), demand.astype(float), available.astype(float))
    grid = small_grid(in_service=(True, True, True), series=series)
    assert build(grid).set_points.tolist() == [[0, 0, 300, 100, 200], [2000, 450, 50, 900, 1600]]
    assert "The time series in small are not used." in build(grid, load_profile="synthetic", hours=1).notes
    assert build(grid, hours=1).time == ("a",)
    with pytest.raises(InputError, match="no source is named"):
        build()


def test_too_many_hours_for_the_memory(monkeypatch):
    monkeypatch.setattr("pstray.scenarios.memory.free_bytes", lambda: 2**28)
    with pytest.raises(InputError, match=r"fewer scenarios\.hours"):
        build(small_grid(demand_mw=[0.1] * 10_000), load_profile="synthetic")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"file": "a", "load_profile": "b"}, "scenarios.file and scenarios.load_profile"),
        ({"load_profile": "a", "area_profiles": ["b"], "unit_profiles": ["c"]}, "both set the loads"),
        ({"file": "a", "noise": 0.1}, "noise applies to profiles"),
        ({"format": {"time_zone": "Copenhagen"}}, "not a time zone"),
        ({"format": {"encoding": "hex"}}, "not a text encoding"),
    ],
)
def test_faulty_options(keys, message):
    with pytest.raises(ValidationError, match=message):
        ScenarioOptions.model_validate(keys)


def test_the_synthetic_curve_is_no_input_file():
    options = ScenarioOptions(load_profile="synthetic", unit_profiles=["/data/wind.csv", "/data/pv.csv"])
    assert options.files() == [Path("/data/wind.csv"), Path("/data/pv.csv")]

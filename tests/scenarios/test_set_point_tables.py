import numpy as np
import pytest

from pstray.errors import InputError
from pstray.grid.options import GridOptions, RedispatchBound, UnitOptions
from pstray.grid.units import build_units
from pstray.scenarios.from_arrays import scenarios_from_arrays
from pstray.scenarios.from_table import read_set_points
from pstray.scenarios.options import ScenarioOptions
from tests.scenarios.grids import small_grid
from tests.scenarios.reading import build, write

HEADER = "gen_1,gen_2,load_20,load_30\n"
GRID = small_grid()
UNITS = build_units(GRID, GridOptions(), {})


def from_text(folder, text, **keys):
    return build(file=str(write(folder, text)), **keys)


def test_columns_go_by_any_name_in_any_order(tmp_path):
    scenarios = from_text(tmp_path, "Load 30,scenario,GAS [MW],køge,gen_1,remark\n40,peak,20,30,50,x\n4,low,2,3,5,y\n")
    assert scenarios.set_points.tolist() == [[50, 20, 30, 40], [5, 2, 3, 4]]
    assert scenarios.time == ("peak", "low")
    assert any("left out: remark" in note for note in scenarios.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gen_1,load_20,load_30\n3,1,2\n", r"no column for gen_2 \(Gas\)"),
        ("gen_1,gen_2,load_20,load_31\n3,0,1,2\n", "'load_31'. Did you mean 'load_30'"),
        ("Coal," + HEADER + "1,1,2,1,2\n", "'Coal' and 'gen_1' are both gen_1"),
        (HEADER + "kW,kW,kW,kW\n1,2,1,2\n", "must be in MW"),
        (HEADER + "1,2,1,2\n1,2,1,2.02\n", "row 3: generation is 3.000 MW and demand is 3.020"),
        (HEADER + "1,2,-1,-2\n", "row 2.*consumption as a positive"),
        (HEADER + "2000,3000,3000,3000\n", "row 2.*above the capacity of 5,000"),
        (HEADER + "1,2,1,2\n2001,0,1,2000\n", r"row 3: gen_1 \(Coal\) is at 2,001.000 MW, above its Pmax"),
        (HEADER + "-1,4,1,2\n", "row 2.*below its minimum"),
    ],
)
def test_faults(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        from_text(tmp_path, text)


def test_rounding_is_removed_and_idle_units_stay_idle(tmp_path):
    scenarios = from_text(tmp_path, HEADER + "100.01,0,40,60\n2000.005,500,1000,1500\n2000,3000,2500,2500.01\n")
    assert scenarios.set_points[:2] == pytest.approx(np.array([[100, 0, 40, 60], [2000, 500, 1000, 1500]]), abs=1e-11)
    assert scenarios.set_points[2] == pytest.approx([2000, 3000, 2499.995, 2500.005], abs=1e-6)
    assert sum("0.005 MW beyond" in note or "from 2 scenarios" in note for note in scenarios.notes) == 2
    assert from_text(tmp_path, HEADER + "101,0,40,60\n", tolerance_mw=1).set_points.tolist() == [[100, 0, 40, 60]]


@pytest.mark.parametrize("seed", range(5))
def test_rounded_rows_end_balanced_and_within_limits(seed):
    random = np.random.default_rng(seed)
    grid = small_grid(in_service=(True, True, True), fixed_load_mw=7.0)
    units = build_units(grid, GridOptions(), {})
    generation = np.clip(random.uniform(-0.5, 1.5, (300, 3)), 0, 1) * units.max_mw[:3]
    loads = (generation.sum(axis=1, keepdims=True) - 7) * [0.3, 0.7]
    given = np.hstack([generation, loads]) + random.uniform(-0.002, 0.002, (300, 5))
    before = given.copy()
    settled = scenarios_from_arrays(grid, units, given).set_points
    assert np.abs(settled @ units.sign - 7).max() < 1e-9
    assert (settled >= units.min_mw).all() and (settled <= units.max_mw).all()
    assert np.abs(settled - given).max() < 0.02
    assert (given == before).all()


@pytest.mark.parametrize(
    "bounds",
    [
        {"max_redispatch": RedispatchBound(constant=1500, slope=-1)},
        {"min_redispatch": RedispatchBound(constant=-150, slope=0.1)},
    ],
)
def test_zero_redispatch_must_be_allowed_in_every_source(tmp_path, bounds):
    units = {"Coal": UnitOptions(**bounds)}
    with pytest.raises(InputError, match=r"row 3: gen_1.*excludes zero"):
        from_text(tmp_path, HEADER + "1500,0,500,1000\n1600,0,600,1000\n", units=units)
    with pytest.raises(InputError, match=r"row 3: gen_1.*excludes zero"):
        build(load_profile=str(write(tmp_path, "load\n1\n2\n")), units=units)


def test_new_set_points_may_be_any_hours(tmp_path):
    rows = "".join(f"2024-01-01 {hour:02d}:00,{hour},0,0,{hour}\n" for hour in (1, 2, 9))
    path = write(tmp_path, "time," + HEADER + rows)
    options = ScenarioOptions.model_validate({"hours": 1, "format": {"where": {"PriceArea": "DK2"}}})
    assert read_set_points(path, GRID, UNITS, options).set_points[:, 0].tolist() == [1, 2, 9]
    with pytest.raises(InputError, match="6 rows are missing"):
        build(file=str(path))


def test_arrays_by_name():
    given = {"load_30": [1, 2], "Køge": 5, "Gas": 0, "gen_1": np.array([6, 7])}
    assert scenarios_from_arrays(GRID, UNITS, given).set_points.tolist() == [[6, 0, 5, 1], [7, 0, 5, 2]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.zeros((2, 3)), r"shape is \(2, 3\)"),
        (np.zeros((0, 4)), "0 scenarios"),
        ([[0, 0, 0, 0], [0, np.nan, 0, 0]], "scenario 2: gen_2"),
        ([[0, 0, 0, 0], [1, 0, 0, 0]], "scenario 2: generation"),
        ([["a", 0, 0, 0]], "not an array of numbers"),
        ({"gen_1": [0]}, "no column for gen_2"),
        ({"gen_9": [0]}, "no single unit"),
        ({"gen_1": [0], "gen_2": [0, 0], "load_20": 0, "load_30": 0}, "shapes"),
    ],
)
def test_faulty_arrays(given, message):
    with pytest.raises(InputError, match=message):
        scenarios_from_arrays(GRID, UNITS, given)

import numpy as np
import pytest

import pstray
from pstray.errors import InputError
from pstray.grid.network import GridSeries
from pstray.scenarios.from_table import read_set_points
from pstray.scenarios.options import ScenarioOptions
from tests.scenarios.grids import small_grid
from tests.scenarios.reading import build, write


def test_weighted_rows_may_be_any_hours_in_any_order(tmp_path):
    path = write(tmp_path, "time,hours,load\n2024-07-01 12:00,60,1\n2024-01-01 03:00,8000,2\n2024-01-09 18:00,0,4\n")
    scenarios = build(load_profile=str(path), weights="hours")
    assert (scenarios.weights.tolist(), scenarios.set_points[:, 2].tolist()) == ([8000, 0, 60], [500, 1000, 250])


def test_weights_in_a_table_of_their_own(tmp_path):
    tables = write(tmp_path, "Wind\n10\n20\n30\n40\n50\n", "wind.csv"), write(tmp_path, "hours\n1\n1\n1\n1\n4\n")
    assert build(unit_profiles=list(map(str, tables)), weights="hours").weights.tolist() == [1, 1, 1, 1, 4]


def test_weights_beside_set_points(tmp_path):
    path = write(tmp_path, "hours,Coal,Gas,load_20,load_30\n5,9,0,4,5\n5,2,0,1,1\n")
    scenarios = build(file=str(path), weights="hours")
    assert (scenarios.weights.tolist(), scenarios.set_points[:, 0].tolist()) == ([5, 5], [9, 2])
    for text in (path.read_text(), "Coal,Gas,load_20,load_30\n9,0,4,5\n2,0,1,1\n"):
        new = read_set_points(write(tmp_path, text), small_grid(), scenarios.units, ScenarioOptions(weights="hours"))
        assert (new.set_points == scenarios.set_points).all()


def test_weights_are_not_summed_over_areas(tmp_path):
    text = "hour,area,load,w\n1,A,1,7\n1,B,1,7\n2,A,2,3\n2,B,2,{}\n"
    keys = {"weights": "w", "format": {"sum_over": "area"}}
    assert build(load_profile=str(write(tmp_path, text.format(3))), **keys).weights.tolist() == [7, 3]
    with pytest.raises(InputError, match=r"row 5.*the weight is 4, but 3"):
        build(load_profile=str(write(tmp_path, text.format(4))), **keys)


@pytest.mark.parametrize(
    ("cells", "name", "message"),
    [
        ((1, -1, 1), "w", "row 3, column 'w': the weight is negative"),
        ((1, "", 1), "w", "row 3, column 'w': there is no weight, and none is interpolated"),
        ((0, 0, 0), "w", "every weight is 0"),
        ((1, 1, 1), "x", r"no column 'x' \(scenarios.weights\)"),
    ],
)
def test_faulty_weights(tmp_path, cells, name, message):
    path = write(tmp_path, "hour,load,w\n1,5,{}\n2,6,{}\n3,7,{}\n".format(*cells))
    with pytest.raises(InputError, match=message):
        build(load_profile=str(path), weights=name, format={"gaps": "interpolate"})


@pytest.mark.parametrize(("clocks", "weights"), [(("00:15", "00:30"), [0.25] * 3), (("01:00", "02:00"), None)])
def test_a_row_stands_for_the_step(tmp_path, clocks, weights):
    path = write(tmp_path, "time,load\n2024-01-01 00:00,1\n2024-01-01 {},2\n2024-01-01 {},3\n".format(*clocks))
    np.testing.assert_equal(build(load_profile=str(path)).weights, weights)


def test_the_grids_own_weights_go_with_its_series_alone():
    series = GridSeries(
        (), np.tile([0.0, 10, 20, 0], (3, 1)), np.tile([2000.0, 3000, 500], (3, 1)), np.array([3.0, 1, 9])
    )
    scenarios = build(small_grid(series=series), hours=2)
    assert scenarios.weights.tolist() == [3, 1]
    assert "add up to 4 hours" in " ".join(scenarios.notes)
    assert build(small_grid(series=series), load_profile="synthetic", hours=3).weights is None
    with pytest.raises(InputError, match="no table is named"):
        build(small_grid(series=series), weights="hours")


def test_weights_in_memory():
    assert pstray.make_scenarios(small_grid(), load_profile=[1, 2], weights=[3, 0]).weights.tolist() == [3, 0]
    for weights in ([1], [1, -1], [0, 0], [1, np.nan]):
        with pytest.raises(InputError, match="weights: "):
            pstray.make_scenarios(small_grid(), load_profile=[1, 2], weights=weights)

import re
from dataclasses import replace

import numpy as np
import pytest

from pstray.grid.matpower_writer import matpower_text
from pstray.grid.options import GridOptions
from pstray.grid.readers import grid_from_matpower
from tests.grid.readers.helpers import IGNORE_PYPOWER_MATRIX, dc_flows, pypower_flows, read, small_case

pytestmark = IGNORE_PYPOWER_MATRIX

GENERATION = np.array([100.0, 30.0, 54.0])
DEMAND = np.array([0.0, 80.0, 100.0, -10.0])
ADDED_SHIFT = np.array([2.5, 0.0, 0.0, -7.0])


@pytest.fixture
def grid():
    return grid_from_matpower(small_case() | {"genfuel": ["coal", "hydro", "wind", "ng"]}, GridOptions())


def tables(text):
    found = re.findall(r"^mpc\.(\w+) = \[\n(.*?)^\];", text, re.M | re.S)
    return {"baseMVA": 100.0} | {name: np.loadtxt(body.replace(";", "").splitlines()) for name, body in found}


def written_and_read(grid, tmp_path, name="hour"):
    (tmp_path / "hour.m").write_text(matpower_text(grid, GENERATION, DEMAND, ADDED_SHIFT, name), encoding="utf-8")
    return read(tmp_path / "hour.m")


def test_pypower_shows_the_flows_of_the_original_case_in_that_hour(grid):
    original = small_case()
    original["gen"][[0, 2, 3], 1], original["gen"][2, 7] = GENERATION, 1
    original["bus"][:4, 2] = DEMAND
    original["branch"][[0, 2, 3, 4], 9] += ADDED_SHIFT
    flows = pypower_flows(tables(matpower_text(grid, GENERATION, DEMAND, ADDED_SHIFT, "hour")))
    np.testing.assert_allclose(flows, pypower_flows(original)[:5])
    np.testing.assert_allclose(flows[[0, 2, 3, 4]], dc_flows(grid, GENERATION, DEMAND, ADDED_SHIFT))


def test_rows_limits_and_costs_survive(grid, tmp_path):
    again = written_and_read(grid, tmp_path)
    assert again.generators.in_service.all()
    assert (again.buses.area, again.branches.number.tolist()) == (grid.buses.area, [1, 3, 4, 5])
    np.testing.assert_array_equal(again.branches.rating_mw, grid.branches.rating_mw)
    for column in ("number", "bus", "min_mw", "max_mw", "cost", "renewable"):
        np.testing.assert_array_equal(getattr(again.generators, column), getattr(grid.generators, column))


def test_names_stay_text(grid, tmp_path):
    names = ("King's Lynn", "50% '};", "two\nlines", "Århus")
    again = written_and_read(replace(grid, buses=replace(grid.buses, name=names)), tmp_path, "1st hour\nof May")
    assert again.buses.name == ("King's Lynn", "50% '};", "two lines", "Århus")
    assert (tmp_path / "hour.m").read_text(encoding="utf-8").startswith("function mpc = case_1st_hour_of_May\n")


def test_a_grid_with_bus_0_named_areas_and_no_costs(grid, tmp_path):
    buses = replace(grid.buses, number=np.arange(4), area=("DK", "DE", "DK", ""))
    other = replace(grid, buses=buses, generators=replace(grid.generators, cost=np.array([1, np.nan, 2])))
    again = written_and_read(other, tmp_path)
    assert (again.buses.number.tolist(), again.buses.area) == ([4, 1, 2, 3], ("1", "2", "1", "3"))
    assert np.isnan(again.generators.cost).all()
    np.testing.assert_allclose(dc_flows(again), dc_flows(grid, GENERATION, DEMAND, ADDED_SHIFT))


def test_arrays_of_the_wrong_length_are_refused(grid):
    with pytest.raises(ValueError, match="generation_mw must hold 3"):
        matpower_text(grid, np.zeros(1), DEMAND, ADDED_SHIFT, "hour")


def test_a_steered_link_is_written_at_its_new_flow():
    def with_link(flow):
        link = [[10, 30, 1, flow, 0, 0, 0, 1, 1, -50, 50, 0, 0, 0, 0, 1, 0.05]]
        return grid_from_matpower(small_case() | {"dcline": link}, GridOptions())

    steered = tables(matpower_text(with_link(20), GENERATION, DEMAND, ADDED_SHIFT, "hour", np.array([40.0])))
    np.testing.assert_allclose(steered["bus"][:, 4], [40, 4, 10 - (40 - 1 - 2), 0])

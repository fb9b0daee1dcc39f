"""Tables under the names of the file's single loads."""

import pytest

from pstray.errors import InputError
from tests.scenarios.grids import small_grid, with_loads
from tests.scenarios.reading import build, write

GRID = with_loads(small_grid())


def loads_of(folder, text, grid=GRID, **keys):
    scenarios = build(grid, unit_profiles=[str(write(folder, text))], **keys)
    return dict(zip(scenarios.units.name[2:], scenarios.set_points[:, 2:].T.tolist(), strict=True))


def test_loads_on_a_bus_add_up_across_tables(tmp_path):
    tables = write(tmp_path, "Town\n10\n20\n", "town.csv"), write(tmp_path, "Port (MW),Closed\n3,50\n4,50\n")
    scenarios = build(GRID, unit_profiles=list(map(str, tables)))
    assert scenarios.set_points[:, 2:].tolist() == [[13, 1500], [24, 1500]]
    assert "columns are not used (1): Closed" in " ".join(scenarios.notes)


def test_a_load_without_a_profile_keeps_its_value_or_follows_the_curve(tmp_path):
    assert loads_of(tmp_path, "Town\n10\n20\n")["load_20"] == [410, 420]
    curve = str(write(tmp_path, "load\n1\n2\n", "curve.csv"))
    assert loads_of(tmp_path, "Town\n10\n20\n", load_profile=curve) == {"load_20": [210, 420], "load_30": [750, 1500]}


def test_a_profile_gives_a_load_to_a_bus_that_had_none(tmp_path):
    """Its name is like that of the unit at bus 30, which it must not be taken for."""
    assert loads_of(tmp_path, "Load 30\n7\n") == {"load_20": [1000], "load_30": [1500], "load_40": [7]}


def test_a_bus_and_its_loads(tmp_path):
    with pytest.raises(InputError, match="load_20 is all the load at its bus, which includes 'Port'"):
        loads_of(tmp_path, "Køge,Port\n10,3\n")
    namesake = with_loads(small_grid(), first_name="Køge")
    assert loads_of(tmp_path, "Køge,Port\n10,3\n", namesake)["load_20"] == [13]
    assert loads_of(tmp_path, "Køge\n10\n", namesake)["load_20"] == [10]


def test_set_points_under_the_loads_names(tmp_path):
    path = write(tmp_path, "Smelter,Town,Coal,Port,Gas,Load 30\n5,10,18,3,0,0\n")
    assert build(GRID, file=str(path)).set_points.tolist() == [[18, 0, 13, 5]]
    path = write(tmp_path, "Smelter,Town,Coal,Gas\n5,10,415,0\n")
    assert build(GRID, file=str(path)).set_points.tolist() == [[415, 0, 410, 5]]


def test_a_load_that_bears_the_name_of_another_bus_is_noted(tmp_path):
    grid = with_loads(small_grid(), first_name="load_30")
    scenarios = build(grid, unit_profiles=[str(write(tmp_path, "load_30\n7\n"))])
    assert scenarios.set_points[0, 2:].tolist() == [1000, 7]
    assert "so called elsewhere: load_30" in " ".join(scenarios.notes)

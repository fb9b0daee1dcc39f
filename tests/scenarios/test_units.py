"""Settings of single units: sections, the unit table, and missing costs."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import openpyxl
import pytest

import pstray
from pstray.errors import InputError
from tests.scenarios.grids import small_grid, with_loads
from tests.scenarios.reading import write

NAN = np.nan


def units_of(overrides, grid=None):
    return pstray.make_scenarios(grid or small_grid(), load_profile=[1.0], overrides=overrides).units


def test_two_names_of_one_unit_are_merged_in_any_order():
    keys = {"units.gen_2.cost": 500, "units.Gas.surcharge_up": 3, "units.GAS.cost": 500, "units.gas.fixed": True}
    for order in permutations(keys):
        units = units_of({key: keys[key] for key in order})
        assert (units.cost[1], units.movable.tolist()) == (500, [0])
        np.testing.assert_equal(units.surcharge[:2], [[NAN, NAN], [3, NAN]])
    with pytest.raises(InputError, match=r"units.Gas and units.gen_2 are both gen_2, and differ in cost"):
        units_of({"units.gen_2.cost": 500, "units.Gas.cost": 5})


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "name,fuel,cost,co2,fixed,surcharge_down\nCoal,lignite,7.5,1.1,,2\ngen_2,solar,,,false,\nWind,,1,,,\n",
            "utf-8",
        ),
        (
            "Kraftværker\n\nName;Fuel;Cost;CO2;Fixed;Surcharge down;Owner\n;;EUR/MWh;t/MWh;;;\n"
            "coal;lignite;7,5;1,1;;2;Ørsted\nGas;Solar;N/A;-;FALSCH;;\nWind;;1;;;;\n",
            "cp1252",
        ),
    ],
)
def test_the_unit_table_fills_what_sections_leave(tmp_path, text, encoding):
    overrides = {"grid.unit_table": write(tmp_path, text, encoding=encoding), "units.Coal.surcharge_down": 9}
    grid = small_grid()
    grid = replace(grid, generators=replace(grid.generators, co2=np.array([0.9, 0.4, 0.0])))
    scenarios = pstray.make_scenarios(grid, load_profile=[1.0], overrides=overrides)
    units = scenarios.units
    assert (units.cost.tolist(), units.renewable.tolist()) == ([7.5, 20, 0, 0], [False, True, False, False])
    np.testing.assert_equal(units.co2, [1.1, 0.4, NAN, NAN])
    np.testing.assert_equal(units.surcharge[0], [NAN, 9])
    assert ("row 6 has no number for cost" in " ".join(scenarios.notes)) == ("N/A" in text)
    assert "out of service (1) are not used: gen_3" in " ".join(scenarios.notes)


def test_bounds_and_a_loads_own_name_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["prices of", 2024])
    sheet = book.create_sheet("plants")
    sheet.append(["name", "cost", "min_redispatch.slope", "fixed"])
    sheet.append(["Smelter", -300, -0.25])
    sheet.append(["Coal", None, None, True])
    book.save(tmp_path / "units.xlsx")
    overrides, grid = {"grid.unit_table": tmp_path / "units.xlsx"}, with_loads(small_grid())
    units = units_of(overrides, grid)
    assert (units.movable.tolist(), units.lower[3].tolist(), units.cost[3]) == ([1, 3], [0, -0.25], -300)
    units = units_of(overrides | {"units.Coal.fixed": False, "units.Smelter.cost": -7}, grid)
    assert (units.movable.tolist(), units.cost[3]) == ([0, 1, 3], -7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("plant,cost\nCoal,1\n", r"no column 'name' \(grid.unit_table\)"),
        ("name,cost\nCaol,1\n", "row 2: small has no single unit called 'Caol'. Did you mean 'Coal'"),
        ("name,cots\nCoal,1\n", "Did you mean 'cost'"),
        ("name,cost\nCoal,1\ngen_1,2\n", "row 2 and .*row 3 are both gen_1, and differ in cost"),
        ("name,cost\nCoal,cheap\n", "row 2, column 'cost': 'cheap' is not a number"),
        ("name,cost\n,4\n", "row 2: the name is empty"),
        ("name,co2 (kg/MWh)\nCoal,900\n", "tonnes for each MWh"),
        ("name,co2\n,gCO2/kWh\nCoal,900\n", "tonnes for each MWh"),
        ("name,fixed\nCoal,maybe\n", "neither true nor false"),
        ("name,surcharge_up\nCoal,-1\n", "surcharge is negative"),
        ("name,cost\nTown,-300\n", "shares its bus .* load_20"),
    ],
)
def test_faulty_unit_tables(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        units_of({"grid.unit_table": write(tmp_path, text)}, with_loads(small_grid()))


def test_volume_needs_no_costs():
    grid = small_grid(cost=(1.0, NAN, NAN))
    with pytest.raises(InputError, match="no cost is given for gen_2"):
        units_of({}, grid)
    overrides = {"redispatch.minimise": "volume", "units.load_20.min_redispatch.slope": -0.1}
    scenarios = pstray.make_scenarios(grid, load_profile=[1.0], overrides=overrides)
    assert scenarios.units.cost.tolist() == [1, 0, 0, 0]
    assert scenarios.set_points.tolist() == [[0, 2500, 1000, 1500]]
    assert "1/Pmax" in " ".join(scenarios.notes)


def test_merit_order_does_not_depend_on_the_order_of_units():
    most, cost = np.array([900.0, 1100, 700, 600]), np.array([30.0, 10, 20, -5])
    for order in map(list, permutations(range(4))):
        grid = small_grid(most[order], cost[order], in_service=[True] * 4)
        generation = pstray.make_scenarios(grid, load_profile=[0.8, 1]).set_points[:, np.argsort(order)]
        assert generation.tolist() == [[0, 1100, 300, 600], [100, 1100, 700, 600]]


def test_make_scenarios_reads_a_path(tmp_path):
    path = write(tmp_path, "load\n1\n2\n4\n")
    for given in (path, str(path), [1, 2, 4]):
        scenarios = pstray.make_scenarios(small_grid(), load_profile=given, overrides={"scenarios.hours": 2})
        assert scenarios.set_points[:, 2].tolist() == [500, 1000]
    with pytest.raises(InputError, match="shape"):
        pstray.make_scenarios(small_grid(), load_profile=3.0, overrides={"scenarios.hours": 2})


def test_a_bound_out_of_range_in_the_table_names_its_row(tmp_path):
    path = write(tmp_path, "name,min_redispatch.slope\nCoal,-1e7\n")
    with pytest.raises(InputError, match=r"row 2: min_redispatch\.slope is -1e\+07"):
        units_of({"grid.unit_table": path})

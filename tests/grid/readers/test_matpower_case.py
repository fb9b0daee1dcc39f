import numpy as np
import pytest

from pstray.errors import InputError
from pstray.grid.options import GridOptions
from pstray.grid.readers import grid_from_matpower
from pstray.grid.readers.renewables import is_wind_or_solar
from tests.grid.readers.helpers import IGNORE_PYPOWER_MATRIX, dc_flows, noted, pypower_flows, small_case

pytestmark = IGNORE_PYPOWER_MATRIX


def grid_of(case, **options):
    return grid_from_matpower(case, GridOptions(**options))


def with_second_island(live):
    case = small_case()
    bus, gen, branch = case["bus"][[1, 2]], case["gen"][[0]], case["branch"][[0]]
    bus[:, 0], gen[0, 0], gen[0, 7], branch[0, :2] = (61, 62), 61, live, (61, 62)
    added = {"bus": bus, "gen": gen, "branch": branch, "gencost": case["gencost"][[0]]}
    return case | {name: np.vstack([case[name], rows]) for name, rows in added.items()}


def test_flows_equal_pypowers_and_the_case_is_left_unchanged():
    case = small_case()
    grid = grid_of(case)
    np.testing.assert_equal(case, small_case())
    np.testing.assert_allclose(dc_flows(grid), pypower_flows(case)[grid.branches.number - 1])


def test_rows_keep_their_numbers_and_what_is_left_out_is_noted():
    grid = grid_of(small_case())
    assert grid.buses.number.tolist() == [10, 7, 30, 44]
    assert grid.buses.area == ("1", "1", "2", "2")
    assert grid.buses.fixed_load_mw.tolist() == [0, 4, 10, 0]
    assert grid.branches.number.tolist() == [1, 3, 4, 5]
    assert grid.branches.rating_mw[:2].tolist() == [[100, 110, 120], [np.inf] * 3]
    assert grid.generators.number.tolist() == [1, 3, 4]
    assert grid.generators.in_service.tolist() == [True, False, True]
    assert noted(grid, "generator row 2 (-10 MW)")
    assert noted(grid, "Dropped bus 50")


@pytest.mark.parametrize(
    ("curve", "slope"),
    [
        ([2, 0, 0, 3, 0.01, 20, 500], 22),
        ([2, 0, 0, 4, 1e-4, 0, 1, 9], 5),
        ([2, 0, 0, 1, 500], 0),
        ([1, 0, 0, 3, 40, 300, 120, 700, 200, 1900], 10),
        ([1, 0, 0, 3, 0, 0, 100, 1000, 300, 5000], 15),  # Pmax lies inside the last segment
        ([1, 0, 0, 3, 0, 0, 50, 500, 100, 1500], 17.5),  # and beyond it
        ([1, 0, 0, 3, -100, -100, 0, 0, 200, 600], 3),
        ([1, 0, 0, 3, 0, 0, 200, 600, 200, 600], 3),
    ],
)
def test_the_cost_is_the_mean_slope_up_to_pmax(curve, slope):
    case = small_case()
    case["gencost"][0] = np.pad(curve, (0, 10 - len(curve)))
    np.testing.assert_allclose(grid_of(case).generators.cost, [slope, 7, 20])


def test_absent_reactive_and_unused_costs():
    case = small_case()
    assert np.isnan(grid_of(case | {"gencost": []}).generators.cost).all()
    doubled = np.vstack([case["gencost"], case["gencost"][::-1]])
    assert grid_of(case | {"gencost": doubled}).generators.cost.tolist() == [22, 7, 20]
    with pytest.raises(InputError, match="3 rows for 4 generators"):
        grid_of(case | {"gencost": case["gencost"][:3]})
    assert grid_of(case | {"gencost": case["gencost"][:3]}, costs="inverse-capacity").n_buses == 4


def test_a_dcline_is_held_with_its_losses():
    dcline = np.zeros((2, 17))
    dcline[:, :5], dcline[0, 15:] = [[10, 44, 1, 50, 0], [7, 30, 0, 20, 20]], [1, 0.02]
    grid = grid_of(small_case() | {"dcline": dcline})
    assert grid.buses.fixed_load_mw.tolist() == [50, 4, 10, -48]
    assert noted(grid, "dcline row 1 (10-44, 50 MW)")


def test_a_dead_island_is_dropped_with_its_load_named():
    grid = grid_of(with_second_island(live=False))
    assert grid.buses.number.tolist() == [10, 7, 30, 44]
    assert noted(grid, "Dropped bus 50: not connected to the studied network (33.0 MW of load")
    assert noted(grid, "Warning: Dropped bus 61, 62: not connected to the studied network (214.5 MW of load")


def test_live_islands_need_a_choice():
    case = with_second_island(live=True)
    with pytest.raises(InputError, match=r"grid\.island .* 10 \(4 buses\), 61 \(2 buses\)"):
        grid_of(case)
    grid = grid_of(case, island=62)
    assert (grid.branches.number.tolist(), grid.branch_label(0)) == ([7], "61-62")
    assert (grid.generators.number.tolist(), grid.generators.bus.tolist()) == ([5], [0])
    for bus, message in ((99, "no bus 99"), (50, "no branch in service")):
        with pytest.raises(InputError, match=message):
            grid_of(case, island=bus)


def test_zero_reactance_needs_a_stand_in_only_where_it_is_studied():
    case = with_second_island(live=True)
    case["branch"][[1, 2], 3] = 0
    with pytest.raises(InputError, match=r"row 3 \(7-30\)\. Correct it, or set grid\.min_reactance"):
        grid_of(case, island=10)
    assert grid_of(case, island=61).n_branches == 1
    susceptance = grid_of(case, island=10, min_reactance=0.05).branches.susceptance
    np.testing.assert_allclose(susceptance[:3], [1000, 100 / (0.05 * 1.05), -5000])


def test_a_branch_from_a_bus_to_itself_is_dropped():
    case = small_case()
    case["branch"][1, [1, 10]] = 10, 1
    assert noted(grid_of(case), "Dropped branch 2")


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "message"),
    [
        ("bus", 1, 0, 10, "repeated in bus row 1, 2"),
        ("bus", 1, 0, 7.5, "not a whole number in bus row 2"),
        ("bus", 1, 1, 0, "type"),
        ("bus", 2, 2, np.nan, "Pd is not a finite number in bus row 3"),
        ("gen", 0, 0, 99, "unknown bus 99"),
        ("gen", 0, 8, np.nan, "Pmax"),
        ("branch", 0, 1, 99, "unknown bus 99 is named in branch row 1"),
        ("branch", 0, 3, np.inf, "x is not a finite number"),
        ("branch", 0, 5, -1, "rating"),
        ("branch", 0, 8, -1, "tap ratio"),
        ("branch", 0, 10, 2, "status"),
        ("gencost", 0, 0, 3, "model is 3"),
        ("gencost", 0, 3, 7, "n = 7"),
        ("gencost", 3, 6, 10, "row 4, the points are not in order"),
    ],
)
def test_a_bad_cell_is_named(table, row, column, value, message):
    case = small_case()
    case[table][row, column] = value
    with pytest.raises(InputError, match=message):
        grid_of(case)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"baseMVA": 0}, "baseMVA"),
        ({"bus": []}, "no buses"),
        ({"branch": []}, "no branch in service"),
        ({"gen": [[1, 2, 3]]}, "3 columns"),
        ({"gen": "none"}, "real numbers"),
        ({"busdc": [[1]]}, "DC grid"),
        ({"storage": [[10, 5]]}, "storage"),
    ],
)
def test_a_bad_field_is_named(fields, message):
    with pytest.raises(InputError, match=message):
        grid_of(small_case() | fields)


def test_names_fuels_and_coordinates():
    fields = {
        "bus_name": ["A", "B", "C", "D", "E"],
        "branch_name": ["too", "few"],
        "gen_name": [["Wind Street", "CT"], ["pump", "PS"], ["roof", "PV"], ["coast", ""]],
        "genfuel": ["ng", "hydro", "", "wind"],
        "bus_coords": [[7, 2, 20], [10, 1, 10], [50, 5, 50], [30, 3, 30], [44, 4, 40]],
        "reserves": {"req": 10},
    }
    grid = grid_of(small_case() | fields)
    assert grid.buses.name == ("A", "B", "C", "D")
    assert grid.buses.coordinates.tolist() == [[1, 10], [2, 20], [3, 30], [4, 40]]
    assert grid.generators.name == ("Wind Street", "roof", "coast")
    assert grid.generators.renewable.tolist() == [False, True, True]
    assert noted(grid, "Left out branch_name")
    assert noted(grid, "not used: reserves")


def test_wind_and_solar_are_told_from_other_kinds():
    assert all(map(is_wind_or_solar, ["onwind", "offwind-ac", "Wind_Offshore", "solar rooftop", "PV", "W2", "WT"]))
    assert not any(map(is_wind_or_solar, ["", "wye", "CCGT", "ror", "Windsor coal", "PQ", "ST"]))


@pytest.mark.parametrize(("most", "start"), [(0, "Warning: Held"), (-10, "Held")])
def test_a_dispatchable_load_that_is_held_is_a_warning(most, start):
    case = small_case()
    case["gen"][1, 8] = most
    (note,) = (note for note in grid_of(case).notes if "Pmax is not positive" in note)
    assert note.startswith(start)

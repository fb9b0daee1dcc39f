"""What holds in every format: the study's link ranges, zero reactances, and what is cut off."""

import numpy as np
import pytest

import pstray
from pstray.errors import InputError
from tests.grid.readers.helpers import dc_flows, noted, small_case


def with_links(**keys):
    """Link 1 is off. Link 2 sends 20 MW from bus 10 to bus 30, within -50 to 60 MW, and loses a tenth."""
    rows = [[10, 30, status, 20, 0, 0, 0, 1, 1, -45, 60, 0, 0, 0, 0, 0, 0.1] for status in (0, 1)]
    overrides = {f"grid.links.{key}": value for key, value in keys.items()}
    return pstray.load_grid(small_case() | {"dcline": np.array(rows)}, overrides=overrides)


@pytest.mark.parametrize(
    ("given", "expected"),
    [({"min_mw": -500, "max_mw": 400}, (-500, 400)), ({"max_mw": 25}, (-50, 25)), ({"min_mw": 0}, (0, 60))],
)
def test_the_studys_range_replaces_the_files(given, expected):
    grid = with_links(**{"2": given})
    assert (grid.links.min_mw[0], grid.links.max_mw[0]) == pytest.approx(expected)
    assert grid.links.flow_mw[0] == 20
    assert not noted(grid, "the set point is moved")


def test_a_set_point_outside_the_studys_range_moves_onto_it():
    grid = with_links(**{"2": {"max_mw": 5}})
    assert (grid.links.flow_mw[0], grid.links.max_mw[0]) == (5, 5)
    # Bus 7 has a shunt of 4 MW, and bus 30 a pump of 10 MW.
    assert grid.buses.fixed_load_mw == pytest.approx([5, 4, 10 - 4.5, 0])
    assert noted(grid, "Warning: To lie within grid.links, the set point is moved on HVDC link 2 (from 20.0 to 5.0 MW)")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"1.max_mw": 5}, r"^grid\.links\.1: case has no HVDC link 1 in service .* Choose from: 2\."),
        ({"cable.max_mw": 5}, r"^grid\.links\.cable: name a link by its number"),
        ({"2.min_mw": 9, "2.max_mw": 5}, "min_mw = 9 is above max_mw = 5"),
        ({"2.min_mw": 70}, "from 70 down to 60 MW. Give both"),
        ({"2.max": 70}, r"Did you mean 'grid\.links\.2\.max_mw'"),
    ],
)
def test_link_ranges_that_do_not_fit(keys, message):
    with pytest.raises(InputError, match=message):
        with_links(**keys)


@pytest.mark.parametrize("reactance", [0.3 - 0.2 - 0.1, 0.1 + 0.2 - 0.3])
def test_a_reactance_that_is_zero_but_for_rounding_is_zero(reactance):
    case, exact = small_case(), small_case()
    case["branch"][0, 3], exact["branch"][0, 3] = reactance, 1e-5
    with pytest.raises(InputError, match=r"reactance is zero in branch row 1 .* grid\.min_reactance"):
        pstray.load_grid(case)
    grid = pstray.load_grid(case, overrides={"grid.min_reactance": 1e-5})
    np.testing.assert_allclose(dc_flows(grid), dc_flows(pstray.load_grid(exact)))


@pytest.mark.parametrize(("kind", "load", "warned"), [(1, 33, True), (1, -33, True), (1, 0, False), (4, 33, False)])
def test_a_dropped_bus_is_a_warning_if_it_has_power_and_is_not_switched_off(kind, load, warned):
    case = small_case()
    case["bus"][4, 1:3], case["branch"][5, 10] = (kind, load), 0
    grid = pstray.load_grid(case)
    assert noted(grid, "Dropped bus 50")
    assert noted(grid, "Warning: Dropped bus 50") == warned

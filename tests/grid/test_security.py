import numpy as np
import pytest

from pstray.errors import InputError
from pstray.grid.options import GridOptions, SecurityOptions
from pstray.grid.readers import grid_from_matpower
from pstray.grid.security import build_security
from pstray.grid.units import build_units
from tests.grid.readers.helpers import noted

AT_10_DEGREES = 100 / 0.2 * np.radians(10)


def two_lines(least, most, x=0.2, shift=0):
    case = {
        "baseMVA": 100,
        "bus": [[1, 3, 0, 0, 0, 0, 1], [2, 1, 300, 0, 0, 0, 1]],
        "gen": [[1, 300, 0, 0, 0, 1, 100, 1, 400, 0]],
        "branch": [[1, 2, 0, x, 0, 500, 0, 0, 0, shift, 1, least, most], [1, 2, 0, 0.1, 0, 50, 60, 0, 0, 0, 1, -9, 9]],
    }
    return grid_from_matpower(case, GridOptions())


def security_of(grid, options, honour_angle_limits=False):
    return build_security(grid, build_units(grid, GridOptions(), {}, costs_needed=False), options, honour_angle_limits)


def test_a_tighter_angle_limit_is_named_and_kept_on_request():
    grid, options = two_lines(-10, 10), SecurityOptions(outages="all", outage_rating="B")
    ignored, kept = security_of(grid, options), security_of(grid, options, honour_angle_limits=True)
    assert ignored.normal_mw.tolist() == [500, 50]
    assert noted(ignored, "tighter than the rating on branch 1 (87.3 MW). They are not kept")
    np.testing.assert_allclose([kept.normal_mw, kept.after_outage_mw], [[AT_10_DEGREES, 50], [AT_10_DEGREES, 60]])
    assert ignored.after_outage_mw.tolist() == [500, 60]
    assert noted(ignored, "Branch 1 has no rate B, so the rate before it holds")
    assert len(kept.notes) == 3


@pytest.mark.parametrize(
    ("line", "note"),
    [
        ({"least": -10, "most": 25}, "differ by direction"),
        ({"least": -360, "most": 10}, "differ by direction"),
        ({"least": -10, "most": 10, "x": -0.2}, "lower the rating of branch 1 "),
        ({"least": -10, "most": 10, "shift": 30}, "own phase shift does not count"),
    ],
)
def test_the_rating_follows_the_lines_own_angle_in_its_tighter_direction(line, note):
    security = security_of(two_lines(**line), SecurityOptions(), honour_angle_limits=True)
    assert security.normal_mw[0] == pytest.approx(AT_10_DEGREES)
    assert noted(security, note)


@pytest.mark.parametrize("limits", [(0, 0), (-360, 360), (-400, np.inf), (-60, 60)])
def test_limits_that_are_none_or_loose_change_nothing(limits):
    security = security_of(two_lines(*limits), SecurityOptions(), honour_angle_limits=True)
    assert (security.normal_mw.tolist(), security.notes) == ([500, 50], ())


def test_a_one_way_limit_is_refused_only_where_it_must_be_kept():
    assert noted(security_of(two_lines(0, 30), SecurityOptions()), "branch 1 (0.0 MW)")
    with pytest.raises(InputError, match="branch 1 allow flow in one direction"):
        security_of(two_lines(0, 30), SecurityOptions(), honour_angle_limits=True)

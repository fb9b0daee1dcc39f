from dataclasses import replace

import numpy as np
import pytest

from pstray.grid.options import GridOptions, PstOptions, SiteOptions
from pstray.grid.pst_angles import DeclaredPst, declared_psts
from pstray.grid.readers import grid_from_matpower
from pstray.grid.sites import build_sites
from tests.grid.readers.helpers import noted, small_case


@pytest.fixture
def grid():
    grid = grid_from_matpower(small_case(), GridOptions())
    ranges = np.array([[0, 0], [-12.5, 0], [0, 0], [-200, 4.25]])
    return replace(grid, branches=replace(grid.branches, pst_range_deg=ranges))


def test_declared_psts_can_be_written_into_a_study(grid):
    declared = declared_psts(grid)
    assert declared == [DeclaredPst(3, "7-30", -12.5, 0), DeclaredPst(5, "44-10", -180, 4.25)]
    ranges = {
        str(pst.number): SiteOptions(min_angle_deg=pst.min_angle_deg, max_angle_deg=pst.max_angle_deg)
        for pst in declared
    }
    sites = build_sites(grid, PstOptions(existing=[3, 5], sites=ranges))
    assert (sites.low_deg[[1, 3]].tolist(), sites.high_deg[[1, 3]].tolist()) == ([-12.5, -180], [0, 4.25])
    assert sites.notes == ()


def test_a_declared_pst_that_is_held_or_moved_too_far_is_named(grid):
    sites = build_sites(grid, PstOptions(existing=[3], sites={"3": SiteOptions(max_angle_deg=5.0)}))
    assert noted(sites, "PST on branch 5 stays at its present angle")
    assert noted(sites, "PST on branch 3 (-12.5° to 0°) may move beyond")

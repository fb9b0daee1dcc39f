"""The bounds that the affine searches take from the hourly optimum, against a plain LP."""

from itertools import product

import numpy as np
import pytest

import pstray
from pstray.deadline import NEVER
from pstray.placement.affine.bounds import Bound, SharedStates, Steering
from tests.operated_grids import operated
from tests.plain_cases import fed_from_bus_1, triangles
from tests.random_grids import Example

FOR_EACH_PST = 30 * 1000 * np.radians(0.5) / 2
"""What half a degree saves in a triangle whose near side is overloaded."""


def test_one_lp_gives_each_placements_cost_with_the_existing_psts():
    grid = operated(9, ["sites"], hours=2, tightness=0.5)
    problem = grid.study.inputs(grid.keys).problem
    steering, sites = Steering(problem, NEVER), problem.sites.candidates.tolist()
    for placement in ((), *((site,) for site in sites), tuple(sites[:2])):
        year = grid.year(problem.grid.branches.number[list(placement)].tolist())
        assert steering.on(placement).solve(problem.scenarios).bound == pytest.approx(year, abs=1e-5)


def _shared(first_loads):
    """The load at bus 2 goes up to 190 MW. Each MW above 150 costs 30."""
    case = triangles(1)
    grid, loads = pstray.load_grid(case), [[100, 0], [190, 0]]
    study = Example(case, grid, pstray.make_scenarios(grid, set_points=fed_from_bus_1(loads)))
    problem = study.inputs({"pst.max_angle_deg": 0.5, "uncertainty.set": "hull"}).problem
    return SharedStates(problem, np.array(fed_from_bus_1([[load, 0] for load in first_loads]), dtype=float), NEVER)


@pytest.mark.parametrize(("placement", "enough"), list(product([(), (0,), (0, 1)], [800, 2000])))
def test_a_bound_climbs_to_the_dearest_state_of_the_set(placement, enough):
    shared, bound = _shared([100, 110, 120, 130, 170, 170]), Bound(placement)
    assert bound.value == -np.inf and len(shared.states) == 5
    assert shared.raise_bound(bound, enough) == (enough == 2000)
    assert bound.value == pytest.approx(30 * 40 - len(placement) * FOR_EACH_PST)
    assert shared.states[bound.hardest].tolist() == fed_from_bus_1([[190, 0]])[0]
    assert len(shared.states) == 6


def test_the_hardest_state_so_far_is_tried_first_and_a_bound_stops_once_it_is_high_enough():
    shared, first, second = _shared([160, 170, 165]), Bound(()), Bound((0,))
    assert not shared.raise_bound(first, 100)
    assert list(first.costs.values()) == pytest.approx([600])
    assert shared.raise_bound(first, np.inf)
    assert not shared.raise_bound(second, 100)
    assert list(second.costs.values()) == pytest.approx([1200 - FOR_EACH_PST])
    assert shared.raise_bound(second, np.inf) and len(second.costs) == 4

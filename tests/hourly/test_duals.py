"""Floors and cuts are as high as they should be, and no higher: against plain LPs and worked examples."""

import numpy as np
import pytest

import pstray
from pstray.deadline import NEVER
from pstray.hourly.cuts import least_overload_and_cuts
from pstray.hourly.duals import Duals, Lagrangians, copper_plate
from pstray.hourly.policy import HourlyOptimum
from pstray.problem.limits import Limit, Limits
from tests.curative.explicit import with_moves
from tests.operated_grids import operated
from tests.plain_cases import case_of, two_lines
from tests.random_grids import Example

HULL = {"uncertainty.set": "hull"}
MW_FOR_EACH_DEGREE = 1000 * np.pi / 180 / 2


def _problem(case, states, keys=(), units=None):
    grid = pstray.load_grid(case)
    study = Example(case, grid, pstray.make_scenarios(grid, set_points=states, overrides=units))
    return study.inputs(HULL | dict(keys)).problem


@pytest.mark.parametrize("features", [(), ("surcharge", "availability"), ("lossy link", "wind")])
def test_the_copper_plate_costs_what_a_plain_lp_without_ratings_says(features):
    grid = operated(9, features, hours=4)
    problem = grid.study.inputs(grid.keys | HULL).problem
    # In merit order, nothing could be saved. So the cheapest plant hands up to 30 MW to the next.
    states, units = problem.scenarios.copy(), problem.units
    states[:, :2] += np.outer(np.minimum(units.max_mw[1] - states[:, 1], 30), [-1, 1])
    grid.plain.case["branch"][:, 5] = 1e5
    hours = zip(states[:, : len(units)], grid.available, strict=True)
    plain = [grid.plain.cost([], state, available) for state, available in hours]
    assert min(plain) < -1
    assert copper_plate(problem, states) == pytest.approx(plain, abs=1e-6)


@pytest.mark.parametrize(("load", "saved"), [(60, 60 * 25), (150, 100 * 25 + 50 * 5), (290, 100 * 25 + 100 * 5)])
def test_the_copper_plate_goes_up_the_merit_order(load, saved):
    """The plant at 45 has all the load. The link loses 100 MW if it is full, which is no use at these prices."""
    case = case_of([0, 300], [(1, 100, 20), (1, 100, 40), (2, 400, 45)], [(1, 2, 0.1, 10)])
    case["dcline"] = [[1, 2, 1, 0, 0, 0, 0, 1, 1, 0, 1000, 0, 0, 0, 0, 0, 0.1]]
    problem = _problem(case, [[0, 0, load, load]], {"redispatch.hvdc": "steered"})
    assert copper_plate(problem, problem.scenarios) == pytest.approx([-saved])


@pytest.mark.parametrize("price", [20, 0.02])
@pytest.mark.parametrize(("tap", "degrees"), [(0, (3, 1)), (1, (2.5, 0.5)), (2, (1, 0))])
def test_a_gain_is_the_price_of_the_mw_that_a_pst_relieves_beyond_its_margin(price, tap, degrees):
    """Both PSTs turn from −1° to 3°. To relieve the first line, its own must go up, and the other one down."""
    sites = {f"pst.sites.{number}": {"min_angle_deg": -1, "max_angle_deg": 3} for number in (1, 2)}
    case = two_lines()
    # A third line that carries nothing keeps the two sites from being one class.
    case["branch"].append([1, 2, 0, 1e9, 0, 0, 0, 0, 0, 0, 1])
    problem = _problem(case, [[300, 0, 300]], sites | {"pst.tap_step_deg": tap or None, "pst.candidates": [1, 2]})
    found = Lagrangians(problem, Duals(Limits.of([Limit(0, 1)]), np.array([[price]]), np.zeros(1)))
    assert found.gains[0] == pytest.approx(price * MW_FOR_EACH_DEGREE * np.array(degrees))


@pytest.mark.parametrize(("seed", "features", "max_move"), [(7, ("link", "sites"), 1.5), (36, ("link",), None)])
def test_an_hours_own_prices_give_its_cost_with_links_and_existing_psts_that_move(seed, features, max_move):
    grid = with_moves(seed, features, max_move=max_move, hours=3)
    problem = grid.study.inputs(grid.keys).problem
    found = Lagrangians(problem, HourlyOptimum(problem, ()).solve(problem.scenarios).duals)
    assert found.at(problem.scenarios).diagonal() == pytest.approx(grid.year([]), abs=0.02)


def test_one_price_on_a_line_bounds_the_cost_of_each_state():
    """At a price of 80 on the first line, each MW that moves to bus 2 costs 30 and earns 40. So all of it moves."""
    problem = _problem(two_lines(), [[400, 0, 400], [300, 100, 400]])
    found = Lagrangians(problem, Duals(Limits.of([Limit(0, 1)]), np.array([[80.0]]), np.array([-20.0])))
    bounds = [80 * (200 - 100) - 10 * 400, 80 * (150 - 100) - 10 * 300]
    assert found.at_own(problem.scenarios, np.zeros(2, dtype=int)) == pytest.approx(bounds)
    assert found.at(problem.scenarios)[0] == pytest.approx(bounds)


def test_feasibility_cuts_come_from_the_worst_hours_and_meet_their_least_overload():
    """With no plant at the load, the first line carries half of it on a rating of 100."""
    problem = _problem(two_lines([(1, 500, 20)]), [[220, 220], [300, 300], [260, 260]], {"pst.max_angle_deg": 2})
    overload, cuts = least_overload_and_cuts(problem, (), problem.scenarios, 2, NEVER)
    assert overload == pytest.approx([10, 50, 30]) and cuts.constant == pytest.approx([50, 30])
    assert cuts.gains == pytest.approx(np.full((2, 1), 2 * MW_FOR_EACH_DEGREE))
    overload, cuts = least_overload_and_cuts(problem, (), problem.scenarios[:0], 2, NEVER)
    assert (overload.shape, cuts.constant.shape, cuts.gains.shape) == ((0,), (0,), (0, 1))

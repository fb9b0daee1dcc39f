"""A state gets the same orders whatever else is solved with it, on grids whose equipment is made to tie."""

import numpy as np
import pytest

import pstray
from pstray.hourly.policy import HourlyPolicy
from pstray.hourly.ties import price_unit, with_ties_broken
from pstray.problem.equipment import controls_for
from tests.plain_cases import case_of, studied, two_lines
from tests.random_grids import Example
from tests.tiers import quick

HOURS = 24
KINDS = {
    "equal plants": {},
    "by volume": {"redispatch.minimise": "volume"},
    "taps": {"pst.tap_step_deg": 0.25},
    "no safe orders": {"pst.tap_step_deg": 0.25, "security.overload_price": None, "security.outages": "all"},
    "moves": {"pst.tap_step_deg": 0.25, "security.outages": "all", "security.curative.max_move_deg": 0.5},
}


def _twins(seed, keys):
    """A ring with a chord. Each plant has a twin, and the PSTs on branches 1, 2 and 3 stand in series."""
    draw = np.random.default_rng(seed)
    ends = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 1), (1, 4)]
    branches = [(*pair, draw.uniform(0.05, 0.2), draw.uniform(70, 170)) for pair in ends]
    case = case_of([0, 0, 40, 200, 100], [(1, 150, 10)] * 3 + [(4, 60, 50)] * 2 + [(5, 60, 50)] * 2, branches)
    grid = pstray.load_grid(case)
    scenarios = pstray.make_scenarios(grid, load_profile=draw.uniform(0.4, 1.3, HOURS))
    usual = {"objective.cost": "mean", "pst.max_angle_deg": 2.0, "security.overload_price": 2000.0}
    return Example(case, grid, scenarios).inputs(usual | keys).problem


def _orders(policy, states, hours):
    """For each of the hours, its preventive orders, and the curative move of every control after every outage."""
    found = policy.decisions(states[hours], with_curative=True)
    orders = np.zeros((len(hours), 7, len(policy.controls)))
    orders[:, -1] = found.orders
    orders[found.curative.scenario, found.curative.outage, found.curative.control] = found.curative.move
    return orders


@pytest.mark.parametrize(("seed", "kind"), quick(5, [(seed, kind) for seed in (5, 0, 1, 2, 3, 4) for kind in KINDS]))
def test_a_state_gets_the_same_orders_in_any_batch(seed, kind):
    problem, draw = _twins(seed, KINDS[kind]), np.random.default_rng(seed)
    states, used = problem.scenarios, HourlyPolicy(problem, (0, 1, 2))
    together = _orders(used, states, np.arange(HOURS))
    assert together.any()
    for policy, count in ((HourlyPolicy(problem, (0, 1, 2)), HOURS), (used, 10), (used, 3), (used, 1)):
        hours = draw.permutation(HOURS)[:count]
        assert _orders(policy, states, hours) == pytest.approx(together[hours], abs=1e-3)


def test_of_plants_that_act_alike_the_first_moves_first():
    case = two_lines([(1, 500, 20)] * 2 + [(2, 60, 50)] * 3)
    states = [[load / 2, load / 2, 0, 0, 0, load] for load in (300, 230)]
    orders = pstray.apply(studied(case, states, {"objective.cost": "mean", "pst.max_count": 0}), states).table
    found = np.array([orders[f"gen_{number}"] for number in range(1, 6)]).T
    assert found == pytest.approx(np.array([[-100, 0, 60, 40, 0], [-30, 0, 30, 0, 0]]))


def _four_plants(tmp_path, keys=()):
    (tmp_path / "plants.csv").write_text("name,co2\ngen_1,400\ngen_2,1000\ngen_3,\ngen_4,400")
    case = two_lines([(1, 500, 20)] * 4)
    grid, units = pstray.load_grid(case), {"grid.unit_table": tmp_path / "plants.csv"}
    scenarios = pstray.make_scenarios(grid, set_points=[[75] * 4 + [300]], overrides=units)
    return Example(case, grid, scenarios).inputs(keys).problem


def test_the_prices_are_those_of_the_manual_in_any_unit_of_co2(tmp_path):
    problem = _four_plants(tmp_path)
    up, down = (with_ties_broken(problem, controls_for(problem)).price.reshape(2, 4) / 20 - 1) * [[1], [-1]]
    assert up == pytest.approx(1e-7 + 5e-8 * np.array([0.4, 1, 1.2, 0.4]) + 1e-11 * np.array([0, 2, 3, 1]), abs=1e-14)
    assert down == pytest.approx(
        1e-7 - 5e-8 * np.array([0.4, 1, -1.2, 0.4]) + 1e-11 * np.array([1, 0, 3, 2]), abs=1e-14
    )


@pytest.mark.parametrize(("overload_price", "unit"), [(None, 0.02), (1e5, 0.1), (1e8, 20)])
def test_prices_are_counted_as_finely_as_the_dearest_allows(tmp_path, overload_price, unit):
    problem = _four_plants(tmp_path, {"security.overload_price": overload_price})
    assert price_unit(problem, controls_for(problem)) == pytest.approx(unit)

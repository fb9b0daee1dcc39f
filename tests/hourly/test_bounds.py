"""Bounds from duals are true, and meet the cost where they come from."""

import numpy as np
import pytest

from pstray.deadline import NEVER
from pstray.hourly import pivoting, simplex
from pstray.hourly.duals import Lagrangians
from pstray.hourly.formulation import Programs
from pstray.hourly.groups import group_hours
from pstray.hourly.policy import HourlyOptimum
from pstray.hourly.tasks import BoundAllPsts, SolveDearest
from pstray.problem.limits import Limits
from pstray.problem.problem import AS_STATED
from tests.operated_grids import operated
from tests.random_grids import live_branches

HULL = {"uncertainty.set": "hull"}


@pytest.mark.parametrize("ends", [(-0.2, 1.5), (-1.5, 0.2)])
def test_with_uneven_ranges_a_sites_own_prices_give_its_cost_and_bound_all_others(ends):
    grid = operated(9, [], hours=3, tightness=0.6)
    grid.plain.ranges = dict.fromkeys(live_branches(grid.study.case), ends)
    sites = {f"pst.sites.{n}": {"min_angle_deg": ends[0], "max_angle_deg": ends[1]} for n in grid.plain.ranges}
    problem = grid.study.inputs(grid.keys | HULL | sites).problem
    branches = [group[0] for group in problem.sites.classes]
    true = np.array([grid.year([number]) for number in problem.grid.branches.number[branches]]).T
    for site, branch in enumerate(branches):
        found = Lagrangians(problem, HourlyOptimum(problem, (branch,)).solve(problem.scenarios).duals)
        bounds = found.at_own(problem.scenarios, np.arange(3))[:, None] - found.gains
        assert (bounds <= true + 1e-6).all()
        assert bounds[:, site] == pytest.approx(true[:, site], abs=1e-6)


def test_the_floor_with_a_pst_on_every_branch_is_weighted():
    grid = operated(9, ["weights"], tightness=0.4)
    problem = grid.study.inputs(grid.keys | HULL).problem
    _, floor = BoundAllPsts(AS_STATED, np.arange(1), group_hours(problem).merged(8)).run(problem, NEVER)
    year = grid.year(live_branches(grid.study.case))
    assert floor == pytest.approx(np.average(year, weights=grid.weights))
    assert floor != pytest.approx(year.mean(), rel=1e-3)


def test_the_dearest_hours_are_solved_once_and_each_cut_meets_its_hours_cost(monkeypatch):
    grid = operated(9, [], hours=12, price=200.0, tightness=0.4)
    problem = grid.study.inputs(grid.keys | HULL).problem
    solve, solved = HourlyOptimum.solve, []
    monkeypatch.setattr(HourlyOptimum, "solve", lambda self, states: solved.append(len(states)) or solve(self, states))
    found = SolveDearest(AS_STATED, (), np.arange(12), np.full(12, np.inf), np.inf, Limits.of([])).run(problem, NEVER)
    dearest = np.sort(grid.year([]))[::-1][:3]
    assert sum(solved) == 12 and found.is_worst
    assert grid.year([])[found.hours] == pytest.approx(dearest)
    assert found.costs.cost == pytest.approx(dearest) and found.worst_cuts.constant == pytest.approx(dearest)


def _relieving(hours):
    """Moving x from one unit to the other costs 3x, and takes x off a line that is 1 MW over. Overload costs 2."""
    programs = Programs(
        price=np.array([0.0, 3.0]),
        overload_price=2.0,
        balance=np.ones(2),
        low=np.tile([-5.0, 0.0], (hours, 1)),
        high=np.tile([0.0, 5.0], (hours, 1)),
        effects=np.array([[1.0, 0.0]]),
        room=np.full((hours, 1), -1.0),
        overloads=(np.array([0]), np.array([0]), np.ones(1)),
    )
    return simplex.Simplex(programs, np.zeros(0, dtype=np.int64), 1.0, NEVER).solve(programs)


def test_pivoting_may_not_buy_relief_that_is_dearer_than_the_overload(monkeypatch):
    honest = pivoting.Pivoting.solve

    def blind_to_overloads(self, sides, width, bases, start):
        """Its answer is feasible, and its prices confirm its cost but for the overload's own column."""
        solved, values, prices, found = honest(self, sides, width, bases, start)
        values[:] = [4, 1, 0]
        prices[:] = [0, 1.5, 3]
        return solved, values, prices, found

    monkeypatch.setattr(pivoting.Pivoting, "solve", blind_to_overloads)
    assert _relieving(20).overloads[:, 0].tolist() == [1] * 20


def test_no_price_is_above_that_of_an_overload_whatever_the_solver_says(monkeypatch):
    honest = simplex.Simplex._by_highs

    def exaggerating(self, batch, lps):
        honest(self, batch, lps)
        batch.prices[lps] *= 1.2

    monkeypatch.setattr(simplex.Simplex, "_by_highs", exaggerating)
    assert _relieving(1).prices.tolist() == [[pytest.approx(2)]]

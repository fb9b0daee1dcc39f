"""Features fitted to what the hourly optimum does, and to what a solved policy lacks."""

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import Deadline
from pstray.grid.sites import Placement
from pstray.hourly.lp import HourlyLp
from pstray.problem.equipment import controls_for
from pstray.problem.names import Wiring
from pstray.problem.problem import Problem, by_demand
from pstray.problem.shifters import shifters_for
from pstray.robust.program import Program, Solution
from pstray.uncertainty.features import Features, fitted_features

_MOST_SCENARIOS = 10_000
# Damps the directions in which the drivers hardly vary: those would only single out the few binding scenarios.
_RIDGE = 0.1
_NOTABLE_SHARE = 0.1


class FeatureFit:
    """Fitted features mix the drivers: the flows on congested lines, and what bounds the movable units."""

    def __init__(self, problem: Problem, placement: Placement, deadline: Deadline) -> None:
        self._states, units = problem.states, problem.units
        points = problem.scenarios[:: -(-len(problem.scenarios) // _MOST_SCENARIOS)]
        self.points = points[by_demand(problem, points)]
        controls = controls_for(problem, shifters_for(problem.sites, placement))
        hourly = HourlyLp(problem.elastic, controls, deadline)
        orders = controls.orders(hourly.solve(self.points).values)
        self._redispatch = orders[:, Wiring.of(problem.case, controls.names).units.columns]
        self._renewable = units.renewable[units.movable]
        read = np.append(units.movable, np.arange(len(units), len(units.state_sign)))
        own = np.zeros((len(read), len(units.state_sign)))
        own[np.arange(len(read)), read] = 1
        self._set_points = own[: len(units.movable)]
        self._drivers = np.vstack([problem.by_state(hourly.rows.limits), own])

    def curtailed(self, most: int) -> Floats:
        """(≤ most, D) the set points of the wind and solar units that the hourly optimum curtails most.

        Such a unit moves between minus its output and zero, so a policy that does not read that very output can
        hardly move it at all.
        """
        peak = np.where(self._renewable, np.abs(self._redispatch).max(axis=0), 0.0)
        order = np.argsort(-peak, kind="stable")[:most]
        return np.asarray(self._set_points[order[peak[order] > max(_NOTABLE_SHARE * peak.max(initial=0.0), 1e-3)]])

    def leading(self, count: int) -> Features:
        """The features that best explain the scenario-wise redispatch."""
        return fitted_features(self._states, self.points, self._drivers, self._redispatch, count)

    def lacking(self, features: Features, program: Program, solution: Solution, count: int) -> Floats:
        """(count, D) the further features along which the solved program's cost would fall fastest."""
        states, mean = self._states, self.points.mean(axis=0)
        known, drivers = (self.points @ rows.T - rows @ mean for rows in (features.weights, self._drivers))
        explained = np.linalg.lstsq(known, drivers, rcond=None)[0]
        fresh, values = self._drivers - explained.T @ features.weights, drivers - known @ explained
        spread, directions = np.linalg.eigh(values.T @ values)
        damped = (directions / np.sqrt(np.maximum(spread, 0) + _RIDGE * spread.max(initial=0.0) + 1e-9)).T @ fresh
        by_unit = solution.duals @ states.anchors - np.outer(solution.duals @ states.ones, mean)
        slopes = np.sqrt(program.control_size)[:, None] * (program.effect.T @ by_unit) @ damped.T
        return np.asarray(np.linalg.svd(slopes, full_matrices=False)[2][:count] @ damped)

"""The hourly policy: each state's own optimal orders."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pstray.arrays import Floats
from pstray.deadline import NEVER, Deadline
from pstray.grid.sites import Placement
from pstray.hourly.lp import HourlyLp, Optima
from pstray.problem.controls import controls_for
from pstray.problem.problem import Problem
from pstray.problem.shifters import Shifter, resting_patterns, shifters_for, working_psts

# Prices, as shares of the cost scale, that decide only between orders of equal cost. On 15,000 MW moved, they can
# cost no more than verification allows.
_NUDGE_FOR_EACH_MW = 3e-7
_NUDGE_FOR_EACH_FREE_MOVE = 1e-8
# With no more existing PSTs than this, every choice of those at rest is tried.
_MOST_EXISTING = 5


class HourlyOptimum:
    """For one placement. With taps, each state has the choice of steering a PST or leaving it at rest.

    With `least_movement`, ties go to the orders that move the fewest MW, and then the fewest degrees.
    """

    def __init__(
        self, problem: Problem, placement: Placement, deadline: Deadline = NEVER, *, least_movement: bool = False
    ) -> None:
        sites, psts = problem.sites, working_psts(problem.sites, placement)
        self._patterns, self._complete = resting_patterns(sites, psts, _MOST_EXISTING)
        shifters = [Shifter((branch,)) for branch in psts] if sites.tap_step_deg else shifters_for(sites, placement)
        controls = controls_for(problem, shifters)
        if least_movement:
            nudges = np.where(np.abs(controls.balance) == 1, _NUDGE_FOR_EACH_MW, _NUDGE_FOR_EACH_FREE_MOVE)
            controls = controls.with_nudge(nudges * problem.cost_scale)
        self.controls, self.lp = controls, HourlyLp(problem, controls, deadline)

    def solve(self, states: Floats) -> Optima:
        """At states (n, D). The duals are those with every PST steered."""
        controls = self.controls
        best = self.lp.steer(controls.built).solve(states)
        # Where no limit has a price, no margin costs anything.
        limited = np.flatnonzero(best.duals.prices.any(axis=1) | np.isinf(best.cost))
        if len(self._patterns) == 1 or not len(limited):
            return best
        # With one PST at rest and no margins: a bound on every pattern in which that one rests.
        alone = [resting for resting in self._patterns if len(resting) == 1]
        floors = {one[0]: self._resting(one, margins=False).bounds(states[limited]) for one in alone}
        for resting in self._patterns[1:]:
            floor = np.max([floors[branch] for branch in resting], axis=0)
            if len(rows := limited[floor < best.cost[limited]]):
                best = _with_cheaper(best, rows, self._resting(resting, margins=True).solve(states[rows]))
        if not self._complete:
            best.bound[limited] = np.min([best.bound[limited], *floors.values()], axis=0)
        return best

    def _resting(self, branches: tuple[int, ...], *, margins: bool) -> HourlyLp:
        counts = self.controls.built * (self.controls.shifts[:, list(branches)].sum(axis=1) == 0)
        return self.lp.steer(counts, counts * margins)


def _with_cheaper(best: Optima, rows: np.ndarray, rival: Optima) -> Optima:
    """The rival is for some rows only, and may have met more overloaded lines."""
    cheaper = rival.cost < best.cost[rows]
    overloads = np.pad(best.overloads, ((0, 0), (0, len(rival.lines) - len(best.lines))))
    for kept, other in ((best.cost, rival.cost), (best.values, rival.values), (overloads, rival.overloads)):
        kept[rows[cheaper]] = other[cheaper]
    best.bound[rows] = np.minimum(best.bound[rows], rival.bound)
    return replace(best, overloads=overloads, lines=rival.lines)


class HourlyPolicy:
    """The cheapest safe orders for any state. It has the `controls` and `inputs` of a `Policy`, and is called alike.

    Where no orders are safe, it gives those that leave the least overload.
    """

    def __init__(self, problem: Problem, placement: Placement, deadline: Deadline = NEVER) -> None:
        self._problem, self._placement, self._deadline = problem, placement, deadline
        self.optimum = HourlyOptimum(problem, placement, deadline, least_movement=True)
        self.controls: tuple[str, ...] = self.optimum.controls.names
        self.inputs: tuple[str, ...] = problem.units.state_names

    @cached_property
    def _last_resort(self) -> HourlyOptimum:
        return HourlyOptimum(self._problem.elastic, self._placement, self._deadline, least_movement=True)

    def orders(self, states: Floats) -> tuple[Floats, Optima]:
        """(n, controls) at states (n, D), and the optima that they come from."""
        optima = self.optimum.solve(states)
        values, unsafe = optima.values.copy(), np.flatnonzero(np.isinf(optima.cost))
        if len(unsafe):
            values[unsafe] = self._last_resort.solve(states[unsafe]).values
        return self.optimum.controls.orders(values), optima

    def __call__(self, set_points: ArrayLike) -> Floats:
        """The controls (..., m) for set points (..., inputs) in MW, before any rounding to taps."""
        states = np.asarray(set_points, dtype=float)
        return self.orders(states.reshape(-1, len(self.inputs)))[0].reshape(*states.shape[:-1], len(self.controls))

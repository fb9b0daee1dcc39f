"""Everything that (7) needs but the placement."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pstray.arrays import Floats, Ints
from pstray.grid.network import Grid
from pstray.grid.security import Security
from pstray.grid.sensitivities import Sensitivities
from pstray.grid.sites import Sites
from pstray.grid.units import Units
from pstray.problem.limits import Limits, LineLimits
from pstray.uncertainty.sets import UncertaintySet

SMALLEST_GAP = 1e-6
"""No relative gap below this can be proved in floating point."""


@dataclass(frozen=True, eq=False)
class Problem:
    grid: Grid
    units: Units
    sites: Sites
    security: Security
    states: UncertaintySet
    scenarios: Floats  # (S, P) those that lie in the set

    def __getstate__(self) -> dict[str, Any]:
        # A factorisation cannot travel; each process makes its own.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def network(self) -> Sensitivities:
        return Sensitivities(self.grid)

    @cached_property
    def limits(self) -> LineLimits:
        return LineLimits(self.network, self.security)

    @cached_property
    def injections(self) -> sparse.csr_array:
        """(N, P) the paper's C."""
        place = (self.units.bus, np.arange(len(self.units)))
        return sparse.csr_array((self.units.sign, place), shape=(self.grid.n_buses, len(self.units)))

    def flows(self, set_points: Floats) -> Floats:
        """(L, n) MW at balanced set points (n, P), before any action."""
        return self.network.flows(self.injections @ set_points.T) + self.network.fixed_flows[:, None]

    def effects_on(self, limits: Limits) -> tuple[Floats, Floats]:
        """What adds to the limits' left sides: each MW of a unit (J, P), and each degree on a branch (J, L)."""
        by_bus, by_shift = self.network.of_flow_sums(limits.weights(self.grid.n_branches))
        return by_bus[:, self.units.bus] * self.units.sign, by_shift

    @cached_property
    def flows_on_set(self) -> Floats:
        """(L, n) the flows before any action, as functions on the set."""
        anchors, flows = self.states.anchors, np.outer(self.network.fixed_flows, self.states.ones)
        for start in range(0, len(anchors), 512):
            flows[:, start : start + 512] += self.network.flows(self.injections @ anchors[start : start + 512].T)
        return flows

    @property
    def cost_scale(self) -> float:
        """Solvers count costs in this unit."""
        return self.units.typical_cost

    @property
    def prohibitive_price(self) -> float:
        """A price on overload that redispatch seldom reaches."""
        return 300 * max(self.cost_scale, float(np.abs(self.units.cost[self.units.movable]).max(initial=0.0)) / 10)

    def tolerance(self, cost: float, gap: float) -> float:
        """How far a bound may lie below `cost` and still prove it: the gap, plus the price of 0.0001 MW."""
        return max(gap, SMALLEST_GAP) * abs(cost) + 1e-4 * self.cost_scale

    def proves(self, bound: float, cost: float, gap: float) -> bool:
        return bool(np.isfinite(cost)) and bound >= cost - self.tolerance(cost, gap)

    @cached_property
    def elastic(self) -> "Problem":
        """The same problem with a price on overload, so that it is always feasible."""
        if self.security.overload_price is not None:
            return self
        return replace(self, security=replace(self.security, overload_price=self.prohibitive_price))

    @cached_property
    def overload_only(self) -> "Problem":
        """The same problem, with the total overload in MW as its only cost."""
        return replace(
            self,
            units=replace(self.units, cost=np.zeros(len(self.units))),
            security=replace(self.security, overload_price=1.0),
        )


def by_demand(problem: Problem, states: Floats) -> Ints:
    """An order of the states (n, P) in which neighbours are alike."""
    return np.argsort(states @ (problem.units.sign < 0), kind="stable")

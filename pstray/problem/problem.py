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
from pstray.problem.case import Case
from pstray.problem.limits import Limits, LineLimits
from pstray.problem.tolerances import SMALLEST_GAP
from pstray.uncertainty.sets import Hull, UncertaintySet


@dataclass(frozen=True)
class View:
    """A variant of a problem, to find out why it has no solution."""

    overload_only: bool = False  # the total overload in MW is the only cost
    elastic: bool = False  # overloads have a price, if need be a prohibitive one
    no_taps: bool = False
    no_cap: bool = False  # on the number of PSTs


AS_STATED = View()


@dataclass(frozen=True, eq=False)
class Problem:
    case: Case
    states: UncertaintySet
    costless: bool = False  # redispatch is free

    @staticmethod
    def on_hull(case: Case) -> "Problem":
        return Problem(case, Hull(case.covered))

    def __getstate__(self) -> dict[str, Any]:
        # A factorisation cannot travel; each process makes its own.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def grid(self) -> Grid:
        return self.case.grid

    @property
    def units(self) -> Units:
        return self.case.units

    @property
    def sites(self) -> Sites:
        return self.case.sites

    @property
    def security(self) -> Security:
        return self.case.security

    @property
    def scenarios(self) -> Floats:
        """(S, D) those that lie in the set, or its centre where none does."""
        return self.case.covered if len(self.case.covered) else self.states.centre[None]

    @property
    def shares(self) -> Floats:
        """(S,) their shares in a mean."""
        return self.case.shares if len(self.case.covered) else np.ones(1)

    @property
    def prices(self) -> Floats:
        return np.zeros(self.case.prices.shape) if self.costless else self.case.prices

    @cached_property
    def network(self) -> Sensitivities:
        return Sensitivities(self.grid)

    @cached_property
    def limits(self) -> LineLimits:
        return LineLimits(self.network, self.security)

    @cached_property
    def injections(self) -> sparse.csr_array:
        """(N, D) the paper's C."""
        place = (self.units.bus, np.arange(len(self.units)))
        return sparse.csr_array((self.units.sign, place), shape=(self.grid.n_buses, len(self.units.state_sign)))

    def flows(self, states: Floats) -> Floats:
        """(L, n) MW at balanced states (n, D), before any action."""
        return self.network.flows(self.injections @ states.T) + self.network.fixed_flows[:, None]

    def sensitivities(self, limits: Limits) -> tuple[Floats, Floats]:
        """What adds to the limits' left sides: each MW fed in at a bus (J, N), and each degree on a branch (J, L)."""
        return self.network.of_flow_sums(limits.weights(self.grid.n_branches))

    def by_state(self, limits: Limits) -> Floats:
        """(J, D) what each MW of the state adds to the limits' left sides."""
        return np.asarray(self.sensitivities(limits)[0] @ self.injections)

    def room(self, limits: Limits) -> Floats:
        """(J,) the MW of each limit that fixed shifts and fixed loads leave to the state and the controls."""
        return np.asarray(self.limits.rating(limits) - limits.apply(self.network.fixed_flows[:, None])[:, 0])

    @cached_property
    def flows_on_set(self) -> Floats:
        """(L, n) the flows before any action, as functions on the set."""
        anchors, flows = self.states.anchors, np.outer(self.network.fixed_flows, self.states.ones)
        for start in range(0, len(anchors), 512):
            flows[:, start : start + 512] += self.network.flows(self.injections @ anchors[start : start + 512].T)
        return flows

    @property
    def cost_scale(self) -> float:
        return self.case.cost_scale

    @property
    def prohibitive_price(self) -> float:
        """A price on overload that redispatch seldom reaches."""
        return 300 * max(self.cost_scale, float(np.abs(self.prices[self.units.movable]).max(initial=0.0)) / 10)

    def cleaned(self, cost: float) -> float:
        """A grid that needs no redispatch should read 0, not a rounding error of either sign."""
        return 0.0 if abs(cost) <= self.case.dust else float(cost)

    def tolerance(self, cost: float, gap: float) -> float:
        """How far a bound may lie below `cost` and still prove it: the relative gap, or dust where the cost is zero."""
        return max(gap, SMALLEST_GAP) * abs(cost) if self.cleaned(cost) else self.case.dust

    def proves(self, bound: float, cost: float, gap: float) -> bool:
        return bool(np.isfinite(cost)) and bound >= cost - self.tolerance(cost, gap)

    def cutoff(self, cost: float, gap: float) -> float:
        """The bound from which a rival cannot improve on `cost`."""
        return cost - self.tolerance(cost, gap) if np.isfinite(cost) else np.inf

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """What tasks in one process derive from the problem, and would each derive alike."""
        return {}

    def seen(self, view: View) -> "Problem":
        if view == AS_STATED:
            return self
        if view not in self.memo:
            case, price = self.case, self.security.overload_price
            price = 1.0 if view.overload_only else price or (self.prohibitive_price if view.elastic else None)
            sites = self.sites.without_taps() if view.no_taps else self.sites
            case = replace(
                case,
                security=replace(case.security, overload_price=price),
                sites=replace(sites, max_count=len(sites.candidates)) if view.no_cap else sites,
                cost_scale=1.0 if view.overload_only else case.cost_scale,
            )
            self.memo[view] = variant = Problem(case, self.states, self.costless or view.overload_only)
            vars(variant).update(network=self.network, limits=self.limits)
        problem: Problem = self.memo[view]
        return problem

    @property
    def elastic(self) -> "Problem":
        """The same problem with a price on overload, so that it is always feasible."""
        return self if self.security.overload_price else self.seen(View(elastic=True))

    @property
    def overload_only(self) -> "Problem":
        return self.seen(View(overload_only=True))


def by_demand(problem: Problem, states: Floats) -> Ints:
    """An order of the states (n, D) in which neighbours are alike."""
    return np.argsort(states @ (problem.units.state_sign < 0), kind="stable")

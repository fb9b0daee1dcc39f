"""Everything that a solver needs but the placement: the case, the set of states, and the DC power flow."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, TypeVar, TypeVarTuple, cast

import numpy as np
from scipy import sparse

from pstray.arrays import Floats, Ints
from pstray.grid.network import Grid
from pstray.grid.security import Security
from pstray.grid.sensitivities import RADIANS_PER_DEGREE, Sensitivities
from pstray.grid.sites import Sites
from pstray.grid.units import Units
from pstray.problem.case import Case
from pstray.problem.limits import Limits, LineLimits
from pstray.problem.lost_power import lost_power
from pstray.problem.outage_factors import OutageFactors, outage_factors, with_reactance
from pstray.problem.tolerances import SMALLEST_GAP
from pstray.uncertainty.sets import Hull, UncertaintySet

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")
_STATES_AT_ONCE = 512


@dataclass(frozen=True)
class View:
    """A variant of a problem. It gives a bound or a comparison, or shows why the problem has no solution."""

    overload_only: bool = False  # the total overload in MW is the only cost
    elastic: bool = False  # overloads have a price, if need be a prohibitive one
    no_taps: bool = False
    no_cap: bool = False  # on the number of PSTs
    moves: Literal["as stated", "none", "almighty"] = "as stated"  # curative ones; almighty moves mend every outage


AS_STATED = View()


@dataclass(frozen=True, eq=False)
class Problem:
    """It never changes. What follows from it is worked out on first use, and kept."""

    case: Case
    states: UncertaintySet  # for which orders must be safe
    costless: bool = False  # redispatch is free

    @staticmethod
    def on_hull(case: Case) -> "Problem":
        """For the scenarios and their mixtures."""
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
        return Sensitivities(self.grid, self.case.meters.buses, self.case.meters.held_mw)

    @cached_property
    def limits(self) -> LineLimits:
        return LineLimits(self.security, self.network.n_quantities, lambda: self.outage_factors)

    @cached_property
    def outage_factors(self) -> list[OutageFactors]:
        return self._factors_of(self.security.outages)

    def _factors_of(self, outages: Ints) -> list[OutageFactors]:
        rated = np.isfinite(self.security.after_outage_mw)
        return [outage_factors(lost, rated) for lost in lost_power(self.case, self.network, outages)]

    def changed(self, case: Case) -> "Problem":
        """The problem of a case that differs in its ratings, its sites, or some reactances. It reuses what it can."""
        other = Problem(case, self.states)
        before, after = self.grid.branches.susceptance, case.grid.branches.susceptance
        if not len(branches := np.flatnonzero(before != after)):
            vars(other).update(network=self.network, outage_factors=self.outage_factors)
        elif len(branches) == 1:
            (branch,), by_shift = branches, self.network.shift_flows(branches)[:, 0] / RADIANS_PER_DEGREE
            added = before[branch] * after[branch] / (before[branch] - after[branch])
            tables = [with_reactance(table, int(branch), added, by_shift) for table in self.outage_factors]
            anew = np.intersect1d([outage for _, outages in tables for outage in outages], case.security.outages)
            vars(other).update(outage_factors=[table for table, _ in tables] + other._factors_of(anew.astype(np.int64)))
        return other

    @cached_property
    def injections(self) -> sparse.csr_array:
        """(N + X, D) the MW fed in at each bus or meter, for each MW of a state. An availability feeds in nothing."""
        place = (self._inlets(self.units.bus, self.case.meters.of_unit), np.arange(len(self.units)))
        return sparse.csr_array((self.units.sign, place), shape=(self.network.n_inlets, len(self.units.state_sign)))

    def _inlets(self, buses: Ints, meters: dict[int, int]) -> Ints:
        inlets = [
            self.grid.n_buses + meters[each] if each in meters else bus for each, bus in enumerate(buses.tolist())
        ]
        return np.array(inlets, dtype=np.int64)

    @cached_property
    def link_injections(self) -> sparse.csr_array:
        """(N + X, K) the MW fed in at each bus or meter, for each MW that a steered link takes in."""
        links = self.case.steered_links
        count = len(links.number)
        entries = np.append(-np.ones(count), links.efficiency)
        place = (
            np.append(self._inlets(links.from_bus, self.case.meters.of_link), links.to_bus),
            np.tile(np.arange(count), 2),
        )
        return sparse.csr_array((entries, place), shape=(self.network.n_inlets, count))

    def flows(self, states: Floats) -> Floats:
        """(Q, n) MW at balanced states (n, D), before any action."""
        return self.network.flows(self.injections @ states.T) + self.network.fixed_flows[:, None]

    def sensitivities(self, limits: Limits) -> tuple[Floats, Floats]:
        """What adds to the limits' left sides: each MW fed in (J, N + X), and each degree on a branch (J, L)."""
        return self.network.of_flow_sums(limits.weights(self.network.n_quantities))

    def by_state(self, limits: Limits) -> Floats:
        """(J, D) what each MW of the state adds to the limits' left sides."""
        return np.asarray(self.sensitivities(limits)[0] @ self.injections)

    def room(self, limits: Limits) -> Floats:
        """(J,) the MW of each limit that fixed shifts and fixed loads leave to the state and the controls."""
        return np.asarray(self.limits.rating(limits) - limits.apply(self.network.fixed_flows[:, None])[:, 0])

    @cached_property
    def flows_on_set(self) -> Floats:
        """(Q, n) the flows before any action, as affine functions of the state: see `uncertainty/sets.py`."""
        anchors, flows = self.states.anchors, np.outer(self.network.fixed_flows, self.states.ones)
        for start in range(0, len(anchors), _STATES_AT_ONCE):
            some = slice(start, start + _STATES_AT_ONCE)
            flows[:, some] += self.network.flows(self.injections @ anchors[some].T)
        return flows

    @property
    def cost_scale(self) -> float:
        return self.case.cost_scale

    @property
    def prohibitive_price(self) -> float:
        return prohibitive_price(self.cost_scale, self.prices[self.units.movable])

    def cleaned(self, cost: float) -> float:
        """A grid that needs no redispatch should read 0, not a rounding error of either sign."""
        return 0.0 if abs(cost) <= self.case.dust else float(cost)

    def tolerance(self, cost: float, gap: float) -> float:
        """How far a bound may lie below `cost` and still prove it: the relative gap, or dust where the cost is zero."""
        return max(gap, SMALLEST_GAP) * abs(cost) if self.cleaned(cost) else self.case.dust

    def proves(self, bound: float, cost: float, gap: float) -> bool:
        """Whether a lower bound shows `cost` to be optimal within the gap."""
        return bool(np.isfinite(cost)) and bound >= cost - self.tolerance(cost, gap)

    def cutoff(self, cost: float, gap: float) -> float:
        """A placement whose lower bound reaches this cannot improve on `cost` by more than the gap."""
        return cost - self.tolerance(cost, gap) if np.isfinite(cost) else np.inf

    def cached(self, derive: Callable[["Problem", *Arguments], Result], *arguments: *Arguments) -> Result:
        """`derive(self, *arguments)`, worked out once in each process. It must depend on nothing else."""
        return self._cache.get((derive, arguments), lambda: derive(self, *arguments))

    @cached_property
    def _cache(self) -> "_Cache":
        return _Cache()

    def seen(self, view: View) -> "Problem":
        """The variant of this problem that the view describes."""
        return self if view == AS_STATED else self.cached(Problem._variant, view)

    def _variant(self, view: View) -> "Problem":
        price, scale = self.security.overload_price, self.cost_scale
        if view.overload_only:
            price, scale = 1.0, 1.0
        elif view.elastic:
            price = price or self.prohibitive_price
        sites = self.sites.without_taps() if view.no_taps else self.sites
        if view.no_cap:
            sites = replace(sites, max_count=len(sites.candidates))
        security = replace(self.security, overload_price=price)
        if view.moves != "as stated":
            ratings = security.after_outage_mw if view.moves == "none" else security.straight_after_mw
            security = replace(security, after_outage_mw=ratings, curative=None)
        case = replace(self.case, security=security, sites=sites, cost_scale=scale)
        variant = Problem(case, self.states, self.costless or view.overload_only)
        # No view changes the grid, so all share one factorisation, and the outage factors once one needs them.
        limits = LineLimits(security, self.network.n_quantities, lambda: self.outage_factors)
        vars(variant).update(network=self.network, limits=limits)
        return variant

    @property
    def elastic(self) -> "Problem":
        """The same problem with a price on overload, so that it is always feasible."""
        return self if self.security.overload_price else self.seen(View(elastic=True))

    @property
    def overload_only(self) -> "Problem":
        """The same problem with the total overload in MW as its only cost."""
        return self.seen(View(overload_only=True))


class _Cache:
    """The searches of a sweep share a problem, each in a thread. One works a value out, and the others wait for it."""

    def __init__(self) -> None:
        self._values: dict[Hashable, object] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def get(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._values:
                self._values[key] = compute()
            return cast(Result, self._values[key])


def prohibitive_price(typical: float, prices: Floats) -> float:
    """A price on overload that relief by redispatch seldom reaches, where its prices are these."""
    return 300 * max(typical, float(np.abs(prices).max(initial=0.0)) / 10)


def by_demand(problem: Problem, states: Floats) -> Ints:
    """The indices of the states (n, D) by rising demand. Neighbours are then alike, and so quick to solve in turn."""
    return np.argsort(states @ (problem.units.state_sign < 0), kind="stable")

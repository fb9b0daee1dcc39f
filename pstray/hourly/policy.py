"""The hourly policy: each state's own optimal orders."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pstray.arrays import Bools, Floats, Ints
from pstray.deadline import NEVER, Deadline
from pstray.grid.sites import Placement, Sites
from pstray.hourly.curative.orders import curative_orders
from pstray.hourly.deratings import AS_RATED, Deratings
from pstray.hourly.lp import HourlyLp, Optima
from pstray.hourly.ties import price_unit, with_ties_broken
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.equipment import controls_for
from pstray.problem.problem import Problem
from pstray.problem.shifters import Shifter, resting_patterns, shifters_for, tapped_psts, working_psts
from pstray.problem.tolerances import OVERLOAD_MW, ROUNDING

# With no more existing PSTs on taps than this, and no more new ones, every choice of those at rest is tried.
MOST_FOR_EVERY_CHOICE = 5


def building_never_costs(sites: Sites, placement: Placement) -> bool:
    """Whether the placement costs no more, in any hour, than any part of it. It does where any new PSTs may rest."""
    return len(tapped_psts(sites, placement)) <= MOST_FOR_EVERY_CHOICE


class Decisions(NamedTuple):
    """At n states."""

    orders: Floats  # (n, names) the preventive ones, before any rounding to taps
    optima: Optima
    curative: CurativeOrders  # empty unless they were asked for

    def with_rows(self, rows: Ints, other: "Decisions", chosen: Bools) -> "Decisions":
        """With the other's orders, which are for these rows, wherever they are `chosen`. The optima stay."""
        orders = self.orders.copy()
        orders[rows[chosen]] = other.orders[chosen]
        kept = self.curative.part(~np.isin(self.curative.scenario, rows[chosen]))
        taken = other.curative.part(chosen[other.curative.scenario]).at(rows)
        return Decisions(orders, self.optima, CurativeOrders.joined([kept, taken]))


class HourlyOptimum:
    """The hourly optimum for one placement.

    Lines keep a margin for rounding a steered PST to its taps. So each state may also leave a PST at rest, with none.
    With `break_ties`, one rule decides between orders of equal cost: see `ties.py`.
    """

    def __init__(
        self, problem: Problem, placement: Placement, deadline: Deadline = NEVER, *, break_ties: bool = False
    ) -> None:
        sites, psts = problem.sites, working_psts(problem.sites, placement)
        self._patterns, self._tries_every_pattern = resting_patterns(sites, psts, MOST_FOR_EVERY_CHOICE)
        shifters = [Shifter((branch,)) for branch in psts] if sites.has_taps else shifters_for(sites, placement)
        controls = controls_for(problem, shifters)
        self.controls = with_ties_broken(problem, controls) if break_ties else controls
        self.lp = HourlyLp(problem, self.controls, deadline, price_unit(problem, controls) if break_ties else None)

    def solve(self, states: Floats) -> Optima:
        """At states (n, D). Each state's orders, cost and duals are those of its cheapest choice of PSTs at rest."""
        return self._solve(states, AS_RATED)[0]

    def decisions(self, states: Floats, deratings: Deratings, *, with_curative: bool) -> Decisions:
        """Only the states that have safe orders get curative ones."""
        optima, pattern_of = self._solve(states, deratings)
        moves = [CurativeOrders.none(self.controls.names)]
        for pattern in np.unique(pattern_of) if with_curative and self.lp.movers else ():
            rows = np.flatnonzero((pattern_of == pattern) & np.isfinite(optima.cost))
            lp = self._resting(self._patterns[pattern], margins=True)
            moves.append(curative_orders(lp, states[rows], deratings.part(rows), optima.part(rows)).at(rows))
        return Decisions(self.controls.orders(optima.values), optima, CurativeOrders.joined(moves))

    def _solve(self, states: Floats, deratings: Deratings) -> tuple[Optima, Ints]:
        """The optima, and (n,) which pattern of resting PSTs each one has."""
        all_steered = self.lp.steer(self.controls.built).solve(states, deratings)
        # Where no limit has a price, the margins for taps cost nothing, and so resting saves nothing.
        congested = np.flatnonzero(all_steered.duals.prices.any(axis=1) | np.isinf(all_steered.cost))
        if len(self._patterns) == 1 or not len(congested):
            return all_steered, np.zeros(len(states), dtype=np.int64)
        return self._with_best_resting(all_steered, states, deratings, congested)

    def _with_best_resting(
        self, best: Optima, states: Floats, deratings: Deratings, congested: Ints
    ) -> tuple[Optima, Ints]:
        """Try each pattern of resting PSTs, at those of the `congested` states where it might be cheaper."""
        # With one PST at rest and no margin for the others, the cost is a floor for every pattern in which it rests.
        alone = [resting for resting in self._patterns if len(resting) == 1]
        hours = states[congested], deratings.part(congested)
        floors = {one[0]: self._resting(one, margins=False).bounds(*hours) for one in alone}
        pattern_of = np.zeros(len(states), dtype=np.int64)
        for pattern, resting in enumerate(self._patterns[1:], start=1):
            floor = np.max([floors[branch] for branch in resting], axis=0)
            if len(rows := congested[floor < best.cost[congested]]):
                other = self._resting(resting, margins=True).solve(states[rows], deratings.part(rows))
                # A later pattern must win by more than rounding, which differs from one batch of states to the next.
                rounding = ROUNDING * (np.abs(other.cost) + self.lp.problem.cost_scale)
                cheaper = np.flatnonzero(other.cost + rounding < best.cost[rows])
                pattern_of[rows[cheaper]] = pattern
                best = _with_cheaper(best, rows, other, cheaper)
        if not self._tries_every_pattern:
            best.bound[congested] = np.min([best.bound[congested], *floors.values()], axis=0)
        return best, pattern_of

    def _resting(self, branches: tuple[int, ...], *, margins: bool) -> HourlyLp:
        """The LP with these PSTs at rest, and with or without the margins for the others' taps."""
        is_steered = self.controls.shifts[:, list(branches)].sum(axis=1) == 0
        in_use = self.controls.built * is_steered
        return self.lp.steer(in_use, tapped=in_use * margins)


def _with_cheaper(best: Optima, rows: Ints, other: Optima, cheaper: Ints) -> Optima:
    """`best`, with the `cheaper` of the other optima, which are for these rows. Its arrays are reused."""
    replaced, overloads = rows[cheaper], best.overloads_on(other.lines)
    best.cost[replaced], best.values[replaced] = other.cost[cheaper], other.values[cheaper]
    overloads[replaced] = other.overloads[cheaper]
    best.bound[rows] = np.minimum(best.bound[rows], other.bound)
    duals = best.duals.with_rows(replaced, other.duals.part(cheaper))
    return replace(best, overloads=overloads, lines=other.lines, duals=duals)


class HourlyPolicy:
    """The cheapest safe orders for any state. It has the `controls` and `inputs` of a `Policy`, and is called alike.

    Where no orders are safe, it gives those that leave the least overload.
    """

    def __init__(self, problem: Problem, placement: Placement, deadline: Deadline = NEVER) -> None:
        self._problem, self._placement, self._deadline = problem, placement, deadline
        self.optimum = HourlyOptimum(problem, placement, deadline, break_ties=True)
        self.controls: tuple[str, ...] = self.optimum.controls.names
        self.inputs: tuple[str, ...] = problem.units.state_names

    def decisions(self, states: Floats, deratings: Deratings = AS_RATED, *, with_curative: bool = False) -> Decisions:
        """At states (n, D). The curative orders take about as long again, so they are worked out on request."""
        found = self.optimum.decisions(states, deratings, with_curative=with_curative)
        unsafe = np.flatnonzero(np.isinf(found.optima.cost))
        if not len(unsafe):
            return found
        # A prohibitive price on overload finds the cheapest orders that leave the least. Else cost is ignored.
        hours = states[unsafe], deratings.part(unsafe)
        cheap, least = (each.decisions(*hours, with_curative=with_curative) for each in self._last_resorts)
        is_least = cheap.optima.overload_mw <= least.optima.overload_mw + OVERLOAD_MW
        return found.with_rows(unsafe, cheap, is_least).with_rows(unsafe, least, ~is_least)

    @cached_property
    def _last_resorts(self) -> list[HourlyOptimum]:
        variants = (self._problem.elastic, self._problem.overload_only)
        return [HourlyOptimum(variant, self._placement, self._deadline, break_ties=True) for variant in variants]

    def __call__(self, set_points: ArrayLike) -> Floats:
        """The controls (..., m) for set points (..., inputs) in MW, before any outage and any rounding to taps."""
        states = np.asarray(set_points, dtype=float)
        orders = self.decisions(states.reshape(-1, len(self.inputs))).orders
        return orders.reshape(*states.shape[:-1], len(self.controls))

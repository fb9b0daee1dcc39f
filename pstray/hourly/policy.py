"""The hourly policy: each state's own optimal orders."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pstray.arrays import Floats, Ints
from pstray.deadline import NEVER, Deadline
from pstray.grid.sites import Placement, Sites
from pstray.hourly.lp import HourlyLp, Optima
from pstray.hourly.ties import with_ties_broken
from pstray.problem.equipment import controls_for
from pstray.problem.problem import Problem
from pstray.problem.shifters import Shifter, resting_patterns, shifters_for, tapped_psts, working_psts
from pstray.problem.tolerances import OVERLOAD_MW

# With no more existing PSTs on taps than this, and no more new ones, every choice of those at rest is tried.
MOST_FOR_EVERY_CHOICE = 5


def building_never_costs(sites: Sites, placement: Placement) -> bool:
    """Whether the placement costs no more, in any hour, than any part of it. It does where any new PSTs may rest."""
    return len(tapped_psts(sites, placement)) <= MOST_FOR_EVERY_CHOICE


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
        self.lp = HourlyLp(problem, self.controls, deadline)

    def solve(self, states: Floats) -> Optima:
        """At states (n, D). Each state's orders, cost and duals are those of its cheapest choice of PSTs at rest."""
        all_steered = self.lp.steer(self.controls.built).solve(states)
        # Where no limit has a price, the margins for taps cost nothing, and so resting saves nothing.
        congested = np.flatnonzero(all_steered.duals.prices.any(axis=1) | np.isinf(all_steered.cost))
        if len(self._patterns) == 1 or not len(congested):
            return all_steered
        return self._with_best_resting(all_steered, states, congested)

    def _with_best_resting(self, best: Optima, states: Floats, congested: Ints) -> Optima:
        """Try each pattern of resting PSTs, at those of the `congested` states where it might be cheaper."""
        # With one PST at rest and no margin for the others, the cost is a floor for every pattern in which it rests.
        alone = [resting for resting in self._patterns if len(resting) == 1]
        floors = {one[0]: self._resting(one, margins=False).bounds(states[congested]) for one in alone}
        for resting in self._patterns[1:]:
            floor = np.max([floors[branch] for branch in resting], axis=0)
            if len(rows := congested[floor < best.cost[congested]]):
                best = _with_cheaper(best, rows, self._resting(resting, margins=True).solve(states[rows]))
        if not self._tries_every_pattern:
            best.bound[congested] = np.min([best.bound[congested], *floors.values()], axis=0)
        return best

    def _resting(self, branches: tuple[int, ...], *, margins: bool) -> HourlyLp:
        """The LP with these PSTs at rest, and with or without the margins for the others' taps."""
        is_steered = self.controls.shifts[:, list(branches)].sum(axis=1) == 0
        in_use = self.controls.built * is_steered
        return self.lp.steer(in_use, tapped=in_use * margins)


def _with_cheaper(best: Optima, rows: Ints, other: Optima) -> Optima:
    """`best`, with the other optima, which are for these rows, wherever they are cheaper. Its arrays are reused."""
    cheaper = np.flatnonzero(other.cost < best.cost[rows])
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

    def orders(self, states: Floats) -> tuple[Floats, Optima]:
        """The orders (n, controls) at states (n, D), and the optima that they come from."""
        optima = self.optimum.solve(states)
        orders, unsafe = self.optimum.controls.orders(optima.values), np.flatnonzero(np.isinf(optima.cost))
        if len(unsafe):
            orders[unsafe] = self._least_overloading(states[unsafe])
        return orders, optima

    def _least_overloading(self, states: Floats) -> Floats:
        """The orders that leave the least overload.

        A prohibitive price on overload finds the cheapest of them. Where it leaves too much, cost is ignored.
        """
        at_a_price, at_any_cost = self._last_resorts
        cheap, least = at_a_price.solve(states), at_any_cost.solve(states)
        is_least = cheap.overload_mw <= least.overload_mw + OVERLOAD_MW
        choices = at_a_price.controls.orders(cheap.values), at_any_cost.controls.orders(least.values)
        return np.where(is_least[:, None], *choices)

    @cached_property
    def _last_resorts(self) -> list[HourlyOptimum]:
        variants = (self._problem.elastic, self._problem.overload_only)
        return [HourlyOptimum(variant, self._placement, self._deadline, break_ties=True) for variant in variants]

    def __call__(self, set_points: ArrayLike) -> Floats:
        """The controls (..., m) for set points (..., inputs) in MW, before any rounding to taps."""
        states = np.asarray(set_points, dtype=float)
        return self.orders(states.reshape(-1, len(self.inputs)))[0].reshape(*states.shape[:-1], len(self.controls))

"""Prices from one solved state bound the cost of every state, under every placement.

Drop the limits and the balance from the hourly LP, and charge for them instead, at any prices π ≥ 0 and λ. That cannot
raise the optimum, and needs no solver: each control goes to whichever end of its range is cheaper. So

    cost(x, placement) ≥ L(x) − Σ gain of each new PST

L is that Lagrangian with no new PST, and is affine in the state x. A PST's gain is the most that its angle can earn at
those prices, and is the same in every state. The bound meets the cost where the prices came from.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints, distinct_rows
from pstray.hourly.curative.gains import curative_gains
from pstray.hourly.curative.movers import moving_controls
from pstray.hourly.formulation import least_over_ranges
from pstray.problem.controls import Controls
from pstray.problem.equipment import controls_for, pst_controls
from pstray.problem.limits import Limits
from pstray.problem.problem import Problem
from pstray.problem.shifters import Shifter, working_psts

# A merit order that falls short of the demand by less than this meets it.
_MET_MW = 1e-9


@dataclass(frozen=True, eq=False)
class Duals:
    """n sets of shadow prices. Where overloads have a price, those of one line add up to no more."""

    limits: Limits  # J
    prices: Floats  # (n, J) π: what one more MW of each limit would save
    balance: Floats  # (n,) λ

    def part(self, rows: Ints | slice) -> "Duals":
        """These sets of prices, on the limits that have a price in any of them."""
        used = np.flatnonzero(self.prices[rows].any(axis=0))
        return Duals(self.limits.part(used), self.prices[rows][:, used], self.balance[rows])

    def binding(self) -> "Duals":
        """Without the limits that never have a price."""
        return self.part(slice(None))

    @staticmethod
    def joined(parts: Sequence["Duals"]) -> "Duals":
        """The parts' rows one after the other, on all their limits."""
        limits = Limits.union(part.limits for part in parts)
        column_of = {limit.key: column for column, limit in enumerate(limits)}
        tables = [np.zeros((len(part.balance), len(column_of))) for part in parts]
        for table, part in zip(tables, parts, strict=True):
            table[:, [column_of[limit.key] for limit in part.limits]] = part.prices
        return Duals(limits, np.vstack(tables), np.concatenate([part.balance for part in parts]))

    def with_rows(self, rows: Ints, other: "Duals") -> "Duals":
        """These duals, with the other's in place of those rows."""
        source = np.arange(len(self.balance))
        source[rows] = len(source) + np.arange(len(rows))
        return Duals.joined([self, other]).part(source)

    def distinct(self) -> tuple["Duals", Ints]:
        """Each set of prices once, and which of those each row is."""
        rows, which = distinct_rows(np.column_stack([self.prices, self.balance]))
        return self.part(rows), which


class Lagrangians:
    """L(x) and the PSTs' gains, for n sets of prices."""

    def __init__(self, problem: Problem, duals: Duals) -> None:
        self._redispatch, self._prices = controls_for(problem), duals.prices
        by_bus, by_shift = problem.sensitivities(duals.limits)
        self._by_state = by_bus @ problem.injections
        effects = self._redispatch.effects(by_bus, by_shift)
        self._reduced = duals.prices @ effects
        self._reduced += self._redispatch.price + np.outer(duals.balance, self._redispatch.balance)
        gains = _pst_gains(problem, duals, by_bus, by_shift)
        of_new, of_existing = np.hsplit(gains, [len(problem.sites.classes)])
        self._constant = -duals.prices @ problem.room(duals.limits) - of_existing.sum(axis=1)
        if problem.security.curative:
            # A link that moves after outages earns the same in every state, as a PST does.
            links, most = moving_controls(problem, self._redispatch)
            low, high = (bound[0, links] for bound in self._redispatch.bounds(problem.scenarios[:1]))
            self._constant -= curative_gains(duals.limits, duals.prices, effects[:, links], low, high, most).sum(axis=1)
            self._reduced[:, links] = 0
        self.gains: Floats = of_new
        """(n, C) of one new PST in each class."""

    def at(self, states: Floats) -> Floats:
        """(n, states) L for every set of prices at every state: lower bounds on the cost with no new PST."""
        low, high = self._redispatch.bounds(states)
        by_controls = np.maximum(self._reduced, 0) @ low.T + np.minimum(self._reduced, 0) @ high.T
        return np.asarray(self._constant[:, None] + by_controls + self._prices @ (self._by_state @ states.T))

    def at_own(self, states: Floats, which: Ints) -> Floats:
        """(states,) L at each state, for the one set of prices that `which` gives it."""
        by_controls = least_over_ranges(self._reduced[which], *self._redispatch.bounds(states))
        by_state = np.einsum("nj,nj->n", self._prices[which], states @ self._by_state.T)
        return np.asarray(self._constant[which] + by_controls + by_state)


def _pst_gains(problem: Problem, duals: Duals, by_bus: Floats, by_shift: Floats) -> Floats:
    """(n, C + existing) what a PST earns at the limits' prices (n, J), at the better end of its range."""
    psts, low_deg, high_deg = problem.cached(_one_pst_each)
    prices, effects = duals.prices, psts.effects(by_bus, by_shift)
    if curative := problem.security.curative:
        most_deg = problem.sites.most_move_deg(curative.max_move_deg)[psts.shifts.indices]
        gains = curative_gains(duals.limits, prices, effects, low_deg, high_deg, most_deg)
    else:
        cost_of_a_degree = prices @ effects
        gains = cost_of_a_degree * np.where(cost_of_a_degree > 0, -low_deg, -high_deg)
    if problem.sites.has_taps:
        # A PST pays for its margin, or rests and earns nothing.
        gains = np.maximum(gains - prices @ psts.margins(effects), 0)
    return np.asarray(gains)


def _one_pst_each(problem: Problem) -> tuple[Controls, Floats, Floats]:
    """One PST of each class, then each existing one, with their least and greatest angles."""
    sites = problem.sites
    branches = [*(group[0] for group in sites.classes), *working_psts(sites, ())]
    psts = pst_controls(problem, [Shifter((branch,)) for branch in branches])
    return psts, sites.low_deg[branches], sites.high_deg[branches]


def copper_plate(problem: Problem, states: Floats) -> Floats:
    """(n,) the cost of each state in a grid with no limits. No placement makes it cheaper than that."""
    controls = controls_for(problem)
    low, high = controls.bounds(states)
    marginal = _marginal_prices(controls, low, high)
    return least_over_ranges(controls.price - np.outer(marginal, controls.balance), low, high)


def _marginal_prices(controls: Controls, low: Floats, high: Floats) -> Floats:
    """(n,) by merit order: let every control feed in its least, and make up what then lacks from the cheapest on."""
    feeding = np.flatnonzero(controls.balance)
    if not len(feeding):
        return np.zeros(len(low))
    price_per_mw = controls.price[feeding] / controls.balance[feeding]
    merit_order = feeding[np.argsort(price_per_mw, kind="stable")]
    lacking = -low @ np.maximum(controls.balance, 0) - high @ np.minimum(controls.balance, 0)
    offered = np.cumsum(((high - low) * np.abs(controls.balance)).take(merit_order, axis=1), axis=1)
    used_up = (offered < lacking[:, None] - _MET_MW).sum(axis=1)
    return np.asarray(np.sort(price_per_mw)[np.minimum(used_up, len(feeding) - 1)])

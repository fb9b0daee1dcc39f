"""Prices from one solved state bound the cost of every state, under every placement.

For prices π ≥ 0 on the limits and λ on the balance, cost(x, u) ≥ L(x) − Σ u · gain. L is the Lagrangian with no new
PST, which is affine in the state x. A site's gain is the most that its angle can earn at those prices.
"""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.problem.controls import Controls, bound_at, controls_for
from pstray.problem.limits import Limits
from pstray.problem.problem import Problem
from pstray.problem.shifters import Shifter, working_psts


@dataclass(frozen=True, eq=False)
class Duals:
    """n sets of prices. Where overloads have a price, those of one line add up to no more."""

    limits: Limits  # J
    prices: Floats  # (n, J) for each MW
    balance: Floats  # (n,)

    def part(self, rows: Ints | slice) -> "Duals":
        used = np.flatnonzero(self.prices[rows].any(axis=0))
        return Duals(self.limits.part(used), self.prices[rows][:, used], self.balance[rows])

    def distinct(self) -> tuple["Duals", Ints]:
        """Each set of prices once, and which of those each row is."""
        table = np.column_stack([self.prices, self.balance])
        seen: dict[bytes, int] = {}
        first = np.array([seen.setdefault(row.tobytes(), index) for index, row in enumerate(table)], dtype=np.int64)
        rows, which = np.unique(first, return_inverse=True)
        return self.part(rows), which


@dataclass(frozen=True, eq=False)
class Lagrangians:
    """For n sets of prices, and the C classes of sites."""

    constant: Floats  # (n,)
    slope: Floats  # (n, D)
    gains: Floats  # (n, C) of one PST

    def at(self, states: Floats) -> Floats:
        """(n, states) bounds on the cost with no new PST."""
        return np.asarray(self.constant[:, None] + self.slope @ states.T)

    def at_own(self, states: Floats, which: Ints) -> Floats:
        """(states,) the same, each state with one set of prices."""
        return np.asarray(self.constant[which] + np.einsum("nd,nd->n", self.slope[which], states))


def least_over_ranges(reduced: Floats, low: Floats, high: Floats) -> Floats:
    """(n,) the least that controls with these reduced costs (n, m) can add up to, within their bounds."""
    return np.asarray(np.einsum("nm,nm->n", reduced, np.where(reduced > 0, low, high)))


def lagrangians(problem: Problem, duals: Duals) -> Lagrangians:
    movers, psts = _movers_and_psts(problem)
    by_bus, by_shift = problem.sensitivities(duals.limits)
    reduced = movers.price + duals.prices @ movers.effects(by_bus, by_shift) + np.outer(duals.balance, movers.balance)
    affine = np.maximum(reduced, 0) @ movers.low + np.minimum(reduced, 0) @ movers.high
    effects = psts.effects(by_bus, by_shift)[:, psts.psts]
    low, high = (bound[psts.psts][:, [0]].toarray()[:, 0] for bound in (psts.low, psts.high))
    value = duals.prices @ effects
    gains = -np.minimum(value * low, value * high)
    if problem.sites.tap_step_deg:
        # A PST pays for its margin, or rests and earns nothing.
        margins = psts.margins(psts.effects(by_bus, by_shift))[:, psts.psts]
        gains = np.maximum(gains - duals.prices @ margins, 0)
    classes = len(problem.sites.classes)
    constant = affine[:, 0] - duals.prices @ problem.room(duals.limits) - gains[:, classes:].sum(axis=1)
    return Lagrangians(constant, affine[:, 1:] + duals.prices @ (by_bus @ problem.injections), gains[:, :classes])


def copper_plate(problem: Problem, states: Floats) -> Floats:
    """(n,) a bound on the cost under any placement: that of a grid with no limits."""
    movers, _ = _movers_and_psts(problem)
    feeds = np.flatnonzero(movers.balance)
    low, high = bound_at(movers.low, states), bound_at(movers.high, states)
    marginal = np.zeros(len(states))
    if len(feeds):
        per_mw = movers.price[feeds] / movers.balance[feeds]
        order = feeds[np.argsort(per_mw, kind="stable")]
        ends = low[:, order] * movers.balance[order], high[:, order] * movers.balance[order]
        lacking = -np.minimum(*ends).sum(axis=1, keepdims=True)
        last = (np.cumsum(np.abs(ends[1] - ends[0]), axis=1) < lacking - 1e-9).sum(axis=1)
        marginal = np.sort(per_mw)[np.minimum(last, len(feeds) - 1)]
    return least_over_ranges(movers.price - np.outer(marginal, movers.balance), low, high)


def _movers_and_psts(problem: Problem) -> tuple[Controls, Controls]:
    """The controls without any PST; and with one of each class, then each existing one."""
    if "controls" not in problem.memo:
        sites = problem.sites
        branches = [*(group[0] for group in sites.classes), *working_psts(sites, ())]
        problem.memo["controls"] = controls_for(problem), controls_for(problem, [Shifter((b,)) for b in branches])
    tables: tuple[Controls, Controls] = problem.memo["controls"]
    return tables

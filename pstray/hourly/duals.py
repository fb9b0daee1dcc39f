"""Prices from one solved state bound the cost of every state, under every placement.

For prices π ≥ 0 on the limits and λ on the balance, cost(x, u) ≥ L(x) − Σ u · gain. L is the Lagrangian with no new
PST, which is affine in the state x. A site's gain is the most that its angle can earn at those prices.
"""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.problem.controls import Controls, controls_for, pst_controls
from pstray.problem.limits import Limits, identity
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

    def with_rows(self, rows: Ints, other: "Duals") -> "Duals":
        """These duals, with the other's in place of those rows."""
        limits = Limits.of(list({identity(limit): limit for limit in (*self.limits, *other.limits)}.values()))
        column_of = {identity(limit): column for column, limit in enumerate(limits)}
        prices, balance = np.zeros((len(self.balance), len(column_of))), self.balance.copy()
        prices[:, : self.prices.shape[1]] = self.prices
        prices[rows], balance[rows] = 0, other.balance
        columns = np.array([column_of[identity(limit)] for limit in other.limits], dtype=np.int64)
        prices[rows[:, None], columns] = other.prices
        return Duals(limits, prices, balance).part(slice(None))

    def distinct(self) -> tuple["Duals", Ints]:
        """Each set of prices once, and which of those each row is."""
        table = np.column_stack([self.prices, self.balance])
        seen: dict[bytes, int] = {}
        first = np.array([seen.setdefault(row.tobytes(), index) for index, row in enumerate(table)], dtype=np.int64)
        rows, which = np.unique(first, return_inverse=True)
        return self.part(rows), which


class Lagrangians:
    """For n sets of prices, and the C classes of sites."""

    def __init__(self, problem: Problem, duals: Duals) -> None:
        self._movers, self._prices = controls_for(problem), duals.prices
        movers, (psts, low, high) = self._movers, _one_pst_each(problem)
        by_bus, by_shift = problem.sensitivities(duals.limits)
        self._by_state = by_bus @ problem.injections
        self._reduced = duals.prices @ movers.effects(by_bus, by_shift)
        self._reduced += movers.price + np.outer(duals.balance, movers.balance)
        effects = psts.effects(by_bus, by_shift)
        gains = duals.prices @ effects
        gains *= np.where(gains > 0, -low, -high)
        if problem.sites.has_taps:
            # A PST pays for its margin, or rests and earns nothing.
            gains = np.maximum(gains - duals.prices @ psts.margins(effects), 0)
        classes = len(problem.sites.classes)
        self._constant = -duals.prices @ problem.room(duals.limits) - gains[:, classes:].sum(axis=1)
        self.gains: Floats = gains[:, :classes]
        """(n, C) of one PST."""

    def at(self, states: Floats) -> Floats:
        """(n, states) bounds on the cost with no new PST."""
        low, high = self._movers.bounds(states)
        by_controls = np.maximum(self._reduced, 0) @ low.T + np.minimum(self._reduced, 0) @ high.T
        return np.asarray(self._constant[:, None] + by_controls + self._prices @ (self._by_state @ states.T))

    def at_own(self, states: Floats, which: Ints) -> Floats:
        """(states,) the same, each state with one set of prices."""
        by_controls = least_over_ranges(self._reduced[which], *self._movers.bounds(states))
        by_state = np.einsum("nj,nj->n", self._prices[which], states @ self._by_state.T)
        return np.asarray(self._constant[which] + by_controls + by_state)


def least_over_ranges(reduced: Floats, low: Floats, high: Floats) -> Floats:
    """(n,) the least that controls with these reduced costs (n, m) can add up to, within their bounds."""
    return np.asarray(np.einsum("nm,nm->n", reduced, np.where(reduced > 0, low, high)))


def copper_plate(problem: Problem, states: Floats) -> Floats:
    """(n,) a bound on the cost under any placement: that of a grid with no limits."""
    movers = controls_for(problem)
    feeds, (low, high), marginal = np.flatnonzero(movers.balance), movers.bounds(states), np.zeros(len(states))
    if len(feeds):
        per_mw = movers.price[feeds] / movers.balance[feeds]
        order = feeds[np.argsort(per_mw, kind="stable")]
        lacking = -low @ np.maximum(movers.balance, 0) - high @ np.minimum(movers.balance, 0)
        offered = np.cumsum(((high - low) * np.abs(movers.balance)).take(order, axis=1), axis=1)
        marginal = np.sort(per_mw)[np.minimum((offered < lacking[:, None] - 1e-9).sum(axis=1), len(feeds) - 1)]
    return least_over_ranges(movers.price - np.outer(marginal, movers.balance), low, high)


def _one_pst_each(problem: Problem) -> tuple[Controls, Floats, Floats]:
    """One PST of each class, then each existing one, with their least and greatest angles."""
    if "one PST each" not in problem.memo:
        sites = problem.sites
        branches = [*(group[0] for group in sites.classes), *working_psts(sites, ())]
        psts = pst_controls(problem, [Shifter((branch,)) for branch in branches])
        problem.memo["one PST each"] = psts, *(bound[0] for bound in psts.bounds(problem.scenarios[:1]))
    found: tuple[Controls, Floats, Floats] = problem.memo["one PST each"]
    return found

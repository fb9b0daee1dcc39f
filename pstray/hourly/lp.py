"""The cheapest orders at single states. At any state of the set, their cost is a lower bound on γ."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.deadline import NEVER, Deadline
from pstray.hourly.duals import Duals, least_over_ranges
from pstray.hourly.pivoting import Bases
from pstray.hourly.simplex import Simplex
from pstray.problem.controls import Controls
from pstray.problem.limits import Limit, Limits, identity
from pstray.problem.problem import Problem
from pstray.problem.tolerances import OVERLOAD_MW

_LEAST_BATCH = 300
_ENTRIES_IN_BATCH = 80_000
_MOST_NEW_LIMITS = 100
_NEW_FOR_EACH_LINE = 2


@dataclass(frozen=True, eq=False)
class Optima:
    """At each of n states."""

    cost: Floats  # (n,) with the price of any overload; inf where infeasible
    bound: Floats  # (n,) what the duals prove of the cost, whatever the solver says
    values: Floats  # (n, controls)
    overloads: Floats  # (n, lines) MW that are paid for
    lines: Ints  # the branches of those columns
    duals: Duals  # a row for each state

    @property
    def overload_mw(self) -> Floats:
        return np.asarray(self.overloads.sum(axis=1))


class HourlyLp:
    """One warm LP, whose line limits enter as states break them.

    It counts each control from its lower bound, so that from one state to the next little but the right side changes.
    """

    def __init__(self, problem: Problem, controls: Controls, deadline: Deadline = NEVER) -> None:
        self.problem, self.controls = problem, controls
        scale, price = problem.cost_scale, problem.security.overload_price
        self._simplex = Simplex(
            controls.price / scale, controls.balance, controls.psts, price and price / scale, deadline
        )
        self._limits: dict[tuple[int, int, int], Limit] = {}
        self._table = Limits.of([])
        self._batch = max(_LEAST_BATCH, _ENTRIES_IN_BATCH // (len(controls) + problem.grid.n_branches))
        self._effects, self._room = np.zeros((0, len(controls))), np.zeros(0)
        self._by_state = np.zeros((0, len(problem.units.state_sign)))
        self.steer(controls.built)

    @property
    def limits(self) -> list[Limit]:
        """The limits that have entered."""
        return list(self._limits.values())

    def steer(self, counts: Floats, tapped: Floats | None = None) -> "HourlyLp":
        """Set how many (m,) of each control are in use, and how many keep a margin for taps: by default all."""
        self._counts, self._tapped = counts, counts if tapped is None else tapped
        self._rounding_flows = self.controls.rounding_flows(self.problem, self._tapped)
        return self

    def solve(self, states: Floats) -> Optima:
        """At each state (n, D). Similar states next to each other are solved fastest."""
        parts, start = [], 0
        while start < len(states):
            # One state goes first: most limits enter with it, and each one sends the states that broke it round again.
            left = len(states) - start
            size = -(-left // -(-left // self._batch)) if start or self._limits else 1
            pending, bases, start = np.arange(start, start + size), None, start + size
            while len(pending):
                optima, bases = self._optimise(states[pending], bases)
                broken = self._add_broken(states[pending], optima)
                parts.append((pending, optima))
                pending, bases = pending[broken], bases.part(broken)
        return self._joined(len(states), parts)

    def _joined(self, count: int, parts: list[tuple[Ints, Optima]]) -> Optima:
        """A later part has more limits, and replaces an earlier one."""
        if len(parts) == 1:
            return replace(parts[0][1], duals=parts[0][1].duals.part(slice(None)))
        lines = self._simplex.lines
        cost, bound, balance = np.empty((3, count))
        values, overloads = np.empty((count, len(self.controls))), np.zeros((count, len(lines)))
        prices = np.zeros((count, len(self._limits)))
        for states, part in parts:
            cost[states], bound[states], values[states] = part.cost, part.bound, part.values
            overloads[states, : len(part.lines)] = part.overloads
            prices[states, : part.duals.prices.shape[1]], balance[states] = part.duals.prices, part.duals.balance
        used = np.flatnonzero(prices.any(axis=0))
        duals = Duals(self._table.part(used), prices[:, used], balance)
        return Optima(cost, bound, values, overloads, lines, duals)

    def at(self, state: Floats) -> Optima:
        return self.solve(state[None])

    def bounds(self, states: Floats) -> Floats:
        """(n,) `Optima.bound` alone, which takes little memory however many states there are."""
        parts = range(0, len(states), 4 * self._batch)
        return np.concatenate([self.solve(states[start : start + 4 * self._batch]).bound for start in parts])

    def gradient(self, optimum: Optima) -> Floats:
        """(D,) a subgradient of the cost, at the one state that `optimum` is for."""
        controls, duals = self.controls, optimum.duals
        row_of = {key: row for row, key in enumerate(self._limits)}
        rows = [row_of[identity(limit)] for limit in duals.limits]
        reduced = controls.price + duals.prices[0] @ self._effects[rows] + duals.balance[0] * controls.balance
        by_bounds = np.maximum(reduced, 0) @ controls.low + np.minimum(reduced, 0) @ controls.high
        return np.asarray(by_bounds[1:] + duals.prices[0] @ self._by_state[rows])

    def room_at(self, states: Floats) -> Floats:
        """(n, J) the MW that the limits so far leave to the controls, before any margin for taps."""
        return np.asarray(self._room - states @ self._by_state.T)

    @property
    def effects(self) -> Floats:
        """(J, m) on the limits so far."""
        return self._effects

    def _optimise(self, states: Floats, bases: Bases | None) -> tuple[Optima, Bases]:
        """Under the limits so far."""
        controls, scale, price = self.controls, self.problem.cost_scale, self.problem.security.overload_price
        low, high = controls.bounds(states, self._counts)
        room = self.room_at(states)
        if self._rounding_flows.shape[1]:
            room -= controls.margins(self._effects) @ self._tapped
        solved = self._simplex.solve(low, high, room, bases)
        prices, balance = solved.prices * scale, solved.balance * scale
        reduced = controls.price + prices @ self._effects + balance[:, None] * controls.balance
        bound = least_over_ranges(reduced, low, high) - np.einsum("nj,nj->n", prices, room)
        cost = solved.values @ controls.price + solved.overloads.sum(axis=1) * (price or 0.0)
        cost[~solved.feasible] = bound[~solved.feasible] = np.inf
        duals = Duals(self._table, prices, balance)
        return Optima(cost, bound, solved.values, solved.overloads, self._simplex.lines, duals), solved.bases

    def _add_broken(self, states: Floats, optima: Optima) -> Bools:
        """Add the worst broken limits of each line, and say which states broke any."""
        problem, feasible = self.problem, np.flatnonzero(np.isfinite(optima.cost))
        broken = np.zeros(len(states), dtype=bool)
        if not len(feasible):
            return broken
        flows = self.controls.flows(problem, optima.values[feasible].T, problem.injections @ states[feasible].T)
        flows += problem.network.fixed_flows[:, None]
        overloads = np.vstack([optima.overloads[feasible].T, np.zeros(len(feasible))])
        row_of = np.full(len(flows), -1)
        row_of[optima.lines] = np.arange(len(optima.lines))
        doubt = np.abs(self._rounding_flows).sum(axis=1)
        low, high = flows.min(axis=1) - doubt, flows.max(axis=1) + doubt
        least, most = low.copy(), high.copy()
        least[optima.lines] = (flows[optima.lines] + overloads[:-1]).min(axis=1) - doubt[optima.lines]
        most[optima.lines] = (flows[optima.lines] - overloads[:-1]).max(axis=1) + doubt[optima.lines]
        suspects = problem.limits.suspects(low, high, OVERLOAD_MW, (least, most))
        if not len(suspects.line):
            return broken
        suspects = suspects.undominated(low, high, 2 * doubt)
        suspects = suspects.part(np.flatnonzero(~np.isin(suspects.keys, self._table.keys)))
        peaks = [np.zeros(0)]
        for part in suspects.blocks(16 * len(feasible)):
            excess = part.apply(flows)
            excess -= overloads[row_of[part.line]]
            excess -= problem.limits.room(part, self._rounding_flows)[:, None]
            peaks.append(excess.max(axis=1))
            broken[feasible] |= excess.max(axis=0) > OVERLOAD_MW
        self.add_limits(suspects.worst(np.concatenate(peaks) - OVERLOAD_MW, _NEW_FOR_EACH_LINE, _MOST_NEW_LIMITS))
        return broken

    def add_limits(self, limits: Iterable[Limit]) -> None:
        new = {identity(limit): limit for limit in limits if identity(limit) not in self._limits}
        if not new:
            return
        self._limits |= new
        self._table = Limits.of(self.limits)
        problem, table = self.problem, Limits.of(list(new.values()))
        by_bus, by_shift = problem.sensitivities(table)
        effects = self.controls.effects(by_bus, by_shift)
        self._effects, self._room = np.vstack([self._effects, effects]), np.append(self._room, problem.room(table))
        self._by_state = np.vstack([self._by_state, by_bus @ problem.injections])
        self._simplex.add_rows(effects, table.line)

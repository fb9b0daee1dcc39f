"""Solves the hourly LP at many states. Few limits ever bind, so one enters only once a solution has broken it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.deadline import NEVER, Deadline
from pstray.errors import SolverError
from pstray.hourly.broken_limits import Solutions, broken_limits
from pstray.hourly.curative.mending import Mending
from pstray.hourly.curative.movers import movers_of
from pstray.hourly.deratings import AS_RATED, Deratings
from pstray.hourly.duals import Duals
from pstray.hourly.formulation import Programs, hourly_programs
from pstray.hourly.pivoting import Bases
from pstray.hourly.rows import LimitRows
from pstray.hourly.simplex import Simplex
from pstray.problem.controls import Controls
from pstray.problem.limits import BEFORE_MOVES, Limit
from pstray.problem.problem import Problem

_LEAST_BATCH = 300
_ENTRIES_IN_BATCH = 80_000
# From this many curative devices on, checking a solution costs more than finding it.
_MANY_MOVERS = 4


@dataclass(frozen=True, eq=False)
class Optima:
    """The hourly optimum at each of n states."""

    cost: Floats  # (n,) with the price of any overload; inf where infeasible
    bound: Floats  # (n,) the lower bound that the duals prove, whatever the solver says
    values: Floats  # (n, controls)
    overloads: Floats  # (n, lines) MW that are paid for
    lines: Ints  # the branches of those columns
    duals: Duals  # a row for each state

    @property
    def overload_mw(self) -> Floats:
        return np.asarray(self.overloads.sum(axis=1))

    def part(self, rows: Ints) -> "Optima":
        cost, bound, values, overloads = (each[rows] for each in (self.cost, self.bound, self.values, self.overloads))
        return Optima(cost, bound, values, overloads, self.lines, self.duals.part(rows))

    @staticmethod
    def joined(parts: Sequence["Optima"]) -> "Optima":
        """One after the other. They come from one LP in this order, so each part's `lines` extend those before."""
        lines = parts[-1].lines
        return Optima(
            cost=np.concatenate([part.cost for part in parts]),
            bound=np.concatenate([part.bound for part in parts]),
            values=np.vstack([part.values for part in parts]),
            overloads=np.vstack([part.overloads_on(lines) for part in parts]),
            lines=lines,
            duals=Duals.joined([part.duals for part in parts]),
        )

    def overloads_on(self, lines: Ints) -> Floats:
        """(n, lines) the overloads, on a longer list of lines that begins with its own."""
        overloads = np.zeros((len(self.cost), len(lines)))
        overloads[:, : len(self.lines)] = self.overloads
        return overloads


class HourlyLp:
    """The LP for one table of controls. It keeps the limits that have entered, so later states are solved faster."""

    def __init__(
        self, problem: Problem, controls: Controls, deadline: Deadline = NEVER, price_unit: float | None = None
    ) -> None:
        self.problem, self.controls = problem, controls
        self.movers = movers_of(problem, controls) if problem.security.curative else None
        self.rows = LimitRows(problem, controls, self.movers)
        self._batch_size = max(_LEAST_BATCH, _ENTRIES_IN_BATCH // (len(controls) + problem.grid.n_branches))
        self.steer(controls.built)
        self._simplex = Simplex(
            self._programs(problem.scenarios[:0], AS_RATED), controls.psts, price_unit or problem.cost_scale, deadline
        )

    @property
    def limits(self) -> list[Limit]:
        """The limits that have entered."""
        return list(self.rows.limits)

    def add_limits(self, limits: Iterable[Limit]) -> None:
        """Let these enter, unless they have already."""
        self.rows.add_limits(list(limits))

    def steer(self, in_use: Floats, tapped: Floats | None = None) -> "HourlyLp":
        """Set how many (m,) of each control are in use, and how many keep a margin for taps: by default all."""
        self._in_use, self._tapped = in_use, in_use if tapped is None else tapped
        self._rounding_flows = self.controls.rounding_flows(self.problem, self._tapped)
        return self

    def solve(self, states: Floats, deratings: Deratings = AS_RATED) -> Optima:
        """At each state (n, D). Similar states next to each other are solved fastest."""
        rounds = []
        has_many_movers = self.movers is not None and len(self.movers) >= _MANY_MOVERS
        for pending in (self._coarse_to_fine if has_many_movers else self._batches)(len(states)):
            bases = None
            while len(pending):
                hours = states[pending], deratings.part(pending)
                optima, bases = self._optimise(*hours, bases)
                broken = self._add_broken_limits(*hours, optima)
                rounds.append((pending, optima))
                pending, bases = pending[broken], bases.part(broken)
        return self._last_of_each(len(states), rounds)

    def at(self, state: Floats) -> Optima:
        return self.solve(state[None])

    def bounds(self, states: Floats, deratings: Deratings = AS_RATED) -> Floats:
        """(n,) `Optima.bound` alone, which takes little memory however many states there are."""
        parts = np.array_split(np.arange(len(states)), ceil(len(states) / (4 * self._batch_size)))
        return np.concatenate([self.solve(states[part], deratings.part(part)).bound for part in parts])

    def gradient(self, optimum: Optima) -> Floats:
        """(D,) a subgradient of the cost in the state, at the one state that `optimum` is for. No curative moves."""
        controls, duals = self.controls, optimum.duals
        rows = [self.rows.place_of[limit.key] for limit in duals.limits]
        reduced = controls.price + duals.prices[0] @ self.rows.effects[rows] + duals.balance[0] * controls.balance
        through_bounds = np.maximum(reduced, 0) @ controls.low + np.minimum(reduced, 0) @ controls.high
        through_flows = duals.prices[0] @ self.rows.by_state[rows]
        return np.asarray(through_bounds[1:] + through_flows)

    def _batches(self, count: int) -> Iterator[Ints]:
        """Runs of equal length. While no limit has entered, one state goes first and finds most limits for the rest."""
        start = 0
        while left := count - start:
            size = ceil(left / ceil(left / self._batch_size)) if start or len(self.rows) else 1
            yield np.arange(start, start + size)
            start += size

    def _coarse_to_fine(self, count: int) -> Iterator[Ints]:
        """Every 64th state, then every 16th, and so on. Most then find their rows in place, and are checked once."""
        is_left = np.ones(count, dtype=bool)
        for step in (64, 16, 4, 1):
            if len(states := step * np.flatnonzero(is_left[::step])):
                is_left[states] = False
                yield from np.array_split(states, ceil(len(states) / self._batch_size))

    def _programs(self, states: Floats, deratings: Deratings) -> Programs:
        return hourly_programs(
            self.problem, self.controls, self.rows, states, deratings, in_use=self._in_use, tapped=self._tapped
        )

    def _optimise(self, states: Floats, deratings: Deratings, bases: Bases | None) -> tuple[Optima, Bases]:
        """Under the limits so far. The cost and its bound are worked out here, and not taken from the solver."""
        programs = self._programs(states, deratings)
        solved = self._simplex.solve(programs, bases)
        cost = programs.cost(solved.values, solved.overloads)
        bound = programs.lower_bound(solved.prices, solved.balance)
        cost[~solved.feasible] = bound[~solved.feasible] = np.inf
        duals = Duals(self.rows.limits, self.rows.prices_of_limits(solved.prices), solved.balance)
        return Optima(cost, bound, solved.values, solved.overloads, self._simplex.lines, duals), solved.bases

    def _add_broken_limits(self, states: Floats, deratings: Deratings, optima: Optima) -> Bools:
        """Run the power flow for each solution, let the worst broken limits enter, and say which states broke any."""
        feasible, broken = np.flatnonzero(np.isfinite(optima.cost)), np.zeros(len(states), dtype=bool)
        if not len(feasible):
            return broken
        values, ratings = optima.values[feasible], self.problem.limits
        solutions = self.solutions(
            states[feasible], deratings.part(feasible), values, optima.lines, optima.overloads[feasible]
        )
        can_move = self.movers is not None and self._in_use[self.movers.first].any()
        # Where nothing can move, the outage ratings hold at once, and the brief ones add nothing.
        instant = BEFORE_MOVES if can_move else ratings.last_instant
        worst, broken[feasible] = broken_limits(ratings, solutions, instant, self.rows.alone)
        self.add_limits(worst)
        if can_move and len(rest := np.flatnonzero(~broken[feasible])):
            broken[feasible[rest]] = self._add_unmended_outages(solutions.part(rest), values[rest], len(worst.line) > 0)
        return broken

    def solutions(
        self, states: Floats, deratings: Deratings, values: Floats, lines: Ints, overloads: Floats
    ) -> Solutions:
        """The power flow at states (n, D), for controls (n, m) and the paid overloads (n, lines)."""
        flows = self.controls.flows(self.problem, values.T, self.problem.injections @ states.T)
        flows += self.problem.network.fixed_flows[:, None]
        return Solutions(flows, lines, overloads.T, self._rounding_flows, deratings)

    def mending(self, solutions: Solutions, values: Floats) -> Mending:
        assert self.movers is not None
        return Mending(self.problem.limits, self.movers, solutions, values, self._in_use)

    def _add_unmended_outages(self, solutions: Solutions, values: Floats, has_grown: bool) -> Bools:
        """Let rows enter for the outages that no curative move mends, and say which solutions have any."""
        mending, rows_before = self.mending(solutions, values).run(), len(self.rows)
        self.rows.add_sums(mending.worst_sums())
        if mending.fails.any() and len(self.rows) == rows_before and not has_grown:
            raise SolverError("The hourly LP breaks a row that it holds. Look for extreme ratings or reactances.")
        return mending.fails

    def _last_of_each(self, count: int, rounds: list[tuple[Ints, Optima]]) -> Optima:
        """Each state's optimum from the last round that solved it, which is the one that broke no limit."""
        if len(rounds) == 1:
            ((_, optima),) = rounds
            return replace(optima, duals=optima.duals.binding())
        lines = self._simplex.lines
        cost, bound, balance = np.empty((3, count))
        values, overloads = np.empty((count, len(self.controls))), np.zeros((count, len(lines)))
        prices = np.zeros((count, len(self.rows.place_of)))
        for states, part in rounds:
            cost[states], bound[states], values[states] = part.cost, part.bound, part.values
            overloads[states, : len(part.lines)] = part.overloads
            prices[states, : part.duals.prices.shape[1]], balance[states] = part.duals.prices, part.duals.balance
        return Optima(cost, bound, values, overloads, lines, Duals(self.rows.limits, prices, balance).binding())

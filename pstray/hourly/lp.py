"""The cheapest redispatch at single states, known in advance. At any state of the set it is a lower bound on γ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pstray.arrays import Bools, Floats, Ints
from pstray.deadline import NEVER, Deadline
from pstray.highs import Model
from pstray.problem.limits import OVERLOAD_MW, Limit, Limits, identity
from pstray.problem.problem import Problem
from pstray.problem.shifters import Shifter

_LARGEST_BATCH = 256
_FEASIBLE = 1e-7


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The optimum at each of n states."""

    cost: Floats  # (n,) with the price of any overload; inf where infeasible
    overload_mw: Floats  # (n,)
    redispatch: Floats  # (n, movable units) MW
    angles: Floats  # (n, shifters) degrees


@dataclass(frozen=True, eq=False)
class Block:
    """Minimise `cost @ v + constant`, in units of the cost scale, where `matrix @ v ≤ sides`; row 0 is an equation."""

    cost: Floats
    constant: float
    low: Floats
    high: Floats
    matrix: Floats
    sides: Floats
    angles: slice  # the shifters' columns


class Foresight:
    """One warm LP, whose line limits enter as states break them.

    Its variables are the units' final outputs, so that from one state to the next little but the right side changes.
    Columns: the movable units, the shifters, then the lines' overloads where those have a price. Row 0 is the balance.
    """

    def __init__(
        self, problem: Problem, shifters: Sequence[Shifter], deadline: Deadline = NEVER, *, steered: bool = True
    ) -> None:
        """Unless `steered`, no PST is in use until `steer` says so."""
        self._problem, self._deadline = problem, deadline
        units, self._movers = problem.units, problem.units.movable
        self._leads = np.array([shifter.lead for shifter in shifters], dtype=np.int64)
        self._angles = slice(len(self._movers), len(self._movers) + len(shifters))
        self._low = np.concatenate([units.lower[self._movers, 0], np.zeros(len(shifters))])
        self._high = np.concatenate([units.upper[self._movers, 0], np.zeros(len(shifters))])
        self._slopes = 1 + np.array([units.lower[self._movers, 1], units.upper[self._movers, 1]])
        self._varying = np.flatnonzero(self._slopes.any(axis=0))
        self._cost = np.concatenate([units.cost[self._movers] / problem.cost_scale, np.zeros(len(shifters))])
        self._matrix = np.concatenate([units.sign[self._movers], np.zeros(len(shifters))])[None]
        # The right sides are `_room - _by_state @ set points`.
        self._room, self._by_state = np.zeros(1), np.zeros((1, len(units)))
        self._by_state[0, self._movers] = -units.sign[self._movers]
        self._limits: dict[tuple[int, int, int], Limit] = {}
        self._overload_column: dict[int, int] = {}
        self._model = Model(simplex_scale_strategy=0)
        self._model.add_columns(self._cost, self._low, self._high)
        self._model.add_rows(0, 0, self._matrix)
        counts = np.array([(len(shifter.built), len(shifter.free)) for shifter in shifters], dtype=np.int64)
        self.steer(*counts.reshape(-1, 2).T * steered)

    @property
    def limits(self) -> list[Limit]:
        """The limits that have entered."""
        return list(self._limits.values())

    def steer(self, built: Ints, free: Ints | int = 0) -> None:
        """Set each shifter's number of PSTs. The `free` ones add range but need no margin for their taps."""
        sites = self._problem.sites
        self._rounding = built * sites.tap_step_deg / 2
        self._low[self._angles] = (built + free) * sites.low_deg[self._leads]
        self._high[self._angles] = (built + free) * sites.high_deg[self._leads]
        self._steered = np.flatnonzero(built + free)
        tapped = np.flatnonzero(self._rounding)
        self._rounding_flows = self._problem.network.shift_flows(self._leads[tapped]) * self._rounding[tapped]
        columns = np.arange(self._angles.start, self._angles.stop)
        self._model.set_column_bounds(columns, self._low[columns], self._high[columns])

    def solve(self, states: Floats) -> Outcomes:
        """The optimum at each state (n, P). Similar states next to each other are solved fastest."""
        cost, overload = np.empty(len(states)), np.empty(len(states))
        controls = np.empty((len(states), self._angles.stop))
        start = 0
        while start < len(states):
            # Small batches first: most limits enter early, and each one sends its batch round again.
            pending = np.arange(start, min(start + min(start + 1, _LARGEST_BATCH), len(states)))
            start += len(pending)
            while len(pending):
                values, feasible = self._optimise(states[pending])
                values[:, : len(self._movers)] -= states[pending][:, self._movers]
                values[~feasible] = 0
                cost[pending] = np.where(feasible, values @ self._cost * self._problem.cost_scale, np.inf)
                overload[pending] = values[:, self._angles.stop :].sum(axis=1)
                controls[pending] = values[:, : self._angles.stop]
                pending = pending[feasible][self._add_broken(states[pending[feasible]], values[feasible])]
        return Outcomes(cost, overload, controls[:, : self._angles.start], controls[:, self._angles])

    def cost(self, state: Floats) -> float:
        return float(self.solve(state[None]).cost[0])

    def gradient(self) -> Floats:
        """(P,) a subgradient of the cost, at the state last given to `cost`."""
        solution = self._model.highs.getSolution()
        reduced = np.array(solution.col_dual)[: len(self._movers)]
        gradient = -np.array(solution.row_dual) @ self._by_state
        gradient[self._movers] += reduced * np.where(reduced > 0, *self._slopes) - self._cost[: len(self._movers)]
        return np.asarray(gradient * self._problem.cost_scale)

    def marginal_values(self) -> Floats:
        """(L,) what one degree of shift on each branch adds to the cost, at the state last given to `cost`."""
        problem = self._problem
        prices = -self._model.row_duals[None, 1:] * problem.cost_scale
        weights = sparse.csr_array(prices) @ Limits.of(self.limits).weights(problem.grid.n_branches)
        return np.asarray(problem.network.of_flow_sums(weights)[1][0])

    def block(self, state: Floats) -> Block:
        """The LP at a state, with the limits so far. Its angles' bounds and tap margins are left to the caller."""
        low, high = (bounds[0] for bounds in self._column_bounds(state[None]))
        low[self._angles], high[self._angles] = -np.inf, np.inf
        constant = -float(self._cost[: len(self._movers)] @ state[self._movers])
        return Block(self._cost, constant, low, high, self._matrix, self._room - self._by_state @ state, self._angles)

    def _column_bounds(self, states: Floats) -> tuple[Floats, Floats]:
        low, high = np.tile(self._low, (len(states), 1)), np.tile(self._high, (len(states), 1))
        for bounds, slopes in zip((low, high), self._slopes, strict=True):
            bounds[:, self._varying] += slopes[self._varying] * states[:, self._movers[self._varying]]
        return low, high

    def _optimise(self, states: Floats) -> tuple[Floats, Bools]:
        """The columns' values (n, columns) under the limits so far."""
        sides = self._room - states @ self._by_state.T
        if self._rounding.any():
            sides -= np.abs(self._matrix[:, self._angles]) @ self._rounding
        (low, high), varying = self._column_bounds(states), self._varying
        values, feasible = np.zeros(low.shape), np.ones(len(states), dtype=bool)
        row_low, unsolved = np.full(len(self._room), -np.inf), np.arange(len(states))
        while len(unsolved):
            state, unsolved = unsolved[0], unsolved[1:]
            row_low[0] = sides[state, 0]
            self._model.set_row_bounds(row_low, sides[state])
            if len(varying):
                self._model.set_column_bounds(varying, low[state, varying], high[state, varying])
            if not len(self._cost):
                feasible[state] = (sides[state] >= -_FEASIBLE).all()
                continue
            feasible[state] = self._model.solve(self._deadline)
            if feasible[state]:
                values[state] = self._model.values
                # HiGHS solves a model without entries by inspection, and crashes when asked for its basis.
                if len(unsolved) and not len(varying) and self._model.highs.getNumNz():
                    unsolved = self._reuse_basis(values, state, unsolved, sides)
        return values, feasible

    def _reuse_basis(self, values: Floats, solved: int, others: Ints, sides: Floats) -> Ints:
        """An optimal basis is optimal wherever it is feasible. Fill in those states, and return the rest."""
        basic = self._model.highs.getBasicVariables()[1]
        columns, loose = basic[basic >= 0], -1 - basic[basic < 0]
        tight = np.ones(len(self._room), dtype=bool)
        tight[loose] = False
        if not tight[0]:
            return others
        block = self._matrix[:, columns]
        room = sides[others] - self._matrix @ values[solved]
        change = room[:, tight] @ np.linalg.inv(block[tight]).T
        moved = values[solved, columns] + change
        fits = ((moved >= self._low[columns] - _FEASIBLE) & (moved <= self._high[columns] + _FEASIBLE)).all(axis=1)
        fits[fits] = (change[fits] @ block.T <= room[fits] + _FEASIBLE).all(axis=1)
        values[others[fits]] = values[solved]
        values[others[fits, None], columns] = moved[fits]
        return np.asarray(others[~fits])

    def _add_broken(self, states: Floats, values: Floats) -> Bools:
        """Add the worst broken limit of each line, and say which states broke any."""
        problem, broken = self._problem, np.zeros(len(states), dtype=bool)
        if not len(states):
            return broken
        final = states.copy()
        final[:, self._movers] += values[:, : len(self._movers)]
        angles = values[:, self._angles][:, self._steered].T
        flows = problem.network.shifted_flows(problem.injections @ final.T, self._leads[self._steered], angles)
        flows += problem.network.fixed_flows[:, None]
        overload = np.zeros(flows.shape)
        overload[list(self._overload_column)] = values[:, list(self._overload_column.values())].T
        doubt = np.abs(self._rounding_flows).sum(axis=1)
        suspects = problem.limits.suspects(
            flows.min(axis=1) - doubt, flows.max(axis=1) + doubt, overload.min(axis=1) + OVERLOAD_MW
        )
        worst: dict[int, tuple[float, Limit]] = {}
        for part in suspects.blocks(len(states)):
            room = problem.limits.rating(part) - np.abs(part.apply(self._rounding_flows)).sum(axis=1)
            excess = part.apply(flows) - overload[part.line] - room[:, None]
            peak = excess.max(axis=1)
            for row in np.flatnonzero(peak > OVERLOAD_MW):
                limit = part.one(row)
                if identity(limit) not in self._limits:
                    broken |= excess[row] > OVERLOAD_MW
                    worst[limit.line] = max(worst.get(limit.line, (0.0, limit)), (peak[row], limit))
        self.add_limits([limit for _, limit in sorted(worst.values(), reverse=True)[:40]])
        return broken

    def add_limits(self, new: Sequence[Limit]) -> None:
        if not new:
            return
        problem, limits = self._problem, Limits.of(new)
        self._limits |= {identity(limit): limit for limit in new}
        if problem.security.overload_price is not None:
            self._add_overloads(
                [line for line in dict.fromkeys(limits.line.tolist()) if line not in self._overload_column]
            )
        by_state, by_shift = problem.effects_on(limits)
        # Adding a multiple of the balance changes no flow. This one leaves far-away units with no entry at all.
        signs = problem.units.sign
        level = np.median(by_state[:, self._movers] * signs[self._movers], axis=1) if len(self._movers) else 0
        rows = np.zeros((len(new), len(self._cost)))
        rows[:, : len(self._movers)] = by_state[:, self._movers] - np.outer(level, signs[self._movers])
        rows[:, self._angles] = by_shift[:, self._leads]
        rows[np.abs(rows) < 1e-9] = 0
        by_state[:, self._movers] -= rows[:, : len(self._movers)]
        for row, line in enumerate(limits.line.tolist() if self._overload_column else ()):
            rows[row, self._overload_column[line]] = -1
        fixed = limits.apply(problem.network.fixed_flows[:, None])[:, 0]
        self._room = np.concatenate([self._room, problem.limits.rating(limits) - fixed])
        self._by_state, self._matrix = np.vstack([self._by_state, by_state]), np.vstack([self._matrix, rows])
        self._model.add_rows(-np.inf, np.inf, sparse.csr_array(rows))

    def _add_overloads(self, lines: list[int]) -> None:
        cost = np.full(len(lines), (self._problem.security.overload_price or 0.0) / self._problem.cost_scale)
        self._overload_column |= dict(zip(lines, self._model.add_columns(cost, 0, np.inf).tolist(), strict=True))
        self._cost = np.concatenate([self._cost, cost])
        self._low = np.concatenate([self._low, np.zeros(len(lines))])
        self._high = np.concatenate([self._high, np.full(len(lines), np.inf)])
        self._matrix = np.hstack([self._matrix, np.zeros((len(self._matrix), len(lines)))])

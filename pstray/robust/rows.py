"""The affine policy's constraints as a `Program`, for the controls and line limits that have entered so far.

Costs are in units of `scale`. One control balances the others, so there is no balance row.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.problem.controls import Controls
from pstray.problem.limits import Limit, LimitKey, Limits
from pstray.problem.problem import Problem
from pstray.problem.tolerances import ROUNDING
from pstray.robust.program import Program, Scalars, Solution
from pstray.uncertainty.features import Features

# The cost row and the balancing control's two bounds come before the line limits.
_LEADING_ROWS = 3
# Gives the rows an interior even where a unit cannot move at all, as solar cannot at night.
_LOOSENING = 1e-7
DEAR = 100.0
"""A control whose price is above this multiple of the cost unit is dear."""


@dataclass(frozen=True, eq=False)
class Building:
    """Which PSTs keep a margin for taps, and what a relaxation may build."""

    tapped: Floats  # (m,) how many of each control keep a margin for their taps
    mu: float  # for each spare one that a relaxation builds
    most: int  # how many of those it may build


class Rows:
    def __init__(
        self,
        problem: Problem,
        features: Features,
        controls: Controls,
        building: Building,
        balancing: int | None,
        scale: float,
    ) -> None:
        self.problem, self.features, self.controls, self.building = problem, features, controls, building
        self.balancing, self.scale, self.price = balancing, scale, controls.price / scale
        self.feature_values = features.on(problem.states)
        self.active: list[int] = []
        self.limits: dict[LimitKey, Limit] = {}
        self._balancer = [] if balancing is None else [balancing]
        # How far the balancing control moves for each unit of each other one.
        self._balance = -controls.balance / (1.0 if balancing is None else controls.balance[balancing])
        # A dear control's bounds must hold so closely that nothing is earned by breaking them.
        self._strictness = np.maximum(np.abs(self.price) / DEAR, 1.0)
        self._line_effects, self._margins = np.zeros((2, 0, len(controls)))

    @property
    def waiting(self) -> list[int]:
        """The controls that have not entered."""
        return sorted(set(range(len(self.controls))) - set(self.active) - set(self._balancer))

    @cached_property
    def _reach(self) -> tuple[Floats, Floats]:
        """(m,) each: no control is ever below the first, or above the second."""
        units, states, controls = self.problem.units, self.problem.states, self.controls
        unit = np.append(np.arange(len(units)), units.limited)
        ends = np.clip(states.ranges(states.anchors.T), units.min_mw[unit], units.max_mw[unit])
        middle, spread = np.append(1, ends.mean(axis=0)), np.append(0, np.ptp(ends, axis=0) / 2)
        low, high = controls.low, controls.high
        count = controls.built + controls.spare
        return count * (low @ middle - abs(low) @ spread), count * (high @ middle + abs(high) @ spread)

    @cached_property
    def _sizes(self) -> Floats:
        return np.asarray(np.abs(self._reach).max(axis=0) + 1e-3)

    @cached_property
    def only_costs(self) -> Bools:
        """(m,) whether every move that a control can make is paid for, as shedding load is."""
        return np.asarray((self.price * np.array(self._reach)).min(axis=0) > -ROUNDING * np.abs(self.price))

    @cached_property
    def _loosening(self) -> Floats:
        """(m,) how far each control's bounds are widened: so little that it can save no more than dust."""
        prices = np.abs(self.controls.price)
        earned = np.maximum(prices, max(prices[~self.only_costs].max(initial=0.0), self.scale))
        return np.asarray(_LOOSENING / np.maximum(earned / (10 * self.problem.cost_scale), 1.0))

    def _net(self, effect: Floats) -> Floats:
        """Effects (J, m) with the balancing control's response folded in."""
        return np.asarray(effect + np.outer(effect[:, self._balancer].sum(axis=1), self._balance))

    def add_limits(self, limits: Iterable[Limit]) -> None:
        new = {limit.key: limit for limit in limits if limit.key not in self.limits}
        if not new:
            return
        self.limits |= new
        effects = self.controls.on(self.problem, Limits.of(list(new.values())))
        self._line_effects = np.vstack([self._line_effects, self._net(effects)])
        self._margins = np.vstack([self._margins, self.controls.margins(effects)])

    def _shared_effects(self) -> Floats:
        """(3 + limits, m) the rows in which all controls meet."""
        balance = self._balance * self._strictness[self._balancer].sum()
        return np.vstack([self._net(self.price[None]), balance, -balance, self._line_effects])

    def _own_states(self, control: int) -> Floats:
        """(2, n) such that `±strictness · control + state ≤ 0` are the control's upper and lower bound."""
        states, rows = self.problem.states, []
        for sign, bound in ((-1, self.controls.high), (1, self.controls.low)):
            own = slice(*bound.indptr[control : control + 2])
            terms = zip(bound.indices[own], bound.data[own], strict=True)
            parts = (value * (states.anchors[:, column - 1] if column else states.ones) for column, value in terms)
            rows.append(sign * sum(parts, 0 * states.ones))
        sides = np.array(rows) * self.controls.built[control] - self._loosening[control] * states.ones
        return np.asarray(sides * self._strictness[control])

    def _spare(self, control: int) -> tuple[Floats, float]:
        """What one more PST of a control adds to its two bound rows, and what it costs."""
        controls = self.controls
        price = self.building.mu * controls.site_cost[control] / self.scale
        return np.array([-controls.high[control, 0], controls.low[control, 0]]), price

    def program(self, overload_price: float) -> Program:
        """Minimise γ + μ · new PSTs + price · overload."""
        states, limits = self.problem.states, Limits.of(list(self.limits.values()))
        shared = self._shared_effects()
        room = self.problem.limits.rating(limits) - self._margins @ self.building.tapped
        line_states = limits.apply(self.problem.flows_on_set) - np.outer(room, states.ones)
        balancing = -np.array([states.ones] * 2) if self.balancing is None else self._own_states(self.balancing)
        own = [self._own_states(control) for control in self.active]
        state = np.vstack([0 * states.ones, balancing, line_states, *own])
        return Program(
            row_keys=("cost", "up", "down", *self.limits, *((c, side) for c in self.active for side in (1, -1))),
            control_keys=tuple(self.active),
            state=state,
            effect=np.vstack([shared[:, self.active], np.kron(np.diag(self._strictness[self.active]), [[1], [-1]])]),
            features=self.feature_values,
            scalars=self._scalars(limits, line_states, shared, overload_price),
            gain_cost=np.zeros((len(self.active), len(self.feature_values))),
            control_size=self._sizes[self.active],
            complete_rows=np.arange(len(state)) >= len(shared),
        )

    def _scalars(self, limits: Limits, line_states: Floats, shared: Floats, price: float) -> Scalars:
        """γ, then each line's overload, then each relaxed control's number of new PSTs."""
        lines = list(dict.fromkeys(limits.line.tolist()))
        relaxed = [control for control in self.active if self.controls.spare[control]]
        line_rows = slice(_LEADING_ROWS, len(shared))
        reach = np.abs(shared[line_rows]) @ self._sizes + 1
        worst = 2 * (np.maximum(self.problem.states.upper_bounds(line_states), 0) + reach).max(initial=0)
        costs = self.price * np.array(self._reach)
        dearest = np.maximum(costs.max(axis=0), 0)[[*self.active, *self._balancer]].sum()
        span = 1 + dearest - np.minimum(costs.min(axis=0), 0).sum()
        keys: list[Hashable] = ["cost", *(("overload", line) for line in lines), *(("new", c) for c in relaxed)]
        effect = np.zeros((len(shared) + 2 * len(self.active), len(keys)))
        effect[0, 0] = -1
        effect[line_rows, 1 : 1 + len(lines)] = -1.0 * (limits.line[:, None] == np.array(lines))
        cost = [1.0] + [price / self.scale] * len(lines)
        for column, control in enumerate(relaxed, start=1 + len(lines)):
            first = len(shared) + 2 * self.active.index(control)
            effect[first : first + 2, column], each = self._spare(control)
            effect[line_rows, column] = self._margins[:, control]
            cost.append(each)
        spare = self.controls.spare[relaxed].tolist()
        return Scalars(
            keys=tuple(keys),
            effect=effect,
            cost=np.array(cost),
            low=np.array([-span] + [0.0] * (len(keys) - 1)),
            high=np.array([span] + [worst] * len(lines) + spare),
            counted=np.array([0.0] * (1 + len(lines)) + [1.0] * len(relaxed)),
            most=min(self.building.most, sum(spare) + 1) if relaxed else 1,
        )

    def reduced_costs(self, program: Program, solution: Solution) -> tuple[Floats, Floats]:
        """(m, k + 1) the reduced costs of all gains, and (k + 1,) their change with a control's own price.

        Limits that have entered since the program was made have no price.
        """
        shared = self._shared_effects()[: np.count_nonzero(~program.complete_rows)]
        moments = solution.duals[: len(shared)] @ self.feature_values.T
        return shared.T @ moments, moments[0]

    def pricing_program(self, control: int, reduced_cost: Floats) -> Program:
        """One waiting control alone, at its reduced cost. The optimum is minus the most that it could save."""
        relaxed = [self._spare(control)] if self.controls.spare[control] else []
        return Program(
            row_keys=(1, -1),
            control_keys=(control,),
            state=self._own_states(control) / self._strictness[control],
            effect=np.array([[1.0], [-1.0]]),
            features=self.feature_values,
            scalars=Scalars(
                keys=("new",) * len(relaxed),
                effect=np.array([effect for effect, _ in relaxed]).reshape(-1, 2).T,
                cost=np.array([cost for _, cost in relaxed]),
                low=np.zeros(len(relaxed)),
                high=np.full(len(relaxed), self.controls.spare[control]),
                counted=np.zeros(len(relaxed)),
                most=1.0,
            ),
            gain_cost=reduced_cost[None],
            control_size=self._sizes[[control]],
            complete_rows=np.ones(2, dtype=bool),
        )

    def all_gains(self, solution: Solution) -> Floats:
        """(m, k + 1) the solution's gains, with the balancing control's, and zeros for those that wait."""
        gains = np.zeros((len(self.controls), len(self.feature_values)))
        gains[self.active] = solution.gains
        gains[self._balancer] = self._balance[self.active] @ solution.gains
        return gains

    def overloads(self, program: Program, solution: Solution) -> Floats:
        """(L,) the MW of overload that the solution pays for."""
        return self._spread(program, solution, "overload", self.problem.grid.n_branches)

    def new_psts(self, program: Program, solution: Solution) -> Floats:
        """(m,) the fractional number of PSTs that a relaxation builds."""
        return self._spread(program, solution, "new", len(self.controls))

    @staticmethod
    def _spread(program: Program, solution: Solution, name: str, size: int) -> Floats:
        values = np.zeros(size)
        for key, value in zip(program.scalars.keys, solution.scalars, strict=True):
            if isinstance(key, tuple) and key[0] == name:
                values[key[1]] = max(value, 0.0)
        return values

"""The rows of (7), for the units, PSTs and line limits that have entered so far.

Costs are in units of `Problem.cost_scale`. The first unit balances the others, so there is no balance row.
"""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from pstray.arrays import Floats
from pstray.problem.limits import Limit, Limits, identity
from pstray.problem.policy import Policy
from pstray.problem.problem import Problem
from pstray.problem.shifters import Shifter
from pstray.robust.program import Program, Scalars, Solution
from pstray.uncertainty.features import Features

# The cost row and the balancing unit's two bounds come before the line limits.
_LEADING_ROWS = 3
# Gives the rows an interior even where a unit cannot move at all, as solar cannot at night.
_LOOSENING = 1e-7


class Rows:
    """Controls are numbered: the movable units first, then the shifters."""

    def __init__(
        self, problem: Problem, features: Features, shifters: Sequence[Shifter], mu: float, room: int, balancing: int
    ) -> None:
        self.problem, self.features, self.shifters = problem, features, shifters
        self.feature_values = features.on(problem.states)
        self.movers = problem.units.movable
        self.n_controls = len(self.movers) + len(shifters)
        self.active: list[int] = []
        self.limits: dict[tuple[int, int, int], Limit] = {}
        self._mu, self._room, self.balancing = mu, room, balancing
        self.leads = np.array([shifter.lead for shifter in shifters], dtype=np.int64)
        self._built = np.array([len(shifter.built) for shifter in shifters], dtype=float)
        self._line_effects = np.zeros((0, self.n_controls))

    @property
    def waiting(self) -> list[int]:
        """The controls that have not entered."""
        return sorted(set(range(self.n_controls)) - set(self.active) - set(self._balancing_control))

    @property
    def _balancing_control(self) -> list[int]:
        return [self.balancing] if len(self.movers) else []

    @cached_property
    def _balance(self) -> Floats:
        """(controls,) how far the balancing unit moves for each MW of each control."""
        signs = self.problem.units.sign[self.movers]
        return np.concatenate([-signs * signs[self._balancing_control].sum(), np.zeros(len(self.shifters))])

    @cached_property
    def _sizes(self) -> Floats:
        units, sites = self.problem.units, self.problem.sites
        ends = np.array(self.problem.states.ranges(self.problem.states.anchors.T))
        least, most = units.redispatch_range(np.clip(ends, units.min_mw, units.max_mw))
        moves = np.maximum(-least, most).max(axis=0)[self.movers]
        counts = np.array([len(shifter.built) + len(shifter.free) for shifter in self.shifters])
        angles = counts * np.maximum(-sites.low_deg, sites.high_deg)[self.leads]
        return np.asarray(np.concatenate([moves, angles]) + 1e-3)

    def _net_effect(self, by_mover: Floats, by_shifter: Floats) -> Floats:
        """Effects (J, controls) with the balancing unit's response folded in."""
        effect = np.hstack([by_mover, by_shifter])
        return np.asarray(effect + np.outer(effect[:, self._balancing_control].sum(axis=1), self._balance))

    def add_limits(self, limits: Sequence[Limit]) -> None:
        new = {identity(limit): limit for limit in limits if identity(limit) not in self.limits}
        if not new:
            return
        self.limits |= new
        by_unit, by_shift = self.problem.effects_on(Limits.of(list(new.values())))
        effects = self._net_effect(by_unit[:, self.movers], by_shift[:, self.leads])
        self._line_effects = np.vstack([self._line_effects, effects])

    def _shared_effects(self) -> Floats:
        """(3 + limits, controls) the rows in which all controls meet."""
        cost = self.problem.units.cost[self.movers][None] / self.problem.cost_scale
        cost_row = self._net_effect(cost, np.zeros((1, len(self.shifters))))
        return np.vstack([cost_row, self._balance, -self._balance, self._line_effects])

    def _own_states(self, control: int) -> Floats:
        """(2, n) such that `±control + state ≤ 0` are the control's upper and lower bound."""
        units, sites, states = self.problem.units, self.problem.sites, self.problem.states
        if control < len(self.movers):
            unit = self.movers[control]
            bounds = np.array([-units.upper[unit], units.lower[unit]])
            return np.asarray((bounds - [_LOOSENING, 0]) @ np.array([states.ones, states.anchors[:, unit]]))
        index = control - len(self.movers)
        angles = np.array([-sites.high_deg[self.leads[index]], sites.low_deg[self.leads[index]]])
        return np.outer(self._built[index] * angles - _LOOSENING, states.ones)

    def _free(self, control: int) -> tuple[int, ...]:
        return self.shifters[control - len(self.movers)].free if control >= len(self.movers) else ()

    def _fraction(self, control: int) -> tuple[Floats, float]:
        """What one more PST of a relaxed shifter adds to its two bound rows, and what it costs."""
        sites, branch = self.problem.sites, self.shifters[control - len(self.movers)].lead
        price = self._mu * sites.cost_factor[branch] / self.problem.cost_scale
        return np.array([-sites.high_deg[branch], sites.low_deg[branch]]), price

    def program(self, overload_price: float) -> Program:
        """Minimise γ + μ · new PSTs + price · overload."""
        states, limits = self.problem.states, Limits.of(list(self.limits.values()))
        shared = self._shared_effects()
        rounding = np.abs(self._line_effects[:, len(self.movers) :]) * self.problem.sites.tap_step_deg / 2
        room = self.problem.limits.rating(limits) - rounding @ self._built
        line_states = limits.apply(self.problem.flows_on_set) - np.outer(room, states.ones)
        balancing = self._own_states(self.balancing) if len(self.movers) else -np.array([states.ones] * 2)
        own = [self._own_states(control) for control in self.active]
        state = np.vstack([0 * states.ones, balancing, line_states, *own])
        return Program(
            row_keys=("cost", "up", "down", *self.limits, *((c, side) for c in self.active for side in (1, -1))),
            control_keys=tuple(self.active),
            state=state,
            effect=np.vstack([shared[:, self.active], np.kron(np.eye(len(self.active)), [[1], [-1]])]),
            features=self.feature_values,
            scalars=self._scalars(limits, line_states, shared, rounding, overload_price),
            gain_cost=np.zeros((len(self.active), len(self.feature_values))),
            control_size=self._sizes[self.active],
            complete_rows=np.arange(len(state)) >= len(shared),
        )

    def _scalars(self, limits: Limits, line_states: Floats, shared: Floats, rounding: Floats, price: float) -> Scalars:
        """γ, then each line's overload, then each relaxed shifter's number of new PSTs."""
        lines = list(dict.fromkeys(limits.line.tolist()))
        relaxed = [control for control in self.active if self._free(control)]
        reach = np.abs(shared) @ self._sizes + 1
        line_rows = slice(_LEADING_ROWS, len(shared))
        worst = 2 * (np.maximum(self.problem.states.upper_bounds(line_states), 0) + reach[line_rows]).max(initial=0)
        keys: list[Hashable] = ["cost", *(("overload", line) for line in lines), *(("new", c) for c in relaxed)]
        effect = np.zeros((len(shared) + 2 * len(self.active), len(keys)))
        effect[0, 0] = -1
        effect[line_rows, 1 : 1 + len(lines)] = -1.0 * (limits.line[:, None] == np.array(lines))
        cost = [1.0] + [price / self.problem.cost_scale] * len(lines)
        for column, control in enumerate(relaxed, start=1 + len(lines)):
            first = len(shared) + 2 * self.active.index(control)
            effect[first : first + 2, column], each = self._fraction(control)
            effect[line_rows, column] = rounding[:, control - len(self.movers)]
            cost.append(each)
        free = [len(self._free(control)) for control in relaxed]
        return Scalars(
            keys=tuple(keys),
            effect=effect,
            cost=np.array(cost),
            low=np.array([-reach[0]] + [0.0] * (len(keys) - 1)),
            high=np.array([reach[0]] + [worst] * len(lines) + free),
            counted=np.array([0.0] * (1 + len(lines)) + [1.0] * len(relaxed)),
            most=min(self._room, sum(free) + 1) if relaxed else 1,
        )

    def prices(self, program: Program, solution: Solution) -> Floats:
        """(controls, k + 1) the reduced cost of each control's gains. Limits may have entered since."""
        shared = self._shared_effects()[: np.count_nonzero(~program.complete_rows)]
        return np.asarray(shared.T @ (solution.duals[: len(shared)] @ self.feature_values.T))

    def pricing_program(self, control: int, price: Floats) -> Program:
        """One control alone, within its own bounds, at its reduced cost: the most that it could save."""
        relaxed = [self._fraction(control)] if self._free(control) else []
        return Program(
            row_keys=(1, -1),
            control_keys=(control,),
            state=self._own_states(control),
            effect=np.array([[1.0], [-1.0]]),
            features=self.feature_values,
            scalars=Scalars(
                keys=("new",) * len(relaxed),
                effect=np.array([effect for effect, _ in relaxed]).reshape(-1, 2).T,
                cost=np.array([cost for _, cost in relaxed]),
                low=np.zeros(len(relaxed)),
                high=np.full(len(relaxed), float(len(self._free(control)))),
                counted=np.zeros(len(relaxed)),
                most=1.0,
            ),
            gain_cost=price[None],
            control_size=self._sizes[[control]],
            complete_rows=np.ones(2, dtype=bool),
        )

    def all_gains(self, solution: Solution) -> Floats:
        """(controls, k + 1) with the balancing unit's, and zeros for the controls that wait."""
        gains = np.zeros((self.n_controls, len(self.feature_values)))
        gains[self.active] = solution.gains
        gains[self._balancing_control] = self._balance[self.active] @ solution.gains
        return gains

    def overloads(self, program: Program, solution: Solution) -> Floats:
        """(L,) MW."""
        return self._spread(program, solution, "overload", self.problem.grid.n_branches)

    def new_psts(self, program: Program, solution: Solution) -> Floats:
        """(shifters,) the fractional number that a relaxation builds."""
        return self._spread(program, solution, "new", self.n_controls)[len(self.movers) :]

    @staticmethod
    def _spread(program: Program, solution: Solution, name: str, size: int) -> Floats:
        values = np.zeros(size)
        for key, value in zip(program.scalars.keys, solution.scalars, strict=True):
            if isinstance(key, tuple) and key[0] == name:
                values[key[1]] = max(value, 0.0)
        return values

    def policy(self, solution: Solution) -> Policy:
        """The policy in unit terms, with each shifter's angle shared evenly among its PSTs."""
        problem, gains = self.problem, self.all_gains(solution)
        moving = np.flatnonzero(gains[: len(self.movers)].any(axis=1))
        rows = {problem.units.name[self.movers[mover]]: gains[mover] for mover in moving}
        orientation = problem.sites.orientation
        for shifter, total in zip(self.shifters, gains[len(self.movers) :], strict=True):
            for branch in shifter.built:
                share = orientation[branch] * orientation[shifter.lead] / len(shifter.built)
                rows[f"pst_{problem.grid.branches.number[branch]}"] = share * total
        table = np.array(list(rows.values())).reshape(len(rows), len(self.feature_values))
        coefficients = table[:, 1:] @ self.features.weights
        return Policy(tuple(rows), problem.units.name, table[:, 0] - coefficients @ problem.states.centre, coefficients)

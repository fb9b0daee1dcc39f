"""Mehrotra's predictor-corrector method for a program over a polytope. An answer stands only with its proof."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import Deadline
from pstray.robust.certificate import dual_bound, worst_breach
from pstray.robust.newton import NewtonSystem
from pstray.robust.program import ROW_TOLERANCE, Program, Solution, Solver
from pstray.uncertainty.sets import Polytope

_MAX_ITERATIONS = 100
_STALL_ITERATIONS = 5


class StructuredSolver:
    """Aims for a gap of `aim`, and hands over to `fallback` unless it can prove `accept`.

    Both are relative to the optimum; `floor` is the absolute gap that is always enough.
    """

    def __init__(self, states: Polytope, fallback: Solver, aim: float, accept: float, floor: float) -> None:
        self._states, self._fallback = states, fallback
        self._aim, self._accept, self._floor = aim, accept, floor

    def solve(self, program: Program, deadline: Deadline) -> Solution:
        return self._proved(program, deadline) or self._fallback.solve(program, deadline)

    def _proved(self, program: Program, deadline: Deadline) -> Solution | None:
        path = _CentralPath(program, self._states)
        primal, cost = None, np.inf
        duals, bound = None, -np.inf
        stalled = 0
        for _ in range(_MAX_ITERATIONS):
            deadline.check()
            try:
                with np.errstate(over="raise", invalid="raise", divide="raise"):
                    point = path.advance()
            except (np.linalg.LinAlgError, FloatingPointError):
                break
            gains, scalars = path.split(point.variables)
            objective, gap = program.objective(gains, scalars), cost - bound
            breach = worst_breach(program, self._states, gains, scalars, path.multipliers(point))
            if objective < cost and breach <= ROW_TOLERANCE / 20:
                primal, cost = (gains, scalars), objective
            if (proved := dual_bound(program, self._states, point.duals, point.prices[-1])) > bound:
                duals, bound = point.duals, proved
            converged = point.slacks @ point.prices <= self._allowed(objective, self._accept)
            stalled = stalled + 1 if converged and not cost - bound < 0.9 * gap else 0
            if cost - bound <= self._allowed(objective, self._aim) / 10 or stalled == _STALL_ITERATIONS:
                break
        if primal is None or duals is None or cost - bound > self._allowed(cost, self._accept):
            return None
        return Solution(*primal, bound, duals, "structured")

    def _allowed(self, cost: float, share: float) -> float:
        return share * abs(cost) + self._floor


@dataclass(frozen=True, eq=False)
class _Point:
    """An iterate, or a step. `slacks` and `prices` pair up: the multipliers λ first, then the scalars' bounds."""

    variables: Floats  # the gains, then the scalars
    duals: Floats  # (J, n)
    slacks: Floats
    prices: Floats

    def moved(self, step: "_Point", primal: float, dual: float) -> "_Point":
        return _Point(
            self.variables + primal * step.variables,
            self.duals + dual * step.duals,
            self.slacks + primal * step.slacks,
            self.prices + dual * step.prices,
        )


class _CentralPath:
    """Solves `rows(variables) + λ @ cone = -state` and `bounds @ scalars + slack = room`, with λ, slack ≥ 0."""

    def __init__(self, program: Program, states: Polytope) -> None:
        self._program, self._states, scalars = program, states, program.scalars
        self._n_gains, self._n_multipliers = program.gain_cost.size, len(program.state) * len(states.cone)
        identity = np.eye(len(scalars.cost))
        self._bounds = np.vstack([-identity, identity, scalars.counted])
        self._room = np.concatenate([-scalars.low, scalars.high, [scalars.most]])
        self._cost = np.concatenate([program.gain_cost.ravel(), scalars.cost])
        self._point = self._start()

    def split(self, variables: Floats) -> tuple[Floats, Floats]:
        return variables[: self._n_gains].reshape(self._program.gain_cost.shape), variables[self._n_gains :]

    def multipliers(self, point: _Point) -> Floats:
        return self._by_row(point.slacks)

    def _by_row(self, paired: Floats) -> Floats:
        return paired[: self._n_multipliers].reshape(len(self._program.state), -1)

    def _start(self) -> _Point:
        """No action, with every row's dual at the set's centre and all products of slack and price equal."""
        program, cone = self._program, self._states.cone
        row_size = np.abs(program.state).sum(axis=1) + np.abs(program.effect) @ program.control_size / 4 + 1e-3
        product = START * np.median(row_size) * max(1.0, np.abs(program.gain_cost).max(initial=0.0))
        duals = np.outer(product * len(cone) / row_size / SPREAD, self._states.ones)
        scalar_prices = np.concatenate([np.maximum(program.scalars.cost, 0), 0 * program.scalars.cost, [0.0]])
        prices = np.concatenate([(duals @ cone.T).ravel(), scalar_prices + product / np.maximum(self._room, 1)])
        return _Point(np.zeros(len(self._cost)), duals, product / prices, prices)

    def _rows(self, variables: Floats) -> Floats:
        gains, scalars = self.split(variables)
        rows = self._program.effect @ gains
        rows[:, 0] += self._program.scalars.effect @ scalars
        return np.asarray(rows @ self._program.features)

    def _columns(self, duals: Floats, bound_prices: Floats) -> Floats:
        program = self._program
        by_scalar = duals[:, 0] @ program.scalars.effect + bound_prices @ self._bounds
        return np.concatenate([(program.effect.T @ duals @ program.features.T).ravel(), by_scalar])

    def advance(self) -> _Point:
        point, tail = self._point, slice(self._n_multipliers, None)
        scaling = point.slacks / point.prices
        scalar_block = (self._bounds.T / scaling[tail]) @ self._bounds
        system = NewtonSystem(self._program, self._states, self._by_row(scaling), scalar_block)
        residuals = (
            -self._program.state - self._rows(point.variables) - self.multipliers(point) @ self._states.cone,
            self._room - self._bounds @ point.variables[self._n_gains :] - point.slacks[tail],
            -self._cost - self._columns(point.duals, point.prices[tail]),
        )
        products = point.slacks * point.prices
        guess = self._step(system, *residuals, -products)
        ahead = point.moved(guess, *_lengths(point, guess, 1.0))
        target = products.mean() * (ahead.slacks @ ahead.prices / products.sum()) ** 3
        step = self._refined(system, residuals, target - products - guess.slacks * guess.prices)
        self._point = point.moved(step, *_lengths(point, step, FRACTION))
        return self._point

    def _step(self, system: NewtonSystem, rows: Floats, room: Floats, cost: Floats, products: Floats) -> _Point:
        """The Newton step that makes up these shortfalls."""
        point, cone, tail = self._point, self._states.cone, slice(self._n_multipliers, None)
        pull = system.through_rows(self._by_row(products / point.prices) @ cone - rows)
        push = (products[tail] - point.prices[tail] * room) / point.slacks[tail]
        variables = system.solve(cost - self._columns(pull, push))
        duals = system.through_rows(self._rows(variables)) + pull
        moved = self._bounds @ variables[self._n_gains :]
        prices = np.concatenate([(duals @ cone.T).ravel(), push + point.prices[tail] / point.slacks[tail] * moved])
        slacks = (products - point.slacks * prices) / point.prices
        slacks[tail] = room - moved
        return _Point(variables, duals, slacks, prices)

    def _refined(self, system: NewtonSystem, residuals: tuple[Floats, Floats, Floats], products: Floats) -> _Point:
        """A step, corrected for the rounding errors of the factors, which grow near the optimum."""
        rows, room, cost = residuals
        step = self._step(system, rows, room, cost, products)
        for _ in range(REFINE):
            left_rows = rows - self._rows(step.variables) - self.multipliers(step) @ self._states.cone
            left_cost = cost - self._columns(step.duals, step.prices[self._n_multipliers :])
            if np.abs(left_rows).max() < 1e-9 and np.abs(left_cost).max() < 1e-13:
                break
            step = step.moved(self._step(system, left_rows, 0 * room, left_cost, 0 * products), 1.0, 1.0)
        return step


def _lengths(point: _Point, step: _Point, fraction: float) -> tuple[float, float]:
    """The primal and dual step lengths that go this fraction of the way to the boundary, at most one."""
    primal = fraction / max(float((-step.slacks / point.slacks).max()), fraction)
    return primal, fraction / max(float((-step.prices / point.prices).max()), fraction)


START, SPREAD, FRACTION, REFINE = 0.01, 1.0, 0.99, 2

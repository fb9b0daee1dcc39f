"""Mehrotra's predictor-corrector steps with Gondzio's centring, apart from what depends on the kind of set."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats
from pstray.robust.program import Program

_TO_BOUNDARY = 0.99
_CORRECTORS = 4


@dataclass(frozen=True, eq=False)
class Point:
    """An iterate, or a step. `slacks` and `prices` pair up: the scalars' bounds first, then the rows'."""

    variables: Floats  # the gains, then the scalars
    duals: Floats  # (J, n) on a polytope; a hull's duals are its prices
    slacks: Floats
    prices: Floats

    def moved(self, step: "Point", primal: float = 1.0, dual: float = 1.0) -> "Point":
        return Point(
            self.variables + primal * step.variables,
            self.duals + dual * step.duals,
            self.slacks + primal * step.slacks,
            self.prices + dual * step.prices,
        )

    @property
    def gap(self) -> float:
        return float(self.slacks @ self.prices)


@dataclass(frozen=True, eq=False)
class Shortfall:
    """What a step must make up in the equations."""

    rows: Floats | float = 0.0
    room: Floats | float = 0.0
    cost: Floats | float = 0.0


NewtonStep = Callable[[Shortfall, Floats], Point]
"""From a shortfall, and the wanted change in each slack times its price, to a step."""


class CentralPath(ABC):
    """The scalars obey `bounds @ scalars + slack = room`."""

    point: Point
    growing = False
    """The last step brought new constraints, so the path is not at its end, however small its gap."""

    def __init__(self, program: Program) -> None:
        self.program, scalars = program, program.scalars
        identity = np.eye(len(scalars.cost))
        self.bounds = np.vstack([-identity, identity, scalars.counted])
        self.room = np.concatenate([-scalars.low, scalars.high, [scalars.most]])
        self.cost = np.concatenate([program.gain_cost.ravel(), scalars.cost])
        self.of_bounds, self.of_rows = slice(len(self.room)), slice(len(self.room), None)

    @abstractmethod
    def factorised(self) -> NewtonStep:
        """Factorise the Newton system at the current point."""

    @abstractmethod
    def shortfall(self, point: Point) -> Shortfall:
        """How far a point is from meeting the equations."""

    @abstractmethod
    def breach(self) -> float:
        """A proved bound on how far the current point breaks any row, anywhere in the set."""

    @abstractmethod
    def duals(self) -> Floats:
        """(J, n) the rows' duals at the current point."""

    @property
    def count_price(self) -> float:
        return float(self.point.prices[len(self.room) - 1])

    def split(self, variables: Floats) -> tuple[Floats, Floats]:
        """The gains and the scalars."""
        shape = self.program.gain_cost.shape
        return variables[: shape[0] * shape[1]].reshape(shape), variables[shape[0] * shape[1] :]

    def row_gains(self, variables: Floats) -> Floats:
        """(J, k + 1) what the variables add to each row, in feature terms."""
        return self.program.row_gains(*self.split(variables))

    def column_prices(self, moments: Floats, bound_prices: Floats) -> Floats:
        """The transpose of `row_gains`, plus that of the scalars' bounds."""
        by_scalar = moments[:, 0] @ self.program.scalars.effect + bound_prices @ self.bounds
        return np.concatenate([(self.program.effect.T @ moments).ravel(), by_scalar])

    def scalar_block(self) -> Floats:
        scaling = self.point.prices[self.of_bounds] / self.point.slacks[self.of_bounds]
        return np.asarray((self.bounds.T * scaling) @ self.bounds)

    def room_left(self, point: Point) -> Floats:
        return np.asarray(self.room - self.bounds @ self.split(point.variables)[1] - point.slacks[self.of_bounds])

    def start_sizes(self, row_size: Floats) -> tuple[Floats, float]:
        """For a start from no action: how large each row can get, and a fitting product of slack and price."""
        program = self.program
        row_size = row_size + np.abs(program.effect) @ program.control_size / 4 + 1e-3
        return row_size, 0.01 * max(1.0, np.abs(program.gain_cost).max(initial=0.0)) * float(np.median(row_size))

    def start_bound_prices(self, product: float) -> Floats:
        cost = self.program.scalars.cost
        return np.asarray(np.concatenate([np.maximum(cost, 0), 0 * cost, [0.0]]) + product / np.maximum(self.room, 1))

    def advance(self, *, careful: bool) -> None:
        """One step. `careful` corrects it for the rounding errors of the factors, which grow near the optimum."""
        point, newton, shortfall = self.point, self.factorised(), self.shortfall(self.point)
        products = point.slacks * point.prices
        guess = newton(shortfall, -products)
        shrink, trust = self.centring(guess)
        target = shrink * products.mean()
        change = target - products - trust * guess.slacks * guess.prices
        step = self._recentred(newton, newton(shortfall, change), target)
        for _ in range(2 if careful else 0):
            step = step.moved(newton(self.shortfall(point.moved(step)), 0 * products))
        self.point = point.moved(step, *self._lengths(step, _TO_BOUNDARY))

    def centring(self, guess: Point) -> tuple[float, float]:
        """From the predictor step: the share of the gap to aim at, and the weight of its second-order term."""
        return (self.point.moved(guess, *self._lengths(guess)).gap / self.point.gap) ** 3, 1.0

    def _recentred(self, newton: NewtonStep, step: Point, target: float) -> Point:
        """Pull the products that would block a longer step towards the target, while that lengthens it."""
        lengths = self._lengths(step)
        for _ in range(_CORRECTORS):
            if min(lengths) > 0.9:
                break
            ahead = self.point.moved(step, *(min(1.0, length + 0.25) for length in lengths))
            products = ahead.slacks * ahead.prices
            change = np.maximum(np.clip(products, 0.1 * target, 10 * target) - products, -10 * target)
            corrected = step.moved(newton(Shortfall(), change))
            longer = self._lengths(corrected)
            if sum(longer) < sum(lengths) + 0.02:
                break
            step, lengths = corrected, longer
        return step

    def _lengths(self, step: Point, fraction: float = 1.0) -> tuple[float, float]:
        """The primal and dual step lengths that go this fraction of the way to the boundary, at most one."""
        primal = fraction / max(-float((step.slacks / self.point.slacks).min()), fraction)
        return primal, fraction / max(-float((step.prices / self.point.prices).min()), fraction)

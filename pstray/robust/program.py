"""A linear program whose rows must hold on a whole set: what every solver for one placement is given."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.deadline import Deadline


@dataclass(frozen=True, eq=False)
class Scalars:
    """The q variables that do not depend on the state, such as γ. Their bounds are finite."""

    keys: tuple[Hashable, ...]
    effect: Floats  # (J, q)
    cost: Floats  # (q,)
    low: Floats  # (q,)
    high: Floats  # (q,)
    counted: Floats  # (q,) counted @ scalars ≤ most
    most: float


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `⟨gain_cost, W⟩ + scalars.cost @ s` over gains W (m, k + 1) and scalars s, such that on the set

        state + effect @ W @ features + (scalars.effect @ s) · ones ≤ 0.

    Keys name rows, controls and scalars, so that a solver can carry work over to a program that has grown.
    """

    row_keys: tuple[Hashable, ...]
    control_keys: tuple[Hashable, ...]
    state: Floats  # (J, n) functions on the set
    effect: Floats  # (J, m)
    features: Floats  # (k + 1, n) the constant first
    scalars: Scalars
    gain_cost: Floats  # (m, k + 1)
    control_size: Floats  # (m,) no feasible control is ever larger than this
    complete_rows: Bools  # (J,) rows to which no later control adds

    def objective(self, gains: Floats, scalars: Floats) -> float:
        return float(np.vdot(self.gain_cost, gains) + self.scalars.cost @ scalars)

    def row_gains(self, gains: Floats, scalars: Floats) -> Floats:
        """(J, k + 1) what the variables add to each row, in feature terms."""
        rows = self.effect @ gains
        rows[:, 0] += self.scalars.effect @ scalars
        return rows

    def left_sides(self, gains: Floats, scalars: Floats) -> Floats:
        """(J, n) the rows as functions on the set."""
        sides = self.row_gains(gains, scalars) @ self.features
        sides += self.state
        return sides


@dataclass(frozen=True, eq=False)
class Solution:
    gains: Floats  # (m, k + 1)
    scalars: Floats  # (q,)
    lower_bound: float
    duals: Floats  # (J, n) each row's price, times the state at which it binds, as weights on the set's anchors
    solver: str
    draft: bool = False  # near the optimum, but its rows need not hold


class Solver(Protocol):
    def solutions(self, program: Program, deadline: Deadline) -> Iterator[Solution]:
        """Any number of drafts, then the optimum of a feasible program. A caller may stop at a draft."""

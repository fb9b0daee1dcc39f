"""The central path over a polytope: each row becomes `left side + λ @ cone = 0`, with multipliers λ ≥ 0.

All rows share the cone H. Eliminating row j's multipliers leaves N_j = HᵀΘ_jH, which is only (n, n).
"""

from collections.abc import Hashable, Sequence

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.robust.certificate import worst_breach
from pstray.robust.program import Program
from pstray.robust.structured.newton import ReducedSystem, inverse_root
from pstray.robust.structured.path import CentralPath, NewtonStep, Point, Shortfall
from pstray.uncertainty.sets import Polytope


class PolytopePath(CentralPath):
    """Starts from no action, or from a point on the path of a program with fewer rows."""

    def __init__(self, program: Program, states: Polytope, earlier: tuple[CentralPath, Point] | None = None) -> None:
        super().__init__(program)
        self.system = ReducedSystem(program)
        self._states, features = states, program.features
        self._all_features = features.shape[0] == features.shape[1] and np.allclose(features, np.eye(len(features)))
        if earlier is None:
            row_size, product = self.start_sizes(np.abs(program.state).sum(axis=1))
            self.point = self._centred(product, 2 * row_size)
        else:
            self.point = self._warm_start(*earlier)

    def _by_row(self, paired: Floats) -> Floats:
        """(J, M) the part of the slacks or prices that belongs to the multipliers."""
        return paired[self.of_rows].reshape(len(self.program.state), -1)

    def _centred(self, product: float, row_size: Floats) -> Point:
        """Every row's dual at the set's centre, and every slack times its price equal to `product`."""
        duals = np.outer(product * len(self._states.cone) / row_size, self._states.ones)
        prices = np.concatenate([self.start_bound_prices(product), (duals @ self._states.cone.T).ravel()])
        return Point(np.zeros(len(self.cost)), duals, product / prices, prices)

    def _warm_start(self, path: CentralPath, old: Point) -> Point:
        program, before = self.program, path.program
        rows = _places(before.row_keys, program.row_keys)
        places = _places(before.scalars.keys, program.scalars.keys)
        gains, scalars = path.split(old.variables)[0], np.zeros(len(program.scalars.cost))
        scalars[places] = path.split(old.variables)[1]
        row_size = np.abs(program.left_sides(gains, scalars)).sum(axis=1) + 1e-3
        point = self._centred(old.gap / len(old.slacks), row_size)
        point.variables[:], point.duals[rows] = np.concatenate([gains.ravel(), scalars]), old.duals
        for new, kept in ((point.slacks, old.slacks), (point.prices, old.prices)):
            self._by_row(new)[rows] = kept[path.of_rows].reshape(len(rows), -1)
            new[places] = kept[: len(places)]
        return point

    def breach(self) -> float:
        gains, scalars = self.split(self.point.variables)
        return worst_breach(self.program, self._states, gains, scalars, self._by_row(self.point.slacks))

    def duals(self) -> Floats:
        return self.point.duals

    def _rows(self, variables: Floats) -> Floats:
        gains = self.row_gains(variables)
        return gains if self._all_features else gains @ self.program.features

    def _columns(self, duals: Floats, bound_prices: Floats) -> Floats:
        return self.column_prices(duals if self._all_features else duals @ self.program.features.T, bound_prices)

    def shortfall(self, point: Point) -> Shortfall:
        return Shortfall(
            rows=-self.program.state - self._rows(point.variables) - self._by_row(point.slacks) @ self._states.cone,
            room=self.room_left(point),
            cost=-self.cost - self._columns(point.duals, point.prices[self.of_bounds]),
        )

    def factorised(self) -> NewtonStep:
        point, cone, head = self.point, self._states.cone, self.of_bounds
        roots = _inverse_roots(self._states, self._by_row(point.slacks / point.prices))
        reduced = roots if self._all_features else roots @ self.program.features.T
        self.system.factorise(reduced.transpose(0, 2, 1) @ reduced, self.scalar_block())

        def through_rows(vectors: Floats) -> Floats:
            return np.asarray(((roots @ vectors[:, :, None]).transpose(0, 2, 1) @ roots)[:, 0])

        def step(short: Shortfall, products: Floats) -> Point:
            pull = through_rows(self._by_row(products / point.prices) @ cone - short.rows)
            push = (products[head] - point.prices[head] * short.room) / point.slacks[head]
            variables = self.system.solve(short.cost - self._columns(pull, push))
            duals = through_rows(self._rows(variables)) + pull
            moved = self.bounds @ self.split(variables)[1]
            prices = np.concatenate([push + point.prices[head] / point.slacks[head] * moved, (duals @ cone.T).ravel()])
            slacks = (products - point.slacks * prices) / point.prices
            slacks[head] = short.room - moved
            return Point(variables, duals, slacks, prices)

        return step


def _inverse_roots(states: Polytope, scaling: Floats) -> Floats:
    """(J, n, n) L⁻¹ where LLᵀ = HᵀΘH. Opposite faces share one normal, and the box's normals are the identity."""
    d = len(states.axes)
    first_rows = (scaling * states.cone[:, 0]) @ states.cone
    both = scaling[:, : len(states.low)] + scaling[:, -len(states.low) :] if d else scaling[:, :0]
    faces, diagonal = np.hstack([np.zeros((len(states.faces), 1)), states.faces]), np.arange(1, d + 1)
    weighted = np.sqrt(both[:, d:, None]) * faces
    matrices = weighted.transpose(0, 2, 1) @ weighted
    matrices[:, diagonal, diagonal] += both[:, :d]
    matrices[:, 0] = first_rows
    for matrix in matrices:
        matrix[:] = inverse_root(matrix)
    return np.asarray(matrices)


def _places(earlier: Sequence[Hashable], keys: Sequence[Hashable]) -> Ints:
    place = {key: index for index, key in enumerate(keys)}
    return np.array([place[key] for key in earlier], dtype=np.int64)

"""The central path over a hull: each row holds at a few scenarios, its cuts, and gains more along the way."""

from collections.abc import Hashable

import numpy as np
from scipy import sparse

from pstray.arrays import Floats, Ints
from pstray.robust.certificate import scalar_breach
from pstray.robust.program import Program
from pstray.robust.structured.by_rows import SystemByRows
from pstray.robust.structured.path import CentralPath, NewtonStep, Point, Shortfall

_NEW_CUTS = 4
_NEAR = 0.3
# A start too near the boundary jams for dozens of steps. One too far costs only two or three.
_START_FURTHER_IN = 300
# New cuts need room. A gap that closes faster than this leaves them none, and the path then stalls.
_LEAST_SHRINK_WHILE_GROWING = 0.2
_ERROR_AS_SHARE_OF_GAP = 0.3


class HullPath(CentralPath):
    """`known` holds each row's scenarios from earlier paths, and is kept up to date."""

    def __init__(self, program: Program, known: dict[Hashable, Ints]) -> None:
        super().__init__(program)
        self.system = SystemByRows(program)
        self._known, self._by_scenario = known, np.ascontiguousarray(program.features.T)
        extremes = np.concatenate([program.features.argmax(axis=1), program.features.argmin(axis=1)])
        cuts = [
            np.unique(np.concatenate([known.get(key, extremes), extremes, [state.argmax()]]))
            for key, state in zip(program.row_keys, program.state, strict=True)
        ]
        self._index(np.repeat(np.arange(len(cuts)), [len(some) for some in cuts]), np.concatenate(cuts))
        row_size, product = self.start_sizes(np.abs(program.state).max(axis=1))
        product *= _START_FURTHER_IN
        prices = np.concatenate([self.start_bound_prices(product), product / row_size[self._row]])
        self.point = Point(np.zeros(len(self.cost)), np.zeros(0), product / prices, prices)

    def _index(self, row: Ints, scenario: Ints) -> None:
        """Take these cuts, sorted by row."""
        self._row, self._scenario, self._features = row, scenario, self._by_scenario[scenario]
        self._state = self.program.state[row, scenario]
        n_rows, width = len(self.program.state), self._features.shape[1]
        self._starts = np.searchsorted(row, np.arange(n_rows + 1))
        columns = (row[:, None] * width + np.arange(width)).ravel()
        starts = np.arange(len(row) + 1) * width
        self._matrix = sparse.csr_array((self._features.ravel(), columns, starts), shape=(len(row), n_rows * width))
        self._transposed = self._matrix.T

    def advance(self, *, careful: bool) -> None:
        super().advance(careful=careful)
        sides = self.program.left_sides(*self.split(self.point.variables))
        self._worst = float(sides.max())
        self._add_cuts(sides)

    def centring(self, guess: Point) -> tuple[float, float]:
        """Damps the second-order term. New cuts often block the predictor step, which makes it far too large."""
        shrink, _ = super().centring(guess)
        primal, dual = self._lengths(guess)
        return max(shrink, _LEAST_SHRINK_WHILE_GROWING * self.growing), float(np.sqrt(primal * dual))

    def _add_cuts(self, sides: Floats) -> None:
        """Cut at scenarios that have come nearer to their row's limit than any cut, best before they pass it."""
        point, rows = self.point, np.arange(len(sides))
        nearest = np.maximum.reduceat(sides[self._row, self._scenario], self._starts[:-1])
        least_slack = np.minimum.reduceat(point.slacks[self.of_rows], self._starts[:-1])
        sides[self._row, self._scenario] = -np.inf
        found = []
        for _ in range(_NEW_CUTS):
            scenario = sides.argmax(axis=1)
            beyond = sides[rows, scenario] - nearest
            wanted = beyond > np.maximum(_NEAR * least_slack, 1e-7)
            found.append((rows[wanted], scenario[wanted], np.maximum(least_slack, beyond)[wanted]))
            sides[rows, scenario] = -np.inf
        new_rows, new_scenarios, new_slacks = (np.concatenate(part) for part in zip(*found, strict=True))
        self.growing = bool(len(new_rows))
        if not self.growing:
            return
        row = np.concatenate([self._row, new_rows])
        order = np.argsort(row, kind="stable")
        self._index(row[order], np.concatenate([self._scenario, new_scenarios])[order])
        order = np.concatenate([np.arange(len(self.room)), len(self.room) + order])
        slacks = np.concatenate([point.slacks, new_slacks])[order]
        prices = np.concatenate([point.prices, point.gap / len(point.slacks) / new_slacks])[order]
        self.point = Point(point.variables, point.duals, slacks, prices)
        self._known.update(zip(self.program.row_keys, np.split(self._scenario, self._starts[1:-1]), strict=True))

    def breach(self) -> float:
        return max(self._worst, scalar_breach(self.program, self.split(self.point.variables)[1]))

    def duals(self) -> Floats:
        duals = np.zeros(self.program.state.shape)
        duals[self._row, self._scenario] = self.point.prices[self.of_rows]
        return duals

    def _sides(self, variables: Floats) -> Floats:
        """What the variables add to the scalars' bounds and to the cuts."""
        by_cut = self._matrix @ self.row_gains(variables).ravel()
        return np.concatenate([self.bounds @ self.split(variables)[1], by_cut])

    def _columns(self, prices: Floats) -> Floats:
        moments = (self._transposed @ prices[self.of_rows]).reshape(len(self.program.state), -1)
        return self.column_prices(moments, prices[self.of_bounds])

    def shortfall(self, point: Point) -> Shortfall:
        room = np.concatenate([self.room, -self._state]) - self._sides(point.variables) - point.slacks
        return Shortfall(room=room, cost=-self.cost - self._columns(point.prices))

    def factorised(self) -> NewtonStep:
        point = self.point
        weighted = self._features * np.sqrt(point.prices / point.slacks)[self.of_rows, None]
        blocks = np.array([part.T @ part for part in np.split(weighted, self._starts[1:-1])])
        self.system.factorise(blocks, self.scalar_block(), _ERROR_AS_SHARE_OF_GAP * point.gap)

        def step(short: Shortfall, products: Floats) -> Point:
            variables = self.system.solve(
                short.cost - self._columns((products - point.prices * short.room) / point.slacks)
            )
            slacks = short.room - self._sides(variables)
            return Point(variables, point.duals, slacks, (products - point.prices * slacks) / point.slacks)

        return step

"""Solves a program over the hull with HiGHS. Each row is imposed at the scenarios that break it, until none does."""

from collections.abc import Hashable, Iterator

import numpy as np
from scipy import sparse

from pstray.arrays import Floats, Ints
from pstray.deadline import Deadline
from pstray.errors import SolverError
from pstray.highs import TIGHT_TOLERANCE, LinearProgram
from pstray.problem.tolerances import ROW_TOLERANCE
from pstray.robust.certificate import dual_bound
from pstray.robust.program import Program, Solution
from pstray.uncertainty.sets import Hull

_CUTS_PER_ROW = 3


class CutSolver:
    """Keeps its model between calls, so each program must contain the one before.

    A row in which many controls meet gets k + 1 helper variables for its own gains. Its cuts touch only those.
    """

    def __init__(self, states: Hull) -> None:
        self._states, self._model = states, LinearProgram(dual_feasibility_tolerance=TIGHT_TOLERANCE)
        self._gains: dict[Hashable, Ints] = {}
        self._scalars: dict[Hashable, int] = {}
        self._helpers: dict[Hashable, tuple[Ints, Ints]] = {}  # a row's columns, and the equations that define them
        self._cuts: dict[tuple[Hashable, int], int] = {}  # by row and scenario
        self._count_row = int(self._model.add_rows(-np.inf, np.inf, np.zeros((1, 0)))[0])

    def solutions(self, program: Program, deadline: Deadline) -> Iterator[Solution]:
        self._grow(program)
        gain_columns, scalar_columns = self._columns(program)
        while True:
            if not self._model.solve(deadline):
                raise SolverError("HiGHS took a feasible program for infeasible. Look for extreme ratings or costs.")
            values = self._model.values
            gains, scalars = values[gain_columns], values[scalar_columns]
            if not self._cut(program, program.left_sides(gains, scalars)):
                duals = self._duals(program)
                bound = dual_bound(program, self._states, duals, -self._model.row_duals[self._count_row])
                yield Solution(gains, scalars, bound, duals, "highs")
                return

    def _columns(self, program: Program) -> tuple[Ints, Ints]:
        gains = np.array([self._gains[key] for key in program.control_keys], dtype=np.int64)
        scalars = np.array([self._scalars[key] for key in program.scalars.keys], dtype=np.int64)
        return gains.reshape(program.gain_cost.shape), scalars

    def _grow(self, program: Program) -> None:
        model, scalars, width = self._model, program.scalars, len(program.features)
        helped = [row for row, key in enumerate(program.row_keys) if key in self._helpers]
        equations = np.array([self._helpers[program.row_keys[row]][1] for row in helped], dtype=np.int64)
        equations = equations.reshape(len(helped), width)
        for control, key in enumerate(program.control_keys):
            if key not in self._gains:
                place = (equations.ravel(), np.tile(np.arange(width), len(helped)))
                entries = sparse.csc_array(
                    (np.repeat(program.effect[helped, control], width), place), (model.n_rows, width)
                )
                # Features have variance one, so no gain exceeds its control's size.
                size = program.control_size[control]
                self._gains[key] = model.add_columns(program.gain_cost[control], -size, size, entries)
        for scalar, key in enumerate(scalars.keys):
            if key not in self._scalars:
                column = np.zeros((model.n_rows, 1))
                column[equations[:, 0], 0], column[self._count_row] = (
                    scalars.effect[helped, scalar],
                    scalars.counted[scalar],
                )
                self._scalars[key] = int(model.add_columns([0.0], 0, 0, column)[0])
        gain_columns, scalar_columns = self._columns(program)
        model.set_column_bounds(scalar_columns, scalars.low, scalars.high)
        model.highs.changeColsCost(len(scalar_columns), scalar_columns.astype(np.int32), scalars.cost)
        model.highs.changeRowBounds(self._count_row, -np.inf, scalars.most)
        for row, key in enumerate(program.row_keys):
            if key not in self._helpers and not program.complete_rows[row]:
                columns = model.add_columns(np.zeros(width), -np.inf, np.inf)
                definition = np.zeros((width, model.n_columns))
                definition[np.arange(width), gain_columns] = program.effect[row][:, None]
                definition[0, scalar_columns] = scalars.effect[row]
                definition[np.arange(width), columns] = -1
                self._helpers[key] = columns, model.add_rows(0, 0, definition)

    def _cut(self, program: Program, left_sides: Floats) -> bool:
        """Add the worst scenarios of each broken row. False where none is broken."""
        gain_columns, scalar_columns = self._columns(program)
        columns: list[Ints] = []
        entries: list[Floats] = []
        sides: list[float] = []
        broken = np.flatnonzero(left_sides.max(axis=1) > ROW_TOLERANCE / 20)
        for row in broken:
            key = program.row_keys[row]
            for scenario in _worst_apart(left_sides[row], program.features):
                if (key, scenario) in self._cuts:
                    continue
                self._cuts[key, scenario] = self._model.n_rows + len(sides)
                sides.append(-program.state[row, scenario])
                features = program.features[:, scenario]
                if key in self._helpers:
                    columns.append(self._helpers[key][0])
                    entries.append(features)
                else:
                    controls, scalars = np.flatnonzero(program.effect[row]), np.flatnonzero(program.scalars.effect[row])
                    columns.append(np.concatenate([gain_columns[controls].ravel(), scalar_columns[scalars]]))
                    by_gain = np.outer(program.effect[row, controls], features).ravel()
                    entries.append(np.concatenate([by_gain, program.scalars.effect[row, scalars]]))
        if not sides:
            if left_sides.max() > ROW_TOLERANCE:
                raise SolverError("HiGHS breaks a row of its own model. Look for extreme ratings or costs.")
            return False
        starts = np.cumsum([0, *map(len, columns)])
        shape = (len(sides), self._model.n_columns)
        self._model.add_rows(
            -np.inf, sides, sparse.csr_array((np.concatenate(entries), np.concatenate(columns), starts), shape)
        )
        return True

    def _duals(self, program: Program) -> Floats:
        row_of = {key: row for row, key in enumerate(program.row_keys)}
        prices, duals = self._model.row_duals, np.zeros(program.state.shape)
        for (key, scenario), cut in self._cuts.items():
            duals[row_of[key], scenario] = max(-prices[cut], 0.0)
        return duals


def _worst_apart(breach: Floats, features: Floats) -> list[int]:
    """The worst scenario, then the worst of those on the far side of the features from the ones taken."""
    candidates = np.flatnonzero(breach > ROW_TOLERANCE / 20)
    taken: list[int] = []
    while len(candidates) and len(taken) < _CUTS_PER_ROW:
        taken.append(int(candidates[np.argmax(breach[candidates])]))
        candidates = candidates[features[1:, taken[-1]] @ features[1:, candidates] < 0]
    return taken

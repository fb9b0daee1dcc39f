"""Quiet, single-threaded linear programs for HiGHS, built from arrays."""

from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pstray.arrays import Floats, Ints
from pstray.deadline import NEVER, Deadline
from pstray.errors import OutOfTime, SolverError

TIGHT_TOLERANCE = 1e-9
"""On feasibility, for programs whose answers go into a proof. HiGHS's own is 1e-7."""

_STATUS = highspy.HighsModelStatus
_RETRIES: tuple[dict[str, Any], ...] = (
    {"solver": "ipx", "run_crossover": "on", "presolve": "on"},
    {"solver": "simplex", "presolve": "off"},
)


class LinearProgram:
    """A linear program, to be minimised, that grows by columns and rows."""

    def __init__(self, **options: Any) -> None:
        self.highs, self._has_integers = highspy.Highs(), False
        self._options = {"solver": "simplex", "presolve": "off", "run_crossover": "on"} | options
        self._set({"output_flag": False, "threads": 1} | self._options)

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    @property
    def n_columns(self) -> int:
        return int(self.highs.getNumCol())

    @property
    def n_rows(self) -> int:
        return int(self.highs.getNumRow())

    def add_columns(self, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike, entries: Any = None) -> Ints:
        """Add a column for each cost and return their indices. `entries` is (rows, new columns)."""
        costs, first = np.asarray(cost, dtype=float), self.n_columns
        count = len(costs)
        matrix = sparse.csc_array((0, count) if entries is None else entries)
        bounds = (np.broadcast_to(np.asarray(bound, dtype=float), count) for bound in (lower, upper))
        _check(self.highs.addCols(count, costs, *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data))
        return np.arange(first, first + count)

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, entries: Any) -> Ints:
        """Add the rows of `entries` (new rows, columns) and return their indices."""
        matrix, first = sparse.csr_array(entries), self.n_rows
        count = matrix.shape[0]
        bounds = (np.broadcast_to(np.asarray(bound, dtype=float), count) for bound in (lower, upper))
        _check(self.highs.addRows(count, *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data))
        return np.arange(first, first + count)

    def set_costs(self, cost: Floats) -> None:
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def set_column_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        self.highs.changeRowsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)

    def make_integer(self, columns: Sequence[int] | Ints) -> None:
        kinds = np.full(len(columns), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
        self.highs.changeColsIntegrality(len(columns), np.asarray(columns, dtype=np.int32), kinds)
        self._has_integers |= len(columns) > 0

    def solve(self, deadline: Deadline = NEVER) -> bool:
        """True at an optimum and False where infeasible. Any other end is tried again from cold, then raises."""
        status = self._run(deadline)
        for retry in _RETRIES:
            if status in (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kModelEmpty):
                break
            self.highs.clearSolver()
            self._set(retry)
            status = self._run(deadline)
            self._set(self._options)
        if status not in (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kModelEmpty):
            raise SolverError(f"HiGHS ended with '{self.highs.modelStatusToString(status)}'.")
        return bool(status != _STATUS.kInfeasible)

    def _run(self, deadline: Deadline) -> Any:
        if deadline is not NEVER:
            # HiGHS counts an LP's limit over all runs of one object, and a MIP's for each run.
            spent = 0.0 if self._has_integers else self.highs.getRunTime()
            self.highs.setOptionValue("time_limit", spent + deadline.remaining())
        # HiGHS gives each thread a pool, and refuses a model that asks for another size. The thread may be a caller's,
        # with solves of its own before and after. Starting a pool of one takes a microsecond.
        highspy.Highs.resetThreadScheduler(True)
        try:
            self.highs.run()
        finally:
            highspy.Highs.resetThreadScheduler(True)
        status = self.highs.getModelStatus()
        if status == _STATUS.kTimeLimit:
            raise OutOfTime
        return status

    @property
    def objective(self) -> float:
        return float(self.highs.getObjectiveValue())

    @property
    def values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)

    @property
    def row_duals(self) -> Floats:
        return np.array(self.highs.getSolution().row_dual)


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a model: a figure in it is too large, or not a number.")

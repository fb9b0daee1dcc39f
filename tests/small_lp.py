"""SciPy's `linprog` for the oracles' thousands of tiny LPs, without the preparations that take most of its time."""

import highspy
import numpy as np
from scipy.optimize import OptimizeResult

STATUSES = {highspy.HighsModelStatus.kOptimal: 0, highspy.HighsModelStatus.kInfeasible: 2}


def linprog(cost, upper_rows, upper_sides, equal_rows=None, equal_sides=(), bounds=()):
    """The rows are dense, and each variable has its pair of bounds. Status 0 is optimal, and 2 infeasible."""
    matrix = upper_rows if equal_rows is None else np.vstack([upper_rows, equal_rows])
    least = [-np.inf if low is None else low for low, _ in bounds]
    most = [np.inf if high is None else high for _, high in bounds]
    assert len(cost) == len(bounds) == matrix.shape[1]
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "presolve": "off", "threads": 1}.items():
        highs.setOptionValue(name, value)
    highs.addCols(len(cost), cost, least, most, 0, [], [], [])
    rows, columns = np.nonzero(matrix)
    starts = np.searchsorted(rows, np.arange(len(matrix)))
    lower, upper = np.append(np.full(len(upper_sides), -np.inf), equal_sides), np.append(upper_sides, equal_sides)
    highs.addRows(len(matrix), lower, upper, len(rows), starts, columns, matrix[rows, columns])
    assert (highs.getNumRow(), highs.getNumCol()) == matrix.shape
    # HiGHS refuses to run in a thread whose pool has another size.
    highspy.Highs.resetThreadScheduler(True)
    highs.run()
    highspy.Highs.resetThreadScheduler(True)
    status = highs.getModelStatus()
    values = np.array(highs.getSolution().col_value)
    return OptimizeResult(status=STATUSES.get(status, 4), message=status.name, fun=highs.getObjectiveValue(), x=values)

"""What contingencies are called in tables."""

from typing import Any

import numpy as np
import pyarrow as pa

from pstray.problem.case import Case


def branch_numbers(case: Case, outages: np.ndarray[Any, Any]) -> pa.Array:
    """Null for the intact grid, and for a contingency that is not the loss of one branch."""
    is_branch = (outages >= 0) & (outages < case.grid.n_branches)
    return pa.array(case.grid.branches.number[outages * is_branch], pa.int64(), mask=~is_branch)


def contingency_names(case: Case, outages: np.ndarray[Any, Any]) -> pa.Array:
    """Null for the intact grid."""
    names = pa.array([each.name for each in case.security.contingencies], pa.string())
    return names.take(pa.array(outages, mask=outages < 0))


def outage_columns(case: Case, outages: np.ndarray[Any, Any]) -> dict[str, pa.Array]:
    return {"outage": branch_numbers(case, outages), "contingency": contingency_names(case, outages)}

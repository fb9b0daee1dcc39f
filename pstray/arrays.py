"""Array types, and what several packages do with arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Complexes = NDArray[np.complex128]
Bools = NDArray[np.bool_]


def distinct_rows(table: NDArray[Any]) -> tuple[Ints, Ints]:
    """The indices of the rows that repeat no earlier one, and for every row, which of those it equals.

    Unlike `np.unique(axis=0)`, this keeps the rows' order and is quick on wide tables.
    """
    seen: dict[bytes, int] = {}
    first_like = np.array([seen.setdefault(row.tobytes(), index) for index, row in enumerate(table)], dtype=np.int64)
    return np.unique(first_like, return_inverse=True)

"""The values of a script. None is ever changed in place, so names may share them as MATLAB's copies would."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Matrix: TypeAlias = NDArray[Any]  # always 2-D; float64, or bool for a mask
Value: TypeAlias = "Matrix | str | list[list[Value]] | dict[str, Value]"  # the last two: cell array, struct

MAX_ELEMENTS = 20_000_000
EMPTY: Matrix = np.zeros((0, 0))


class ScriptError(Exception):
    """Text that cannot be evaluated. Without `line`, it is the current statement's."""

    def __init__(self, fault: str, line: int | None = None, fix: str = "Correct it.") -> None:
        super().__init__(fault)
        self.line = line
        self.fix = fix


def unsupported(what: str, line: int | None = None) -> ScriptError:
    fix = "Case files are never run: load this one in MATLAB or Octave, and write it again with savecase."
    return ScriptError(f"{what} is not supported", line, fix)


def scalar(number: float) -> Matrix:
    return np.array([[number]], dtype=np.float64)


def as_matrix(value: Value) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise unsupported("computing with text, cell arrays or structs")
    return value


def as_number(value: Value) -> float:
    matrix = as_matrix(value)
    if matrix.size != 1 or not np.isfinite(matrix).all():
        raise ScriptError("a single finite number is needed")
    return float(matrix.item())


def is_true(value: Value) -> bool:
    matrix = as_matrix(value)
    if np.isnan(matrix).any():
        raise ScriptError("NaN is neither true nor false")
    return bool(matrix.size and matrix.all())


def require_size(elements: float) -> None:
    if elements > MAX_ELEMENTS:
        raise ScriptError(f"a matrix would have more than {MAX_ELEMENTS:,} elements")

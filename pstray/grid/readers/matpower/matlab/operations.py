"""MATLAB's operators and concatenation."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from pstray.grid.readers.matpower.matlab.values import (
    EMPTY,
    Matrix,
    ScriptError,
    Value,
    as_matrix,
    as_number,
    is_true,
    require_size,
    unsupported,
)

_ELEMENTWISE: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}


def binary(symbol: str, first: Value, second: Value) -> Matrix:
    left, right = as_matrix(first), as_matrix(second)
    if symbol in ("&&", "||"):
        return np.array([[(all if symbol == "&&" else any)(map(is_true, (left, right)))]])
    if symbol in ("*", "/", "^"):
        with_scalar = {"*": 1 in (left.size, right.size), "/": right.size == 1, "^": left.size == right.size == 1}
        if not with_scalar[symbol]:
            raise unsupported(f"'{symbol}' between matrices")
        symbol = "." + symbol
    return elementwise(_ELEMENTWISE[symbol], left, right)


def elementwise(function: Callable[..., Matrix], *operands: Matrix) -> Matrix:
    try:
        require_size(math.prod(np.broadcast_shapes(*(operand.shape for operand in operands))))
        with np.errstate(all="ignore", invalid="raise"):
            return function(*(operand.astype(np.float64) for operand in operands))
    except ValueError:
        raise ScriptError("the sizes of the matrices do not agree") from None
    except FloatingPointError:
        raise ScriptError("the result is not a real number") from None


def unary(symbol: str, value: Value) -> Matrix:
    matrix = as_matrix(value).astype(np.float64)
    return np.logical_not(matrix) if symbol == "~" else -matrix if symbol == "-" else matrix


def transposed(value: Value) -> Value:
    if isinstance(value, list):
        return [list(column) for column in zip(*value, strict=True)]
    return as_matrix(value).T


def number_range(parts: Sequence[Value]) -> Matrix:
    """`start:stop` or `start:step:stop`, in whole numbers: MATLAB rounds other ranges in a way of its own."""
    numbers = [as_number(part) for part in parts]
    if len(numbers) > 3 or any(number % 1 for number in numbers):
        raise unsupported("this kind of range")
    start, step, stop = numbers[0], numbers[1] if len(numbers) == 3 else 1.0, numbers[-1]
    count = max((stop - start) // step + 1, 0) if step else 0
    require_size(count)
    return (start + step * np.arange(count, dtype=np.float64))[np.newaxis]


def require_equal_widths(widths: Sequence[int], lines: Sequence[int]) -> None:
    if len(set(widths)) > 1:
        usual = Counter(widths).most_common(1)[0][0]
        odd = next(index for index, width in enumerate(widths) if width != usual)
        fault = f"the row has {widths[odd]} columns where others have {usual}"
        raise ScriptError(fault, lines[odd], "Give every row the same columns; pad cost rows with zeros.")


def cell_array(rows: list[list[Value]], lines: list[int]) -> Value:
    if any(isinstance(element, list | dict) for row in rows for element in row):
        raise unsupported("a cell array of cell arrays or structs")
    require_equal_widths([len(row) for row in rows], lines)
    return rows


def concatenation(rows: list[list[Value]], lines: list[int]) -> Value:
    if rows and all(isinstance(element, str) for row in rows for element in row):
        texts = ["".join(map(str, row)) for row in rows]
        require_size(sum(map(len, texts)))
        return texts[0] if len(texts) == 1 else [[text] for text in texts]
    parts = [[matrix for matrix in map(as_matrix, row) if matrix.size] for row in rows]
    require_size(sum(matrix.size for row in parts for matrix in row))
    try:
        blocks = {index: np.hstack(row) for index, row in enumerate(parts) if row}
    except ValueError:
        raise ScriptError("matrices that stand side by side differ in height") from None
    require_equal_widths([block.shape[1] for block in blocks.values()], [lines[index] for index in blocks])
    return np.vstack(list(blocks.values())) if blocks else EMPTY

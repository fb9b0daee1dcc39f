"""MATLAB's subscripts: 1-based and column-major. None stands for a bare colon."""

import numpy as np

from pstray.arrays import Ints
from pstray.grid.readers.matpower.matlab.values import MAX_ELEMENTS, Matrix, ScriptError, require_size, unsupported

Subscripts = list[Matrix | None]


def selected(matrix: Matrix, subscripts: Subscripts) -> Matrix:
    """`matrix(subscripts)`."""
    if len(subscripts) != 1:
        rows, columns = _rows_and_columns(matrix, subscripts)
        return matrix[np.ix_(rows, columns)]
    (subscript,) = subscripts
    found = matrix.ravel(order="F")[_positions(subscript, matrix.size)]
    if subscript is None:
        return found.reshape(-1, 1)
    if matrix.size > 1 and 1 in matrix.shape and 1 in subscript.shape:
        return found.reshape((1, -1) if len(matrix) == 1 else (-1, 1))
    if subscript.dtype == bool:
        return found.reshape((1, -1) if len(subscript) == 1 else (-1, 1))
    return found.reshape(subscript.shape, order="F")


def assigned(matrix: Matrix, subscripts: Subscripts, value: Matrix) -> Matrix:
    """The matrix after `matrix(subscripts) = value`. Rows and columns past its end are added, filled with zeros."""
    dtype = np.result_type(matrix, value)
    if len(subscripts) == 1:
        flat = matrix.flatten(order="F").astype(dtype)
        positions = _positions(subscripts[0], matrix.size)
        if value.size not in (1, len(positions)):
            raise ScriptError("the two sides of '=' differ in size")
        flat[positions] = value.ravel(order="F")
        return flat.reshape(matrix.shape, order="F")
    if not matrix.size and any(subscript is None for subscript in subscripts):
        raise unsupported("assigning to ':' of an empty matrix")
    rows, columns = _rows_and_columns(matrix, subscripts, may_grow=True)
    block = (len(rows), len(columns))
    if value.size != 1 and [size for size in value.shape if size != 1] != [size for size in block if size != 1]:
        raise ScriptError("the two sides of '=' differ in size")
    shape = max(matrix.shape[0], rows.max(initial=-1) + 1), max(matrix.shape[1], columns.max(initial=-1) + 1)
    require_size(shape[0] * shape[1])
    result = np.zeros(shape, dtype)
    result[: matrix.shape[0], : matrix.shape[1]] = matrix
    result[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(block)
    return result


def deleted(matrix: Matrix, subscripts: Subscripts) -> Matrix:
    """The matrix after `matrix(subscripts) = []`."""
    if len(subscripts) != 2 or all(subscript is not None for subscript in subscripts):
        raise unsupported("deleting anything but whole rows or columns")
    axis = 0 if subscripts[1] is None else 1
    return np.delete(matrix, _positions(subscripts[axis], matrix.shape[axis]), axis)


def _rows_and_columns(matrix: Matrix, subscripts: Subscripts, may_grow: bool = False) -> tuple[Ints, Ints]:
    if len(subscripts) != 2:
        raise unsupported(f"indexing with {len(subscripts)} subscripts")
    rows, columns = (_positions(subscripts[axis], matrix.shape[axis], may_grow) for axis in (0, 1))
    require_size(len(rows) * len(columns))
    return rows, columns


def _positions(subscript: Matrix | None, extent: int, may_grow: bool = False) -> Ints:
    if subscript is None:
        return np.arange(extent)
    flat = subscript.ravel(order="F")
    numbers = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
    valid = (numbers >= 1) & (numbers <= (MAX_ELEMENTS if may_grow else extent)) & (numbers == np.floor(numbers))
    if not valid.all():
        raise ScriptError(f"the index {numbers[~valid][0]:g} is not a whole number from 1 to {extent}")
    return numbers.astype(np.int64) - 1

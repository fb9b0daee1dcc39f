"""Refusing an array that cannot fit, before it is allocated, and working through those that can."""

from collections.abc import Iterator

from pstray.errors import InputError
from pstray.machine import free_bytes

_ALWAYS_FITS = 64 * 2**20
_CELLS_IN_BLOCK = 2**18


def require_memory(rows: int, columns: int, fix: str = "Use fewer scenarios.hours.") -> None:
    """Refuse a (rows, columns) array of floats that is larger than the free memory."""
    needed = 8 * rows * columns
    if needed > _ALWAYS_FITS and needed > (free := free_bytes()):
        raise InputError(
            f"The scenarios need {needed / 2**30:,.1f} GB of memory, but {free / 2**30:,.1f} GB is free. {fix}"
        )


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Slices of rows small enough that temporary copies stay in the processor's cache."""
    size = max(1, _CELLS_IN_BLOCK // max(columns, 1))
    return (slice(start, min(start + size, rows)) for start in range(0, rows, size))

"""Columns of pandas tables as plain arrays, where a column or a cell may be missing."""

from typing import Any, TypeAlias

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, listing

Frame: TypeAlias = Any  # a pandas.DataFrame; pandas comes with the extras only


def numbers(table: Frame, column: str, default: float = np.nan) -> Floats:
    if column not in table:
        return np.full(len(table), default)
    values: Floats = table[column].astype("float64").to_numpy()
    return np.where(np.isnan(values), default, values)


def flags(table: Frame, column: str, default: bool) -> Bools:
    return np.not_equal(numbers(table, column, default), 0)


def texts(table: Frame, column: str) -> list[str]:
    if column not in table:
        return [""] * len(table)
    cells = zip(table[column], table[column].isna(), strict=True)
    return ["" if missing else f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell, missing in cells]


def bus_rows(buses: Frame, table: Frame, column: str, place: str) -> Ints:
    """The row in `buses` of each bus that `column` names. `place` names the file and the table."""
    rows: Ints = buses.index.get_indexer(table[column]).astype(np.int64)
    if (rows < 0).any():
        unknown = listing(f"{name} ({column} '{bus}')" for name, bus in table[column][rows < 0].items())
        raise InputError(f"{place} {unknown}: there is no such bus. Add the bus, or correct the entry.")
    return rows

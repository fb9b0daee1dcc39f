"""MATPOWER's tables, with checked access to their columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, listing

# The 0-based columns that a DC model needs.
COLUMNS = {
    "bus": {"bus_i": 0, "type": 1, "Pd": 2, "Gs": 4, "area": 6},
    "gen": {"bus": 0, "Pg": 1, "status": 7, "Pmax": 8, "Pmin": 9},
    "branch": {"fbus": 0, "tbus": 1, "x": 3, "rateA": 5, "rateB": 6, "rateC": 7, "ratio": 8, "angle": 9, "status": 10},
    "gencost": {"model": 0, "n": 3},
    "dcline": {"fbus": 0, "tbus": 1, "status": 2, "Pf": 3, "Pmin": 9, "Pmax": 10, "loss0": 15, "loss1": 16},
}
# Those that only an AC model needs. A table may be too narrow for them.
_AC_COLUMNS = {
    "bus": {"Qd": 3, "Bs": 5, "Vm": 7, "Va": 8, "baseKV": 9, "Vmax": 11, "Vmin": 12},
    "gen": {"Qg": 2, "Qmax": 3, "Qmin": 4, "Vg": 5},
    "branch": {"r": 2, "b": 4},
    "dcline": {"Vf": 7, "Vt": 8, "QminF": 11, "QmaxF": 12, "QminT": 13, "QmaxT": 14},
}


@dataclass(frozen=True, eq=False)
class Table:
    source: str  # the case's name, for messages
    field: str
    values: Floats  # (rows, columns)

    def __len__(self) -> int:
        return len(self.values)

    def raw(self, column: str) -> Floats:
        """A column that the table is too narrow for is nan."""
        place = (COLUMNS[self.field] | _AC_COLUMNS.get(self.field, {}))[column]
        return self.values[:, place].copy() if place < self.values.shape[1] else np.full(len(self), np.nan)

    def finite(self, column: str, used: Bools | bool = True) -> Floats:
        """A column that must hold a finite number in the rows `used`."""
        values = self.raw(column)
        self.refuse(~np.isfinite(values) & used, f"{column} is not a finite number", "Give a number.")
        return values

    def whole(self, column: str) -> Ints:
        values = self.finite(column)
        self.refuse((values % 1 != 0) | (abs(values) > 2**53), f"{column} is not a whole number", "Check the columns.")
        return values.astype(np.int64)

    def refuse(self, rows: Bools, fault: str, fix: str) -> None:
        if rows.any():
            raise InputError(f"{self.source}: {fault} in {self.field} row {listing(np.flatnonzero(rows) + 1)}. {fix}")


def table_of(case: Mapping[str, Any], field: str, source: str) -> Table:
    """The table `field`. It has no rows where the case lacks it."""
    width = max(COLUMNS[field].values()) + 1
    given = case.get(field)
    try:
        values = np.atleast_2d(np.asarray([] if given is None else given))
    except ValueError:
        raise InputError(f"{source}: the rows of {field} differ in length. Give each row the same columns.") from None
    if not values.size:
        return Table(source, field, np.zeros((0, width)))
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise InputError(f"{source}: {field} is not a table of real numbers. Check it against MATPOWER's case format.")
    if values.shape[1] < width:
        raise InputError(
            f"{source}: {field} has {values.shape[1]} columns and needs at least {width}. "
            "Check it against MATPOWER's case format."
        )
    return Table(source, field, values.astype(np.float64))

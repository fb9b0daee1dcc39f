"""Names, fuels and coordinates from the optional fields of a MATPOWER case."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.grid.readers.renewables import is_wind_or_solar

COORDINATE_FIELDS = ("bus_coords", "bus_coord", "bus_coordinates", "bus_xy", "bus_geo")


@dataclass(frozen=True)
class Labels:
    """The optional fields of a case. One that does not fit its table is left out, with an entry in `notes`."""

    case: Mapping[str, Any]
    notes: list[str] = field(default_factory=list)

    def names(self, table: str, count: int) -> tuple[str, ...]:
        """The first column of `<table>_name`."""
        rows = self._rows(f"{table}_name", count)
        return ("",) * count if rows is None else tuple(_text(row[0]) for row in rows)

    def renewable(self, count: int) -> Bools:
        """From genfuel, gentype and the columns after the first in gen_name. A name alone does not count."""
        flags = np.zeros(count, dtype=bool)
        for name, first in (("genfuel", 0), ("gentype", 0), ("gen_name", 1)):
            rows = self._rows(name, count)
            if rows is not None:
                flags |= np.array([any(is_wind_or_solar(_text(kind)) for kind in row[first:]) for row in rows], bool)
        return flags

    def fuels(self, count: int) -> tuple[str, ...] | None:
        rows = self._rows("genfuel", count)
        return None if rows is None else tuple(_text(row[0]) for row in rows)

    def coordinates(self, bus_numbers: Floats) -> Floats | None:
        """(N, 2) from rows of `x y`, or of `bus x y` in any order."""
        name = next((name for name in COORDINATE_FIELDS if name in self.case), None)
        rows = None if name is None else self._rows(name, len(bus_numbers))
        if rows is None:
            return None
        try:
            values = np.array(rows, dtype=np.float64).reshape(len(rows), -1)
        except (TypeError, ValueError):
            values = np.empty((0, 0))
        if values.shape[1:] == (3,) and np.array_equal(np.sort(values[:, 0]), np.sort(bus_numbers)):
            order = np.argsort(values[:, 0])
            values = values[order[np.searchsorted(values[order, 0], bus_numbers)], 1:]
        if values.shape[1:] == (2,) and np.isfinite(values).all():
            return values
        self.notes.append(f"Left out {name}: its rows are neither 'x y' nor 'bus x y'.")
        return None

    def _rows(self, name: str, count: int) -> list[list[Any]] | None:
        given = self.case.get(name)
        if not count or given is None or not _as_list(given):
            return None
        rows = [_as_list(row) for row in _as_list(given)]
        if len(rows) == 1 and len(rows[0]) == count > 1:
            rows = [[cell] for cell in rows[0]]
        if len(rows) == count and all(rows):
            return rows
        note = f"Left out {name}: it has {len(rows)} rows where {count} are needed."
        if note not in self.notes:
            self.notes.append(note)
        return None


def _as_list(value: Any) -> list[Any]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple) else [value]


def _text(cell: object) -> str:
    if isinstance(cell, np.ndarray):
        cell = cell.item() if cell.size == 1 else ""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()

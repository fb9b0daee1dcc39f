"""`grid.unit_table`: a row of costs, fuel, CO2 and bounds for each unit."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from pstray.errors import InputError, listing, suggestion
from pstray.grid.network import Grid
from pstray.grid.options import RedispatchBound
from pstray.grid.unit_settings import UnitSettings, merged
from pstray.scenarios.names import Catalogue
from pstray.scenarios.options import TableOptions
from pstray.scenarios.tables.files import read_table
from pstray.scenarios.tables.numbers import holds_numbers, is_missing, read_columns
from pstray.scenarios.tables.table import FORMAT, Table

_KEY = "grid.unit_table"
_BOUNDS = ("min_redispatch", "max_redispatch")
_NOT_NEGATIVE = ("surcharge_up", "surcharge_down", "pickup")
_NUMBERS = ("cost", "co2", *_NOT_NEGATIVE, *(f"{bound}.{part}" for bound in _BOUNDS for part in ("constant", "slope")))
_FLAGS = ("renewable", "fixed")
_COLUMNS = ("name", "fuel", *_NUMBERS, *_FLAGS)
_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "1.0", "wahr", "ja", "sand", "vrai"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "0.0", "falsch", "nein", "nej", "falsk", "faux"), False
)
_OTHER_MEASURE = re.compile(r"[(\[].*(?<![a-z])(k?g|lbs?|[kg]wh?|gj|mmbtu|ct|cents?)(?![abd-z])", re.IGNORECASE)


def read_unit_table(path: Path, grid: Grid, options: TableOptions) -> tuple[dict[str, UnitSettings], list[str]]:
    """The settings by `gen_<row>` or `load_<bus>`, and notes. An empty cell says nothing."""
    table = read_table(path, options, key_column="name")
    columns = {key: table.find(key, _KEY) for key in _COLUMNS if key == "name" or table.matches(key)}
    table = _noting_other_columns(table, set(columns.values()), options)
    cells, notes = _cells(table, columns, options)
    catalogue = Catalogue.of(grid)
    rows: dict[str, dict[str, UnitSettings]] = {}
    for index, name in enumerate(table.texts(columns["name"])):
        given = {key: values[index] for key, values in cells.items() if values[index] is not None}
        if name or given:
            unit = _unit(grid, catalogue, name, table.place(index), table.encoding_hint)
            rows.setdefault(unit, {})[table.place(index)] = _settings(given, table.place(index))
    return {unit: merged(unit, places) for unit, places in rows.items()}, [*table.notes, *notes]


def _noting_other_columns(table: Table, used: set[int], options: TableOptions) -> Table:
    """Numbers under an unknown name are refused, as they may be a misspelt cost."""
    used = used.union(*map(table.matches, options.ignore_columns))
    others = [column for column, name in enumerate(table.names) if name and column not in used]
    for column in others:
        if holds_numbers(table, column):
            raise InputError(
                f"{table.path}: '{table.names[column]}' is no column of a unit table. "
                f"{suggestion(table.keys[column], _COLUMNS)} List any others in {FORMAT}.ignore_columns."
            )
    return table.noting_unused(used)


def _cells(table: Table, columns: dict[str, int], options: TableOptions) -> tuple[dict[str, list[Any]], list[str]]:
    """Each key's value in each row, or None, and notes."""
    numeric = {key: column for key, column in columns.items() if key in _NUMBERS}
    values, notes = read_columns(table, list(numeric.values()), options.decimal, [columns["name"]])
    cells: dict[str, list[Any]] = {}
    for (key, column), numbers in zip(numeric.items(), values.T, strict=True):
        if _OTHER_MEASURE.search(table.names[column]):
            raise InputError(f"{table.path}, column '{table.names[column]}': give costs and tonnes for each MWh.")
        for index in np.flatnonzero((numbers < 0) & (key in _NOT_NEGATIVE))[:1]:
            raise InputError(f"{table.place(index, column)}: the {key.partition('_')[0]} is negative. Give 0 or more.")
        if unread := listing(table.rows[np.isnan(numbers) & np.array(table.texts(column)).astype(bool)]):
            notes.append(f"{table.path.name}: row {unread} has no number for {key}, so the default holds.")
        cells[key] = [None if np.isnan(number) else number for number in numbers.tolist()]
    if "fuel" in columns:
        cells["fuel"] = [None if is_missing(cell) else cell for cell in table.texts(columns["fuel"])]
    return cells | {key: _flags(table, columns[key]) for key in _FLAGS if key in columns}, notes


def _flags(table: Table, column: int) -> list[bool | None]:
    cells = table.texts(column)
    for index, cell in enumerate(cells):
        if cell.casefold() not in _TRUTH and not is_missing(cell):
            raise InputError(f"{table.place(index, column)}: '{cell[:40]}' is neither true nor false. Correct it.")
    return [_TRUTH.get(cell.casefold()) for cell in cells]


def _unit(grid: Grid, catalogue: Catalogue, name: str, place: str, hint: str) -> str:
    found = catalogue.names.find(name)
    if not name:
        raise InputError(f"{place}: the name is empty. Fill it in.")
    if found is None:
        known = suggestion(name, catalogue.names.known)
        raise InputError(f"{place}: {grid.name} has no single unit called '{name}'. {known}{hint}")
    if found < catalogue.first_load:
        return catalogue.names.known[found]
    return grid.unit_of_load(found - catalogue.first_load, place)


def _settings(given: dict[str, Any], place: str) -> UnitSettings:
    for bound in _BOUNDS:
        parts = {part: given.pop(f"{bound}.{part}") for part in ("constant", "slope") if f"{bound}.{part}" in given}
        try:
            given[bound] = RedispatchBound(**parts) if parts else None
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(f"{place}: {bound}.{fault['loc'][0]} is {fault['input']:g}. {fault['msg']}.") from None
    return UnitSettings(**given)

"""Opening a table of any format, and keeping the rows that a study asks for."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pstray.arrays import Floats
from pstray.ceilings import MAX_TABLE_FILE_BYTES, require_file
from pstray.errors import InputError, suggestion
from pstray.scenarios.options import TableOptions
from pstray.scenarios.tables.numbers import read_columns
from pstray.scenarios.tables.table import FORMAT, Table
from pstray.scenarios.tables.text_file import read_text
from pstray.scenarios.tables.weights import WEIGHTS

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "a compressed file. Unpack it",
    b"%PDF": "a PDF. Export the table as CSV",
}


def read_table(path: Path, options: TableOptions, key_column: str = "") -> Table:
    """The table in a CSV, Parquet or xlsx file. Its first bytes tell the format, whatever its name.

    A table that may hold more words than numbers is found by the name of its `key_column`.
    """
    try:
        require_file(path, MAX_TABLE_FILE_BYTES)
        with path.open("rb") as stream:
            start = stream.read(256)
        # Each library is slow to import, so only the one that is needed is.
        if start.startswith(b"PAR1"):
            from pstray.scenarios.tables.parquet_file import read_parquet

            return read_parquet(path)
        if start.startswith(b"PK\x03\x04"):
            from pstray.scenarios.tables.workbook import read_workbook

            return read_workbook(path, options, key_column)
        for signature, problem in _UNREADABLE.items():
            if start.startswith(signature):
                raise InputError(f"{path}: this is {problem}.")
        return read_text(path, start, options, key_column)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None


def read_numbers(path: Path, format: TableOptions) -> tuple[tuple[str, ...], Floats]:
    """The column names and the (rows, columns) body of a table that holds only numbers, in file order."""
    table = read_table(path, format)
    ignored = {column for name in format.ignore_columns for column in table.matches(name)}
    unnamed_and_empty = {at for at, name in enumerate(table.names) if not name and not any(table.texts(at))}
    columns = [column for column in range(len(table.names)) if column not in ignored | unnamed_and_empty]
    values, _ = read_columns(table, columns, format.decimal)
    for index, position in np.argwhere(np.isnan(values))[:1]:
        raise InputError(f"{table.place(index, columns[position])}: there is no number. Fill it in.")
    return tuple(table.names[column] for column in columns), values


def require_named_columns(tables: Sequence[Table], options: TableOptions, weights: str = "") -> None:
    """One format serves all of a study's tables, so a column that it names must be in at least one of them."""
    named = {"where": list(options.where), "sum_over": [options.sum_over], "time_columns": options.time_columns or []}
    for option, names in named.items():
        for name in filter(None, names):
            if not any(table.matches(name) for table in tables):
                tables[0].find(name, f"{FORMAT}.{option}")
    if weights and not any(table.matches(weights) for table in tables):
        tables[0].find(weights, WEIGHTS)


def filter_rows(table: Table, options: TableOptions) -> Table:
    """The rows that `where` keeps."""
    for name, given in options.where.items():
        if not table.matches(name):
            continue
        cells = table.texts(table.find(name, f"{FORMAT}.where"))
        folded = [cell.casefold() for cell in cells]
        values = [str(value).strip() for value in (given if isinstance(given, list) else [given])]
        for value in values:
            if value.casefold() not in folded:
                known = suggestion(value, dict.fromkeys(cells[:10_000]))
                raise InputError(f"{table.path}: no row has {name} = '{value}' ({FORMAT}.where). {known}")
        wanted = {value.casefold() for value in values}
        kept = np.flatnonzero([cell in wanted for cell in folded])
        note = f"{len(kept):,} of {len(table):,} rows have {name} = {' or '.join(values)}, and are used."
        table = table.select(kept).noting(note)
    return table

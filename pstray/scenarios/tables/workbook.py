"""Tables in xlsx workbooks."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from pstray.ceilings import MAX_TABLE_FILE_BYTES
from pstray.errors import InputError, listing, suggestion
from pstray.scenarios.options import TableOptions
from pstray.scenarios.tables.layout import HEAD_ROWS, Row, assemble, names_column
from pstray.scenarios.tables.numbers import is_number
from pstray.scenarios.tables.table import FORMAT, STORED_NUMBER, Table


def read_workbook(path: Path, options: TableOptions, key_column: str = "") -> Table:
    try:
        _require_small_contents(path)
        with warnings.catch_warnings(), path.open("rb") as stream:
            # openpyxl warns about styles and extensions, which do not bear on the values.
            warnings.simplefilter("ignore", UserWarning)
            with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
                keyed = [one for one in book.worksheets if key_column and _has_column(one, key_column)]
                sheet = keyed[0] if len(keyed) == 1 else _choose_sheet(path, book.worksheets, options.sheet)
                table = assemble(path, _rows(sheet), options.header_row, key_column=key_column)
                chosen = len(book.worksheets) > 1 and not options.sheet
                return table.noting(f"the sheet '{sheet.title}' is read.") if chosen else table
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, zlib, the XML parser or openpyxl itself
        raise InputError(f"{path}: this is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.") from None


def _require_small_contents(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_TABLE_FILE_BYTES:
        raise InputError(f"{path}: it unpacks to more than {MAX_TABLE_FILE_BYTES // 2**20:,} MB. Cut it down.")


def _choose_sheet(path: Path, sheets: list[Any], wanted: str) -> Any:
    if wanted:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        known = suggestion(wanted, [sheet.title for sheet in sheets])
        raise InputError(f"{path}: there is no sheet '{wanted}' ({FORMAT}.sheet). {known}")
    with_data = [sheet for sheet in sheets if _holds_numbers(sheet)] if len(sheets) > 1 else sheets
    if len(with_data) > 1:
        titles = listing(f"'{sheet.title}'" for sheet in with_data)
        raise InputError(f"{path}: the sheets {titles} all hold numbers. Choose one with {FORMAT}.sheet.")
    return (with_data or sheets)[0]


def _has_column(sheet: Any, key_column: str) -> bool:
    return any(names_column(cells, key_column) for _, cells in islice(_rows(sheet), HEAD_ROWS))


def _holds_numbers(sheet: Any) -> bool:
    return any(is_number(cell) for _, cells in islice(_rows(sheet), HEAD_ROWS) for cell in cells)


def _rows(sheet: Any) -> Iterator[Row]:
    # Some programs store a wrong extent, which would cut the table short.
    sheet.reset_dimensions()
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        yield number, [_text(value) for value in values]


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return STORED_NUMBER + repr(value).removesuffix(".0")
    if isinstance(value, datetime) and value.date() == datetime(1900, 1, 1).date():
        value = value - datetime(1899, 12, 31)  # how a workbook stores 24:00
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    # Times filled down a column drift by fractions of a second.
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(sep=" ", timespec="seconds")
    return "" if value is None else str(value).strip()

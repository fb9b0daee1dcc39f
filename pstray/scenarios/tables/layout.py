"""Where the table lies among a file's rows: titles, the header, a row of units, the data and what follows them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from pstray.errors import InputError
from pstray.scenarios.tables.numbers import is_missing, is_number
from pstray.scenarios.tables.stamps import is_clock, split_stamp
from pstray.scenarios.tables.table import FORMAT, STORED_NUMBER, Table, name_key, pack, require_few_rows

Row = tuple[int, list[str]]  # its 1-based number, and its cells without surrounding space

HEAD_ROWS = 100
_COLUMNS_TO_INSPECT = 40
_ROWS_IN_BATCH = 128
_UNIT = re.compile(r"[(\[]?(?:in )?([kMGT]?Wh?(?:/h)?|p\.?u\.?|%)[)\]]?", re.IGNORECASE)
_TOTAL = re.compile(r"(grand_)?totals?|sum|summe|gesamt|i_alt|totaal|totale")


def assemble(
    path: Path, rows: Iterator[Row], header_row: int | None, delimiter: str = "", key_column: str = ""
) -> Table:
    """The table in these rows. `delimiter` is empty for a workbook, whose rows may end early."""
    filled = (row for row in rows if any(row[1]))
    head = list(islice(filled, HEAD_ROWS + (header_row or 0)))
    if not head:
        raise InputError(f"{path}: the file is empty. Export it again.")
    if key_column:
        start = next((index for index, (_, cells) in enumerate(head) if names_column(cells, key_column)), 0)
    else:
        start = _given_header(path, head, header_row) if header_row else _find_header(path, head)
    names = [" ".join(cell.removeprefix(STORED_NUMBER).split()) for cell in head[start][1]]
    while not names[-1]:
        names.pop()
    notes = [f"the column names are in row {head[start][0]}; the text above is skipped."] if start else []
    body, last_heading = head[start + 1 :], head[start][0]
    if body and (
        _is_rates_row(body[0][1]) if key_column else _is_units_row(body[0][1]) or _is_dashes_above_dates(body)
    ):
        names = (_with_rates if key_column else _with_units)(names, body[0][1])
        last_heading = body.pop(0)[0]
        notes.append(f"row {last_heading} is read as the columns' units.")
    footer: list[Row] = []
    data = _without_footer(chain(body, filled), len(names), footer)
    double_spaced = len(body) > 1 and all(below[0] - above[0] == 2 for above, below in pairwise(body))
    if len(names) == 1 and not double_spaced:
        data = _with_empty_rows(data, last_heading)
    columns, numbers = _pack_columns(path, data, len(names), delimiter)
    table = Table(path, tuple(names), columns, np.array(numbers, dtype=np.int64), delimiter, footer=tuple(footer))
    notes += [f"the text below the data, from row {number}, is skipped." for number, _ in footer[:1]]
    for note in notes:
        table = table.noting(note)
    return _without_totals(table)


def is_value(cell: str) -> bool:
    return is_number(cell) or split_stamp(cell) is not None or is_clock(cell)


def names_column(cells: list[str], key_column: str) -> bool:
    return key_column in map(name_key, cells)


def _given_header(path: Path, head: list[Row], header_row: int) -> int:
    for index, (number, _) in enumerate(head):
        if number == header_row:
            return index
    raise InputError(f"{path}, row {header_row}: there are no column names here. Correct {FORMAT}.header_row.")


def _find_header(path: Path, head: list[Row]) -> int:
    """The last row of names above the first row of values. Rows between the two stay data, so that faults show."""
    width = min(max(len(cells) for _, cells in head), _COLUMNS_TO_INSPECT)
    rows = [(cells + [""] * width)[:width] for _, cells in head]
    lower = rows[len(rows) // 2 :][-20:]
    valued = [column for column in range(width) if any(is_value(cells[column]) for cells in lower)]
    first = next((index for index, cells in enumerate(rows) if _is_data([cells[at] for at in valued])), None)
    if first == 0:
        raise InputError(
            f"{path}, row {head[0][0]}: this looks like data, not column names. Add a row of names, "
            f"or set {FORMAT}.header_row if the names are numbers."
        )
    found = [index for index in range(first or 0) if _is_header(rows[index], valued)]
    if len(found) > 1 and _is_units_row(rows[found[-1]]):
        found.pop()
    # With one column of values, any word in place of the first of them would pass for its name.
    stacked = len(found) > 1 and len(valued) == 1 and head[found[-1]][0] - head[found[-2]][0] == 1
    if stacked or (len(found) > 1 and _may_be_data(rows[found[-1]], rows[found[-2]], valued)):
        raise InputError(
            f"{path}: the column names may be in row {head[found[-2]][0]} or row {head[found[-1]][0]}. "
            f"Set {FORMAT}.header_row."
        )
    return found[-1] if found else 0


def _is_data(cells: list[str]) -> bool:
    given = [cell for cell in cells if not is_missing(cell)]
    if cells[:1] == [""] and all(cell.removeprefix(STORED_NUMBER).isdigit() for cell in given):
        return False  # an index without a name, beside numbered areas
    return 2 * len(given) > len(cells) and all(map(is_value, given))


def _is_header(cells: list[str], valued: list[int]) -> bool:
    # Areas have whole numbers for names, and the column of an index often has no name.
    named = valued[1:] if len(valued) > 1 and not cells[valued[0]] else valued
    given = [cells[column].removeprefix(STORED_NUMBER) for column in named]
    values = [cell for cell in given if is_value(cell)]
    return not any(map(is_missing, given)) and all(cell.isdigit() for cell in values)


def _may_be_data(cells: list[str], above: list[str], valued: list[int]) -> bool:
    """Whether a row of names may as well be a spoilt row of data, like `about 1200`, under the true names."""
    numbered = any(is_number(word) for column in valued for word in re.split(r"[\s*~<>]+", cells[column]))
    spoilt = all(re.match(r"[-+~<>]?\d", cells[column]) for column in valued)
    return (numbered or spoilt) and not any(is_value(above[column]) for column in valued)


def _is_units_row(cells: list[str]) -> bool:
    given = [cell for cell in cells if cell]
    bracketed = all(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in given)
    return bracketed or (any(map(_UNIT.fullmatch, given)) and not any(map(is_value, given)))


def _is_rates_row(cells: list[str]) -> bool:
    """Units such as EUR/MWh, or in brackets."""
    given = [cell for cell in cells if not is_missing(cell)]
    return all(re.fullmatch(r"[(\[].*[)\]]|.+/\s*[kMG]?Wh?|[kMG]Wh?|[$€£%]", cell) for cell in given)


def _with_rates(names: list[str], units: list[str]) -> list[str]:
    bare = [unit.strip("()[]") for unit in units] + [""] * len(names)
    return [name if is_missing(unit) else f"{name} [{unit}]" for name, unit in zip(names, bare, strict=False)]


def _is_dashes_above_dates(body: list[Row]) -> bool:
    """A dash stands for no unit. Only the lack of a date tells such a row from a gap."""
    return len(body) > 1 and set(body[0][1]) <= {"", "-"} and any(map(split_stamp, body[1][1]))


def _with_units(names: list[str], units: list[str]) -> list[str]:
    """Keep any unit but MW in the name, where it stops kW from passing as MW."""
    found = [_UNIT.fullmatch(unit) or re.search(r"(UTC.*?|GMT.*?|CET/CEST)[)\]]?$", unit) for unit in units]
    padded = (found + [None] * len(names))[: len(names)]
    return [
        f"{name} [{unit[1]}]" if unit and unit[1].upper() != "MW" else name
        for name, unit in zip(names, padded, strict=True)
    ]


def _without_footer(rows: Iterator[Row], width: int, held: list[Row]) -> Iterator[Row]:
    """Hold back lone remarks, and let them go only if data follow. The footer is left in `held`."""
    for row in rows:
        if width > 1 and _is_remark(row[1]):
            held.append(row)
            continue
        if held:
            yield from held
            held.clear()
        yield row


def _with_empty_rows(rows: Iterator[Row], previous: int) -> Iterator[Row]:
    """In a table of one column, an empty row is an empty cell."""
    for row in rows:
        yield from ((number, [""]) for number in range(previous + 1, row[0]))
        yield row
        previous = row[0]


def _is_remark(cells: list[str]) -> bool:
    if cells.count("") != len(cells) - 1:
        return False
    text = max(cells)
    return not (is_value(text) or is_missing(text) or re.match(r"[+-]?\d", text))


def _pack_columns(path: Path, rows: Iterator[Row], width: int, delimiter: str) -> tuple[tuple[str, ...], list[int]]:
    pieces: list[list[str]] = [[] for _ in range(width)]
    numbers: list[int] = []
    while batch := list(islice(rows, _ROWS_IN_BATCH)):
        numbers.extend(number for number, _ in batch)
        require_few_rows(path, len(numbers))
        fitted = [row[1] if len(row[1]) == width else _fit(path, row, width, delimiter) for row in batch]
        for piece, cells in zip(pieces, zip(*fitted, strict=True), strict=True):
            piece.append(pack(cells))
    if not numbers:
        raise InputError(f"{path}: there are no rows of data below the column names. Export it again.")
    pieces.reverse()
    return tuple("\n".join(pieces.pop()) for _ in range(width)), numbers


def _fit(path: Path, row: Row, width: int, delimiter: str) -> list[str]:
    number, cells = row
    # A cell too many or too few would put numbers under the wrong name.
    if any(cells[width:]) or (delimiter and len(cells) < width):
        commas = delimiter == "," and len(cells) > width
        fix = "Put numbers with commas in quotes" if commas else "Correct the row"
        raise InputError(
            f"{path}, row {number}: {len(cells)} cells under {width} column names. {fix}, "
            f"or set {FORMAT}.header_row{' or delimiter' if delimiter else ''}."
        )
    return (cells + [""] * width)[:width]


def _without_totals(table: Table) -> Table:
    for column, packed in enumerate(table.columns):
        last = str(packed).rpartition("\n")[2]
        if len(table) > 1 and _TOTAL.fullmatch(name_key(last)) and table.texts(column).count(last) == 1:
            totals = int(table.rows[-1]), [table.texts(each)[-1] for each in range(len(table.columns))]
            kept = replace(table.select(np.arange(len(table) - 1)), footer=(totals, *table.footer))
            return kept.noting(f"row {table.rows[-1]} ('{last}') is skipped as a row of totals.")
    return table

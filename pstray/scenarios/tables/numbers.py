"""Cells as numbers. A decimal mark is taken from the file's own evidence or from an option, and never guessed."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache, partial
from statistics import median

import numpy as np

from pstray.arrays import Floats
from pstray.errors import InputError
from pstray.scenarios.memory import require_memory
from pstray.scenarios.tables.table import FORMAT, STORED_NUMBER, Table

_LARGEST = 1e15  # beyond it lie only infinity and the codes that some formats use for a gap
_MISSING = re.compile(r"|-+|[–—?]|\.+|n[./]?[ae]\.?|nan|nat|null|none|#[a-z/0]+[!?]?", re.IGNORECASE)
_OTHER_MARK = {".": ",", ",": "."}
_SPELLING = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER_MARK.items()
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NOT_PLAIN = re.compile(r"[^0-9.eE+\n-]")
_SURE_POINT = re.compile(r"\.(?!\d{3}$)|\d{4}\.|^[+-]?0?\.", re.MULTILINE)


@dataclass(frozen=True)
class _Evidence:
    marks: frozenset[str] = frozenset()  # the decimal marks that some cell proves
    grouped: bool = False  # some cell proves that the other mark separates thousands


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return cell.startswith(STORED_NUMBER) or any(form.fullmatch(_tidy(cell)) for form in _SPELLING.values())


def holds_numbers(table: Table, column: int) -> bool:
    """Whether any cell of the column is a number."""
    return any(map(is_number, table.texts(column, 5))) or any(map(is_number, set(table.texts(column))))


def read_columns(
    table: Table, columns: Sequence[int], decimal: str, time_columns: Collection[int] = ()
) -> tuple[Floats, list[str]]:
    """The columns as (R, C) numbers, nan where a cell is empty or says so, and notes on what was assumed."""
    require_memory(len(table), len(columns), f"Cut {table.path} down.")
    elsewhere = cache(partial(_table_evidence, table, time_columns))
    point_is_proved = cache(partial(_is_plain_csv, table, columns))
    values = np.empty((len(table), len(columns)))
    notes: list[str] = []
    for position, column in enumerate(columns):
        numbers = _plain_numbers(table.columns[column], decimal, point_is_proved)
        if numbers is None:
            numbers = _spelled_numbers(table, column, decimal, elsewhere, notes)
        for index in np.flatnonzero(np.abs(numbers) > _LARGEST)[:1].tolist():
            raise InputError(f"{table.place(index, column)}: {numbers[index]:g} is too large. Correct it.")
        values[:, position] = numbers
    return values, notes[:1]


def _plain_numbers(cells: str | Floats, decimal: str, point_is_proved: Callable[[], bool]) -> Floats | None:
    """The quick way, for a column as programs write it. None where it needs a closer look."""
    if not isinstance(cells, str):
        return cells
    if _NOT_PLAIN.search(cells) or ("." in cells and decimal == ","):
        return None
    if "." in cells and decimal == "auto" and not _SURE_POINT.search(cells) and not point_is_proved():
        return None
    try:
        return np.array(list(map(float, cells.split("\n"))))
    except ValueError:
        return None


def _is_plain_csv(table: Table, columns: Sequence[int]) -> bool:
    """Whether commas part these columns and occur in none of them, and one of them proves a decimal point."""
    texts = [str(table.columns[column]) for column in columns] if table.delimiter == "," else []
    return not any("," in cells for cells in texts) and any(map(_SURE_POINT.search, texts))


def _spelled_numbers(
    table: Table, column: int, decimal: str, elsewhere: Callable[[], _Evidence], notes: list[str]
) -> Floats:
    cells = [_tidy(cell) for cell in str(table.columns[column]).split("\n")]
    mark = _decimal_mark(table, column, cells, elsewhere, notes) if decimal == "auto" else decimal
    spelled, plain = _SPELLING[mark].fullmatch, str.maketrans(mark, ".", _OTHER_MARK[mark] + " '")
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if cell.startswith(STORED_NUMBER):
            values[index] = float(cell[1:])
        elif spelled(cell):
            values[index] = float(cell.translate(plain))
        elif not is_missing(cell):
            problem = f"'{cell[:40]}' is not a number"
            fix = f" with the decimal mark '{mark}'. Set {FORMAT}.decimal" if is_number(cell) else ". Correct it"
            raise InputError(f"{table.place(index, column)}: {problem}{fix}.")
    return values


def _decimal_mark(
    table: Table, column: int, cells: list[str], elsewhere: Callable[[], _Evidence], notes: list[str]
) -> str:
    """The column's decimal mark. A cell like 38.857 needs other cells to say whether its mark separates thousands."""
    own = _evidence(cells)
    if len(own.marks) > 1:
        point, comma = (next(at for at, cell in enumerate(cells) if _proved_mark(cell) == mark) for mark in ".,")
        raise InputError(
            f"{table.place(comma, column)}: '{cells[comma]}' has a decimal comma, but '{cells[point]}' in row "
            f"{table.rows[point]} has a decimal point. Use one mark throughout."
        )
    unsure = [index for index, cell in enumerate(cells) if _EITHER_WAY.fullmatch(cell)]
    known = own if own.marks or not unsure else elsewhere()
    mark = min(known.marks) if len(known.marks) == 1 else ""
    if unsure and not known.marks and table.delimiter == "," and not _suggests_thousands(cells):
        mark = "."
    if unsure and not own.marks:
        witness = "the other columns suggest" if known.marks else "the commas between the columns suggest"
        notes.append(f"{table.path.name}: {cells[unsure[0]]} is read with the decimal mark '{mark}', as {witness}.")
    for index in unsure:
        if not mark or (mark not in cells[index] and not known.grouped):
            cell = cells[index]
            raise InputError(
                f"{table.place(index, column)}: '{cell}' may be {cell[:-4]}{cell[-3:]} or a fraction. "
                f'Set {FORMAT}.decimal to "." or ",".'
            )
    return mark or "."


def _suggests_thousands(cells: list[str]) -> bool:
    """Whether the whole numbers lie nearer to the others times 1,000, as 950 does to 1.234."""
    whole = [int(cell) for cell in cells if re.fullmatch(r"[1-9][0-9]{0,2}", cell)]
    others = [float(cell.replace(",", ".")) for cell in cells if _EITHER_WAY.fullmatch(cell)]
    return bool(whole) and median(whole) > 1000**0.5 * abs(median(others))


def _table_evidence(table: Table, time_columns: Collection[int]) -> _Evidence:
    found = []
    for column, packed in enumerate(table.columns):
        if isinstance(packed, str) and column not in time_columns:
            cells = {_tidy(cell) for cell in packed.split("\n")}
            if all(is_number(cell) or is_missing(cell) for cell in cells):
                found.append(_evidence(cells))
    return _Evidence(frozenset().union(*(one.marks for one in found)), any(one.grouped for one in found))


def _evidence(cells: Collection[str]) -> _Evidence:
    proofs = [(cell, mark) for cell in cells if (mark := _proved_mark(cell))]
    return _Evidence(frozenset(mark for _, mark in proofs), any(_OTHER_MARK[mark] in cell for cell, mark in proofs))


def _proved_mark(cell: str) -> str:
    point, comma = _SPELLING["."].fullmatch(cell), _SPELLING[","].fullmatch(cell)
    return "." if point and not comma else "," if comma and not point else ""


def _tidy(cell: str) -> str:
    if cell.isascii():
        return cell
    # Normalising would turn a footnote's raised digit into part of the number.
    plain = "".join(
        sign if unicodedata.category(sign) == "No" else unicodedata.normalize("NFKC", sign) for sign in cell
    )
    return plain.replace("−", "-").replace("’", "'")

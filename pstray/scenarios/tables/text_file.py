"""Tables in delimited text."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from pstray.errors import InputError
from pstray.scenarios.memory import require_memory
from pstray.scenarios.options import TableOptions
from pstray.scenarios.tables.layout import HEAD_ROWS, Row, assemble
from pstray.scenarios.tables.numbers import is_number
from pstray.scenarios.tables.table import FORMAT, STORED_NUMBER, Table

# UTF-32 comes first, because its mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# The comma comes last, because files with any other delimiter may be full of decimal commas.
_DELIMITERS = "\t;|,"


def read_text(path: Path, start: bytes, options: TableOptions, key_column: str = "") -> Table:
    """The table in a text file whose first bytes are `start`."""
    require_memory(path.stat().st_size // 8, 2, f"Cut {path} down, or save it as Parquet.")
    encoding = _marked_encoding(start) or options.encoding
    try:
        return _read_as(path, encoding or "utf-8", "strict", options, key_column)
    except UnicodeError:
        if encoding:
            fix = "Save it again as UTF-8" if _marked_encoding(start) else f"Correct {FORMAT}.encoding"
            raise InputError(f"{path}: this is not valid {encoding} text. {fix}.") from None
    # Digits and delimiters are the same in every legacy code page, so a wrong guess can only garble names.
    table = replace(_read_as(path, "cp1252", "replace", options, key_column), guessed_encoding=True)
    return table.noting(f"not UTF-8, so read as cp1252. Set {FORMAT}.encoding if names are garbled.")


def _marked_encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if 3 * start.count(0) > len(start):
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return ""


def _read_as(path: Path, encoding: str, errors: str, options: TableOptions, key_column: str) -> Table:
    with path.open(encoding=encoding, errors=errors) as stream:
        head = list(islice(stream, HEAD_ROWS))
        declared = re.fullmatch(r'"?sep=(.)"?\n', head[0], re.IGNORECASE) if head else None
        if declared:
            head[0] = "\n"
        delimiter = options.delimiter or (declared[1] if declared else _find_delimiter(head))
        return assemble(path, _rows(path, chain(head, stream), delimiter), options.header_row, delimiter, key_column)


def _find_delimiter(head: list[str]) -> str:
    lines = [line for line in head if line.strip()]
    shares = {delimiter: _share_split_alike(lines, delimiter) for delimiter in _DELIMITERS}
    if all(is_number(line.strip()) for line in lines if "," in line):
        shares[","] = 0.0  # one column, with commas in its numbers
    likely = [delimiter for delimiter, share in shares.items() if share > 0.5]
    best = likely[0] if likely else max(shares, key=shares.__getitem__)
    return best if shares[best] else ";"


def _share_split_alike(lines: list[str], delimiter: str) -> float:
    counts = Counter(re.sub(r'"[^"]*"', "", line).strip().count(delimiter) for line in lines)
    return max((times for count, times in counts.items() if count), default=0) / max(len(lines), 1)


def _rows(path: Path, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    unmarked = (line.replace(STORED_NUMBER, "\ufffd") for line in lines)
    reader = csv.reader(unmarked, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            yield number, list(map(str.strip, cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, row {number}: this is not delimited text ({error}). Check the quotes, or set {FORMAT}.delimiter."
        ) from None

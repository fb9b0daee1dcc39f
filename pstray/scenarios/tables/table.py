"""A table's cells, before they are read as numbers or times."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.ceilings import MAX_SCENARIOS
from pstray.errors import InputError, listing, suggestion

# Leads a cell that a workbook stores as a number, so that no decimal mark applies to it.
STORED_NUMBER = "\x01"
FORMAT = "scenarios.format"

# A column of text is one string with a line for each cell, which takes a fifth of the memory of a list.
Column = str | Floats


@dataclass(frozen=True, eq=False)
class Table:
    """R rows of data under their column names. `notes` name whatever the reader skipped or assumed."""

    path: Path
    names: tuple[str, ...]
    columns: tuple[Column, ...]
    rows: Ints  # (R,) 1-based, as an editor or a spreadsheet shows them
    delimiter: str = ""
    guessed_encoding: bool = False
    notes: tuple[str, ...] = ()
    footer: tuple[tuple[int, list[str]], ...] = ()  # the rows that are skipped below the data, with their cells

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(name_key(name) for name in self.names)

    def texts(self, column: int, most: int | None = None) -> list[str]:
        """A column's cells as text, or the first `most` of them."""
        cells = self.columns[column]
        if not isinstance(cells, str):
            return ["" if np.isnan(value) else f"{value:.15g}" for value in cells[:most].tolist()]
        return cells.replace(STORED_NUMBER, "").split("\n", most or -1)[:most]

    def matches(self, name: str) -> list[int]:
        """The columns of this name. Case, spacing and a unit in brackets count only where they tell columns apart."""
        exact = [column for column, own in enumerate(self.names) if own == name]
        wanted = name_key(name)
        alike = [column for column, key in enumerate(self.keys) if key == wanted]
        bare = (name_key(re.sub(r"[(\[][^(\[]*[)\]]$", "", own)) for own in self.names)
        return exact or alike or [column for column, key in enumerate(bare) if key == wanted]

    def find(self, name: str, option: str) -> int:
        """The one column of this name. `option` is the study key that asks for it."""
        found = self.matches(name)
        if len(found) > 1:
            raise InputError(f"{self.path}: {len(found)} columns are called '{name}' ({option}). Rename all but one.")
        if not found:
            known = suggestion(name, filter(None, self.names))
            raise InputError(f"{self.path}: there is no column '{name}' ({option}). {known}{self.encoding_hint}")
        return found[0]

    @property
    def encoding_hint(self) -> str:
        return f" The file is not UTF-8: if names are garbled, set {FORMAT}.encoding." if self.guessed_encoding else ""

    def place(self, index: int, column: int | None = None) -> str:
        """The file, row and column, to start a message."""
        within = "" if column is None else f", column '{self.names[column]}'"
        return f"{self.path}, row {self.rows[index]}{within}"

    def select(self, indices: Ints) -> "Table":
        """The table with only these rows."""
        chosen = indices.tolist()

        def cut(column: Column) -> Column:
            if not isinstance(column, str):
                return column[indices]
            cells = column.split("\n")
            return "\n".join([cells[index] for index in chosen])

        return replace(self, columns=tuple(map(cut, self.columns)), rows=self.rows[indices])

    def noting(self, note: str) -> "Table":
        return replace(self, notes=(*self.notes, f"{self.path.name}: {note}"))

    def noting_unused(self, used: set[int]) -> "Table":
        others = listing(name for column, name in enumerate(self.names) if name and column not in used)
        return self.noting(f"these columns are not used: {others}.") if others else self


def name_key(name: str) -> str:
    """A name without its case, spacing and punctuation: `Load (MW)` gives `load_mw`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def pack(cells: Sequence[str]) -> str:
    """Cells as a column of text."""
    packed = "\n".join(cells)
    return packed if packed.count("\n") == len(cells) - 1 else "\n".join(cell.replace("\n", " ") for cell in cells)


def require_few_rows(path: Path, count: int) -> None:
    if count > MAX_SCENARIOS:
        raise InputError(f"{path}: more than {MAX_SCENARIOS:,} rows, which is the limit on scenarios. Cut it down.")

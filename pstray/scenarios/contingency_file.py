"""`security.contingency_file`: a table with a row for each element that is lost, or another program's list."""

from pathlib import Path

from pstray.ceilings import MAX_CONTINGENCY_FILE_BYTES, require_file
from pstray.errors import InputError
from pstray.grid.contingency_list import Entry
from pstray.grid.readers.contingencies.con import read_con
from pstray.grid.readers.contingencies.powsybl_json import read_powsybl_json
from pstray.grid.readers.text import decoded
from pstray.grid.roster import Element, Roster, folded, only
from pstray.scenarios.options import TableOptions
from pstray.scenarios.tables.files import read_table

_KEY = "security.contingency_file"
_READERS = {".con": read_con, ".json": read_powsybl_json}


def read_contingency_file(path: Path, roster: Roster, options: TableOptions) -> tuple[list[Entry], list[str]]:
    """With notes."""
    require_file(path, MAX_CONTINGENCY_FILE_BYTES)
    if reader := _READERS.get(path.suffix.lower()):
        text, guessed = decoded(path.read_bytes())
        entries, notes = reader(text, str(path), roster)
        notes += [f"{path.name}: not UTF-8, so its names were read as Windows-1252."] * guessed
    else:
        entries, notes = _read_rows(path, roster, options)
    if not entries:
        raise InputError(f"{path}: the file has no contingency. Add one, or remove {_KEY}.")
    return entries, notes


def _read_rows(path: Path, roster: Roster, options: TableOptions) -> tuple[list[Entry], list[str]]:
    table, entries = read_table(path, options, key_column="name"), dict[str, Entry]()
    columns = table.find("name", _KEY), table.find("element", _KEY)
    for index, (name, element) in enumerate(zip(*map(table.texts, columns), strict=True)):
        place = table.place(index)
        if bool(name) != bool(element):
            raise InputError(f"{place}: the {'element' if name else 'name'} is empty. Fill it in.")
        if name:
            entries.setdefault(folded(name), Entry(name, place, [])).lost.append(_element(roster, element, place))
    for row, cells in table.footer:
        if any(map(roster.called, cells)):
            raise InputError(f"{path}, row {row}: this looks like a footer, yet names an element. Correct its name.")
    table = table.noting_unused(set(columns))
    return list(entries.values()), list(table.notes)


def _element(roster: Roster, cell: str, place: str) -> Element:
    """A cell cannot tell a number from a name, so it must not fit one branch by number and another by name."""
    if cell.isdecimal() and (by_number := roster.called(f"branch_{cell}")):
        return only(list(dict.fromkeys([*by_number, *roster.called(cell)])), f"{place}: '{cell}'")
    return roster.find(cell, place)

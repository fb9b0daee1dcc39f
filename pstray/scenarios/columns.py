"""Matching a table's columns to the load curve, to units or to areas."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from pstray.errors import InputError, listing, suggestion
from pstray.grid.units import Units
from pstray.scenarios.options import TableOptions
from pstray.scenarios.tables.numbers import holds_numbers
from pstray.scenarios.tables.series import Selection
from pstray.scenarios.tables.table import FORMAT, Table, name_key
from pstray.scenarios.tables.time_columns import find_time_columns


@dataclass(frozen=True)
class Names:
    """The things that a table's columns may stand for."""

    kind: str
    find: Callable[[str], int | None]
    known: Sequence[str]


def unit_names(units: Units, kind: str = "unit in service") -> Names:
    keys = _by_key(units.label)

    def find(name: str) -> int | None:
        found = (units.find(name), units.find(name_key(name)), keys.get(name_key(name)))
        return next((unit for unit in found if unit is not None), None)

    return Names(kind, find, [*units.name, *filter(None, units.label)])


def area_names(areas: Sequence[str]) -> Names:
    keys = _by_key(areas)

    def find(name: str) -> int | None:
        if name in areas:
            return areas.index(name)
        return keys.get(name_key(name), keys.get(re.sub(r"^(area|zone|region)_?", "", name_key(name))))

    return Names("area", find, areas)


def select_curve(table: Table, name: str, options: TableOptions) -> Selection:
    """The column of the load curve: the named one, or the only one with numbers."""
    if name:
        column = table.find(name, "scenarios.column")
        return Selection(table, find_time_columns(table, options, frozenset([column])), [column])
    time = find_time_columns(table, options)
    numeric = [column for column in _candidates(table, options, time.all) if holds_numbers(table, column)]
    if not numeric:
        raise InputError(
            f"{table.path}: no column of numbers is found among {listing(table.names)}. "
            f"Set scenarios.column, or {FORMAT}.delimiter."
        )
    if len(numeric) > 1:
        names = listing((table.names[column] for column in numeric), 12)
        raise InputError(f"{table.path}: several columns hold numbers ({names}). Choose one with scenarios.column.")
    return Selection(table.noting(f"the load curve is the column '{table.names[numeric[0]]}'."), time, numeric)


def select_named(table: Table, names: Names, options: TableOptions) -> tuple[Selection, list[int]]:
    """The columns that stand for something, and what each stands for. Numbers under any other name are refused."""
    candidates = _candidates(table, options, ())
    targets = {column: found for column in candidates if (found := _look_up(names, table.names[column])) is not None}
    time = find_time_columns(table, options, frozenset(targets))
    others = [column for column in candidates if column not in targets and column not in time.all]
    unknown = [table.names[column] for column in others if holds_numbers(table, column)]
    if unknown or not targets:
        unknown = unknown or list(table.names)
        raise InputError(
            f"{table.path}: no single {names.kind} is called {listing(repr(name) for name in unknown)}. "
            f"{suggestion(unknown[0], names.known)} Columns must be in MW; list any others in "
            f"{FORMAT}.ignore_columns.{table.encoding_hint}"
        )
    _require_one_each(table, names, targets)
    if others:
        table = table.noting(f"columns without numbers are left out: {listing(table.names[at] for at in others)}.")
    return Selection(table, time, list(targets)), list(targets.values())


def _require_one_each(table: Table, names: Names, targets: dict[int, int]) -> None:
    first: dict[int, int] = {}
    for column, target in targets.items():
        if first.setdefault(target, column) != column:
            raise InputError(
                f"{table.path}: the columns '{table.names[first[target]]}' and '{table.names[column]}' are both "
                f"{names.known[target]}. Remove one."
            )


def _candidates(table: Table, options: TableOptions, taken: Iterable[int]) -> list[int]:
    settings = filter(None, (*options.ignore_columns, *options.where, options.sum_over))
    left_out = set(taken).union(*(table.matches(name) for name in settings))
    return [column for column in range(len(table.names)) if column not in left_out]


def _look_up(names: Names, header: str) -> int | None:
    if not header:
        return None
    found = names.find(header)
    return names.find(re.sub(r"[\s_(\[]+MW[)\]]?$", "", header, flags=re.IGNORECASE)) if found is None else found


def _by_key(names: Sequence[str]) -> dict[str, int | None]:
    """Each name's position by its key. None where two share a key."""
    keys: dict[str, int | None] = {}
    for index, key in enumerate(map(name_key, names)):
        if key:
            keys[key] = None if key in keys else index
    return keys

"""Matching a table's columns to the load curve, to units or to areas."""

import re
from collections.abc import Iterable

from pstray.errors import InputError, listing, suggestion
from pstray.scenarios.names import Names
from pstray.scenarios.options import TableOptions
from pstray.scenarios.tables.numbers import holds_numbers
from pstray.scenarios.tables.series import Selection
from pstray.scenarios.tables.table import FORMAT, Table
from pstray.scenarios.tables.time_columns import find_time_columns
from pstray.scenarios.tables.weights import WEIGHTS


def select_curve(table: Table, name: str, options: TableOptions, weights: str = "") -> Selection:
    """The column of the load curve: the named one, or the only one with numbers."""
    weighing = _weights_column(table, weights)
    if name:
        column = table.find(name, "scenarios.column")
        return Selection(table, find_time_columns(table, options, weighing | {column}), [column], *weighing)
    time = find_time_columns(table, options, weighing)
    numeric = [column for column in _candidates(table, options, time.all | weighing) if holds_numbers(table, column)]
    if not numeric:
        raise InputError(
            f"{table.path}: no column of numbers is found among {listing(table.names)}. "
            f"Set scenarios.column, or {FORMAT}.delimiter."
        )
    if len(numeric) > 1:
        names = listing((table.names[column] for column in numeric), 12)
        raise InputError(f"{table.path}: several columns hold numbers ({names}). Choose one with scenarios.column.")
    return Selection(
        table.noting(f"the load curve is the column '{table.names[numeric[0]]}'."), time, numeric, *weighing
    )


def select_named(table: Table, names: Names, options: TableOptions, weights: str = "") -> tuple[Selection, list[int]]:
    """The columns that stand for something, and what each stands for. Numbers under any other name are refused."""
    weighing = _weights_column(table, weights)
    candidates = _candidates(table, options, weighing)
    targets = {column: found for column in candidates if (found := _look_up(names, table.names[column])) is not None}
    time = find_time_columns(table, options, weighing.union(targets))
    others = [column for column in candidates if column not in targets and column not in time.all]
    unknown = [table.names[column] for column in others if holds_numbers(table, column)]
    if unknown or not (targets or weighing):
        unknown = unknown or list(table.names)
        raise InputError(
            f"{table.path}: no single {names.kind} is called {listing(repr(name) for name in unknown)}. "
            f"{suggestion(unknown[0], names.known)} Columns must be in MW; list any others in "
            f"{FORMAT}.ignore_columns.{table.encoding_hint}"
        )
    _require_one_each(table, names, targets)
    if others:
        table = table.noting(f"columns without numbers are left out: {listing(table.names[at] for at in others)}.")
    return Selection(table, time, list(targets), *weighing), list(targets.values())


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


def _weights_column(table: Table, name: str) -> frozenset[int]:
    return frozenset([table.find(name, WEIGHTS)] if name and table.matches(name) else [])

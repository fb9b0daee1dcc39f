"""Some columns of one table, as numbers in order of time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError, listing
from pstray.scenarios.options import TableOptions
from pstray.scenarios.tables.numbers import read_columns
from pstray.scenarios.tables.table import FORMAT, Table
from pstray.scenarios.tables.time_columns import TimeColumns
from pstray.scenarios.tables.timeline import Scale, Timeline, labels, read_timeline


@dataclass(frozen=True, eq=False)
class Series:
    """C columns at R distinct times, oldest first."""

    path: Path
    names: tuple[str, ...]
    values: Floats  # (R, C) nan where there is no number
    rows: Ints  # (R,) in the file
    scale: Scale
    ticks: Ints  # (R,) ascending
    row_labels: tuple[str, ...]  # the table's own, where it has labels but no times
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Selection:
    """The columns to read from a table."""

    table: Table
    time: TimeColumns
    columns: Sequence[int]
    weights: int | None = None  # the column that says how many hours each row stands for


def read_series(selection: Selection, options: TableOptions) -> list[Series]:
    """One series, or one for each part that `sum_over` adds up."""
    table = selection.table
    if not options.sum_over or not table.matches(options.sum_over):
        return [_read_part(selection, options)]
    cells = np.array(table.texts(table.find(options.sum_over, f"{FORMAT}.sum_over")))
    parts = np.unique(cells).tolist()
    if "" in parts:
        raise InputError(f"{table.place(int((cells == '').argmax()))}: {options.sum_over} is empty. Fill it in.")
    if len(parts) > 1 and 2 * len(parts) > len(table) and selection.time.used:
        raise InputError(f"{table.path}: '{options.sum_over}' differs in most rows. Correct {FORMAT}.sum_over.")
    table = table.noting(f"the rows for {listing(parts, 20)} are added up.")
    return [
        _read_part(Selection(table.select(np.flatnonzero(cells == part)), selection.time, selection.columns), options)
        for part in parts
    ]


def _read_part(selection: Selection, options: TableOptions) -> Series:
    table = selection.table
    timeline = read_timeline(table, selection.time, options)
    values, assumed = read_columns(table, selection.columns, options.decimal, selection.time.all)
    notes = [*table.notes, *timeline.notes, *assumed]
    kept = _existing_times(table, timeline, values, options, notes)
    order = kept[np.argsort(timeline.ticks[kept], kind="stable")]
    _require_distinct_times(selection, timeline, order)
    steps = np.diff(order)
    if (steps < 0).any():
        found = "newest first" if (steps < 0).all() else "out of order"
        notes.append(f"{table.path.name}: the rows are {found}, and were sorted by time.")
    row_labels: tuple[str, ...] = ()
    if timeline.scale == "position":
        if list(selection.columns) != [selection.weights]:
            _refuse_totals(table, values)
        notes.append(f"{table.path.name}: no column is read as the time, so the rows are taken in file order.")
        row_labels = () if selection.time.label is None else tuple(table.texts(selection.time.label))
    in_order = len(order) == len(table) and (steps > 0).all()
    return Series(
        path=table.path,
        names=tuple(table.names[column] for column in selection.columns),
        values=values if in_order else values[order],
        rows=table.rows[order],
        scale=timeline.scale,
        ticks=timeline.ticks[order],
        row_labels=row_labels,
        notes=tuple(notes),
    )


def _existing_times(table: Table, timeline: Timeline, values: Floats, options: TableOptions, notes: list[str]) -> Ints:
    """Some exports keep an empty row for the hour that the clock skips."""
    if timeline.skipped is None or not timeline.skipped.any():
        return np.arange(len(table))
    skipped = np.flatnonzero(timeline.skipped)
    filled = skipped[~np.isnan(values[skipped]).all(axis=1)]
    if len(skipped) == len(table) or (len(filled) and options.gaps != "drop"):
        raise InputError(
            f"{table.place(filled[0] if len(filled) else 0)}: the clock skips this time in spring. Correct "
            f'{FORMAT}.time_zone, or leave the row out with {FORMAT}.gaps = "drop".'
        )
    notes.append(f"{table.path.name}: row {listing(table.rows[skipped])} is left out, as the clock skips its time.")
    return np.flatnonzero(~timeline.skipped)


def _require_distinct_times(selection: Selection, timeline: Timeline, order: Ints) -> None:
    repeats = np.flatnonzero(np.diff(timeline.ticks[order]) == 0)
    if not len(repeats):
        return
    table = selection.table
    first, second = order[repeats[0]], order[repeats[0] + 1]
    parting = _parting_column(selection, first, second) if 4 * len(repeats) >= len(order) else None
    if parting is not None:
        name, value = table.names[parting], table.texts(parting)[first]
        key = name if name.isascii() and name.isidentifier() else f'"{name}"'
        fix = (
            f'They differ in {name}: keep one with {FORMAT}.where = {{ {key} = "{value}" }}, '
            f'or add them up with {FORMAT}.sum_over = "{name}".'
        )
    elif timeline.scale == "wall" and 4 * len(repeats) < len(order):
        fix = f'If the clock went back, set {FORMAT}.time_zone, such as "Europe/Copenhagen". If not, remove one.'
    else:
        zone = ", or time_zone for a clock change" if timeline.scale == "wall" else ""
        fix = f"Remove one, or set {FORMAT}.time_columns ([] takes the rows as they stand){zone}."
    time = labels(timeline.scale, timeline.ticks[[first]])[0]
    raise InputError(f"{table.place(second)}: the time {time} is also in row {table.rows[first]}. {fix}")


def _parting_column(selection: Selection, first: int, second: int) -> int | None:
    """The column, such as a price area, that tells two rows of the same time apart."""
    table, taken = selection.table, {*selection.time.used, *selection.columns}
    distinct = {}
    for column in set(range(len(table.names))) - taken:
        cells = table.texts(column)
        if cells[first] != cells[second] and 2 * len(set(cells)) <= max(len(cells), 4):
            distinct[column] = len(set(cells))
    return min(distinct, key=distinct.__getitem__, default=None)


def _refuse_totals(table: Table, values: Floats) -> None:
    """Without times, nothing else would expose an unlabelled row of totals."""
    above = np.nansum(values[:-1], axis=0)
    several = (np.count_nonzero(values[:-1], axis=0) > 3).any()
    if several and above.any() and np.allclose(values[-1], above, rtol=1e-4):
        raise InputError(f"{table.place(len(table) - 1)}: this row is the sum of those above it. Remove it.")

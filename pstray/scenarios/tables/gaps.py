"""Missing hours and empty cells."""

from functools import reduce

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError
from pstray.scenarios.tables.series import Series
from pstray.scenarios.tables.stamps import HOUR
from pstray.scenarios.tables.table import FORMAT, require_few_rows
from pstray.scenarios.tables.timeline import labels

# A longer gap is more likely a slip in a date, and a straight line would not stand for it.
LONGEST_FILL = 168
_EITHER = f'{FORMAT}.gaps to "interpolate" or "drop"'
_DROP = f'{FORMAT}.gaps to "drop"'


def even_ticks(series: list[Series], first: int, last: int, step: int, fill: bool) -> Ints:
    """Every step from `first` to `last`. Refuses rows between the steps, and missing ones unless they can be filled."""
    for one in series:
        start = int(np.searchsorted(one.ticks, first, side="right")) - 1
        ticks = one.ticks[start : np.searchsorted(one.ticks, last) + 1]
        uneven = np.flatnonzero((ticks - first) % step)
        if len(uneven):
            raise InputError(
                f"{one.path}, row {one.rows[start + uneven[0]]}: {_label(one, ticks[uneven[0]])} lies between the "
                f"steps of the other rows. Correct it, or set {_DROP} to take uneven times as they are."
            )
        missing = np.diff(ticks) // step - 1
        for index in np.flatnonzero(missing > (LONGEST_FILL if fill else 0))[:1]:
            raise _missing_rows(one, start + index, int(missing[index]), step)
    require_few_rows(series[0].path, (last - first) // step + 1)
    return np.arange(first, last + 1, step)


def _missing_rows(series: Series, before: int, count: int, step: int) -> InputError:
    clock = series.scale == "wall" and count * step == HOUR
    fix = (
        f'If the clock went forward, set {FORMAT}.time_zone, such as "Europe/Copenhagen". If not, set'
        if clock
        else "Set"
    )
    return InputError(
        f"{series.path}, row {series.rows[before + 1]}: {count:,} {'row is' if count == 1 else 'rows are'} missing "
        f"between {_label(series, series.ticks[before])} and {_label(series, series.ticks[before + 1])}. "
        f"{fix} {_EITHER if count <= LONGEST_FILL else _DROP}."
    )


def complete_ticks(series: list[Series], first: int, last: int, step: int, hours: int | None, notes: list[str]) -> Ints:
    """The first `hours` times at which every series has all its numbers."""
    complete = [one.ticks[~np.isnan(one.values).any(axis=1)] for one in series]
    shared: Ints = reduce(np.intersect1d, complete)
    if not len(shared):
        raise InputError(f"{series[0].path}: no time has all its numbers. Check for an empty column.")
    ticks = shared[:hours]
    end = last if len(ticks) != hours else int(ticks[-1])
    for one, own in zip(series, complete, strict=True):
        within = (one.ticks >= first) & (one.ticks <= end)
        dropped = one.rows[within & ~np.isin(one.ticks, own)]
        if len(dropped):
            notes.append(
                f"{one.path.name}: {len(dropped):,} rows with gaps are left out, the first being row {dropped[0]}."
            )
        absent = (end - first) // step + 1 - int(within.sum()) if step else 0
        if absent > 0:
            notes.append(f"{one.path.name}: {absent:,} missing rows are not filled in.")
    return ticks


def values_at(series: Series, ticks: Ints, fill: bool, notes: list[str]) -> Floats:
    """The series' (S, C) numbers at these times, with gaps filled by straight lines if `fill` allows."""
    positions = np.minimum(np.searchsorted(series.ticks, ticks), len(series.ticks) - 1)
    present = series.ticks[positions] == ticks
    whole = len(ticks) == len(series.ticks) and present.all()
    values = series.values if whole else series.values[positions]
    values[~present] = np.nan
    empty = np.isnan(values)
    if not empty.any():
        return values
    index, column = np.unravel_index(empty.argmax(), empty.shape)
    if not fill and not present[index]:
        raise InputError(f"{series.path}: a row for {_label(series, ticks[index])} is missing. Set {_EITHER}.")
    if not fill:
        raise InputError(
            f"{_place(series, positions[index], int(column))}: there is no number. Fill it in, or set {_EITHER}."
        )
    for holed in np.flatnonzero(empty.any(axis=0)).tolist():
        values[empty[:, holed], holed] = _interpolate(series, holed, ticks[empty[:, holed]])
    where = f"row {series.rows[positions[index]]}" if present[index] else _label(series, ticks[index])
    notes.append(f"{series.path.name}: {int(empty.sum()):,} missing numbers are interpolated, the first at {where}.")
    return values


def _interpolate(series: Series, column: int, wanted: Ints) -> Floats:
    known = np.flatnonzero(~np.isnan(series.values[:, column]))
    after = np.searchsorted(series.ticks[known], wanted)
    outside = (after == 0) | (after == len(known))
    too_long = np.bincount(after)[after] > LONGEST_FILL
    for index in np.flatnonzero(outside | too_long)[:1]:
        position = int(np.searchsorted(series.ticks, wanted[index]))
        cause = "at the start or the end" if outside[index] else f"of more than {LONGEST_FILL} rows"
        raise InputError(f"{_place(series, position, column)}: a gap {cause} cannot be interpolated. Set {_DROP}.")
    return np.asarray(np.interp(wanted, series.ticks[known], series.values[known, column]))


def _place(series: Series, position: int, column: int) -> str:
    return f"{series.path}, row {series.rows[position]}, column '{series.names[column]}'"


def _label(series: Series, tick: int) -> str:
    return labels(series.scale, np.array([tick]))[0]

"""The time columns of a table, as the clock on the wall shows them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError
from pstray.scenarios.options import TableOptions
from pstray.scenarios.tables import stamps
from pstray.scenarios.tables.numbers import is_number
from pstray.scenarios.tables.stamps import DAY, HOUR, Clock
from pstray.scenarios.tables.table import FORMAT, Table
from pstray.scenarios.tables.time_columns import TimeColumns, marks_end

_Parsed = TypeVar("_Parsed")
_SPREADSHEET_DAY_OF_1970 = 25_569
# The last period of a day, which a clock change moves by an hour, and the seconds in a period.
_PERIODS = ((1, 25, HOUR), (46, 50, 1800), (92, 100, 900), (276, 300, 300))


@dataclass(frozen=True, eq=False)
class WallTimes:
    """R times. Each is `seconds + elapsed`, in a zone that may be unknown."""

    seconds: Ints  # (R,) since 1970 on the wall clock
    offset: Floats  # (R,) seconds ahead of UTC; nan where the cell does not say
    elapsed: Ints | int = 0  # (R,) time that has truly passed since `seconds`, whatever the clock did
    ends: bool = False  # the times end their intervals
    notes: tuple[str, ...] = ()


def read_wall_times(table: Table, columns: TimeColumns, options: TableOptions) -> WallTimes:
    if len(columns.date) == 3:
        times = _from_parts(table, columns.date)
    elif all(map(is_number, table.texts(columns.date[0], 8))):
        times = _from_numbers(table, columns.date[0])
    else:
        times = _from_stamps(table, columns.date[0], options.date_order)
    if not columns.clock:
        return replace(times, ends=len(columns.date) == 1 and marks_end(table, columns.date[0]))
    cells = table.texts(columns.clock[0])
    if all(cell.isdigit() for cell in cells[:8]):
        return _with_numbered_hours(table, columns.clock, times)
    seconds, offset = _clocks(table, columns.clock[0], cells)
    # A day that runs from 01:00 to 24:00 is told by the ends of its hours.
    ends = marks_end(table, columns.clock[0]) or bool(seconds.max() == DAY and seconds.min() > 0)
    offset = np.where(np.isnan(offset), times.offset, offset)
    return replace(times, seconds=times.seconds + seconds, offset=offset, ends=ends)


def whole_numbers(table: Table, column: int) -> Ints:
    def parse(cell: str) -> int | None:
        found = re.fullmatch(r"(-?[0-9]{1,9})(?:[.,]0{1,2})?", cell)
        return int(found[1]) if found else None

    return np.array(_parse_each(table, column, table.texts(column), parse), dtype=np.int64)


def _parse_each(table: Table, column: int, cells: list[str], parse: Callable[[str], _Parsed | None]) -> list[_Parsed]:
    """Parse each distinct cell once: a year has 8,760 hours, but only 365 dates and 24 times of day."""
    parsed: dict[str, _Parsed] = {}
    for cell in dict.fromkeys(cells):
        value = parse(cell)
        if value is None:
            index = cells.index(cell)
            raise InputError(
                f"{table.place(index, column)}: '{table.texts(column)[index][:60]}' is not a valid date or time. "
                f"Correct it, or set {FORMAT}.time_columns ([] takes the rows as they stand)."
            )
        parsed[cell] = value
    return [parsed[cell] for cell in cells]


def _from_stamps(table: Table, column: int, date_order: str) -> WallTimes:
    parts = _parse_each(table, column, table.texts(column), stamps.split_stamp)
    dates = [date for date, _ in parts]
    month_first, notes = _month_first(table, column, dates, date_order)
    midnights = _parse_each(table, column, dates, lambda date: stamps.parse_date(date, month_first))
    seconds, offset = _clocks(table, column, [clock or "00:00" for _, clock in parts])
    return WallTimes(np.array(midnights, dtype=np.int64) + seconds, offset, notes=notes)


def _clocks(table: Table, column: int, cells: list[str]) -> tuple[Ints, Floats]:
    tight = stamps.has_tight_ranges(set(cells))
    clocks: list[Clock] = _parse_each(table, column, cells, lambda cell: stamps.parse_clock(cell, tight))
    offsets = [np.nan if clock.offset is None else clock.offset for clock in clocks]
    return np.array([clock.seconds for clock in clocks], dtype=np.int64), np.array(offsets, dtype=np.float64)


def _month_first(table: Table, column: int, dates: list[str], date_order: str) -> tuple[bool, tuple[str, ...]]:
    pairs = {date: pair for date in dict.fromkeys(dates) if (pair := stamps.day_and_month(date))}
    unsure = [date for date, (first, second) in pairs.items() if first != second]
    if date_order != "auto" or not unsure:
        return date_order == "mdy", ()
    for date, (first, second) in pairs.items():
        if max(first, second) > 12:
            order = "month" if second > 12 else "day"
            return second > 12, (f"dates are read with the {order} first, as {date} shows.",)
    if all("." in date for date in unsure):
        return False, ("dates with points are read with the day first.",)
    raise InputError(
        f"{table.place(dates.index(unsure[0]), column)}: '{unsure[0]}' may have the day or the month first. "
        f'Set {FORMAT}.date_order to "dmy" or "mdy".'
    )


def _from_parts(table: Table, columns: tuple[int, ...]) -> WallTimes:
    years, months, days = (whole_numbers(table, column).tolist() for column in columns)
    dates = [f"{year} {month} {day}" for year, month, day in zip(years, months, days, strict=True)]
    midnights = _parse_each(table, columns[2], dates, lambda date: stamps.midnight(*map(int, date.split())))
    return WallTimes(np.array(midnights, dtype=np.int64), np.full(len(table), np.nan))


def _from_numbers(table: Table, column: int) -> WallTimes:
    cells = table.texts(column)
    if re.fullmatch(r"(19|20|21)\d\d[01]\d[0-3]\d(\d\d){0,3}", cells[0]):
        parse, offset, form = _compact_stamp, np.nan, "dates like 20240131"
    elif re.fullmatch(r"\d{5}([.,]\d+)?", cells[0]):
        parse, offset, form = _spreadsheet_days, np.nan, "a spreadsheet's day numbers, counted from 1900"
    else:
        parse, offset, form = _unix_time, 0.0, "Unix time"
    seconds = np.array(_parse_each(table, column, cells, parse), dtype=np.int64)
    return WallTimes(seconds, np.full(len(table), offset), notes=(f"'{table.names[column]}' is read as {form}.",))


def _compact_stamp(cell: str) -> int | None:
    if not re.fullmatch(r"[0-9]{8}([0-9]{2}){0,3}", cell):
        return None
    midnight, clock = stamps.parse_date(cell[:8], False), stamps.parse_clock(cell[8:] or "00")
    return None if midnight is None or clock is None else midnight + clock.seconds


def _spreadsheet_days(cell: str) -> int | None:
    if not re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", cell):
        return None
    # The fraction is often cut to a few digits, so it is good to the minute only.
    return 60 * round((float(cell.replace(",", ".")) - _SPREADSHEET_DAY_OF_1970) * DAY / 60)


def _unix_time(cell: str) -> int | None:
    """From seconds, or their thousandths, millionths or billionths."""
    if not re.fullmatch(r"[0-9]+(\.[0-9]+)?(e\+[0-9]{2})?", cell):
        return None
    return next((round(float(cell) / 1000**power) for power in range(4) if 1e8 < float(cell) / 1000**power < 5e9), None)


def _with_numbered_hours(table: Table, columns: tuple[int, ...], dates: WallTimes) -> WallTimes:
    column = columns[0]
    numbers = whole_numbers(table, column)
    minutes = 60 * whole_numbers(table, columns[1]) if len(columns) > 1 else 0
    last = int(numbers.max())
    length = next(
        (seconds for least, most, seconds in _PERIODS if least <= max(last, 1) + (numbers.min() == 0) <= most), 0
    )
    if not length or numbers.min() < 0:
        raise InputError(
            f"{table.place(int(numbers.argmax() if not length else numbers.argmin()), column)}: this is no hour or "
            f"period of a day. Correct it, or set {FORMAT}.time_columns."
        )
    from_one = numbers.min() > 0 and (last >= 24 or "period" in table.keys[column] or marks_end(table, column))
    start = (numbers - int(from_one)) * length + minutes
    if not from_one:
        return replace(dates, seconds=dates.seconds + start)
    notes = (*dates.notes, f"{table.names[column]} 1 is read as the {length // 60} minutes from 00:00.")
    if _counts_through(dates.seconds, start, length):
        return replace(dates, elapsed=start, notes=notes)
    return replace(dates, seconds=dates.seconds + start, notes=notes)


def _counts_through(midnights: Ints, start: Ints, length: int) -> bool:
    """Whether periods run on through a clock change (1 to 23, 1 to 25), and do not skip or repeat with the clock."""
    order = np.lexsort((start, midnights))
    same_day = np.diff(midnights[order]) == 0
    return bool(start.max() >= DAY or (np.diff(start[order])[same_day] == length).all())

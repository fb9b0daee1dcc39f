"""When each row of a table is, through clock changes."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from pstray.arrays import Bools, Ints
from pstray.errors import InputError
from pstray.scenarios.options import TableOptions
from pstray.scenarios.tables.stamps import DAY, HOUR
from pstray.scenarios.tables.table import FORMAT, Table, name_key
from pstray.scenarios.tables.time_columns import TimeColumns
from pstray.scenarios.tables.wall_times import WallTimes, read_wall_times, whole_numbers

# Seconds since 1970 in UTC or on a clock of unknown zone, the table's own running number, or just the row's position.
Scale = Literal["utc", "wall", "count", "position"]

_ZONES_IN_NAMES = {"cet_cest": "Europe/Brussels", "eet_eest": "Europe/Athens", "wet_west": "Europe/Lisbon"}
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True, eq=False)
class Timeline:
    scale: Scale
    ticks: Ints  # (R,) in file order
    skipped: Bools | None = None  # (R,) times that the clock jumps over in spring
    notes: tuple[str, ...] = ()


def labels(scale: Scale, ticks: Ints) -> list[str]:
    """Ticks as people read them: ISO 8601 times, or numbers."""
    if scale in ("count", "position"):
        return [str(tick) for tick in ticks.tolist()]
    zone = "Z" if scale == "utc" else ""
    return [text + zone for text in np.datetime_as_string(ticks.astype("datetime64[s]")).tolist()]


def usual_step(ticks: Ints) -> int:
    """The most common distance between neighbouring ticks, or 0 where there is only one."""
    steps, counts = np.unique(np.diff(np.unique(ticks)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else 0


def read_timeline(table: Table, columns: TimeColumns, options: TableOptions) -> Timeline:
    if columns.date:
        return _dated(table, columns, options)
    if columns.counter is not None:
        numbers = whole_numbers(table, columns.counter)
        hours_of_day = len(numbers) > 24 and numbers.max() <= 24 and (np.diff(numbers) % 24 == 1).all()
        if not hours_of_day:
            return Timeline("count", numbers)
    return Timeline("position", np.arange(len(table)))


def _dated(table: Table, columns: TimeColumns, options: TableOptions) -> Timeline:
    times = read_wall_times(table, columns, options)
    zone = _zone_in_names(table, columns) or (ZoneInfo(options.time_zone) if options.time_zone else None)
    unzoned = np.isnan(times.offset)
    daily = not columns.clock and len(table) > 1 and not (times.seconds % DAY).any()
    notes = list(times.notes)
    scale: Scale = "utc"
    skipped = None
    if daily or (unzoned.all() and zone is None):
        scale, ticks = "wall", times.seconds + times.elapsed
    elif zone is None and unzoned.any():
        raise InputError(
            f"{table.place(int(unzoned.argmax()))}: this time names no zone, but others do. Set {FORMAT}.time_zone."
        )
    else:
        offsets, skipped = _offsets(table, times, zone, notes)
        ticks = times.seconds - offsets + times.elapsed
    if times.ends:
        ticks = ticks - usual_step(ticks)
        notes.append("its times are read as the ends of their intervals, and are shown as the starts.")
    return Timeline(scale, ticks, skipped, tuple(f"{table.path.name}: {note}" for note in notes))


def _zone_in_names(table: Table, columns: TimeColumns) -> tzinfo | None:
    """The zone in a time column's name, or in the brackets that end each of its cells."""
    endings = [{cell.partition("(")[2] for cell in table.texts(column)} for column in columns.used]
    for text in (*(table.names[column] for column in columns.used), *(min(one) for one in endings if len(one) == 1)):
        fixed = re.search(r"(?:utc|gmt) ?(?:([+-])(\d\d?)(?::?(\d\d))?)?", text.casefold().replace("−", "-"))
        if fixed and int(fixed[2] or 0) < 15:
            ahead = timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
            return timezone(-ahead if fixed[1] == "-" else ahead)
        for mark, name in _ZONES_IN_NAMES.items():
            if mark in name_key(text):
                return ZoneInfo(name)
    return None


def _offsets(table: Table, times: WallTimes, zone: tzinfo | None, notes: list[str]) -> tuple[Ints, Bools]:
    """Each row's seconds ahead of UTC, and whether the clock skips its time."""
    offsets, skipped = times.offset.copy(), np.zeros(len(table), dtype=bool)
    pending = np.flatnonzero(np.isnan(offsets))
    if zone is None or isinstance(zone, timezone):
        offsets[pending] = zone.utcoffset(None).total_seconds() if zone else 0.0
        return offsets.astype(np.int64), skipped
    steps = np.diff(times.seconds)
    newest_first = (steps < 0).sum() > (steps > 0).sum()
    seen: set[int] = set()
    for index in (pending[::-1] if newest_first else pending).tolist():
        seconds = int(times.seconds[index])
        before, after = _offset_at(zone, seconds, 0), _offset_at(zone, seconds, 1)
        second_pass = before > after and seconds in seen
        offsets[index] = after if second_pass else before
        skipped[index] = before < after
        if before > after:
            seen.add(seconds)
        if second_pass and seconds % HOUR == 0:
            notes.append(f"row {table.rows[index]} is read as the second pass of the hour that the clock repeats.")
    return offsets.astype(np.int64), skipped


def _offset_at(zone: tzinfo, seconds: int, fold: int) -> float:
    offset = zone.utcoffset((_EPOCH + timedelta(seconds=seconds)).replace(fold=fold))
    return offset.total_seconds() if offset else 0.0

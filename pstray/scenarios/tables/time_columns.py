"""Which columns of a table give the time."""

import re
from dataclasses import dataclass, field

from pstray.errors import InputError, listing
from pstray.scenarios.options import TableOptions
from pstray.scenarios.tables.numbers import is_missing, is_number
from pstray.scenarios.tables.stamps import is_clock, parse_clock, split_stamp
from pstray.scenarios.tables.table import FORMAT, Table

_SAMPLE = 8
_ZONE = r"(_?(utc|gmt|cet|cest|local|dk|h)(_\d+)*)*"
_NAMES = {
    "year": "year|yyyy|jahr|år",
    "month": "month|monat|måned",
    "day": "day|tag|dag",
    "hour": "hours?|hr|he|hour_?(ending|beginning|of_day|of_year)|(settlement_?)?period|stunde|heure|uhrzeit",
    "minute": "minutes?",
    "time": (
        "((local|utc|start|end|unix)_?)?(time|date|date_?time|time_?stamp|time_?step)"
        "|t|epoch|snapshots?|mtu|datum|dato|zeit(punkt|stempel)?|tid(spunkt)?"
    ),
}
_ROLES = {role: re.compile(f"({names}){_ZONE}") for role, names in _NAMES.items()}
_LABEL = re.compile(r"|scenarios?(_id|_name)?|index|id|row|name|label|case|unnamed_0")
_START = re.compile(r"from|start|von|fra")
_END = re.compile(r"(^|_)(to|bis|til|until|he)(_|$)|(^|_|time|hour|interval)end(ing|e)?(time|date)?(_|$)")


@dataclass(frozen=True)
class TimeColumns:
    """The columns to read the time from. `passed_over` are those that repeat it, or only label the rows."""

    date: tuple[int, ...] = ()  # a date with or without its time, or year, month and day
    clock: tuple[int, ...] = ()  # a time of day, or a numbered hour and perhaps its minute
    counter: int | None = None  # a running number, where there is no date
    label: int | None = None
    passed_over: frozenset[int] = field(default_factory=frozenset)

    @property
    def used(self) -> tuple[int, ...]:
        return (*self.date, *self.clock, *(() if self.counter is None else (self.counter,)))

    @property
    def all(self) -> frozenset[int]:
        return self.passed_over.union(self.used)


def marks_end(table: Table, column: int) -> bool:
    """Whether the column's name says that its times end their intervals. A range is read by its start."""
    is_range = re.search(r" - |–|^\d\d?(:\d\d)?-\d\d?(:\d\d)?$", table.texts(column, 1)[0])
    return bool(_END.search(table.keys[column])) and not is_range and not _START.search(table.keys[column])


def find_time_columns(table: Table, options: TableOptions, data: frozenset[int] = frozenset()) -> TimeColumns:
    """Find the time among the columns that are not known to be `data`."""
    ignored = data.union(*(table.matches(name) for name in options.ignore_columns))
    roles = {at: role for at in range(len(table.names)) if at not in ignored and (role := _role(table, at))}
    passed_over = frozenset(roles)
    labels = [column for column, role in roles.items() if role == "label" and any(table.texts(column, _SAMPLE))]
    label = max(labels, key=lambda column: bool(table.names[column]), default=None)
    if options.time_columns == []:
        return TimeColumns(label=min(roles, default=None) if label is None else label, passed_over=passed_over)
    given = options.time_columns and any(map(table.matches, options.time_columns))
    if given:
        columns = [table.find(name, f"{FORMAT}.time_columns") for name in options.time_columns or []]
        roles = {column: _given_role(table, column) for column in columns}
    date, clock, counter = _combine(table, roles)
    found = TimeColumns(date, clock, counter, label, passed_over)
    if given and set(found.used) != set(roles):
        raise InputError(
            f"{table.path}: {listing(options.time_columns or [])} do not make one time. Set {FORMAT}.time_columns "
            "to a timestamp, or to a date and an hour, or to year, month, day and hour."
        )
    return found


def _role(table: Table, column: int) -> str:
    key = table.keys[column]
    named = next((role for role, names in _ROLES.items() if names.fullmatch(key)), "")
    if not named and not isinstance(table.columns[column], str):
        return "label" if _LABEL.fullmatch(key) else ""
    sample = [cell for cell in table.texts(column, _SAMPLE) if not is_missing(cell)]
    if any(map(split_stamp, sample)):
        return "stamp"
    if any(map(is_clock, sample)) and (named or any(":" in cell for cell in sample)):
        return "clock"
    if named and sample and all(map(is_number, sample)):
        return _numeric_role(named, sample)
    if named in ("time", "hour") and any(re.search(r"\d+\D+\d", cell) for cell in sample):
        return "stamp"  # an unknown spelling, which must be refused and not passed over
    return "label" if named or _LABEL.fullmatch(key) else ""


def _given_role(table: Table, column: int) -> str:
    role = _role(table, column)
    if role not in ("", "label"):
        return role
    sample = table.texts(column, _SAMPLE)
    return _numeric_role("time", sample) if all(map(is_number, sample)) else "stamp"


def _numeric_role(named: str, sample: list[str]) -> str:
    if named not in ("time", "hour"):
        return named
    # Five digits or more make a spreadsheet's day number, a date like 20240131, or seconds since 1970.
    dated = all(re.match(r"[2-7]\d{4}(\D|$)|\d{8}|[\d.]+e\+", cell) for cell in sample)
    return "stamp" if dated and (named == "time" or any(len(cell) > 5 for cell in sample)) else "hour"


def _combine(table: Table, roles: dict[int, str]) -> tuple[tuple[int, ...], tuple[int, ...], int | None]:
    def having(role: str) -> list[int]:
        return sorted((at for at, own in roles.items() if own == role), key=lambda at: _rank(table, at))

    stamps, hours = having("stamp"), having("hour")
    timed = [column for column in stamps if _has_time_of_day(table, column)]
    if timed:
        return (timed[0],), (), None
    parts = [*having("year")[:1], *having("month")[:1], *having("day")[:1]]
    date = stamps[:1] or (parts if len(parts) == 3 else [])
    if date:
        return tuple(date), tuple(having("clock")[:1] or (hours[:1] and hours[:1] + having("minute")[:1])), None
    return (), (), hours[0] if hours else None


def _rank(table: Table, column: int) -> tuple[bool, bool, bool]:
    """Prefer times that vary, then starts to ends, then times that know their zone."""
    sample = table.texts(column, 200)
    stamp = split_stamp(sample[0])
    clock = parse_clock(stamp[1]) if stamp else None
    zoned = re.search("utc|gmt", table.keys[column]) or (clock and clock.offset is not None)
    return len(set(sample)) == 1, marks_end(table, column), not zoned


def _has_time_of_day(table: Table, column: int) -> bool:
    """A workbook gives every date a time, which is midnight."""
    cells = set(table.texts(column, 200))
    if all(map(is_number, cells)):
        return any(not cell.isdigit() or len(cell) > 8 for cell in cells)
    clocks = {stamp[1] for cell in cells if (stamp := split_stamp(cell))}
    return any(clock is None or clock.seconds for clock in map(parse_clock, clocks - {""}))

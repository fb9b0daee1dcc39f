"""Dates and clock times in the spellings that exports use."""

import re
from dataclasses import dataclass
from datetime import date

DAY = 86_400
HOUR = 3_600
_EPOCH = date(1970, 1, 1).toordinal()

_MONTHS = {
    name: month
    for month, names in enumerate(
        ("jan", "feb", "mar mär mrz", "apr", "may mai maj", "jun", "jul", "aug", "sep", "oct okt", "nov", "dec dez"),
        start=1,
    )
    for name in names.split()
}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?\.?[- /]?{_MONTH}[- /]?(?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}|\d{{8}}(?=[T ]\d)"
)
_STAMP = re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?({_DATE})(?:(?:T|,? +|_)(.+))?", re.IGNORECASE)
_ZONE_HOURS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
}
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)? ?(?P<half>[ap]m)?"
    rf" ?\(?(?P<zone>{'|'.join(_ZONE_HOURS)})?(?: ?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?\)?"
    r"(?:(?:cet/cest|eet/eest|wet/west)\)?)?",
    re.IGNORECASE,
)
_RANGE = re.compile(r" - | ?– ?| to |/(?=\d{4}-)")
_TIGHT_RANGE = re.compile(r"(\d\d?(?::\d\d)?)-\d\d?(?::\d\d)?")


@dataclass(frozen=True)
class Clock:
    seconds: int  # since midnight
    offset: int | None = None  # seconds ahead of UTC


def split_stamp(cell: str) -> tuple[str, str] | None:
    """A cell's date and whatever follows it, or None where it does not start with a date."""
    found = _STAMP.fullmatch(cell)
    if not found:
        return None
    rest = found[2] or ""
    return found[1], "" if rest.startswith(("- ", "– ", "to ")) else rest


def parse_clock(text: str, tight_range: bool = False) -> Clock | None:
    """The time of day, or the start of a range. `tight_range` reads 01:00-02:00 as a range, not as an offset."""
    tight = _TIGHT_RANGE.fullmatch(text) if tight_range else None
    found = _CLOCK.fullmatch(tight[1] if tight else _RANGE.split(text)[0].strip())
    if not found:
        return None
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if found["half"].lower() == "pm" else 0)
    seconds = hour * HOUR + minute * 60 + round(second)
    return Clock(seconds, _offset(found)) if minute < 60 and second < 60 and seconds <= DAY else None


def _offset(found: re.Match[str]) -> int | None:
    if found["sign"]:
        return int(found["sign"] + "1") * (int(found["hours"]) * HOUR + int(found["minutes"] or 0) * 60)
    return _ZONE_HOURS[found["zone"].lower()] * HOUR if found["zone"] else None


def has_tight_ranges(texts: set[str]) -> bool:
    """Whether the ends in 01:00-02:00 move on with their starts, which an offset from UTC does not."""
    ranges = [text.split("-") for text in texts if _TIGHT_RANGE.fullmatch(text)]
    return bool(ranges) and all((int(end.split(":")[0]) - int(start.split(":")[0])) % 24 <= 1 for start, end in ranges)


def is_clock(cell: str) -> bool:
    """Whether the cell is a time of day or a range of them, and could not be a number."""
    return re.match(r"\d\d?(:\d\d| ?[-–] ?\d| ?[aApP][mM])", cell) is not None and parse_clock(cell, True) is not None


def day_and_month(text: str) -> tuple[int, int] | None:
    """The first two fields of a date that does not say which of them is the day."""
    found = re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.]\d+", text)
    return (int(found[1]), int(found[2])) if found else None


def parse_date(text: str, month_first: bool) -> int | None:
    """Seconds from 1970 to the date's midnight, or None where there is no such day."""
    fields = re.findall(r"\d+", text) if len(text) != 8 or not text.isdigit() else [text[:4], text[4:6], text[6:]]
    numbers = [int(field) for field in fields]
    name = re.search(r"[^\W\d]{3}", text)
    if name:
        day, month, year = numbers[0], _MONTHS.get(name[0].lower(), 0), numbers[1]
    elif len(fields[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = (numbers[1], numbers[0], numbers[2]) if month_first else numbers
    if all(len(field) < 4 for field in fields):
        year += 2000 if year < 70 else 1900
    return midnight(year, month, day)


def midnight(year: int, month: int, day: int) -> int | None:
    if year >= date.max.year:  # a code for "no date"
        return None
    try:
        return (date(year, month, day).toordinal() - _EPOCH) * DAY
    except (ValueError, OverflowError):
        return None

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from pstray.errors import InputError
from tests.scenarios.reading import hourly, read_curve, write

DENMARK = "Europe/Copenhagen"
HOURS = [datetime(2024, 1, 12) + timedelta(hours=hour) for hour in range(50)]
VALUES = [100.0 + hour for hour in range(50)]


def table(folder, header, times, values=VALUES, newest_first=False):
    lines = [f"{time};{value}" for time, value in zip(times, values, strict=False)]
    return write(folder, "\n".join([f"{header};load", *(lines[::-1] if newest_first else lines)]))


def later(time):
    return time + timedelta(hours=1)


def local_hours(start, count, minutes=60):
    first = datetime.fromisoformat(start).replace(tzinfo=UTC)
    return [(first + timedelta(minutes=minutes * step)).astimezone(ZoneInfo(DENMARK)) for step in range(count)]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("when", lambda t: t.isoformat()),
        ("time", lambda t: f"{t:%d.%m.%Y %H:%M}"),
        ("time", lambda t: f"{t:%d-%m-%y %H.%M}"),
        ("time", lambda t: f"{t:%m/%d/%Y %I:%M:%S %p}"),
        ("time", lambda t: f"{t:%d %b %Y %H:%M}"),
        ("time", lambda t: f"{t:%a, %B %d, %Y %H:%M}"),
        ("time", lambda t: f"{t:%Y%m%d%H}"),
        ("HourDK", lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(days=1):.5f}"),
        ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} - {later(t):%d.%m.%Y %H:%M}"),
        ("MTU", lambda t: f"{t:%Y-%m-%d %H:%M}-{later(t):%H:%M}"),
        ("end;start", lambda t: f"{later(t)};{t}"),
        ("Interval end", lambda t: f"{later(t)}"),
        ("Datum;von;bis", lambda t: f"{t:%d.%m.%Y;%H:%M};{later(t):%H:%M}"),
        ("date;time", lambda t: f"{t:%Y-%m-%d 00:00:00;%H:%M}"),
        ("date;time", lambda t: f"{t:%Y-%m-%d};{t.hour + 1:02d}:00"),
        ("date;hours", lambda t: f"{t:%Y-%m-%d;%H} - {later(t):%H}"),
        ("date;hour", lambda t: f"{t:%Y-%m-%d};{t.hour}"),
        ("date;hour", lambda t: f"{t:%Y%m%d};{t.hour + 1}"),
        ("Year;Month;Day;Period", lambda t: f"{t.year};{t.month};{t.day};{t.hour + 1}"),
    ],
)
def test_spellings(tmp_path, header, spell, newest_first):
    values, times, notes = read_curve(table(tmp_path, header, map(spell, HOURS), newest_first=newest_first))
    assert (values, times) == (VALUES, hourly("2024-01-12", 50))
    assert ("newest first" in notes) == newest_first


@pytest.mark.parametrize(
    ("header", "spell", "start"),
    [
        ("time", lambda t: f"{t:%Y-%m-%dT%H:%M}-05:00", "2024-01-12T05"),
        ("time", lambda t: f"{t}.000 +0100", "2024-01-11T23"),
        ("time", lambda t: int(t.replace(tzinfo=UTC).timestamp() * 1000), "2024-01-12T00"),
        ("Time (UTC+01:00)", str, "2024-01-11T23"),
        ("Time (CET/CEST)", str, "2024-01-11T23"),
        ("HourDK;HourUTC", lambda t: f"{later(t)};{t}", "2024-01-12T00"),
    ],
)
def test_zones(tmp_path, header, spell, start):
    assert read_curve(table(tmp_path, header, map(spell, HOURS)))[:2] == (VALUES, hourly(start, 50, "Z"))


def test_day_or_month_first_is_not_guessed(tmp_path):
    path = table(tmp_path, "time", ["01/02/2024 00:00", "01/02/2024 01:00"])
    with pytest.raises(InputError, match=r"row 2.*date_order"):
        read_curve(path)
    assert read_curve(path, date_order="dmy")[1] == hourly("2024-02-01", 2)
    assert read_curve(path, date_order="mdy")[1] == hourly("2024-01-02", 2)


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("start", ["2024-03-30T12:00", "2024-10-26T12:00"])
def test_a_clock_change_needs_the_zone(tmp_path, start, newest_first):
    times = [f"{time:%Y-%m-%d %H:%M}" for time in local_hours(start, 50)]
    path = table(tmp_path, "time", times, newest_first=newest_first)
    with pytest.raises(InputError, match=r"row \d+.*time_zone"):
        read_curve(path)
    assert read_curve(path, time_zone=DENMARK)[:2] == (VALUES, hourly(start, 50, "Z"))


def test_quarter_hours_through_the_repeated_hour(tmp_path):
    times = [f"{time:%Y-%m-%d %H:%M}" for time in local_hours("2024-10-26T20:00", 50, minutes=15)]
    values, _, notes = read_curve(table(tmp_path, "time", times, newest_first=True), time_zone=DENMARK)
    assert values == VALUES
    assert "15 minutes apart" in notes


@pytest.mark.parametrize("start", ["2024-03-29T23:00", "2024-10-25T22:00"])
@pytest.mark.parametrize("with_the_clock", [False, True])
def test_periods_through_a_clock_change(tmp_path, start, with_the_clock):
    times = local_hours(start, 50)
    dates = [time.date() for time in times]
    periods = [time.hour + 1 if with_the_clock else dates[: at + 1].count(time.date()) for at, time in enumerate(times)]
    path = table(tmp_path, "date;period", [f"{date};{period}" for date, period in zip(dates, periods, strict=True)])
    assert read_curve(path, time_zone=DENMARK)[:2] == (VALUES, hourly(start, 50, "Z"))


def test_the_skipped_hour_may_have_an_empty_row(tmp_path):
    times = hourly("2024-03-31T01", 3)
    assert read_curve(table(tmp_path, "time", times, [1, "", 3]), time_zone=DENMARK)[0] == [1, 3]
    with pytest.raises(InputError, match="row 3: the clock skips"):
        read_curve(table(tmp_path, "time", times, [1, 2, 3]), time_zone=DENMARK)


@pytest.mark.parametrize("mark", ["", "N/A", "n/e", "-", "NaN", "#DIV/0!"])
def test_empty_cells(tmp_path, mark):
    path = table(tmp_path, "time", HOURS, [10, mark, mark, 40, 50])
    with pytest.raises(InputError, match=r"row 3, column 'load'.*format\.gaps"):
        read_curve(path)
    values, _, notes = read_curve(path, gaps="interpolate")
    assert values == [10, 20, 30, 40, 50]
    assert "2 missing numbers are interpolated, the first at row 3" in notes
    values, _, notes = read_curve(path, hours=2, gaps="drop")
    assert values == [10, 40]
    assert "2 rows with gaps are left out" in notes


def test_missing_hours(tmp_path):
    path = table(tmp_path, "time", [*HOURS[:3], HOURS[5]], [10, 20, 30, 60])
    with pytest.raises(InputError, match=r"row 5: 2 rows are missing.*format\.gaps"):
        read_curve(path)
    with pytest.raises(InputError, match="2 rows are missing"):
        read_curve(path, hours=4)
    assert read_curve(path, hours=3)[0] == [10, 20, 30]
    assert read_curve(path, gaps="interpolate")[:2] == ([10, 20, 30, 40, 50, 60], hourly("2024-01-12", 6))
    assert read_curve(path, gaps="drop")[0] == [10, 20, 30, 60]


@pytest.mark.parametrize(
    ("times", "values", "keys", "message"),
    [
        (HOURS, [1, 2, "-"], {"gaps": "interpolate"}, "row 4.*at the start or the end"),
        ([*HOURS[:3], "2042-01-12 03:00"], VALUES, {"gaps": "interpolate"}, "row 5.*rows are missing"),
        ([*HOURS[:3], "2024-01-12 02:20"], VALUES, {}, "row 5.*between the steps"),
        ([*HOURS[:3], "2024-02-30 00:00"], VALUES, {}, "row 5.*not a valid date"),
        ([*HOURS[:3], ""], VALUES, {}, "row 5.*not a valid date"),
        ([*HOURS[:3], "2024-01-12 03:00Z"], VALUES, {}, "row 2.*names no zone"),
        (["2024年1月2日", "2024年1月1日"], VALUES, {}, "row 2.*time_columns"),
        (HOURS[:3], VALUES, {"hours": 4}, "only 3 hours"),
    ],
)
def test_faults_in_time(tmp_path, times, values, keys, message):
    with pytest.raises(InputError, match=message):
        read_curve(table(tmp_path, "time", times, values), **keys)


def test_rows_as_they_stand(tmp_path):
    path = table(tmp_path, "time", [HOURS[1], HOURS[0], HOURS[0]])
    assert read_curve(path, time_columns=[])[0] == VALUES[:3]
    assert read_curve(table(tmp_path, "hour", [hour % 24 for hour in range(50)]))[0] == VALUES
    assert read_curve(table(tmp_path, "hour", range(50), newest_first=True))[0] == VALUES
    assert read_curve(table(tmp_path, "uur", range(50), newest_first=True), time_columns=["uur"])[0] == VALUES


def test_two_price_areas(tmp_path):
    times = [f"{time:%Y-%m-%d %H:%M}" for time in local_hours("2024-10-26T23:00", 4)]
    lines = [f"{time};DK{area};{10 * area + at}" for at, time in enumerate(times) for area in (1, 2)]
    path = write(tmp_path, "\n".join(["HourDK;PriceArea;load", *lines[::-1]]))
    with pytest.raises(InputError, match=r'where = \{ PriceArea = "DK." \}.*sum_over'):
        read_curve(path)
    assert read_curve(path, time_zone=DENMARK, where={"pricearea": "dk2"})[0] == [20, 21, 22, 23]
    assert read_curve(path, time_zone=DENMARK, sum_over="PriceArea")[0] == [30, 32, 34, 36]
    with pytest.raises(InputError, match="no row has PriceArea = 'DK3'"):
        read_curve(path, where={"PriceArea": ["DK1", "DK3"]})


def test_a_sum_never_hides_a_missing_area(tmp_path):
    path = write(tmp_path, "hour,area,load\n0,a,1\n0,b,10\n1,a,2\n1,b,20\n2,a,3\n3,a,4\n3,b,40\n")
    with pytest.raises(InputError, match="1 row is missing"):
        read_curve(path, sum_over="area")
    assert read_curve(path, sum_over="area", gaps="interpolate")[0] == [11, 22, 33, 44]


@pytest.mark.parametrize(
    "cell", ["31.10.2021 0{0}:00 - 31.10.2021 0{1}:00 (CET/CEST)", "31.10.2021 0{0}:00 (CET/CEST)"]
)
def test_a_zone_at_the_end_of_each_cell(tmp_path, cell):
    rows = [f'"{cell.format(hour, hour + 1)}","{100 + 10 * row}"' for row, hour in enumerate((1, 2, 2, 3))]
    values, times, _ = read_curve(write(tmp_path, "\n".join(['"MTU","Hydro [MW]"', *rows])))
    assert (values, times) == ([100, 110, 120, 130], hourly("2021-10-30T23", 4, "Z"))

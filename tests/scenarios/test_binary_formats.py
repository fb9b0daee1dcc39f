from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pstray.errors import InputError
from tests.scenarios.reading import hourly, read_curve

HOURS = [datetime(2024, 1, 12) + timedelta(hours=hour) for hour in range(3)]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def parquet(folder, **columns):
    pq.write_table(pa.table(columns), folder / "table.parquet", row_group_size=2)
    return folder / "table.parquet"


def test_a_workbook_with_notes_and_a_title(tmp_path):
    rows = [[None, date(2024, 1, 12), time(hour), value] for hour, value in enumerate([38.857, "1.200,5", 7])]
    path = workbook(tmp_path, About=[["Hourly load"]], Data=[["Load"], [], [None, "Date", "Time", "MW"], *rows])
    assert read_curve(path)[:2] == ([38.857, 1200.5, 7], hourly("2024-01-12", 3))
    assert read_curve(path, decimal=",")[0] == [38.857, 1200.5, 7]


def test_drifting_workbook_times_are_rounded(tmp_path):
    rows = [[hour - timedelta(milliseconds=5 * at), at + 1] for at, hour in enumerate(HOURS)]
    assert read_curve(workbook(tmp_path, Data=[["time", "load"], *rows]))[1] == hourly("2024-01-12", 3)


def test_two_sheets_of_numbers_need_a_choice(tmp_path):
    path = workbook(tmp_path, Old=[["load"], [1]], New=[["load"], [2]])
    with pytest.raises(InputError, match=r"'Old', 'New'.*format\.sheet"):
        read_curve(path)
    assert read_curve(path, sheet="new")[0] == [2]


def test_a_formula_without_a_stored_result_is_a_gap(tmp_path):
    rows = [["time", "load"], [HOURS[0], 1], [HOURS[1], "=B2*2"], [HOURS[2], 3]]
    with pytest.raises(InputError, match="row 3, column 'load'"):
        read_curve(workbook(tmp_path, Data=rows))


@pytest.mark.parametrize(
    "load",
    [
        pa.array([3.0, 2.0, 1.0]),
        pa.array([3, 2, 1], pa.float32()),
        pa.array([3, None, 1], pa.int16()),
        pa.array([Decimal(3), Decimal(2), Decimal(1)]),
        pa.array(["3,0", "2", "1"]).dictionary_encode(),
    ],
)
def test_parquet_types(tmp_path, load):
    times = pa.array([hour.replace(tzinfo=UTC) for hour in HOURS[::-1]], pa.timestamp("ns", "Europe/Copenhagen"))
    path = parquet(tmp_path, load=load, __index_level_0__=times)
    assert read_curve(path, gaps="interpolate")[:2] == ([1, 2, 3], hourly("2024-01-12", 3, "Z"))


def test_parquet_date_and_time_columns(tmp_path):
    path = parquet(tmp_path, day=[date(2024, 1, 12)] * 2, at=[time(1), time(0)], load=[2.0, 1.0])
    assert read_curve(path)[:2] == ([1, 2], hourly("2024-01-12", 2))


@pytest.mark.parametrize(
    ("start", "message"),
    [(b"PAR1", "Parquet"), (b"PK\x03\x04", "xlsx"), (b"\xd0\xcf\x11\xe0", "old or encrypted"), (b"\x1f\x8b", "Unpack")],
)
def test_damaged_and_foreign_files(tmp_path, start, message):
    (tmp_path / "load").write_bytes(start + bytes(range(200)))
    with pytest.raises(InputError, match=message):
        read_curve(tmp_path / "load")

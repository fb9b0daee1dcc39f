import numpy as np
import pytest

from pstray.errors import InputError
from pstray.scenarios.options import TableOptions
from pstray.scenarios.tables.files import read_numbers
from tests.scenarios.reading import hourly, read_curve, write

CLEAN = "time,load,place\n2024-01-13 00:00,47132.5,Køge\n2024-01-13 01:00,38857,Køge\n2024-01-13 02:00,950.25,Køge\n"
VALUES, TIMES = [47132.5, 38857, 950.25], hourly("2024-01-13", 3)
NORDIC = CLEAN.replace(",", ";").replace(".", ",")


def column(*cells, delimiter=";"):
    return f"hour{delimiter}load\n" + "".join(f"{hour}{delimiter}{cell}\n" for hour, cell in enumerate(cells))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    path = write(tmp_path, CLEAN, encoding=encoding)
    assert read_curve(path, "load", where={"place": "Køge"})[:2] == (VALUES, TIMES)


def test_another_code_page_is_named_and_settled(tmp_path):
    path = write(tmp_path, CLEAN.replace("load", "Нагрузка").replace("ø", "o"), encoding="cp1251")
    with pytest.raises(InputError, match=r"format\.encoding"):
        read_curve(path, "Нагрузка")
    assert read_curve(path, "Нагрузка", encoding="cp1251")[0] == VALUES


@pytest.mark.parametrize(
    "text",
    [
        NORDIC,
        NORDIC.replace("47132,5", "47.132,5").replace("38857", "38.857"),
        NORDIC.replace("47132,5", "47\xa0132,5").replace("38857", "38\u202f857"),
        CLEAN.replace("47132.5", '"47,132.5"').replace("38857", '"38,857"'),
        CLEAN.replace("47132.5", "47'132.5").replace("38857", "3.8857E4"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\r\n") + ",,,\r\n",
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("time,load", "TIME , Load (MW)"),
        CLEAN.replace("place\n", "place\n,MW,\n"),
        CLEAN.replace("place\n", "place\n,-,\n"),
        "sep=;\n" + NORDIC,
        "Load, hourly\n\n" + NORDIC,
        "Exported,2024-02-01\nRows,3\n" + CLEAN,
        "When,What,Where\n" + CLEAN,
        CLEAN + "Total,86939.75,\n",
        CLEAN + "\nSource: the operator\n",
    ],
)
def test_forms_of_one_table(tmp_path, text):
    assert read_curve(write(tmp_path, text), "load")[:2] == (VALUES, TIMES)


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        (column("38.857", "950"), ",", [38857, 950]),
        (column("38.857", "950"), ".", [38.857, 950]),
        (column("38,857", "950"), ".", [38857, 950]),
        (column("38.857", "12,5"), ",", [38857, 12.5]),
        (column('"38,857"', "950", delimiter=","), ",", [38.857, 950]),
        (column("1.234", "950", delimiter=","), ",", [1234, 950]),
        ("load\n38,857\n950\n", ".", [38857, 950]),
    ],
)
def test_an_ambiguous_mark_is_refused_until_it_is_given(tmp_path, text, decimal, expected):
    path = write(tmp_path, text)
    with pytest.raises(InputError, match=r"row 2, column 'load'.*format\.decimal"):
        read_curve(path)
    assert read_curve(path, decimal=decimal)[0] == expected


def test_other_cells_settle_the_mark(tmp_path):
    assert read_curve(write(tmp_path, column("38.857", "40", delimiter=",")))[0] == [38.857, 40]
    assert read_curve(write(tmp_path, column("38.857", "0.125")))[0] == [38.857, 0.125]
    assert read_curve(write(tmp_path, "load\n38,857\n1234,5\n"))[0] == [38.857, 1234.5]
    values, _, notes = read_curve(write(tmp_path, "load;wind\n38.857;1.200,5\n950;3\n"), "load")
    assert values == [38857, 950]
    assert "decimal mark ','" in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (column("12,5", "13.5"), "row 2.*decimal comma.*row 3"),
        (column("12", "1_000"), "row 3.*not a number"),
        (column("12", "\x0113"), "row 3.*not a number"),
        (column("12", "13²"), "row 3.*not a number"),
        (column("12", "1.2.3"), "row 3.*not a number"),
        (column("12", "inf"), "row 3.*not a number"),
        (column("12", "1e999"), "row 3.*too large"),
        (column("about 12", "13", "14"), "row 2|header_row"),
        ("load\nabout 12\n13\n14\n", "row 1 or row 2.*header_row"),
        ("load\nbroken\n13\n14\n", "row 1 or row 2.*header_row"),
        ("load\n\n13\n14\n", "row 2.*there is no number"),
        ("load\n12\n\n14\n15\n", "row 3.*there is no number"),
        ("load\n11\n12\n13\nabout 14\n", "row 5.*not a number"),
        (column("12,5", "13,5", delimiter=","), "row 2: 3 cells under 2"),
        ("hour,load,\n0,12,5\n1,13,5\n", "row 2: 3 cells under 2"),
        ("hour,load,wind\n0,12,1\n1,2\n2,14,1\n", "row 3: 2 cells under 3"),
        ('hour,load\n0,"12\n1,13\n', "row 2.*quotes"),
        ("12.5\n13.5\n", "row 1.*not column names"),
        ("load\n1\n2\n3\n4\n10\n", "row 6.*sum"),
        ("load,load\n1,2\n", "2 columns are called"),
        ("time,load\n", "no rows of data"),
        ("", "empty"),
    ],
)
def test_faults_name_their_row(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_curve(write(tmp_path, text), "load")


@pytest.mark.parametrize("text", ["load\r\r\n1\r\r\n2\r\r\n", "Title\n\nload\n1\n2\n\n", "load\nMW\n1\n2\n"])
def test_one_column(tmp_path, text):
    assert read_curve(write(tmp_path, text))[0] == [1, 2]


def test_several_numeric_columns_need_a_choice(tmp_path):
    path = write(tmp_path, "load,wind\n1,2\n")
    with pytest.raises(InputError, match=r"scenarios\.column"):
        read_curve(path)
    with pytest.raises(InputError, match="Did you mean 'load'"):
        read_curve(path, "laod")


@pytest.mark.parametrize("seed", range(20))
def test_any_spelling_gives_the_numbers_or_a_message(tmp_path, seed):
    random = np.random.default_rng(seed)
    for decimal, thousands in [(".", ""), (",", ""), (".", ","), (",", "."), (",", " ")]:
        digits = int(random.integers(0, 5))
        values = np.round(10 ** random.uniform(0, 6.5, 3), digits).tolist()
        cells = [f"{value:,.{digits}f}".translate(str.maketrans({",": thousands, ".": decimal})) for value in values]
        path = write(tmp_path, column(*cells))
        assert read_curve(path, decimal=decimal)[0] == values
        try:
            assert read_curve(path)[0] == values
        except InputError as error:
            assert "format.decimal" in str(error)


def test_read_numbers_keeps_the_file_order(tmp_path):
    names, values = read_numbers(write(tmp_path, "gen_1;t;b\n1;2;0,5\n-1;1;0\n0;2;3\n1;0;0\n1;5;3,5\n"), TableOptions())
    assert names == ("gen_1", "t", "b")
    assert values.tolist() == [[1, 2, 0.5], [-1, 1, 0], [0, 2, 3], [1, 0, 0], [1, 5, 3.5]]
    with pytest.raises(InputError, match="row 3, column 'b': there is no number"):
        read_numbers(write(tmp_path, "a,b\n1,2\n3,\n"), TableOptions())


def test_ceilings(tmp_path, monkeypatch):
    monkeypatch.setattr("pstray.scenarios.tables.table.MAX_SCENARIOS", 2)
    with pytest.raises(InputError, match="more than 2 rows"):
        read_curve(write(tmp_path, CLEAN))
    monkeypatch.setattr("pstray.scenarios.tables.files.MAX_TABLE_FILE_BYTES", 10)
    with pytest.raises(InputError, match="above the limit"):
        read_curve(write(tmp_path, CLEAN))

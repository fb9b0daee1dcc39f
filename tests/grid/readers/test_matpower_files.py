import numpy as np
import pytest
from scipy.io import savemat

from pstray.errors import InputError
from pstray.grid.options import GridOptions
from pstray.grid.readers import grid_from_matpower
from tests.grid.readers.helpers import assert_same_grid, noted, read, small_case, small_case_text

NAMES = "mpc.bus_name = {'Århus'; 'B'; 'C'; 'D'; 'E'};\n"


def read_text(tmp_path, text, encoding="utf-8"):
    (tmp_path / "small.m").write_bytes(text.encode(encoding))
    return read(tmp_path / "small.m")


def expected(**fields):
    return grid_from_matpower(small_case() | fields, GridOptions())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        (";\n", "\n"),
        ("\n", "\r\n"),
        ("\n", "\r"),
        (";\n\t", "; "),
        ("mpc", "grid"),
        ("\t0\t", ", 0, "),
        ("function mpc = small", ""),
        ("\t", "\u00a0"),
        ("90.5", "181/2"),
    ],
)
def test_spellings_of_one_case(tmp_path, old, new):
    assert_same_grid(read_text(tmp_path, small_case_text().replace(old, new)), expected())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    grid = read_text(tmp_path, small_case_text() + NAMES, encoding)
    assert grid.buses.name[0] == "Århus"
    assert noted(grid, "Windows-1252") == (encoding == "cp1252")


def test_version_1_of_the_format(tmp_path):
    text = small_case_text().replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen, branch, areas, gencost]")
    assert_same_grid(read_text(tmp_path, text), expected())


def test_statements_after_the_tables_are_applied_and_noted(tmp_path):
    statements = """define_constants;
        ohms = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / ohms;
        mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;"""
    grid = read_text(tmp_path, small_case_text() + statements)
    np.testing.assert_allclose(grid.branches.susceptance, expected().branches.susceptance * 1444)
    np.testing.assert_allclose(grid.buses.demand_mw, [0, 0.0905, 0.12, -0.015])
    assert noted(grid, "on line 33, 34")


def test_a_statement_that_cannot_be_applied_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"small\.m, line 31: 'scale_load' is not supported.*savecase"):
        read_text(tmp_path, small_case_text() + "mpc = scale_load(2, mpc);")


def test_a_file_cut_off_inside_a_table_gives_a_message(tmp_path):
    text = small_case_text()
    for length in range(0, text.index("mpc.gencost") - 2, 11):
        with pytest.raises(InputError, match=r"small\.m"):
            read_text(tmp_path, text[:length])


def test_rts_gmlc(real_data):
    grid = read(real_data / "rts-gmlc" / "RTS_GMLC.m")
    generators = grid.generators
    assert (grid.n_buses, grid.n_branches, set(grid.buses.area)) == (73, 120, {"1", "2", "3"})
    assert (grid.buses.name[0], generators.name[0]) == ("ABEL", "101_CT_1")
    assert generators.cost[0] == pytest.approx((2298.06357 - 1085.77625) / 12)
    assert generators.renewable.sum() == 61
    wind = generators.name.index("309_WIND_1")
    assert generators.renewable[wind]
    assert not generators.in_service[wind]


@pytest.mark.parametrize("as_struct", [True, False])
def test_mat_files(tmp_path, as_struct):
    names, fuels = ["Århus", "B", "", "D", "E"], ["coal", "hydro", "wind", "ng"]
    case = small_case() | {"bus_name": np.array(names, dtype=object)[:, None], "genfuel": np.array(fuels)}
    savemat(tmp_path / "small.mat", {"mpc": case} if as_struct else case)
    assert_same_grid(read(tmp_path / "small.mat"), expected(bus_name=names, genfuel=fuels))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"summer": small_case(), "winter": small_case()}, r"several cases \(summer, winter\)"),
        ({"x": 1}, "no MATPOWER case"),
        (b"", "-v7"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "-v7"),
    ],
)
def test_mat_files_without_one_case(tmp_path, content, message):
    path = tmp_path / "bad.mat"
    if isinstance(content, bytes):
        path.write_bytes(content)
    else:
        savemat(path, content)
    with pytest.raises(InputError, match=message):
        read(path)


def test_what_a_mat_file_unpacks_to_obeys_the_limit(tmp_path, monkeypatch):
    savemat(path := tmp_path / "packed.mat", {"mpc": small_case(), "more": np.zeros(300_000)}, do_compression=True)
    assert read(path).n_buses == 4
    monkeypatch.setattr("pstray.grid.readers.matpower.mat_file.MAX_GRID_FILE_BYTES", 2**21)
    with pytest.raises(InputError, match="unpacks to over the limit of 2 MB"):
        read(path)

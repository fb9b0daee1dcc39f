"""Names that would steer the output, and stored files that are damaged."""

import json
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

import pstray
from pstray.cli import main
from pstray.cli.terminal import Terminal
from pstray.execution.codec import decode, encode
from pstray.grid.network import Links
from pstray.storage.artefacts import has_inputs, load_case
from pstray.storage.results import Folder
from pstray.storage.schema import SHAPES
from pstray.storage.store import Store
from tests.scenarios.grids import small_grid, with_loads

ODD, PLAIN = "a\nb\0c\u202ed\u2028e\x1bf\x85g", "a b c d e f g"
KEPT = "K\u00f8ge\u00a01 \u0645\u06cc\u200c\u0631\u0648\u062f"


def test_names_enter_on_one_line_and_keep_their_letters():
    grid = with_loads(small_grid())
    scenarios = pstray.make_scenarios(grid, load_profile=[1.0])
    named = [(part, "name") for part in (grid.buses, grid.branches, grid.generators, grid.loads, Links.none())]
    named += [(grid.buses, "area"), (grid.generators, "fuel"), (grid, "notes"), (scenarios.units, "label")]
    for part, attribute in [*named, (scenarios, "time"), (scenarios, "notes")]:
        assert getattr(replace(part, **{attribute: (ODD, KEPT)}), attribute) == (PLAIN, KEPT)
    assert replace(grid, name=ODD).name == PLAIN


@pytest.mark.parametrize("name", [ODD, PLAIN])
def test_a_unit_is_found_by_its_name_in_the_file_or_as_shown(name):
    grid = small_grid()
    grid = replace(grid, generators=replace(grid.generators, name=(ODD, "a_b_c_d_e_f_g", "")))
    set_points = {name: 5, "gen_2": 0, "load_20": 2, "load_30": 3}
    scenarios = pstray.make_scenarios(grid, set_points=set_points, overrides={f"units.{name}.cost": 77})
    assert (scenarios.set_points[0, 0], scenarios.units.cost[0]) == (5, 77)


def test_errors_and_lines_of_output_stay_on_one_line(capsys):
    assert str(pstray.InputError(ODD)) == PLAIN
    terminal = Terminal(quiet=False, as_json=False)
    terminal.show(lambda: [ODD, "next"], dict)
    terminal.warn(ODD)
    assert capsys.readouterr() == (f"{PLAIN}\nnext\n", f"{PLAIN}\n")


def solved(folder):
    return pstray.solve("three-bus", out=folder, overrides={"solve.mu": 100}, workers=1, report=False)


def test_names_that_an_earlier_release_stored_come_back_on_one_line(tmp_path):
    (run,) = solved(tmp_path).runs
    path = tmp_path / "inputs" / f"{run['inputs_id']}.npz"
    stored = decode(path.read_bytes(), SHAPES)
    vars(stored.case).update(notes=(ODD,), time=(ODD,))
    vars(stored.case.grid.branches).update(name=(ODD,) * 3)
    path.write_bytes(encode(stored, SHAPES))
    for name, column, cell in (("runs", "pst_labels", [ODD]), ("runs", "notes", [ODD]), ("lines", "label", ODD)):
        table = pq.read_table(path := tmp_path / f"{name}.parquet")
        pq.write_table(table.drop(column).append_column(column, pa.array([cell] * len(table))), path)
    path = tmp_path / "points" / f"{run['run_id']}.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"rivals": [{"labels": [ODD]}]}))
    Store(tmp_path).update_manifest(screening={"notes": [ODD]})
    results, case = pstray.load_results(tmp_path), load_case(Store(tmp_path), run["inputs_id"])
    assert {*case.notes, *case.time, *case.grid.branches.name} == {PLAIN}
    assert results.runs[0]["pst_labels"] == results.runs[0]["notes"] == [PLAIN]
    assert Folder(results).record(run["run_id"])["rivals"] == [{"labels": [PLAIN]}]
    assert Folder(results).manifest["screening"] == {"notes": [PLAIN]}
    assert set(results.table("lines")["label"].to_pylist()) == {PLAIN}


def test_damage_to_the_stored_scenarios_is_noticed_and_mended(tmp_path):
    (run,) = solved(tmp_path).runs
    (path,) = tmp_path.glob("inputs/*.npy")
    whole = path.read_bytes()
    for damaged in (whole[:20] + b"(" + whole[21:], whole[:-16] + bytes(16)):
        path.write_bytes(damaged)
        assert not has_inputs(Store(tmp_path), run["inputs_id"])
    result = CliRunner().invoke(main, ["report", str(tmp_path)])
    assert result.exit_code == 2
    assert f"{path.name}: the file is missing or damaged. Run the study again." in result.stderr
    solved(tmp_path)
    assert path.read_bytes() == whole


def test_no_damaged_byte_in_an_archive_changes_what_is_read(tmp_path):
    """The array is longer than what `zipfile` reads ahead, so a shorter shape would stop before the checksum."""
    store, numbers = Store(tmp_path), np.arange(9000.0)
    whole = encode(numbers)
    flips = [(at, bit) for at in (*range(200), *range(len(whole) - 400, len(whole))) for bit in (1, 8)]
    for at, bit in flips:
        (tmp_path / "a.npz").write_bytes(whole[:at] + bytes([whole[at] ^ bit]) + whole[at + 1 :])
        found = store.read("a.npz", lambda content: decode(content, ()))
        assert found is None or np.array_equal(found, numbers)

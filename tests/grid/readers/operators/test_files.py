import bz2
import gzip
import lzma
import subprocess
import sys
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile

import pytest

from pstray.errors import InputError
from tests.grid.readers.helpers import assert_same_grid, noted, read
from tests.grid.readers.operator_files import coupled_ucte_text, tied_ucte_text, xiidm_text
from tests.grid.readers.operators.cgmes_files import Cgmes
from tests.grid.readers.operators.psse_files import pst, raw_text

pytest.importorskip("pypowsybl")


def zipped(**members):
    with ZipFile(data := BytesIO(), "w", ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return data.getvalue()


@pytest.mark.parametrize(("suffix", "library"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_a_compressed_file_is_the_plain_one(read_text, tmp_path, suffix, library):
    path, data = tmp_path / f"grid.xiidm.{suffix}", library.compress(xiidm_text().encode())
    path.write_bytes(data)
    assert_same_grid(read(path), read_text("grid.xiidm", xiidm_text()))
    path.write_bytes(data[:-20])
    with pytest.raises(InputError, match="cannot be unpacked"):
        read(path)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("one.zip", zipped(grid_raw=" " * 5000)),
        ("sum.zip", zipped(a_xml=" " * 3000, b_xml=" " * 3000)),
        ("nested.zip", zipped(a_zip=zipped(a_xml=" " * 3000), b_zip=zipped(b_xml=" " * 3000))),
        ("grid.uct.gz", gzip.compress(b" " * 5000)),
    ],
    ids=["one", "sum", "nested", "gz"],
)
def test_what_a_file_unpacks_to_obeys_the_limit(tmp_path, monkeypatch, name, data):
    monkeypatch.setattr("pstray.grid.readers.powsybl.files.MAX_GRID_FILE_BYTES", 4000)
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"{name}: unpacked, .* is above the limit"):
        read(tmp_path / name)


@pytest.mark.parametrize("name", ["case.m.gz", "grid.xiidm.zst", "grid.tar.gz"])
def test_other_packed_files_are_to_be_unpacked(tmp_path, name):
    (tmp_path / name).touch()
    with pytest.raises(InputError, match="Unpack it"):
        read(tmp_path / name)


def test_every_reading_gives_the_same_grid(tmp_path):
    """pypowsybl's order can change from one reading to the next, also within a process."""
    texts = {"a.uct": tied_ucte_text(), "b.uct": coupled_ucte_text(300), "c.xiidm": xiidm_text()}
    texts["d.raw"] = raw_text(transformer=[pst()])
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "cgmes").mkdir()
    paths = [*(tmp_path / name for name in texts), Cgmes().save(tmp_path / "cgmes")]
    for path in paths:
        assert_same_grid(read(path), read(path))


@pytest.mark.parametrize(
    ("suffix", "data"),
    [
        ("xml", b" " * 3000),
        ("xml.gz", gzip.compress(b" " * 3000)),
        ("zip", zipped(a_xml=" " * 3000)),
        ("zip", zipped(a_zip=zipped(a_xml=" " * 3000))),
    ],
    ids=["plain", "gz", "zip", "nested"],
)
def test_the_limit_holds_for_the_sum_of_a_folder(tmp_path, monkeypatch, suffix, data):
    monkeypatch.setattr("pstray.grid.readers.powsybl.files.MAX_GRID_FILE_BYTES", 4000)
    for name in "ab":
        (tmp_path / f"{name}.{suffix}").write_bytes(data)
    with pytest.raises(InputError, match=f"{tmp_path.name}: unpacked, .* is above the limit"):
        read(tmp_path)


IN_THREADS = """
import logging, sys, threading
import pstray

def load():
    buses.append(pstray.load_grid(sys.argv[1]).n_buses)

buses = []
for at_once in (1, 1, 1, 4, 4):
    threads = [threading.Thread(target=load) for _ in range(at_once)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
load()
print(buses, logging.root.manager.disable)
"""


def test_threads_that_come_and_go_can_read_and_leave_the_logs_on(tmp_path):
    """In a new process, as it matters which thread first imports pypowsybl."""
    (path := tmp_path / "grid.xiidm").write_text(xiidm_text())
    assert subprocess.check_output([sys.executable, "-c", IN_THREADS, path], text=True).strip() == f"{[2] * 12} 0"


@pytest.mark.parametrize(("least", "is_warning"), [(-80, True), (-30, False)])
def test_a_pump_that_could_move_and_is_held_is_a_warning(read_text, least, is_warning):
    pump = f"""<generator id="Pump" energySource="HYDRO" minP="{least}" maxP="-30" voltageRegulatorOn="false"
 targetP="-30" targetQ="0" bus="B" connectableBus="B"/>"""
    grid = read_text("grid.xiidm", xiidm_text().replace("<load ", f"{pump}<load "))
    assert noted(grid, "Pmax is not positive: Pump")
    assert noted(grid, "Warning: Held at the set point") == is_warning

"""Each numbered folder holds a study and its results as that format's first release wrote them. Never edit one."""

import shutil
from pathlib import Path

import pytest

import pstray
from pstray.storage.store import FORMAT_VERSION


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_folder_opens_whole_and_resumes(tmp_path, monkeypatch, version):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / str(version), tmp_path / "copy"))
    results = pstray.load_results("stored")
    cheap, dear = results.runs
    assert (cheap["psts"], dear["worst_case_cost"]) == ([2], pytest.approx(3000, rel=1e-5))
    assert pstray.verify(results, workers=1).ok
    orders = pstray.apply(results, [[0, 200, 150, 50, 400]], run_id=dear["run_id"]).table
    assert orders["gen_1"][0].as_py() == pytest.approx(100, abs=0.01)
    assert "build a PST on 1-3" in pstray.write_report(results).read_text(encoding="utf-8")
    assert (
        bool(results.notes)
        == (version == 1)
        == (set(results.notes) & set(pstray.verify(results, workers=1).notes) != set())
    )
    again = pstray.solve("three-bus.toml", out="stored", workers=1, report=False)
    assert [run["psts"] for run in again.runs] == [[2], []]
    assert pstray.load_results(again.earlier).runs == [cheap, dear]

"""Each numbered folder holds a study and its results as that format's first release wrote them. Never edit one."""

import shutil
from dataclasses import fields
from pathlib import Path

import pytest

import pstray
from pstray.storage.schema import SHAPES
from pstray.storage.store import FORMAT_VERSION
from pstray.version import REVISION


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
    outdated = version < REVISION
    assert bool(results.notes) == outdated
    assert set(results.notes) <= set(pstray.verify(results, workers=1).notes)
    again = pstray.solve("three-bus.toml", out="stored", workers=1, report=False)
    assert [run["psts"] for run in again.runs] == [[2], []]
    assert not again.notes
    assert (pstray.load_results(again.earlier) if outdated else again).runs == [cheap, dear]


def test_a_stored_year_opens_with_its_business_case(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "2", tmp_path / "copy"))
    results = pstray.load_results("year")
    assert pstray.verify(results, workers=1).ok
    assert pstray.apply(results, [[0, 200, 150, 50, 400]]).table["within_limits"].to_pylist() == [True]
    assert results.table("benefits")["saving"][0].as_py() > 0
    assert "pays back" in pstray.write_report(results).read_text(encoding="utf-8")


@pytest.mark.parametrize("version", range(3, FORMAT_VERSION + 1))
def test_a_stored_year_opens_with_its_rivals_curative_moves_and_ac(tmp_path, monkeypatch, version):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / str(version), tmp_path / "copy"))
    results = pstray.load_results("planned")
    assert all(len(results.table(name)) for name in ("rivals", "curative", "ac", "ac_sites"))
    assert pstray.verify(results, ac=True, workers=1).runs[0]["ac_verified"]
    assert len(pstray.apply(results, [[250, 0, 250]]).curative)
    page = pstray.write_report(results).read_text(encoding="utf-8")
    assert all(title in page for title in ("against its rivals", "Moves after an outage", "The DC model beside AC"))


def test_every_stored_name_is_a_field():
    """Renaming a field must come with `stored=attribute` in the schema."""
    for shape in SHAPES:
        assert set(shape.attributes.values()) <= {part.name for part in fields(shape.cls)}, shape.name

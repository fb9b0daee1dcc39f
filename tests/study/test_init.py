import tomllib
from pathlib import Path

import pytest

import pstray
from pstray.study.settings.loading import bundled_studies


def test_the_commented_choices_work_as_the_comments_say(tmp_path):
    text = pstray.init_study(bundled_studies()["three-bus"].with_suffix(".m"), tmp_path / "mine.toml").read_text()
    assert tomllib.loads(text)["objective"] == {"cost": "mean"}
    for start in ("[uncertainty]", "set =", "[policy]", "features =", "[economics]", "investment ="):
        text = text.replace(f"\n# {start}", f"\n{start}")
    (tmp_path / "paper.toml").write_text(text.replace('cost = "mean"', 'cost = "worst"').replace("\nmu =", "\n# mu ="))
    (run,) = pstray.solve(tmp_path / "paper.toml", overrides={"scenarios.hours": 100}, workers=1).runs
    assert (run["set"], run["policy_kind"], round(run["mu"])) == ("pca-box", "affine", 135)


def test_one_file_of_an_operator_is_enough_and_brings_its_psts(real_data, tmp_path):
    pytest.importorskip("pypowsybl")
    grid = tmp_path / "hour [1].uct"
    grid.write_bytes((real_data / "operator-formats" / "TestCase12Nodes_2_PSTS.uct").read_bytes())
    path = pstray.init_study(grid, tmp_path / "mine.toml")
    study = tomllib.loads(Path(path).read_text(encoding="utf-8"))
    assert study["redispatch"]["minimise"] == "volume"
    assert [str(branch) for branch in study["pst"]["existing"]] == list(study["pst"]["sites"])
    assert len(study["pst"]["existing"]) == 2
    assert any("declares PSTs on" in note for note in pstray.check(path).notes)
    assert len(pstray.screen(path, workers=1).table("screening"))

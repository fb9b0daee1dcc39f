import tomllib
from pathlib import Path
from zipfile import ZipFile

import pytest
from click.testing import CliRunner

import pstray
from pstray.cli import main
from pstray.errors import InputError
from pstray.scenarios.snapshots.patterns import hourly_pattern
from pstray.study.settings.loading import bundled_studies
from tests.scenarios.snapshot_files import hour, write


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
    assert "sites" not in study["pst"]
    assert len(study["pst"]["existing"]) == 2
    assert any("declares PSTs on" in note for note in pstray.check(path).notes)
    assert len(pstray.screen(path, workers=1).table("screening"))


@pytest.mark.parametrize("given", [["day [1]"], ["day [1]/*.m"], ["day [1]/h9.m", "day [1]/h10.m"]])
def test_a_folder_a_pattern_and_what_a_shell_makes_of_it_give_one_study(tmp_path, monkeypatch, given):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "day [1]", hour(), hour())
    (tmp_path / "day [1]" / "readme.txt").touch()
    assert CliRunner().invoke(main, ["init", *given], catch_exceptions=False).exit_code == 0
    study = tomllib.loads((tmp_path / "day [1].toml").read_text(encoding="utf-8"))
    assert (study["grid"]["file"], study["scenarios"]) == ("day [1]/h9.m", {"snapshots": "day [1]/*.m"})
    assert pstray.check("day [1].toml").scenarios == 2


def test_a_day_with_a_line_out_is_studied_on_the_whole_network_and_runs(tmp_path):
    write(tmp_path / "day", hour(branch={(0, 10): 0}), hour(branch={(0, 3): 0.2}), hour(), hour())
    path = pstray.init_study(tmp_path / "day", tmp_path / "mine.toml", overrides={"grid.links.1.max_mw": 80})
    study = tomllib.loads(path.read_text(encoding="utf-8"))
    assert (study["grid"]["file"], study["scenarios"]["other_topology"]) == ("day/h11.m", "reference")
    assert study["grid"]["links"] == {"1": {"max_mw": 80}}
    (run,) = pstray.solve(path, workers=1).runs
    assert (run["status"], run["verified"]) == ("optimal", True)


def profile(kind, area="north"):
    tags = f"<md:Model.profile>/{kind}/1</md:Model.profile><md:Model.modelingAuthoritySet>{area}</md:Model.modeling"
    return f"<rdf:RDF><md:FullModel>{tags}AuthoritySet></md:FullModel></rdf:RDF>"


EQ, SSH, SOUTH = profile("EquipmentCore"), profile("SteadyStateHypothesis"), profile("SteadyStateHypothesis", "south")


def filled(folder, files):
    """A list stands for the members of a zip file."""
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        if isinstance(content, str):
            (folder / name).write_text(content)
            continue
        with ZipFile(folder / name, "w") as archive:
            for number, member in enumerate(content):
                archive.writestr(f"{number}.xml", member)
    return str(folder)


@pytest.mark.parametrize(
    ("files", "pattern"),
    [
        ({"buses.csv": "", "old.nc": ""}, ""),
        ({"EQ.xml": EQ, "SSH.xml": SSH}, ""),
        ({"EQ.zip": [EQ], "SSH.zip": [SSH]}, ""),
        ({"north.zip": [EQ, SSH], "south.zip": [EQ, SOUTH]}, ""),
        ({"0030.zip": [EQ, SSH], "0130.zip": [EQ, SSH]}, "*.zip"),
        ({"0030.xml": "<iidm:network/>", "0130.xml": "<iidm:network/>"}, "*.xml"),
        ({"0030/SSH.xml": SSH, "0130/SSH.xml": SSH}, "*"),
        ({"monday/0030.uct": "", "tuesday/0030.uct": ""}, "**/*.uct"),
        ({"0030.uct": "", "0130.UCT": ""}, "*.[uU][cC][tT]"),
    ],
)
def test_a_folder_is_one_grid_or_many_hours(tmp_path, files, pattern):
    assert hourly_pattern(filled(tmp_path, files)) == (pattern and str(tmp_path / pattern))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"readme.txt": ""}, "holds no grid file"),
        ({"0030.uct": "", "0030.raw": ""}, r"several kinds\. Give one pattern, in quotes: .*\*\.raw"),
        ({"EQ.xml": EQ, "0030.xml": SSH, "0130.xml": SSH}, "CGMES profiles of several hours"),
    ],
)
def test_a_folder_that_is_neither_is_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        pstray.init_study(filled(tmp_path, files), tmp_path / "mine.toml")


def test_files_that_no_pattern_matches_are_refused(tmp_path):
    filled(tmp_path, {"a.m": "", "b.m": "", "c.m": ""})
    with pytest.raises(InputError, match="no simple pattern matches just these"):
        pstray.init_study([tmp_path / "a.m", tmp_path / "b.m"], tmp_path / "mine.toml")

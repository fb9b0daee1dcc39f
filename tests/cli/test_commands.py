import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner
from pypower.api import ppoption, rundcpf

import pstray
from pstray.cli import main
from pstray.study.settings.loading import bundled_studies

HALF_WIND = "gas,lignite,wind_2,wind_3,load_1\n0,200,150,50,400\n"


def invoke(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three-bus")
    return folder, invoke("run", "three-bus", "--out", folder, "--workers", 1)


@pytest.fixture
def folder(solved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(solved[0], tmp_path / "results")


@pytest.fixture
def no_report(solved, monkeypatch):
    """For runs that would draw the report of `solved` again."""
    monkeypatch.setattr("pstray.api.write_report", lambda results: None)


def test_run_tells_where_the_equivalent_sites_the_saving_and_the_proof(solved):
    folder, result = solved
    assert (result.exit_code, result.stderr) == (0, "")
    for part in (
        "build a PST on 1-3 (branch 2)",
        "a saving of 3,000",
        "same on 1-2 (branch 1), 2-3",
        "Proved optimal",
        "Verified",
    ):
        assert part in result.stdout
    assert "\x1b" not in result.stdout
    assert (folder / "report.html").is_file()


def test_the_tables_have_the_promised_columns(solved):
    promised = {
        "runs": "run_id method mu epsilon status objective worst_case_cost lower_bound psts verified max_violation_mw "
        "seconds solve.mu",
        "policies": "run_id control input coefficient",
        "verification": "run_id scenario cost max_loading violation_mw",
        "lines": "branch from_bus to_bus limit_mw min_flow_mw max_flow_mw",
        "frontier": "n_psts psts worst_case_cost mu_min mu_max",
    }
    for name, columns in promised.items():
        assert set(columns.split()) <= set(pq.read_table(solved[0] / f"{name}.parquet").column_names)


def test_json_and_quiet(folder):
    arguments = ("three-bus", "--out", folder, "--workers", 1)
    data = json.loads(invoke("--json", "run", *arguments).stdout, parse_constant=pytest.fail)
    assert [run["psts"] for run in data["runs"]] == [[2], []]
    assert invoke("run", *arguments, "--quiet").output == ""
    assert json.loads(invoke("status", folder, "--json").stdout)["statuses"] == {"optimal": 2}
    assert json.loads(invoke("check", "three-bus", "--json").stdout)["overloaded_lines"][0]["branch"] == 3
    assert json.loads(invoke("screen", "three-bus", "--json").stdout)["screening"][0]["branches"] == [1, 2, 3]


def test_help_loads_no_heavy_library_and_has_an_example_for_each_command():
    code = (
        "import sys; from pstray.cli import main; main(['run', '--help'], standalone_mode=False); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pydantic", "ray", "rich"} & set(loaded)
    for name in main.commands:
        assert f"Example:\n    pstray {name} " in invoke(name, "--help").stdout
    assert all(name in invoke("--help").stdout for name in bundled_studies())
    assert pstray.__version__ in invoke("--version").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "ieee93"), "Did you mean 'ieee39'"),
        (("run", "three-bus", "--set", "solve.mu"), "write key=value"),
        (("check", "three-bus", "--set", "solve.mus=1"), "Did you mean 'solve.mu'"),
        (("screen", "three-bus", "--set", "sweep.scenarios.seed=[1,2]"), "no sweep over scenarios.seed"),
        (("report", "."), "no result folder"),
        (("report", "results", "--run", "zzz"), "no point 'zzz'"),
        (("apply", "results", "absent.csv"), "name one point"),
        (("verify", "results", "--scenarios", "absent.csv"), "absent.csv: no such file"),
        (("verify", "results", "--out", "results/runs.parquet"), "there already"),
        (("run", "three-bus", "--out", "results/runs.parquet", "--workers", 1), "cannot be used as a folder"),
        (("init", "absent.m"), "no such file"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(folder, arguments, message):
    result = invoke(*arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_an_infeasible_point_exits_with_0_and_names_its_lines(folder):
    fixed = [part for unit in ("gas", "lignite", "wind_2", "wind_3") for part in ("--set", f"units.{unit}.fixed=true")]
    result = invoke("run", "three-bus", "--set", "pst.max_count=0", "--workers", 1, *fixed)
    assert result.exit_code == 0
    assert "The least total overload is 33.33 MW, with 33.33 MW on 2-3 (branch 3)" in result.stdout


def test_verify_catches_a_spoilt_table(folder):
    assert invoke("verify", folder).exit_code == 0
    policies = pq.read_table(folder / "policies.parquet")
    halved = pc.multiply(policies["coefficient"], 0.5)
    pq.write_table(policies.set_column(3, "coefficient", halved), folder / "policies.parquet")
    result = invoke("verify", folder)
    assert result.exit_code == 1
    assert "FAILED" in result.stdout


def test_verify_says_which_new_scenarios_lie_outside_the_set(folder, tmp_path):
    (tmp_path / "inside.csv").write_text(HALF_WIND)
    (tmp_path / "both.csv").write_text(HALF_WIND + "0,200,300,0,500\n")
    assert invoke("verify", folder, "--scenarios", "inside.csv").exit_code == 0
    result = invoke("verify", folder, "--scenarios", "both.csv", "--out", "checked.csv")
    assert result.exit_code == 1
    assert "Outside the set, where nothing is guaranteed: 1 scenario (1)" in result.stdout
    assert pyarrow.csv.read_csv("checked.csv")["in_set"].to_pylist() == [True, False] * 2


@pytest.mark.filterwarnings("ignore:the matrix subclass:PendingDeprecationWarning")
@pytest.mark.parametrize("point", [0, 1])
def test_an_applied_hour_has_the_same_flows_in_pypower(folder, tmp_path, point):
    (tmp_path / "hours.csv").write_text(HALF_WIND + "200,200,0,0,400\n")
    results = pstray.load_results(folder)
    run_id = results.runs[point]["run_id"]
    result = invoke(
        "apply", folder, "hours.csv", "--run", run_id[:6], "--out", "orders.parquet", "--matpower", "hour.m"
    )
    assert result.exit_code == 0
    orders, policy = pq.read_table("orders.parquet").to_pylist()[0], results.policy(run_id)
    assert [orders[name] for name in policy.controls] == pytest.approx(policy([0, 200, 150, 50, 400]), abs=1e-6)
    text = re.sub(r"%.*", "", (tmp_path / "hour.m").read_text())
    tables = {name: re.search(rf"mpc\.{name} = \[(.*?)\]", text, re.S)[1] for name in ("bus", "gen", "branch")}
    case = {name: np.array([row.split() for row in rows.split(";")[:-1]], dtype=float) for name, rows in tables.items()}
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
    flows = rundcpf(case | {"version": "2", "baseMVA": 100.0}, ppoption(VERBOSE=0, OUT_ALL=0))[0]["branch"][:, 13]
    assert np.abs(flows / [285, 300, 200 / 3]).max() == pytest.approx(orders["max_loading"], abs=1e-6)
    assert orders["max_loading"] <= 1 + 1e-6


def test_apply_rounds_to_taps_and_flags_states_outside_the_set():
    results = pstray.solve("three-bus", overrides={"solve.mu": 1, "pst.tap_step_deg": 0.25}, workers=1)
    table = pstray.apply(results, [[0, 200, 150, 50, 400], [100, 100, 0, 0, 200]]).table
    assert table["in_set"].to_pylist() == [True, False]
    assert table["pst_2"][0].as_py() != 0
    assert pc.multiply(table["pst_2"], 4).cast(pa.int64()).null_count == 0


def test_init_writes_a_study_that_runs_and_overwrites_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid = shutil.copy(bundled_studies()["three-bus"].with_suffix(".m"), tmp_path / 'my "grid".m')
    assert invoke("init", grid, "--out", "studies/mine.toml").exit_code == 0
    assert invoke("init", grid, "--out", "studies/mine.toml").exit_code == 2
    result = invoke("run", "studies/mine.toml", "--set", "scenarios.hours=200", "--json")
    assert [run["status"] for run in json.loads(result.stdout)["runs"]] == ["optimal"]
    assert (tmp_path / "results" / "mine" / "report.html").is_file()


def test_a_sweep_over_grids_names_the_lines_of_the_right_one(tmp_path):
    grid = bundled_studies()["three-bus"].with_suffix(".m")
    (tmp_path / "turned.m").write_text(grid.read_text().replace("\t1\t2\t0\t0.1", "\t2\t1\t0\t0.1"))
    sweep = f"sweep.grid.file={json.dumps([str(grid), str(tmp_path / 'turned.m')])}"
    result = invoke("run", "three-bus", "--out", tmp_path / "out", "--workers", 1, "--set", sweep)
    assert "does the same on 1-2 (branch 1)" in result.stdout


@pytest.mark.usefixtures("no_report")
def test_a_key_with_no_effect_is_named(tmp_path):
    for command in ("check", "run"):
        result = invoke(command, "three-bus", "--out", tmp_path, "--set", "solve.placement=[1]")
        assert 'solve.placement is for method = "fixed"' in result.stdout


@pytest.mark.parametrize("encoding", ["cp1252", "latin-1"])
@pytest.mark.usefixtures("no_report")
def test_signs_that_a_stream_lacks_are_spelt_out(folder, encoding):
    def printed(*arguments):
        result = CliRunner(charset=encoding).invoke(main, arguments, catch_exceptions=False)
        assert "?" not in result.output
        return result

    text = printed("run", "three-bus", "--out", str(folder), "--workers", "1").stdout
    assert "at mu = 100" in text and "mu >= 3,000" in text
    header, first = text[text.index("  run  ") :].splitlines()[:2]
    assert header.index("status") == first.index("optimal")
    assert "[economics] sets mu" in printed("run", "three-bus", "--set", "economics.investment=1").stderr
    assert "'mu'" in printed("μ").stderr

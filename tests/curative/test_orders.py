"""The curative orders as users get them: in the tables, from `apply`, and in the report."""

import numpy as np
import pyarrow.csv
import pytest
from click.testing import CliRunner

import pstray
from pstray.cli import main
from tests.curative.explicit import with_moves
from tests.plain_cases import case_of, studied
from tests.report.pages import Page

MW_FOR_EACH_DEGREE = 1000 * np.pi / 180 / 2
# Once the third line is lost, the first carries half of the load. The second's loss is not studied.
THREE_LINES = case_of([0, 300], [(1, 500, 20), (2, 400, 50)], [(1, 2, 0.1, 100), (1, 2, 0.1, 250), (1, 2, 0.1, 90)])
KEYS = {"security.outages": [3], "security.curative": {}, "objective.cost": "mean", "solve.mu": 1.0}
KEYS |= {"pst.candidates": [1]}


def _study(loads, keys=(), **arguments):
    return studied(THREE_LINES, [[load, 0, load] for load in loads], KEYS | dict(keys), **arguments)


def _invoke(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    return _study([150, 230, 250], out=tmp_path_factory.mktemp("curative"))


def test_each_move_is_the_least_that_will_do(solved):
    (run,), moves = solved.runs, solved.table("curative").to_pydict()
    assert (run["psts"], run["verified"], run["mean_cost"]) == ([1], True, 0)
    assert (moves["scenario"], moves["outage"], moves["control"]) == ([1, 2], [3, 3], ["pst_1"] * 2)
    assert moves["order"] == pytest.approx(np.array([15, 25]) / MW_FOR_EACH_DEGREE, abs=1e-3)
    # At 250 MW, the preventive angle must already bring the first line from 125 to its brief rating.
    assert moves["move"] == pytest.approx(np.array([15, 20]) / MW_FOR_EACH_DEGREE, abs=1e-3)
    assert solved.table("benefits")["max_angle_deg"].to_pylist() == [[max(moves["order"])]]


def test_the_report_says_what_the_moves_are_worth_and_how_often_and_far_they_go(solved):
    # Preventively, an angle that takes d MW off the first line after the outage puts 2d/3 on the third before it.
    # So a load P needs d = P/2 - 100 and P/3 + 2d/3 <= 90: P is 235 at most, and 15 of 250 MW cost 30 more each.
    assert solved.table("benefits")["curative_saving"][0].as_py() == pytest.approx(8760 * 15 * 30 / 3)
    page = Page(solved.folder / "report.html")
    assert "Curative moves save 1.314 million a year against preventive orders alone" in page.text
    assert "after 1 outage, and after at least one in 66.7 % of the time" in page.text
    assert "lines may carry 120 % of the outage rating" in page.text
    assert [row[1:] for row in page.rows if row[1:2] == ["66.7 %"]][-1] == ["66.7 %", "2.01", "2.29"]


def test_apply_gives_the_moves_for_new_states(solved, tmp_path):
    (states := tmp_path / "new.csv").write_text("gen_1,gen_2,load_2\n100,0,100\n220,0,220\n")
    done = _invoke("apply", solved.folder, states, "--curative", tmp_path / "moves.csv")
    assert done.exit_code == 0 and "curative moves after 1 outage, in 1 scenario" in done.stdout
    (move,) = pyarrow.csv.read_csv(tmp_path / "moves.csv").to_pylist()
    assert (move["scenario"], move["outage"], move["control"]) == (1, 3, "pst_1")
    assert move["order"] == pytest.approx(10 / MW_FOR_EACH_DEGREE, abs=1e-3)
    twice = _invoke("apply", solved.folder, states, "--curative", tmp_path / "a.csv", "--out", tmp_path / "a.csv")
    assert twice.exit_code == 2 and "two outputs" in twice.stderr
    preventive = _study([150], {"security.curative": None}, out=tmp_path / "preventive", report=False)
    refused = _invoke("apply", preventive.folder, states, "--curative", tmp_path / "none.csv")
    assert refused.exit_code == 2 and "has no curative moves" in refused.stderr
    assert not (tmp_path / "none.csv").exists()


def test_verify_and_hold_outs_use_the_moves(solved):
    assert pstray.verify(solved, workers=1).runs[0]["verified"]
    results = _study([230, 260, 150, 220], {"uncertainty.holdout": 0.5, "uncertainty.holdout_by": "last"})
    assert (results.runs[0]["holdout_failures"], results.table("curative")["scenario"].to_pylist()) == (0, [0, 1, 3])


def test_a_sweep_over_the_brief_rating_resumes(tmp_path):
    keys = {"sweep.security.curative.brief_rating": [1.0, 1.1, "B"], "solve.method": "fixed", "solve.placement": [1]}
    first = _study([260], keys, out=tmp_path, report=False).runs
    # With a brief rating R, the angle need only take P/2 - R off the first line: P is (135 + R) MW at most.
    assert [run["mean_cost"] for run in first] == pytest.approx([750, 450, 750])
    assert "No branch has a rate B above its outage rating" in "".join(first[2]["notes"])
    next(tmp_path.glob("points/*.json")).unlink()
    again = _study([260], keys, out=tmp_path, report=False).runs
    assert [run["mean_cost"] for run in again] == [run["mean_cost"] for run in first]


def test_an_affine_policy_is_refused_with_the_reason():
    with pytest.raises(pstray.InputError, match="one order for all outages"):
        _study([150], {"objective.cost": "worst", "policy.kind": "affine"})
    assert _study([150], {"objective.cost": "worst"}).runs[0]["policy_kind"] == "hourly"


@pytest.mark.parametrize("most_movers", [30, 0])
def test_an_hour_that_no_move_saves_is_infeasible(monkeypatch, most_movers):
    monkeypatch.setattr("pstray.hourly.tasks._MOST_MOVERS", most_movers)
    # The lines carry 255 MW at most, and the plant at bus 2 gives 400.
    case = THREE_LINES | {"gen": case_of([], [(1, 900, 20), (2, 400, 50)], [])["gen"]}
    assert studied(case, [[654, 0, 654]], KEYS).runs[0]["verified"]
    (run,) = studied(case, [[656, 0, 656]], KEYS).runs
    assert (run["status"], run["termination"]) == ("infeasible", "overload_unavoidable")
    # The angle that takes 8 MW off the first line, to its brief rating, leaves 256/3 + 16/3 MW on the third.
    assert run["overload_mw"] == pytest.approx(2 / 3, abs=0.01) or not most_movers


def test_rivals_keep_the_curative_moves_of_existing_psts():
    grid = with_moves(13, ("sites",), hours=3)
    keys = {"objective.cost": "mean", "solve.method": "fixed", "rivals.kinds": ["uprate"], "rivals.top": 1}
    (rival,) = grid.study.solve(grid.keys | keys).table("rivals").to_pylist()
    grid.plain.case["branch"][np.array(rival["branches"]) - 1, 5:8] *= 1.5
    assert rival["mean_cost"] == pytest.approx(grid.value([], "mean"), abs=0.02)

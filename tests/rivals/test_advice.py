"""The advice, on two equal lines of which the first carries 100 MW and the second 250.

Of a load of 300 MW, 100 are redispatched at 30 with no remedy, 50 with line 1 open, and none with a PST. A reactor of
6 % on line 1 lets 260 MW pass, and one of 12 % all.
"""

import shlex

import pytest
from click.testing import CliRunner

import pstray
from pstray.cli import main, summaries
from tests.plain_cases import studied, two_lines
from tests.report.pages import Page
from tests.report.two_lines import write_study

MEAN = {"objective.cost": "mean", "pst.max_count": 1}
YEAR_WITHOUT = 3000 * 8760


def _economics(investment):
    return {"economics": {"investment": investment, "lifetime_years": 10, "discount_rate": 0, "upkeep": 0.1}}


def _shown(keys, case=None, **arguments):
    results = studied(case or two_lines(), [[300, 0, 300]], keys, **arguments)
    return results, list(summaries.of_results(results))


def test_a_pst_that_does_not_pay_over_an_opening_is_not_advised(tmp_path):
    results, (first, *rest) = _shown(MEAN | _economics(100e6) | {"rivals": {}}, out=tmp_path)
    assert first.startswith("Open 1-2 (branch 1) before buying a PST: that saves 50.0 % as much")
    assert "grid.branches.1.open=true" in first
    page = Page(tmp_path / "report.html")
    assert first in page.text
    for text in ("\n".join(rest), page.text):
        assert "build" not in text.lower().partition("what this rests on")[0]
        assert "An opening weakens the grid, and this study has no outages" in text
        assert "a better rival may exist: it tried 2 of 2 openings, 6 of 6 series reactors" in text
    assert {"Open 1", "Reactor 6 % on 1", "Real PST ±10° on 2", "50.0 %"} <= set(page.figures["rivals"])
    (year,) = results.table("benefits").to_pylist()
    assert (year["net_present_value"], year["best_opening"]) == (pytest.approx(10 * YEAR_WITHOUT - 200e6), 1)
    assert year["net_present_value_over_opening"] == pytest.approx(5 * YEAR_WITHOUT - 200e6)
    small = next(row for row in results.table("rivals").to_pylist() if row["setting"] == 6)
    # With the upkeep of ten years, an investment costs twice its price.
    assert small["break_even_investment"] == pytest.approx(0.6 * 10 * YEAR_WITHOUT / 2)
    assert small["parity_investment"] == pytest.approx(100e6 - 0.4 * 10 * YEAR_WITHOUT / 2)


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        (_economics(10e6) | {"rivals.kinds": ["open"]}, "Build a PST on 1-2 (branch 2): it saves 26.28 million"),
        (
            _economics(10e6) | {"rivals": {}},
            "Build a PST on 1-2 (branch 2), unless a series reactor on branch 1 costs less than 10 million or uprating",
        ),
        (
            _economics(10e6) | {"rivals": {"kinds": ["reactor"], "reactance_percent": [6]}},
            "Build a PST on 1-2 (branch 2):",
        ),
        ({"solve.mu": 1400, "rivals.kinds": ["open"]}, "At μ = 1400, build a PST"),
        ({"solve.mu": 1600, "rivals.kinds": ["open"]}, "Open 1-2 (branch 1) before"),
        ({"solve.mu": 1600, "rivals.kinds": ["open"], "objective.cost": "worst"}, "Open 1-2 (branch 1) before"),
        ({"solve.mu": 4000, "rivals.kinds": ["open"]}, "At μ = 4000, build no PST"),
    ],
)
def test_the_first_sentence_is_the_advice(keys, start):
    assert _shown(MEAN | keys)[1][0].startswith(start)


@pytest.mark.parametrize(
    ("keys", "sentence"),
    [
        ({"solve.mu": 1600}, "A series reactor on branch 1 saves 26.28 million a year, far more than the opening."),
        (
            _economics(200e6),
            "far more than the opening. Against doing nothing, it pays at a price below 131.4 million.",
        ),
        ({"solve.mu": 4000, "rivals.kinds": ["reactor"]}, "A series reactor on branch 1 saves 26.28 million a year."),
        ({"solve.mu": 1600, "rivals": {"kinds": ["open", "reactor"], "reactance_percent": [6]}}, None),
        ({"solve.mu": 100}, None),
    ],
)
def test_advice_against_a_pst_names_a_remedy_that_does_far_more(keys, sentence):
    text = " ".join(_shown(MEAN | {"rivals": {}} | keys)[1][:4])
    assert sentence in text if sentence else "reactor on branch 1 saves" not in text


def test_without_rivals_the_saving_is_against_doing_nothing():
    results, lines = _shown(MEAN)
    assert "The saving is against doing nothing" in "".join(lines[:3])
    assert results.table("rivals").num_rows == 0


def test_an_opening_that_was_tested_with_outages_needs_no_caution():
    case = two_lines()
    case["branch"] += [[1, 2, 0, 0.4, 0, 400, 0, 0, 0, 0, 1]]
    text = "".join(_shown(MEAN | {"security.outages": [3], "rivals.kinds": ["open"]}, case)[1])
    assert "Against the best opening found" in text
    assert "weakens" not in text


def test_where_nothing_else_is_feasible_costs_stand_in_for_savings(tmp_path):
    case = two_lines([(1, 500, 20), (2, 60, 50)])
    results, lines = _shown(MEAN | {"solve.mu": 2000, "rivals": {}}, case, out=tmp_path)
    assert "that gives every hour safe orders too" in lines[0]
    assert set(results.table("rivals")["saving"].to_pylist()) == {None}
    assert "Cost a year" in Page(tmp_path / "report.html").figures["rivals"]


def test_a_pst_that_its_own_reactance_undoes_gets_a_caution():
    keys = MEAN | _economics(10e6) | {"pst.candidates": [2], "pst.max_angle_deg": 2, "rivals.kinds": ["pst"]}
    assert "With its own reactance, no size of PST that was costed pays" in "".join(_shown(keys)[1])


@pytest.mark.parametrize("method", ["solve.placement=[1]", "pst.candidates=[1, 2]"])
def test_the_command_that_asks_again_runs(tmp_path, monkeypatch, method):
    (folder := tmp_path / "it's here; $HOME").mkdir()
    monkeypatch.chdir(tmp_path)
    keys = ["objective.cost=mean", "rivals={}", method, *["solve.method=fixed"] * ("placement" in method)]
    arguments = ["run", str(write_study(folder)), *(f"--set={key}" for key in keys), "--workers", "1"]
    program, *again = shlex.split(CliRunner().invoke(main, arguments).stdout.splitlines()[1])
    ended = CliRunner().invoke(main, [*again, "--workers", "1"])
    assert (program, ended.exit_code) == ("pstray", 0), ended.output
    (run,) = pstray.load_results("results/two-open-1").runs
    assert (run["psts"], run["mean_cost"], run["objective_cost"]) == ([], 0, "mean")

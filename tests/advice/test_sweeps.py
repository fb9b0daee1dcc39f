"""Sweeps on two corridors. At loads of 300 MW, a PST saves 26.28 million a year on 1-2, and 17.52 million on 1-3."""

import pytest

import pstray
from pstray.cli import summaries
from pstray.study.settings.economics import EconomicsOptions
from tests.report.pages import Page

GRID = """function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 380 1 1.1 0.9; 2 1 300 0 0 0 1 1 0 380 1 1.1 0.9; 3 1 300 0 0 0 1 1 0 380 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 900 0; 2 0 0 0 0 1 100 1 400 0; 3 0 0 0 0 1 100 1 400 0];
mpc.branch = [1 2 0 0.1 0 100 0 0 0 0 1; 1 2 0 0.1 0 250 0 0 0 0 1;
1 3 0 0.1 0 100 0 0 0 0 1; 1 3 0 0.1 0 250 0 0 0 0 1];
mpc.gencost = [2 0 0 2 20 0; 2 0 0 2 50 0; 2 0 0 2 40 0];
"""
LOADS = {"both": "300,300", "west": "210,100", "east": "100,300", "more_west": "300,100"}
STUDY = 'grid.file = "grid.m"\nscenarios.unit_profiles = ["both.csv"]\nobjective.cost = "mean"\n'
BOTH, WEST = "2 PSTs on 1-2 (branch 2), 1-3 (branch 4)", "a PST on 1-2 (branch 2)"
ANNUITY = 15.62208


@pytest.fixture
def study(tmp_path):
    def write(*lines):
        (tmp_path / "grid.m").write_text(GRID)
        for name, loads in LOADS.items():
            (tmp_path / f"{name}.csv").write_text(f"load_2,load_3\n{loads}\n")
        (tmp_path / "study.toml").write_text(STUDY + "\n".join(lines))
        return tmp_path / "study.toml"

    return write


def _shown(path, report=False):
    results = pstray.solve(path, out=path.parent / "out", workers=1, report=report)
    return summaries.results_data(results)["advice"], list(summaries.of_results(results))


def test_a_sweep_over_the_investment_leads_with_the_studys_own(study):
    path = study("economics.investment = 30e6", 'sweep."economics.investment" = [350e6, 18.5e6, 30e6, 60e6]')
    advice, (first, second, *_) = _shown(path, report=True)
    assert first == f"Build {BOTH}: they save 43.8 million a year, and the investment pays back in 16 months."
    assert second.endswith(f"up to 273.7 million, build {BOTH}; from there up to 410.5 million, build {WEST}.")
    ends = [each["to"] for each in advice["by_price"]]
    assert advice["action"] == "build" and ends == pytest.approx([17.52e6 * ANNUITY, 26.28e6 * ANNUITY])
    page = Page(path.parent / "out" / "report.html")
    assert f'class="headline">{first}' in page.source and next(iter(page.figures)) == "cost"
    assert page.rows[4][:5] == ["350,000,000", "1-2 [2]", "build", "26.28 million", "60.55 million"]
    assert "investment = 273.7 million between 2 PSTs and 1 PST" in page.text
    assert "Investment in one PST" in "".join(page.figures["cost"])
    dearest = pstray.load_results(path.parent / "out").runs[0]["run_id"]
    assert f'"headline">Build {WEST}' in pstray.write_report(path.parent / "out", run_id=dearest).read_text("utf-8")


@pytest.mark.parametrize("own", ["", "solve.mu = 50"])
def test_with_no_price_of_its_own_a_sweep_opens_with_its_thresholds(study, own):
    advice, lines = _shown(study(own, 'sweep."solve.mu" = [100, 2500, 4000]'))
    assert lines[0] == (
        f"The advice depends on μ: from 100 up to 2,000, build {BOTH}; from there up to 3,000, build {WEST}; "
        "from there on, build no PST."
    )
    assert advice["reason"] == "depends_on_the_price" and ("own solve.mu = 50 is not among" in lines[1]) == bool(own)


def test_a_sweep_over_the_rate_has_its_threshold_as_a_rate(study):
    advice, lines = _shown(study("economics.investment = 200e6", 'sweep."economics.discount_rate" = [0.01, 0.05]'))
    (only,) = advice["by_price"]
    assert EconomicsOptions(investment=200e6, discount_rate=only["to"]).mu == pytest.approx(2000)
    assert advice["action"] == "build" and f"from 0.01 up to {only['to']:.4g}, build {BOTH}." in lines[0]


def test_an_opening_that_wins_at_high_prices_has_its_threshold(study):
    # Opening branch 1 leaves 3,500 an hour, where the PST on 1-2 leaves 2,000.
    lines = _shown(study("pst.max_count = 1", 'rivals.kinds = ["open"]', 'sweep."solve.mu" = [100, 2500]'))[1]
    assert lines[0].endswith(f"up to 1,500, build {WEST}; from there up to 3,000, open 1-2 (branch 1) first.")


def test_given_placements_lead_with_the_best_and_each_has_its_value(study):
    path = study("economics = {}", 'solve.method = "fixed"', 'sweep."solve.placement" = [[3], [1]]')
    advice, lines = _shown(path, report=True)
    assert advice["branches"] == (1,) and "the best is a PST on 1-2 (branch 1): that saves 26.28 million" in lines[0]
    page = Page(path.parent / "out" / "report.html")
    assert [row[:4] for row in page.rows[1:3]] == [
        ["1-2 [1]", "pays", "26.28 million", "392 million"],
        ["1-3 [3]", "pays", "17.52 million", "255.2 million"],
    ]
    assert "The methods at" not in page.text


def test_the_best_of_placements_that_do_not_pay_is_not_advised(study):
    lines = _shown(study("solve.mu = 4000", 'solve.method = "fixed"', 'sweep."solve.placement" = [[3], [1]]'))[1]
    assert lines[0].startswith("Do not build yet: with a PST on 1-2 (branch 1)") and "the best is" in lines[0]


def test_cases_that_disagree_get_no_advice_and_keep_their_names(study):
    path = study("pst.max_count = 1", 'sweep."scenarios.unit_profiles" = [["west.csv"], ["east.csv"]]')
    advice, lines = _shown(path, report=True)
    assert lines[0].endswith("2 cases of scenarios.unit_profiles: 1-2 (branch 2) in 1, 1-3 (branch 4) in 1.")
    assert (advice["action"], advice["reason"]) == ("cannot_tell", "cases_differ")
    page = Page(path.parent / "out" / "report.html")
    assert [row[:2] for row in page.rows[1:3]] == [['["west.csv"]', "1-2 [2]"], ['["east.csv"]', "1-3 [4]"]]
    for text in ("\n".join(lines[:-2]), page.text):
        assert "Build" not in text and f'["{path.parent}' not in text


def test_cases_that_agree_only_at_some_prices_are_shown_at_another(study):
    sweep = 'sweep."scenarios.unit_profiles" = [["west.csv"], ["more_west.csv"]]', 'sweep."solve.mu" = [100, 1000]'
    assert _shown(study(*sweep))[1][0].startswith("With solve.mu = 1000, the choice differs")
    first = _shown(study("solve.mu = 100", *sweep))[1][0]
    assert first.startswith(f"With solve.mu = 100, build {WEST} in all 2 cases")
    assert first.endswith("that saves from 2.628 million to 26.28 million a year.")


def test_a_case_with_no_policy_is_a_disagreement(study):
    lines = _shown(study("pst.max_count = 1", "units.gen_2.fixed = true", 'sweep."units.gen_3.fixed" = [false, true]'))[
        1
    ]
    assert lines[0].endswith("1-2 (branch 2) in 1, no policy in 1.")


@pytest.mark.parametrize("command", [pstray.check, pstray.solve])
def test_every_point_is_checked_before_any_is_solved(study, command):
    path = study('sweep."rivals.candidates" = [[1], [999]]', 'sweep."solve.mu" = [1, 2]')
    with pytest.raises(pstray.InputError, match=r"rivals\.candidates.*999"):
        command(path, out=path.parent / "out", **({"workers": 1} if command is pstray.solve else {}))
    assert not list(path.parent.glob("out/work/*"))

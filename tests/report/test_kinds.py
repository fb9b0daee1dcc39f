"""Screenings, and the kinds of point and folder whose words differ."""

import shutil
from pathlib import Path

import pytest

import pstray
from pstray.cli import summaries
from pstray.report.wording.points import holdout
from pstray.report.wording.terms import Terms
from tests.plain_cases import fed_from_bus_1, studied, triangles
from tests.report.pages import Page
from tests.report.two_lines import BY_MEAN, GRID, in_both, outputs, write_study

HELD = {"units.gen_2.fixed": True, "pst.max_angle_deg": 9}


def test_a_screening_by_the_mean_ranks_by_the_year(tmp_path):
    shown = outputs(tmp_path, BY_MEAN | {"economics": {"investment": 1e7, "discount_rate": 0}}, pstray.screen)
    in_both(
        shown,
        "The best site is 1-2 (branch 2): a PST there saves 8.76 million a year.",
        "from 1,000 to 0 per hour, and the worst hour's from 4,000 to 0",
        "a PST there costs 400,000 a year",
        "The scenarios stand for 730 hours",
    )
    assert ["1", "1-2 [2]", "1", "8.76 million", "0", "0", "4,000"] in shown[1].rows
    assert "Saves 8.76 million a year" in shown[1].figures["grid"]
    assert "Mean saving per hour" in shown[1].figures["screening"]


# 9° move 39.27 MW, of overloads of 100 and 50 MW that last for 10 and 30 % of the time.
@pytest.mark.parametrize(
    ("cost", "overloads", "removed"),
    [("worst", "from 100 to 60.73 MW in the worst hour", "39.27"), ("mean", "from 25 to 9.292 MW on average", "15.71")],
)
def test_unsafe_hours_rank_the_sites_by_the_overload_removed(tmp_path, cost, overloads, removed):
    text, page = shown = outputs(tmp_path, HELD | {"objective.cost": cost}, pstray.screen)
    in_both(shown, "2 scenarios of 3 cannot be made feasible", f"removes the most overload: {overloads}")
    assert removed in text and "∞" not in text + page.text
    assert f"Removes {removed} MW of overload" in page.figures["grid"] and "screening" in page.figures


@pytest.mark.parametrize("command", [pstray.screen, pstray.solve])
def test_free_redispatch_is_the_headline(tmp_path, command):
    text, page = outputs(tmp_path, {}, command, near_cost=10)
    headline = "Build no PST. " * (command is pstray.solve) + "Redispatch is free here"
    assert text.startswith(headline) and f'class="headline">{headline}' in page.source


def test_too_few_psts_names_its_own_remedy(tmp_path):
    overrides = HELD | {"policy.kind": "hourly", "pst.max_angle_deg": 15, "pst.max_count": 1}
    in_both(outputs(tmp_path, overrides), "Raise pst.max_count", "overload in the worst hour is 34.55 MW")


def test_a_held_out_hour_that_breaks_only_an_angle_says_so():
    run = {"terms": Terms(), "holdout_scenarios": 4, "holdout_failures": 1, "holdout_mean_violation_mw": 1e-7}
    assert holdout(run | {"holdout_max_violation_mw": 1e-7}).endswith("(25.0 %), by a PST's angle alone.")
    assert holdout(run | {"holdout_max_violation_mw": 3.0}).endswith("and 3 MW at most.")


@pytest.mark.parametrize("kind", ["affine", "hourly"])
def test_links_and_availabilities_give_a_whole_report(tmp_path, kind):
    study = write_study(tmp_path)
    link = "mpc.dcline = [1 2 1 0 0 0 0 1 1 0 20 0 0 0 0 0 0];\n"
    (tmp_path / "two.m").write_text(GRID.format(near_mw=900, near_cost=30) + link)
    (tmp_path / "hours.csv").write_text(
        "hours,gen_1,gen_2,load_2,available_gen_2\n1,400,0,400,900\n1,300,0,300,200\n1,150,0,150,500\n"
    )
    overrides = {"redispatch.hvdc": "steered", "policy.kind": kind, "uncertainty.set": "hull", "solve.mu": 1}
    page = Page(pstray.solve(study, out=tmp_path / "out", overrides=overrides, workers=1).folder / "report.html")
    assert "from 3,600 to 0 per hour" in page.text and "also steer 1 HVDC link" in page.text
    assert kind == "hourly" or ("available_gen_2, MW" in page.figures["set"] and "gen_2" in page.figures["dispatch"])


def test_a_folder_of_format_1_gives_a_whole_report_with_its_note(tmp_path):
    results = pstray.load_results(shutil.copytree(Path(__file__).parents[1] / "formats/1/stored", tmp_path / "old"))
    page = Page(pstray.write_report(results, run_id=results.runs[1]["run_id"]))
    assert results.notes[0] in page.text.split("What this rests on")[0]
    assert list(page.figures) == ["cost", "grid", "wind", "dispatch", "foresight", "loadings", "set"]


def test_warnings_follow_the_advice_lists_go_in_tables_and_other_notes_are_counted(tmp_path):
    keys = {"objective.cost": "mean", "pst.max_count": 0, "security.overload_price": 10, "policy.features": 3}
    results = studied(triangles(5), fed_from_bus_1([[170, 0] * 5]), keys | {"security.margin": 0.01}, out=tmp_path)
    lines, page = list(summaries.of_results(results)), Page(tmp_path / "report.html")
    assert [line.split(":")[0] for line in lines[1:4]] == ["  Warning", "  Warning", "  Not verified in the DC model"]
    assert "on 5 lines, with at most 14.33 MW on" in lines[3]
    assert "  … and 2 more in the report" in lines
    assert len([row for row in page.rows if row[1:] == ["14.33"]]) == 5
    assert lines[-1].startswith("The report has 1 further note")
    assert "Solvers keep 1 % of each rating free" in page.text.partition("What this rests on")[2]
    opening = page.source.partition("</header>")[0]
    assert (opening.lower().count("prove"), results.runs[0]["run_id"] in opening) == (1, False)

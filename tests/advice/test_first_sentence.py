"""Whole studies, whose first sentence must agree with their tables. Redispatch costs 30 for each MW."""

import json

import numpy as np
import pytest

import pstray
from pstray.cli import summaries
from pstray.report.wording.labels import in_prose, in_table
from tests.plain_cases import case_of, studied, two_lines
from tests.report.pages import Page

MEAN = {"objective.cost": "mean", "pst.max_count": 1}
WORST = {"policy.kind": "hourly", "pst.max_count": 1}
LIGHT, HEAVY = [150, 0, 150], [300, 0, 300]


def _advised(case, hours, keys, **arguments):
    """The decision of `--json`, what the terminal shows, and the year's row."""
    results = studied(case, hours, keys, **arguments)
    advice, lines = json.loads(json.dumps(summaries.results_data(results)["advice"])), [*summaries.of_results(results)]
    assert advice["sentence"] == lines[0]
    return advice, "\n".join(lines), results.table("benefits").to_pylist()[0]


def _for_ac(case):
    """Bus 1 is the reference, bus 2 holds its voltage too, and the lines have losses."""
    case["bus"][0][1], case["bus"][1][1] = 3, 2
    for branch in case["branch"]:
        branch[2] = 0.005
    return case


def _two_corridors():
    lines = [(1, 2, 0.1, 100), (1, 2, 0.1, 250), (1, 3, 0.1, 100), (1, 3, 0.1, 400)]
    return case_of([0, 220, 300], [(1, 900, 20), (2, 400, 50), (3, 400, 50)], lines)


def test_a_pst_that_hours_need_is_not_overturned_by_the_other_hours_in_ac():
    case = _for_ac(two_lines([(1, 500, 20), (2, 20, 50)]))
    advice, text, year = _advised(case, [LIGHT, HEAVY], MEAN | {"solve.mu": 100, "ac": {}})
    assert (advice["action"], advice["reason"], year["pays_in_ac"]) == ("build", "safe_orders", True)
    assert "it provides safe orders for 4,380 hours a year that would have none" in advice["sentence"]
    assert (year["ac_hours_secured"], year["ac_saving"]) == (1, 0) and "fail: 1 only without the new PSTs." in text


@pytest.mark.parametrize(
    ("mu", "decision", "start"),
    [
        (1, ["build", "safe_orders_in_ac"], "At μ = 1, build a PST on 1-2 (branch 2): it provides"),
        (
            1e4,
            ["cannot_tell", "pays_only_in_ac"],
            "No PST pays in the DC model, but in AC one on 1-2 (branch 2) does pay",
        ),
    ],
)
def test_an_hour_that_needs_the_pst_in_ac_alone(mu, decision, start):
    # The near plant's 20 MW just do in DC. In AC, the losses and the Mvar need some more.
    case = _for_ac(two_lines([(1, 500, 20), (2, 20, 50)]))
    advice, *_ = _advised(case, [LIGHT, [219.9, 0, 219.9]], MEAN | {"solve.mu": mu, "ac": {}})
    assert [advice["action"], advice["reason"]] == decision and advice["sentence"].startswith(start)
    assert "safe orders for 1 of the 2 hours that were run in AC" in advice["sentence"]


def test_overload_that_mvar_cause_neither_makes_a_pst_lose_nor_lets_it_pay():
    case = _for_ac(
        case_of([0, 170, 10], [(1, 500, 20), (2, 400, 50)], [(1, 2, 0.1, 100), (1, 3, 0.1, 70), (3, 2, 0.1, 300)])
    )
    case["bus"][2][3] = 150
    keys = MEAN | {"security.overload_price": 200, "solve.mu": 100, "ac": {}}
    advice, text, year = _advised(case, [[180, 0, 170, 10]], keys)
    assert year["ac_saving"] == pytest.approx(year["saving"], rel=0.1) and year["pays_in_ac"] is None
    assert advice["doubts"] == ["ac"] and ", if AC confirms it." in advice["sentence"]
    assert "The new PSTs raise it, by 10.26 MW on average." in text and "leave out too much to tell" in text


def test_a_sample_in_which_one_hour_counts_decides_nothing():
    keys = MEAN | {"solve.mu": 100, "ac.hours": 2}
    advice, text, year = _advised(_for_ac(two_lines()), [HEAVY, LIGHT, LIGHT, HEAVY], keys, weights=[1, 1, 0, 1])
    assert (advice["action"], year["ac_saving"], year["pays_in_ac"]) == ("build", 0, None)
    assert "The sample is too small" in text and "after losses. That is from a sample of 2 hours" in text


def test_a_year_with_a_holdout_is_no_sample():
    keys = MEAN | {"solve.mu": 100, "ac": {}, "uncertainty.holdout": 0.25, "uncertainty.holdout_by": "last"}
    _, text, year = _advised(_for_ac(two_lines()), [HEAVY, LIGHT, [250, 0, 250], LIGHT], keys)
    assert (year["ac_hours"], year["ac_saving_error"], year["pays_in_ac"]) == (3, None, True) and "sample" not in text


@pytest.mark.parametrize(
    ("factor", "share", "pays"), [(1, 0.999, True), (1, 1.001, False), (2, 0.4995, True), (2, 0.5005, False)]
)
def test_ac_holds_the_saving_after_losses_against_the_sites_own_price(factor, share, pays):
    keys = {"objective.cost": "mean", "solve.method": "fixed", "solve.placement": [2], "ac": {}}
    case = _for_ac(two_lines())
    year = _advised(case, [HEAVY], keys)[2]
    assert year["ac_saving"] > 1.008 * year["ac_saving_after_losses"]
    mu = share * year["ac_saving_after_losses"] / 8760
    advice, _, year = _advised(case, [HEAVY], keys | {"solve.mu": mu, "pst.sites.2.cost_factor": factor})
    assert year["pays_in_ac"] is pays and advice["reason"] == ("pays" if pays else "does_not_pay_in_ac")


@pytest.mark.parametrize("top", [1, 3])
def test_the_worst_hour_picks_the_opening_that_it_judges(top):
    keys = WORST | {"solve.mu": 1000, "rivals": {"kinds": ["open"], "top": top}}
    hours = [[320, 0, 0, 220, 100], [400, 0, 0, 100, 300]]
    advice, text, year = _advised(_two_corridors(), hours, keys, weights=[8000, 760])
    assert advice["sentence"].startswith("Open 1-3 (branch 3) before buying a PST: that saves 100.0 % as much in the w")
    assert (year["best_opening"], year["pays_over_opening"], year["worst_cost_without"]) == (
        3,
        False,
        pytest.approx(3000),
    )
    assert "saves 0 per hour at worst, and 0 a year" in text and "opening  1-3 [3]  600" in text


def test_by_the_worst_hour_an_opening_that_is_as_good_on_average_does_not_win():
    # With line 1 open, the heavy hour costs 1,500, and the mean 1.7.
    keys = WORST | {"solve.mu": 1000, "rivals.kinds": ["open"]}
    advice, _, year = _advised(two_lines(), [LIGHT, HEAVY], keys, weights=[8750, 10])
    assert (advice["action"], year["best_opening"], year["pays_over_opening"]) == ("build", 1, True)


@pytest.mark.parametrize("rivals", [{}, {"rivals.kinds": ["uprate"]}])
def test_a_pst_for_the_worst_hour_must_pay_over_the_year_too(rivals):
    advice, _, year = _advised(two_lines(), [LIGHT, HEAVY], WORST | {"economics": {}} | rivals, weights=[8750, 10])
    assert (advice["action"], year["net_present_value"]) == ("build_none", pytest.approx(30_000 * 15.62208 - 18.5e6))
    assert advice["sentence"].startswith("Do not build yet: with a PST on 1-2 (branch 2), the worst-case cost goes")
    assert advice["sentence"].endswith("a year's saving is 30,000, and the net present value -18.03 million.")


def test_a_pst_that_is_bought_for_an_affine_guarantee_says_so():
    keys = {"pst.max_count": 1, "economics": {}, "solve.method": "milp", "solve.baseline": False}
    case, hours = two_lines([(1, 500, 20), (2, 60, 50)]), [LIGHT, [260, 0, 260]]
    advice, *_ = _advised(case, hours, keys | {"uncertainty.set": "box"}, weights=[8750, 10])
    assert advice["reason"] == "guarantee" and "guarantee alone: a year's saving is 18,000, and" in advice["sentence"]


def test_an_opening_beside_a_pst_that_saves_nothing_states_its_own_saving():
    keys = MEAN | {"solve.method": "fixed", "solve.placement": [3], "solve.mu": 100}
    hours = [[320, 0, 0, 220, 100]]
    advice, *_ = _advised(_two_corridors(), hours, keys | {"rivals.kinds": ["open"]})
    assert "Open 1-2 (branch 1) before buying a PST: that saves 5.256 million a year, for nothing" in advice["sentence"]
    assert _advised(_two_corridors(), hours, keys)[0]["sentence"] == (
        "Do not build yet: with a PST on 1-3 (branch 3), the operator saves 0 a year, "
        "which does not make up for the price of 876,000 a year."
    )


def test_a_given_pst_that_pays_back_too_late_is_not_advised():
    keys = MEAN | {"solve.method": "fixed", "solve.placement": [2], "economics.investment": 20 * 26.28e6}
    sentence = _advised(two_lines(), [HEAVY], keys)[0]["sentence"]
    assert sentence.startswith("Do not") and sentence.endswith("20.0 years: a net present value of -115.1 million.")


def test_a_dear_site_must_pay_its_own_price_over_an_opening_and_as_a_real_device():
    # The opening leaves 1,500 an hour, and μ is 1,000. So a PST pays over it at one μ, but not at two.
    economics = {"investment": 8.76e6, "lifetime_years": 1, "discount_rate": 0}
    keys = MEAN | {"economics": economics, "pst.candidates": [2], "rivals.kinds": ["open", "pst"]}
    for factor, action in ((1, "build"), (2, "open")):
        results = studied(two_lines(), [HEAVY], keys | {"pst.sites.2.cost_factor": factor})
        *_, widest = results.table("rivals").to_pylist()
        assert summaries.results_data(results)["advice"]["action"] == action
        assert widest["break_even_investment"] == pytest.approx(26.28e6 / factor)
        assert widest["parity_investment"] == pytest.approx(8.76e6)
        worth = results.table("benefits")["net_present_value_over_opening"][0].as_py()
        assert worth == pytest.approx(13.14e6 - factor * 8.76e6)


@pytest.mark.parametrize(("factor", "named"), [(1.05, False), (1.3, True)])
def test_only_a_rival_that_does_half_as_much_is_named(factor, named):
    keys = MEAN | {"solve.mu": 2900, "rivals": {"kinds": ["uprate"], "rating_factor": factor}}
    sentence = _advised(two_lines(), [HEAVY], keys)[0]["sentence"]
    assert ("unless uprating branch 1 (60.0 % of the saving) is the better buy" in sentence) == named
    assert ("unless" in sentence) == named


@pytest.mark.parametrize(("near_co2", "said"), [(0.3, True), (0.9, False), (1.0, False)])
def test_a_pst_that_raises_co2_much_says_so_beside_the_advice(tmp_path, near_co2, said):
    (tmp_path / "plants.csv").write_text(f"name,co2\ngen_1,0.9\ngen_2,{near_co2}\n")
    units = {"grid.unit_table": tmp_path / "plants.csv"}
    text = _advised(two_lines(), [HEAVY], MEAN, units=units)[1]
    assert ("plants emit 525,600 tonnes more CO₂ a year" in "".join(text.splitlines()[:3])) == said
    assert ("CO₂" in text) == said


def test_a_name_that_has_the_branchs_number_does_not_get_it_again():
    labels = {410: "3-7 (Line 410)", 41: "3-41 (Line 410)", 2: "3-7 (Bay 2 of 3)", 7: "3-7"}
    assert in_prose(labels) == "3-7 (Line 410), 3-41 (Line 410, branch 41), 3-7 (Bay 2 of 3, branch 2), 3-7 (branch 7)"
    assert in_table(labels) == "3-7 (Line 410), 3-41 (Line 410) [41], 3-7 (Bay 2 of 3) [2], 3-7 [7]"


@pytest.mark.parametrize(("angle", "overlap"), [(np.degrees(0.075), True), (np.degrees(0.04), False)])
def test_the_map_says_why_its_savings_do_not_add_up(tmp_path, angle, overlap):
    studied(two_lines(), [HEAVY], {"objective.cost": "mean", "pst.max_angle_deg": float(angle)}, out=tmp_path)
    text = Page(tmp_path / "report.html").text
    assert ("do not add up to the 26.28 million a year that they save together, as each can do" in text) == overlap
    assert "adds to the others" in text


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"pst.max_count": 1}, "round 1, as pst.max_count = 1."), ({}, "round 2, as no candidate is left")],
)
def test_screening_says_why_it_left_rounds_out(keys, cause):
    keys = keys | {"objective.cost": "mean", "screen.rounds": 3, "pst.max_angle_deg": 1}
    lines = list(summaries.of_results(studied(two_lines(), [HEAVY], keys, pstray.screen)))
    assert f"screen.rounds = 3 ends after {cause}" in lines[1]


def test_a_points_row_in_ac_is_that_of_its_hours():
    case = _for_ac(two_lines())
    results = studied(case, [HEAVY, [250, 0, 250]], MEAN | {"solve.mu": 100, "ac": {}})
    (run,), hours = results.runs, results.table("ac").to_pydict()
    assert (run["ac_verified"], run["ac_max_loading"]) == (True, max(hours["max_loading"]))
    assert [run["ac_mean_cost"], run["ac_no_pst_mean_cost"]] == pytest.approx([0, np.mean(hours["no_pst_cost"])])
    assert results.table("ac_sites")["pays_in_ac"].to_pylist() == [True] and "keep the file's Q/P" in run["notes"][-1]
    unsafe = studied(
        _for_ac(two_lines([(1, 500, 20), (2, 20, 50)])), [LIGHT, [219.9, 0, 219.9]], {"solve.mu": 1e4, "ac": {}}
    )
    assert unsafe.runs[0]["ac_verified"] is False


def test_the_mean_picks_its_own_opening_among_the_candidates():
    keys = MEAN | {"rivals": {"kinds": ["open", "reactor"], "top": 1, "candidates": [3, 1]}}
    hours = [[320, 0, 0, 220, 100], [400, 0, 0, 100, 300]]
    _, text, year = _advised(_two_corridors(), hours, keys, weights=[8000, 760])
    assert year["best_opening"] == 1 and "it tried 2 of 2 openings, 6 of 6 series reactors" in text
    with pytest.raises(pstray.InputError, match=r"^rivals\.candidates: branch 1 is listed twice"):
        studied(two_lines(), [HEAVY], MEAN | {"rivals.candidates": [1, 1]})

"""The year and its business case, in the report and in the terminal."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import pstray
from pstray.report.subject import Subject
from pstray.report.sweep import same_sites
from pstray.report.wording.numbers import large, period
from pstray.report.year.relief import limiting_lines
from pstray.report.year.savings import periods, savings_over_time
from pstray.storage.results import Folder
from tests.report.two_lines import BY_MEAN, HOURS, in_both, outputs

# Without interest, the 8.76 million of each year come to 87.6 million.
ECONOMICS = {"economics": {"investment": 21.9e6, "lifetime_years": 10, "discount_rate": 0}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("year")


@pytest.fixture(scope="module")
def shown(folder):
    return outputs(folder, BY_MEAN | ECONOMICS)


@pytest.fixture
def subject(folder, shown):
    return Subject(Folder(pstray.load_results(folder / "out")))


def test_it_opens_with_what_a_board_asks(shown):
    headline = "Build a PST on 1-2 (branch 2): it saves 8.76 million a year, and the investment pays back in 2.5 years."
    assert shown[0].startswith(headline)
    in_both(
        shown,
        headline,
        "the net present value is 65.7 million",
        "The mean cost goes from 1,000 to 0 per hour, and the worst hour's from 4,000 to 0.",
        "The scenarios stand for 730 hours",
        "among policies of any kind",
    )
    assert list(shown[1].figures)[:5] == ["grid", "months", "duration", "duty", "sites"]
    assert "New PST: saves 8.76 million a year" in shown[1].figures["grid"]


def test_the_tables_use_the_weights(shown):
    rows = shown[1].rows
    assert ["Redispatch cost", "8.76 million", "0", "-8.76 million (100.0 %)"] in rows
    assert ["Redispatch upwards, GWh", "438", "0", "-438 (100.0 %)"] in rows
    assert ["Break-even investment for one PST", "87.6 million"] in rows
    assert ["1-2 [1]", "relieved", "140,160", "0", "3,504", "0"] in rows
    assert ["1", "1-2 [2]", "1", "8.76 million", "0", "0", "4,000"] in rows
    (duty,) = (row for row in rows if row[0] == "A: 1-2 [2]")
    assert duty[2:] == [f"±{np.degrees(100 / 250):.1f}°", "-30° to 30°", "40.0 %", "300", "500"]
    # 876 hours at 4,000 and 438 at 2,000 make 4.38 million.
    assert "a saving in 40.0 % of the time. Half of the year's saving comes in its best 1,314 hours" in shown[1].text


def test_the_months_and_the_duration_curve_use_the_weights(subject):
    _, months, duration = savings_over_time(subject).blocks
    assert [bar.get_height() for bar in months.figure.axes[0].patches] == pytest.approx([73 * 4000, 219 * 2000, 0])
    hours, savings = duration.figure.axes[0].lines[-1].get_data()
    assert (hours, savings) == (pytest.approx([0, 876, 3504, 8760]), pytest.approx([4000, 2000, 0, 0]))


def test_periods_follow_the_dates_or_else_the_order():
    def of(times, count):
        return periods(SimpleNamespace(time=times, in_set=np.ones(count, bool), shares=np.full(count, 1 / count)))

    assert of(("2030-12-31T23:00:00Z", "2031-01-01T00:00:00Z"), 2).names == ["Dec\n2030", "Jan\n2031"]
    two_years = of([f"{year}-{month:02}-01" for year in (2030, 2031) for month in range(1, 13)], 24)
    assert two_years.of_scenario.tolist() == [*range(12)] * 2
    assert np.bincount(of([str(n) for n in range(240)], 240).of_scenario).tolist() == [20] * 12
    assert of(("a.uct", "b.uct"), 2) is None


def test_identical_circuits_are_one_bottleneck(subject):
    year = subject.year
    twins = replace(year.case, security=replace(year.case.security, normal_mw=np.array([100.0, 100])))
    without = replace(year.without, binding_share=np.array([0.4, 0]), mean_price=np.array([8.0, 0]))
    built = replace(
        year.built, binding_share=np.array([0.1, 0.3]), mean_price=np.array([2.0, 6]), psts=np.zeros(0, int)
    )
    (line,) = limiting_lines(replace(year, case=twins, without=without, built=built))
    assert (line.circuits, line.trend, line.hours) == ([0, 1], 0, pytest.approx([3504, 3504]))


def test_priced_overloads_stand_apart_from_real_costs(tmp_path):
    # The near plant gives at most 100 MW: 40 on average, at 20. The first scenario keeps 50 MW of overload, at 100.
    shown = outputs(tmp_path, BY_MEAN | ECONOMICS | {"security.overload_price": 100}, near_mw=100)
    in_both(
        shown,
        "it saves 11.39 million a year, 4.38 million of it in priced overloads",
        "The cost of redispatch falls by 7.008 million a year",
        "By redispatch alone, the investment pays back in 3.1 years",
    )
    assert ["Net present value, by redispatch alone", "48.18 million"] in shown[1].rows


def test_a_pst_that_does_not_pay_is_named_and_overloads_are_bought_by_the_hour(tmp_path):
    # One PST of 0.2 radians would lower the mean from 1,300 to 200.
    overrides = {"solve.mu": 1200, "security.overload_price": 100, "pst.max_angle_deg": float(np.degrees(0.2))}
    in_both(
        outputs(tmp_path, BY_MEAN | overrides, near_mw=100),
        "build no PST: redispatch and priced overloads come to 11.39 million a year",
        "would save 9.636 million a year, and a PST there costs 10.51 million",
        "includes their price, 500 per hour on average",
        "the orders buy overloads, with 50 MW on 1-2 (branch 1)",
    )


def test_no_saving_is_stated_where_hours_were_unsafe(tmp_path):
    shown = outputs(tmp_path, BY_MEAN | ECONOMICS, near_mw=100)
    in_both(shown, "it provides safe orders for 876 hours a year that would have none")
    assert "pays back" not in shown[0] + shown[1].text
    assert ["Hours with no safe orders", "876", "0", "-876 (100.0 %)"] in shown[1].rows


def test_each_of_several_psts_has_its_loss(tmp_path):
    # One PST of 0.2 radians moves 50 MW, which leaves 100 MW of redispatch for a tenth of the time.
    shown = outputs(tmp_path, BY_MEAN | {"pst.max_angle_deg": float(np.degrees(0.2)), "solve.mu": 1})
    in_both(shown, "they save 8.76 million a year", "A section [economics] in the study would give the payback")
    assert [row[-1] for row in shown[1].rows if row[0][:2] in ("A:", "B:")] == ["1.752 million"] * 2


def test_volumes_are_no_money_and_taps_narrow_the_guarantee(tmp_path):
    overrides = {"policy.kind": "hourly", "redispatch.minimise": "volume", "pst.tap_step_deg": 1, "solve.mu": 1}
    shown = outputs(tmp_path, overrides)
    in_both(shown, "worst-case volume goes from 200 to 0 MW", "saves 438 GWh a year", "no state between them")
    assert not any(word in shown[0] + shown[1].text for word in ("currency", "per hour", "economics", "any kind"))


def test_an_affine_point_has_the_hourly_optimum_s_business_case(tmp_path):
    shown = outputs(tmp_path, ECONOMICS | {"uncertainty.set": "hull"})
    in_both(shown, "the worst-case cost goes from 4,000 to 0", "Run by the hourly optimum, the new PST saves 8.76 mil")
    assert "not the affine policy's" in shown[1].text and ["Net present value", "65.7 million"] in shown[1].rows
    assert not {"months", "duration", "duty"} & set(shown[1].figures)


@pytest.mark.parametrize(
    ("mu", "verdict"),
    [
        (1, "Build a PST on 1-2 (branch 2) in all 2 cases of scenarios.file: that saves from 7.008 million to 8.76 mi"),
        (900, "The choice differs over the 2 cases of scenarios.file: 1-2 (branch 2) in 1, no PST in 1."),
    ],
)
def test_a_sweep_says_whether_the_same_site_wins(tmp_path, mu, verdict):
    (tmp_path / "mild.csv").write_text(HOURS.replace("400", "300"))
    files = [str(tmp_path / name) for name in ("hours.csv", "mild.csv")]
    shown = outputs(tmp_path, BY_MEAN | {"solve.mu": mu, "sweep": {"scenarios.file": files}})
    in_both(shown, verdict)
    assert ["mild.csv", "1-2 [2]" if mu == 1 else "none"] in [row[:2] for row in shown[1].rows]


def test_a_class_counts_as_one_site():
    def point(*classes):
        return {"classes": [{number: f"line {number}" for number in numbers} for numbers in classes]}

    assert same_sites(point([1, 2], [5]), point([5], [2, 1]))
    assert not same_sites(point([1, 2], [2, 1]), point([1, 2], [5]))
    assert not same_sites(point([1]), {"classes": [{1: "another grid's"}]})


def test_numbers_round_into_the_next_word():
    assert [large(value) for value in (999_940, 999_960, -2.5e9)] == ["999,940", "1 million", "-2.5 billion"]
    assert [period(years) for years in (0.05, 1 / 12, 1.5, 1.99)] == [
        "under a month",
        "1 month",
        "18 months",
        "2.0 years",
    ]

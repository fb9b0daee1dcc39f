"""The business case in AC, `verify --ac`, and what the output says."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

import pstray
from pstray.ac.hours import Failure
from pstray.ac.savings import SameHours
from pstray.ac.tasks import spread_over
from pstray.cli import main
from pstray.report.wording.numbers import large
from tests.ac.peers import ac_study, exported, pypower_flow
from tests.report.pages import Page

KEYS = {"objective.cost": "mean", "pst.max_count": 1, "pst.max_angle_deg": 5.0, "economics.investment": 1e5}


def _invoke(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.fixture(scope="module")
def study():
    study = ac_study(11, hours=12, tightness=1.0)
    study.scenarios = pstray.make_scenarios(study.grid, set_points=study.scenarios.set_points, weights=np.arange(1, 13))
    return study


@pytest.fixture(scope="module")
def solved(study, tmp_path_factory):
    return study.solve(KEYS | {"ac": {}}, out=tmp_path_factory.mktemp("ac"), report=True)


def _year(study, results):
    """For each hour, from the exported case in PYPOWER: the cost of redispatch, the losses and the marginal cost."""
    orders, live, rows = pstray.apply(results, study.scenarios), study.case["gen"][:, 7] > 0, []
    costs, sizes = study.case["gencost"][live, 4], study.case["gen"][live, 8]
    for hour, state in enumerate(study.scenarios.set_points):
        case, before = exported(orders, hour), state[: live.sum()]
        after = case["gen"][:5][live, 1] / case["gen"][:, 1].sum() * before.sum()
        losses = case["gen"][:, 1].sum() + pypower_flow(case).beyond_dispatch_mw - before.sum()
        rows.append([costs @ (after - before), losses, costs[np.searchsorted(np.cumsum(sizes), before.sum())]])
    return np.array(rows).T


def test_the_savings_are_those_of_the_exported_hours(study, solved):
    (run,), (benefits,) = solved.runs, solved.table("benefits").to_pylist()
    cost, losses, price = _year(study, solved)
    cost_before, losses_before, _ = _year(study, study.solve(KEYS | {"ac": {}, "solve.method": "fixed"}))

    def yearly(by_hour):
        return 8760 * np.average(by_hour, weights=np.arange(1, 13))

    after_losses = yearly(cost_before - cost + price * (losses_before - losses))
    expected = {
        "ac_saving": yearly(cost_before - cost),
        "ac_saving_after_losses": after_losses,
        "losses_gwh_without": yearly(losses_before) / 1000,
        "losses_gwh_with": yearly(losses) / 1000,
        "dc_saving_in_ac_hours": benefits["saving"],
        "ac_net_present_value_after_losses": after_losses * (1 - 1.04**-25) / 0.04 - 1e5,
    }
    assert {name: benefits[name] for name in expected} == pytest.approx(expected, rel=1e-3)
    assert [run["ac_mean_cost"], run["ac_no_pst_mean_cost"]] == pytest.approx(
        [yearly(cost) / 8760, yearly(cost_before) / 8760], rel=1e-3
    )
    assert benefits["ac_saving_after_losses"] - benefits["ac_saving"] == pytest.approx(
        after_losses - expected["ac_saving"], rel=0.02
    )
    assert benefits["ac_net_present_value"] == pytest.approx(benefits["ac_saving"] * (1 - 1.04**-25) / 0.04 - 1e5)
    assert run["ac_verified"] and benefits["pays_in_ac"] and benefits["ac_saving_error"] is None
    assert (
        abs(benefits["ac_saving"] / benefits["saving"] - 1) > 0.01
        and abs(after_losses / benefits["ac_saving"] - 1) > 1e-4
    )


def test_the_best_sites_are_costed_and_ranked_in_ac(study, solved):
    sites = solved.table("ac_sites").to_pylist()
    assert [site["rank"] for site in sites] == [1, 2, 3] and [sites[0]["branch"]] == solved.runs[0]["psts"]
    second = study.solve(KEYS | {"ac": {}, "solve.method": "fixed", "solve.placement": [sites[1]["branch"]]})
    assert sites[1]["ac_saving_after_losses"] == pytest.approx(
        second.table("benefits")["ac_saving_after_losses"][0].as_py()
    )
    in_ac = sorted(sites, key=lambda site: -site["ac_saving_after_losses"])
    assert [site["ac_rank"] for site in in_ac] == [1, 2, 3]
    assert in_ac[0] is sites[2] and "In AC, the best single site changes" in Page(solved.folder / "report.html").text
    assert len(study.solve(KEYS | {"ac.sites": 5, "ac.hours": 2}).table("ac_sites")) == 5


def test_the_report_sets_dc_beside_ac_and_claims_no_more_than_was_shown(solved):
    page = Page(solved.folder / "report.html")
    for words in (
        "Verified in the DC model",
        "Verified in AC",
        "in the 12 hours that were run",
        "The DC model beside AC",
    ):
        assert words in page.text
    assert "loads keep the file's Q/P" in page.text and "Mended orders, in AC" in page.figures["ac"]
    assert {"In the DC model", "In AC", "In AC, after losses"} <= {row[0] for row in page.rows}


def test_the_advice_is_not_to_build_where_only_the_dc_model_pays(study, solved, tmp_path):
    (benefits,) = solved.table("benefits").to_pylist()
    assert benefits["ac_saving_after_losses"] < benefits["saving"]
    keys = {key: value for key, value in KEYS.items() if key != "economics.investment"}
    between = (benefits["ac_saving_after_losses"] + benefits["saving"]) / 2 / 8760
    results = study.solve(keys | {"ac.sites": 0, "solve.mu": between}, out=tmp_path, report=True)
    assert results.runs[0]["psts"] and "Do not build yet" in Page(tmp_path / "report.html").text


def test_a_pst_that_pays_in_ac_alone_is_named(tmp_path):
    keys = {"objective.cost": "mean", "pst.max_count": 1, "pst.max_angle_deg": 5.0, "solve.mu": 300.0, "ac": {}}
    results, page = (
        ac_study(7, hours=12, tightness=1.0).solve(keys, out=tmp_path, report=True),
        Page(tmp_path / "report.html"),
    )
    assert not results.runs[0]["psts"] and results.table("ac_sites")["ac_saving_after_losses"][0].as_py() > 300 * 8760
    assert "(branch 1) does pay" in page.text and "(branch 1) stays first in AC" in page.text


def test_a_saving_far_from_the_dc_models_gets_a_caution(solved, tmp_path):
    keys = {"objective.cost": "mean", "pst.max_count": 1, "pst.max_angle_deg": 5.0, "ac.sites": 0}
    (benefits,) = (
        ac_study(7, hours=12, tightness=1.0).solve(keys, out=tmp_path, report=True).table("benefits").to_pylist()
    )
    share = f"{100 * benefits['ac_saving'] / benefits['saving']:.1f} % of what the DC model gives"
    assert share in Page(tmp_path / "report.html").text
    assert "go by AC" not in Page(solved.folder / "report.html").text


def test_an_hour_in_which_one_year_alone_neglects_a_limit_is_not_compared(study):
    case = study.inputs(KEYS).case
    failures = ([Failure.REACTIVE_POWER] * 3 + [0], [Failure.REACTIVE_POWER] * 2 + [0, 0])
    years = [
        SimpleNamespace(scenario=np.arange(4), failure=np.array(each), cause=np.array([5, line, 5, 5]))
        for line, each in enumerate(failures)
    ]
    assert SameHours.of(case, years).chosen.tolist() == [True, False, False, True]


def test_a_sample_carries_its_standard_error_and_a_stored_point_resumes(study, tmp_path):
    first = study.solve(KEYS | {"ac.hours": 5, "ac.sites": 0}, out=tmp_path)
    (benefits,), hours = first.table("benefits").to_pylist(), first.table("ac")
    assert (benefits["ac_hours"], len(hours)) == (5, 5) and benefits["ac_saving_error"] > 0
    shutil.rmtree(tmp_path / "solutions")
    assert study.solve(KEYS | {"ac.hours": 5, "ac.sites": 0}, out=tmp_path).table("ac").equals(hours)


@pytest.mark.parametrize("hours", [4, 3], ids=["it misses every hour that saves", "its error is wide"])
def test_the_luck_of_a_sample_decides_nothing(study, tmp_path, hours):
    results = study.solve(KEYS | {"ac.hours": hours, "ac.sites": 0}, out=tmp_path, report=True)
    (benefits,), text = results.table("benefits").to_pylist(), Page(tmp_path / "report.html").text
    assert results.runs[0]["psts"] and benefits["pays_in_ac"] is None
    assert (benefits["ac_saving_after_losses"] == 0) == (hours == 4)
    assert "Do not build yet" not in text and "The sample is too small to tell" in text
    assert f"By the same hours, the DC model saves {large(benefits['dc_saving_in_ac_hours'])}" in text


def test_a_sample_decides_where_the_margin_is_wide():
    results = ac_study(7, hours=12, tightness=1.0).solve(KEYS | {"ac.hours": 10, "ac.sites": 0})
    assert results.table("benefits")["pays_in_ac"].to_pylist() == [True]


def test_the_standard_error_is_the_spread_of_a_samples_mean():
    draw = np.random.default_rng(0)
    values, weights = draw.gamma(2, size=200), draw.uniform(1, 3, 200)
    samples = [draw.choice(200, 80, replace=False) for _ in range(500)]
    estimates = [(SameHours(np.ones(80, dtype=bool), weights[each], 0.6), values[each]) for each in samples]
    spread = np.std([same.mean(sampled) for same, sampled in estimates])
    assert np.mean([same.standard_error(sampled) for same, sampled in estimates]) == pytest.approx(spread, rel=0.1)


def test_a_sample_of_one_hour_a_day_has_every_time_of_day():
    sample = spread_over(np.arange(8760), 365)
    assert (sample // 24).tolist() == list(range(365)) and np.bincount(sample % 24).min() >= 13


@pytest.mark.parametrize("kind", ["hourly", "affine"])
def test_verify_runs_the_dc_orders_of_any_policy(study, solved, tmp_path, kind):
    keys = {"policy.kind": kind, "uncertainty.set": "hull", "solve.method": "fixed", "pst.max_angle_deg": 5.0}
    results = study.solve(keys | {"solve.placement": solved.runs[0]["psts"]}, out=tmp_path / "dc")
    done = _invoke("verify", results.folder, "--ac", "--workers", 1, "--out", tmp_path / "hours.parquet")
    assert done.exit_code == 1 and "FAILED" in done.stdout and "add a section [ac]" in done.stdout
    hours, orders = pq.read_table(tmp_path / "hours.parquet").to_pylist(), pstray.apply(results, study.scenarios)
    for hour in hours[:3]:
        case, dispatch = (
            {name: np.array(table) for name, table in study.case.items()},
            exported(orders, hour["scenario"]),
        )
        case["bus"][:, 3] *= np.divide(
            dispatch["bus"][:, 2], case["bus"][:, 2], out=np.ones(7), where=case["bus"][:, 2] > 0
        )
        case["bus"][:, 2], case["branch"][:, 9] = dispatch["bus"][:, 2], dispatch["branch"][:, 9]
        case["gen"][:, 1] = dispatch["gen"][:, 1] * (1 + hour["losses_mw"] / dispatch["gen"][:, 1].sum())
        theirs = pypower_flow(case)
        assert abs(theirs.beyond_dispatch_mw) < 0.01
        assert hour["max_loading"] == pytest.approx((theirs.mva / case["branch"][:, 5]).max(), abs=1e-4)


def test_verify_gives_a_point_with_ac_its_mended_orders(study, solved):
    found = pstray.verify(solved, study.scenarios.set_points[:5], ac=True, workers=1)
    assert found.ok and found.runs[0]["ac_verified"] and found.runs[0]["mended"]
    assert found.scenarios["cost"].to_numpy() == pytest.approx(solved.table("ac")["cost"].to_numpy()[:5], abs=0.05)
    limited = pstray.verify(solved, ac=True, overrides={"ac.reactive_limits": True, "ac.hours": 4}, workers=1)
    assert len(limited.scenarios) == 4 and "until they reach a reactive limit" in "".join(limited.notes)


@pytest.mark.parametrize("version", [1, 2])
def test_a_folder_of_an_earlier_release_says_that_ac_needs_a_new_run(tmp_path, version):
    folder = shutil.copytree(Path(__file__).parents[1] / "formats" / str(version) / "stored", tmp_path / "old")
    done = _invoke("verify", folder, "--ac", "--workers", 1)
    assert done.exit_code == 2 and "with no AC data. Run the study again." in done.stderr


def test_where_costs_are_not_money_the_losses_have_no_price(study, tmp_path):
    keys = {
        "redispatch.minimise": "volume",
        "pst.max_count": 1,
        "solve.mu": 0.01,
        "policy.kind": "hourly",
        "ac.hours": 5,
    }
    results = study.solve(keys, out=tmp_path, report=True)
    (benefits,) = results.table("benefits").to_pylist()
    assert benefits["ac_saving"] > 0 and benefits["ac_saving_after_losses"] is None and benefits["pays_in_ac"] is None
    assert len(results.table("ac_sites")) == 3 and "Worst hour in AC" in Page(tmp_path / "report.html").text

"""What is said of contingencies. Bus 2 draws 300 MW over three equal lines, and bus 3 hangs on it by a fourth."""

import pytest

from pstray.cli import summaries
from tests.plain_cases import case_of, studied
from tests.report.pages import Page

MEAN = {"objective.cost": "mean", "pst.max_count": 0}
TOWER = {"security.outages": "all", "security.contingencies.tower <b>": {"branches": [2, 3]}}


def _shown(
    keys, near_mw=400, ratings=(200, 200, 200, 50), hours=((300, 0, 0, 290, 10), (100, 0, 0, 90, 10)), **arguments
):
    lines = [(*ends, 0.1, rating) for ends, rating in zip([(1, 2)] * 3 + [(2, 3)], ratings, strict=True)]
    case = case_of([0, 290, 10], [(1, 500, 20), (2, near_mw, 50), (3, 1, 90)], lines)
    results = studied(case, hours, keys, **arguments)
    return results, "\n".join(summaries.of_results(results))


def test_the_contingencies_that_bind_are_named_and_each_has_a_row(tmp_path):
    results, text = _shown(MEAN | TOWER, out=tmp_path)
    rows = {row["contingency"]: row for row in results.table("contingencies").to_pylist()}
    assert list(rows) == ["branch_1", "branch_2", "branch_3", "branch_4", "tower <b>"]
    figures = ("branches", "skipped", "buses_cut_off", "binding_share", "mean_price", "unsecured")
    assert [rows["tower <b>"][name] for name in figures] == [[2, 3], False, 0, 0.5, pytest.approx(15, rel=1e-3), False]
    assert [rows["branch_4"][name] for name in figures] == [[4], True, 1, None, None, False]
    page = Page(tmp_path / "report.html")
    assert "Of 4 contingencies, these bind: tower <b> in 50.0 % of the time." in text and "b" not in page.tags
    assert ["tower <b>", "50.0 %", "131,400"] in page.rows


@pytest.mark.parametrize("keys", [MEAN, {"pst.max_count": 0, "uncertainty.set": "hull"}])
def test_a_contingency_that_no_orders_secure_is_named(keys):
    results, text = _shown(keys | TOWER, near_mw=40)
    assert (results.runs[0]["status"], results.runs[0]["unsecured"]) == ("infeasible", ["tower <b>"])
    assert "No orders secure the grid against tower <b>." in text
    assert results.table("contingencies")["unsecured"].to_pylist() == [False] * 4 + [True]
    results, text = _shown(keys | TOWER | {"security.overload_price": 500}, near_mw=40)
    assert "The overloads that are paid for come after tower <b>." in text and "With nothing out" not in text


def test_an_overload_that_is_paid_for_after_an_outage_shows_in_the_intact_grid_too():
    results, text = _shown(MEAN | TOWER | {"security.overload_price": 1}, ratings=(80, 200, 200, 50))
    assert results.runs[0]["overloads_mw"] + results.runs[0]["intact_overloads_mw"] == pytest.approx([220, 20])
    assert "With nothing out, the orders overload branch 1 by up to 20 MW." in text


def test_a_bridge_that_a_trip_overloads_is_beyond_any_pst():
    keys = MEAN | {"security.generator_trips": ["gen_1"], "security.overload_price": 1}
    results, text = _shown(keys, units={"units.gen_3.pickup": 400})
    assert (results.runs[0]["overloaded_bridges"], results.runs[0]["overloads_mw"]) == ([4], [pytest.approx(90)])
    assert "Branch 4 overloads, and lies on no loop" in text and "come after gen_1." in text


def test_a_pst_that_pushes_power_onto_a_branch_that_is_not_monitored_gets_a_warning(tmp_path):
    keys = {"objective.cost": "mean", "pst.max_count": 1, "security.monitored": [1]}
    results, text = _shown(keys, ratings=(40, 100, 200, 50), out=tmp_path)
    rows = results.table("loadings").to_pydict()
    assert (results.runs[0]["psts"], results.runs[0]["verified"]) == ([1], True)
    assert rows["monitored"] == [True, False, False, False]
    assert rows["max_loading"] == pytest.approx([1, 1.3, 0.65, 0.2]) and rows["no_pst_max_loading"] == pytest.approx(
        [1, 0.4, 0.2, 0.2]
    )
    assert (
        "The new PSTs make an overload worse on branch 2, which is not monitored. The first reaches 130 %, against 40 %"
        in text
    )
    assert "The orders make an overload worse on branch 2" in text and "against 100 % before any action" in text
    assert ["1-2 [2]", "40.0 %", "130.0 %"] in Page(tmp_path / "report.html").rows


def test_an_overload_that_the_orders_relieve_gets_no_warning():
    _, text = _shown(MEAN | {"security.monitored": [1]}, ratings=(80, 50, 200, 50))
    assert "overload worse" not in text

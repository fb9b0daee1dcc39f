"""With taps, a PST keeps a margin or rests. Costs, bounds and prices must all come from the choice that is made."""

from dataclasses import replace

import numpy as np
import pytest

import pstray
from pstray.grid.network import Taps
from pstray.hourly import policy
from pstray.storage.artefacts import load_solution
from pstray.storage.results import Folder
from tests.plain_cases import fed_from_bus_1, studied, triangles, two_lines

TAPS = {"pst.tap_step_deg": 1, "pst.candidates": [3, 6, 9, 12], "policy.kind": "hourly"}
NEEDS, QUIET, FULL = [170, 0], [20, 20], [100, 100]
ONE_EACH = [QUIET * before + NEEDS + QUIET * (3 - before) for before in range(4)]
# Where two PSTs must move and two rest. If all keep a margin, 5.818 MW are redispatched at 30.
TWO_MUST_REST, WITH_ALL_STEERED = [155, 0] * 2 + FULL * 2, 174.53


@pytest.fixture(params=[True, False], ids=["every choice", "some choices"])
def every_choice(request, monkeypatch):
    if not request.param:
        monkeypatch.setattr(policy, "MOST_FOR_EVERY_CHOICE", 3)
    return request.param


def test_the_worst_cost_is_that_of_the_policy(every_choice):
    results = studied(triangles(4), fed_from_bus_1([*ONE_EACH, TWO_MUST_REST]), TAPS | {"solve.mu": 1})
    (run,), last = results.runs, results.table("frontier").to_pylist()[-1]
    worst = 0 if every_choice else WITH_ALL_STEERED
    assert (run["psts"], run["verified"], run["status"]) == ([3, 6, 9, 12], True, ("feasible", "optimal")[every_choice])
    assert (run["objective"], run["lower_bound"]) == pytest.approx((4 + worst, 4), abs=0.01)
    assert (last["worst_case_cost"], last["proved"]) == (pytest.approx(worst, abs=0.01), every_choice)


def test_a_given_placement_is_bounded_by_the_choices_that_were_not_tried(every_choice):
    keys = TAPS | {"solve.method": "fixed", "solve.placement": [3, 6, 9, 12], "solve.mu": 0}
    (run,) = studied(triangles(4), fed_from_bus_1([TWO_MUST_REST]), keys).runs
    assert (run["lower_bound"], run["status"]) == (0, ("feasible", "optimal")[every_choice])


def test_a_site_is_exact_only_at_its_true_cost(every_choice):
    """A fourth PST has nothing to do, and in the first hour it must rest with two others."""
    keys = TAPS | {"objective.cost": "mean", "screen.rounds": 4, "screen.top": 1, "pst.candidates": [3, 6, 9, 12, 15]}
    hours = fed_from_bus_1([NEEDS + FULL * 4, *(hour + QUIET for hour in ONE_EACH[1:3])])
    rows = studied(triangles(5), hours, keys, pstray.screen).table("screening").to_pylist()
    for row in rows[-2:]:
        assert (row["after"], row["mean_cost_without"], row["mean_cost"]) == ([3, 6, 9], 0, 0)
        assert row["exact"] == every_choice


def test_a_site_that_was_ruled_out_is_not_taken_to_cost_nothing(every_choice):
    """The site with no taps leads, so the one with taps is never solved."""
    keys = TAPS | {"objective.cost": "mean", "screen.rounds": 4, "screen.top": 1, "pst.candidates": [3, 6, 9, 12, 15]}
    hours = fed_from_bus_1([NEEDS + FULL * 4, *(hour + QUIET for hour in ONE_EACH[1:3])])
    results = studied(triangles(5), hours, keys | {"pst.sites.12.tap_step_deg": 0}, pstray.screen)
    last = results.table("screening").to_pylist()[-2:]
    assert [(row["branch"], row["exact"]) for row in last] == [(12, True), (15, every_choice)]


def test_a_line_has_no_price_in_hours_in_which_the_pst_rests():
    keys = {"pst.tap_step_deg": 1, "pst.max_count": 1, "objective.cost": "mean"}
    folder = Folder(studied(triangles(1), fed_from_bus_1([NEEDS, *[[99, 99]] * 3]), keys))
    solution = load_solution(folder.store, folder.record(folder.results.runs[0]["run_id"])["solution"])
    assert solution.without.mean_price == pytest.approx([45 / 4, 0, 0], abs=1e-3)
    assert (solution.built.mean_price.tolist(), solution.built.binding_share.tolist()) == ([0, 0, 0], [0, 0, 0])


@pytest.fixture
def declared():
    """Branch 1 has a PST on tap 0, of taps -2 to 3 at uneven angles. It needs 17.45 MW to a degree."""
    grid, angles = pstray.load_grid(two_lines()), np.array([-2.2, -1.0, 0.0, 1.0, 2.2, 3.6])
    branches = replace(grid.branches, pst_range_deg=np.array([[-2.2, 3.6], [0, 0]]))
    return replace(grid, branches=branches, taps=(Taps(1, -2, angles),))


def _orders(grid, keys, loads=(150, 212, 300)):
    states = [[load, 0, load] for load in loads]
    results = studied(grid, states, {"pst.existing": [1], "pst.max_count": 0, "uncertainty.set": "hull"} | keys)
    assert results.runs[0]["verified"]
    return pstray.apply(results, states).table.to_pydict(), " ".join(results.runs[0]["notes"])


def test_an_existing_pst_keeps_to_the_range_and_taps_of_its_file(declared):
    orders, _ = _orders(declared, {"policy.kind": "hourly"})
    assert (orders["pst_1"], orders["tap_1"]) == ([0, 1, 3.6], [0, 1, 3])
    # The margin is half the widest step, of 1.4°.
    assert orders["gen_2"] == pytest.approx([0, 0, 100 - 17.453 * (3.6 - 0.7)], abs=0.01)
    affine, _ = _orders(declared, {})
    assert (affine["pst_1"][2], affine["tap_1"][2]) == (3.6, 3)
    assert set(affine["pst_1"]) <= set(declared.taps[0].angle_deg)


@pytest.mark.parametrize(
    ("keys", "angle", "tap", "note"),
    [
        ({"pst.max_angle_deg": 3}, 2.2, 2, "pst.max_angle_deg narrows"),
        ({"pst.tap_step_deg": 0.5}, 3.6, 3, "keeps the file's taps"),
        ({"pst.sites.1.max_angle_deg": 1.5}, 1, 1, ""),
        ({"pst.sites.1.max_angle_deg": 4.3}, 4.2, None, "beyond the file's range"),
        ({"pst.sites.1.tap_step_deg": 0.5}, 3.5, None, "taps of 0.5°"),
        ({"pst.sites.1.tap_step_deg": 0}, 3.6, None, ""),
    ],
)
def test_a_study_can_say_otherwise(declared, keys, angle, tap, note):
    orders, notes = _orders(declared, {"policy.kind": "hourly"} | keys, [300])
    assert (orders["pst_1"], orders.get("tap_1", [None])) == (pytest.approx([angle]), [tap])
    assert note in notes


def test_only_a_site_with_taps_keeps_a_margin():
    keys = {"objective.cost": "mean", "pst.max_angle_deg": 2, "pst.sites.1.tap_step_deg": 1}
    rows = studied(two_lines(), [[300, 0, 300]], keys, pstray.screen).table("screening").to_pylist()
    assert [row["branches"] for row in rows] == [[2], [1]]
    assert [row["mean_saving"] for row in rows] == pytest.approx([30 * 17.453 * 2, 30 * 17.453 * 1.5], abs=0.1)

"""Margins, taps, site ranges and the second aim, against the literal model; and the causes that verdicts name."""

import numpy as np
import pytest

import pstray
from tests.oracle import Oracle, paper_set
from tests.random_grids import Example, example, live_branches
from tests.tiers import quick

KINDS = [{"solve.method": "exact"}, {"solve.method": "milp"}, {"policy.kind": "hourly"}, {"objective.cost": "mean"}]


@pytest.mark.parametrize("seed", quick(1, [3, 4, 9]))
def test_margins_taps_and_site_ranges_cost_what_the_literal_model_says(seed):
    study = example(seed, hours=10)
    *candidates, existing = live_branches(study.case)
    keys = {
        "pst.max_angle_deg": 3.0,
        "pst.tap_step_deg": 0.5,
        "security.margin": 0.04,
        "security.overload_price": 150.0,
    }
    keys |= {"pst.existing": [existing], f"pst.sites.{existing}.max_angle_deg": 0.5, "pst.max_count": 1}
    keys |= {f"pst.sites.{site}.min_angle_deg": -1.0 for site in candidates[::2]}
    ranges = {existing: (-0.5, 0.5)} | dict.fromkeys(candidates[::2], (-1.0, 3.0))
    oracle = Oracle(study.case, 3.0, price=150.0, margin=0.04, tap=0.5, ranges=ranges)
    states = paper_set(study.scenarios.set_points)
    placements = [[], *([site] for site in candidates)]
    best = min(5.0 * len(new) + oracle.robust([*new, *old], *states) for new in placements for old in ([], [existing]))
    (answer,) = study.answers(keys | {"solve.mu": 5.0})
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(best, rel=1e-4))


@pytest.mark.parametrize("method", ["fixed", "milp"])
@pytest.mark.parametrize("seed", [3, 4])
def test_an_affine_policy_is_the_cheapest_on_average_among_those_with_its_worst_cost(seed, method):
    study = example(seed, hours=20)
    (run,) = study.solve({"uncertainty.set": "hull", "solve.method": method, "pst.max_count": 0}).runs
    least = Oracle(study.case).least_mean([], study.scenarios.set_points, run["worst_case_cost"] * (1 + 1e-6))
    assert run["verified"]
    assert run["mean_cost"] == pytest.approx(least, rel=1e-3)
    assert least < 0.9 * run["worst_case_cost"]


def _double_lines(loads, ratings):
    """A plant feeds each load over two equal lines of its own, with these ratings."""
    buses = [(1, 0), *((number, 100) for number in range(2, len(loads) + 2))]
    case = {"baseMVA": 100, "bus": [[number, 1, mw, 0, 0, 0, 1, 1, 0, 380, 1, 1.1, 0.9] for number, mw in buses]}
    case["branch"] = [[1, bus, 0, 0.1, 0, rating, 0, 0, 0, 0, 1] for bus, _ in buses[1:] for rating in ratings]
    grid = pstray.load_grid(case | {"gen": [[1, 0, 0, 0, 0, 1, 100, 1, 900, 0]], "gencost": [[2, 0, 0, 2, 10, 0]]})
    return Example(case, grid, pstray.make_scenarios(grid, set_points=np.vstack([np.sum(loads, axis=0), *loads]).T))


def _verdict(study, keys):
    (run,) = study.solve(keys).runs
    return run["status"], run["termination"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_grid_that_is_safe_with_its_psts_at_rest_costs_nothing(kind):
    (run,) = _double_lines([[150, 190]], [100, 100]).solve(kind | {"pst.existing": [1], "pst.tap_step_deg": 3.0}).runs
    assert (run["status"], run["objective"], run["verified"]) == ("optimal", 0, True)


@pytest.mark.parametrize("kind", quick(2, KINDS))
def test_a_verdict_names_its_true_cause(kind):
    two_loops = _double_lines([[250, 100], [100, 250]], [100, 200])
    assert _verdict(two_loops, kind | {"pst.max_count": 2}) == ("optimal", "proved")
    assert _verdict(two_loops, kind | {"pst.max_count": 1}) == ("infeasible", "too_few_psts")
    assert _verdict(two_loops, kind | {"pst.tap_step_deg": 10.0}) == ("failed", "tap_margin")
    status, cause = _verdict(_double_lines([[350, 100], [100, 250]], [100, 200]), kind | {"pst.max_count": 1})
    assert (status, cause) == ("infeasible", "no_affine_policy" if "milp" in kind.values() else "overload_unavoidable")

"""Placement by the hourly optimum, against brute force on a plain LP."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

import pstray
from pstray.execution.budget import Budget
from pstray.execution.tasks import Done
from pstray.hourly import groups
from pstray.placement.hourly import aims, search
from pstray.placement.methods import answers
from pstray.problem.problem import Problem
from pstray.storage.results import Folder
from tests.operated_grids import operated
from tests.plain_cases import fed_from_bus_1, studied, triangles, two_lines
from tests.random_grids import Direct, live_branches
from tests.tiers import quick

MIXES = [
    ("weights", "surcharge", "link"),
    ("weights", "outages", "wind"),
    ("outages", "surcharge", "lossy link", "availability"),
    ("volume", "sites"),
    ("taps", "weights"),
]
AIMS = {"mean": {"objective.cost": "mean"}, "worst": {"policy.kind": "hourly"}}


@pytest.fixture(autouse=True)
def as_on_a_long_year(monkeypatch):
    """Groups, blocks and rounds of centres all occur, though there are few hours."""
    for name, value in {"_LEAST_IN_GROUP": 2, "_LEAST_IN_BLOCK": 4, "_WORK_FOR_EACH_BLOCK": 1}.items():
        monkeypatch.setattr(groups, name, value)
    monkeypatch.setattr(aims, "_CENTRES", (1, 2))


@cache
def brute_force(mix, price):
    grid = operated(4 if "volume" in MIXES[mix] else 9, MIXES[mix], price=price)
    sites = [branch for branch in live_branches(grid.study.case) if branch not in grid.plain.existing]
    return grid, {psts: grid.year(psts) for count in range(3) for psts in combinations(sites, count)}


def values(grid, years, aim):
    def value(year):
        return year.max() if aim == "worst" or np.isinf(year).any() else np.average(year, weights=grid.weights)

    return {psts: value(year) for psts, year in years.items()}


@pytest.mark.parametrize("aim", AIMS)
@pytest.mark.parametrize(("mix", "price"), [*((mix, 200.0) for mix in range(len(MIXES))), (0, None), (3, None)])
def test_exact_and_screen_equal_brute_force(mix, price, aim):
    grid, years = brute_force(mix, price)
    true, keys = values(grid, years, aim), grid.keys | AIMS[aim] | {"pst.max_count": 2}
    assert not price or min(true.values()) < min(cost for psts, cost in true.items() if len(psts) < 2)
    mus = [0.01, 1.0, 20.0, 500.0]
    for mu, answer in zip(mus, grid.study.answers(keys, mus), strict=True):
        best = min(cost + mu * len(psts) for psts, cost in true.items())
        assert answer.status == ("optimal" if np.isfinite(best) else "infeasible")
        assert (answer.objective or np.inf) == pytest.approx(best or np.inf, rel=1e-4)
        assert answer.lower_bound <= best + 1e-6
    study, column = grid.study, {"mean": "mean_cost", "worst": "worst_case_cost"}[aim]
    found = pstray.screen(grid=study.grid, scenarios=study.scenarios, overrides=keys | {"screen.top": 2}, workers=1)
    rows = found.table("screening").to_pylist()
    singles = sorted(true[row["branch"],] for row in rows)
    assert [row[column] for row in rows[:2]] == pytest.approx(singles[:2], abs=1e-4)
    for place, row in enumerate(rows):
        assert row[column] <= true[row["branch"],] + 1e-6
        assert row["worst_case_cost"] <= years[row["branch"],].max() + 1e-6
        assert row["exact"] or place >= 2
        assert not row["exact"] or row[column] == pytest.approx(true[row["branch"],], rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("method", ["greedy", "parallel-greedy"])
@pytest.mark.parametrize("mix", quick(1, range(3)))
def test_greedy_is_no_worse_than_the_best_site_and_its_bound_is_true(mix, method):
    grid, years = brute_force(mix, 200.0)
    totals = {psts: cost + len(psts) for psts, cost in values(grid, years, "mean").items()}
    keys = grid.keys | AIMS["mean"] | {"pst.max_count": 2, "solve.mu": 1.0, "solve.method": method}
    (answer,) = grid.study.answers(keys)
    assert answer.objective == pytest.approx(totals[tuple(grid.study.grid.branches.number[list(answer.placement)])])
    assert answer.lower_bound <= min(totals.values()) + 1e-6
    assert answer.objective <= min(total for psts, total in totals.items() if len(psts) < 2) + 1e-6


def test_where_placements_are_too_many_to_list_the_bound_stays_true(monkeypatch):
    grid = operated(4, ["outages"], buses=7, loops=4, tightness=0.6)
    keys = grid.keys | AIMS["mean"] | {"pst.max_count": 4, "solve.mu": 0.5, "pst.max_angle_deg": 0.5}
    (listed,) = grid.study.answers(keys)
    monkeypatch.setattr(search, "MOST_LISTED", 0)
    (guessed,) = grid.study.answers(keys)
    assert (listed.status, len(listed.placement)) == ("optimal", 4)
    assert guessed.lower_bound <= listed.objective + 1e-6 <= guessed.objective + 1e-4 * listed.objective
    assert [len(row.placement) for row in guessed.frontier] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("aim", AIMS)
def test_wherever_time_runs_out_the_bound_is_true(aim):
    grid, years = brute_force(1, 200.0)
    best = min(cost + len(psts) for psts, cost in values(grid, years, aim).items())
    keys = grid.keys | AIMS[aim] | {"pst.max_count": 2}
    settings, problem, endings = grid.study.settings(keys), grid.study.inputs(keys).problem, set()

    class OneSecondEach(Direct):
        def map(self, tasks, seconds=np.inf):
            return [Done(done.value, 1.0) for done in super().map(tasks)]

    for seconds in (0, 1, 3, 6, 10, 15, 25, 1000):
        budget = Budget(OneSecondEach(problem), seconds)
        (answer,) = answers(problem, budget, settings.policy, settings.solve, [1.0], by_mean=aim == "mean")
        assert answer.lower_bound <= best + 1e-6 <= (answer.objective or np.inf) + 2e-6
        assert answer.status != "optimal" or answer.objective == pytest.approx(best, rel=1e-4)
        endings.add((answer.status, answer.termination))
    assert endings == {("failed", "time_limit"), ("feasible", "time_limit"), ("optimal", "proved")}


@pytest.mark.parametrize("aim", AIMS)
def test_sites_that_leave_hours_infeasible_are_ranked_by_the_overload_they_remove(aim):
    grid = operated(9, [], price=None, buses=7, loops=3, tightness=0.3)
    keys = grid.keys | AIMS[aim] | {"screen.top": 3}
    found = pstray.screen(grid=grid.study.grid, scenarios=grid.study.scenarios, overrides=keys, workers=1)
    rows = found.table("screening").to_pylist()
    grid.plain.price, grid.plain.case["gencost"][:, 4] = 1.0, 0
    least = [grid.value([row["branch"]], aim) for row in rows]
    assert all(np.isinf(row["worst_case_cost"]) for row in rows)
    assert [row["overload_mw"] for row in rows[:3]] == pytest.approx(sorted(least)[:3], abs=1e-4)
    assert rows[0]["overload_removed_mw"] == pytest.approx(grid.value([], aim) - least[0], abs=1e-4)
    assert rows[0]["overload_removed_mw"] > 0.1


@pytest.mark.parametrize("most_existing", [5, 1])
def test_with_many_psts_on_taps_building_never_costs_more_and_bounds_stay_true(monkeypatch, most_existing):
    monkeypatch.setattr("pstray.hourly.policy.MOST_FOR_EVERY_CHOICE", most_existing)
    grid = operated(9, ["taps"], hours=3, buses=7, loops=5, tightness=0.7)
    grid.plain.existing, study = (13, 5, 11), grid.study
    keys = grid.keys | AIMS["mean"] | {"pst.existing": [13, 5, 11], "pst.candidates": [12, 1]}
    (run,) = study.solve(keys | {"solve.method": "fixed", "solve.placement": [12], "solve.mu": 0}).runs
    true = {branch: grid.value([branch], "mean") for branch in (12, 1)}
    assert run["lower_bound"] - 1e-6 <= true[12] <= run["mean_cost"] + 1e-6 <= run["no_pst_mean_cost"] + 2e-6
    assert most_existing < 3 or run["status"] == "optimal"
    ranks = pstray.screen(grid=study.grid, scenarios=study.scenarios, overrides=keys, workers=1).table("screening")
    for row in ranks.to_pylist():
        assert row["mean_cost"] <= true[row["branch"]] + 1e-6
        assert not row["exact"] or row["mean_cost"] == pytest.approx(true[row["branch"]])


def test_hours_that_tie_end_the_search_for_the_worst():
    study = operated(14, [], hours=5, buses=6, loops=3).study
    units, states = study.scenarios.units, study.scenarios.set_points.copy()
    plants = units.sign > 0
    states[:, plants] = np.outer(states[:, plants].sum(axis=1), units.max_mw[plants] / units.max_mw[plants].sum())
    study.scenarios = pstray.make_scenarios(study.grid, set_points=np.tile(states, (6, 1)))
    keys = {"pst.max_angle_deg": 4.0, "security.overload_price": 200.0, "pst.max_count": 2, "solve.mu": 0}
    (run,) = study.solve(keys | AIMS["worst"] | {"solve.time_limit_s": 20}).runs
    assert (run["status"], run["objective"] < 0) == ("optimal", True)


@pytest.mark.parametrize("aim", AIMS)
def test_a_dear_site_loses_to_a_cheap_one_that_saves_less(aim):
    keys = AIMS[aim] | {"pst.max_count": 1, "solve.mu": 400, "pst.max_angle_deg": 2}
    keys |= {"pst.sites.1": {"max_angle_deg": 3, "cost_factor": 3}}
    (run,) = studied(two_lines(), [[300, 0, 300]], keys).runs
    assert (run["psts"], run["status"]) == ([2], "optimal")
    assert run["objective"] == pytest.approx(400 + 3000 - 2 * 30 * 17.4533)


@pytest.mark.parametrize("aim", AIMS)
def test_two_psts_in_series_can_be_the_best_pair(aim):
    """Each triangle is a class. A degree saves 262 in the first, and a tenth of that in the second."""
    case = triangles(2)
    for cost in case["gencost"][3:]:
        cost[4] = 23
    keys = AIMS[aim] | {"pst.max_count": 2, "solve.mu": 1, "pst.max_angle_deg": 0.5}
    states = fed_from_bus_1([[170, 0, 170, 0]])
    best = 2 + (30 + 3) * 20 - 30 * 1000 * np.radians(1) / 2
    (run,) = studied(case, states, keys).runs
    assert (run["status"], run["objective"]) == ("optimal", pytest.approx(best))
    # With no guess to start from, the list of all pairs must hold it.
    guesses = search.HourlySearch._guesses
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search.HourlySearch, "_guesses", lambda *all: guesses(*all) if all[2] == 1 else all[3])
        (run,) = studied(case, states, keys).runs
    assert (run["status"], run["objective"]) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("aim", AIMS)
def test_the_bound_on_a_count_allows_for_several_psts_in_one_class(aim):
    keys = AIMS[aim] | {"pst.max_count": 2, "solve.mu": 1, "pst.max_angle_deg": 0.5, "solve.method": "greedy"}
    results = studied(triangles(1), fed_from_bus_1([[170, 0]]), keys)
    least = 30 * (20 - 1000 * np.radians(1) / 2)
    assert results.runs[0]["objective"] == pytest.approx(2 + least)
    problem = Problem.on_hull(Folder(results).case(results.runs[0]))
    searching = search.HourlySearch(problem, Budget(Direct(problem), None), 1e-4, by_mean=aim == "mean")
    assert searching.by_counts(1.0, prove=False).bounds[2] == pytest.approx(2 + least)

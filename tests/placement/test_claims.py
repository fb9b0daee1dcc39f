"""What an answer and a frontier claim, where the costs and bounds of a search are given."""

import numpy as np
import pytest

from pstray.errors import OutOfTime
from pstray.placement.conclusion import conclude
from pstray.placement.frontier import frontier
from pstray.placement.ledger import Counts, Ledger, progress
from pstray.robust.evaluation import ANY_POLICY, Evaluation
from tests.placement.made_up import problem_with

TAPS, ONE_PST = {"pst.tap_step_deg": 1.0}, {"pst.max_count": 1}


def _evaluation(cost, bound=None, **rest):
    return Evaluation(cost, cost if bound is None else bound, "own class", np.zeros((0, 3)), **rest)


class GivenLedger(Ledger):
    """`overloads` are the least in MW: as stated, with no taps, and with no cap either. None runs out of time."""

    policy_class = "affine"

    def __init__(self, costs=(), keys=(), factors=(1, 1, 1), gap=0.0, why="overload_unavoidable", overloads=(9, 9, 9)):
        super().__init__(problem_with(factors, keys), gap)
        self.solved = {placement: _evaluation(cost) for placement, cost in dict(costs).items()}
        self._why, self._overloads = why, overloads

    def why_no_policy(self):
        return self._why

    def least_overload(self, view, only):
        assert view.overload_only and (view.no_taps or not view.no_cap)
        if (overload := self._overloads[view.no_taps + view.no_cap]) is None:
            raise OutOfTime
        return _evaluation(overload, priced_overload_mw=np.array([overload, 0.0]))


@pytest.mark.parametrize(
    ("bound", "gap", "claimed"),
    [
        (120, 0, ("optimal", "proved", 120)),
        (125, 0, ("optimal", "proved", 120)),
        (119, 0, ("feasible", "time_limit", 119)),
        (119, 0.01, ("optimal", "proved", 119)),
    ],
)
def test_a_placement_is_optimal_only_where_the_bound_meets_its_objective(bound, gap, claimed):
    answer = conclude(GivenLedger({(0,): 100}, factors=(2, 1), gap=gap), 10, (0,), bound, "time_limit")
    assert (answer.status, answer.termination, answer.lower_bound) == claimed
    assert (answer.placement, answer.objective, answer.policy_class) == ((0,), 120, "own class")


@pytest.mark.parametrize(
    ("ended", "keys", "found", "termination"),
    [
        ("time_limit", TAPS, [(np.inf, 5)], "time_limit"),
        ("gap_not_closed", TAPS, [(np.inf, np.inf), (np.inf, 5)], "tap_margin"),
        ("gap_not_closed", TAPS, [(np.inf, np.inf), (7, 5)], "no_placement_found"),
        ("gap_not_closed", {}, [(np.inf, 5)], "no_placement_found"),
    ],
)
def test_with_no_placement_and_a_finite_bound_the_search_has_failed(ended, keys, found, termination):
    ledger = GivenLedger(keys=keys)
    ledger.solved = {(site,): _evaluation(*figures) for site, figures in enumerate(found)}
    answer = conclude(ledger, 10, None, 5, ended)
    assert (answer.status, answer.termination, answer.lower_bound) == ("failed", termination, 5)


@pytest.mark.parametrize(
    ("keys", "why", "overloads", "only", "claimed"),
    [
        ({}, "overload_unavoidable", (9, 0, 0), None, ("infeasible", "overload_unavoidable")),
        ({}, "no_affine_policy", (9, 0, 0), None, ("infeasible", "no_affine_policy")),
        ({}, "no_placement_found", (0, 0, 0), None, ("failed", "no_placement_found")),
        ({}, "overload_unavoidable", (0.001, 0, 0), None, ("failed", "too_narrow")),
        ({}, "overload_unavoidable", (None, 0, 0), None, ("infeasible", "overload_unavoidable")),
        (TAPS, "overload_unavoidable", (9, 0.001, 0), None, ("failed", "tap_margin")),
        (TAPS, "overload_unavoidable", (9, 5, 0), None, ("infeasible", "overload_unavoidable")),
        (TAPS, "overload_unavoidable", (9, None, 0), None, ("failed", "time_limit")),
        (ONE_PST, "overload_unavoidable", (9, 9, 0.001), None, ("infeasible", "too_few_psts")),
        (ONE_PST, "overload_unavoidable", (9, 9, 5), None, ("infeasible", "overload_unavoidable")),
        (ONE_PST, "overload_unavoidable", (9, 9, 0), (0,), ("infeasible", "overload_unavoidable")),
    ],
)
def test_the_grid_is_blamed_only_once_taps_rounding_and_the_cap_are_ruled_out(keys, why, overloads, only, claimed):
    answer = conclude(GivenLedger(keys=keys, why=why, overloads=overloads), 10, None, np.inf, "gap_not_closed", only)
    assert (answer.status, answer.termination) == claimed
    assert answer.policy_class == (ANY_POLICY if why == "overload_unavoidable" else "affine")
    assert answer.least_overload_mw.tolist() == ([] if overloads[0] is None else [overloads[0], 0])


def test_a_search_that_ends_without_a_proof_says_so():
    ledger = GivenLedger({(): 100})
    assert conclude(ledger, 10, (), 90, ledger.open_gap).termination == "gap_not_closed"


def test_a_later_placement_must_win_by_more_than_rounding():
    ledger = GivenLedger({(): np.inf, (0,): 100, (1,): 100 - 1e-8, (2,): 99})
    assert ledger.best([(), (0,), (1,), (0, 1)], 10) == (0,)
    assert ledger.best([(0,), (2,)], 10) == (2,)
    assert ledger.best([()], 10) is None


def test_a_count_is_bounded_at_any_higher_price_by_its_cheapest_sites():
    counts = Counts(problem_with([3, 0.5, 2]).sites, mu=10, floor=40, bounds={0: 300, 1: 200, 2: 0})
    assert [counts.bound(count, 30) for count in range(4)] == [300, 200 + 20 * 0.5, 40 + 30 * 2.5, 40 + 30 * 5.5]


def _rows(costs, bounds=(), mu=10.0, floor=0.0, factors=(2, 2, 2), gap=0.0, **options):
    """Count k has the first k sites. Its bound is on its cost, which it meets unless `bounds` says otherwise."""
    ledger = GivenLedger({tuple(range(count)): cost for count, cost in enumerate(costs)}, factors=factors, gap=gap)
    best = {len(placement): placement for placement in ledger.solved}
    least = dict(enumerate(costs)) | dict(bounds)
    on_objective = {count: bound + mu * sum(factors[:count]) for count, bound in least.items()}
    rows = frontier(ledger, Counts(ledger.problem.sites, mu, floor, best, on_objective), **options)
    return {len(row.placement): (row.cost, row.lower_bound, row.proved, row.mu_min, row.mu_max) for row in rows}


@pytest.mark.parametrize("seed", range(8))
def test_a_count_is_best_at_just_the_prices_in_its_range(seed):
    costs, factor = np.sort(np.random.default_rng(seed).uniform(0, 100, 4))[::-1], [0.5, 2][seed % 2]
    rows = _rows(costs, mu=0.1, factors=[factor] * 3)
    for mu in np.geomspace(0.1, 300, 200):
        claimed = [count for count, (*_, low, high) in rows.items() if low is not None and low <= mu <= high]
        assert claimed == [np.argmin(costs + mu * factor * np.arange(4))]
    assert [row[:3] for row in rows.values()] == [(cost, pytest.approx(cost), True) for cost in costs]


def test_a_count_that_is_not_proved_narrows_the_others_ranges_by_its_bound():
    rows = _rows([400, 200, 190, 180], {2: 150, 3: 170})
    assert rows == {0: (400, 400, True, 100, np.inf), 1: (200, 200, True, 25, 100)}
    assert _rows([400, 200, 190, 180], {2: 150, 3: 170}, unproved_too=True)[2] == (190, 150, False, None, None)


def test_the_best_of_all_and_the_best_single_site_have_a_row_even_unproved():
    rows = _rows([400, 300, 100, 95], {1: 250, 2: 50, 3: 50})
    assert list(rows) == [0, 1, 2] and rows[1] == (300, 250, False, None, None)


def test_a_bound_within_the_gap_stands_for_its_counts_cost():
    assert _rows([400, 200, 100, 100], {2: 99.5}, gap=0.01)[1] == (200, 200, True, 50, 100)


def test_a_count_that_was_not_searched_is_held_to_the_floor():
    assert _rows([400, 200], floor=120)[1] == (200, 200, True, 40, 100)


def test_of_costs_that_differ_by_rounding_the_smaller_placement_is_best_down_to_a_price_of_zero():
    rows = _rows([400, 200, 200 - 1e-7, 200 - 1e-7])
    assert (rows[1][3:], rows[2][3:], rows[3][3:]) == ((0, 100), (None, None), (None, None))


def test_a_count_can_be_best_at_one_price_alone():
    assert _rows([3, 2, 1, 1], mu=0.1)[1][3:] == (0.5, 0.5)


def test_where_psts_are_free_only_the_cheapest_counts_are_best():
    rows = _rows([400, 200, 100, 100], factors=(0, 0, 0))
    assert [row[3:] for row in rows.values()] == [(None, None), (None, None), (0, np.inf), (0, np.inf)]


def test_where_sites_differ_in_cost_only_the_solved_price_is_claimed_and_only_the_floor_bounds_a_cost():
    rows = _rows([400, 200, 190], floor=170, factors=(1, 2, 3))
    assert rows == {0: (400, 400, True, None, None), 1: (200, 170, True, 10, 10), 2: (190, 170, True, None, None)}


def test_progress_shows_no_bound_above_the_best():
    assert [progress(1, np.inf, 5), progress(2, 7, 9)] == ["1 PST: bound 5", "2 PSTs: best 7, bound 7"]

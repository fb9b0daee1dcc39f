"""Which sites a ranking solves, rules out and puts first, where their costs and cuts are given."""

from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

from pstray.placement.hourly.aims import KnownCost, NextSolve
from pstray.placement.hourly.cut_pools import Cut, HourCuts
from pstray.placement.hourly.ranking import Alternatives, Ranking, additions
from tests.placement.made_up import problem_with

WITHOUT, FLOOR, MU = 1000.0, 100.0, 50.0


class GivenAim:
    """A site's first solve shows its `first_bounds`, and its last its cost. Tightening one bounds all the sites."""

    floor = FLOOR

    def __init__(self, costs, first_bounds=None, tight_bounds=None, cost_factors=None, for_mean=True):
        self.problem, self.for_mean = problem_with(cost_factors or [1.0] * len(costs)), for_mean
        self.costs, self.first_bounds, self.tight_bounds = costs, first_bounds, tight_bounds or {}
        self.cuts, self.hour_cuts, self.known = [], HourCuts(), {(): KnownCost(WITHOUT, WITHOUT, 0.0)}
        self.budget = SimpleNamespace(counting=nullcontext, run_all=list)
        self.started, self.finished, self.cutoffs = [], [], {}

    def cut_to(self, bounds):
        return Cut(2 * WITHOUT, 2 * WITHOUT - np.array(bounds, dtype=float))

    def tighten(self, classes):
        if (site := int(classes[0])) in self.tight_bounds:
            self.cuts.append(self.cut_to(self.tight_bounds[site]))

    def own_bound(self, placement):
        return self.first_bounds[placement[0]] if placement[0] in self.started else -np.inf

    def next_solve(self, placement, classes, base, cutoff):
        self.cutoffs[placement[0]] = cutoff
        is_last = self.first_bounds is None or placement[0] in self.started
        return NextSolve([is_last], is_last)

    def record(self, placement, found):
        (self.finished if found[0] else self.started).append(site := placement[0])
        if found[0]:
            self.known[placement] = KnownCost(self.costs[site], self.costs[site], 0.0)

    def ranked(self, **wanted):
        ranking = Ranking(self, Alternatives(np.arange(len(self.costs))[:, None], mu=MU, **wanted))
        ranking.run(lambda count, bound: None)
        return ranking


@pytest.mark.parametrize("for_mean", [True, False])
@pytest.mark.parametrize("top", [1, 2, 3])
def test_the_leaders_are_the_cheapest_and_every_other_bound_is_true_and_no_lower(top, for_mean):
    draw = np.random.default_rng(top)
    costs, factors = draw.uniform(200, 900, 24), draw.uniform(0.5, 4, 24)
    first, tight, initial = costs - draw.uniform(0, [[60], [200], [400]], (3, 24))
    aim = GivenAim(costs, first, dict(enumerate(np.diag(tight))), factors.tolist(), for_mean)
    aim.cuts.append(aim.cut_to(initial))
    ranking, true = aim.ranked(top=top), costs + MU * factors
    assert ranking.leaders[:top] == np.argsort(true)[:top].tolist()
    assert list(ranking.settled.values()) == pytest.approx(true[list(ranking.settled)])
    assert (ranking.bounds <= true + 1e-9).all()
    assert (np.delete(ranking.bounds, ranking.leaders) >= np.sort(true)[top - 1] - 0.01).all()


@pytest.mark.parametrize(("top", "solved"), [(1, [1]), (2, [1, 2]), (3, [1, 2, 0])])
def test_with_exact_bounds_only_those_wanted_are_solved_and_the_best_first(top, solved):
    aim = GivenAim([500, 300, 400, 600])
    aim.cuts.append(aim.cut_to(aim.costs))
    assert aim.ranked(top=top).leaders == aim.finished == solved


@pytest.mark.parametrize("place", [0, 1, 8, 9, 19])
def test_one_cut_among_many_rules_a_site_out(place):
    aim = GivenAim([300, 800])
    aim.cuts += [aim.cut_to([0, 700 if index == place else 0]) for index in range(20)]
    assert aim.ranked().bounds.tolist() == [300 + MU, 700 + MU]
    assert aim.finished == [0]


def test_a_site_that_a_feasibility_cut_leaves_overloaded_gets_no_solve():
    aim = GivenAim([np.inf, 800, 900])
    aim.hour_cuts.on_overload.append(Cut(5.0, np.array([4.9, 5.0, 7.0])))
    assert aim.ranked().bounds.tolist() == [np.inf, 800 + MU, 900 + MU]
    assert aim.finished == [1, 2]


def test_each_step_is_taken_only_for_the_sites_that_are_still_not_out():
    aim = GivenAim([300, 800, 800], first_bounds=[250, 700, 700], tight_bounds={1: [0, 600, 0]})
    assert aim.ranked(to_beat=500).bounds.tolist() == [300 + MU, 600 + MU, 700 + MU]
    assert (aim.started, aim.finished) == ([0, 2], [0])
    assert aim.cutoffs[2] == pytest.approx(500 - MU, abs=0.01)


@pytest.mark.parametrize(("to_beat", "gap", "solved"), [(FLOOR + MU, 0, []), (160, 0, [0]), (160, 0.1, [])])
def test_the_floor_and_the_price_alone_can_rule_a_site_out(to_beat, gap, solved):
    aim = GivenAim([300])
    assert aim.ranked(to_beat=to_beat, gap=gap).leaders == aim.finished == solved


def test_only_a_site_whose_bound_meets_the_cost_without_it_is_settled_with_no_solve():
    aim = GivenAim([WITHOUT, WITHOUT - 10])
    aim.cuts.append(aim.cut_to([WITHOUT - 1e-4, WITHOUT - 20]))
    assert aim.ranked(top=2).settled == {0: WITHOUT + MU, 1: WITHOUT - 10 + MU}
    assert aim.finished == [1]
    assert aim.known[0,].bound == pytest.approx(WITHOUT - 1e-4, abs=1e-9)


def test_the_cutoff_is_the_cost_of_the_last_that_is_wanted():
    aim = GivenAim([300, 900, 400])
    aim.cuts.append(aim.cut_to([250, 260, 350]))
    assert aim.ranked(top=2).leaders[:2] == [0, 2]


@pytest.mark.parametrize("out", [0, 1])
def test_a_site_leaves_its_batch_once_another_sites_cut_rules_it_out(out):
    costs, at_first = np.where(np.arange(2) == out, [[800], [200]], [[300], [250]])
    aim = GivenAim(costs, first_bounds=costs, tight_bounds={1 - out: costs})
    aim.cuts.append(aim.cut_to(at_first))
    aim.ranked(to_beat=500)
    assert aim.started == aim.finished == [1 - out]


def test_the_additions_to_a_placement_keep_its_psts():
    assert additions(problem_with([1, 1, 1]).sites, (1,)).tolist() == [[1, 0], [1, 2]]

"""Where along a price the advice changes. Two PSTs leave a cost of 10, one leaves 40, and none 100."""

import math
from dataclasses import replace

import pytest

from pstray.advice.decision import advise
from pstray.advice.figures import Psts, YearCost
from pstray.advice.sweeps import Offer, PricedPoint, of_sweep, stretches
from tests.advice.figures import NO_PST, PAYS, beside, rival

TWO = replace(PAYS, psts=Psts((7, 8), 2.0), lead=90, built=YearCost(10, 100))
KNOWN = [Offer(2, 10), Offer(1, 40), Offer(0, 100)]


def _found(points, known=KNOWN, mu_at=float):
    priced = [
        PricedPoint(value, replace(figures, mu=mu_at(value)), Offer(figures.psts.weight, figures.built.mean))
        for value, figures in points.items()
    ]
    return [(round(each.low, 5), round(each.high, 5), list(each.points)) for each in stretches(priced, known, mu_at)]


def test_thresholds_lie_where_two_placements_cost_the_same():
    expected = [(5, 30, [0, 1]), (30, 60, [2]), (60, math.inf, [3])]
    assert _found({5: TWO, 20: TWO, 45: PAYS, 80: NO_PST}) == expected
    assert _found({0: TWO, 5: TWO}) == [(0, 30, [0, 1])]


def test_a_placement_that_no_point_chose_leaves_a_gap():
    assert _found({5: TWO, 80: NO_PST}) == [(5, 30, [0]), (60, math.inf, [1])]


def test_an_opening_moves_the_threshold():
    both = beside(PAYS, rival("open", 75))
    assert _found({32: both, 40: both}) == [(32, 35, [0]), (35, 60, [1])]


def test_thresholds_are_in_the_swept_unit_also_where_mu_falls_with_it():
    assert _found({1: NO_PST, 2: PAYS, 10: TWO}, mu_at=lambda years: 90 / years) == [
        (1, 1.5, [0]),
        (1.5, 3, [1]),
        (3, 10, [2]),
    ]


def test_a_point_that_missed_the_best_placement_claims_only_its_own_price():
    assert _found({5: PAYS, 80: NO_PST})[0] == (5, 5, [0])
    assert _found({35: PAYS, 40: PAYS}, [*KNOWN, Offer(1, 39)]) == [(35, 60, [0, 1])]


def test_no_stretch_reaches_past_a_point_that_advises_otherwise():
    # The search at 45 ran out of time, and found no PST.
    cut_short = replace(NO_PST, timed_out=True)
    assert _found({35: PAYS, 45: cut_short}) == [(35, 45, [0]), (45, 45, [1])]
    assert _found({35: PAYS, 45: cut_short, 50: PAYS})[2] == (45, 60, [2])


def test_a_point_with_no_policy_claims_nothing():
    failed = PricedPoint(5, replace(PAYS, mu=5, has_policy=False), None)
    first, second = stretches([failed, PricedPoint(45, replace(PAYS, mu=45), KNOWN[1])], KNOWN, float)
    assert (first.low, first.high, second.low) == (5, 5, pytest.approx(30))


@pytest.mark.parametrize(
    ("agree", "depends", "decision"),
    [
        (True, False, ("build", "pays")),
        (True, True, ("cannot_tell", "depends_on_the_price")),
        (False, True, ("cannot_tell", "cases_differ")),
    ],
)
def test_a_sweep_advises_only_what_holds_for_all_of_it(agree, depends, decision):
    advice = of_sweep(advise(PAYS), cases_agree=agree, depends_on_an_open_price=depends)
    assert (advice.action, advice.reason) == decision

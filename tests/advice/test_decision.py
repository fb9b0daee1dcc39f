"""The decision as a table, and its properties on seeded figures."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from pstray.advice.decision import Action, Doubt, advise, best_opening, pays_in_ac, share_of
from pstray.advice.figures import Figures, InAc, Psts, Rival, YearCost, saving
from tests.advice.figures import BY_WORST, MEAN, NEEDED, NO_PST, PAYS, UNSAFE, WORST, beside, in_ac, rival

INF = math.inf
DOUBLE = Psts((7,), 2.0)
SITES = (Psts((3,), 1.0, InAc(9)), Psts((4,), 2.0, InAc(19)), Psts((5,), 1.0, InAc(11)), Psts((6,), 1.0, InAc(50)))


@pytest.mark.parametrize(
    ("figures", "decision"),
    [
        (PAYS, "build pays 7"),
        (replace(PAYS, has_policy=False), "cannot_tell no_policy"),
        (replace(PAYS, mu=59.9), "build pays 7"),
        (replace(PAYS, mu=60), "build_none does_not_pay"),
        (replace(PAYS, mu=31, psts=DOUBLE, searched=False), "build_none does_not_pay"),
        (replace(PAYS, mu=29, psts=DOUBLE, searched=False), "build pays 7"),
        (replace(PAYS, timed_out=True), "build pays 7"),
        (NEEDED, "build safe_orders 7"),
        (replace(NEEDED, mu=1e9, over_the_year=True, searched=False), "build safe_orders 7"),
        # With no PST
        (NO_PST, "build_none none_pays"),
        (replace(NO_PST, free_redispatch=True, timed_out=True), "build_none free_redispatch"),
        (replace(NO_PST, timed_out=True), "cannot_tell out_of_time"),
        (replace(NO_PST, searched=False), "cannot_tell nothing_to_compare"),
        (beside(NO_PST, rival("open", 0)), "build_none none_pays"),
        (replace(NO_PST, sites=SITES[:2]), "build_none none_pays"),
        (replace(NO_PST, sites=SITES), "cannot_tell pays_only_in_ac 5"),
        (
            replace(NO_PST, objective=WORST, sites=(Psts((3,), 1, InAc(0, secures=True)),)),
            "cannot_tell pays_only_in_ac 3",
        ),
        # By the worst hour, with [economics] and without
        (replace(BY_WORST, mu=100), "build pays 7"),
        (replace(BY_WORST, mu=60, over_the_year=True), "build_none does_not_pay_over_the_year"),
        (replace(BY_WORST, mu=59, over_the_year=True), "build pays 7"),
        (replace(BY_WORST, mu=100, over_the_year=True, lead=None), "build guarantee 7"),
        (replace(BY_WORST, lead=None), "build pays 7"),
        (replace(BY_WORST, lead=None, searched=False), "cannot_tell nothing_to_compare"),
        (replace(BY_WORST, without=None, built=None, over_the_year=True), "build pays 7"),
        # Openings
        (beside(PAYS, rival("open", 50.1)), "build pays 7"),
        (beside(PAYS, rival("open", 50)), "open opening_does_as_well 1"),
        (beside(PAYS, rival("open", 55), psts=DOUBLE), "open opening_does_as_well 1"),
        (beside(PAYS, rival("open", 90), rival("open", 45, branch=2)), "open opening_does_as_well 2"),
        (beside(PAYS, rival("open", 99.995), mu=70), "build_none does_not_pay"),
        (beside(PAYS, rival("open", 99.5), mu=70), "open opening_does_as_well 1"),
        (beside(PAYS, rival("reactor", 0), rival("open", INF, INF)), "build pays 7"),
        (beside(NEEDED, rival("open", 45)), "open opening_does_as_well 1"),
        (beside(NEEDED, rival("open", 55)), "build safe_orders 7"),
        (beside(BY_WORST, rival("open", 0, 900)), "build pays 7"),
        (beside(BY_WORST, rival("open", 0, 900), over_the_year=True), "open opening_does_as_well 1"),
        (beside(BY_WORST, rival("open", 0, 1000), rival("open", 90, 400, 2)), "open opening_does_as_well 2"),
        (beside(BY_WORST, rival("open", 90, 400), rival("open", 80, 400, 2)), "open opening_does_as_well 2"),
        # AC
        (in_ac(PAYS, 11), "build pays 7"),
        (in_ac(PAYS, 10), "build_none does_not_pay_in_ac"),
        (in_ac(replace(PAYS, psts=DOUBLE), 19), "build_none does_not_pay_in_ac"),
        (in_ac(BY_WORST, 0), "build pays 7"),
        (in_ac(replace(BY_WORST, over_the_year=True), 0), "build_none does_not_pay_in_ac"),
        (in_ac(NEEDED, 0, missed=INF), "build safe_orders 7"),
        (in_ac(NEEDED, 0, secures=True), "build safe_orders 7"),
        (in_ac(beside(PAYS, rival("open", 0), mu=1e3), 0, secures=True), "build safe_orders_in_ac 7"),
    ],
)
def test_the_decision(figures, decision):
    advice = advise(figures)
    assert " ".join([advice.action, advice.reason, *map(str, advice.branches)]) == decision


@pytest.mark.parametrize(
    ("ac", "pays"),
    [
        (InAc(10.5), True),
        (InAc(None), None),
        (InAc(None, secures=True), True),
        (InAc(20, error=5), True),
        (InAc(20, error=5.1), None),
        (InAc(0, error=5), False),
        (InAc(0, error=INF), None),
        (InAc(0, missed=10), False),
        (InAc(0, missed=10.5), None),
        (InAc(20, missed=-10), None),
        (InAc(20, missed=INF), True),
        (InAc(20, uncharged=9.5), True),
        (InAc(20, uncharged=10), None),
        (InAc(0, uncharged=-11), None),
    ],
)
def test_ac_decides_only_what_its_hours_show(ac, pays):
    figures = replace(PAYS, psts=Psts((7,), 1.0, ac))
    assert pays_in_ac(figures, figures.psts) is pays
    assert advise(figures).doubts == ((Doubt.AC,) if pays is None else ())


def test_ac_is_no_doubt_where_it_has_no_say():
    assert pays_in_ac(NO_PST, Psts(in_ac=InAc(50))) is None
    assert advise(in_ac(BY_WORST, None)).doubts == advise(in_ac(NEEDED, None)).doubts == advise(PAYS).doubts == ()


@pytest.mark.parametrize(
    ("figures", "doubted"),
    [
        (beside(PAYS, rival("pst", 90), rival("pst", 89)), False),
        (beside(PAYS, rival("pst", 90), rival("pst", INF, INF), rival("reactor", 0)), True),
        (beside(NEEDED, rival("pst", INF, INF)), True),
        (beside(NEEDED, rival("pst", INF, INF), rival("pst", 1e6)), False),
        # An affine policy's PST may pay by states beyond the scenarios, where the devices were not costed.
        (beside(BY_WORST, rival("pst", 40, 400), mu=700, lead=900), False),
    ],
)
def test_a_pst_that_pays_only_as_an_ideal_device_is_doubted(figures, doubted):
    assert advise(figures).doubts == (Doubt.OWN_REACTANCE,) * doubted


@pytest.mark.parametrize(
    ("figures", "named"),
    [
        (beside(PAYS, rival("reactor", 70), rival("uprate", 60), mu=50), ["reactor", "uprate"]),
        (beside(PAYS, rival("reactor", 71), rival("pst", 40), mu=50), []),
        (beside(PAYS, rival("reactor", 60), rival("uprate", 50)), ["uprate"]),
        (beside(BY_WORST, rival("reactor", 0, 900), rival("uprate", 100, 400), mu=550), ["uprate"]),
        (beside(NEEDED, rival("reactor", 50), rival("uprate", 51)), ["reactor"]),
        (beside(BY_WORST, rival("reactor", 0, 0), built=PAYS.without), []),
        # Beside any other advice, only the strongest
        (beside(PAYS, rival("open", 60), rival("reactor", 40), mu=50), []),
        (beside(PAYS, rival("open", 60), rival("reactor", 39), rival("uprate", 38), mu=50), ["uprate"]),
        (beside(PAYS, rival("reactor", 99.5), mu=70), ["reactor"]),
        (beside(NO_PST, rival("reactor", 100)), []),
        (beside(NO_PST, rival("reactor", 90), searched=False), ["reactor"]),
    ],
)
def test_the_remedies_that_may_be_the_better_buy(figures, named):
    assert [each.kind for each in advise(figures).alternatives] == named


def test_a_share_needs_a_saving_of_the_psts():
    half = rival("open", 70)
    assert share_of(PAYS, half) == 0.5 and share_of(replace(PAYS, built=YearCost(99.5, 0)), half) == 60
    assert share_of(NO_PST, half) is None and share_of(NEEDED, half) is None


@pytest.mark.parametrize(
    ("before", "after", "saved"),
    [(5, 3, 2), (3, 5, -2), (1, 0.5, 0), (0, 0.5, 0), (1e8, 1e8 - 99, 0), (1e8, 1e8 - 101, 101), (-1e8, -1e8 - 99, 0)],
)
def test_one_rule_says_when_a_saving_is_none(before, after, saved):
    assert saving(before, after, dust=0.5) == saved
    assert [saving(*pair, 0.5) for pair in ((INF, after), (before, INF), (INF, INF))] == [INF, -INF, 0]
    assert saving(np.float64(INF), np.float64(INF), 0.5) == 0


def _seeded(seed):
    """Whole numbers, so that ties are common and exact."""
    draw = random.Random(seed)

    def cost(unsafe=0.15):
        mean = draw.randint(0, 12)
        return UNSAFE if draw.random() < unsafe else YearCost(mean, mean + draw.randint(0, 12))

    objective, without, built = draw.choice([MEAN, WORST]), cost(), cost(0)
    ac = InAc(
        draw.choice([None, *range(-3, 9)]), draw.choice([0, 0, 1, INF]), draw.choice([0, 0, 4]), 0, draw.random() < 0.2
    )
    lead = objective.saving(without, built)
    kinds = draw.choices(["open", "open", "reactor", "uprate", "pst"], k=draw.randint(0, 5))
    return Figures(
        objective,
        mu=draw.randint(0, 4),
        psts=Psts((7,), draw.choice([1, 2]), draw.choice([None, ac])),
        lead=None if math.isinf(lead) or (objective is WORST and draw.random() < 0.2) else lead,
        without=without,
        built=built,
        rivals=tuple(Rival(kind, (number,), None, cost()) for number, kind in enumerate(kinds)),
        over_the_year=draw.random() < 0.5,
        searched=draw.random() < 0.7,
    )


@pytest.fixture(scope="module")
def advised():
    return [(figures, advise(figures)) for figures in map(_seeded, range(4000))]


def test_build_is_never_advised_at_a_loss_without_another_reason(advised):
    plain = [(figures, advice) for figures, advice in advised if advice.reason == "pays"]
    for figures, advice in plain:
        price, in_ac = figures.mu * figures.psts.weight, figures.psts.in_ac
        assert figures.lead is None or figures.lead > price
        if figures.over_the_year or figures.objective.by_mean:
            assert figures.without.mean - figures.built.mean > price
            assert not in_ac or (in_ac.saving or 0) > price or Doubt.AC in advice.doubts
    assert len(plain) > 200


def test_a_pst_is_never_advised_against_where_an_hour_would_lack_safe_orders(advised):
    needed = [(f, advice) for f, advice in advised if f.without == UNSAFE or (f.psts.in_ac and f.psts.in_ac.secures)]
    for figures, advice in needed:
        secured_by_opening = advice.action == Action.OPEN and best_opening(figures).cost != figures.without == UNSAFE
        assert advice.action == Action.BUILD or secured_by_opening
    assert {advice.action for _, advice in needed} == {Action.BUILD, Action.OPEN}


def test_the_objective_that_picks_the_opening_judges_it(advised):
    compared = 0
    for figures, advice in advised:
        counted = (lambda cost: cost.mean) if figures.objective.by_mean else (lambda cost: cost.worst)
        helpful = {r.branches: counted(r.cost) for r in figures.rivals if r.kind == "open"}
        helpful = {branches: cost for branches, cost in helpful.items() if cost < counted(figures.without)}
        beaten = all(cost - counted(figures.built) > figures.price for cost in helpful.values())
        if advice.action == Action.OPEN:
            assert helpful[advice.branches] == min(helpful.values()) and (not beaten or figures.over_the_year)
        elif advice.reason != "safe_orders_in_ac":
            assert beaten
        compared += len(helpful) > 1
    assert compared > 200


def test_a_higher_price_never_turns_the_advice_to_build(advised):
    for figures, advice in advised:
        dearer = advise(replace(figures, mu=figures.mu + 1))
        # Where AC could not tell at the higher price, it could not at the lower one either.
        assert dearer.action != Action.BUILD or advice.action == Action.BUILD

"""Each check has orders that it alone catches: they stand at one limit, and are then nudged past it."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from pstray.problem.names import Wiring
from pstray.verification.claim import Claim
from pstray.verification.scenarios import check_orders
from pstray.verification.verdict import hourly_verdict, verify_claim
from tests.random_grids import Direct
from tests.verification.triangle import MW_FOR_EACH_DEGREE, PST, policy, triangle

MW, DEGREES = 0.02, 0.002
NARROW = {"pst.sites.2.min_angle_deg": -2.0, "pst.sites.2.max_angle_deg": 3.0}
LOSE_1_3 = {"security.outages": [2]}
TAPS = {"pst.tap_step_deg": 1.0}


def swap(unit, mw):
    return {unit: mw, "gen_2": -mw}


def link(mw, held=0):
    return {"dc_1": held + mw, "gen_2": mw / 10}


@dataclass
class Edge:
    orders: dict
    nudge: dict
    keys: dict = field(default_factory=dict)
    ratings: dict = field(default_factory=dict)
    cost: float = 1e4
    placement: tuple = (PST,)
    priced_overload_mw: tuple = (0, 0, 0)

    def verdict(self, states, *, always=0, apart=0):
        case = triangle(states, self.keys, self.ratings)
        constant = {
            name: self.orders.get(name, 0) + always * self.nudge.get(name, 0) for name in self.orders | self.nudge
        }
        orders = policy(case, constant, {name: apart * mw for name, mw in self.nudge.items()})
        claim = Claim(orders, self.placement, self.cost, np.array(self.priced_overload_mw, dtype=float))
        return verify_claim(case, claim, Direct(case))


EDGES = {
    "a unit's upper bound": Edge(swap("gen_1", 60), swap("gen_1", MW)),
    "a unit's lower bound": Edge(swap("gen_1", -20), swap("gen_1", -MW)),
    "availability": Edge(swap("gen_3", 15), swap("gen_3", MW)),
    "a link's upper end": Edge(link(15, held=10), link(MW)),
    "a link's lower end": Edge(link(-5, held=10), link(-MW)),
    "a surplus": Edge({"gen_1": 0.007}, {"gen_1": 0.007}),
    "a shortfall": Edge({"gen_1": -0.007}, {"gen_1": -0.007}),
    "a link's losses": Edge({"dc_1": 10.07}, {"dc_1": 0.07}),
    "the greatest angle": Edge({"pst_2": 3}, {"pst_2": DEGREES}, NARROW),
    "the least angle": Edge({"pst_2": -2}, {"pst_2": -DEGREES}, NARROW),
    "a PST that is not built": Edge({}, {"pst_2": DEGREES}, placement=()),
    "a PST that is not built, backwards": Edge({}, {"pst_2": -DEGREES}, placement=()),
    "the cost": Edge(swap("gen_1", -10), swap("gen_1", -0.1), cost=200),
    "a line, forwards": Edge({}, swap("gen_3", -3 * MW), ratings={(2, "A"): 50}),
    # 15 MW more at bus 2 take the 10 MW off 1-2.
    "a line, backwards": Edge(
        swap("gen_3", 15) | {"pst_2": -5 / MW_FOR_EACH_DEGREE},
        {"pst_2": -MW / MW_FOR_EACH_DEGREE},
        ratings={(1, "A"): 5},
    ),
    # Without 1-3, all 60 MW that leave bus 1 take 1-2.
    "an outage": Edge({}, swap("gen_3", -MW), LOSE_1_3, {(1, "A"): 60}),
    "the rating after an outage": Edge(
        {}, swap("gen_3", -MW), LOSE_1_3 | {"security.outage_rating": "B"}, {(1, "A"): 20, (1, "B"): 60}
    ),
    "the intact grid's rating beside it": Edge(
        {}, swap("gen_3", -MW), LOSE_1_3 | {"security.outage_rating": "B"}, {(1, "A"): 10}
    ),
    "a priced overload": Edge(
        {}, swap("gen_3", -3 * MW), {"security.overload_price": 100}, {(2, "A"): 45}, priced_overload_mw=(9, 5, 9)
    ),
}


@pytest.mark.parametrize("states", ["hull", "box"])
@pytest.mark.parametrize("name", EDGES)
def test_orders_at_a_limit_pass(name, states):
    verdict = EDGES[name].verdict(states)
    assert verdict.as_claimed
    assert verdict.verified == (name != "a priced overload")


@pytest.mark.parametrize("name", EDGES)
def test_orders_past_a_limit_fail_at_the_scenarios(name):
    verdict = EDGES[name].verdict("hull", always=1)
    checks = verdict.scenarios
    assert verdict.whole_set.holds
    assert not verdict.as_claimed
    assert (checks.within_limits.any(), checks.within_cost.any()) == (name == "the cost", name != "the cost")


@pytest.mark.parametrize("name", EDGES)
def test_orders_past_a_limit_between_the_scenarios_fail_on_the_set(name):
    verdict = EDGES[name].verdict("box", apart=1)
    assert (verdict.scenarios.within_limits & verdict.scenarios.within_cost).all()
    assert not verdict.as_claimed


@pytest.mark.parametrize("name", ["a unit's upper bound", "a link's lower end", "a line, forwards", "an outage"])
def test_the_violation_is_measured(name):
    assert EDGES[name].verdict("hull", always=1).max_violation_mw == pytest.approx(MW)
    assert EDGES[name].verdict("box", apart=1).max_violation_mw == pytest.approx(MW)


def test_orders_are_checked_on_their_taps():
    """1-3 needs 1.3°. The nearest tap to 1.4° gives less."""
    edge = Edge({"pst_2": 1.4}, {}, ratings={(2, "A"): 50 - 1.3 * MW_FOR_EACH_DEGREE})
    assert edge.verdict("hull").verified
    assert replace(edge, keys=TAPS).verdict("hull").scenarios.violation_mw == pytest.approx(
        [0.3 * MW_FOR_EACH_DEGREE] * 3
    )


@pytest.mark.parametrize("states", ["hull", "box"])
@pytest.mark.parametrize(("angle", "holds"), [(1.79, False), (1.81, True)])
def test_the_set_needs_room_for_half_a_tap(states, angle, holds):
    verdict = Edge({"pst_2": angle}, {}, TAPS, {(2, "A"): 50 - 1.3 * MW_FOR_EACH_DEGREE}).verdict(states)
    assert verdict.scenarios.within_limits.all()
    assert verdict.as_claimed == holds


def test_an_existing_pst_may_be_steered():
    assert Edge({"pst_2": 1}, {}, {"pst.existing": [2]}, placement=()).verdict("box").verified


def test_every_outage_is_checked_on_the_set(monkeypatch):
    monkeypatch.setattr("pstray.verification.verdict._OUTAGES_FOR_EACH_TASK", 1)
    # Only without 2-3 does 1-3 carry all 90 MW.
    edge = Edge({}, link(-MW / 0.9), {"security.outages": "all"}, {(2, "A"): 90})
    edge.orders = {"dc_1": 10}
    assert edge.verdict("box").verified
    assert not edge.verdict("box", apart=1).as_claimed


SURCHARGE = {"redispatch.surcharge": 4.0}
ALONG = {"gen_1": 1, "gen_3": -1}


@pytest.mark.parametrize(
    ("raised", "raised_apart", "worst"),
    [
        # gen_1 and gen_3 cost the same, and swap up to 1 MW either way: 8 for both surcharges.
        ({"gen_1": 0.5, "gen_3": 0.5}, {"gen_1": 0.5, "gen_3": -0.5}, 8),
        # A witness that lies below the redispatch, or below zero, is charged for the difference.
        ({"gen_1": 0.0, "gen_3": 0.0}, {}, 16),
        ({"gen_1": 0.0, "gen_3": 0.0}, ALONG, 16),
        ({"gen_1": 2.0, "gen_3": 1.0}, {}, 24),
    ],
)
def test_a_cost_with_two_prices_is_bounded_through_its_witness(raised, raised_apart, worst):
    case = triangle("box", SURCHARGE)
    claim = Claim(policy(case, {}, ALONG), (), worst, np.zeros(3), policy(case, raised, raised_apart))
    assert verify_claim(case, claim, Direct(case)).verified
    too_low = verify_claim(case, replace(claim, cost=worst - 0.5), Direct(case))
    assert too_low.scenarios.within_cost.all()
    assert not too_low.as_claimed


def test_both_surcharges_count_at_the_scenarios():
    edge = Edge(ALONG, {"gen_1": 0.1, "gen_3": -0.1}, SURCHARGE, cost=8)
    assert edge.verdict("hull").verified
    assert not edge.verdict("hull", always=1).as_claimed


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("name", ["gen_1", "dc_1", "pst_2"])
def test_an_order_that_is_no_number_fails_everywhere(name, value):
    verdict = Edge({name: value}, {}, LOSE_1_3).verdict("box")
    assert not verdict.scenarios.within_limits.any()
    assert (verdict.whole_set.holds, verdict.whole_set.violation_mw) == (False, np.inf)


def test_a_witness_that_is_no_number_fails():
    case = triangle("box", SURCHARGE)
    claim = Claim(policy(case, {}, ALONG), (), 1e4, np.zeros(3), policy(case, {"gen_1": np.inf}))
    verdict = verify_claim(case, claim, Direct(case))
    assert (verdict.as_claimed, verdict.whole_set.violation_mw) == (False, np.inf)


def _hourly(worst, mean, price=100.0):
    """The three hours move 0, 3 and 15 MW to bus 2. That leaves 5, 4 and 0 MW too much on 1-3, and earns 20 a MW."""
    case = triangle("hull", {"security.overload_price": price}, {(2, "A"): 45}, weights=[1, 1, 2])
    claim = Claim(None, (), worst, np.full(3, np.inf if price else 0.0), mean_cost=mean)
    orders = np.outer([0.0, 3.0, 15.0], [1, -1])
    checks = check_orders(claim, Wiring.of(case, ("gen_3", "gen_2")), orders, case.scenarios)
    return hourly_verdict(case, claim, checks)


def test_each_hours_cost_includes_its_overload():
    assert _hourly(500, None).as_claimed
    assert not _hourly(500, None).verified
    assert _hourly(499, None).scenarios.within_cost.tolist() == [False, True, True]
    assert not _hourly(499, None).as_claimed


def test_the_hourly_mean_includes_overloads_and_weights():
    mean = (500 + 340 - 2 * 300) / 4
    assert _hourly(np.inf, mean).as_claimed
    assert not _hourly(np.inf, mean - 1).as_claimed


def test_an_hourly_overload_without_a_price_fails():
    verdict = _hourly(np.inf, None, price=None)
    assert verdict.scenarios.within_limits.tolist() == [False, False, True]
    assert not verdict.as_claimed

"""Each check of curative orders has orders that it alone catches."""

import numpy as np
import pytest

import pstray
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.names import Wiring
from pstray.verification.claim import Claim
from pstray.verification.scenarios import check_orders
from tests.plain_cases import case_of
from tests.random_grids import Example

MW_FOR_EACH_DEGREE = 1000 * np.pi / 180 / 2
"""That a PST takes off the first line, once the third is lost."""
NAMES = ("gen_1", "gen_2", "dc_1", "dc_2", "pst_1", "pst_2")
LOST = 2


def _within_limits(moves, preventive=(), rating=100.0, keys=()):
    """Three equal lines carry 220 MW, so each carries 110 once one is lost. Only the first has a rating."""
    case = case_of([0, 220], [(1, 500, 20), (2, 400, 50)], [(1, 2, 0.1, rating), (1, 2, 0.1, 0), (1, 2, 0.1, 0)])
    case["dcline"] = [
        [1, 2, 1, 0, 0, 0, 0, 1, 1, least, 30, 0, 0, 0, 0, 0, loss] for least, loss in ((-5, 0), (0, 0.1))
    ]
    grid = pstray.load_grid(case)
    study = Example(case, grid, pstray.make_scenarios(grid, set_points=[[220, 0, 220]] * 2))
    keys = {"security.outages": [2, 3], "security.curative": {}, "redispatch.hvdc": "steered"} | dict(keys)
    case = study.inputs(keys | {"pst.sites.1.min_angle_deg": -1.0, "pst.sites.1.max_angle_deg": 3.0}).case
    orders = np.array([[dict(preventive).get(name, 0.0) for name in NAMES]] * 2)
    # The second line's loss, and the first scenario, are always mended: only one case in four is at stake.
    rows = [(0, 1, "dc_1", 30), (0, LOST, "dc_1", 30), (1, 1, "dc_1", 30), *((1, LOST, *m) for m in moves.items())]
    scenario, outage, names, order = zip(*rows, strict=True)
    columns = (scenario, outage, [NAMES.index(name) for name in names], np.array(order, dtype=float), order)
    curative, claim = CurativeOrders(NAMES, *map(np.array, columns)), Claim(None, (0,), np.inf, np.zeros(3))
    return check_orders(claim, Wiring.of(case, NAMES), orders, case.scenarios, curative).within_limits[1]


ENOUGH = 10 / MW_FOR_EACH_DEGREE
LINK = {"dc_1": 30}
EDGES = {
    "no move": ({"moves": {"dc_1": 20}}, {"moves": {}}),
    "the outage rating, by a PST": ({"moves": {"pst_1": ENOUGH}}, {"moves": {"pst_1": ENOUGH - 0.003}}),
    "the outage rating, by a link": ({"moves": {"dc_1": 20}}, {"moves": {"dc_1": 19.95}}),
    "a move counts from the preventive order": (
        {"moves": {"pst_1": ENOUGH}, "preventive": {"pst_1": 1}},
        {"moves": {"pst_1": ENOUGH - 0.003}, "preventive": {"pst_1": 1}},
    ),
    "the brief rating": (
        {"moves": LINK, "keys": {"security.curative.brief_rating": 1.1}},
        {"moves": LINK, "keys": {"security.curative.brief_rating": 1.0998}},
    ),
    "the greatest angle": ({"moves": {"pst_1": 3}}, {"moves": {"pst_1": 3.002}}),
    "the least angle": (
        {"moves": LINK | {"pst_1": -1}, "rating": 105},
        {"moves": LINK | {"pst_1": -1.002}, "rating": 105},
    ),
    "a PST that is not built": ({"moves": LINK | {"pst_2": 0}}, {"moves": LINK | {"pst_2": -0.002}}),
    "a tap": tuple({"moves": {"pst_1": angle}, "keys": {"pst.tap_step_deg": 1.0}} for angle in (2, 2.002)),
    "the longest move up": tuple(
        {"moves": {"pst_1": angle}, "preventive": {"pst_1": 0.5}, "keys": {"security.curative.max_move_deg": 2}}
        for angle in (2.5, 2.502)
    ),
    "the longest move down": tuple(
        {"moves": LINK | {"pst_1": angle}, "preventive": {"pst_1": 2.5}, "keys": {"security.curative.max_move_deg": 2}}
        for angle in (0.5, 0.498)
    ),
    "a link's upper end": ({"moves": LINK}, {"moves": {"dc_1": 30.02}}),
    "a link's lower end": tuple({"moves": {"dc_1": mw, "pst_1": 3}} for mw in (-5, -5.02)),
    "a link's losses": ({"moves": LINK | {"dc_2": 0.05}}, {"moves": LINK | {"dc_2": 0.2}}),
    "redispatch": ({"moves": LINK | {"gen_2": 0}}, {"moves": LINK | {"gen_2": 0.02}}),
    "an order that is no number": ({"moves": LINK}, {"moves": LINK | {"pst_1": np.nan}}),
}


@pytest.mark.parametrize(("holds", "fails"), EDGES.values(), ids=EDGES)
def test_orders_hold_at_a_limit_and_fail_just_past_it(holds, fails):
    assert _within_limits(**holds)
    assert not _within_limits(**fails)

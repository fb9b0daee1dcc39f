"""Which device moves after an outage, how far, and what a limit on its move lets it earn."""

from dataclasses import replace

import numpy as np
import pytest

import pstray
from pstray.grid.network import Taps
from pstray.hourly.curative.gains import curative_gains
from pstray.hourly.curative.movers import Movers
from pstray.hourly.curative.orders import _on_taps_within_reach, _up_to_taps
from pstray.hourly.policy import HourlyPolicy
from pstray.problem.limits import AFTER_MOVES, BEFORE_MOVES, Limit, Limits
from pstray.problem.names import Wiring
from tests.curative.explicit import with_moves
from tests.plain_cases import case_of, studied
from tests.random_grids import Example
from tests.small_lp import linprog
from tests.tiers import quick

# Once the third line is lost, the first carries half of the load, and a degree takes 8.73 MW off it.
THREE_LINES = case_of([0, 230], [(1, 500, 20), (2, 400, 50)], [(1, 2, 0.1, 100), (1, 2, 0.1, 250), (1, 2, 0.1, 250)])
KEYS = {"security.outages": [3], "security.curative": {}, "objective.cost": "mean", "solve.method": "fixed"}


def _moves(grid, loads, keys):
    results = studied(grid, [[load, 0, load] for load in loads], KEYS | keys, report=False)
    assert results.runs[0]["verified"]
    return [(row["scenario"], row["control"], row["move"]) for row in results.table("curative").to_pylist()]


def test_a_move_ends_on_the_first_tap_that_will_do():
    moves = _moves(THREE_LINES, [199, 210, 217, 218], {"pst.tap_step_deg": 1, "solve.placement": [1, 2]})
    assert moves == [(1, "pst_1", 1), (2, "pst_1", 1), (3, "pst_1", 2)]
    moves = _moves(THREE_LINES, [208, 209, 226], {"pst.tap_step_deg": 0.5, "solve.placement": [1, 2]})
    assert moves == [(0, "pst_1", 0.5), (1, "pst_1", 1), (2, "pst_1", 1.5)]


def _with_uneven_taps():
    grid, angles = pstray.load_grid(THREE_LINES), np.array([-3, 0.3, 0.7, 1.2, 2.4, 4])
    branches = replace(grid.branches, pst_range_deg=np.array([[-3, 4], [0, 0], [0, 0]]))
    return replace(grid, branches=branches, taps=(Taps(1, 0, angles),))


def test_so_it_does_on_the_uneven_taps_of_a_file():
    moves = _moves(
        _with_uneven_taps(), [204, 210, 220], {"pst.existing": [1], "security.curative": {"brief_rating": 1.5}}
    )
    assert moves == [(0, "pst_1", 0.3), (1, "pst_1", 0.7), (2, "pst_1", 1.2)]


@pytest.mark.parametrize(
    ("start", "move", "on_tap"), [(0.3, 0.5, 0.9), (0.3, 0.4, 0.4), (1.2, -0.6, -0.9), (1.2, -1, -1.2), (0.3, 0, 0)]
)
def test_a_move_is_lengthened_from_any_tap_either_way(start, move, on_tap):
    grid = _with_uneven_taps()
    study = Example(THREE_LINES, grid, pstray.make_scenarios(grid, set_points=[[230, 0, 230]]))
    wiring = Wiring.of(study.inputs({"pst.existing": [1]}).case, ["pst_1"])
    assert _up_to_taps(wiring, np.array([[start]]), 0, np.arange(1), np.array([move])) == pytest.approx([on_tap])


def test_a_device_reaches_as_far_as_its_range_and_its_longest_move_allow():
    """Each turns from −2° to 3°, and moves 1° at most. The second is a pair in series, and the third rests."""
    ones, in_use = np.ones(3), np.array([1, 2, 0])
    movers = Movers(np.eye(3), np.arange(3), -2 * ones, 3 * ones, ones, ones, np.zeros((0, 3)))
    down, up = movers.reach(np.array([[-1.5, 5, 0], [3, -4.5, 0]]), in_use)
    assert (down.tolist(), up.tolist()) == ([[-0.5, -2, 0], [-1, 0, 0]], [[1, 1, 0], [0, 2, 0]])
    assert movers.stopped_by_range(up, in_use).tolist() == [[False, True, True], [True, False, True]]


def test_a_pst_moves_however_short_its_longest_move():
    moves = _moves(THREE_LINES, [204], {"solve.placement": [1], "security.curative": {"max_move_deg": 0.5}})
    assert moves == [(0, "pst_1", pytest.approx(2 / 8.72665, abs=1e-3))]


@pytest.mark.parametrize(
    ("seed", "features", "max_move", "psts"),
    quick(2, [(15, (), None, [8, 9, 11]), (28, ("link",), 2.5, [7, 9]), (10, (), None, [8]), (17, (), 2, [3, 7, 9])]),
)
def test_on_taps_every_move_is_safe_and_no_device_could_stop_earlier(seed, features, max_move, psts):
    grid = with_moves(seed, ("taps", *features), max_move=max_move, hours=12)
    problem, case = grid.study.inputs(grid.keys).problem, grid.study.case
    policy = HourlyPolicy(problem, tuple(problem.grid.branch_indices(psts).tolist()))
    found, wiring = policy.decisions(problem.scenarios, with_curative=True), Wiring.of(problem.case, policy.controls)
    numbers, moves = problem.grid.branches.number, found.curative
    buses, gen, links = case["bus"], case["gen"][case["gen"][:, 7] > 0], case.get("dcline", np.zeros((0, 17)))

    def excess(hour, outage, orders):
        (by_bus, by_shift), state = grid.plain._network(numbers[outage]), problem.scenarios[hour]
        fed = (buses[:, :1] == gen[:, 0]) @ (state + wiring.redispatch(orders[None])[0])[: len(gen)] - buses[:, 4]
        fed[buses[:, 2] != 0] -= state[len(gen) :]
        fed += (1.0 * (buses[:, :1] == links[:, 1]) - (buses[:, :1] == links[:, 0])) @ orders[wiring.links.columns]
        shifts, allowed = case["branch"][:, 9].copy(), case["branch"][:, 6].copy()
        shifts[numbers[wiring.psts.targets] - 1] += orders[wiring.psts.columns]
        allowed[numbers[found.optima.lines] - 1] += found.optima.overloads[hour]
        return (np.abs(by_bus @ fed + by_shift @ shifts) - allowed).max()

    assert len(moves.move) >= 3
    for hour, outage, control, move in zip(moves.scenario, moves.outage, moves.control, moves.move, strict=True):
        orders, own = wiring.on_taps(found.orders)[hour], (moves.scenario == hour) & (moves.outage == outage)
        orders[moves.control[own]] = moves.order[own]
        assert excess(hour, outage, orders) < 1e-3
        orders[control] -= np.sign(move) * (1 if control in wiring.psts.columns else 0.05)
        assert excess(hour, outage, orders) > 1e-4


@pytest.mark.parametrize(("reactance", "control", "move"), [(1.0, "dc_1", 30), (0.1, "pst_1", 15 / 8.72665)])
def test_ten_mw_of_a_link_count_as_one_degree(reactance, control, move):
    """The first line is 15 MW over. That takes 30 MW of the link, or 17.2° on long lines and 1.72° on short ones."""
    case = case_of([0, 230], [(1, 500, 20), (2, 400, 50)], [(1, 2, reactance, rating) for rating in (100, 250, 250)])
    case["dcline"] = [[1, 2, 1, 0, 0, 0, 0, 1, 1, -50, 50, 0, 0, 0, 0, 0, 0]]
    moves = _moves(case, [230], {"redispatch.hvdc": "steered", "solve.placement": [1]})
    assert moves == [(0, control, pytest.approx(move, abs=1e-3))]


@pytest.mark.parametrize("way", [1, -1])
def test_angles_that_are_rounded_apart_stay_within_the_longest_move(way):
    grid = pstray.load_grid(THREE_LINES)
    study = Example(THREE_LINES, grid, pstray.make_scenarios(grid, set_points=[[230, 0, 230]]))
    keys = KEYS | {"pst.tap_step_deg": 1, "security.curative": {"max_move_deg": 1}}
    wiring = Wiring.of(study.inputs(keys).case, ["pst_1"])
    # Halves go to the even tap: 0.5° to 0°, but 1.5° to 2°.
    before = wiring.on_taps(way * np.array([[0.5], [0.4], [0.6]]))
    after = _on_taps_within_reach(wiring, way * np.array([[1.5], [1.4], [1.6]]), before)
    assert (way * before).tolist() == [[0], [0], [1]] and (way * after).tolist() == [[1], [1], [2]]


@pytest.mark.parametrize("most", [[np.inf] * 3, [0.5, 2.0, 9.0], [np.inf, 1.0, 0.0]])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_device_earns_what_a_plain_lp_says(most, sign):
    """One limit holds before any move, and two after each of three outages."""
    draw, outages = np.random.default_rng(0), np.array([0, 1, 1, 2, 2, 3, 3])
    instants = np.where(outages > 0, AFTER_MOVES, BEFORE_MOVES)
    limits = Limits.of([Limit(4 + row, 1, outages[row], instants[row], (outages[row],), (0.5,)) for row in range(7)])
    prices, effects = draw.uniform(0, 3, (12, 7)) * (draw.random((12, 7)) < 0.6), sign * draw.normal(size=(7, 3))
    low, high = np.array([-2.0, -1.0, 0.5]), np.array([3.0, 4.0, 2.5])
    gains = curative_gains(limits, prices, effects, low, high, np.array(most))
    moves = np.column_stack([-np.ones(3), np.eye(3)])
    for (row, device), gain in np.ndenumerate(gains):
        cost, longest = np.bincount(outages, prices[row] * effects[:, device]), np.full(6, min(most[device], 99))
        plain = linprog(cost, np.vstack([moves, -moves]), longest, bounds=[(low[device], high[device])] * 4)
        assert gain == pytest.approx(-plain.fun, abs=1e-7)

"""What must leave an answer as it was: the unit of money, a price that is never paid, and the order of the file."""

from functools import cache

import numpy as np
import pytest

import pstray
from tests.random_grids import Example, random_case
from tests.tiers import quick

KINDS = {
    "pca-box": {},
    "hull": {"uncertainty.set": "hull"},
    "greedy": {"solve.method": "greedy"},
    "mean": {"objective.cost": "mean"},
}


def solved(case, kind, mu=15.0, units=None):
    grid = pstray.load_grid(case)
    curve = np.random.default_rng(0).uniform(0.5, 1, 12)
    study = Example(case, grid, pstray.make_scenarios(grid, load_profile=curve, overrides=units))
    (run,) = study.solve({"solve.mu": mu, "pst.max_angle_deg": 3.0, "pst.max_count": 2} | KINDS[kind]).runs
    assert run["verified"]
    assert run["lower_bound"] <= run["objective"]
    assert run["status"] != "optimal" or run["gap"] <= 1e-4
    return run


@cache
def plain(seed, kind):
    return solved(random_case(seed), kind)


def assert_same(run, expected, factor=1.0):
    assert run["status"] == expected["status"]
    assert run["objective"] == pytest.approx(factor * expected["objective"], rel=2e-4)
    assert run["lower_bound"] <= factor * expected["objective"] * (1 + 1e-6)
    assert len(run["psts"]) == len(expected["psts"])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("seed", "factor"), quick(1, [(3, 1e-6), (4, 1e6), (5, 1e-3)]))
def test_scaling_all_costs_scales_the_answer(seed, factor, kind):
    case = random_case(seed)
    case["gencost"][:, 4] *= factor
    assert_same(solved(case, kind, 15.0 * factor), plain(seed, kind), factor)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("seed", "price"), quick(1, [(3, 1e8), (4, 1e6), (5, 1e8)]))
def test_an_option_that_is_too_dear_to_use_changes_nothing(seed, price, kind):
    case = random_case(seed)
    shedding = {"cost": -price, "min_redispatch": {"slope": -1.0}}
    units = {f"units.load_{int(bus)}": shedding for bus in case["bus"][case["bus"][:, 2] > 0, 0]}
    case["gen"] = np.vstack([case["gen"], *([[bus, 0, 0, 0, 0, 1, 100, 1, 500, 0]] for bus in case["bus"][:3, 0])])
    case["gencost"] = np.vstack([case["gencost"], [[2, 0, 0, 2, price, 0]] * 3])
    assert_same(solved(case, kind, units=units), plain(seed, kind))


@pytest.mark.parametrize("kind", ["pca-box", "hull", "mean"])
@pytest.mark.parametrize("seed", quick(1, [3, 4]))
def test_the_order_of_units_and_branches_changes_nothing(seed, kind):
    case, draw = random_case(seed), np.random.default_rng(seed)
    units, branches = draw.permutation(len(case["gen"])), draw.permutation(len(case["branch"]))
    case |= {"gen": case["gen"][units], "gencost": case["gencost"][units], "branch": case["branch"][branches]}
    assert_same(solved(case, kind), plain(seed, kind))


@pytest.mark.parametrize("kind", ["pca-box", "hull", "mean"])
def test_a_dear_option_that_is_needed_is_paid_in_full(kind):
    """A load behind one line of 100 MW peaks at 150 MW, and a plant at the same bus costs ten million times more."""
    bus = [[number, 3, load, 0, 0, 0, 1, 1, 0, 380, 1, 1.1, 0.9] for number, load in ((1, 0), (2, 150))]
    case = {"baseMVA": 100, "bus": bus, "branch": [[1, 2, 0, 0.1, 0, 100, 0, 0, 0, 0, 1]]}
    case["gen"] = [[number, 0, 0, 0, 0, 1, 100, 1, 200, 0] for number in (1, 2)]
    case["gencost"] = [[2, 0, 0, 2, cost, 0] for cost in (1e-3, 1e4)]
    run = solved(case, kind)
    assert (run["status"], run["worst_case_cost"]) == ("optimal", pytest.approx(50 * (1e4 - 1e-3), rel=1e-5))


@pytest.mark.parametrize(
    ("seed", "costs"), [(0, [1e-3, 1, 1e4, 1e4, 1e4]), (8, [1e-3, 1, 1e4, 1e4, 1e4]), (14, [1e-9, 1, 2e-9, 3e-9, 1e-2])]
)
def test_plants_that_run_at_prices_far_apart_earn_nothing_from_tolerances(seed, costs):
    case = random_case(seed)
    case["gencost"][:, 4] = costs
    affine, hourly = (solved(case, kind, mu=costs[0]) for kind in ("pca-box", "mean"))
    assert affine["worst_case_cost"] >= affine["foresight_worst_cost"] * (1 - 1e-6) >= 0
    assert hourly["status"] == "optimal"

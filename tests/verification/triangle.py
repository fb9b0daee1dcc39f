"""Three buses, with every figure worked out by hand.

All that varies lies at bus 1, so the flows never change: 10 MW on 1-2, 50 on 1-3 and 40 on 2-3. A link takes 10 MW
from bus 1 and delivers 9 to bus 3. In the scenarios, gen_4 and gen_2 rise together. In their box, they need not.
"""

import numpy as np

import pstray
from pstray.problem.policy import Policy
from tests.random_grids import Example

MW_FOR_EACH_DEGREE = 1000 * np.pi / 180 / 3
"""That a PST on 1-3 pushes off its line and onto the other two."""
PST = 1


def triangle(states, keys=(), ratings=(), weights=None):
    """`ratings` are by branch row and MATPOWER column; the others are out of reach."""
    buses = [[n, 3 if n == 1 else 1, mw, 0, 0, 0, 1, 1, 0, 380, 1, 1.1, 0.9] for n, mw in ((1, 20), (2, 0), (3, 99))]
    case = {
        "baseMVA": 100.0,
        "bus": np.array(buses, dtype=float),
        "gen": np.array(
            [[bus, 0, 0, 0, 0, 1, 100, 1, mw, 0] for bus, mw in ((1, 80), (1, 300), (2, 100), (1, 50))], float
        ),
        "gencost": np.array([[2, 0, 0, 2, cost, 0] for cost in (10, 30, 10, 0)], dtype=float),
        "branch": np.array(
            [[*ends, 0, 0.1, 0, 500, 500, 500, 0, 0, 1, -360, 360] for ends in ((1, 2), (1, 3), (2, 3))]
        ),
        "dcline": np.array([[1, 3, 1, 10, 9, 0, 0, 1, 1, 5, 25, 0, 0, 0, 0, 0, 0.1]]),
    }
    for (row, column), mw in dict(ratings).items():
        case["branch"][row - 1, 5 + "ABC".index(column)] = mw
    grid, rise = pstray.load_grid(case), np.array([0.0, 0.5, 1.0])
    fixed = {"gen_1": 20, "gen_3": 30, "available_gen_3": 45, "load_3": 99}
    set_points = {name: np.full(3, float(mw)) for name, mw in fixed.items()}
    set_points |= {"gen_2": 100 + rise, "gen_4": 20 + rise, "load_1": 70 + 2 * rise}
    scenarios = pstray.make_scenarios(grid, set_points=set_points, weights=weights)
    keys = {"uncertainty.set": states, "redispatch.hvdc": "steered"} | dict(keys)
    return Example(case, grid, scenarios).inputs(keys).case


def policy(case, constant, apart=()):
    """Constant orders, plus `apart` times a function that is 0 in every scenario and reaches ±1 in their box."""
    apart, inputs = dict(apart), case.units.state_names
    names = tuple(constant | apart)
    slopes = np.outer([apart.get(name, 0) for name in names], [(i == "gen_2") - (i == "gen_4") for i in inputs])
    return Policy(names, inputs, np.array([constant.get(name, 0.0) for name in names]) - 80 * slopes[:, 1], slopes)

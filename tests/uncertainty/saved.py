"""Seeded scenarios that are flat in most directions, and the ways in which tables save them."""

import numpy as np

import pstray
from tests.random_grids import Example, random_case


def significant(digits):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))


FORMS = {f"{decimals} decimals": lambda mw, decimals=decimals: mw.round(decimals) for decimals in range(9)}
FORMS |= {f"{digits} digits": significant(digits) for digits in (3, 4, 6)}
FORMS["float32"] = lambda mw: mw.astype(np.float32).astype(float)
FORMS["float32 as text"] = np.vectorize(lambda value: float(str(np.float32(value))))


def flat_year(seed, wind=False, hours=40):
    """A case and its set points. All loads follow one curve. So do two wind farms, which sometimes stand still."""
    case, draw = random_case(seed), np.random.default_rng(seed)
    demand = np.outer(draw.uniform(0.6, 1, hours), case["bus"][case["bus"][:, 2] > 0, 2])
    farms = np.outer(draw.uniform(-0.3, 1, hours).clip(min=0), [37.3, 21.9] if wind else [])
    capacity = case["gen"][case["gen"][:, 7] > 0, 8]
    left = demand.sum(axis=1) + case["bus"][:, 4].sum() - farms.sum(axis=1)
    plants = (left[:, None] - np.cumsum(capacity) + capacity).clip(0, capacity)
    if wind:
        at = [[bus, 0, 0, 0, 0, 1, 100, 1, 40, 0] for bus in case["bus"][[0, -1], 0]]
        case |= {"gen": np.vstack([case["gen"], at]), "gencost": np.vstack([case["gencost"], [[2, 0, 0, 2, 0, 0]] * 2])}
    return case, np.hstack([plants, farms, demand])


def wind_behind_a_line(hours=300):
    """Two farms share a profile with calms and, as it is cubic, with outputs near zero."""
    draw = np.random.default_rng(0)
    case = {
        "baseMVA": 100.0,
        "bus": np.array([[n, kind, mw, 0, 0, 0, 1, 1, 0, 380, 1, 1.1, 0.9] for n, kind, mw in ((1, 3, 90), (2, 1, 0))]),
        "gen": np.array([[bus, 0, 0, 0, 0, 1, 100, 1, mw, 0] for bus, mw in ((1, 500), (2, 40), (2, 40))], dtype=float),
        "gencost": np.array([[2, 0, 0, 2, cost, 0] for cost in (30, 0, 0)], dtype=float),
        "branch": np.array([[1, 2, 0, 0.1, 0, 10, 10, 10, 0, 0, 1, -360, 360]]),
    }
    farms, load = np.outer(draw.uniform(-0.3, 1, hours).clip(min=0) ** 3, [37.3, 21.9]), draw.uniform(150, 250, hours)
    return case, np.column_stack([load - farms.sum(axis=1), farms, load])


def study_of(case, set_points):
    grid, keys = pstray.load_grid(case), {"scenarios.tolerance_mw": 5.0}
    keys |= {f"units.gen_{row + 1}.renewable": True for row in np.flatnonzero(case["gencost"][:, 4] == 0)}
    return Example(case, grid, pstray.make_scenarios(grid, set_points=set_points.copy(), overrides=keys))

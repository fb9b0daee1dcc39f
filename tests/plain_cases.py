"""MATPOWER cases that can be worked out by hand, and studies on them."""

import pstray


def case_of(loads, generators, branches):
    """Buses count from 1. A generator is (bus, Pmax, cost), and a branch (from, to, reactance, rating)."""
    return {
        "baseMVA": 100,
        "bus": [[bus, 1, mw, 0, 0, 0, 1, 1, 0, 380, 1, 1.1, 0.9] for bus, mw in enumerate(loads, start=1)],
        "gen": [[bus, 0, 0, 0, 0, 1, 100, 1, most, 0] for bus, most, _ in generators],
        "branch": [[start, end, 0, x, 0, rating, 0, 0, 0, 0, 1] for start, end, x, rating in branches],
        "gencost": [[2, 0, 0, 2, cost, 0] for *_, cost in generators],
    }


def two_lines(generators=((1, 500, 20), (2, 400, 50))):
    """Two equal lines of 100 and 250 MW. They carry 200 MW with no PST, and 17.45 MW more for each degree of one."""
    return case_of([0, 300], generators, [(1, 2, 0.1, 100), (1, 2, 0.1, 250)])


def triangles(count):
    """Equal triangles that share bus 1. Every third branch is the far side of one, and has no rating."""
    branches = []
    for first in range(2, 2 * count + 2, 2):
        branches += [(1, first, 0.1, 100), (1, first + 1, 0.1, 100), (first, first + 1, 0.1, 0)]
    generators = [(1, 4000, 20), *((bus, 200, 50) for bus in range(2, 2 * count + 2))]
    return case_of([0] + [100] * 2 * count, generators, branches)


def fed_from_bus_1(loads):
    """Set points of `triangles`, from each hour's loads."""
    return [[sum(hour), *[0] * len(hour), *hour] for hour in loads]


def studied(case, set_points, keys, function=pstray.solve, units=None, weights=None, **arguments):
    grid = case if isinstance(case, pstray.Grid) else pstray.load_grid(case)
    scenarios = pstray.make_scenarios(grid, set_points=set_points, weights=weights, overrides=units)
    return function(grid=grid, scenarios=scenarios, overrides=keys, workers=1, **arguments)

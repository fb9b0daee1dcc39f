"""Searches whose costs and bounds are given, so that what follows from them can be worked out by hand."""

import pstray
from tests.plain_cases import case_of
from tests.random_grids import Example


def problem_with(cost_factors, keys=()):
    """Parallel lines. Branch i is the one site of class i, and the last branch is no site."""
    count = len(cost_factors)
    case = case_of([0, 300], [(1, 500, 20), (2, 400, 50)], [(1, 2, 0.1, 100)] * (count + 2))
    grid = pstray.load_grid(case)
    sites = {f"pst.sites.{number}.cost_factor": factor for number, factor in enumerate(cost_factors, start=1)}
    sites |= {"pst.candidates": list(range(1, count + 1)), "uncertainty.set": "hull"}
    return (
        Example(case, grid, pstray.make_scenarios(grid, set_points=[[300, 0, 300]])).inputs(sites | dict(keys)).problem
    )

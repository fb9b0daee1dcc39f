"""Seeded problems for one placement, with flat and degenerate sets among them."""

import numpy as np

from pstray.robust.evaluation import SolverSettings
from pstray.robust.search import Subject
from pstray.robust.solve import solve_placement
from pstray.uncertainty.features import all_features, principal_features
from tests.random_grids import example


def both_solvers(seed):
    """The structured solver's result and HiGHS's, for one problem."""
    draw = np.random.default_rng(seed)
    units = [{}, {"units.gen_1.renewable": True}, {"units.gen_3.fixed": True}, {"units.gen_3.cost": 10.0}][seed % 4]
    # One scenario is a point, two are a segment, and with no noise the set is a thin curve's box.
    study = example(
        seed, hours=int(draw.choice([1, 2, 5, 25, 25])), noise=float(draw.choice([0, 0.15, 0.15])), units=units
    )
    keys = {"uncertainty.set": str(draw.choice(["pca-box", "box", "hull"])), "pst.max_angle_deg": 4.0}
    problem = study.inputs(keys | ({"security.overload_price": 200.0} if draw.random() < 0.3 else {})).problem
    few = draw.random() < 0.2 and problem.security.overload_price
    features = principal_features(problem.states, problem.scenarios, 2) if few else all_features(problem.states)
    placement = tuple(sorted(problem.sites.candidates[: draw.integers(3)].tolist()))
    mu = 30.0 if draw.random() < 0.25 else None
    return [
        solve_placement(Subject(problem, placement, mu), features, SolverSettings(lp_solver=solver))
        for solver in ("structured", "highs")
    ]

"""The general solvers that pstray is measured against."""

import tempfile
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from benchmarks.measuring import timed
from pstray.grid.sites import Placement
from pstray.problem.problem import Problem
from pstray.robust.milp.solve import mps_text
from pstray.uncertainty.features import all_features
from pstray.uncertainty.sets import Polytope


def full_model(problem: Problem, placement: Placement | None, mu: float = 0.0) -> tuple[float, float]:
    """The optimum and the solver's time for (14) on `ipx`, without crossover: for a placement, or relaxed.

    For a placement the model holds those PSTs alone. Building it is not timed.
    """
    if placement is not None:
        sites = replace(problem.sites, existing=np.array(placement), candidates=np.zeros(0, dtype=int), max_count=0)
        problem = replace(problem, case=replace(problem.case, sites=sites))
    highs = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "solver": "ipx", "run_crossover": "off", "solve_relaxation": True}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model.mps").write_text(mps_text(problem, all_features(problem.states), mu))
        highs.readModel(str(path))
    _, seconds = timed(highs.run)
    return highs.getObjectiveValue(), seconds


def rsome_policy(problem: Problem, placement: Placement) -> float:
    """γ for a placement from RSOME with its default solver. RSOME is GPL, and used nowhere else."""
    from rsome import ro

    states, units, movers = problem.states, problem.units, problem.units.movable
    assert isinstance(states, Polytope)
    model = ro.Model()
    z = model.rvar(len(states.axes))
    normals = np.vstack([np.eye(len(states.axes)), states.faces])
    y, phi = model.ldr(len(movers)), model.ldr(len(placement))
    y.adapt(z)
    phi.adapt(z)
    model.minmax(units.cost[movers] / problem.cost_scale @ y, (normals @ z <= states.high, normals @ z >= states.low))
    by_unit = problem.network.flows(problem.injections[:, movers].toarray())
    before = problem.flows_on_set
    flows = before[:, 0] + before[:, 1:] @ z + by_unit @ y + problem.network.shift_flows(np.array(placement)) @ phi
    outputs = states.centre[movers] + states.axes[:, movers].T @ z + y
    rating, angle = problem.security.normal_mw, problem.sites.high_deg[list(placement)]
    model.st(flows <= rating, flows >= -rating, phi <= angle, phi >= -angle)
    model.st(outputs <= units.max_mw[movers], outputs >= 0, y.sum() <= 0, y.sum() >= 0)
    model.solve(display=False)
    return float(model.get()) * problem.cost_scale

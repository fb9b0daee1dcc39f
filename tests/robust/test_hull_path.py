"""The central path on a hull with many controls, as `features = "auto"` needs it."""

import numpy as np
import pytest

from pstray.deadline import NEVER
from pstray.robust.evaluation import SolverSettings
from pstray.robust.growth import Growth, grow_policy
from pstray.robust.program import Program, Scalars
from pstray.robust.search import Subject
from pstray.robust.structured import by_rows, solver
from pstray.robust.structured.hull_path import HullPath
from pstray.robust.structured.newton import ReducedSystem
from pstray.uncertainty.sets import Hull
from tests.random_grids import example

SHARED, CONTROLS, WIDTH, SCENARIOS = 6, 90, 6, 400


def _program(seed):
    """Controls within ±1 keep the greatest of a few noisy rows low."""
    draw = np.random.default_rng(seed)
    features = np.vstack([np.ones(SCENARIOS), draw.normal(size=(WIDTH - 1, SCENARIOS))])
    shared = 3 * draw.normal(size=(SHARED, WIDTH)) @ features + draw.normal(size=(SHARED, SCENARIOS)) + 30
    by_scalar = np.append(-np.ones(SHARED), np.zeros(2 * CONTROLS))[:, None]
    return Program(
        row_keys=tuple(range(len(by_scalar))),
        control_keys=tuple(range(CONTROLS)),
        state=np.vstack([shared, -np.ones((2 * CONTROLS, SCENARIOS))]),
        effect=np.vstack([draw.normal(size=(SHARED, CONTROLS)) / 3, np.eye(CONTROLS), -np.eye(CONTROLS)]),
        features=features,
        scalars=Scalars(("cost",), by_scalar, np.ones(1), np.array([-200.0]), np.array([200.0]), np.zeros(1), 1.0),
        gain_cost=np.zeros((CONTROLS, WIDTH)),
        control_size=np.ones(CONTROLS),
        complete_rows=by_scalar[:, 0] == 0,
    )


@pytest.mark.parametrize("allowed_error", [1e-9, 0.0], ids=["by rows", "handed over"])
def test_the_system_by_rows_is_the_full_one(allowed_error):
    program, draw = _program(0), np.random.default_rng(1)
    roots = draw.normal(size=(len(program.state), WIDTH, 2 * WIDTH))
    blocks, side = roots @ roots.transpose(0, 2, 1), draw.normal(size=CONTROLS * WIDTH + 1)
    full, ours = ReducedSystem(program), by_rows.SystemByRows(program)
    full.factorise(blocks, np.eye(1))
    ours.factorise(blocks, np.eye(1), allowed_error)
    assert ours.solve(side) == pytest.approx(full.solve(side), abs=1e-9)
    assert (ours._full is None) == bool(allowed_error)


def test_a_path_that_still_gains_cuts_is_not_given_up(monkeypatch):
    paths, honest = [], HullPath.__init__
    monkeypatch.setattr(HullPath, "__init__", lambda path, *given: (paths.append(path), honest(path, *given))[1])
    monkeypatch.setattr(solver, "_STALL_ITERATIONS", 4)
    program, precision = _program(0), solver.Precision(aim=0.01, accept=0.9, floor=0.0)
    *_, found = solver.StructuredSolver(Hull(program.features.T), precision, None).solutions(program, NEVER)
    assert program.left_sides(found.gains, found.scalars).max() < 1e-4
    assert (found.draft, len(paths)) == (False, 1)


def test_growth_keeps_a_policy_that_holds_though_its_duals_prove_little(monkeypatch):
    subject = Subject(example(3).inputs({"uncertainty.set": "hull"}).problem, ())
    expected = grow_policy(subject, Growth(0.02, 12, 60), SolverSettings(), NEVER)
    honest = solver.dual_bound
    monkeypatch.setattr(solver, "dual_bound", lambda *given: honest(*given) - 1e3)
    found = grow_policy(subject, Growth(0.02, 12, 60), SolverSettings(), NEVER)
    assert (found.solver, found.lower_bound) == ("structured", pytest.approx(expected.lower_bound))
    assert found.cost == pytest.approx(expected.cost, rel=1e-3)

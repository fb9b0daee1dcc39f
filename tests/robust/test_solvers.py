import numpy as np
import pytest

from pstray.deadline import NEVER
from pstray.robust import search
from pstray.robust.certificate import dual_bound
from pstray.robust.evaluation import SolverSettings
from pstray.robust.solve import solve_placement
from pstray.robust.structured.path import CentralPath
from pstray.uncertainty.features import all_features
from tests.oracle import Oracle, paper_set
from tests.random_grids import example
from tests.robust.problems import both_solvers
from tests.tiers import quick


def _solve(problem, placement, solver="structured", relax_at_mu=None):
    subject = search.Subject(problem, placement, relax_at_mu)
    return solve_placement(subject, all_features(problem.states), SolverSettings(lp_solver=solver))


@pytest.mark.parametrize("seed", quick(6, range(12)))
def test_a_placement_costs_what_the_papers_literal_model_says(seed):
    study, price = example(seed), [None, 90.0][seed % 2]
    keys = {"pst.max_angle_deg": 3.0, "security.outage_rating": "C", "security.overload_price": price}
    problem = study.inputs(keys | {"security.outages": "all" if seed % 3 == 0 else []}).problem
    numbers = problem.grid.branches.number
    oracle = Oracle(study.case, 3.0, numbers[problem.security.outages], 7, price)
    for placement in ((), tuple(sorted(problem.sites.candidates[:2].tolist()))):
        expected = oracle.robust(numbers[list(placement)].tolist(), *paper_set(problem.scenarios))
        result = _solve(problem, placement)
        assert result.cost == pytest.approx(expected, rel=1e-5, abs=1e-3)
        assert result.lower_bound <= expected + 1e-3


@pytest.mark.parametrize("first", quick(1, range(0, 120, 40)))
def test_the_structured_solver_agrees_with_highs_and_seldom_falls_back(first):
    fallbacks = 0
    for seed in range(first, first + 40):
        ours, theirs = both_solvers(seed)
        assert ours.cost == pytest.approx(theirs.cost, rel=5e-5, abs=3e-3), seed
        assert ours.lower_bound <= theirs.cost + 3e-3 + 1e-6 * abs(theirs.cost), seed
        assert theirs.solver == "highs"
        assert ours.feasible or ours.solver == "highs"
        fallbacks += ours.feasible and ours.solver != "structured"
    assert fallbacks <= 2


@pytest.mark.parametrize("states", ["pca-box", "hull"])
def test_highs_takes_over_from_a_path_that_lies(monkeypatch, states):
    problem = example(3).inputs({"uncertainty.set": states}).problem
    expected = _solve(problem, ())
    honest = CentralPath.advance

    def claim_too_low_a_cost(path, careful):
        honest(path, careful=careful)
        path.split(path.point.variables)[1][0] *= 0.99

    monkeypatch.setattr(CentralPath, "advance", claim_too_low_a_cost)
    result = _solve(problem, ())
    assert expected.cost > 1
    assert (expected.solver, result.solver) == ("structured", "highs")
    assert result.cost == pytest.approx(expected.cost, rel=1e-5)


@pytest.mark.parametrize("states", ["pca-box", "hull"])
def test_the_dual_bound_holds_for_spoilt_duals(states):
    problem = example(3).inputs({"uncertainty.set": states}).problem
    solving = search.Search(search.Subject(problem, ()), all_features(problem.states), SolverSettings(), NEVER)
    solving.run()
    program, solution = solving.last
    optimum = program.objective(solution.gains, solution.scalars)
    assert dual_bound(program, problem.states, solution.duals, 0.0) == pytest.approx(optimum, rel=1e-5)
    draw = np.random.default_rng(0)
    for size in np.geomspace(1e-8, 1, 40):
        spoilt = solution.duals * (1 + size) + size * draw.normal(size=solution.duals.shape)
        assert dual_bound(program, problem.states, spoilt, 0.0) <= optimum + 1e-6


@pytest.mark.parametrize("seed", quick(8, range(16)))
def test_controls_that_enter_lazily_give_the_same_proved_optimum(monkeypatch, seed):
    keys = {
        "uncertainty.set": ["pca-box", "hull"][seed % 2],
        "pst.max_angle_deg": 3.0,
        "security.overload_price": 300.0,
    }
    problem, mu = example(seed, buses=7, loops=3).inputs(keys).problem, [None, 20.0][seed // 2 % 2]
    expected = _solve(problem, (), relax_at_mu=mu)
    first_rows = search.Search._first_rows

    def with_no_control(self):
        rows = first_rows(self)
        rows.active = []
        return rows

    monkeypatch.setattr(search.Search, "_first_rows", with_no_control)
    result = _solve(problem, (), ["structured", "highs"][seed // 8], relax_at_mu=mu)
    assert result.cost == pytest.approx(expected.cost, rel=1e-4, abs=3e-3)
    assert problem.proves(result.lower_bound, result.cost, 1e-4)


def test_a_price_that_is_too_low_to_forbid_overloads_is_raised(monkeypatch):
    problem = example(3).inputs().problem
    expected = _solve(problem, ())
    first_rows = search.Search._first_rows

    def at_a_low_price(self):
        rows, self.overload_price = first_rows(self), 1.0
        return rows

    monkeypatch.setattr(search.Search, "_first_rows", at_a_low_price)
    assert _solve(problem, ()).cost == pytest.approx(expected.cost, rel=1e-5)

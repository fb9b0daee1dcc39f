import shutil
from functools import cache

import numpy as np
import pytest

import pstray
from pstray.deadline import NEVER, Deadline
from pstray.errors import OutOfTime
from pstray.robust.milp import solve as milp_solve
from pstray.robust.milp.model import Prices, paper_milp, paper_rows
from pstray.robust.milp.solve import mps_text, require_solver, solve_milp
from pstray.robust.milp.solvers import Reply
from pstray.uncertainty.features import all_features
from pstray.verification.claim import Claim
from pstray.verification.verdict import verify_claim
from tests.oracle import Oracle, paper_set
from tests.random_grids import Direct, Example, random_case
from tests.tiers import quick
from tests.uncertainty.saved import flat_year, study_of


def _solver(name, program):
    return pytest.param(name, marks=pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed"))


OTHERS = [_solver("cbc", "cbc"), _solver("glpk", "glpsol")]
every_solver = pytest.mark.parametrize("solver", ["highs", *OTHERS])
SITES = [1, 3, 4]
KEYS = {"solve.method": "milp", "pst.max_angle_deg": 3.0, "pst.candidates": SITES, "solve.baseline": False}


def _study(factor=1.0, shedding=None, tightness=0.85, units=()):
    case = random_case(5, tightness=tightness)
    case["gencost"][:, 4] *= factor
    grid, keys = pstray.load_grid(case), {"scenarios.noise": 0.15} | dict(units)
    for bus in case["bus"][case["bus"][:, 2] > 0, 0].astype(int) if shedding else ():
        keys |= {f"units.load_{bus}.cost": -shedding, f"units.load_{bus}.min_redispatch": {"slope": -1.0}}
    curve = np.random.default_rng(5).uniform(0.5, 1, 12)
    return Example(case, grid, pstray.make_scenarios(grid, load_profile=curve, overrides=keys))


@cache
def _optimum(mu=15.0, factor=1.0, price=None, tightness=0.85):
    study = _study(factor, tightness=tightness)
    oracle = Oracle(study.case, angle=3.0, price=price)
    return oracle.brute_force(SITES, len(SITES), mu, *paper_set(study.scenarios.set_points))


def _checked(study, keys):
    """The answer, whose policy must be as it claims."""
    (answer,) = study.answers(KEYS | keys)
    found, case = answer.evaluation, study.inputs(KEYS | keys).case
    price = case.security.overload_price or 0.0
    overloads = found.priced_overload_mw if price else np.zeros(case.grid.n_branches)
    claim = Claim(found.policy, answer.placement, found.cost - price * overloads.sum(), overloads, found.raised)
    assert verify_claim(case, claim, Direct(case)).as_claimed
    return answer


def _assert_proves(answer, optimum):
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    assert answer.lower_bound <= optimum * (1 + 1e-6)
    assert answer.objective >= optimum * (1 - 1e-6)


@every_solver
@pytest.mark.parametrize("factor", quick(1, [1e-6, 1.0, 1e6]))
def test_scaled_costs_scale_the_answer(solver, factor):
    _assert_proves(
        _checked(_study(factor), {"solve.mu": 15 * factor, "solve.milp_solver": solver}), factor * _optimum()
    )


@every_solver
@pytest.mark.parametrize("dear", quick(1, ["shedding", "overload"]))
def test_a_price_that_is_never_paid_changes_nothing(solver, dear):
    keys = {"solve.mu": 15e-4, "solve.milp_solver": solver}
    keys |= {"security.overload_price": 1e4} if dear == "overload" else {}
    _assert_proves(_checked(_study(1e-4, shedding=1e4 if dear == "shedding" else None), keys), 1e-4 * _optimum())


@every_solver
def test_a_dear_price_that_must_be_paid_counts_in_full(solver):
    assert _optimum(tightness=0.2) == np.inf
    keys = {"solve.mu": 15e-4, "security.overload_price": 1e4, "solve.milp_solver": solver}
    _assert_proves(_checked(_study(1e-4, tightness=0.2), keys), _optimum(15e-4, 1e-4, 1e4, 0.2))


@every_solver
def test_shedding_that_cannot_be_avoided_costs_what_the_exact_search_finds(solver):
    down_only = {f"units.gen_{row}.max_redispatch": {"constant": 0.0} for row in (1, 3, 4, 5)}
    study, keys = _study(1e-4, 3000.0, 0.5, down_only), {"solve.mu": 15e-4, "uncertainty.set": "hull"}
    (exact,) = study.answers(KEYS | keys | {"solve.method": "exact"})
    assert exact.objective > 3000
    answer = _checked(study, keys | {"solve.milp_solver": solver})
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(exact.objective, rel=2e-4))


@every_solver
@pytest.mark.parametrize("sites", [SITES, []])
def test_an_infeasible_model_is_called_so(solver, sites):
    (answer,) = _study(tightness=0.2).answers(KEYS | {"solve.milp_solver": solver, "pst.candidates": sites})
    assert answer.status == "infeasible"


def test_a_thin_set_with_a_calm_is_not_taken_for_infeasible(monkeypatch):
    monkeypatch.setattr("pstray.robust.milp.solvers._LARGE_ENTRIES", 0)
    case, set_points = flat_year(9, wind=True)
    study, keys = study_of(case, set_points.round(2)), {"pst.max_count": 0}
    (exact,) = study.answers(KEYS | keys | {"solve.method": "exact"})
    assert _checked(study, keys).objective == pytest.approx(exact.objective, rel=1e-4)


def test_an_existing_pst_without_a_range_keeps_no_margin_for_taps():
    keys = {"pst.candidates": [], "pst.existing": [3], "pst.sites.3.max_angle_deg": 0.0, "pst.tap_step_deg": 2.0}
    _assert_proves(_checked(_study(), keys), _optimum(mu=1e9))


def _with_replies(monkeypatch, change):
    """The answer of a solver whose replies are changed, and whose policy cannot be solved for again."""
    ask = milp_solve.ask

    def changed(name, rows, milp, *rest):
        return change(rows, ask(name, rows, milp, *rest)) if len(milp.binary) else Reply(None, np.inf)

    monkeypatch.setattr(milp_solve, "ask", changed)
    return _study(1e-4, shedding=1e4).answers(KEYS | {"solve.mu": 15e-4})[0]


def test_the_cost_is_the_policys_and_nothing_is_earned_beyond_a_bound(monkeypatch):
    def earning(rows, reply):
        values = reply.values.copy()
        values[rows.gain_count + len(rows.switched)] -= 50  # γ
        values[np.argmin(rows.controls.price) * len(rows.feature_values)] += 5e-6  # a load rises
        return Reply(values, reply.bound)

    assert _with_replies(monkeypatch, earning).objective >= 1e-4 * _optimum() * (1 - 1e-6)


def test_a_bound_that_the_policy_beats_proves_nothing(monkeypatch):
    answer = _with_replies(monkeypatch, lambda _, reply: Reply(reply.values, abs(reply.bound) + 100))
    assert (answer.status, answer.lower_bound) == ("feasible", -np.inf)


def test_values_that_break_a_limit_are_no_policy(monkeypatch):
    answer = _with_replies(monkeypatch, lambda _, reply: Reply(0 * reply.values, reply.bound))
    assert (answer.status, answer.evaluation) == ("failed", None)


def test_a_policy_that_steers_an_unbuilt_pst_is_solved_for_again(monkeypatch):
    ask = milp_solve.ask

    def without_psts(name, rows, milp, *rest):
        reply = ask(name, rows, milp, *rest)
        reply.values[milp.binary] = 0
        return reply

    monkeypatch.setattr(milp_solve, "ask", without_psts)
    answer = _checked(_study(), {"solve.mu": 15.0})
    assert (answer.status, answer.placement) == ("feasible", ())
    assert answer.objective == pytest.approx(_optimum(mu=1e9), rel=1e-6)


class Countdown(Deadline):
    """Time runs out at a certain look at the clock."""

    def __init__(self, looks):
        self.looks = looks

    def remaining(self):
        self.looks -= 1
        if self.looks < 0:
            raise OutOfTime
        return 100.0


def _model():
    problem = _study().inputs(KEYS).problem
    rows = paper_rows(problem, all_features(problem.states), NEVER)
    return rows, paper_milp(rows, Prices(rows.controls.price, 0.0, 15.0), NEVER)


def test_building_the_model_and_writing_it_out_obey_the_limit(tmp_path):
    from pstray.robust.milp.pyomo_model import pyomo_model

    rows, milp = _model()
    with pytest.raises(OutOfTime):
        paper_milp(rows, Prices(rows.controls.price, 0.0, 15.0), Countdown(1))
    with pytest.raises(OutOfTime):
        pyomo_model(rows, milp, Countdown(10))
    model, _ = pyomo_model(rows, milp, deadline := Countdown(10**9))
    deadline.looks = 10
    with pytest.raises(OutOfTime):
        model.write(str(tmp_path / "model.lp"))


@pytest.mark.skipif(not shutil.which("cbc"), reason="cbc is not installed")
def test_cbc_stopping_before_any_solution_is_a_time_limit(monkeypatch):
    import pyomo.environ as pyo

    solver = type(pyo.SolverFactory("cbc"))
    solve = solver.solve
    # A real stop on time, at once.
    monkeypatch.setattr(solver, "solve", lambda *given, **more: solve(*given, **more | {"timelimit": 1e-6}))
    rows, _ = _model()
    outcome = solve_milp(rows.problem, rows.features, 15.0, 1e-4, "cbc", Countdown(10**9))
    assert outcome.timed_out
    assert not outcome.evaluation.feasible
    assert outcome.lower_bound <= _optimum()


def test_a_persistent_solver_is_refused():
    with pytest.raises(pstray.InputError, match=r"persistent.*gurobi_direct"):
        require_solver("gurobi_persistent", limited=False)


def test_the_mps_file_has_the_papers_names():
    problem = _study().inputs(KEYS).problem
    text = mps_text(problem, all_features(problem.states), 15.0)
    assert [name for name in ("T(0_0)", "q(3)", "S(2_0)", "w(2)", "u(0)", "gamma") if f" {name} " not in text] == []

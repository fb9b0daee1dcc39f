from collections import Counter

import numpy as np
import pytest

from pstray.errors import OutOfTime
from pstray.execution.budget import Budget
from pstray.execution.tasks import Done
from pstray.placement.affine import shortlist
from pstray.placement.affine.tasks import SolvePolicy
from pstray.placement.methods import answers
from tests.oracle import Oracle, paper_set
from tests.random_grids import Direct, example, live_branches
from tests.tiers import quick

BASE = {"solve.mu": 15.0, "pst.max_angle_deg": 2.0}
VARIANTS = {
    "plain": lambda lines: {},
    "box": lambda lines: {"uncertainty.set": "box"},
    "hull": lambda lines: {"uncertainty.set": "hull"},
    "outages": lambda lines: {"security.outages": "all", "security.outage_rating": "C", "pst.max_angle_deg": 6.0},
    "priced outages": lambda lines: {"security.outages": lines[:4], "security.overload_price": 70.0},
    "existing": lambda lines: {"pst.existing": lines[-1:], "pst.candidates": lines[:-2]},
    "cap": lambda lines: {"pst.max_count": 1, "solve.mu": 0.0},
    "taps": lambda lines: {"pst.tap_step_deg": 0.5, "security.margin": 0.02},
    "few features": lambda lines: {"policy.features": 2, "security.overload_price": 200.0},
    "sites": lambda lines: {
        f"pst.sites.{lines[0]}.cost_factor": 0.2,
        f"pst.sites.{lines[1]}.min_angle_deg": -0.5,
        f"pst.sites.{lines[-1]}.max_angle_deg": 9.0,
    },
}
# These reach branches of the search that the first two seeds do not.
MORE_SEEDS = {"taps": [5], "few features": [5]}


def _close(value):
    return pytest.approx(value, rel=2e-4, abs=0.01)


@pytest.mark.parametrize("variant", quick(4, VARIANTS))
def test_exact_equals_milp_and_both_policies_verify(monkeypatch, variant):
    built = 0
    for seed in (2, 3, *MORE_SEEDS.get(variant, ())):
        monkeypatch.setattr(shortlist, "MOST_LISTED", 0 if seed % 2 else 1000)
        study = example(seed)
        keys = BASE | VARIANTS[variant](live_branches(study.case))
        exact, milp = study.solve(keys | {"sweep.solve.method": ["exact", "milp"]}).runs
        assert exact["status"] == milp["status"] in ("optimal", "infeasible")
        if exact["status"] == "optimal":
            assert exact["objective"] == _close(milp["objective"])
            assert [run["verified"] for run in (exact, milp)] == [run["overload_mw"] == 0 for run in (exact, milp)]
        built += len(exact["psts"])
    assert built


@pytest.mark.parametrize("seed", quick(1, [3, 4, 9]))
def test_exact_equals_brute_force_on_the_literal_model(seed):
    study = example(seed)
    (answer,) = study.answers(BASE | {"pst.max_count": 2})
    states = paper_set(study.scenarios.set_points)
    assert answer.objective == _close(Oracle(study.case, 2.0).brute_force(live_branches(study.case), 2, 15.0, *states))


def test_several_psts_can_stand_in_one_class():
    study, keys = example(4, loops=1), {"solve.mu": 1.0, "pst.max_angle_deg": 0.5}
    exact, milp = study.solve(keys | {"sweep.solve.method": ["exact", "milp"]}).runs
    problem = study.inputs(keys).problem
    assert max(Counter(problem.sites.kind[problem.grid.branch_indices(exact["psts"])]).values()) > 1
    assert exact["verified"]
    assert exact["objective"] == _close(milp["objective"])


@pytest.mark.parametrize("seed", quick(1, [3, 4, 5]))
def test_one_frontier_answers_every_mu_as_a_search_of_its_own_would(seed):
    study, mus = example(seed), [1.0, 10.0, 40.0, 150.0, 600.0, 5000.0]
    together = study.answers(BASE, mus)
    for mu, answer in zip(mus, together, strict=True):
        assert answer.status == "optimal"
        assert answer.objective == _close(study.answers(BASE | {"solve.mu": mu})[0].objective)
        (row,) = (row for row in answer.frontier if row.mu_min is not None and row.mu_min <= mu <= row.mu_max)
        assert row.placement == answer.placement
    assert len({answer.placement for answer in together}) > 1


class _RunsOutAfter(Direct):
    def __init__(self, problem, tasks):
        super().__init__(problem)
        self.left = tasks

    def map(self, tasks, seconds=np.inf):
        self.left -= len(tasks)
        return super().map(tasks) if self.left >= 0 else [Done(None, np.inf)] * len(tasks)


@pytest.mark.parametrize("method", ["exact", "greedy", "parallel-greedy"])
def test_wherever_time_runs_out_the_bound_is_true(method):
    study = example(5)
    (best,) = study.answers(BASE)
    settings, problem = (
        study.settings(BASE | {"solve.method": method, "solve.time_limit_s": 9.0}),
        study.inputs(BASE).problem,
    )
    statuses = []
    for tasks in range(7):
        budget = Budget(_RunsOutAfter(problem, tasks), 9.0)
        (answer,) = answers(problem, budget, settings.policy, settings.solve, [15.0])
        assert answer.lower_bound <= best.objective + 0.01
        assert answer.objective is None or answer.objective >= best.objective - 0.01
        assert answer.status != "optimal" or answer.objective == _close(best.objective)
        statuses.append((answer.status, answer.termination))
    assert {("failed", "time_limit"), ("feasible", "time_limit")} <= set(statuses)


def test_a_spent_budget_runs_nothing():
    executor = Direct(example(4).inputs().problem)
    budget = Budget(executor, 1.0)
    budget.seconds = 1.0
    with pytest.raises(OutOfTime):
        budget.run(SolvePolicy((), None, None))
    assert not executor.tasks


@pytest.mark.parametrize("method", ["exact", "greedy", "milp", "fixed"])
def test_an_infeasible_grid_gets_its_least_overload(method):
    study = example(9, tightness=0.2)
    keys = BASE | {"solve.method": method}
    (run,) = study.solve(keys).runs
    free = Oracle(study.case, 2.0, price=1.0)
    free.cost = 0 * free.cost
    psts = [] if method == "fixed" else live_branches(study.case)
    assert (run["status"], run["verified"], run["objective"]) == ("infeasible", False, None)
    assert run["overload_mw"] == pytest.approx(free.robust(psts, *paper_set(study.scenarios.set_points)), abs=0.01)
    assert sum(run["overloads_mw"]) == pytest.approx(run["overload_mw"])
    assert len(run["overloaded_branches"]) == len(run["overloads_mw"]) > 0


def test_the_least_overload_respects_the_cap():
    study = example(9, tightness=0.2)
    (run,) = study.solve(BASE | {"pst.max_count": 1}).runs
    free = Oracle(study.case, 2.0, price=1.0)
    free.cost = 0 * free.cost
    least = free.brute_force(live_branches(study.case), 1, 0.0, *paper_set(study.scenarios.set_points))
    assert run["overload_mw"] == pytest.approx(least, abs=0.02)

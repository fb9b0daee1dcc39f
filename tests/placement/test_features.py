import pytest

from tests.random_grids import example
from tests.tiers import quick

FIXED = {"solve.method": "fixed", "solve.mu": 0.0}


@pytest.mark.parametrize("states", ["pca-box", "box", "hull"])
@pytest.mark.parametrize("kind", ["principal", "fitted"])
def test_few_features_cost_no_less_than_all_and_say_so(states, kind):
    study, keys = example(3), FIXED | {"uncertainty.set": states, "security.overload_price": 300.0}
    few, whole = study.solve(keys | {"policy.feature_kind": kind, "sweep.policy.features": [1, "all"]}).runs
    assert few["worst_case_cost"] >= whole["worst_case_cost"] - 0.01
    assert (few["status"], whole["policy_class"]) == ("optimal", "affine in all set points")
    assert (
        few["policy_class"]
        == {"principal": "affine in 1 principal component", "fitted": "affine in 1 fitted feature"}[kind]
    )


@pytest.mark.parametrize("method", ["fixed", "exact", "greedy", "milp"])
def test_a_limit_of_the_features_is_not_blamed_on_the_grid(method):
    study, keys = example(5), {"solve.method": method, "pst.max_count": 0}
    none, whole = study.solve(keys | {"sweep.policy.features": [0, "all"]}).runs
    assert whole["verified"]
    assert (none["status"], none["termination"]) == ("failed", "features_too_few")


@pytest.mark.parametrize("method", quick(2, ["fixed", "exact", "greedy", "parallel-greedy"]))
@pytest.mark.parametrize("states", ["pca-box", "hull"])
def test_auto_gives_a_verified_policy_and_a_bound_for_every_policy(method, states):
    keys = {"solve.method": method, "solve.mu": 50.0, "uncertainty.set": states, "pst.max_count": 1, "solve.width": 2}
    auto, whole = example(4).solve(keys | {"sweep.policy.features": ["auto", "all"]}).runs
    assert auto["verified"]
    assert auto["lower_bound"] <= whole["objective"] + 0.01
    assert auto["worst_case_cost"] >= auto["foresight_worst_cost"] - 0.01
    assert auto["objective"] <= 1.1 * whole["objective"]


def test_auto_reports_an_impossible_hour_as_infeasible():
    (run,) = example(9, tightness=0.2).solve(FIXED | {"policy.features": "auto", "uncertainty.set": "hull"}).runs
    assert (run["status"], run["termination"]) == ("infeasible", "overload_unavoidable")
    assert run["overload_mw"] > 1

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from pstray.verification.claim import Claim
from pstray.verification.membership import in_set
from pstray.verification.verdict import verify_claim
from tests.oracle import Oracle, dc_matrices
from tests.random_grids import Direct, example

KEYS = {"solve.mu": 15.0, "pst.max_angle_deg": 2.0}


def _solved(seed, keys=()):
    study, keys = example(seed), KEYS | dict(keys)
    (answer,) = study.answers(keys)
    claim = Claim(answer.evaluation.policy, answer.placement, answer.evaluation.cost, np.zeros(study.grid.n_branches))
    return study, study.inputs(keys).case, claim


def _verdict(case, claim):
    return verify_claim(case, claim, Direct(case))


def _shifted(claim, changes):
    constant = claim.policy.constant + [changes.get(name, 0) for name in claim.policy.controls]
    return replace(claim, policy=replace(claim.policy, constant=constant))


@pytest.mark.parametrize("seed", [3, 4, 5])
def test_every_way_to_spoil_a_policy_fails(seed):
    _, case, claim = _solved(seed)
    policy, pst = claim.policy, claim.policy.controls[-1]
    assert _verdict(case, claim).verified
    spoilt = {
        "balance": _shifted(claim, {"gen_1": 0.02}),
        "unit bounds": _shifted(claim, {"gen_1": 500, "gen_3": -500}),
        "angle": _shifted(claim, {pst: 5}),
        "no action": replace(
            claim, policy=replace(policy, constant=0 * policy.constant, coefficients=0 * policy.coefficients)
        ),
        "not a number": _shifted(claim, {pst: np.nan}),
        "cost": replace(claim, cost=claim.cost - 2),
        "a PST that is not built": replace(claim, placement=()),
    }
    assert [name for name, bad in spoilt.items() if _verdict(case, bad).as_claimed] == []


def test_a_policy_for_the_hull_fails_on_the_larger_set_though_every_scenario_holds():
    study, _, claim = _solved(4, {"uncertainty.set": "hull"})
    verdict = _verdict(study.inputs(KEYS | {"uncertainty.set": "box"}).case, claim)
    assert verdict.scenarios.within_limits.all()
    assert verdict.max_violation_mw > 1
    assert not verdict.verified


def test_loadings_are_those_of_each_outages_own_network():
    study, _, claim = _solved(4)
    case = study.inputs(KEYS | {"security.outages": "all", "security.outage_rating": "B"}).case
    orders = dict(zip(claim.policy.controls, claim.policy(case.scenarios).T, strict=True))
    outputs = case.scenarios + np.array([orders.get(name, 0 * case.scenarios[:, 0]) for name in case.units.name]).T
    angles = np.array([orders.get(f"pst_{row + 1}", 0 * outputs[:, 0]) for row in range(len(study.case["branch"]))])
    loadings = []
    for lost in [None, *case.grid.branches.number[case.security.outages]]:
        by_bus, by_degree, fixed = dc_matrices(study.case, lost)
        flows = by_bus @ Oracle(study.case).c @ outputs.T + by_degree @ angles + fixed[:, None]
        loadings.append((np.abs(flows) / study.case["branch"][:, [5 if lost is None else 6]]).max(axis=0))
    assert _verdict(case, claim).scenarios.max_loading == pytest.approx(np.max(loadings, axis=0))


@pytest.mark.parametrize("states", ["pca-box", "hull"])
def test_only_a_policy_with_the_tap_margin_survives_rounding(states):
    keys, taps = (
        {"uncertainty.set": states, "solve.mu": 1.0, "pst.max_count": 1, "pst.max_angle_deg": 30.0},
        {"pst.tap_step_deg": 1.0},
    )
    study, case, with_margin = _solved(9, keys | taps)
    _, _, without = _solved(9, keys)
    assert with_margin.placement
    assert _verdict(case, with_margin).verified
    assert not _verdict(case, without).verified
    assert _verdict(study.inputs(KEYS | keys).case, without).verified


@pytest.mark.parametrize("seed", range(4))
def test_hull_membership_equals_a_plain_lp(seed):
    case = example(seed, hours=60).inputs({"uncertainty.set": "hull"}).case
    corners, draw = case.scenarios, np.random.default_rng(seed)
    mixtures = draw.dirichlet(np.full(60, 0.03), 40) @ corners
    states = np.vstack([corners[:3], mixtures, corners.mean(axis=0) + 1.25 * (mixtures - corners.mean(axis=0))])
    equations = np.vstack([corners.T, np.ones(60)])
    expected = [linprog(np.zeros(60), A_eq=equations, b_eq=np.append(state, 1)).status == 0 for state in states]
    assert in_set(case, states).tolist() == expected
    assert 43 < sum(expected) < len(states)

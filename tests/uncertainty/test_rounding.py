"""Rounded inputs leave the answer as it was."""

from functools import cache

import numpy as np
import pytest

from pstray.uncertainty.features import all_features
from pstray.uncertainty.rounding import ALIGNED
from pstray.verification.claim import Claim
from pstray.verification.scenarios import check_scenarios
from pstray.verification.verdict import verify_claim
from tests.random_grids import Direct
from tests.tiers import quick
from tests.uncertainty.saved import FORMS, flat_year, study_of, wind_behind_a_line

KEYS = {"solve.method": "fixed", "solve.placement": [3], "pst.max_angle_deg": 1.0, "solve.baseline": False}
KINDS = {
    "all": {},
    "principal": {"policy.features": 4, "policy.feature_kind": "principal"},
    "fitted": {"policy.features": 3, "policy.feature_kind": "fitted"},
    "auto": {"policy.features": "auto", "policy.target_gap": 1e-4},
    "milp": {"solve.method": "milp", "solve.placement": [], "pst.candidates": [3], "solve.mu": 1.0},
    "two prices": {"redispatch.surcharge": 3.0},
}


@cache
def _solved(seed, form, states, kind):
    case, set_points = flat_year(seed)
    study = study_of(case, FORMS[form](set_points) if form else set_points)
    keys = KEYS | KINDS[kind] | {"uncertainty.set": states}
    (answer,) = study.answers(keys)
    found, case = answer.evaluation, study.inputs(keys).case
    return answer, case, Claim(found.policy, answer.placement, found.cost, np.zeros(case.grid.n_branches), found.raised)


def _assert_as_it_was(seed, form, states, kind):
    full, exact_case, exact_claim = _solved(seed, None, states, kind)
    answer, case, claim = _solved(seed, form, states, kind)
    error_mw = np.abs(case.scenarios - exact_case.scenarios).max()
    assert verify_claim(case, claim, Direct(case)).verified
    assert answer.placement == full.placement
    # No price is above 80, and a few MW of redispatch make up for each MW on a line.
    assert answer.objective == pytest.approx(full.objective, rel=2e-4, abs=400 * error_mw)
    assert np.abs(claim.policy.coefficients).max() <= 3 * max(np.abs(exact_claim.policy.coefficients).max(), 1)
    assert check_scenarios(case, claim, exact_case.scenarios).violation_mw.max() <= 1e-3 + 10 * error_mw


@pytest.mark.parametrize("states", quick(2, ["hull", "pca-box", "box"]))
@pytest.mark.parametrize("form", FORMS)
def test_however_the_set_points_were_saved(form, states):
    _assert_as_it_was((4, 6, 9)[list(FORMS).index(form) % 3], form, states, "all")


@pytest.mark.parametrize("states", quick(1, ["hull", "pca-box", "box"]))
@pytest.mark.parametrize("kind", list(KINDS)[1:])
def test_whatever_the_policy_reads(kind, states):
    for form in ("1 decimals", "5 decimals", "4 digits"):
        _assert_as_it_was(9, form, states, kind)


def _curtailing(form, states, kind="all"):
    """The answer, and its cost by hand: gas at 30 replaces all that two wind farms give beyond a line's 10 MW."""
    case, set_points = wind_behind_a_line()
    study, keys = study_of(case, FORMS[form](set_points)), {"uncertainty.set": states}
    keys |= KINDS.get(kind, KINDS["principal"] | {"policy.features": 2})
    (answer,), inputs = study.answers(keys), study.inputs(keys).case
    claim = Claim(answer.evaluation.policy, (), answer.evaluation.cost, np.zeros(1))
    assert verify_claim(inputs, claim, Direct(inputs)).verified
    assert (ALIGNED in inputs.notes) == (form not in ("0 decimals", "2 decimals"))
    return answer, 30 * (set_points[:, 1:3].sum(axis=1).max() - 10)


@pytest.mark.parametrize("states", ["hull", "pca-box"])
@pytest.mark.parametrize("kind", ["all", "auto"])
@pytest.mark.parametrize("form", ["4 decimals", "5 decimals", "7 decimals", "float32"])
def test_wind_farms_that_share_a_profile_are_read_as_one(form, kind, states):
    answer, cost = _curtailing(form, states, kind)
    assert answer.objective == pytest.approx(cost, rel=1e-4)
    assert np.abs(answer.evaluation.policy.coefficients).max() < 5


@pytest.mark.parametrize("states", ["hull", "pca-box"])
@pytest.mark.parametrize("kind", ["all", "two principal"])
@pytest.mark.parametrize("form", ["0 decimals", "2 decimals"])
def test_coarsely_saved_wind_can_still_be_curtailed(form, kind, states):
    answer, cost = _curtailing(form, states, kind)
    assert answer.objective == pytest.approx(cost, rel=0.05)


def _features(set_points, states):
    return all_features(study_of(flat_year(9)[0], set_points).inputs({"uncertainty.set": states}).problem.states)


@pytest.mark.parametrize("states", ["hull", "pca-box"])
def test_the_policy_class_says_what_is_left_out(states):
    set_points = flat_year(9)[1]
    full, rounded = _features(set_points, states), _features(set_points.round(3), states)
    assert len(full.weights) == len(rounded.weights)
    assert full.policy_class == "affine in all set points"
    assert rounded.policy_class == "affine in all set points but for variation as small as their rounding"


@pytest.mark.parametrize("states", ["hull", "pca-box"])
@pytest.mark.parametrize(("decimals", "mw"), [(12, 0.01), (3, 0.05), (0, 20)])
def test_one_hour_that_differs_by_more_than_rounding_is_read(states, decimals, mw):
    set_points = flat_year(9, hours=2000)[1]
    before = len(_features(set_points, states).weights)
    set_points[7, -2:] += [mw, -mw]
    assert len(_features(set_points.round(decimals), states).weights) == before + 1


def test_whole_numbers_that_hardly_vary_are_meant_as_they_stand():
    set_points = np.tile(flat_year(9)[1][0].round(), (3, 1))
    set_points[1, -2:] += [1, -1]
    set_points[2, -3:-1] += [1, -1]
    features = _features(set_points, "hull")
    assert (len(features.weights), features.ignores_rounding) == (2, False)

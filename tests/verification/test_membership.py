from dataclasses import replace

import numpy as np
import pytest

from pstray.verification.claim import Claim
from pstray.verification.membership import guaranteed, in_set
from pstray.verification.scenarios import check_scenarios
from tests.verification.triangle import policy, triangle


def _states(case):
    """A scenario, a mixture, and that mixture with 0.0004 MW and with 1 MW moved from gen_4 to gen_2."""
    mixture = [0.7, 0.0, 0.3] @ case.scenarios
    apart = np.array([(name == "gen_2") - (name == "gen_4") for name in case.units.state_names])
    return np.array([case.scenarios[0], mixture, mixture + 4e-4 * apart, mixture + apart])


def _guaranteed(case, orders):
    claim, states = Claim(orders, (), 1e4, np.zeros(3)), _states(case)
    checks = check_scenarios(case, claim, states)
    return guaranteed(case, claim, states, in_set(case, states), checks).tolist(), checks.within_limits.tolist()


@pytest.fixture(params=["hull", "pca-box"])
def case(request):
    return triangle(request.param)


def test_a_gentle_policy_keeps_the_tolerance(case):
    assert _guaranteed(case, policy(case, {}, {"gen_1": 1, "gen_2": -1})) == ([True, True, True, False], [True] * 4)


def test_a_steep_policy_is_not_promised_where_the_tolerance_breaks_it(case):
    inside, safe = _guaranteed(case, policy(case, {}, {"gen_1": 1e5, "gen_2": -1e5}))
    assert inside == safe == [True, True, False, False]


def test_a_policy_that_fails_within_the_set_is_not_excused(case):
    unbalanced = policy(case, {"gen_1": 1.0})
    assert _guaranteed(case, unbalanced) == ([True, True, False, False], [False] * 4)
    no_number = replace(unbalanced, coefficients=np.nan * unbalanced.coefficients)
    assert _guaranteed(case, no_number)[0][:2] == [True, True]

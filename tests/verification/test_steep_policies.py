import numpy as np
import pytest

import pstray
from tests.uncertainty.saved import flat_year, study_of


@pytest.mark.parametrize("reads_noise", [False, True])
def test_no_state_is_both_in_the_set_and_broken(monkeypatch, reads_noise):
    """Policies in folders of format 1 may read rounding."""
    if reads_noise:
        monkeypatch.setattr("pstray.uncertainty.features.without_noise", lambda _, basis: basis)
    case, set_points = flat_year(9)
    results = study_of(case, set_points.round(5)).solve({"uncertainty.set": "hull", "solve.method": "fixed"})
    orders = pstray.apply(results, set_points.round(3)).table
    inside, safe = (np.array(orders[name]) for name in ("in_set", "within_limits"))
    (summary,) = pstray.verify(results, set_points.round(3), workers=1).runs
    assert safe.all() == summary["passed"] == (not reads_noise)
    assert safe[inside].all()
    assert (summary["broken_inside"], summary["broken_outside"]) == (0, np.count_nonzero(~safe))

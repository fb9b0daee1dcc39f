import numpy as np
import pytest
from scipy.optimize import linprog

import pstray
from pstray.uncertainty.construction import box, given_polytope, pca_box
from pstray.uncertainty.features import all_features, principal_features
from pstray.uncertainty.sets import Hull
from tests.oracle import paper_set
from tests.random_grids import example


def _maximum(direction, d, b):
    return -linprog(-direction, d, b + 1e-9, bounds=(None, None)).fun


def _with_balance(d, b, units, points):
    surplus = units.sign @ points[0]
    return np.vstack([d, units.sign, -units.sign]), np.append(b, [surplus, -surplus])


@pytest.mark.parametrize("noise", [0.0, 0.15])
@pytest.mark.parametrize("seed", range(5))
def test_support_functions_equal_those_of_the_papers_inequalities(seed, noise):
    scenarios = example(seed, noise=noise).scenarios
    points, units = scenarios.set_points, scenarios.units
    rotated, plain = paper_set(points), _with_balance(*paper_set(points, "box"), units, points)
    given = given_polytope(*rotated, units, float(units.sign @ points[0]), "test")
    for states, (d, b) in ((pca_box(points, units), rotated), (box(points, units), plain), (given, rotated)):
        assert states.inner_radius > 0
        for direction in np.random.default_rng(seed).normal(size=(5, len(units))):
            expected = _maximum(direction, d, b)
            assert states.support().farthest(direction) @ direction == pytest.approx(expected, abs=1e-4)
            assert states.support().maximum(states.anchors @ direction) == pytest.approx(expected, abs=1e-4)
            assert states.upper_bounds((states.anchors @ direction)[None])[0] >= expected - 1e-4


def test_flat_directions_are_dropped():
    scenarios = example(0).scenarios
    points, units = scenarios.set_points, scenarios.units
    assert (
        len(pca_box(points, units).axes)
        == np.linalg.matrix_rank(points - points.mean(axis=0), tol=1e-6)
        < points.shape[1]
    )
    assert len(pca_box(points[:1], units).axes) == 0


def test_features_never_scale_up_a_flat_direction():
    scenarios = example(0).scenarios
    hull = Hull(scenarios.set_points)
    weights = np.vstack([all_features(hull).weights, 1e12 * scenarios.units.sign])
    again = hull.orthonormal(hull.orthonormal(weights[::-1] / np.abs(weights[::-1]).max(axis=1, keepdims=True)))
    assert len(again) == len(weights) - 1
    assert np.abs(again).max() < 1e3


def test_principal_features_are_the_leading_components():
    points = example(1).scenarios.set_points
    values = principal_features(Hull(points), points, 2).on(Hull(points))
    scores = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[0][:, :2]
    assert values @ values.T / len(points) == pytest.approx(np.eye(3), abs=1e-9)
    assert np.linalg.matrix_rank(np.column_stack([values[1:].T, scores]), tol=1e-8) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d, b: (d[:7], b[:7]), "leaves the range of|is unbounded in"),
        (lambda d, b: (d[:4], b[:4]), "is unbounded in"),
        (lambda d, b: (d, b - 1e4), "no balanced state"),
        (lambda d, b: (d, b + 500), "leaves the range of gen_1"),
    ],
)
def test_a_bad_polytope_is_refused(change, message):
    scenarios = example(0).scenarios
    with pytest.raises(pstray.InputError, match=message):
        given_polytope(*change(*paper_set(scenarios.set_points, "box")), scenarios.units, 2.5, "set.csv")

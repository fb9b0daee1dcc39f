from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist

import pstray
from pstray.report.choice.cost_curve import break_evens
from pstray.report.drawing import projection
from pstray.report.drawing.duration import exceeded_for
from pstray.report.drawing.layout import graph_layout, own_coordinates
from pstray.report.operation.wind import wind_states
from pstray.storage.results import Folder
from pstray.study.settings.loading import bundled_studies
from pstray.uncertainty.sets import Inequalities


def area(corners):
    x, y = corners.T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def test_a_polytope_is_projected_and_not_sliced():
    # The unit cube where x + y + z = 1.5 is a hexagon: from above, a square less two corners.
    cube = Inequalities(np.vstack([np.eye(3), np.ones(3)]), np.array([0, 0, 0, 1.5]), np.array([1, 1, 1, 1.5]))
    assert area(projection.of_polytope(cube, np.eye(2, 3))) == pytest.approx(0.75)


def test_points_give_their_hull():
    points = np.random.default_rng(0).normal(size=(500, 2)) * [1000, 1]
    assert area(projection.of_points(points)) == pytest.approx(ConvexHull(points).volume, rel=0.005)


def test_a_flat_set_gives_its_ends():
    corners = projection.of_points(np.outer(np.arange(5.0), [1, -2]))
    assert np.unique(corners, axis=0).tolist() == [[0, 0], [4, -8]]


@pytest.mark.parametrize("side", [2, 6, 20])
def test_a_lattice_is_unfolded(side):
    path = sparse.diags_array([np.ones(side - 1)] * 2, offsets=[-1, 1])
    places = graph_layout(sparse.csr_array((sparse.kronsum(path, path) > 0).astype(float)))
    lattice = np.indices((side, side)).reshape(2, -1).T
    assert np.corrcoef(pdist(places), pdist(lattice))[0, 1] > 0.98
    assert pdist(places).min() > 0.5


def test_the_end_of_a_proof_is_no_break_even():
    rows = [{"mu_min": 5.0, "mu_max": np.inf}, {"mu_min": 3.0, "mu_max": 5.0}, {"mu_min": 1.0, "mu_max": 2.0}]
    assert break_evens(rows) == [(5.0, rows[1], rows[0])]


def test_the_wind_figure_needs_steady_loads():
    results = pstray.solve("three-bus", workers=1)
    case = Folder(results).case(results.runs[0])
    wind = wind_states(replace(case, scenarios=case.scenarios[::-1]))[:, case.units.renewable].sum(axis=1)
    assert wind == pytest.approx(np.linspace(0, 400, 41))
    assert wind_states(replace(case, scenarios=case.scenarios * np.linspace(1, 1.1, 41)[:, None])) is None


def test_degrees_are_drawn_true_to_shape_and_metres_as_they_are():
    grid = pstray.load_grid(bundled_studies()["three-bus"].with_suffix(".m"))
    degrees = np.array([[8.0, 59], [12, 60], [10, 61]])
    for given, sides in ((degrees, [2, 2]), (1000 * degrees, [4000, 2000])):
        places = own_coordinates(replace(grid, buses=replace(grid.buses, coordinates=given)))
        assert np.ptp(places, axis=0) == pytest.approx(sides)


def test_a_duration_counts_time_and_not_rows():
    values, shares = np.array([1.0, 9, 5, 99]), np.array([0.9, 0.02, 0.08, 0])
    assert [exceeded_for(values, shares, share) for share in (0, 0.01, 0.02, 0.09, 0.1, 1)] == [9, 9, 5, 5, 1, 1]

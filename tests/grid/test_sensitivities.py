import numpy as np
import pytest
from pypower.api import ppoption, rundcpf
from scipy import sparse

import pstray
from pstray.errors import InputError
from pstray.grid.options import GridOptions, PstOptions, SecurityOptions
from pstray.grid.security import build_security
from pstray.grid.sensitivities import Sensitivities
from pstray.grid.series_classes import BRIDGE, series_classes
from pstray.grid.sites import build_sites
from pstray.grid.units import build_units
from pstray.problem.lost_power import lost_power
from pstray.study.settings.loading import bundled_studies
from tests.grid.readers.helpers import small_case
from tests.oracle import dc_matrices
from tests.plain_cases import case_of, studied
from tests.random_grids import example, random_case


@pytest.fixture(scope="module")
def ieee39():
    return pstray.load_grid(bundled_studies()["ieee39"].with_suffix(".m"))


@pytest.mark.filterwarnings("ignore:the matrix subclass:PendingDeprecationWarning")
@pytest.mark.parametrize("angle", [7.0, -7.0])
@pytest.mark.parametrize("seed", range(4))
def test_a_psts_angle_adds_to_the_shift_in_pypower(seed, angle):
    case = random_case(seed, buses=7, loops=3)
    grid = pstray.load_grid(case)
    pst = int(np.argmax(series_classes(grid).label != BRIDGE))
    case["branch"][grid.branches.number[pst] - 1, 9] += angle
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 11)))
    case["gen"][0, 0] = case["bus"][0, 0]
    solved, _ = rundcpf(case | {"version": "2"}, ppoption(VERBOSE=0, OUT_ALL=0))
    network = Sensitivities(grid)
    flows = network.flows(-grid.buses.demand_mw[:, None]) + angle * network.shift_flows(np.array([pst]))
    assert flows[:, 0] + network.fixed_flows == pytest.approx(solved["branch"][grid.branches.number - 1, 13], abs=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_factors_equal_the_pseudo_inverse_model(seed):
    case = random_case(seed, buses=8, loops=3)
    grid = pstray.load_grid(case)
    network, rows = Sensitivities(grid), grid.branches.number - 1
    by_bus, by_degree, _ = dc_matrices(case)
    ours, our_shifts = network.of_flow_sums(sparse.eye_array(grid.n_branches, format="csr"))
    assert ours == pytest.approx(by_bus[rows] - by_bus[rows, :1], abs=1e-9)
    assert our_shifts == pytest.approx(by_degree[np.ix_(rows, rows)], abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_outage_factors_equal_the_pseudo_inverse_model_without_the_branch(seed):
    study = example(seed, buses=8, loops=3)
    case = study.inputs({"uncertainty.set": "hull", "security.outages": "all"}).case
    rows, by_degree = case.grid.branches.number - 1, dc_matrices(study.case)[1]
    (table,) = lost_power(case, Sensitivities(case.grid), case.security.outages)
    factors = table.columns(np.arange(len(table.outages)))
    for column, lost in enumerate(table.outages):
        after = by_degree[rows] + factors[:, column] * by_degree[rows[lost]]
        after[lost] = 0
        assert after == pytest.approx(dc_matrices(study.case, rows[lost] + 1)[1][rows], abs=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_series_classes_are_the_equal_columns_of_b_tilde_also_after_an_outage(seed):
    case = random_case(seed, buses=9, loops=3)
    grid = pstray.load_grid(case)
    classes, rows = series_classes(grid), grid.branches.number - 1
    columns = dc_matrices(case)[1][:, rows].T
    assert ((classes.label == BRIDGE) == (np.abs(columns).max(axis=1) < 1e-9)).all()
    distance = np.minimum(*(np.abs(columns[:, None] + sign * columns).max(axis=2) for sign in (1, -1)))
    same = classes.label[:, None] == classes.label
    assert (same == (distance < 1e-9)).all()
    for lost in [None, *grid.branches.number[classes.label != BRIDGE]]:
        oriented = dc_matrices(case, lost)[1][:, rows].T * classes.orientation[:, None]
        assert np.abs(oriented[:, None] - oriented)[same].max() < 1e-8


def test_ieee39_has_sixteen_classes_and_skips_its_bridges(ieee39):
    sites = build_sites(ieee39, PstOptions())
    assert len(sites.classes) == 16
    assert ieee39.branches.number[sites.equivalents(1)].tolist() == [1, 16, 17]
    units = build_units(ieee39, GridOptions(), {}, costs_needed=False)
    security = build_security(ieee39, units, SecurityOptions(outages=[1, 5]))
    assert (security.outages.tolist(), security.skipped_outages.tolist()) == ([0], [4])
    assert "skipped: branch 5" in security.notes[0]


def test_sites_in_series_part_where_their_cost_or_range_differs(ieee39):
    options = {"sites": {"1": {"cost_factor": 2.0}, "16": {"max_angle_deg": 10.0}}, "existing": [3]}
    sites = build_sites(ieee39, PstOptions.model_validate(options))
    assert (sites.equivalents(1), sites.equivalents(0), sites.equivalents(15)) == ([16], [], [])
    assert 2 not in sites.candidates


def test_ranges_end_on_a_tap(ieee39):
    sites = build_sites(ieee39, PstOptions(max_angle_deg=10.0, tap_step_deg=1.5))
    assert (sites.low_deg[0], sites.high_deg[0]) == (-9.0, 9.0)


def with_reactances(*reactances):
    """The small case's ring, of branches 1, 3, 4 and 5, and branch 2 across it if there is a fifth figure."""
    case = small_case()
    case["branch"][:, 8] = 0
    case["branch"][[0, 2, 3, 4, 1][: len(reactances)], 3], case["branch"][1, 10] = reactances, len(reactances) > 4
    return pstray.load_grid(case)


@pytest.mark.parametrize(
    ("reactances", "message"),
    [
        ((0.1, 2e-12, 0.1, 0.1), r"too far apart: from branch 3 \(7-30, x = 2e-12\) .* grid\.min_reactance"),
        ((0.1, 0.1, -0.3 - 1e-13, 0.1), r"cancel, in a loop with branch 4 \(30-44, x = -0\.3\)"),
        ((0.25, 0.25, -1, 0.5), "cancel, in a loop with branch 4"),
    ],
)
def test_a_network_whose_flows_rounding_would_spoil_is_refused(reactances, message):
    with pytest.raises(InputError, match=message):
        Sensitivities(with_reactances(*reactances))


def test_reactances_that_cancel_after_an_outage_are_refused():
    lines = [(1, 2, 0.25, 99), (2, 3, 0.25, 99), (3, 1, -0.5, 99), (1, 3, 0.1, 99)]
    with pytest.raises(InputError, match="after the loss of branch 4"):
        studied(case_of([0, 0, 50], [(1, 99, 20), (3, 99, 50)], lines), [[50, 0, 50]], {"security.outages": [4]})


def test_a_short_busbar_keeps_kirchhoffs_law():
    flows = Sensitivities(with_reactances(0.1, 1e-8, 0.1, 0.1)).flows(np.array([[300.0], [-300], [0], [0]]))
    assert flows[:, 0] == pytest.approx([200, -100, -100, -100], abs=1e-4)

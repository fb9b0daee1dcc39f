"""Whole studies against PyPSA's `optimize`: redispatch costs what the lines' limits add to PyPSA's objective."""

import numpy as np
import pytest

import pstray
from tests.pypsa_networks import QUIET, connections, pypsa, saved, triangle  # noqa: F401
from tests.tiers import quick

pytestmark = [*QUIET, pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")]


def hourly_cost(net):
    with pypsa.option_context("general.allow_network_requests", False):
        assert net.optimize(io_api="direct", log_to_console=False) == ("ok", "optimal")
    return net.generators_t.p.to_numpy() @ net.generators.marginal_cost.to_numpy()


def assert_agrees(net, folder, **keys):
    """Solves `net` in place, and gives the study the solved file: its stored flows must not count twice."""
    free = net.copy()
    free.lines["s_nom"] = 1e5
    redispatch = hourly_cost(net) - hourly_cost(free)
    mean = (net.objective - free.objective) / net.snapshot_weightings.objective.sum()
    assert redispatch.max() > mean > 100
    study = {"grid.file": saved(net, folder), "objective.cost": "mean", "solve.mu": 1e6} | keys
    results = pstray.solve(overrides=study, workers=1)
    (run,) = results.runs
    assert (run["psts"], run["verified"]) == ([], True)
    assert [run["mean_cost"], run["worst_case_cost"]] == pytest.approx([mean, redispatch.max()], abs=0.05)
    np.testing.assert_allclose(results.table("verification")["cost"], redispatch, atol=0.05)


@pytest.mark.parametrize("efficiency", quick(1, [1, 0.9]))
def test_steered_links(tmp_path, efficiency):
    net = triangle()
    if efficiency == 1:
        net.add("Link", "cable", bus0="C", bus1="A", p_nom=100, p_min_pu=-1)
    else:
        net.add("Link", ["cable", "cable-reversed"], bus0=["A", "C"], bus1=["C", "A"], p_nom=110, efficiency=0.9)
    assert_agrees(net, tmp_path, **{"redispatch.hvdc": "steered"})


def test_availabilities_and_snapshot_weightings(tmp_path):
    net = triangle()
    # The idle plant must rise: to its availability in the second hour, and short of it in the third.
    net.add("Generator", "hydro", bus="C", p_nom=200, p_max_pu=[1, 0.3, 0.6], marginal_cost=35, carrier="hydro")
    net.add("Generator", "coast", bus="A", p_nom=300, p_max_pu=[0.1, 0.9, 0.5], carrier="onwind")
    net.snapshot_weightings["objective"] = [20, 1, 3]
    assert_agrees(net, tmp_path)

import numpy as np
import pytest

from pstray.verification import aftermath
from pstray.verification.loadings import Moved, worst_loadings
from pstray.verification.power_flow import PowerFlow
from tests.oracle import Oracle, dc_matrices
from tests.random_grids import example


@pytest.mark.parametrize("kept", [0, 10**6])
@pytest.mark.parametrize("seed", range(4))
def test_passing_over_lines_changes_no_figure(monkeypatch, seed, kept):
    monkeypatch.setattr(aftermath, "_MOST_KEPT_ENTRIES", kept)
    study = example(seed, buses=14, loops=9)
    case = study.inputs({"uncertainty.set": "hull", "security.outages": "all", "security.outage_rating": "B"}).case
    at_buses, live = Oracle(study.case).c @ case.scenarios.T, case.grid.branches.number - 1
    loadings, overloads = [], []
    for lost in [None, *case.grid.branches.number[case.security.outages]]:
        by_bus, _, fixed = dc_matrices(study.case, lost)
        flows, rating = np.abs(by_bus @ at_buses + fixed[:, None])[live], study.case["branch"][live, 6 if lost else 5]
        loadings.append(flows / rating[:, None])
        overloads.append(np.maximum(flows - rating[:, None], 0))
    intact = PowerFlow(case.grid).flows(at_buses, np.zeros(0, dtype=int), np.zeros((0, at_buses.shape[1])))
    for _ in range(2):
        found = worst_loadings(case, intact, case.security.normal_mw, case.security.after_outage_mw)
        assert found.by_scenario == pytest.approx(np.max(loadings, axis=(0, 1)))
        assert found.by_line == pytest.approx(np.max(loadings, axis=(0, 2)), abs=1e-8)
        assert found.overloads == pytest.approx(np.max(overloads, axis=0), abs=1e-7)


def test_a_move_is_seen_on_a_line_that_its_outage_leaves_alone():
    case = example(0, buses=14, loops=9).inputs({"uncertainty.set": "hull", "security.outages": "all"}).case
    no_flows, ratings = np.zeros((case.grid.n_branches, 1)), case.security.after_outage_mw
    to_150_percent = Moved(1.5 * ratings[:, None] * (np.arange(len(ratings)) == 3)[:, None], np.ones((1, 1)))
    found = worst_loadings(case, no_flows, ratings, ratings, {int(case.security.outages[-1]): to_150_percent})
    assert found.by_scenario == pytest.approx([1.5]) and found.overloads[3] == pytest.approx(ratings[3] / 2)

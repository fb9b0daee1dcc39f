import numpy as np
import pytest

from pstray.hourly import pivoting, simplex
from pstray.hourly.policy import HourlyOptimum
from tests.operated_grids import operated
from tests.tiers import quick

MIXES = [("surcharge", "link", "outages"), ("availability", "wind", "sites"), ("volume", "lossy link", "outages")]


def _solved(monkeypatch, seed, break_ties=False):
    """The optima of 60 hours, those by HiGHS alone, and how many of the first HiGHS had to solve."""
    grid = operated(seed, MIXES[seed % 3], 60, [200.0, None][seed % 4 == 3], buses=9, loops=6, tightness=0.8)
    problem = grid.study.inputs(grid.keys | {"uncertainty.set": "hull"}).problem
    placement, by_highs, counts = tuple(problem.sites.candidates[:2].tolist()), simplex.Simplex._by_highs, []
    monkeypatch.setattr(simplex.Simplex, "_by_highs", lambda *all: (counts.append(len(all[2])), by_highs(*all)))
    ours = HourlyOptimum(problem, placement, break_ties=break_ties).solve(problem.scenarios)
    left = sum(counts)
    monkeypatch.setattr(simplex, "_LEAST_FOR_PIVOTING", np.inf)
    return ours, HourlyOptimum(problem, placement, break_ties=break_ties).solve(problem.scenarios), left


@pytest.mark.parametrize("seed", quick(12, range(24)))
def test_pivoting_agrees_with_highs_and_leaves_it_little(monkeypatch, seed):
    ours, theirs, left = _solved(monkeypatch, seed, break_ties=seed % 2)
    assert ours.cost == pytest.approx(theirs.cost, abs=1e-4)
    assert ours.bound == pytest.approx(theirs.cost, abs=1e-4)
    assert left < 40 or np.isinf(ours.cost).any()


def test_highs_takes_over_where_pivoting_claims_too_much(monkeypatch):
    honest = pivoting.Pivoting._entering

    def at_the_wrong_prices(self, lps, *others):
        lps.reduced[:] = lps.reduced[:, ::-1]
        return honest(self, lps, *others)

    monkeypatch.setattr(pivoting.Pivoting, "_entering", at_the_wrong_prices)
    ours, theirs, left = _solved(monkeypatch, 9)
    assert left > 40
    assert ours.cost == pytest.approx(theirs.cost, abs=1e-4)

"""The cut on the mean, against a plain search through every group's cuts."""

from itertools import combinations_with_replacement
from types import SimpleNamespace

import numpy as np
import pytest

from pstray.hourly.cuts import Cuts
from pstray.placement.hourly.cut_pools import MeanCuts

GROUPS, CLASSES = 6, 4


def _filled(draw, with_centres):
    """A pool, and for each group the constants and gains of all the cuts that it was given."""
    weights = draw.dirichlet(np.ones(GROUPS) * 5)
    pool, offered = MeanCuts(weights, CLASSES), [[] for _ in range(GROUPS)]

    def from_hours(groups):
        cuts = Cuts(draw.uniform(5, 20, len(groups)), draw.uniform(0, 9, (len(groups), CLASSES)))
        for group, constant, gains in zip(groups, cuts.constant, cuts.gains, strict=True):
            offered[group].append((constant, gains.copy()))
        return cuts

    pool.add_block((), slice(0, GROUPS), SimpleNamespace(by_group=from_hours(range(GROUPS))))
    pool.add_block((1,), slice(2, 4), SimpleNamespace(by_group=from_hours(range(2, 4))))
    for placement in [(2,), (3,)] if with_centres else []:
        centres = Cuts(draw.uniform(30, 110, (2, GROUPS)), draw.uniform(0, 50, (2, CLASSES)))
        by_group = from_hours(range(GROUPS)) if placement == (2,) else None
        pool.add_centres(placement, SimpleNamespace(at_centres=centres, by_group=by_group))
        for (row, group), constant in np.ndenumerate(centres.constant):
            offered[group].append((constant * weights[group], centres.gains[row] * weights[group]))
    return pool, offered


@pytest.mark.parametrize("with_centres", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_each_group_gives_its_highest_cut_and_no_gain_goes_below_its_floor(seed, with_centres):
    draw = np.random.default_rng(seed)
    (pool, offered), floors = _filled(draw, with_centres), draw.uniform(2, 12, GROUPS)
    for classes in (list(some) for count in (1, 2) for some in combinations_with_replacement(range(CLASSES), count)):
        bounds, constant, gains = [], 0.0, np.zeros(CLASSES)
        for cuts, floor in zip(offered, floors, strict=True):
            own, own_gains = max([(floor, np.zeros(CLASSES)), *cuts], key=lambda cut: cut[0] - cut[1][classes].sum())
            bounds.append(own - own_gains[classes].sum())
            constant, gains = constant + own, gains + np.minimum(own_gains, own - floor)
        pool.sum_best(np.array(classes), floors)
        assert pool.group_bounds(np.array(classes), floors) == pytest.approx(bounds)
        assert pool.on_mean[-1].at(np.array([classes])) == pytest.approx([sum(bounds)])
        assert (pool.on_mean[-1].constant, *pool.on_mean[-1].gains) == pytest.approx((constant, *gains))


def test_a_year_adds_up_its_own_cuts():
    pool, offered = _filled(np.random.default_rng(0), with_centres=True)
    pool.sum_year(())
    ((constant, gains),) = pool.on_mean
    assert constant == pytest.approx(sum(cuts[0][0] for cuts in offered))
    assert gains == pytest.approx(sum(cuts[0][1] for cuts in offered))

import numpy as np
import pytest

from pstray.execution.budget import Budget
from pstray.hourly.policy import HourlyOptimum
from pstray.placement.screening import screen
from tests.oracle import Oracle
from tests.random_grids import Direct, example
from tests.tiers import quick


@pytest.mark.parametrize("seed", quick(3, range(9)))
def test_pruned_screening_equals_brute_force(seed):
    study, price = example(seed, hours=12, buses=8, loops=5, tightness=0.6), [None, 150.0, 150.0][seed % 3]
    keys = {"pst.max_angle_deg": 4.0, "security.overload_price": price, "security.outage_rating": "C"}
    problem = study.inputs(keys | {"security.outages": "all" if seed % 3 == 2 else []}).problem
    numbers = problem.grid.branches.number
    oracle = Oracle(study.case, 4.0, numbers[problem.security.outages], 7, price)
    for found in screen(problem, Budget(Direct(problem), None), top=2, rounds=2):
        psts = {rank.branch: numbers[[*found.before, rank.branch]].tolist() for rank in found.ranks}
        years = {branch: oracle.year(some, problem.scenarios) for branch, some in psts.items()}
        assert len(found.ranks) == len(problem.sites.next_sites(found.before))
        best = sorted(map(max, years.values()))[:2]
        assert [rank.worst_case_cost for rank in found.ranks[:2]] == pytest.approx(best, abs=1e-5)
        for place, rank in enumerate(found.ranks):
            assert rank.worst_case_cost <= max(years[rank.branch]) + 1e-5
            assert not rank.exact or rank.worst_case_cost == pytest.approx(max(years[rank.branch]), abs=1e-5)
            assert place >= 2 or (rank.exact and rank.mean_cost == pytest.approx(np.mean(years[rank.branch]), abs=1e-5))


def test_with_taps_a_site_costs_no_less_and_never_more_than_none():
    study = example(4, buses=8, loops=5)
    keys = {"pst.max_angle_deg": 4.0, "security.overload_price": 150.0}
    smooth, stepped = (study.inputs(keys | more).problem for more in ({}, {"pst.tap_step_deg": 2.0}))
    (found,) = screen(stepped, Budget(Direct(stepped), None), top=50, rounds=1)
    extra = []
    for rank in found.ranks:
        cost = HourlyOptimum(smooth, (rank.branch,)).solve(smooth.scenarios).cost.max()
        assert cost - 1e-6 <= rank.worst_case_cost <= found.without.cost.max() + 1e-6
        extra.append(rank.worst_case_cost - cost)
    assert max(extra) > 1

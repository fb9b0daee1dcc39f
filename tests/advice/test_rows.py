"""From years in AC that are made up to a point's rows, and from rows to the figures of its advice."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from pstray.ac.hours import AcHours, Failure
from pstray.ac.savings import SameHours
from pstray.advice.figures import InAc, Psts, YearCost
from pstray.placement.screening import SiteRank
from pstray.rivals.remedies import Remedy
from pstray.rivals.search import CostedRemedy
from pstray.storage.results import Folder
from pstray.study.running import ac_case
from pstray.study.running.rivalry import _Comparison
from pstray.study.running.verdicts import figures_of
from pstray.study.settings.economics import EconomicsOptions
from tests.plain_cases import studied, two_lines


@pytest.fixture(scope="module")
def solved():
    keys = {"objective.cost": "mean", "pst.max_count": 1, "pst.sites.1.cost_factor": 3, "security.overload_price": 100}
    results = studied(two_lines(), [[300, 0, 300]] * 4, keys, weights=[1, 3, 2, 2])
    return Folder(results).case(results.runs[0]), results.runs[0], results.table("benefits").to_pylist()[0]


def _hours(cost, losses=0.0, price=10.0, **columns):
    count = len(cost)
    blank = {name: np.zeros(count, dtype=int) for name in AcHours.__dataclass_fields__}
    given = {"cost": cost, "losses_mw": losses, "merit_order_price": price, "scenario": range(count)} | columns
    return AcHours(**blank | {name: np.broadcast_to(value, count) for name, value in given.items()})


def test_the_savings_in_ac_are_weighted_means_over_the_hours_that_are_compared(solved):
    case, failed = solved[0], [0, 0, Failure.NO_SAFE_ORDERS]
    without = _hours([100.0, 20, 0], losses=1.0, dc_cost=[80.0, 0, 0], uncharged_mw=[1.0, 1, 0], failure=failed)
    built = _hours([20.0, 20, 0], losses=[3.0, 1, 0], dc_cost=[8.0, 0, 0], uncharged_mw=[1.0, 5, 0])
    same = SameHours.of(case, [without, built])
    # Two hours with shares of 1/4 and 3/4 differ from their mean by 60 and 20, and a quarter of the year was not run.
    error = 8760 * math.sqrt(0.25 * 2 * (15**2 + 15**2))
    assert ac_case._savings(case, same, without, built) == pytest.approx(
        {"ac_hours": 3, "ac_hours_compared": 2, "ac_hours_secured": 1, "ac_added_overload_mw": 3}
        | {"dc_saving_in_ac_hours": 8760 * 18, "ac_saving": 8760 * 20, "ac_saving_error": error}
        | {"ac_saving_after_losses": 8760 * 15, "ac_saving_after_losses_error": 0.75 * error}
    )
    assert ac_case._losses(same, without, built) == pytest.approx(
        {"losses_gwh_without": 8.76, "losses_gwh_with": 13.14}
    )


@pytest.mark.parametrize(("price", "chosen"), [(100, [1, 1, 1, 0]), (None, [1, 1, 0, 0])])
def test_an_overload_that_was_not_mended_counts_only_where_it_has_a_price(solved, price, chosen):
    case = replace(solved[0], security=replace(solved[0].security, overload_price=price))
    year = _hours([1.0, 2, 3, np.nan], failure=[0, Failure.NO_CONVERGENCE_AFTER_AN_OUTAGE, Failure.OVERLOAD, 7])
    same = SameHours.of(case, [year, year])
    assert same.chosen.tolist() == chosen and same.standard_error(year.cost) is None
    assert same.mean(np.array([1, np.inf, 0, 0])) is None
    assert (
        SameHours.of(case, [year, _hours([0.0] * 4, failure=[0, Failure.REACTIVE_POWER, 0, 0], cause=1)]).chosen[1] == 0
    )


def test_the_value_in_ac_is_that_of_the_placements_own_investment():
    economics = EconomicsOptions(investment=10, lifetime_years=4, discount_rate=0)
    savings = {"ac_saving": 7, "ac_saving_after_losses": None}
    assert ac_case._worth(savings, economics, 2) == {"ac_net_present_value": 8}
    assert (
        ac_case._worth(savings | {"ac_saving_after_losses": 6}, economics, 2)["ac_net_present_value_after_losses"] == 4
    )
    assert ac_case._worth(savings, economics, 0) == ac_case._worth(savings, None, 2) == {}


@pytest.mark.parametrize(
    ("objective", "second", "ranks"),
    [
        ("mean", [500.0, 499], [1, 2]),
        ("mean", [504.0, 496], [2, 1]),
        ("worst", [504.0, 0], [1, 2]),
        ("worst", [499.0, 499], [2, 1]),
        ("worst", [499.6, 499], [1, 2]),
        ("worst", [499.4, 499], [1, 2]),
    ],
)
def test_sites_change_places_in_ac_only_by_more_than_mending_can_tell(solved, objective, second, ranks):
    settings = SimpleNamespace(objective=SimpleNamespace(cost=objective))
    years = {SiteRank(1, 0, True, 0, 30, 0): _hours([500.0, 500]), SiteRank(0, 0, True, 0, 40, 0): _hours(second)}
    rows = ac_case._site_rows(solved[0], settings, 100, _hours([1500.0, 1500]), years)
    assert [row["ac_rank"] for row in rows] == ranks
    assert [(row["rank"], row["branch"], row["label"], row["saving"]) for row in rows] == [
        (1, 2, "1-2", 70 * 8760),
        (2, 1, "1-2", 60 * 8760),
    ]
    assert (rows[1]["ac_lead"], rows[1]["ac_worst_cost"]) == pytest.approx(
        (
            8760 * (500 - np.average(second, weights=[1, 3])),
            max(second),
        )
    )
    assert rows[0]["ac_lead_error"] == 0


def test_the_figures_are_those_of_the_rows(solved):
    case, run, benefits = solved
    figures = figures_of(case, run, benefits, [], [])
    assert (figures.psts, figures.lead, figures.built) == (Psts((2,), 1.0), pytest.approx(3000), YearCost(0, 0))
    assert figures.without == pytest.approx((3000, 3000)) and figures.objective.dust == case.dust
    assert not (figures.timed_out or figures.free_redispatch or figures.over_the_year)
    cut_short = figures_of(case, run | {"status": "feasible", "termination": "time_limit"}, None, [], [])
    assert cut_short.has_policy and cut_short.timed_out and cut_short.without is None
    assert not figures_of(case, run | {"status": "failed"}, None, [], []).has_policy


@pytest.mark.parametrize(
    ("changes", "free"),
    [
        ({}, True),
        ({"redispatch_gwh_without": 0}, False),
        ({"cost_without": 5}, False),
        ({"worst_cost_without": 5}, False),
    ],
)
def test_redispatch_is_free_where_it_moves_plants_at_no_cost(solved, changes, free):
    case, run, benefits = solved
    benefits = benefits | {"cost_without": 0, "worst_cost_without": 0} | changes
    assert figures_of(case, run, benefits, [], []).free_redispatch == free
    assert not figures_of(case, run | {"worst_case_cost": 1}, benefits, [], []).free_redispatch


def test_the_figures_in_ac_are_by_the_hour_and_sites_keep_their_own_price(solved):
    case, run, benefits = solved
    row = {"ac_hours": 3, "ac_saving": 87600, "ac_saving_error": 17520, "ac_saving_after_losses": None}
    row |= {"saving": 262800, "dc_saving_in_ac_hours": 87600, "ac_added_overload_mw": 0.5, "ac_hours_secured": 0}
    sites = [
        row | {"branch": 1, "ac_rank": 2},
        row | {"branch": 2, "ac_rank": 1, "saving": None, "ac_saving_error": None},
    ]
    whole = row | {"ac_hours": 4, "ac_saving_error": None, "ac_added_overload_mw": None}
    figures = figures_of(case, run, benefits | whole, [], sites)
    assert figures.psts.in_ac == InAc(10, 0, 20, 0)
    assert figures.sites == (Psts((2,), 1, InAc(10, math.inf, math.inf, 50)), Psts((1,), 3, InAc(10, 2, 20, 50)))


def test_the_lead_is_in_the_cost_that_the_objective_counts(solved):
    case, run, benefits = solved
    run = run | {"no_pst_cost": 7000}
    by_worst = figures_of(case, run | {"objective_cost": "worst", "method": "fixed"}, None, [], [])
    assert (by_worst.lead, by_worst.searched, by_worst.built) == (7000, False, None)
    assert figures_of(case, run, benefits, [], []).lead == pytest.approx(3000)


def test_where_no_hour_is_compared_ac_has_no_saving_and_unpriced_overloads_cost_nothing(solved):
    case, run, benefits = solved
    case = replace(case, security=replace(case.security, overload_price=None))
    row = benefits | {"ac_hours": 4, "ac_added_overload_mw": 5}
    assert figures_of(case, run, row, [], []).psts.in_ac == InAc(None, 0, math.inf, 0)


def test_an_hour_with_no_weight_spoils_neither_the_sites_nor_the_standard_error(solved):
    case = replace(solved[0], weights=np.array([1.0, 1, 1, 0, 1, 1, 1, 1]), in_set=np.ones(8, dtype=bool))
    years = {SiteRank(1, 0, True, 0, 30, 0): _hours([0.0, 3, 6, 50])}
    (row,) = ac_case._site_rows(
        case, SimpleNamespace(objective=SimpleNamespace(cost="mean")), 9, _hours([9.0] * 4), years
    )
    assert row["ac_saving_error"] == pytest.approx(8760 * np.std([0, 3, 6], ddof=1) / math.sqrt(3) * math.sqrt(0.5))


@pytest.mark.parametrize(
    ("kind", "built", "cost", "expected"),
    [
        ("reactor", 4, 7, [3, 0.5, 3, 30 - 3]),
        ("pst", 4, 7, [3, 0.5, 1, (30 - 3) / 3]),
        ("uprate", 10 - 0.5 / 8760, 7, [3, 6 * 8760, 3, 33 - 0.5 / 8760]),
        ("uprate", 10, 7, [3, None, 3, 33]),
        ("uprate", 12, 7, [3, None, 3, 35]),
        ("open", 4, math.inf, [None] * 4),
    ],
)
def test_a_rivals_row(solved, kind, built, cost, expected):
    """In one year's life, an investment of 8,760 is a cost of 1 for each hour. The PST is on the dear site."""
    economics = EconomicsOptions(investment=87600, lifetime_years=1, discount_rate=0)
    case = replace(solved[0], cost_scale=1e-9)
    comparison = _Comparison(case, SimpleNamespace(economics=economics), (0,), np.full(4, 10.0), np.full(4, built))
    row = comparison.row(CostedRemedy(Remedy(kind, (0,)), YearCost(cost, cost)))
    units = {"saving": 8760, "share_of_saving": 1, "break_even_investment": 8760, "parity_investment": 8760}
    assert [row.get(name) and row[name] / unit for name, unit in units.items()] == pytest.approx(expected)

"""The worth of a saving, against cash flows that are written out year by year."""

from types import SimpleNamespace

import numpy as np
import pytest

from pstray.hourly.operation import Operation
from pstray.problem.curative_orders import CurativeOrders
from pstray.study.running.benefits import appraisal, stated_saving, with_curative_moves, year_note, yearly_benefits
from pstray.study.settings.economics import EconomicsOptions


@pytest.mark.parametrize("rate", [0, 0.07])
def test_the_appraisal_is_that_of_the_cash_flows(rate):
    economics = EconomicsOptions(investment=50, lifetime_years=12, discount_rate=rate, upkeep=0.02)

    def worth(saving, investment, years=12):
        return sum((saving - 0.02 * investment) / (1 + rate) ** year for year in range(1, years + 1)) - investment

    row = appraisal({"saving": 22, "redispatch_saving": 9}, 2, economics)
    assert [row["net_present_value"], row["redispatch_net_present_value"]] == pytest.approx(
        [worth(22, 100), worth(9, 100)]
    )
    assert (row["investment"], row["payback_years"]) == (100, 5)
    assert worth(22, 2 * row["break_even_investment"]) == pytest.approx(0, abs=1e-9)
    assert worth(8760 * economics.mu, 50) == pytest.approx(0, abs=1e-9)
    years = row["discounted_payback_years"]
    assert worth(22, 100, int(years)) <= 0 < worth(22, 100, int(years) + 1)


@pytest.mark.parametrize(("saving", "known"), [(None, 0), (25, 0), (26, 1), (75, 1), (76, 2)])
def test_a_payback_is_stated_only_where_it_comes(saving, known):
    economics = EconomicsOptions(investment=100, discount_rate=0.5, upkeep=0.25)
    row = appraisal({"saving": saving, "redispatch_saving": saving}, 1, economics)
    assert sum("payback" in name for name in row) == known and row["investment"] == 100


def test_a_saving_needs_two_finite_costs():
    case = SimpleNamespace(dust=0.5)
    pairs = [(5, 2), (5, 4.6), (None, 2), (5, None), (np.inf, 2), (5, np.inf)]
    assert [stated_saving(case, *pair) for pair in pairs] == [3, 0, None, None, None, None]


@pytest.mark.parametrize(
    ("hours", "start"),
    [
        (8760, None),
        (8759, "The scenarios stand for 8,759 hours. A year's figures are their mean times 8,760."),
        (8322, "The scenarios"),
        (8321, "Warning: The scenarios"),
        (1, "Warning: The scenarios stand for 1 hour."),
    ],
)
def test_a_year_of_fewer_hours_says_so(hours, start):
    notes = year_note(SimpleNamespace(hours=np.array([hours, 5000]), in_set=np.array([True, False])))
    assert notes[0].startswith(start) if start else notes == []


CASE = SimpleNamespace(
    security=SimpleNamespace(overload_price=None),
    grid=SimpleNamespace(branches=SimpleNamespace(number=np.array([1, 2]))),
    shares=np.array([0.25, 0.75]),
    hours=np.array([1.0, 3]),
    in_set=np.array([True, True]),
    dust=0.01,
)


def _year(*costs):
    """Of two placed PSTs, only the first moves any flow."""
    blank = dict.fromkeys(Operation.__dataclass_fields__, np.ones(2))
    angles = np.array([[-1.0], [2.0]])
    return Operation(**blank | {"cost": np.array(costs), "psts": np.array([0]), "angle_deg": angles, "flow_mw": angles})


def test_a_year_counts_its_unsafe_hours_and_has_no_angle_for_an_idle_pst():
    row = yearly_benefits(CASE, (0, 1), _year(np.inf, 8), _year(4, 0), [])
    assert (row["infeasible_hours_without"], row["worst_cost_without"], row["overload_cost_with"]) == (2190, None, 0)
    assert (row["min_angle_deg"], row["lost_without_each"]) == ([-1, None], [None, None])


def test_curative_moves_widen_the_angles_and_have_a_saving_of_their_own():
    built = _year(4, 0)
    moves = CurativeOrders(("pst_1",), *np.zeros((3, 2), dtype=int), np.array([-3.0, 5]), np.zeros(2))
    row = with_curative_moves(yearly_benefits(CASE, (0, 1), built, built, []), CASE, (0, 1), built, _year(12, 0), moves)
    assert (row["min_angle_deg"], row["max_angle_deg"]) == ([-3, None], [5, None])
    assert (row["preventive_cost"], row["curative_saving"]) == (3 * 8760, 2 * 8760)

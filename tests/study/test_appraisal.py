"""The worth of a saving, against cash flows that are written out year by year."""

from types import SimpleNamespace

import numpy as np
import pytest

from pstray.study.running.benefits import appraisal, stated_saving, year_note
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

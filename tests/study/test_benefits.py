"""Every column of benefits.parquet, against the plain LP and sums written out year by year."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import pstray
from pstray.storage.columns import SCHEMAS
from tests.hourly_oracle import PlainLp
from tests.plain_cases import studied, two_lines
from tests.random_grids import random_case
from tests.rivals.edited import edited_case

PRICE, INVESTMENT, UPKEEP, RATE, YEARS = 130.0, 2e5, 0.02, 0.06, 20
HOURS, KEPT = 8, 6
SEEDS = [(0, (8, 9)), (4, (3, 10)), (7, (3, 10))]
# The generators in service are rows 1, 3, 4 and 5. The first is wind.
CO2 = np.array([0.0, 1.1, 0.4, 0.7])


def _study(seed, psts, folder, co2):
    draw, case = np.random.default_rng(seed), random_case(seed, buses=7, loops=4, tightness=0.45)
    start, end = draw.choice(case["bus"][:, 0], 2, replace=False)
    case["dcline"] = np.array([[start, end, 1, 2, 2, 0, 0, 1, 1, -6, 9, 0, 0, 0, 0, 0, 0]])
    rows = zip((1, 3, 4, 5), ("wind", "coal", "gas", "oil"), co2, strict=True)
    table = "".join(f"gen_{row},{fuel},{'' if np.isnan(tonnes) else tonnes}\n" for row, fuel, tonnes in rows)
    (folder / "plants.csv").write_text("name,fuel,co2\n" + table)
    grid, weights = pstray.load_grid(case), draw.integers(1, 9, HOURS).astype(float)
    units = {"grid.unit_table": folder / "plants.csv", "scenarios.noise": 0.15, "units.gen_1.max_redispatch": {}}
    for load, bus in enumerate(case["bus"][case["bus"][:, 2] != 0, 0]):
        units[f"units.load_{bus:.0f}"] = {"cost": -90.0 - load, "min_redispatch": {"slope": -0.1}}
    scenarios = pstray.make_scenarios(grid, load_profile=draw.uniform(0.6, 1, HOURS), weights=weights, overrides=units)
    ranges, factors = dict(zip(psts, [(-1.0, 3.0), (-2.5, 0.5)], strict=True)), (1.5, 2.25)
    keys = {
        f"pst.sites.{pst}": {"min_angle_deg": low, "max_angle_deg": high, "cost_factor": factor}
        for (pst, (low, high)), factor in zip(ranges.items(), factors, strict=True)
    }
    keys |= {"objective.cost": "mean", "solve.method": "fixed", "solve.placement": list(psts)}
    keys |= {"security.overload_price": PRICE, "redispatch.hvdc": "steered", "rivals.kinds": ["open"]}
    keys |= {"uncertainty.holdout": 1 - KEPT / HOURS, "uncertainty.holdout_by": "last"}
    keys["economics"] = {"investment": INVESTMENT, "upkeep": UPKEEP, "discount_rate": RATE, "lifetime_years": YEARS}
    results = pstray.solve(grid=grid, scenarios=scenarios, overrides=keys, workers=1)
    sheddable = {load: (0.1, 90.0 + load) for load in range(3)}
    plain = PlainLp(case, ranges=ranges, price=PRICE, steered=True, down_only=(0,), sheddable=sheddable)
    return results.table("benefits").to_pylist()[0], plain, scenarios.set_points[:KEPT], weights[:KEPT], sum(factors)


def _present_value(saving, investment, years=YEARS):
    return sum((saving - UPKEEP * investment) / (1 + RATE) ** year for year in range(1, years + 1)) - investment


@pytest.mark.parametrize(("seed", "psts"), SEEDS)
def test_every_column_equals_the_plain_model(tmp_path, seed, psts):
    row, plain, states, weights, weight = _study(seed, psts, tmp_path, CO2)

    def yearly(hours, figure):
        return 8760 * np.average([figure(hour) for hour in hours], weights=weights)

    years = {some: [plain.hour(some, state) for state in states] for some in ((), psts, psts[:1], psts[1:])}
    expected = {"hours_covered": weights.sum()}
    for suffix, hours in (("without", years[()]), ("with", years[psts])):
        figures = {
            "cost": lambda hour: hour.cost,
            "redispatch_cost": lambda hour: hour.cost - PRICE * hour.overload,
            "overload_cost": lambda hour: PRICE * hour.overload,
            "redispatch_gwh": lambda hour: (hour.moves.clip(min=0).sum() + hour.shed) / 1000,
            "curtailed_gwh": lambda hour: -hour.moves[0] / 1000,
            "overload_gwh": lambda hour: hour.overload / 1000,
            "co2_t": lambda hour: hour.moves @ CO2,
            "infeasible_hours": lambda hour: np.isinf(hour.cost),
        }
        expected |= {f"{name}_{suffix}": yearly(hours, figure) for name, figure in figures.items()}
    assert yearly(years[()], lambda hour: hour.shed) > 100 < expected["overload_cost_without"]
    saving = expected["cost_without"] - expected["cost_with"]
    real_saving = expected["redispatch_cost_without"] - expected["redispatch_cost_with"]
    investment = weight * INVESTMENT
    net = saving - UPKEEP * investment
    opening = row["best_opening"]
    opened = replace(plain, case=edited_case(plain.case, "open", [opening], None))
    over_opening = yearly(states, lambda state: opened.cost((), state)) - expected["cost_with"]
    expected |= {
        "saving": saving,
        "redispatch_saving": real_saving,
        "investment": investment,
        "net_present_value": _present_value(saving, investment),
        "redispatch_net_present_value": _present_value(real_saving, investment),
        "payback_years": investment / net,
        "discounted_payback_years": brentq(lambda n: net * (1 - (1 + RATE) ** -n) / RATE - investment, 0, 100),
        "break_even_investment": brentq(lambda each: _present_value(saving, weight * each), 0, 1e12),
        "lost_without_each": [
            yearly(years[others], lambda hour: hour.cost) - expected["cost_with"] for others in (psts[1:], psts[:1])
        ],
        "min_angle_deg": [min(hour.angles[pst] for hour in years[psts]) for pst in psts],
        "max_angle_deg": [max(hour.angles[pst] for hour in years[psts]) for pst in psts],
        "max_flow_mw": [max(abs(hour.flows[pst - 1]) for hour in years[psts]) for pst in psts],
        "psts": list(psts),
        "best_opening": opening,
        "saving_over_opening": over_opening,
        "net_present_value_over_opening": _present_value(over_opening, investment),
        "pays_over_opening": _present_value(over_opening, investment) > 0,
    }
    # The columns from there on need curative moves or AC, and are held in the tests of those.
    names = SCHEMAS["benefits"].names
    assert set(expected) == set(names[1 : names.index("preventive_cost")])
    for name, value in expected.items():
        assert row[name] == pytest.approx(value, rel=1e-4, abs=1e-3), name


def test_co2_is_not_stated_where_a_plant_moves_whose_emissions_are_not_known(tmp_path):
    seed, psts = SEEDS[0]
    row, plain, states, *_ = _study(seed, psts, tmp_path, CO2 * [1, np.nan, 1, 1])
    assert any(abs(plain.hour((), state).moves[1]) > 1 for state in states)
    assert row["co2_t_without"] is None


def test_held_out_hours_do_not_widen_the_angles_that_a_pst_needs():
    # After the loss of line 3, line 1 carries half of the load, and a radian takes 500 MW off it.
    case = two_lines()
    case["branch"] += [[1, 2, 0, 0.1, 0, 400, 0, 0, 0, 0, 1]]
    keys = {"objective.cost": "mean", "solve.method": "fixed", "solve.placement": [1], "security.outages": [3]}
    keys |= {"security.curative.brief_rating": 1.5, "uncertainty.holdout": 0.5, "uncertainty.holdout_by": "last"}
    (year,) = studied(case, [[210, 0, 210], [240, 0, 240]], keys).table("benefits").to_pylist()
    assert year["max_angle_deg"] == pytest.approx([np.degrees(5 / 500)], abs=1e-3)

"""Which orders the hourly policy gives, where cost alone does not decide."""

import numpy as np
import pytest

import pstray
from tests.plain_cases import case_of, studied, two_lines

BY_VOLUME = {"redispatch.minimise": "volume"}
MEAN = {"objective.cost": "mean"}


@pytest.mark.parametrize("fuels", [("wind", "lignite", "coal"), ("coal", "lignite", "wind")])
@pytest.mark.parametrize("keys", [BY_VOLUME, {}], ids=["volume", "equal costs"])
def test_wind_is_lowered_last_and_the_dirtiest_first_in_both_years_and_in_apply(tmp_path, fuels, keys):
    co2 = {"wind": 0, "lignite": 1.1, "coal": 0.9, "gas": 0.4}
    rows = [f"gen_{row},{fuel},{co2[fuel]}" for row, fuel in enumerate((*fuels, "gas"), start=1)]
    (tmp_path / "plants.csv").write_text("\n".join(["name,fuel,co2", *rows]))
    case = two_lines([(1, 400, 10)] * 3 + [(2, 600, 50)])
    output = dict(zip(fuels, np.random.default_rng(0).uniform(0, [[300], [90], [90]], (3, 40)), strict=True))
    load = sum(output.values())
    states = np.column_stack([*output.values(), 0 * load, load])
    keys = keys | MEAN | {"pst.max_angle_deg": 1, "solve.method": "fixed", "solve.placement": [1]}
    results = studied(case, states, keys, units={"grid.unit_table": tmp_path / "plants.csv"})
    (year,) = results.table("benefits").to_pylist()
    for suffix, room in (("without", 200), ("with", 200 + 1000 * np.radians(1))):
        excess = np.maximum(load - room, 0)
        lignite = np.minimum(excess, output["lignite"])
        coal = np.minimum(excess - lignite, output["coal"])
        wind = excess - lignite - coal
        assert year[f"curtailed_gwh_{suffix}"] == pytest.approx(8.76 * wind.mean(), abs=1e-6)
        assert year[f"co2_t_{suffix}"] == pytest.approx(8760 * np.mean(0.4 * excess - 1.1 * lignite - 0.9 * coal))
    orders = pstray.apply(results, states[::-1]).table
    for fuel, lowered in (("wind", wind), ("coal", coal)):
        assert orders[f"gen_{fuels.index(fuel) + 1}"].to_pylist() == pytest.approx(-lowered[::-1], abs=1e-5)


def test_where_no_orders_are_safe_those_given_leave_the_least_overload_at_any_cost():
    case = case_of([0, 100, 500], [(1, 1000, 20), (3, 1000, 50)], [(1, 2, 0.1, 100), (1, 3, 0.001, 0), (3, 2, 0.1, 0)])
    results = studied(case, [[600, 0, 100, 500]], MEAN | {"pst.max_count": 0})
    (row,) = pstray.apply(results, [[1000, 0, 205, 795]]).table.to_pylist()
    # With all power from bus 3, line 1-2 carries 0.1 / 0.201 of the load at bus 2.
    assert (row["gen_2"], row["within_limits"]) == (1000, False)
    assert row["violation_mw"] == pytest.approx(205 * 0.1 / 0.201 - 100)

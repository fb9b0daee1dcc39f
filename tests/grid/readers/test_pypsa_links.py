import numpy as np
import pytest

from pstray.grid.readers.pypsa.steering import ready_to_steer
from pstray.study.running.inputs import read_case
from pstray.study.running.plan import Supplied
from pstray.study.settings.loading import load_study
from tests.grid.readers.helpers import noted
from tests.pypsa_networks import QUIET, connections, through_netcdf, triangle  # noqa: F401

pytestmark = QUIET


def described(links):
    columns = (links.from_bus, links.to_bus, links.flow_mw, links.min_mw, links.max_mw, links.efficiency)
    return dict(zip(links.name, np.column_stack(columns).round(9).tolist(), strict=True))


def test_links_have_the_range_that_every_hour_allows(tmp_path):
    net = triangle()
    ends = {"bus0": "A", "bus1": "C"}
    net.add("Link", "both ways", **ends, p_nom=100, p_min_pu=[-1, -0.3, -1], p_max_pu=[0.8, 1, 1], p_set=-10)
    net.add("Link", ["lossy", "lossy-reversed"], bus0=["A", "B"], bus1=["B", "A"], p_nom=50, efficiency=0.9)
    net.add("Link", ["planned", "off"], **ends, p_nom=[0, 50], active=[True, False])
    net.add("Link", "must run", **ends, p_nom=50, p_min_pu=0.1)
    net.add("Link", "boundless", **ends, p_nom=np.inf, marginal_cost=1)
    net.add("Link", "no common flow", **ends, p_nom=50, p_min_pu=[0, 0.6, 0], p_max_pu=[0.5, 1, 1])
    net.add("Link", "changing losses", **ends, p_nom=50, efficiency=[1, 0.9, 1])
    net.add("Link", "three ports", **ends, bus2="B", p_nom=50)
    grid = through_netcdf(net, tmp_path)
    assert described(grid.links) == {
        "both ways": [0, 2, -10, -30, 80, 1],
        "lossy": [0, 1, 0, 0, 50, 0.9],
        "lossy-reversed": [1, 0, 0, 0, 50, 0.9],
        "must run": [0, 2, 5, 5, 50, 1],
        "boundless": [0, 2, 0, 0, 900, 1],
    }
    assert (grid.links.number.tolist(), grid.buses.fixed_load_mw.tolist()) == ([1, 2, 3, 6, 7], [-5, 0, 5])
    assert noted(grid, "(links): no common flow, changing losses, three ports.")
    assert noted(grid, "ignores marginal_cost (links): boundless")
    assert ready_to_steer(grid) is grid


def test_converters_and_cables_in_series_are_one_link(tmp_path):
    net = triangle()
    net.add("Bus", ["a", "m", "c", "star"], carrier="DC")
    net.add("Generator", "a load", bus="a", p_nom=np.inf, carrier="load")
    net.add("Link", "cable", bus0="a", bus1="m", p_nom=100, p_min_pu=-1, efficiency=0.9, p_set=36)
    net.add("Line", "overhead", bus0="c", bus1="m", r=1, s_nom=81)
    converters = {"p_nom": [60, 500], "p_min_pu": -2, "efficiency": [1.25, 0.5]}
    net.add("Link", ["at A", "at C"], bus0=["a", "c"], bus1=["A", "C"], **converters)
    net.add("Link", ["x", "y", "z"], bus0=list("ABC"), bus1="star", p_nom=10, p_min_pu=-1)
    grid = through_netcdf(net, tmp_path)
    # f MW in the cable take 1.25 f from A and give 0.45 f to C. The converter allows f ≥ −60, and the line f ≤ 90.
    assert described(grid.links) == {"cable": [0, 2, 45, -75, 112.5, 0.36]}
    np.testing.assert_allclose(grid.buses.fixed_load_mw, [45, 0, -16.2])
    assert noted(grid, "no single chain within one AC island (links): x, y, z")


def test_hourly_flows_are_demand_while_held_and_vanish_once_steered(tmp_path):
    net = triangle()
    net.add("Bus", ["X", "Y"], v_nom=380)
    net.add("Line", "XY", bus0="X", bus1="Y", x=1, s_nom=10)
    net.add("Link", ["elsewhere", "abroad"], bus0=["X", "B"], bus1=["Y", "X"], p_nom=10, p_set=[1, 3])
    net.add("Link", "hourly", bus0="A", bus1="C", p_nom=100, efficiency=0.9, p_set=[10, 70, 0])
    net.add("Link", "beside it", bus0="B", bus1="C", p_nom=100, p_set=20)
    grid = through_netcdf(net, tmp_path, island=1)
    assert (grid.links.name, grid.links.flow_mw.tolist()) == (("hourly", "beside it"), [0, 20])
    assert noted(grid, "two AC islands (links): abroad")

    def case(hvdc):
        return read_case(next(load_study(None, {"redispatch.hvdc": hvdc}).points()), Supplied(grid))

    held, steered = case("held"), case("steered")
    assert (held.units.name[2:], held.grid.buses.fixed_load_mw.tolist()) == (("load_1", "load_3"), [0, 23, 0])
    np.testing.assert_allclose(held.scenarios[:, 2:], [[10, 271], [70, 367], [0, 370]])
    assert (steered.units.name[2:], steered.grid.buses.fixed_load_mw.tolist()) == (("load_3",), [0, 23, -20])
    np.testing.assert_allclose(steered.scenarios[:, 2], [300, 450, 390])
    assert steered.grid.buses.demand_mw == pytest.approx([0, 0, 450])
    given = ready_to_steer(grid, loads_given=True)
    assert (given.links.name, given.buses) == ((), grid.buses)
    assert noted(given, "given set points: hourly, beside it")


def test_the_studys_range_holds_for_hourly_flows_too(tmp_path):
    net = triangle()
    net.add("Link", "cable", bus0="A", bus1="B", p_nom=100, p_set=[10, 50, 90])
    grid = through_netcdf(net, tmp_path, links={"1": {"min_mw": 20, "max_mw": 60}})
    assert grid.series.demand_mw[:, 0].tolist() == [20, 50, 60]
    assert noted(grid, "Warning: To lie within grid.links, the set point is moved (links): cable.")
    steered = ready_to_steer(grid)
    assert described(steered.links) == {"cable": [0, 1, 20, 20, 60, 1]}
    assert (steered.buses.fixed_load_mw.tolist(), steered.series.demand_mw[:, :2].any()) == ([20, -20, 0], False)

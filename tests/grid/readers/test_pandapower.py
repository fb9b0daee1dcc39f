import json
import sys
from copy import deepcopy

import numpy as np
import pytest

from pstray.errors import InputError
from tests.grid.readers.helpers import dc_flows, noted, read

pp = pytest.importorskip("pandapower")

pytestmark = [
    pytest.mark.filterwarnings("ignore::FutureWarning:pandapower"),
    pytest.mark.filterwarnings("ignore::DeprecationWarning:pandapower"),
]


@pytest.fixture(scope="module")
def template():
    """A meshed 380, 110 and 20 kV network with one of everything."""
    net = pp.create_empty_network(sn_mva=10)
    for index, voltage in {0: 380, 2: 380, 5: 380, 6: 110, 7: 110, 8: 110, 9: 20, 11: 110}.items():
        pp.create_bus(net, voltage, f"B{index}", index, geodata=(index, 50), zone="north" if index < 6 else "south")
    for index, (start, end) in {4: (0, 2), 1: (2, 5), 7: (0, 5), 8: (6, 7), 9: (6, 8), 10: (0, 5)}.items():
        pp.create_line_from_parameters(
            net, start, end, 20 + index, 0.03, 0.3, 10, 1.0, index=index, parallel=1 + index % 2
        )
    net.line.loc[4, ["name", "df", "max_loading_percent"]] = "Coast", 0.9, 50
    pp.create_switch(net, 5, 10, "l", closed=False)
    pp.create_switch(net, 8, 7, "b")
    pp.create_switch(net, 7, 11, "b", z_ohm=2.0)
    taps = {"tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_side": "hv"}
    common = (300, 380, 110, 0.3, 14, 60, 0.06)
    pp.create_transformer_from_parameters(
        net, 2, 6, *common, shift_degree=2, tap_pos=3, tap_step_percent=1.5, tap_changer_type="Ratio", **taps
    )
    pp.create_transformer_from_parameters(
        net, 5, 7, *common, tap_pos=-4, tap_step_degree=1.0, tap_changer_type="Ideal", **taps
    )
    pp.create_transformer3w_from_parameters(
        net, 0, 11, 9, 380, 110, 20, 200, 150, 50, 12, 9, 10, 0.3, 0.3, 0.3, 30, 0.1, shift_lv_degree=150
    )
    pp.create_impedance(net, 6, 11, 0.01, 0.08, 120)
    pp.create_ext_grid(net, 0, name="Abroad")
    pp.create_gen(net, 5, 80, max_p_mw=200, min_p_mw=10, scaling=0.5, name="Gas", controllable=True)
    pp.create_sgen(net, 8, 30, type="WP", name="Hill")
    pp.create_sgen(net, 9, 4, name="Mill")
    pp.create_loads(net, [6, 7, 8, 9, 9], [100, 50, 60, 20, 99], scaling=0.9, in_service=[True] * 4 + [False])
    pp.create_storage(net, 6, 5, 10, name="Battery")
    pp.create_shunt(net, 11, 0, p_mw=2, step=2, max_step=2)
    pp.create_ward(net, 2, 3, 0, 1, 0)
    pp.create_xward(net, 5, 2, 0, 1, 0, 1, 5, 1)
    pp.create_motor(net, 9, 1.5, 0.9, efficiency_percent=90)
    pp.create_dcline(net, 2, 7, 25, 2, 0.5, 1, 1)
    pp.create_poly_cost(net, 0, "gen", 30, cp2_eur_per_mw2=0.01)
    pp.create_pwl_cost(net, 0, "sgen", [[0, 10, 1], [10, 30, 4]])
    return net


@pytest.fixture
def net(template):
    return deepcopy(template)


def saved(net, tmp_path):
    pp.to_json(net, str(tmp_path / "net.json"))
    return tmp_path / "net.json"


def pandapower_flows(net):
    """In the documented order of the branches."""
    pp.rundcpp(net)
    windings = net.res_trafo3w.p_hv_mw, -net.res_trafo3w.p_mv_mw, -net.res_trafo3w.p_lv_mw
    switches = net.res_switch.p_from_mw[net.switch.z_ohm > 0]
    columns = net.res_line.p_from_mw, net.res_trafo.p_hv_mw, *windings, net.res_impedance.p_from_mw, switches
    return np.nan_to_num(np.concatenate([column.sort_index() for column in columns]))


def storage_behind_a_switch(net):
    bus = pp.create_bus(net, 110)
    pp.create_switch(net, 6, bus, "b")
    pp.create_storage(net, bus, -7, 10)


CHANGES = {
    "as built": lambda net: None,
    "opposite taps": lambda net: net.trafo.update({"tap_pos": [-3, 4], "shift_degree": [-2, 0]}),
    "taps on the low side": lambda net: net.trafo.update({"tap_side": ["lv", "lv"]}),
    "a dead bus": lambda net: net.bus.update({"in_service": {9: False}}),
    "a dead line": lambda net: net.line.update({"in_service": {1: False}}),
    "a dead xward": lambda net: net.xward.update({"in_service": [False]}),
    "storage behind a switch": storage_behind_a_switch,
    "an open winding": lambda net: pp.create_switch(net, 11, 0, "t3", closed=False),
    "an open transformer": lambda net: pp.create_switch(net, 6, 0, "t", closed=False),
    "an open coupler": lambda net: net.switch.update({"closed": {1: False}}),
    "a reversed dcline": lambda net: net.dcline.update({"p_mw": [-25.0]}),
}


@pytest.mark.parametrize("change", CHANGES)
def test_flows_equal_rundcpps(net, tmp_path, change):
    CHANGES[change](net)
    grid = read(saved(net, tmp_path))
    theirs = pandapower_flows(net)
    ours = np.zeros(len(theirs))
    ours[grid.branches.number - 1] = dc_flows(grid)
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_numbers_names_limits_and_costs(net, tmp_path):
    grid = read(saved(net, tmp_path))
    assert grid.buses.number.tolist() == [0, 2, 5, 6, 7, 9, 11, 12]
    assert (grid.buses.name[-1], grid.buses.area[3]) == ("trafo3w 0 (star point)", "south")
    assert grid.buses.coordinates[2].tolist() == [5, 50]
    assert grid.branches.number.tolist() == [1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 12, 13]
    assert grid.branches.name[:2] == ("line 1", "Coast")
    line = 3**0.5 * 380
    np.testing.assert_allclose(grid.branches.rating_mw[[0, 1, 5, 8, 11], 0], [2 * line, 0.45 * line, 300, 150, np.inf])
    assert grid.generators.name == ("Abroad", "Gas", "Hill")
    assert grid.generators.max_mw[1:].tolist() == [200, 30]
    assert grid.generators.renewable.tolist() == [False, False, True]
    np.testing.assert_allclose(grid.generators.cost, [np.nan, 32, 3])
    for text in ("8 into 7", "Battery", "Mill", "dcline 0", "twice the load"):
        assert noted(grid, text), text


def test_no_module_that_the_file_names_is_imported(net, tmp_path, monkeypatch):
    (tmp_path / "in_house_controller.py").write_text("class Tap: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    foreign = {"_module": "in_house_controller", "_class": "Tap", "_object": "{}"}
    path = saved(net, tmp_path)
    content = json.loads(path.read_text())
    buses = json.loads(content["_object"]["bus"]["_object"])
    buses["data"][0][buses["columns"].index("name")] = foreign
    content["_object"]["bus"]["_object"] = json.dumps(buses)
    content["_object"]["in_house"] = foreign
    path.write_text(json.dumps(content))
    assert read(path).buses.name[:2] == ("", "B2")
    assert "in_house_controller" not in sys.modules


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_tcsc(net, 0, 2, 1, -10, 5, 140), "tcsc 0 is not modelled"),
        (lambda net: net.load.update({"bus": {0: 99}}), "load 0 .* no such bus"),
        (lambda net: net.line.update({"x_ohm_per_km": {4: 0.0}}), r"Coast.*grid\.min_reactance"),
        (lambda net: pp.create_load(net, 6, np.nan), "load is missing .* bus 6"),
    ],
)
def test_faults_are_named(net, tmp_path, change, message):
    change(net)
    with pytest.raises(InputError, match=message):
        read(saved(net, tmp_path))


@pytest.mark.parametrize(("text", "message"), [("{", "not valid JSON"), ('{"bus": {}}', "no pandapower network")])
def test_other_json(tmp_path, text, message):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "net.json")

import json
import sys
from copy import deepcopy
from dataclasses import asdict

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest

import pstray
from pstray.errors import InputError
from pstray.grid.waking import grid_for
from tests.grid.readers.helpers import dc_flows, noted, read

pp = pytest.importorskip("pandapower")
pd = pytest.importorskip("pandas")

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
    assert (grid.generators.fuel, grid.held_generators.fuel) == (("", "", "WP"), ("",))
    for text in ("8 into 7", "Battery", "Mill", "dcline 0", "twice the load", "honour_pmin", "mean slope", "curtailed"):
        assert noted(grid, text), text


def test_profiles_under_own_names_wake_and_raise_generators(net, tmp_path):
    net.load["name"] = ["Town", "Port", None, "Farm", "Closed"]
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    net.ext_grid["min_p_mw"] = 0.0
    net.sgen.loc[1, "type"] = "biomass"
    (tmp_path / "mw.csv").write_text("Mill,Hill,Port\n9,70,20\n2,10,30\n")
    grid = read(saved(net, tmp_path))
    overrides = {"scenarios.unit_profiles": [tmp_path / "mw.csv"], "units.Mill.cost": 0}
    scenarios = pstray.make_scenarios(grid, overrides=overrides)
    units, awake = scenarios.units, grid_for(grid, scenarios.units)
    assert (units.label[2:4], units.max_mw[2:4].tolist()) == (("Hill", "Mill"), [70, 9])
    assert units.may_rise.tolist() == [0, 1]
    assert (noted(grid, "max_p_mw: Mill."), noted(awake, "unless given a profile")) == (True, False)
    net.sgen["p_mw"], net.gen["p_mw"], net.load.loc[1, ["p_mw", "scaling"]] = [70.0, 9.0], 0.0, (20.0, 1.0)
    generation, demand = np.split(scenarios.set_points[0], [4])
    flows = dc_flows(awake, generation, np.bincount(units.bus[4:], demand, grid.n_buses))
    np.testing.assert_allclose(flows, pandapower_flows(net)[grid.branches.number - 1], atol=1e-6)


def test_phase_shifters_reach_the_angles_of_their_end_taps(net, tmp_path):
    net.trafo.update({"tap_side": ["hv", "lv"], "tap_step_degree": [90.0, 1.0]})
    branches = read(saved(net, tmp_path)).branches
    quadrature = np.degrees(np.arctan(0.015 * np.array([-9, 9])) - np.arctan(0.015 * 3))
    np.testing.assert_allclose(branches.pst_range_deg[5:7], [quadrature, [-13, 5]])
    assert np.count_nonzero(branches.pst_range_deg) == 4


def test_taps_have_the_files_numbers_and_angles(net, tmp_path):
    net.trafo.update({"tap_step_degree": [90.0, 1.0], "tap_min": [-2, 1], "tap_neutral": [0, 10], "tap_pos": [3, 7]})
    changer = {"tap_side": "mv", "tap_changer_type": "Ideal", "tap_step_degree": 2.0, "tap_neutral": 0}
    for column, value in (changer | {"tap_min": -1, "tap_max": 2, "tap_pos": 1}).items():
        net.trafo3w[column] = value
    far = pp.create_buses(net, 2, 380)
    pp.create_transformer_from_parameters(net, *far, 300, 380, 380, 0, 14, 0, 0, **changer | {"tap_side": "hv"})
    net.trafo.loc[2, ["tap_min", "tap_max"]] = -1, 1
    grid = read(saved(net, tmp_path))
    assert [(taps.branch_number, taps.first_tap) for taps in grid.taps] == [(7, -2), (8, 1), (11, -1)]
    quadrature = np.degrees(np.arctan(0.015 * np.arange(-2, 10)) - np.arctan(0.015 * 3))
    for taps, angles in zip(grid.taps, (quadrature, np.arange(1, 10) - 7, [4, 2, 0, -2]), strict=True):
        np.testing.assert_allclose(taps.angle_deg, angles, atol=1e-8)
        (branch,) = grid.branch_indices([taps.branch_number])
        assert grid.branches.pst_range_deg[branch].tolist() == [taps.angle_deg.min(), taps.angle_deg.max()]


def test_transformers_that_share_a_table_of_steps_keep_their_own_taps(net, tmp_path):
    steps = {"id_characteristic": 5, "step": [-1, 0, 1], "voltage_ratio": 1.0, "angle_deg": [-3.0, 0, 4]}
    net["trafo_characteristic_table"] = pd.DataFrame(steps | {"vk_percent": 14.0, "vkr_percent": 0.3})
    net.trafo = net.trafo.assign(tap_dependency_table=True, id_characteristic_table=5, tap_pos=[-1, 1], shift_degree=0)
    grid = read(saved(net, tmp_path))
    assert grid.branches.shift_deg[5:7].tolist() == [-3, 4]
    assert [(taps.first_tap, taps.angle_deg.tolist()) for taps in grid.taps] == [(-1, [0, 3, 7]), (-1, [-7, -4, 0])]
    net.trafo["tap_pos"] = [2, 1]
    with pytest.raises(InputError, match="no step for the tap_pos of trafo 0"):
        read(saved(net, tmp_path))


def test_only_an_infinite_impedance_takes_a_branch_out(net, tmp_path):
    net.line.loc[8, "max_i_ka"], net.line.loc[4, "max_loading_percent"], net.line.loc[7, "df"] = 0.0, 0.0, 0.0
    without = deepcopy(net)
    without.line.loc[1, "in_service"], net.line.loc[1, "parallel"] = False, 0
    grid = read(saved(net, tmp_path))
    np.testing.assert_allclose(dc_flows(grid), pandapower_flows(without)[grid.branches.number - 1], atol=1e-6)
    assert grid.branches.number[:3].tolist() == [2, 3, 4]
    np.testing.assert_allclose(grid.branches.rating_mw[:3, 0], np.array([0.9, 2, np.inf]) * 3**0.5 * 380)
    for text in ("Warning: Left out, having no capacity: line 1.", "no limit: Coast, line 7.", "is none: line 8, "):
        assert noted(grid, text), text


def test_what_is_passed_over_is_named_only_where_the_file_has_it(net, tmp_path):
    texts = (
        "in_ka is no limit here, as in rundcopp (switch): switch 1.",
        "xft_pu holds in both directions (impedance): impedance 0.",
        "user_pf_options are not used: trafo_model = pi.",
        "Warning: Left out, being in a table that is not read (furnace): furnace 0.",
        "or no whole tap_pos within its taps: trafo 1.",
        "no range without tap_min and tap_max: trafo 0.",
        "counts only with grid.honour_pmin",
    )
    plain = read(saved(net, tmp_path), honour_pmin=True)
    assert [text for text in texts if noted(plain, text)] == []
    net.switch["in_ka"], net.impedance["xtf_pu"] = 1.0, 0.09
    pp.set_user_pf_options(net, trafo_model="pi", numba=False)
    net["furnace"] = pd.DataFrame({"bus": [6], "p_mw": [40.0], "in_service": [True]})
    net.trafo = net.trafo.assign(tap_pos=[3, 0.5], tap_step_degree=[90, 1], tap_min=[np.nan, -9], tap_max=[np.nan, 9])
    grid = read(saved(net, tmp_path))
    assert [text for text in texts if not noted(grid, text)] == []
    assert (grid.taps, grid.branches.pst_range_deg[6].tolist()) == ((), [-9.5, 8.5])


@pytest.fixture(scope="module")
def two_bus_template():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 380)
    pp.create_line_from_parameters(net, 0, 1, 10, 0, 0.3, 0, 1.0, max_loading_percent=100)
    pp.create_ext_grid(net, 0)
    pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=300, controllable=True)
    pp.create_load(net, 1, 100)
    pp.create_poly_costs(net, [0, 0], ["ext_grid", "gen"], [30, 20])
    return net


def test_an_ext_grid_exports_as_in_rundcopp(two_bus_template, tmp_path):
    net = deepcopy(two_bus_template)
    for least in (None, -50.0):
        if least:
            net.ext_grid["min_p_mw"] = least
        grid = read(saved(net, tmp_path))
        pp.rundcopp(net)
        ours = pstray.make_scenarios(grid, load_profile=[1.0]).set_points[0, :2]
        np.testing.assert_allclose(ours, [net.res_ext_grid.p_mw[0], net.res_gen.p_mw[0]], atol=1e-3)


def test_equal_ext_grids_take_a_surplus_and_trade_nothing(two_bus_template, tmp_path):
    net = deepcopy(two_bus_template)
    pp.create_ext_grid(net, 1)
    pp.create_sgen(net, 1, 60)
    overrides = {"units.gen_2.cost": 30, "units.gen_3.cost": 30}
    scenarios = pstray.make_scenarios(read(saved(net, tmp_path)), load_profile=[1, 0.5], overrides=overrides)
    assert scenarios.set_points[:, :3].tolist() == [[40, 0, 0], [0, -10, 0]]


def test_a_link_has_the_range_and_losses_of_rundcopp(two_bus_template, tmp_path):
    net = deepcopy(two_bus_template)
    net.line["max_i_ka"], net.poly_cost["cp1_eur_per_mw"] = 0.01, [20.0, 90.0]
    pp.create_dcline(net, 0, 1, 25, 4, 0.5, 1, 1, max_p_mw=60, name="Cable")
    pp.create_dcline(net, 0, 1, -10, 4, 0.5, 1, 1, max_p_mw=50)
    links = read(saved(net, tmp_path)).links
    pp.rundcpp(net)
    np.testing.assert_allclose(links.flow_mw, net.res_dcline.p_from_mw)
    # Sent backwards at its limit, the second link delivers 50 MW less its losses.
    np.testing.assert_allclose([links.min_mw[1], 1 / links.efficiency[1]], [-47.5, 0.96])
    net.dcline = net.dcline.iloc[:1]
    pp.rundcopp(net)
    drawn, delivered = net.res_dcline.p_from_mw[0], -net.res_dcline.p_to_mw[0]
    assert (links.name[0], links.max_mw[0]) == ("Cable", pytest.approx(drawn, abs=1e-3))
    assert (links.max_mw[0] - links.min_mw[0]) * links.efficiency[0] == pytest.approx(delivered, abs=1e-3)


def test_a_workbook_gives_the_same_grid_and_imports_nothing(net, tmp_path, monkeypatch):
    (tmp_path / "in_house_tap.py").write_text("class Tap: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    net.load["name"] = ["NA", "007", None, "12", "13"]
    path = tmp_path / "net.xlsx"
    # The sheets of to_excel, which itself needs a further package.
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        for name, table in pp.io_utils.to_dict_of_dfs(net, include_empty_tables=False).items():
            table.to_excel(writer, sheet_name=name)
    book = openpyxl.load_workbook(path)
    for row, cell in enumerate(
        ("object", json.dumps({"_module": "in_house_tap", "_class": "Tap", "_object": "{}"})), 1
    ):
        book["ext_grid"].cell(row, 30, cell)
    book.save(path)
    ours, theirs = (asdict(read(source)) for source in (path, saved(net, tmp_path)))
    for table in ("buses", "branches", "generators", "held_generators", "links", "loads"):
        for column, values in theirs[table].items():
            same = np.testing.assert_allclose if isinstance(values, np.ndarray) else np.testing.assert_equal
            same(ours[table][column], values, err_msg=column)
    assert "in_house_tap" not in sys.modules
    openpyxl.Workbook().save(path)
    with pytest.raises(InputError, match="no pandapower network"):
        read(path)


def test_the_german_year_is_read_whole(real_data):
    folder = real_data / "simbench-ehv"
    tables = [folder / "load_mw.parquet", folder / "renewables_mw.parquet"]
    grid = read(folder / "grid.json")
    overrides = {"grid.unit_table": folder / "plants.csv", "scenarios.unit_profiles": tables}
    scenarios = pstray.make_scenarios(grid, overrides=overrides)
    units, loads = scenarios.units, pq.read_table(tables[0]).drop_columns("time")
    assert (len(units.generator_numbers), len(units.may_rise), grid.buses.coordinates.shape) == (570, 345, (571, 2))
    assert grid_for(grid, units).buses.fixed_load_mw == pytest.approx(0, abs=1e-9)
    demand = sum(column.to_numpy().astype(float) for column in loads.columns)
    np.testing.assert_allclose(scenarios.set_points[:, :570].sum(axis=1), demand)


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
        (lambda net: pp.create_load(net, pp.create_bus(net, 110), 900), "most of the load"),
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


def test_controllable_loads_that_are_held_are_warnings(template, tmp_path):
    net = deepcopy(template)
    pp.create_load(net, 2, 5, name="Smelter", controllable=True)
    pp.create_sgen(net, 2, -5, name="Pump", controllable=True, min_p_mw=-9, max_p_mw=0)
    pp.to_json(net, str(tmp_path / "grid.json"))
    warned = " ".join(note for note in read(tmp_path / "grid.json").notes if note.startswith("Warning: Controllable"))
    assert "Smelter" in warned
    assert "Pump" in warned

from copy import deepcopy

import numpy as np
import pytest

import pstray
from pstray.grid.ac_model import part_of
from tests.ac.own_hour import own_flow
from tests.ac.peers import exported, pypower_flow
from tests.grid.readers.helpers import dc_flows, read
from tests.random_grids import Example

pp = pytest.importorskip("pandapower")

pytestmark = [
    pytest.mark.filterwarnings("ignore::FutureWarning:pandapower"),
    pytest.mark.filterwarnings("ignore::DeprecationWarning:pandapower"),
]
PST = 8  # the branch number of trafo 1


@pytest.fixture(scope="module")
def template():
    """A meshed 380, 110 and 20 kV network with one of everything that is modelled exactly."""
    net = pp.create_empty_network(sn_mva=10)
    pp.create_buses(net, 8, [380, 380, 380, 110, 110, 110, 20, 110], index=[0, 2, 5, 6, 7, 8, 9, 11])
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = [0, 0, 0, 0, 0.9, 0.95, 0, 0], [2, 2, 2, 2, 1.05, 1.1, 2, 2]
    pp.create_lines_from_parameters(
        net, [0, 2, 0, 6, 6, 0], [2, 5, 5, 7, 8, 5], [40, 50, 60, 20, 25, 90], 0.03, 0.3, 12, 1.0, g_us_per_km=0.05
    )
    net.line.loc[1, ["parallel", "df"]] = 2, 0.9
    pp.create_switch(net, 8, 7, "b")
    pp.create_switch(net, 7, 11, "b", z_ohm=2.0, in_ka=1.0)
    taps = {"tap_neutral": 0, "tap_min": -9, "tap_max": 9}
    common = (300, 400, 115, 0.3, 14, 160, 0.6)
    pp.create_transformer_from_parameters(
        net, 2, 6, *common, tap_pos=3, tap_step_percent=1.5, tap_changer_type="Ratio", tap_side="lv", **taps
    )
    pp.create_transformer_from_parameters(
        net, 5, 7, *common, tap_pos=-2, tap_step_degree=1.0, tap_changer_type="Ideal", tap_side="hv", **taps
    )
    net.trafo["leakage_resistance_ratio_hv"], net.trafo["leakage_reactance_ratio_hv"] = 0.3, 0.8
    windings = (390, 112, 21, 200, 150, 50, 12, 9, 10, 0.3, 0.3, 0.3, 30, 0.1)
    ratio_tap = {"tap_pos": 1, "tap_step_percent": 1, "tap_changer_type": "Ratio", "tap_side": "mv"}
    pp.create_transformer3w_from_parameters(net, 0, 11, 9, *windings, shift_lv_degree=150, **ratio_tap, **taps)
    pp.create_impedance(net, 6, 11, 0.01, 0.08, 120, gf_pu=0.001, bf_pu=0.02, gt_pu=0.002, bt_pu=0.05)
    pp.create_ext_grid(net, 0, vm_pu=1.02, min_q_mvar=0, max_q_mvar=1)
    pp.create_gen(net, 5, 80, 1.025, scaling=0.5, min_q_mvar=-20, max_q_mvar=20, name="Gas", controllable=False)
    pp.create_sgens(net, [8, 9], [30, 4], [5, -1], scaling=0.8, type=["WP", "wye"], name=["Hill", "Mill"])
    pp.create_loads(net, [6, 7, 8, 9, 9, 6], [100, 50, 60, 20, 99, 0], [30, 10, -5, 6, 9, 7], scaling=0.9)
    net.load.loc[4, "in_service"] = False
    pp.create_storage(net, 6, 5, 10, q_mvar=2)
    pp.create_shunt(net, 11, -4, p_mw=2, step=2, max_step=2, vn_kv=115)
    pp.create_ward(net, 2, 3, 2, 1, 5)
    pp.create_motor(net, 9, 1.5, 0.9, efficiency_percent=90)
    pp.create_asymmetric_load(net, 9, 0.1, 0.2, 0.3, 0.3, 0.2, 0.1)
    limits = {"min_q_from_mvar": -30, "max_q_from_mvar": 30, "min_q_to_mvar": -500, "max_q_to_mvar": 500}
    pp.create_dcline(net, 2, 7, 25, 2, 0.5, 1.024, 1.01, **limits)
    return net


@pytest.fixture
def net(template):
    return deepcopy(template)


def through_json(net, tmp_path):
    pp.to_json(net, str(tmp_path / "net.json"))
    return read(tmp_path / "net.json")


@pytest.fixture
def grid_of(tmp_path, monkeypatch):
    """Reads a net without its JSON, which takes most of the time."""

    def grid_of(net):
        monkeypatch.setattr("pstray.grid.readers.pandapower.net.load_net", lambda path: (deepcopy(net), []))
        (tmp_path / "net.json").write_text("{}")
        return read(tmp_path / "net.json")

    return grid_of


def differences(net, grid, flows):
    """The largest, from the results in `net`: MVA at an end and loading, in ratings; voltage in per unit; losses."""

    def power(table, side):
        return np.asarray(table[f"p_{side}_mw"] + 1j * table[f"q_{side}_mvar"])

    lines, trafos, stars, impedances = net.res_line, net.res_trafo, net.res_trafo3w, net.res_impedance
    switches, inner = net.res_switch[(net.switch.z_ohm > 0) & (net.switch.et == "b")], np.full(len(stars), np.nan)
    starts = power(lines, "from"), power(trafos, "hv"), power(stars, "hv"), inner, inner, power(impedances, "from")
    ends = power(lines, "to"), power(trafos, "lv"), inner, power(stars, "mv"), power(stars, "lv")
    starts, ends = (*starts, power(switches, "from")), (*ends, power(impedances, "to"), power(switches, "to"))
    rows, rating = grid.branches.number - 1, grid.branches.rating_mw[:, 0]
    theirs = np.array([np.concatenate(starts), np.concatenate(ends)])[:, rows]
    loading = np.zeros(len(np.concatenate(starts)))
    loading[rows] = flows.load_mw[0] / rating
    two_ended, windings, _ = np.split(loading, np.cumsum([len(lines) + len(trafos), 3 * len(stars)]))
    own = np.append(two_ended, windings.reshape(3, -1).max(axis=0))
    kinds = ("line", "trafo", "trafo3w")
    allowed = [net[kind].get("max_loading_percent", np.full(len(net[kind]), 100.0)) for kind in kinds]
    loadings = np.concatenate([net[f"res_{kind}"].loading_percent for kind in kinds]) / np.concatenate(allowed)
    fed = net.res_ext_grid.p_mw.sum() + net.res_gen.p_mw[net.gen.slack].sum()
    slacks = np.isin(grid.generators.number, 1 + np.flatnonzero([True] * len(net.ext_grid) + list(net.gen.slack)))
    return {
        "power": np.nanmax(abs(flows.power[:, 0] - theirs) / rating),
        "loading": np.nanmax(abs(own - loadings)[own > 0]),
        "voltage": np.nanmax(abs(flows.magnitude[0] - net.res_bus.vm_pu.reindex(grid.buses.number).to_numpy())),
        "losses": abs(grid.generators.output_mw[slacks].sum() + flows.losses_mw[0] - fed),
    }


def assert_as_runpp(net, grid, flows, within=1e-6, within_mw=1e-4, **options):
    pp.runpp(net, numba=False, **options)
    found = differences(net, grid, flows)
    assert found.pop("losses") < within_mw
    assert max(found.values()) < within, found


def noted(grid, text):
    return any(text in note for note in grid.ac.notes)


def test_one_of_everything_flows_as_in_runpp(net, tmp_path):
    grid = through_json(net, tmp_path)
    assert grid.ac.notes == ("q_mvar stays as it is, whatever the output (sgen): Hill, Mill.",)
    assert_as_runpp(net, grid, own_flow(grid, 0))

    limited = own_flow(grid, 0, reactive_limits=True)
    assert limited.holds_voltage.sum() < own_flow(grid, 0).holds_voltage.sum()
    assert_as_runpp(net, grid, limited, enforce_q_lims=True)

    net.trafo.loc[1, "tap_pos"] = 5
    assert_as_runpp(net, grid, own_flow(grid, 0, angles={PST: 7.0}))

    buses = part_of(grid.ac.buses, np.array([0, 2, 7, 11]))
    np.testing.assert_allclose(buses.shunt.real, [0, 1, 0, 4 * (110 / 115) ** 2])
    np.testing.assert_equal(buses.voltage_range_pu[1:3], [[np.nan, np.nan], [0.95, 1.05]])


def test_branches_that_are_open_at_one_end_keep_their_mvar(net, grid_of):
    net.line["g_us_per_km"] = 0.0
    pp.create_switch(net, 5, 5, "l", closed=False)
    pp.create_switch(net, 6, 0, "t", closed=False)
    pp.create_switch(net, 0, 0, "t3", closed=False)
    pp.create_line_from_parameters(net, pp.create_bus(net, 110, in_service=False), 6, 50, 0.03, 0.3, 12, 1.0)
    grid = grid_of(net)
    assert noted(grid, "MW: line 5, line 6, trafo 0, trafo3w 0 (hv).")
    assert_as_runpp(net, grid, own_flow(grid, 0), within=1e-3, within_mw=0.25)


def test_compensators_and_extended_wards(net, grid_of):
    pp.create_xward(net, 6, 2, 1, 1, 3, 1, 12, 1.03)
    pp.create_svc(net, 9, 20, -40, 1.0, 140, controllable=False)
    pp.create_svc(net, 11, 100, -200, 1.008, 130)
    grid = grid_of(net)
    assert noted(grid, "inner voltage source are approximated")
    assert_as_runpp(net, grid, own_flow(grid, 0), within=2e-3, within_mw=0.1, init="dc")


def test_what_is_approximated_is_named_in_ac_alone(net, grid_of):
    net.load.loc[0, "const_z_q_percent"] = 50
    net.impedance["rtf_pu"] = 0.02
    net.trafo.loc[0, "tap_step_degree"] = 60
    net.gen["reactive_capability_curve"] = True
    pp.create_gens(net, [2, 6], 1, vm_pu=1.0, in_service=[True, False])
    pp.set_user_pf_options(net, trafo_loading="power")
    grid = grid_of(net)
    for text in ("constant power", "rft_pu", "capability", "differ at bus 2", "trafo_loading"):
        assert noted(grid, text)
        assert not any(text in note for note in grid.notes)
    assert noted(grid, "holding no voltage")
    assert grid.ac.varying_psts == (PST - 1,)


@pytest.mark.parametrize(("ratios", "varying"), [([1, 1], ()), ([1, 1.02], (PST,))])
def test_a_table_of_taps_says_whether_they_change_more_than_the_angle(net, grid_of, ratios, varying):
    steps = {"step": [-2, -1], "voltage_ratio": ratios, "angle_deg": [0.0, 1.0], "vk_percent": 12.0, "vkr_percent": 0.3}
    net["trafo_characteristic_table"] = type(net.bus)({"id_characteristic": 0, **steps})
    net.trafo["id_characteristic_table"], net.trafo["tap_dependency_table"] = 0, net.trafo.index == 1
    assert grid_of(net).ac.varying_psts == varying


def test_the_results_of_a_net_are_its_solved_state(net, tmp_path):
    pp.runpp(net, numba=False)
    pp.to_json(net, str(tmp_path / "same.json"))
    net.res_bus.loc[9, "vm_pu"] += 0.02
    pp.to_json(net, str(tmp_path / "other.json"))
    keys = {"ac": {}, "redispatch.minimise": "volume"}
    same, other = (
        " ".join(pstray.check(overrides=keys | dict.fromkeys(("grid.file", "scenarios.snapshots"), str(path))).notes)
        for path in (tmp_path / "same.json", tmp_path / "other.json")
    )
    assert "solved state" not in same and "0.01 per unit at bus 9 (" in other


@pytest.mark.parametrize(
    ("kind", "column", "value", "message"),
    [
        ("line", "c_nf_per_km", np.nan, "shunt admittance is missing for line 0. Fill it in"),
        ("storage", "q_mvar", np.nan, "in the table storage, q_mvar is missing for storage 0."),
        ("gen", "vm_pu", 0.0, "vm_pu is not positive for Gas. Give the voltage in per unit."),
    ],
)
def test_a_lack_in_ac_data_leaves_the_dc_grid(net, grid_of, kind, column, value, message):
    net[kind].loc[0, column] = value
    grid = grid_of(net)
    assert grid.ac is None
    assert grid.lacks_for_ac.startswith("net.json: ")
    assert message in grid.lacks_for_ac
    assert np.isfinite(dc_flows(grid)).all()


def test_the_german_grid_flows_as_in_runpp(real_data):
    path = real_data / "simbench-ehv" / "grid.json"
    grid, net = read(path), pp.from_json(str(path))
    # Here a slack's angle is free. Give runpp the same set points, with one slack.
    output_mw = grid.generators.output_mw[: len(net.ext_grid)]
    others = net.ext_grid.iloc[1:]
    flows = own_flow(grid, int(net.ext_grid.bus.iloc[0]))
    pp.create_gens(net, others.bus, output_mw[1:], others.vm_pu.to_numpy())
    net.ext_grid = net.ext_grid.iloc[:1]
    assert_as_runpp(net, grid, flows, within=1e-5, within_mw=1e-2)


def test_a_mended_german_hour_keeps_its_ratings_in_pypower(real_data):
    folder = real_data / "simbench-ehv"
    grid, plants = pstray.load_grid(folder / "grid.json"), {"grid.unit_table": str(folder / "plants.csv")}
    profiles = [str(folder / f"{name}_mw.parquet") for name in ("load", "renewables")]
    hour = pstray.make_scenarios(grid, overrides=plants | {"scenarios.unit_profiles": profiles, "scenarios.hours": 1})
    keys = {"objective.cost": "mean", "solve.method": "fixed", "solve.placement": [410], "ac": {}}
    results = Example({}, grid, hour).solve(keys)
    case = exported(pstray.apply(results, hour), 0)
    solved, rated = pypower_flow(case), case["branch"][:, 5] > 0
    assert results.table("ac")["dc_orders_max_loading"][0].as_py() > 1.01
    assert 0.99 < (solved.mva[rated] / case["branch"][rated, 5]).max() <= 1
    assert solved.beyond_dispatch_mw == pytest.approx(0, abs=0.01)

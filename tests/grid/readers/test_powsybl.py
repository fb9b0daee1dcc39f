import subprocess
import sys
from io import BytesIO
from zipfile import ZipFile

import numpy as np
import pytest

from pstray.errors import InputError
from pstray.grid.pst_angles import declared_psts
from pstray.grid.readers import grid_files
from tests.grid.readers.helpers import assert_same_grid, dc_flows, noted, read
from tests.grid.readers.operator_files import IGNORE_OLD_COLUMNS, powsybl_flows, ucte_text

networks = pytest.importorskip("pypowsybl").network
pytestmark = IGNORE_OLD_COLUMNS

OPERATOR_FILES = {
    "IEEE300Bus.raw": None,
    "IEEE_14_bus_rev35.raw": None,
    "ThreeMIB_T3W_phase.raw": None,
    "twoTerminalDc.raw": None,
    "MicroGrid_Assembled_2.4.15.zip": None,
    "MicroGrid_Merged_3.0.zip": None,
    "MicroGrid_T2_HVDC_2.4.15.zip": 4,
    "MiniGrid_NodeBreaker_2.4.15.zip": None,
    "TestCase12Nodes_2_PSTS.uct": None,
    "TestCase12Nodes_with_Xnodes.uct": None,
    "combineRtcAndPtc.uct": None,
    "TestCase16NodesWithHvdc.xiidm": None,
}  # with the island to study


def saved(network, tmp_path):
    network.save(tmp_path / "grid.xiidm")
    return read(tmp_path / "grid.xiidm")


def assert_same_flows(grid, network):
    buses, generators = grid.buses, grid.generators
    factor = (generators.output_mw @ generators.in_service - buses.fixed_load_mw.sum()) / buses.demand_mw.sum()
    expected = powsybl_flows(network)
    flows = dc_flows(grid, demand_mw=factor * buses.demand_mw)
    np.testing.assert_allclose(flows, [expected[name] for name in grid.branches.name], atol=1e-6)


def move_taps(network):
    for key, changer in network.get_phase_tap_changers().iterrows():
        if changer.side:
            network.update_3_windings_transformers(id=key, phase_tap_position1=changer.high_tap)
        else:
            network.update_phase_tap_changers(id=key, tap=changer.high_tap)


@pytest.mark.parametrize(("name", "island"), OPERATOR_FILES.items())
def test_flows_equal_pypowsybls_in_operators_files(real_data, name, island):
    path = real_data / "operator-formats" / name
    network = networks.load(path)
    if name == "IEEE300Bus.raw":
        # Its DC line of 6.2 Ω holds 100 MW and 460 kV at the inverter, where pypowsybl has them at the rectifier.
        kiloamperes = 100 / 460
        kilovolts = 460 + 6.2 * kiloamperes
        link = network.get_hvdc_lines().index[0]
        network.update_hvdc_lines(id=link, target_p=kilovolts * kiloamperes, nominal_v=kilovolts)
    assert_same_flows(read(path, island=island), network)


@pytest.mark.parametrize(
    "name",
    [
        "four_substations_node_breaker_network",
        "metrix_tutorial_six_buses_network",
        "micro_grid_be_network",
        "eurostag_tutorial_example1_with_tie_lines_and_areas",
    ],
)
def test_flows_equal_pypowsybls_with_taps_moved(tmp_path, name):
    network = getattr(networks, f"create_{name}")()
    move_taps(network)
    assert_same_flows(saved(network, tmp_path), network)


def test_batteries_fictitious_loads_and_open_equipment_count_as_in_pypowsybl(tmp_path):
    network = networks.create_ieee14()
    place = {"voltage_level_id": "VL4", "bus_id": "B4"}
    network.create_batteries(id="Store", min_p=-50, max_p=50, target_p=-20, target_q=0, **place)
    network.update_buses(id="VL5_0", fictitious_p0=12.0)
    network.update_lines(id="L1-5-1", connected2=False)
    network.update_generators(id="B2-G", connected=False)
    network.update_loads(id="B3-L", connected=False)
    grid = saved(network, tmp_path)
    assert (grid.branches.number[:2].tolist(), grid.generators.in_service[:2].tolist()) == ([1, 3], [True, False])
    assert noted(grid, "(batteries): Store")
    assert noted(grid, "no rating")
    assert_same_flows(grid, network)


def test_a_ucte_file_gives_names_ratings_and_its_psts_range(tmp_path):
    (tmp_path / "grid.uct").write_text(ucte_text(tap=3))
    grid = read(tmp_path / "grid.uct")
    assert set(grid.buses.name) == {"DNORTH1", "DMIDDL1", "DSOUTH1", "DSOUTH1  XBORDE1  1 boundary"}
    assert (grid.buses.area, grid.buses.fixed_load_mw.tolist()) == (("DE",) * 4, [0, 0, 0, 100])
    np.testing.assert_allclose(grid.branches.rating_mw[:, 0], np.sqrt(3) * 380 * np.array([1, 1, 2, 0.5]))
    # A symmetrical PST turns by 2 · atan(tap · step / 2).
    at_3, at_10 = np.degrees(2 * np.arctan(np.array([3, 10]) * 0.01 / 2))
    (pst,) = declared_psts(grid)
    assert (pst.number, abs(grid.branches.shift_deg[2])) == (3, pytest.approx(at_3))
    ends = grid.branches.shift_deg[2] + np.array([pst.min_angle_deg, pst.max_angle_deg])
    np.testing.assert_allclose(ends, [-at_10, at_10], atol=1e-6)
    assert not noted(grid, "placeholder")
    (tmp_path / "grid.uct").write_text(ucte_text(limit=9000))
    assert noted(read(tmp_path / "grid.uct"), "placeholder")


def test_psse_keeps_its_bus_numbers_and_its_ratings_in_mva(real_data):
    grid = read(real_data / "operator-formats" / "ThreeMIB_T3W_phase.raw")
    assert grid.branch_label(0).startswith("4-5 ")
    assert grid.branches.rating_mw[0, 0] == pytest.approx(10451)
    assert len(declared_psts(grid)) == 1


def test_temporary_limits_are_rates_b_and_c_and_a_zero_limit_carries_nothing(tmp_path):
    network = networks.create_ieee14()
    network.create_loading_limits(
        element_id=["L1-2-1"] * 4 + ["L1-5-1"],
        side=["ONE", "ONE", "ONE", "ONE", "TWO"],
        name=list("abcde"),
        type=["ACTIVE_POWER"] * 5,
        value=[100, 120, 150, np.inf, 0],
        acceptable_duration=[-1, 1200, 60, 10, -1],
    )
    grid = saved(network, tmp_path)
    assert (grid.branches.rating_mw[0].tolist(), grid.branches.number[1]) == ([100, 120, 150], 3)
    assert noted(grid, "Left out branch 2")


def test_a_reversed_link_with_losses_and_an_operators_range(tmp_path):
    network = networks.create_metrix_tutorial_six_buses_network()
    network.update_hvdc_lines(id="HVDC1", target_p=80, r=5, converters_mode="SIDE_1_INVERTER_SIDE_2_RECTIFIER")
    network.create_extensions(
        "hvdcOperatorActivePowerRange", id="HVDC1", opr_from_cs1_to_cs2=60, opr_from_cs2_to_cs1=90
    )
    grid = saved(network, tmp_path)
    link = grid.links.name.index("HVDC1")
    assert (grid.links.min_mw[link], grid.links.max_mw[link]) == (-90, 60)
    assert -80 < grid.links.flow_mw[link] < -75
    assert_same_flows(grid, network)


def test_cgmes_as_a_folder_of_zip_files_has_its_loads_and_coordinates(real_data, tmp_path):
    with ZipFile(real_data / "operator-formats" / "MicroGrid_Assembled_2.4.15.zip") as whole:
        for member in whole.namelist():
            with ZipFile(tmp_path / f"{member}.zip", "w") as part:
                part.writestr(member, whole.read(member))
    grid = read(tmp_path)
    assert grid.buses.demand_mw.sum() == pytest.approx(987)
    assert grid.loads.demand_mw[grid.loads.name.index("NL-Load_1")] == 90
    assert (abs(grid.buses.coordinates - [4.5, 51.5]) < 1).all()
    for path in grid_files(str(tmp_path)):
        if "SSH" in path.name:
            path.unlink()
    with pytest.raises(InputError, match="Add its SSH profile"):
        read(tmp_path)


def test_saved_forms_of_a_file_give_one_grid_and_its_neighbours_are_not_read(tmp_path):
    (tmp_path / "grid.uct").write_text(ucte_text())
    networks.create_ieee14().save(tmp_path / "grid.xiidm")
    (tmp_path / "wide.UCT").write_text(ucte_text(), encoding="utf-16", newline="\r\n")
    with ZipFile(tmp_path / "packed.zip", "w") as archive:
        archive.writestr("day/0030.uct", ucte_text())
    for name in ("wide.UCT", "packed.zip"):
        assert_same_grid(read(tmp_path / name), read(tmp_path / "grid.uct"))


def test_xiidm_that_was_saved_as_utf_16(tmp_path):
    grid = saved(networks.create_ieee14(), tmp_path)
    (tmp_path / "wide.xiidm").write_text((tmp_path / "grid.xiidm").read_text(), encoding="utf-16")
    assert_same_grid(read(tmp_path / "wide.xiidm"), grid)


def test_files_that_give_no_grid(tmp_path):
    ZipFile(empty := BytesIO(), "w").close()
    for name, content, message in [
        ("cut.uct", ucte_text()[:150].encode(), "pypowsybl cannot read it|no branch|no number"),
        ("text.raw", b"no grid", "does not start as a RAW file"),
        ("EQ.xml", b"<rdf:RDF/>", "one profile of a CGMES model"),
        ("empty.zip", empty.getvalue(), "holds no grid file"),
    ]:
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=f"{name}.*({message})"):
            read(tmp_path / name)
    with pytest.raises(InputError, match="DC grid with converters"):
        saved(networks.create_ac_dc_monopolar_network(), tmp_path)


def test_reading_prints_nothing(tmp_path):
    (tmp_path / "grid.uct").write_text(ucte_text())
    script = "import sys, pstray; assert pstray.load_grid(sys.argv[1]).n_buses == 4"
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "grid.uct"], capture_output=True, check=True)
    assert done.stdout + done.stderr == b""

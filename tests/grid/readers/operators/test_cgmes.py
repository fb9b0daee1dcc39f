from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from pstray.errors import InputError
from pstray.grid.readers.powsybl.cgmes.profiles import Profiles
from tests.grid.readers.helpers import dc_flows, noted, read
from tests.grid.readers.operator_files import warned
from tests.grid.readers.operators.cgmes_files import Cgmes

networks = pytest.importorskip("pypowsybl").network


def amperes(grid):
    return grid.branches.rating_mw[:, 0] / (np.sqrt(3) * 0.4)


def test_seasonal_sets_go_by_their_names(tmp_path):
    model = Cgmes()
    model.limit("SUMMER", 650, Terminal="Line1")
    model.limit("WINTER", 750, Terminal="Line1")
    model.limit("ALWAYS", 900, Terminal="Transformer2")
    grid = read(model.save(tmp_path))
    assert (amperes(grid), dc_flows(grid)) == (approx([650, 900]), approx([450, 450]))
    assert [note[:62] for note in grid.notes] == [
        "Warning: The file has several sets of limits (SUMMER, WINTER),",
        "Current limits are turned into MW at nominal voltage, with no ",
    ]
    assert amperes(read(tmp_path, limit_set="WINTER")) == approx([750, 900])


def test_limits_that_pypowsybl_passes_over(tmp_path):
    model = Cgmes()
    model.limit("Trip", 700, "TC", Terminal="Line2")
    model.limit("Whole", 800, Equipment="Transformer")
    model.bus("Spare", level="City")
    model.equipment("Breaker", "Coupler", "City", "Spare", Switch_normalOpen="false")
    model.limit("Own", 100, Terminal="Coupler1")
    grid = read(model.save(tmp_path))
    assert amperes(grid) == approx([700, 800])
    assert noted(grid, "other limits holds: ACLineSegment Line")
    assert warned(grid, "first winding: PowerTransformer Transformer")
    assert warned(grid, "lose their limits: Breaker Coupler")


def test_equipment_is_held_switched_off_or_named(tmp_path):
    model = Cgmes()
    model.equipment("PowerElectronicsConnection", "Solar", "City")
    model.state("PowerElectronicsConnection", "Solar", PowerElectronicsConnection_p=-100)
    model.equipment("EnergyConsumer", "Forgotten", "City")
    model.line("Idle", "North", "City")
    model.state("ACLineSegment", "Idle", Equipment_inService="false")
    model.equipment("VsConverter", "Lone", "City")
    model.machine("Twin", 0)
    model.equipment("EquivalentInjection", "Abroad", "City", EquivalentInjection_regulationCapability="false")
    model.state("EquivalentInjection", "Abroad", EquivalentInjection_p=0, EquivalentInjection_q=0)
    grid = read(model.save(tmp_path))
    assert grid.branches.name == ("Line", "Transformer")
    assert grid.buses.fixed_load_mw[grid.buses.name.index("City")] == -100
    assert warned(grid, "set point of: EnergyConsumer Forgotten")
    assert warned(grid, "power that they carry: VsConverter Lone.")
    assert warned(grid, "whole unit: GeneratingUnit Unit")
    assert noted(grid, "redispatched as generators: EquivalentInjection Abroad")


def test_taps_keep_their_steps(tmp_path):
    model = Cgmes()
    model.phase_taps("Transformer")
    assert warned(read(model.save(tmp_path)), "PowerTransformer Transformer (tap 3)")
    model.state("PhaseTapChangerLinear", "Taps", TapChanger_step=4, TapChanger_controlEnabled="false")
    (taps,) = read(model.save(tmp_path)).taps
    assert (taps.branch_number, taps.first_tap, taps.angle_deg) == (2, 1, approx([-6, -4, -2, 0, 2]))


def test_a_second_hour_and_broken_xml_are_refused(tmp_path):
    Cgmes().save(tmp_path)
    (tmp_path / "SSH2.xml").write_text((tmp_path / "SSH.xml").read_text().replace(">900<", ">800<"))
    with pytest.raises(InputError, match=r"SSH2\.xml gives EnergyConsumer Load a second set point"):
        read(tmp_path)
    (tmp_path / "SSH2.xml").write_text("<a>\n<b>\n</a>")
    with pytest.raises(InputError, match=r"SSH2\.xml, line 3: the XML is broken"):
        read(tmp_path)


def test_a_link_that_is_left_out_is_named(real_data):
    path = real_data / "operator-formats" / "MicroGrid_T2_HVDC_2.4.15.zip"
    # The file has four converters, and pypowsybl makes one link of them.
    assert warned(read(path, island=4), "carry: VsConverter VSC1, VsConverter VSC_2.")


def test_a_links_range_is_assumed_unless_its_converters_are_rated(tmp_path):
    network = networks.create_metrix_tutorial_six_buses_network()
    network.update_hvdc_lines(id="HVDC1", target_p=50)
    network.save(tmp_path / "grid", "CGMES")
    assert noted(read(tmp_path), "-60 to 60 MW for link 1 (HVDC1)")
    equipment, voltage = tmp_path / "grid_EQ.xml", "<cim:ACDCConverter.ratedUdc>"
    rating = "<cim:ACDCConverter.maxP>500</cim:ACDCConverter.maxP>"
    equipment.write_text(equipment.read_text().replace(voltage, rating + voltage))
    grid = read(tmp_path)
    assert (grid.links.min_mw[0], grid.links.max_mw[0], noted(grid, "assumed")) == (-500, 500, False)


def test_at_the_boundary_a_limit_counts_and_a_lost_pst_is_named(tmp_path):
    model = Cgmes()
    model.boundary_point("X1")
    model.boundary_point("X2")
    model.line("Tie", "City", "X1")
    model.limit("Near", 900, Terminal="Tie1")
    model.limit("Far", 600, Terminal="Tie2")
    model.transformer("Border", "City", "X2")
    model.phase_taps("Border")
    grid = read(model.save(tmp_path))
    assert amperes(grid)[grid.branches.name.index("Tie")] == approx(600)
    assert warned(grid, "at the boundary: PowerTransformer Border")


@pytest.mark.parametrize(
    ("kinds", "scanned"), [(["StateVariables"], 0), (["DiagramLayout"], 0), (["StateVariables", "Topology"], 1)]
)
def test_a_file_of_unused_profiles_alone_is_not_scanned(kinds, scanned):
    header = "".join(f"<md:Model.profile>http://entsoe.eu/CIM/{kind}/1</md:Model.profile>" for kind in kinds)
    spaces = 'xmlns:md="md" xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'
    text = f'<rdf:RDF {spaces}><md:FullModel>{header}</md:FullModel><Terminal rdf:ID="_1"/></rdf:RDF>'
    assert len(Profiles([(Path("one.xml"), text.encode())], "model").of_kind("Terminal")) == scanned

"""The AC data of the operators' formats, against the formats' own descriptions and not against pypowsybl."""

import warnings
from contextlib import nullcontext

import numpy as np
import pytest
from pytest import approx

from pstray.ac.model import ac_model_of
from pstray.errors import InputError
from pstray.grid.readers import libraries
from pstray.notes import warnings_and_others
from tests.ac.own_hour import own_flow
from tests.grid.readers.helpers import read
from tests.grid.readers.operator_files import ucte_text, xiidm_text
from tests.grid.readers.operators.cgmes_files import Cgmes
from tests.grid.readers.operators.psse_files import BUSES, branch, generator, pst, raw_text

pytest.importorskip("pypowsybl")


@pytest.fixture
def raw(read_text):
    return lambda version=33, **records: ac_model_of(read_text("grid.raw", raw_text(version, **records)))


def warned(model, text):
    return any(text in note for note in warnings_and_others(model.notes)[0])


@pytest.mark.parametrize("blocks", [",1,300", ""])
def test_a_switched_shunt_stands_at_binit(raw, blocks):
    assert raw(switched_shunt=[f"3,2,0,1,1.05,0.95,0,100,'',140{blocks}"]).buses.shunt == approx([0, 0, 140j])


@pytest.mark.parametrize("status", [0, 1])
def test_compensators_in_a_substation_keep_their_status(raw, status):
    nodes = [f"{node},'N{node}',3,1,1,0" for node in range(1, 6)]
    switches = [f"1,{node},'1','W{node}',2,1,1,0,0,0,0" for node in range(2, 6)]
    terminals = ["3,2,'B',1,'1'", "3,3,'B',2,'1'", "3,1,'L','1'", "3,4,'S','1'", "3,5,'A','F'"]
    buses = raw(
        35,
        switched_shunt=[f"3,'1',0,0,{status},1.05,0.95,0,0,100,'',150,1,1,150"],
        facts=[f"'F',3,0,{status},0,0,1.01,50,0,0.9,1.1,1,0,0.05,100,1,0,0,0,0,0,''"],
        substation=["1,'S',0,0,0.1", *nodes, "0", *switches, "0", *terminals, "0"],
    ).buses
    assert (buses.shunt.sum(), np.nanmax(buses.held_pu)) == (approx(150j * status), approx(1 + 0.01 * status))


def test_with_no_range_of_mvar_only_a_swing_bus_holds_its_voltage(raw):
    model = raw(generator=[generator(bus, 150).replace("200,-200,1.0", "20,20,1.05") for bus in (1, 2)])
    assert model.buses.held_pu == approx([1.05, np.nan, np.nan], nan_ok=True)
    assert (model.buses.fixed_mvar, model.buses.mvar_range[0]) == (approx([0, -20, 0]), approx([-9999, 9999]))
    assert any("leave no range: B2-G1" in note for note in model.notes)


def test_a_swing_bus_is_not_regulated_from_afar(raw):
    buses = ["1,'NORTH',230,3,1,1,1,1.0", "2,'EAST',230,2,1,1,1,0.95", BUSES[2]]
    model = raw(bus=buses, generator=[generator(1, 300), generator(2, 0).replace("1.0,0", "1.03,1")])
    assert (model.buses.held_pu[1], model.notes[1:]) == (approx(1.03), ())


def test_a_wind_machines_power_factor_gives_its_limits_or_its_mvar(raw):
    def with_wind(mode, factor):
        return raw(generator=[generator(1, 200), f"{generator(2, 100)},0,1,0,1,0,1,{mode},{factor}"]).buses

    assert with_wind(2, 0.8).mvar_range[1] == approx([-75, 75])
    assert (with_wind(3, -0.8).fixed_mvar[1], np.isnan(with_wind(3, -0.8).held_pu[1])) == (approx(75), True)
    with pytest.raises(InputError, match=r"line 12: in this generator, the power factor WPF is 0"):
        with_wind(3, 0)


@pytest.mark.parametrize(("fed_mw", "factor", "drawn_mvar"), [(-200, 0.8, 150), (200, 0.8, -150), (200, -0.8, 150)])
def test_the_mvar_of_a_vsc_have_the_sign_of_its_mw(raw, fed_mw, factor, drawn_mvar):
    model = raw(
        vsc=["'V',1,0", "1,1,2,320,0.8,0,0,0,400", f"3,2,2,{fed_mw},{factor},0,0,0,400"], generator=[generator(2, 300)]
    )
    assert model.buses.fixed_mvar == approx([0.75 * fed_mw, 0, drawn_mvar])


def test_a_lone_vsc_is_named(raw):
    assert warned(raw(vsc=["'V',1,0", "1,0,1,320,1", "3,1,1,320,1"]), "the other holds no voltage here: V")


def bridge_mvar(power_mw, angle_deg, kiloamperes, ohms, valve_kv):
    """From the fundamental of the current's wave, which rises during the overlap and falls 120° later."""
    start, moments = np.radians(angle_deg), np.linspace(0, 2 * np.pi, 100_000, endpoint=False)

    def risen(since):
        share = (np.cos(start) - np.cos(np.clip(since, start, np.pi))) * valve_kv / (2**0.5 * ohms * kiloamperes)
        return np.minimum(share, 1)

    wave = risen(moments) - risen(moments - 2 * np.pi / 3)
    return power_mw * np.tan(-np.angle(wave @ np.exp(-1j * moments)) - np.pi / 3)


@pytest.mark.parametrize(("limits", "angle_deg"), [("90,5", 20), ("30,25", 25), ("12,15", 15)])
def test_an_lcc_draws_the_mvar_of_its_bridges(raw, limits, angle_deg):
    """200 MW at 400 kV, on two bridges of 30 Ω. The tap is that for 20°, and moves if that is out of range."""

    def valve_kv(angle_deg):
        return (200 + 3 / np.pi * 30 * 0.5) / np.cos(np.radians(angle_deg)) * np.pi / 18**0.5

    ends = [f"{bus},2,{limits},0,30,230,0.8,{230 * 0.8 / valve_kv(20)}" for bus in (1, 3)]
    model = raw(dc=["'D',1,0,200,400,0,0,0,'I',0,20,1", *ends])
    mvar = bridge_mvar(200, angle_deg, 0.5, 30, valve_kv(angle_deg))
    assert (model.buses.fixed_mvar, warned(model, "a guess")) == (approx([mvar, 0, mvar], abs=0.05), False)


@pytest.mark.parametrize("bridge", ["0,20,15,0,0,0", "2,20,15,0,30,230,0.8,1,1.2,0.8,0.01,0,0,0,'1',2"])
def test_an_lcc_that_the_equations_do_not_cover_is_named(raw, bridge):
    assert warned(raw(dc=["'D',1,0,200,400,0,0,0,'I',0,20,1", f"1,{bridge}", f"3,{bridge}"]), "are a guess")


def test_a_line_between_base_voltages_is_as_the_file_has_it(raw):
    lines = [branch(1, 2), "1,3,'1',0.005,0.02,0,250", "3,2,'1',0.005,0.02,0.1,250"]
    found = raw(bus=[*BUSES[:2], "3,'CITY',138,1"], branch=lines).branches
    assert (found.impedance[1:], found.ratio.tolist()) == (approx([0.005 + 0.02j] * 2), [1, 1, 1])
    assert (found.end_shunts[1].tolist(), found.end_shunts[2]) == ([0, 0], approx([0.05j, 0.05j]))


@pytest.mark.parametrize(
    ("winding", "table", "varying"),
    [
        ({}, [], ()),
        ({"control": 5}, [], (4,)),
        ({"table": 1}, ["1,-30,2,0,1,30,2"], (4,)),
        ({"table": 1}, ["1,-30,2,30,2"], ()),
    ],
)
def test_the_psts_of_a_raw_file_whose_taps_change_more_than_the_angle(raw, winding, table, varying):
    assert raw(transformer=[pst(**winding)], table=table).varying_psts == varying


def test_the_psts_of_a_ucte_file_whose_taps_change_more_than_the_angle(read_text):
    table = "##TT\n" + "".join(f"DSOUTH1  DNORTH1  1   {tap:3} 0.0000 {10 + tap:6.3f} 0.000 0.000\n" for tap in (0, 1))
    texts = ucte_text(), ucte_text().replace("SYMM", "ASYM"), ucte_text() + table
    assert [read_text("grid.uct", text).ac.varying_psts for text in texts] == [(), (3,), (3,)]


def test_a_ucte_node_below_the_lowest_code_has_the_voltage_of_its_winding(read_text):
    grid = read_text(
        "grid.uct",
        """##C 2007.05.01\n##N\n##ZDE
DPLANT71              0 2  10.71     0.0     0.0  -100.0     0.0     0.0  -500.0   999.0  -999.0
DNORTH71              0 0   0.00     0.0     0.0     0.0     0.0
DNORTH11              0 0   0.00   100.0     0.0     0.0     0.0
##L
DPLANT71 DNORTH71 1 0  0.000  0.050    0.000   8000
##T
DNORTH11 DNORTH71 1 0 400.0 10.50 600.0  0.000 30.000    0.000  0.000   1000
""",
    )
    found = own_flow(grid, grid.buses.number[grid.generators.bus[0]])
    assert (sorted(found.model.buses.base_kv), np.nanmax(found.model.buses.held_pu)) == (
        [10.5, 10.5, 380],
        approx(1.02),
    )
    assert grid.branches.rating_mw[0, 0] == approx(3**0.5 * 10.5 * 8)


@pytest.fixture
def cgmes():
    model = Cgmes()
    model.hold_voltage()
    sizes = {"LinearShuntCompensator_bPerSection": 1e-4, "LinearShuntCompensator_gPerSection": 0}
    sizes |= {"ShuntCompensator_maximumSections": 5, "ShuntCompensator_normalSections": 1, "ShuntCompensator_nomU": 400}
    model.equipment("LinearShuntCompensator", "Bank", "City", **sizes)
    own = {"capacitiveRating": 500, "inductiveRating": -500, "slope": 0, "voltageSetPoint": 400}
    own["sVCControlMode"] = "cim:SVCControlMode.voltage"
    model.equipment("StaticVarCompensator", "SVC", "City", **{f"StaticVarCompensator_{k}": v for k, v in own.items()})
    return model


@pytest.mark.parametrize("running", [True, False])
def test_cgmes_compensators_count_while_in_service(cgmes, tmp_path, running):
    state = {"RegulatingCondEq_controlEnabled": "false", "Equipment_inService": str(running).lower()}
    cgmes.state("LinearShuntCompensator", "Bank", ShuntCompensator_sections=3, **state)
    cgmes.state("StaticVarCompensator", "SVC", StaticVarCompensator_q=-40, **state)
    model = read(cgmes.save(tmp_path)).ac
    assert (model.buses.shunt.sum(), model.buses.fixed_mvar.sum()) == (approx(48j * running), -40 * running)
    assert model.notes == ()


def test_what_the_ac_model_of_cgmes_misses_is_named(cgmes, tmp_path):
    steps = {"lowStep": 1, "highStep": 5, "neutralStep": 3, "normalStep": 3, "ltcFlag": "true", "neutralU": 400}
    ratio = {"RatioTapChanger_TransformerEnd": "#TransformerEnd1", "RatioTapChanger_stepVoltageIncrement": 1}
    cgmes.add("RatioTapChanger", "Ratio", **ratio, **{f"TapChanger_{name}": own for name, own in steps.items()})
    cgmes.state("RatioTapChanger", "Ratio", TapChanger_step=5)
    cgmes.state("LinearShuntCompensator", "Bank", ShuntCompensator_sections=3)
    cgmes.equipment("CsConverter", "Bridge", "City")
    cgmes.add("LoadResponseCharacteristic", "Heaters", LoadResponseCharacteristic_pConstantImpedance=1)
    cgmes.state("EnergyConsumer", "Load", "EQ", EnergyConsumer_LoadResponse="#Heaters")
    model = read(cgmes.save(tmp_path)).ac
    assert warned(model, "no whole step: PowerTransformer Transformer, LinearShuntCompensator Bank")
    assert warned(model, "gives none: CsConverter Bridge")
    assert any("at any: EnergyConsumer Load" in note for note in model.notes)


def test_a_battery_holds_its_voltage_and_nothing_deprecated_is_read(read_text, monkeypatch):
    battery = '<battery id="Store" targetP="0" targetQ="5" minP="-20" maxP="20" bus="B" connectableBus="B"/>'
    space = "http://www.powsybl.org/schema/iidm/ext/voltage_regulation/1_1"
    regulation = '<v:voltageRegulation voltageRegulatorOn="true" targetV="408"/>'
    text = xiidm_text().replace('iidm/1_16"', f'iidm/1_17" xmlns:v="{space}"').replace("<load ", f"{battery}<load ")
    text = text.replace("</network>", f'<extension id="Store">{regulation}</extension></network>')
    monkeypatch.setattr(libraries, "_silenced", nullcontext)
    with warnings.catch_warnings(action="error"):
        assert ac_model_of(read_text("grid.xiidm", text)).buses.held_pu[1] == approx(1.02)

"""The AC model of the operators' formats, against pypowsybl's AC load flow."""

import numpy as np
import pytest
from pytest import approx

from pstray.ac.model import ac_model_of
from pstray.errors import InputError
from pstray.grid.options import GridOptions
from pstray.grid.readers.powsybl import network as reader
from pstray.grid.readers.powsybl.files import contents
from pstray.scenarios.snapshots.reading import read_snapshots
from tests.ac.own_hour import own_flow
from tests.grid.readers.helpers import read
from tests.grid.readers.operator_files import IGNORE_OLD_COLUMNS, coupled_ucte_text, xiidm_text
from tests.grid.readers.operators.psse_files import pst, raw_text

pypowsybl = pytest.importorskip("pypowsybl")
pytestmark = IGNORE_OLD_COLUMNS


def solved_by_powsybl(path, grid, remote_control=False):
    """Its solved model, and the number of its slack bus. Generators and LCC converters do what they do here."""
    model = reader._model(contents(path), path.name, GridOptions(file=str(path)))
    network, buses, ac = model.network, model.table("buses"), grid.ac.buses
    for kind in () if remote_control else ("generators", "static_var_compensators"):
        table = model.table(kind)
        for key, bus in zip(table.index, model.bus(table), strict=True):
            if table.regulated_bus_id[key] != table.bus_id[key] and ac.held_pu[bus] > 0:
                update, kilovolts = getattr(network, f"update_{kind}"), ac.held_pu[bus] * ac.base_kv[bus]
                update(id=key, **{"local_target_v" if "local_target_v" in table else "target_v": kilovolts})
                update(id=key, regulated_element_id=key)
    for link, drawn_mw in model.supplement.link_draws_mw.items():
        for side, mw in zip("12", drawn_mw, strict=True):
            if (key := model.table("hvdc_lines").at[link, f"converter_station{side}_id"]).startswith("Lcc"):
                factor = abs(mw) / np.hypot(mw, model.supplement.drawn_mvar[key])
                network.update_lcc_converter_stations(id=key, power_factor=factor)
    generators = grid.generators
    slack = grid.buses.number[generators.bus[np.argmax(generators.output_mw * generators.in_service)]]
    options = {
        "slackBusSelectionMode": "NAME",
        "slackBusesIds": buses.index[ac.number.tolist().index(slack)],
        "generatorsWithZeroMwTargetAreNotStarted": "false",
        "newtonRaphsonConvEpsPerEq": "1e-8",
        "svcVoltageMonitoring": "false",
    }
    parameters = pypowsybl.loadflow.Parameters(
        voltage_init_mode=pypowsybl.loadflow.VoltageInitMode.DC_VALUES,
        distributed_slack=False,
        use_reactive_limits=False,
        hvdc_ac_emulation=False,
        read_slack_bus=False,
        component_mode=pypowsybl.loadflow.ComponentMode.ALL_CONNECTED,
        provider_parameters=options,
    )
    assert any(part.status.name == "CONVERGED" for part in pypowsybl.loadflow.run_ac(network, parameters))
    return type(model)(network, model.supplement), slack


def ends_of_branches(model):
    """By identifier and winding: the complex power and the current at both ends; nan at a star point."""

    def at(row, column="{}"):
        p, q, i = (getattr(row, column.format(name)) for name in "pqi")
        return complex(p, q), i

    ends = {}
    for kind in ("lines", "2_windings_transformers"):
        ends |= {(row.Index, ""): (at(row, "{}1"), at(row, "{}2")) for row in model.table(kind).itertuples()}
    for row in model.table("3_windings_transformers").itertuples():
        ends |= {(row.Index, side): (at(row, "{}" + side), (np.nan, np.nan)) for side in "123"}
    halves = {row.Index: row for row in model.table("boundary_lines").itertuples()}
    ends |= {(key, ""): (at(row), at(row, "boundary_{}")) for key, row in halves.items()}
    for row in model.table("tie_lines").itertuples():
        ends[row.Index, ""] = at(halves[row.boundary_line1_id]), at(halves[row.boundary_line2_id])
    return ends


def differences(path, remote_control=False, **options):
    """The largest ones: in MVA at an end, in loading, in per unit of voltage, and in MW of the branches' losses."""
    grid = read(path, **options)
    model, slack = solved_by_powsybl(path, grid, remote_control)
    found, ends = own_flow(grid, slack), ends_of_branches(model)
    rows, own = reader.branch_rows(model, GridOptions(file=str(path), **options), ""), grid.branches.number - 1
    power, amperes = np.array([ends[rows.key[row], rows.side[row]] for row in own]).T
    kilovolts = found.model.buses.base_kv[[grid.branches.from_bus, grid.branches.to_bus]]
    load = np.where(rows.end_quantity[own].T == "CURRENT", amperes.real * kilovolts * 3**0.5 / 1000, abs(power))
    loading = np.nanmax(load / rows.end_rating_mw[own, :, 0].T, axis=0)
    voltages = dict(
        zip(grid.ac.buses.number, model.table("buses").v_mag / grid.ac.buses.base_kv[: model.n_buses], strict=False)
    )
    error = found.power[:, 0] - power
    return (
        np.nanmax(abs(error)),
        abs(found.load_mw[0] / grid.branches.rating_mw[:, 0] - loading).max(),
        np.nanmax(abs(found.magnitude[0] - [voltages.get(number, np.nan) for number in grid.buses.number])),
        abs(np.nansum(error.sum(axis=0).real)),
    )


@pytest.mark.parametrize(
    "name",
    ["MicroGrid_Merged_3.0.zip", "TestCase12Nodes_with_Xnodes.uct", "twoTerminalDc.raw", "ThreeMIB_T3W_phase.raw"],
)
def test_real_files_have_the_flows_of_pypowsybl(real_data, name):
    mva, loading, voltage, losses = differences(real_data / "operator-formats" / name)
    assert max(mva, losses) < 1e-3 and max(loading, voltage) < 1e-6


@pytest.mark.parametrize("name", ["IEEE300Bus.raw", "twoTerminalDc.raw", "IEEE_14_bus_rev35.raw"])
def test_real_files_have_their_own_solved_voltages(real_data, name):
    grid = read(real_data / "operator-formats" / name)
    slack = grid.buses.number[grid.generators.bus[grid.generators.output_mw.argmax()]]
    found, in_file = own_flow(grid, slack, reactive_limits=True).magnitude[0], abs(grid.ac.solved)
    assert found == approx(in_file[np.isin(grid.ac.buses.number, grid.buses.number)], abs=0.006)


def small_xiidm():
    """Unequal nominal voltages, a line with an open end, and a device of each kind that feeds in Mvar."""
    at_b = 'bus="B" connectableBus="B"'
    limits = '<minMaxReactiveLimits minQ="-50" maxQ="70"/>'
    devices = f"""<battery id="Battery" targetP="10" targetQ="15" minP="-20" maxP="20" {at_b}>{limits}</battery>
<shuntCompensator id="Bank" sectionCount="2" voltageRegulatorOn="false" {at_b}>
<shuntLinearModel bPerSection="3e-4" gPerSection="1e-5" maximumSectionCount="3"/></shuntCompensator>
<staticVarCompensator id="SVC" bMin="-0.01" bMax="0.01" reactivePowerSetpoint="-25" regulationMode="REACTIVE_POWER"
 regulating="true" {at_b}/>
<boundaryLine id="Abroad" p0="40" q0="20" r="1" x="9" g="1e-6" b="1e-4" {at_b}/>"""
    open_line = """<line id="Open" r="0" x="30" g1="0" b1="2e-4" g2="0" b2="1e-4"
 voltageLevelId1="VA" connectableBus1="A" voltageLevelId2="VB" bus2="B" connectableBus2="B"/>"""
    far_end = (
        '<operationalLimitsGroup2 id="WINTER"><activePowerLimits permanentLimit="1300"/></operationalLimitsGroup2>'
    )
    text = xiidm_text("WINTER")
    for old, new in {
        'voltageRegulatorOn="false"': 'voltageRegulatorOn="true" targetV="410"',
        'connectableBus="A"/>': f'connectableBus="A">{limits}</generator>',
        '"VB" nominalV="400"': '"VB" nominalV="380" lowVoltageLimit="342" highVoltageLimit="418"',
        'p0="900" q0="0"': 'p0="900" q0="180"',
        "<load ": f"{devices}<load ",
        'r="0" x="16" g="0" b="0" ratedU1="400"': 'r="0.5" x="16" g="1e-6" b="-2e-5" ratedU1="405"',
        'r="0" x="0" g="0" b="0" rho="1"': 'r="10" x="5" g="20" b="30" rho="1.02"',
        'r="0" x="16" g1="0" b1="0" g2="0" b2="0"': 'r="2" x="16" g1="2e-6" b1="1e-4" g2="0" b2="3e-4"',
        "</line>": f"{far_end}</line>{open_line}",
        "activePowerLimits": "apparentPowerLimits",
    }.items():
        assert old in text
        text = text.replace(old, new)
    return text


def test_a_small_file_has_the_flows_and_limits_of_pypowsybl(tmp_path):
    (path := tmp_path / "grid.xiidm").write_text(small_xiidm())
    assert max(differences(path)) < 1e-4
    grid = read(path)
    model = ac_model_of(grid)
    assert model.buses.shunt.real == approx([0, 2e-5 * 380**2, 0])
    assert grid.buses.fixed_load_mw - model.buses.shunt.real == approx([0, -10, 40])
    assert (model.buses.mvar_range[0], model.buses.voltage_range_pu[1]) == (approx([-50, 70]), approx([0.9, 1.1]))
    assert model.branches.end_ratings[0] == approx([1, 2])


def test_a_rated_coupler_is_a_branch_with_a_current_limit(tmp_path):
    (path := tmp_path / "grid.uct").write_text(coupled_ucte_text(1000))
    assert max(differences(path)) < 1e-3


def test_what_the_scan_of_a_raw_file_corrects(read_text):
    load = "3,'1',1,1,1,300,50,0,10,0,-20,1,1,0,100,30,1"
    transformer = pst(35, table=1).replace("\n0,0.1,", "\n0.01,0.1,")
    table = "1,-30,2,0,30,2,0,0,0,0"
    model = ac_model_of(read_text("grid.raw", raw_text(35, load=[load], transformer=[transformer], table=[table])))
    assert model.buses.mvar_per_mw[model.buses.number == 3] == approx((50 + 10 + 20 - 30) / 200)
    assert model.branches.impedance[3] == approx(0.02 + 0.2j)
    assert model.branches.rates_current.tolist() == [True, True, True, False]
    assert (model.branches.end_ratings == 1).all()
    assert any("constant current or admittance" in note for note in model.notes)


@pytest.mark.parametrize(
    ("old", "new", "lack"),
    [
        ('"true" targetV="410"', '"false"', "grid.xiidm: no generator in service holds a voltage. Switch on"),
        (' q0="180"', "", "grid.xiidm: the reactive power of L is missing. Give it"),
    ],
)
def test_a_lack_only_matters_in_ac(read_text, old, new, lack):
    grid = read_text("grid.xiidm", small_xiidm().replace("STEADY_STATE_HYPOTHESIS", "EQUIPMENT").replace(old, new))
    assert not any(lack in note for note in grid.notes)
    with pytest.raises(InputError, match=lack):
        ac_model_of(grid)


def test_mvar_do_not_follow_the_held_power_that_snapshots_count_as_load(tmp_path):
    for hour, battery_mw in enumerate((10, -20)):
        (tmp_path / f"{hour}.xiidm").write_text(small_xiidm().replace('targetP="10"', f'targetP="{battery_mw}"'))
    grid = read(tmp_path / "0.xiidm")
    own, common = (
        ac_model_of(grid),
        ac_model_of(read_snapshots(grid, GridOptions(file=""), str(tmp_path / "*.xiidm")).grid),
    )
    assert (own.buses.mvar_per_mw[1], common.buses.mvar_per_mw[1]) == (approx(0.2), 0)
    assert common.buses.fixed_mvar - own.buses.fixed_mvar == approx([0, 180, 0])
    assert any("own voltage set points, Mvar, shunts and ratios are not used" in note for note in common.notes)

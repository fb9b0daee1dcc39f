"""Small UCTE and XIIDM grids, written as text, and pypowsybl's own flows."""

import numpy as np
import pytest

from pstray.grid.readers.powsybl.model import distinct_names
from pstray.notes import warnings_and_others

# Where pypowsybl is the peer, it is called with the names that 1.16 knows too.
IGNORE_OLD_COLUMNS = pytest.mark.filterwarnings("ignore:Column .* is deprecated:DeprecationWarning")
NODES = {"DNORTH1 ": (0, 900), "DMIDDL1 ": (200, 0), "DSOUTH1 ": (700, 100)}  # load, generation
LINES = (("DNORTH1 ", "DMIDDL1 ", 1000), ("DMIDDL1 ", "DSOUTH1 ", 1000), ("DSOUTH1 ", "XBORDE1 ", 500))


def warned(grid, text):
    return any(text in note for note in warnings_and_others(grid.notes)[0])


def _node(code, load=0, generation=0, limit=2000):
    limits = f" {0:7.1f} {-limit:7.1f} {999:7.1f} {-999:7.1f}" if generation else ""
    kind = "2 400.00" if generation else "0       "
    return f"{code} {'':12} 0 {kind} {load:7.1f} {0:7.1f} {-generation:7.1f} {0:7.1f}{limits}"


def _line(start, end, amperes, reactance=10, status=0):
    return f"{start} {end} 1 {status} 0.0000 {reactance:6.3f} 0.000000 {amperes:6}"


def ucte_text(nodes=NODES, lines=LINES, tap=0, export=100, limit=2000, reactance=10):
    """Three nodes in a ring that a PST closes, and a line abroad. Lines end in their current limit."""
    return "\n".join(
        [
            "##C 2007.05.01\n##N\n##ZDE",
            *(_node(code, *power, limit) for code, power in nodes.items()),
            "##ZXX",
            _node("XBORDE1 ", export, 0),
            "##L",
            *(_line(*line, reactance) for line in lines),
            "##T\nDSOUTH1  DNORTH1  1 0 400.0 400.0 1000. 0.0000 10.000 0.000000 0.0000   2000",
            f"##R\nDSOUTH1  DNORTH1  1 {'':18} 1.000 90.00 10 {tap:3} {'':5} SYMM\n",
        ]
    )


def tied_ucte_text(at_x_node=0):
    """Six tie lines of 100 to 600 A, whose X-nodes are not in the order of their names."""
    points = [f"XDE_FR1{n}" for n in "415263"]
    nodes = ["##ZDE", _node("DNORTH11", 0, 900), "##ZFR", _node("FCITY_11", 900), "##ZXX"]
    nodes += [_node(point, at_x_node) for point in points]
    lines = [_line(end, point, 100 * n) for n, point in enumerate(points, start=1) for end in ("DNORTH11", "FCITY_11")]
    return "\n".join(["##C 2007.05.01\n##N", *nodes, "##L", *lines, ""])


def coupled_ucte_text(amperes):
    """A triangle of equal lines that a busbar coupler closes, and an idle line abroad."""
    nodes = [_node("DCITY_11", 900), _node("DCITY_12"), _node("DNORTH11", 0, 900), _node("DEAST_11")]
    ends = [("DNORTH11", "DEAST_11"), ("DEAST_11", "DCITY_12"), ("DNORTH11", "DCITY_11"), ("DEAST_11", "XBORDE11")]
    lines = [_line("DCITY_11", "DCITY_12", amperes, 0, status=2), *(_line(*pair, 2000) for pair in ends)]
    return "\n".join(["##C 2007.05.01\n##N\n##ZDE", *nodes, "##ZXX", _node("XBORDE11"), "##L", *lines, ""])


def xiidm_text(selected=""):
    """A line with two sets of limits, beside a PST at the middle one of three taps."""
    ends = " ".join(f'voltageLevelId{n}="V{bus}" bus{n}="{bus}" connectableBus{n}="{bus}"' for n, bus in ("1A", "2B"))
    sets = "".join(
        f'<operationalLimitsGroup1 id="{name}"><activePowerLimits permanentLimit="{permanent}">'
        f'<temporaryLimit name="T" acceptableDuration="600" value="{brief}"/></activePowerLimits>'
        "</operationalLimitsGroup1>"
        for name, permanent, brief in (("SUMMER", 450, 800), ("WINTER", 650, 700))
    )
    steps = "".join(f'<step r="0" x="0" g="0" b="0" rho="1" alpha="{alpha}"/>' for alpha in (-5, 1, 10))
    selection = selected and f'selectedOperationalLimitsGroupIds1="{selected}"'
    return f"""<network xmlns="http://www.powsybl.org/schema/iidm/1_16" id="two" caseDate="2025-01-15T10:30:00Z"
 forecastDistance="0" sourceFormat="test" minimumValidationLevel="STEADY_STATE_HYPOTHESIS">
<substation id="S">
<voltageLevel id="VA" nominalV="400" topologyKind="BUS_BREAKER">
<busBreakerTopology><bus id="A"/></busBreakerTopology>
<generator id="G" energySource="OTHER" minP="0" maxP="1500" voltageRegulatorOn="false"
 targetP="900" targetQ="0" bus="A" connectableBus="A"/>
</voltageLevel><voltageLevel id="VB" nominalV="400" topologyKind="BUS_BREAKER">
<busBreakerTopology><bus id="B"/></busBreakerTopology>
<load id="L" loadType="UNDEFINED" p0="900" q0="0" bus="B" connectableBus="B"/>
</voltageLevel>
<twoWindingsTransformer id="PST" r="0" x="16" g="0" b="0" ratedU1="400" ratedU2="400" {ends}>
<phaseTapChanger lowTapPosition="4" tapPosition="5" loadTapChangingCapabilities="true"
 regulationMode="CURRENT_LIMITER" regulating="false">{steps}</phaseTapChanger>
</twoWindingsTransformer>
</substation>
<line id="Line" r="0" x="16" g1="0" b1="0" g2="0" b2="0" {ends} {selection}>{sets}</line>
</network>"""


def powsybl_flows(network):
    """MW at the first end of each branch, by its name here. Loads take up the imbalance first."""
    loadflow = pytest.importorskip("pypowsybl").loadflow
    parameters = loadflow.Parameters(distributed_slack=False, hvdc_ac_emulation=False, read_slack_bus=False)
    _shunts_as_fictitious_loads(network)
    result = loadflow.run_dc(network, parameters)
    result = next(part for part in result if part.synchronous_component_num == 0)
    main, loads = network.get_buses().query("synchronous_component == 0"), network.get_loads()
    loads = loads[loads.bus_id.isin(main.index)]
    factor = 1 - result.slack_bus_results[0].active_power_mismatch / loads.p0.sum()
    network.update_loads(id=loads.index, p0=loads.p0 * factor)
    loadflow.run_dc(network, parameters)
    halves = network.get_boundary_lines()
    ties = network.get_tie_lines()
    parts = [(table, table.p1) for table in (network.get_lines(), network.get_2_windings_transformers())]
    parts += [(ties, halves.p[ties.boundary_line1_id]), (halves[~halves.paired], halves.p[~halves.paired])]
    names = distinct_names(*(np.concatenate([of(table) for table, _ in parts]) for of in (_names, _keys)))
    flows = dict(zip(names, np.concatenate([flow for _, flow in parts]), strict=True))
    for row in network.get_3_windings_transformers().itertuples():
        flows |= {f"{(row.name or row.Index).strip()} winding {side}": getattr(row, f"p{side}") for side in "123"}
    return flows


def _shunts_as_fictitious_loads(network):
    """Its DC power flow leaves their conductance out."""
    shunts, kilovolts = network.get_shunt_compensators().query("connected"), network.get_voltage_levels().nominal_v
    drawn = (shunts.g * kilovolts[shunts.voltage_level_id].to_numpy() ** 2).groupby(shunts.bus_id).sum()
    for bus, power in drawn[drawn != 0].items():
        network.update_buses(id=bus, fictitious_p0=power)


def _names(table):
    return table["name"].tolist()


def _keys(table):
    return table.index.tolist()

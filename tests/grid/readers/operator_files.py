"""A small UCTE grid, written column by column, and pypowsybl's own flows."""

import numpy as np
import pytest

from pstray.grid.readers.powsybl.model import distinct_names

NODES = {"DNORTH1 ": (0, 900), "DMIDDL1 ": (200, 0), "DSOUTH1 ": (700, 100)}  # load, generation
LINES = (("DNORTH1 ", "DMIDDL1 ", 1000), ("DMIDDL1 ", "DSOUTH1 ", 1000), ("DSOUTH1 ", "XBORDE1 ", 500))


def ucte_text(nodes=NODES, lines=LINES, tap=0, export=100, limit=2000, reactance=10):
    """Three nodes in a ring that a PST closes, and a line abroad. Lines end in their current limit."""

    def node(code, load, generation):
        limits = f" {0:7.1f} {-limit:7.1f} {999:7.1f} {-999:7.1f}" if generation else ""
        kind = "2 400.00" if generation else "0       "
        return f"{code} {'':12} 0 {kind} {load:7.1f} {0:7.1f} {-generation:7.1f} {0:7.1f}{limits}"

    return "\n".join(
        [
            "##C 2007.05.01\n##N\n##ZDE",
            *(node(code, *power) for code, power in nodes.items()),
            "##ZXX",
            node("XBORDE1 ", export, 0),
            "##L",
            *(f"{start} {end} 1 0 0.0000 {reactance:6.3f} 0.000000 {amperes:6}" for start, end, amperes in lines),
            "##T\nDSOUTH1  DNORTH1  1 0 400.0 400.0 1000. 0.0000 10.000 0.000000 0.0000   2000",
            f"##R\nDSOUTH1  DNORTH1  1 {'':18} 1.000 90.00 10 {tap:3} {'':5} SYMM\n",
        ]
    )


def powsybl_flows(network):
    """MW at the first end of each branch, by its name here. Loads take up the imbalance first."""
    loadflow = pytest.importorskip("pypowsybl").loadflow
    parameters = loadflow.Parameters(distributed_slack=False, hvdc_ac_emulation=False, read_slack_bus=False)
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


def _names(table):
    return table["name"].tolist()


def _keys(table):
    return table.index.tolist()

"""The branches of a pandapower network in AC, with those that are open at one end. B branches, live or not."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Bools, Complexes, Floats, Ints
from pstray.grid.ac_model import AcBranches
from pstray.grid.readers.assembly import COMMON_BASE_MVA
from pstray.grid.readers.frames import flags, numbers
from pstray.grid.readers.pandapower.branches import SWITCH_OHM, conducts, open_switches, switches_with_impedance
from pstray.grid.readers.pandapower.model import Equivalents
from pstray.grid.readers.pandapower.topology import Topology, element_names


@dataclass(frozen=True, eq=False)
class Stubs:
    """Branches in service that are open at one end. Each is a shunt at the other."""

    name: list[str]
    bus: Ints
    shunt: Complexes  # at 1 per unit: MW drawn + j Mvar fed in


@dataclass(frozen=True, eq=False)
class _End:
    """One end of each element of a table."""

    bus: Ints
    connected: Bools
    rating: Floats  # as a multiple of the branch's


@dataclass(frozen=True, eq=False)
class _Block:
    name: list[str]
    ends: tuple[_End, _End]
    rates_current: bool = True


def ac_branches(topology: Topology, model: Equivalents) -> tuple[AcBranches, Stubs]:
    windings = (_winding(topology, side) for side in ("hv", "mv", "lv"))
    switches, switch_impedance = _switches(topology)
    blocks = [_lines(topology), _transformers(topology), *windings, _impedances(topology), switches]
    names = [name for block in blocks for name in block.name]
    bus, connected, rating = (
        np.concatenate([np.column_stack([getattr(end, column) for end in block.ends]) for block in blocks])
        for column in ("bus", "connected", "rating")
    )
    branches = AcBranches(
        number=np.arange(1, len(names) + 1),
        impedance=np.append(model.resistance + 1j * model.reactance, switch_impedance) * COMMON_BASE_MVA,
        ratio=np.append(model.tap, np.ones(len(switch_impedance))),
        end_shunts=np.vstack([model.end_shunts, np.zeros((len(switch_impedance), 2))]) / COMMON_BASE_MVA,
        rates_current=np.concatenate([np.full(len(block.name), block.rates_current) for block in blocks]),
        end_ratings=rating,
    )
    rows, side = np.nonzero(connected & ~connected[:, ::-1])
    near, far = branches.end_shunts[rows, side], branches.end_shunts[rows, 1 - side]
    admittance = near + far / (1 + branches.impedance[rows] * far)
    admittance /= np.where(side == 0, branches.ratio[rows] ** 2, 1.0)
    return branches, Stubs([names[row] for row in rows], bus[rows, side], admittance * COMMON_BASE_MVA)


def _bus_kv(topology: Topology, kind: str, column: str) -> Floats:
    return numbers(topology.net.bus, "vn_kv")[topology.rows(kind, column)]


def _end(topology: Topology, kind: str, column: str, switch_type: str, rated_kv: Floats) -> _End:
    """The branch's rating is its current at `rated_kv`."""
    table, switches = topology.net[kind], open_switches(topology, switch_type)
    opened = set(zip(switches["element"], switches["bus"], strict=True))
    closed = np.array([pair not in opened for pair in table[column].items()], dtype=bool)
    bus, live = topology.ends(kind, column)
    return _End(bus, live & closed & conducts(table), _bus_kv(topology, kind, column) / rated_kv)


def _only_where(end: _End, rows: Bools) -> _End:
    return _End(end.bus, end.connected & rows, end.rating)


def _lines(topology: Topology) -> _Block:
    """As in pandapower, a line to a bus that is out of service is open there."""
    rated_kv = _bus_kv(topology, "line", "from_bus")
    start, end = (_end(topology, "line", column, "l", rated_kv) for column in ("from_bus", "to_bus"))
    return _Block(element_names(topology.net, "line"), (start, end))


def _transformers(topology: Topology) -> _Block:
    """A transformer to a bus that is out of service is out of service itself."""
    table = topology.net.trafo
    live = topology.ends("trafo", "hv_bus")[1] & topology.ends("trafo", "lv_bus")[1]
    start, end = (_end(topology, "trafo", f"{side}_bus", "t", numbers(table, f"vn_{side}_kv")) for side in ("hv", "lv"))
    return _Block(element_names(topology.net, "trafo"), (_only_where(start, live), _only_where(end, live)))


def _winding(topology: Topology, side: str) -> _Block:
    """Its rating holds at its terminal, and not at the star point."""
    table = topology.net.trafo3w
    terminal = _end(topology, "trafo3w", f"{side}_bus", "t3", numbers(table, f"vn_{side}_kv"))
    star = _End(topology.star_points, topology.ends("trafo3w", f"{side}_bus")[1], np.full(len(table), np.inf))
    names = [f"{name} ({side})" for name in element_names(topology.net, "trafo3w")]
    return _Block(names, (terminal, star) if side == "hv" else (star, terminal))


def _impedances(topology: Topology) -> _Block:
    (start, start_live), (end, end_live) = (topology.ends("impedance", side) for side in ("from_bus", "to_bus"))
    live, same = start_live & end_live, np.ones(len(start))
    ends = (_End(start, live, same), _End(end, live, same))
    return _Block(element_names(topology.net, "impedance"), ends, rates_current=False)


def _switches(topology: Topology) -> tuple[_Block, Complexes]:
    """The switches between buses that have an impedance, and that impedance per unit of 1 MVA."""
    net = topology.net
    table = net.switch[switches_with_impedance(net)]
    start, end = (net.bus.index.get_indexer(table[side]) for side in ("bus", "element"))
    voltage_kv, closed = numbers(net.bus, "vn_kv"), flags(table, "closed", True)
    first, second = (
        _End(topology.bus_of_row[rows], closed, voltage_kv[rows] / voltage_kv[start]) for rows in (start, end)
    )
    impedance = numbers(table, "z_ohm") * SWITCH_OHM / voltage_kv[start] ** 2
    return _Block([f"switch {index}" for index in table.index], (first, second)), impedance

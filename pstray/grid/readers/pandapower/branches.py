"""The branches of a pandapower network: lines, transformers, impedances, and switches with an impedance."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.grid.network import Branches
from pstray.grid.readers.assembly import susceptance_of
from pstray.grid.readers.frames import Frame, flags, numbers
from pstray.grid.readers.pandapower.model import Model
from pstray.grid.readers.pandapower.topology import Topology, element_names

# pandapower gives a switch's impedance an R/X of 2.
_SWITCH_X_OVER_Z = 1 / np.sqrt(5)


@dataclass(frozen=True, eq=False)
class _Block:
    name: list[str]
    start: Ints
    end: Ints
    live: Bools
    rating_mw: Floats


def pandapower_branches(topology: Topology, model: Model) -> tuple[Branches, Floats]:
    """The branches in service, and their tap ratios."""
    switches, switch_reactance = _switches(topology)
    windings = (_winding(topology, side) for side in ("hv", "mv", "lv"))
    blocks = [_lines(topology), _transformers(topology), *windings, _impedances(topology), switches]
    live = np.concatenate([block.live for block in blocks])
    tap = np.concatenate([model.tap, np.ones(len(switch_reactance))])[live]
    rating = np.concatenate([block.rating_mw for block in blocks])[live]
    branches = Branches(
        number=np.flatnonzero(live) + 1,
        name=tuple(compress((name for block in blocks for name in block.name), live)),
        from_bus=np.concatenate([block.start for block in blocks])[live],
        to_bus=np.concatenate([block.end for block in blocks])[live],
        susceptance=susceptance_of(1.0, np.concatenate([model.reactance, switch_reactance])[live] * tap),
        shift_deg=np.concatenate([model.shift_deg, np.zeros(len(switch_reactance))])[live],
        rating_mw=np.column_stack([np.where(rating == 0, np.inf, rating)] * 3),
    )
    return branches, tap


def _usable_share(table: Frame) -> Floats:
    return numbers(table, "max_loading_percent", 100) / 100 * numbers(table, "df", 1) * numbers(table, "parallel", 1)


def _open_switches(topology: Topology, element_type: str) -> Frame:
    switches = topology.net.switch
    return switches[(switches["et"] == element_type) & ~flags(switches, "closed", True)]


def _two_ended(topology: Topology, kind: str, sides: tuple[str, str], switch_type: str, rating_mw: Floats) -> _Block:
    (start, start_live), (end, end_live) = (topology.ends(kind, side) for side in sides)
    opened = topology.net[kind].index.isin(_open_switches(topology, switch_type)["element"])
    return _Block(element_names(topology.net, kind), start, end, start_live & end_live & ~opened, rating_mw)


def _lines(topology: Topology) -> _Block:
    table = topology.net.line
    voltage_kv = numbers(topology.net.bus, "vn_kv")[topology.rows("line", "from_bus")]
    rating = np.sqrt(3) * voltage_kv * numbers(table, "max_i_ka", 0) * _usable_share(table)
    return _two_ended(topology, "line", ("from_bus", "to_bus"), "l", rating)


def _transformers(topology: Topology) -> _Block:
    table = topology.net.trafo
    return _two_ended(topology, "trafo", ("hv_bus", "lv_bus"), "t", numbers(table, "sn_mva") * _usable_share(table))


def _impedances(topology: Topology) -> _Block:
    return _two_ended(topology, "impedance", ("from_bus", "to_bus"), "", numbers(topology.net.impedance, "sn_mva"))


def _winding(topology: Topology, side: str) -> _Block:
    table, switches = topology.net.trafo3w, _open_switches(topology, "t3")
    bus, live = topology.ends("trafo3w", f"{side}_bus")
    opened = set(zip(switches["element"], switches["bus"], strict=True))
    closed = np.array([pair not in opened for pair in table[f"{side}_bus"].items()], dtype=bool)
    start, end = (bus, topology.star_points) if side == "hv" else (topology.star_points, bus)
    names = [f"{name} ({side})" for name in element_names(topology.net, "trafo3w")]
    return _Block(names, start, end, live & closed, numbers(table, f"sn_{side}_mva") * _usable_share(table))


def _switches(topology: Topology) -> tuple[_Block, Floats]:
    """The switches between buses that have an impedance, and their reactances per unit of 1 MVA."""
    net = topology.net
    chosen = (net.switch["et"] == "b").to_numpy(dtype=bool) & (numbers(net.switch, "z_ohm", 0) > 0)
    table = net.switch[chosen]
    start, end = (net.bus.index.get_indexer(table[side]) for side in ("bus", "element"))
    alive, voltage_kv = flags(net.bus, "in_service", True), numbers(net.bus, "vn_kv")[start]
    block = _Block(
        name=list(compress(element_names(net, "switch"), chosen)),
        start=topology.bus_of_row[start],
        end=topology.bus_of_row[end],
        live=flags(table, "closed", True) & alive[start] & alive[end],
        rating_mw=np.sqrt(3) * voltage_kv * numbers(table, "in_ka", 0),
    )
    return block, numbers(table, "z_ohm") * _SWITCH_X_OVER_Z / voltage_kv**2

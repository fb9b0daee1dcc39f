"""The branches of a pandapower network: lines, transformers, impedances, and switches with an impedance."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import listing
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


def pandapower_branches(topology: Topology, model: Model) -> tuple[Branches, Floats, list[str]]:
    """The branches in service, their tap ratios, and notes."""
    switches, switch_reactance = _switches(topology)
    windings = (_winding(topology, side) for side in ("hv", "mv", "lv"))
    blocks = [_lines(topology), _transformers(topology), *windings, _impedances(topology), switches]
    names = [name for block in blocks for name in block.name]
    rating = np.concatenate([block.rating_mw for block in blocks])
    in_service = np.concatenate([block.live for block in blocks])
    live = in_service & (rating != 0)
    tap = np.concatenate([model.tap, np.ones(len(switch_reactance))])[live]
    branches = Branches(
        number=np.flatnonzero(live) + 1,
        name=tuple(compress(names, live)),
        from_bus=np.concatenate([block.start for block in blocks])[live],
        to_bus=np.concatenate([block.end for block in blocks])[live],
        susceptance=susceptance_of(1.0, np.concatenate([model.reactance, switch_reactance])[live] * tap),
        shift_deg=np.concatenate([model.shift_deg, np.zeros(len(switch_reactance))])[live],
        rating_mw=np.column_stack([rating[live]] * 3),
        pst_range_deg=np.vstack([model.shift_range_deg, np.zeros((len(switch_reactance), 2))])[live],
    )
    unbuilt = listing(compress(names, in_service & ~live))
    return branches, tap, [f"Left out, having no capacity: {unbuilt}."] if unbuilt else []


def _usable(table: Frame, nominal_mw: Floats) -> Floats:
    share = numbers(table, "max_loading_percent", 100) / 100 * numbers(table, "df", 1) * numbers(table, "parallel", 1)
    return np.where(share == 0, 0.0, nominal_mw) * share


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
    rating = _usable(table, np.sqrt(3) * voltage_kv * numbers(table, "max_i_ka", np.inf))
    return _two_ended(topology, "line", ("from_bus", "to_bus"), "l", rating)


def _transformers(topology: Topology) -> _Block:
    table = topology.net.trafo
    return _two_ended(topology, "trafo", ("hv_bus", "lv_bus"), "t", _usable(table, numbers(table, "sn_mva")))


def _impedances(topology: Topology) -> _Block:
    return _two_ended(topology, "impedance", ("from_bus", "to_bus"), "", numbers(topology.net.impedance, "sn_mva"))


def _winding(topology: Topology, side: str) -> _Block:
    table, switches = topology.net.trafo3w, _open_switches(topology, "t3")
    bus, live = topology.ends("trafo3w", f"{side}_bus")
    opened = set(zip(switches["element"], switches["bus"], strict=True))
    closed = np.array([pair not in opened for pair in table[f"{side}_bus"].items()], dtype=bool)
    start, end = (bus, topology.star_points) if side == "hv" else (topology.star_points, bus)
    names = [f"{name} ({side})" for name in element_names(topology.net, "trafo3w")]
    return _Block(names, start, end, live & closed, _usable(table, numbers(table, f"sn_{side}_mva")))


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
        rating_mw=np.sqrt(3) * voltage_kv * numbers(table, "in_ka", np.inf),
    )
    return block, numbers(table, "z_ohm") * _SWITCH_X_OVER_Z / voltage_kv**2

"""The branches of a pandapower network: lines, transformers, impedances, and switches with an impedance."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import listing
from pstray.grid.network import Branches, Taps
from pstray.grid.readers.assembly import susceptance_of
from pstray.grid.readers.frames import Frame, flags, numbers
from pstray.grid.readers.pandapower.model import Equivalents
from pstray.grid.readers.pandapower.phase_shifters import phase_shifters
from pstray.grid.readers.pandapower.topology import Topology, element_names
from pstray.grid.roster import Element, listed
from pstray.notes import warning

# The impedance of a switch of 1 ohm: pandapower gives it an R/X of 2.
SWITCH_OHM = complex(2 / np.sqrt(5), 1 / np.sqrt(5))
_SIDES = ("hv", "mv", "lv")


@dataclass(frozen=True, eq=False)
class _Block:
    name: list[str]
    start: Ints
    end: Ints
    live: Bools
    table: Frame
    nominal_mw: Floats  # of one circuit; 0 or inf where the file gives none

    @property
    def zero_share(self) -> Bools:
        return np.asarray((numbers(self.table, "max_loading_percent") == 0) | (numbers(self.table, "df") == 0))

    @property
    def rating_mw(self) -> Floats:
        """A zero takes no branch out of pandapower's power flow. It counts as if the figure were missing."""
        percent, derating = numbers(self.table, "max_loading_percent", 100), numbers(self.table, "df", 1)
        share = np.where(percent == 0, 1.0, percent / 100) * np.where(derating == 0, 1.0, derating)
        circuit_mw: Floats = np.where(self.nominal_mw == 0, np.inf, self.nominal_mw) * share
        return circuit_mw * numbers(self.table, "parallel", 1)


def conducts(table: Frame) -> Bools:
    """Without circuits, or without the rated power that its impedance refers to, that impedance is infinite."""
    return np.asarray((numbers(table, "parallel") != 0) & (numbers(table, "sn_mva") != 0))


def pandapower_branches(topology: Topology, model: Equivalents) -> tuple[Branches, Floats, tuple[Taps, ...], list[str]]:
    """The branches in service, their tap ratios, the taps of their PSTs, and notes."""
    blocks, switch_reactance = _blocks(topology), _switches(topology)[1]
    names = [name for block in blocks for name in block.name]
    rating = np.concatenate([block.rating_mw for block in blocks])
    in_service = np.concatenate([block.live for block in blocks])
    live = in_service & np.concatenate([conducts(block.table) for block in blocks])
    shifters = phase_shifters(topology.net, model, live)
    tap = np.concatenate([model.tap, np.ones(len(switch_reactance))])[live]
    branches = Branches(
        number=np.flatnonzero(live) + 1,
        name=tuple(compress(names, live)),
        from_bus=np.concatenate([block.start for block in blocks])[live],
        to_bus=np.concatenate([block.end for block in blocks])[live],
        susceptance=susceptance_of(1.0, np.concatenate([model.reactance, switch_reactance])[live] * tap),
        shift_deg=np.concatenate([model.shift_deg, np.zeros(len(switch_reactance))])[live],
        rating_mw=np.column_stack([rating[live]] * 3),
        pst_range_deg=np.vstack([shifters.range_deg, np.zeros((len(switch_reactance), 2))])[live],
        is_transformer=np.concatenate([_are_transformers(topology, block) for block in blocks])[live],
    )
    fully_rated = live & np.isfinite(rating) & np.concatenate([block.zero_share for block in blocks])
    remarks = {
        warning("Left out, having no capacity"): in_service & ~live,
        "max_loading_percent or df is 0, so the full rating holds, where rundcopp has no limit": fully_rated,
        "The file gives no current limit, so there is none": live & np.isinf(rating),
    }
    notes = [f"{remark}: {listing(compress(names, which))}." for remark, which in remarks.items() if which.any()]
    return branches, tap, shifters.taps, [*notes, *shifters.notes]


def _blocks(topology: Topology) -> list[_Block]:
    windings = (_winding(topology, side) for side in _SIDES)
    return [_lines(topology), _transformers(topology), *windings, _impedances(topology), _switches(topology)[0]]


def _are_transformers(topology: Topology, block: _Block) -> Bools:
    """An impedance between two voltages stands for one."""
    if "hv_bus" in block.table:
        return np.ones(len(block.table), dtype=bool)
    kv = numbers(topology.net.bus, "vn_kv")[topology.first_rows]
    return np.asarray((kv[block.start] != kv[block.end]) & (block.table is topology.net.impedance))


def branch_elements(topology: Topology) -> Iterator[Element]:
    net, blocks, buses = topology.net, _blocks(topology), topology.bus_numbers
    start, end = np.hstack([(block.start, block.end) for block in blocks])
    yield from listed("branch", (name for block in blocks for name in block.name), buses[start], buses[end])
    terminals = np.column_stack([buses[topology.ends("trafo3w", f"{side}_bus")[0]] for side in _SIDES])
    windings = len(net.line) + len(net.trafo) + 1 + np.arange(terminals.size).reshape(3, -1).T
    for name, own, ends in zip(element_names(net, "trafo3w"), windings.tolist(), terminals.tolist(), strict=True):
        yield Element("branch", tuple(own), (name,), tuple(ends))


def open_switches(topology: Topology, element_type: str) -> Frame:
    switches = topology.net.switch
    return switches[(switches["et"] == element_type) & ~flags(switches, "closed", True)]


def _two_ended(topology: Topology, kind: str, sides: tuple[str, str], switch_type: str, nominal_mw: Floats) -> _Block:
    (start, start_live), (end, end_live) = (topology.ends(kind, side) for side in sides)
    opened = topology.net[kind].index.isin(open_switches(topology, switch_type)["element"])
    live = start_live & end_live & ~opened
    return _Block(element_names(topology.net, kind), start, end, live, topology.net[kind], nominal_mw)


def _lines(topology: Topology) -> _Block:
    table = topology.net.line
    voltage_kv = numbers(topology.net.bus, "vn_kv")[topology.rows("line", "from_bus")]
    rating = np.sqrt(3) * voltage_kv * numbers(table, "max_i_ka", np.inf)
    return _two_ended(topology, "line", ("from_bus", "to_bus"), "l", rating)


def _transformers(topology: Topology) -> _Block:
    return _two_ended(topology, "trafo", ("hv_bus", "lv_bus"), "t", numbers(topology.net.trafo, "sn_mva"))


def _impedances(topology: Topology) -> _Block:
    return _two_ended(topology, "impedance", ("from_bus", "to_bus"), "", numbers(topology.net.impedance, "sn_mva"))


def _winding(topology: Topology, side: str) -> _Block:
    table, switches = topology.net.trafo3w, open_switches(topology, "t3")
    bus, live = topology.ends("trafo3w", f"{side}_bus")
    opened = set(zip(switches["element"], switches["bus"], strict=True))
    closed = np.array([pair not in opened for pair in table[f"{side}_bus"].items()], dtype=bool)
    start, end = (bus, topology.star_points) if side == "hv" else (topology.star_points, bus)
    names = [f"{name} ({side})" for name in element_names(topology.net, "trafo3w")]
    return _Block(names, start, end, live & closed, table, numbers(table, f"sn_{side}_mva"))


def switches_with_impedance(net: Any) -> Bools:
    return np.asarray((net.switch["et"] == "b").to_numpy(dtype=bool) & (numbers(net.switch, "z_ohm", 0) > 0))


def _switches(topology: Topology) -> tuple[_Block, Floats]:
    """The switches between buses that have an impedance, and their reactances per unit of 1 MVA."""
    net = topology.net
    chosen = switches_with_impedance(net)
    table = net.switch[chosen]
    start, end = (net.bus.index.get_indexer(table[side]) for side in ("bus", "element"))
    alive, voltage_kv = flags(net.bus, "in_service", True), numbers(net.bus, "vn_kv")[start]
    block = _Block(
        name=list(compress(element_names(net, "switch"), chosen)),
        start=topology.bus_of_row[start],
        end=topology.bus_of_row[end],
        live=flags(table, "closed", True) & alive[start] & alive[end],
        table=table,
        nominal_mw=np.sqrt(3) * voltage_kv * numbers(table, "in_ka", np.inf),
    )
    return block, numbers(table, "z_ohm") * SWITCH_OHM.imag / voltage_kv**2

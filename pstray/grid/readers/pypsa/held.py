"""What the loads of a PyPSA network, and the parts that are held, draw from its buses."""

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.grid.network import Loads
from pstray.grid.readers.frames import numbers
from pstray.grid.readers.pypsa.tables import Component


def demand_of_loads(loads: Component) -> Floats:
    """(S, N) MW."""
    return loads.at_buses(_drawn(loads), loads.buses())


def named_loads(loads: Component, snapshot: int) -> Loads:
    return Loads(tuple(map(str, loads.static.index)), loads.buses(), loads.active, _drawn(loads)[snapshot])


def _drawn(loads: Component) -> Floats:
    return np.where(loads.active, -loads.hourly("p_set", 0.0) * numbers(loads.static, "sign", -1), 0.0)


def storage_load(buses: Component) -> Floats:
    """(S, N) MW."""
    load = np.zeros((len(buses.network.snapshots), len(buses.static)))
    for table in buses.others("storage_units", "stores"):
        load += table.at_buses(-table.set_points() * numbers(table.static, "sign", 1), table.buses())
    return load


def held_load(buses: Component, hvdc: Bools) -> Floats:
    """(S, N) MW drawn by shunts, storage, processes, and the links other than `hvdc`."""
    load = _shunts(buses.other("shunt_impedances")) + storage_load(buses)
    for table in buses.others("storage_units", "stores", "links", "processes"):
        rows = table.active & ~hvdc if table.kind == "links" else table.active
        if table.kind in ("links", "processes"):
            load += _converters(table, rows)
        _note_held(table, rows)
    return load


def _note_held(table: Component, rows: Bools) -> None:
    given = table.has_set_point()
    solved = ~given & (table.hourly("p", 0.0).any(axis=0) | table.hourly("p0", 0.0).any(axis=0))
    table.note(rows & given, "Held at p_set")
    table.note(rows & solved, "Held at the stored dispatch")
    table.note(rows & ~given & ~solved, "Held at zero, having no set point")


def shunt_load(table: Component) -> Floats:
    """(C,) the MW that each shunt impedance draws at 1 per unit of voltage."""
    return np.asarray(-numbers(table.static, "sign", -1) * numbers(table.static, "g_pu", 0) * table.active)


def _shunts(table: Component) -> Floats:
    power = shunt_load(table)
    table.note(power != 0, "Held as a constant load")
    return table.at_buses(np.tile(power, (len(table.network.snapshots), 1)), table.buses())


def _converters(table: Component, rows: Bools) -> Floats:
    """Links and processes. At each port: what follows from p_set, or else the stored result."""
    given = table.hourly("p_set", gaps=True)
    fixed = ~np.isnan(given) & table.active
    gaps = fixed.any(axis=0) & ~fixed.all(axis=0) & ~table.has_series("p0")
    table.note(gaps, "Gaps in p_set count as zero")
    loads = []
    for port, buses in table.ports().items():
        used = rows & (buses >= 0)
        suffix = "" if table.kind == "links" and port == "1" else port
        factor = ("efficiency" if table.kind == "links" else "rate") + suffix
        irregular = table.has_curve(factor) | (numbers(table.static, f"delay{suffix}", 0) != 0)
        table.refuse(
            used & irregular & (fixed & (given != 0)).any(axis=0),
            f"p_set goes with a delay or a piecewise {factor}",
            "Solve the network in PyPSA and clear p_set, so that the stored dispatch is held.",
        )
        drawn = given if factor == "efficiency0" else -given * table.hourly(factor, 1.0)
        power = np.where(fixed, drawn, table.hourly(f"p{port}", 0.0))
        loads.append(table.at_buses(power[:, used], buses[used]))
    return np.asarray(sum(loads))

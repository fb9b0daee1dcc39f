"""What the parts of a PyPSA network that are not modelled draw from its buses."""

import re

import numpy as np

from pstray.arrays import Floats
from pstray.grid.readers.frames import numbers, texts
from pstray.grid.readers.pypsa.tables import Component


def held_load(buses: Component) -> Floats:
    """(S, N) MW drawn by shunts, storage, links and processes."""
    load = _shunts(buses.other("shunt_impedances"))
    for kinds, drawn in ((("storage_units", "stores"), _storage), (("links", "processes"), _converters)):
        for kind in kinds:
            # Older releases of PyPSA have no processes.
            if hasattr(buses.network, kind) and len(buses.other(kind).static):
                load += drawn(buses.other(kind))
                _note_held(buses.other(kind))
    return load


def _note_held(table: Component) -> None:
    given = ~np.isnan(table.hourly("p_set", gaps=True)).all(axis=0)
    solved = ~given & (table.hourly("p", 0.0).any(axis=0) | table.hourly("p0", 0.0).any(axis=0))
    table.note(table.active & given, "Held at p_set")
    table.note(table.active & solved, "Held at the stored dispatch")
    table.note(table.active & ~given & ~solved, "Held at zero, having no set point")


def _shunts(table: Component) -> Floats:
    power = -numbers(table.static, "sign", -1) * numbers(table.static, "g_pu", 0) * table.active
    table.note(power != 0, "Held as a constant load")
    return table.at_buses(np.tile(power, (len(table.network.snapshots), 1)), table.buses())


def _storage(table: Component) -> Floats:
    return table.at_buses(-table.set_points() * numbers(table.static, "sign", 1), table.buses())


def _converters(table: Component) -> Floats:
    """Links and processes. At each port: what follows from p_set, or else the stored result."""
    given = table.hourly("p_set", gaps=True)
    fixed = ~np.isnan(given) & table.active
    gaps = fixed.any(axis=0) & ~fixed.all(axis=0) & ~table.has_series("p0")
    table.note(gaps, "Gaps in p_set count as zero")
    loads = []
    for port in (match[1] for column in table.static if (match := re.fullmatch(r"bus(\d+)", column))):
        used = table.active & np.array([bus != "" for bus in texts(table.static, f"bus{port}")])
        suffix = "" if table.kind == "links" and port == "1" else port
        factor = ("efficiency" if table.kind == "links" else "rate") + suffix
        irregular = table.static.index.isin(table.curves(factor)) | (numbers(table.static, f"delay{suffix}", 0) != 0)
        table.refuse(
            used & irregular & (fixed & (given != 0)).any(axis=0),
            f"p_set goes with a delay or a piecewise {factor}",
            "Solve the network in PyPSA and clear p_set, so that the stored dispatch is held.",
        )
        drawn = given if factor == "efficiency0" else -given * table.hourly(factor, 1.0)
        power = np.where(fixed, drawn, table.hourly(f"p{port}", 0.0))
        loads.append(table.at_buses(power[:, used], table.buses(f"bus{port}", used)))
    return np.asarray(sum(loads))

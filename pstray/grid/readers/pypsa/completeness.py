"""The load and generation that a PyPSA network loses on the way to a Grid: some is a warning, and most is refused."""

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.errors import InputError, listing
from pstray.grid.readers.frames import numbers
from pstray.grid.readers.islands import connected_groups
from pstray.grid.readers.pypsa.held import demand_of_loads
from pstray.grid.readers.pypsa.tables import Component, scaled
from pstray.grid.readers.pypsa.wiring import BusKinds
from pstray.notes import warning


def require_most_kept(buses: Component, wiring: BusKinds, kept: Bools, held_mw: Floats, island_chosen: bool) -> None:
    """A bus that is not `kept` is lost, unless held links (`held_mw`, (S, N)) stand for it in the grid.

    Where the study chose its island, only what hangs on that island by links can be lost.
    """
    outside = ~wiring.wired & _linked(buses, kept, ~wiring.wired, held_only=False) if island_chosen else ~kept
    cut_off = ~kept & ~_linked(buses, kept, ~kept, held_only=True)
    lost = outside & cut_off
    load = demand_of_loads(buses.other("loads")).clip(min=0).mean(axis=0)
    kept_load = load[kept].sum() + held_mw[:, kept].clip(min=0).mean(axis=0).sum()
    buses.note(lost & ~wiring.electric & (load > 0), warning("Loads of other carriers draw nothing from the grid"))
    # Heat and gas are not the grid's load, but a grid with no other load has lost what it serves.
    _require(buses, "load", kept_load, load * (lost & wiring.electric if kept_load else outside))
    capacity = _capacity(buses.other("generators"))
    kept_capacity = capacity[kept].sum() + (-held_mw[:, kept]).clip(min=0).sum(axis=1).max()
    power = np.where(wiring.electric, capacity, np.minimum(capacity, _capacity_into(buses.other("links"), kept)))
    _require(buses, "generating capacity", kept_capacity, np.where(lost, power, 0))
    lost_load, lost_power = np.where(cut_off & wiring.electric, load, 0), np.where(cut_off, power, 0)
    remark = (
        f"{lost_load.sum():,.1f} MW of mean load and {lost_power.sum():,.1f} MW of generating capacity are left out, "
        "as neither a branch nor a link with a flow leads to them"
    )
    buses.note((lost_load > 0) | (lost_power > 0), warning(remark))


def _linked(buses: Component, kept: Bools, through: Bools, held_only: bool) -> Bools:
    """(N,) the buses that links and processes join to the `kept` ones, by way of the buses `through` alone."""
    pairs, allowed = [np.zeros((0, 2), dtype=np.int64)], kept | through
    for table in buses.others("links", "processes"):
        rows = table.has_set_point() | table.set_points("p0").any(axis=0) if held_only else table.active
        first, *others = table.ports().values()
        pairs += [np.column_stack([first, at])[rows & (first >= 0) & (at >= 0)] for at in others]
    ends = np.concatenate(pairs)
    ends = ends[allowed[ends].all(axis=1)]
    group = connected_groups(len(kept), ends[:, 0], ends[:, 1])
    return np.isin(group, group[kept])


def _capacity(generators: Component) -> Floats:
    """(N,)"""
    real = generators.active & ~generators.sheds_load()
    size = generators.capacity() * numbers(generators.static, "sign", 1).clip(min=0)
    return np.asarray(generators.at_buses(size[None, real], generators.buses()[real])[0])


def _capacity_into(links: Component, kept: Bools) -> Floats:
    """(N,) what the links from each bus could give to the grid."""
    ports = links.ports()
    feeding = links.active & (ports["1"] >= 0) & kept[ports["1"]]
    output = scaled(links.capacity(), links.hourly("efficiency").max(axis=0).clip(min=0))
    return np.asarray(links.at_buses(output[None, feeding], ports["0"][feeding])[0])


def _require(buses: Component, quantity: str, kept_mw: float, lost_mw: Floats) -> None:
    if lost_mw.sum() > kept_mw:
        largest_first = np.argsort(-lost_mw, kind="stable")[: np.count_nonzero(lost_mw)]
        raise InputError(
            f"{buses.source}: most of the {quantity} is outside the AC grid: {lost_mw.sum():,.0f} MW, against "
            f"{kept_mw:,.0f} MW in it, at bus {listing(buses.static.index[largest_first], 4)}. Connect those buses, "
            "or give their links a flow: set p_set, or solve the network in PyPSA."
        )

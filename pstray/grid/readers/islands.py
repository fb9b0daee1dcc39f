"""Cut a network down to the one island that is studied."""

from dataclasses import fields, replace
from itertools import compress
from typing import TypeVar

import numpy as np

from pstray.arrays import Bools, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Branches, Buses, Generators, Grid, Links, Loads
from pstray.notes import warning

Table = TypeVar("Table", Buses, Branches, Generators, Links, Loads)


def keep_one_island(
    grid: Grid, chosen_bus: int | None, take_largest: bool = False, switched_off: Bools | None = None
) -> Grid:
    """The island of `chosen_bus`, or else the only live one, or the largest. The notes say what was dropped."""
    island = connected_groups(grid.n_buses, grid.branches.from_bus, grid.branches.to_bus)
    chosen = _live_island(grid, island, take_largest) if chosen_bus is None else _island_of(grid, island, chosen_bus)
    kept = island == chosen
    lost = ~kept if switched_off is None else ~kept & ~switched_off
    if chosen_bus is None:
        _require_most_of_the_power(grid, kept, lost)
    return _restricted(grid, kept, lost)


def connected_groups(n_buses: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """(N,) for each bus, the least index among the buses connected to it."""
    parent = list(range(n_buses))

    def root(bus: int) -> int:
        while parent[bus] != bus:
            parent[bus] = parent[parent[bus]]
            bus = parent[bus]
        return bus

    for start, end in zip(from_bus.tolist(), to_bus.tolist(), strict=True):
        low, high = sorted((root(start), root(end)))
        parent[high] = low
    return np.array([root(bus) for bus in range(n_buses)], dtype=np.int64)


def _live_island(grid: Grid, island: Ints, take_largest: bool) -> int:
    """A live island has a branch, something that feeds in and something that draws."""
    size = np.bincount(island)
    wired = np.flatnonzero(size > 1)
    if not len(wired):
        raise InputError(f"{grid.name}: no branch in service joins two buses. Check the branches and their status.")
    loads = np.stack([grid.buses.demand_mw, grid.buses.fixed_load_mw])
    feeds = loads.min(axis=0) < 0
    feeds[grid.generators.bus[grid.generators.in_service]] = True
    live = wired[np.isin(wired, island[feeds]) & np.isin(wired, island[(loads > 0).any(axis=0)])]
    candidates = live if len(live) else wired
    largest_first = sorted(candidates, key=lambda first: -size[first])
    drawn = loads.sum(axis=0).clip(min=0)
    minor = drawn[island == largest_first[0]].sum() < drawn[np.isin(island, candidates)].sum() / 2
    if len(candidates) > 1 and (minor or not take_largest):
        choices = listing(f"{grid.buses.number[first]} ({size[first]:,} buses)" for first in largest_first)
        raise InputError(
            f"{grid.name}: the grid falls into {len(candidates)} islands. "
            f"Set grid.island to a bus of the one to study: {choices}."
        )
    return int(largest_first[0])


def _require_most_of_the_power(grid: Grid, kept: Bools, lost: Bools) -> None:
    """A study of what is left would pass every check, and say nothing about the grid."""
    generators = grid.generators
    demand = grid.buses.demand_mw if grid.series is None else grid.series.demand_mw.mean(axis=0)
    # Net of what is held, so that a load which a held link supplies does not count as lost.
    drawn = np.nan_to_num(demand + grid.buses.fixed_load_mw, posinf=0, neginf=0)
    capacity = np.nan_to_num(generators.max_mw, posinf=0) * generators.in_service
    supply = np.bincount(generators.bus, capacity, grid.n_buses) - drawn.clip(max=0)
    for what, power in (("load", drawn.clip(min=0)), ("generating capacity", supply)):
        if power[lost].sum() > power[kept].sum():
            found = np.flatnonzero(lost & (power > 0))
            buses = listing(f"{grid.buses.number[bus]} {grid.buses.name[bus]}".strip() for bus in found)
            raise InputError(
                f"{grid.name}: most of the {what} ({power[lost].sum():,.1f} of {power[lost | kept].sum():,.1f} MW) "
                f"is not connected to the network, at bus {buses}. Connect it, or set grid.island = "
                f"{grid.buses.number[kept][0]} to study the network without it."
            )


def _island_of(grid: Grid, island: Ints, number: int) -> int:
    found = island[grid.buses.number == number]
    if not len(found):
        raise InputError(f"grid.island: {grid.name} has no bus {number}. Give the number of a bus in the island.")
    if np.count_nonzero(island == found[0]) == 1:
        raise InputError(f"grid.island: bus {number} of {grid.name} has no branch in service. Choose another bus.")
    return int(found[0])


def _restricted(grid: Grid, buses: Bools, lost: Bools) -> Grid:
    loops = grid.branches.from_bus == grid.branches.to_bus
    notes = _dropped_notes(grid, ~buses, lost)
    if loops.any():
        notes.append(f"Dropped branch {listing(grid.branches.number[loops])}: both ends are at one bus.")
    if not notes:
        return grid
    new_index = np.cumsum(buses) - 1
    branches = _rows(grid.branches, buses[grid.branches.from_bus] & ~loops)
    kept_generators = buses[grid.generators.bus]
    generators = _rows(grid.generators, kept_generators)
    series = grid.series and replace(
        grid.series,
        demand_mw=grid.series.demand_mw[:, buses],
        available_mw=grid.series.available_mw[:, kept_generators],
    )
    links = _rows(grid.links, buses[grid.links.from_bus] & buses[grid.links.to_bus])
    if leaving := listing(grid.links.number[buses[grid.links.from_bus] != buses[grid.links.to_bus]]):
        notes.append(f"HVDC link {leaving} leaves the studied network, so it is held and cannot be steered.")
    loads = _rows(grid.loads, buses[grid.loads.bus])
    held = grid.held_generators and _rows(grid.held_generators, buses[grid.held_generators.bus])
    return replace(
        grid,
        buses=_rows(grid.buses, buses),
        branches=replace(branches, from_bus=new_index[branches.from_bus], to_bus=new_index[branches.to_bus]),
        generators=replace(generators, bus=new_index[generators.bus]),
        notes=(*grid.notes, *notes),
        series=series,
        links=replace(links, from_bus=new_index[links.from_bus], to_bus=new_index[links.to_bus]),
        loads=replace(loads, bus=new_index[loads.bus]),
        held_generators=held and replace(held, bus=new_index[held.bus]),
        taps=tuple(taps for taps in grid.taps if taps.branch_number in branches.number),
    )


def _dropped_notes(grid: Grid, dropped: Bools, lost: Bools) -> list[str]:
    """A warning for the `lost` buses that have load or generation, and a note for the rest."""
    powered = (grid.buses.demand_mw != 0) | (grid.buses.fixed_load_mw != 0)
    powered[grid.generators.bus[grid.generators.in_service]] = True
    serious, harmless = lost & powered, dropped & ~(lost & powered)
    notes = [warning(_dropped_note(grid, serious))] if serious.any() else []
    return [*notes, _dropped_note(grid, harmless)] if harmless.any() else notes


def _dropped_note(grid: Grid, dropped: Bools) -> str:
    drawn = np.concatenate([grid.buses.demand_mw[dropped], grid.buses.fixed_load_mw[dropped]])
    capacity = grid.generators.max_mw[dropped[grid.generators.bus] & grid.generators.in_service].sum()
    fed = f", {-drawn[drawn < 0].sum():,.1f} MW of fixed infeed" if (drawn < 0).any() else ""
    return (
        f"Dropped bus {listing(grid.buses.number[dropped])}: not connected to the studied network "
        f"({drawn[drawn > 0].sum():,.1f} MW of load, {capacity:,.1f} MW of generating capacity{fed})."
    )


def _rows(table: Table, keep: Bools) -> Table:
    columns = {field.name: getattr(table, field.name) for field in fields(table)}
    kept = {
        name: tuple(compress(column, keep)) if isinstance(column, tuple) else column[keep]
        for name, column in columns.items()
        if column is not None
    }
    return replace(table, **kept)  # type: ignore[arg-type]

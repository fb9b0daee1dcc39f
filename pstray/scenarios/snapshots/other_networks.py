"""Snapshots whose network is not the study's: they are refused, or their dispatch is put on the study's network."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.link_flows import fixed_load_with
from pstray.grid.network import Grid, Loads
from pstray.notes import warning
from pstray.scenarios.snapshots.matching import ABSENT, are_named, found_in, labels

_OWN_STUDY = "Leave it out of scenarios.snapshots, or give it a study of its own."


class OtherNetwork(InputError):
    """A snapshot that only `scenarios.other_topology = "reference"` admits."""


@dataclass(frozen=True)
class Difference:
    subject: str  # such as "its topology"
    details: str  # such as ": it lacks branch 1"
    fix: str = _OWN_STUDY

    def refusal(self, grid: Grid, hour: Grid) -> OtherNetwork:
        return OtherNetwork(
            f"{hour.name}: {self.subject} differs from that of {grid.name}{self.details}. {self.fix} "
            f'Or set scenarios.other_topology = "reference", to study its dispatch on the network of {grid.name}.'
        )


def other_network_notes(grid: Grid, differences: dict[str, list[Difference]]) -> list[str]:
    """`differences` go by file."""
    files = defaultdict(list)
    for file, found in differences.items():
        files["; ".join(f"{one.subject} differs{one.details}" for one in found)].append(file)
    if not files:
        return []
    cases = listing((f"{listing(names)} ({what})" for what, names in files.items()), 12)
    return [
        warning(
            f"The network and ratings of {grid.name} stand in for those of {len(differences):,} of the snapshots, "
            f"so their flows are not the files' own: {cases}."
        )
    ]


def on_network_of(grid: Grid, hour: Grid, steered_links: bool) -> Grid:
    """The grid's network with the hour's generators, loads and held power.

    A generator or a load with a name of its own stands where the grid has it. All else goes by its bus.
    """
    home = _homes(grid, hour)
    generator_bus = home[hour.generators.bus]
    if are_named(hour.generators, grid.generators):
        found = found_in(hour.generators, grid.generators)
        generator_bus[found != ABSENT] = grid.generators.bus[found[found != ABSENT]]
    placed, load_bus = _named_loads(grid.loads, hour.loads)
    placed_mw = hour.loads.demand_mw[placed]
    other_demand = hour.buses.demand_mw - np.bincount(hour.loads.bus[placed], placed_mw, hour.n_buses)
    # A steered link starts from its flow in the grid, whichever links the hour has.
    held = fixed_load_with(hour, np.zeros(len(hour.links.number))) if steered_links else hour.buses.fixed_load_mw
    by_bus = (abs(other_demand) > 1e-9) | (abs(held) > 1e-9)
    homeless = by_bus & (home == ABSENT)
    homeless[hour.generators.bus[generator_bus == ABSENT]] = True
    _require_homes(grid, hour, homeless)
    _require_separable(grid, hour, by_bus, placed_loads=bool(placed.any()))

    def at_homes(power_mw: Floats) -> Floats:
        return np.bincount(home[by_bus], power_mw[by_bus], grid.n_buses).astype(np.float64)

    demand, fixed = at_homes(other_demand) + np.bincount(load_bus, placed_mw, grid.n_buses), at_homes(held)
    if steered_links:
        fixed += grid.buses.fixed_load_mw - fixed_load_with(grid, np.zeros(len(grid.links.number)))
    buses = replace(grid.buses, demand_mw=demand, fixed_load_mw=fixed)
    return replace(grid, name=hour.name, buses=buses, generators=replace(hour.generators, bus=generator_bus))


def _named_loads(own: Loads, other: Loads) -> tuple[Bools, Ints]:
    """Which of the `other` loads in service have a namesake among the grid's `own`, and the buses of those."""
    if not are_named(own, other):
        return np.zeros(len(other.name), dtype=bool), np.zeros(0, dtype=np.int64)
    bus_of = dict(zip(own.name, own.bus.tolist(), strict=True))
    buses = np.array([bus_of.get(name, ABSENT) for name in other.name], dtype=np.int64)
    placed = (buses != ABSENT) & other.in_service
    return placed, buses[placed]


def _branch_ends(grid: Grid, hour: Grid) -> tuple[Ints, Ints]:
    """Where each end of the branches that both have lies in the hour, and in the grid.

    Only names can tell: a row that is deleted gives the later branches other numbers.
    """
    own, other = grid.branches, hour.branches
    found = found_in(other, own)
    rows = np.flatnonzero((found != ABSENT) & are_named(own, other))
    in_hour = np.concatenate([other.from_bus[rows], other.to_bus[rows]])
    return in_hour, np.concatenate([own.from_bus[found[rows]], own.to_bus[found[rows]]])


def _homes(grid: Grid, hour: Grid) -> Ints:
    """For each bus of the hour, its index in the grid. A busbar that was split off belongs where its branches end."""
    home = found_in(hour.buses, grid.buses)
    in_hour, in_grid = _branch_ends(grid, hour)
    for bus in np.flatnonzero(home == ABSENT):
        if len(ends := np.unique(in_grid[in_hour == bus])) == 1:
            home[bus] = ends[0]
    return home


def _require_homes(grid: Grid, hour: Grid, homeless: Bools) -> None:
    if buses := labels(hour.buses, np.flatnonzero(homeless)):
        raise InputError(
            f"{hour.name}: bus {buses} has load or generation, and no counterpart in {grid.name}. "
            "Name as grid.file a file that has this bus, or leave this one out of scenarios.snapshots."
        )


def _require_separable(grid: Grid, hour: Grid, by_bus: Bools, placed_loads: bool) -> None:
    """Where the hour joins two of the grid's buses, power that goes by its bus could belong to either."""
    in_hour, in_grid = _branch_ends(grid, hour)
    draws = (grid.buses.fixed_load_mw != 0) | ((grid.buses.demand_mw != 0) & (not placed_loads))
    joined = (found_in(grid.buses, hour.buses) == ABSENT)[in_grid] & (found_in(hour.buses, grid.buses) != ABSENT)[
        in_hour
    ]
    if buses := labels(grid.buses, np.unique(in_grid[joined & draws[in_grid] & by_bus[in_hour]])):
        raise InputError(
            f"{hour.name}: it joins bus {buses} of {grid.name} to another, and their loads cannot be told apart. "
            "Name this file as grid.file, or leave it out of scenarios.snapshots."
        )

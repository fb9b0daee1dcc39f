"""Find a grid's parts in another file of it: by their names where all have their own, or else by their numbers."""

from dataclasses import dataclass, replace

import numpy as np

from pstray.arrays import Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Branches, Buses, Generators, Grid, Links, Loads, gathered

_Parts = Buses | Branches | Generators | Links
ABSENT = -1


@dataclass(frozen=True, eq=False)
class Match:
    """`hour` has the topology of the study's grid. The arrays give, for each part of that grid, its index in `hour`."""

    hour: Grid
    buses: Ints
    branches: Ints

    @property
    def study_bus(self) -> Ints:
        """For each bus of `hour`, its index in the study's grid."""
        return np.argsort(self.buses)


def topology_differences(grid: Grid, hour: Grid, with_links: bool) -> list[str]:
    """Each as a clause, such as "it lacks branch 1"."""
    buses = found_in(grid.buses, hour.buses)
    differences = _unmatched("branch", grid.branches, hour.branches) + _unmatched("bus", grid.buses, hour.buses)
    differences += _rewired("branch", grid.branches, hour.branches, buses)
    if with_links:
        differences += _unmatched("HVDC link", grid.links, hour.links)
        differences += _rewired("HVDC link", grid.links, hour.links, buses)
    own, other = grid.generators, hour.generators
    # Without names, a generator at another bus may be another generator. `with_generators_of` refuses that.
    if are_named(own, other):
        found = found_in(own, other)
        rows = np.flatnonzero(found != ABSENT)
        if moved := labels(own, rows[buses[own.bus[rows]] != other.bus[found[rows]]]):
            differences.append(f"generator {moved} is at another bus")
    return differences


def matched(grid: Grid, hour: Grid) -> Match:
    """For an hour without `topology_differences`."""
    return Match(hour, found_in(grid.buses, hour.buses), found_in(grid.branches, hour.branches))


def with_generators_of(grid: Grid, match: Match) -> tuple[Grid, Ints]:
    """The grid with the generators that only the hour has, and the number there of each of the hour's."""
    own, other = grid.generators, replace(match.hour.generators, bus=match.study_bus[match.hour.generators.bus])
    found = found_in(other, own)
    new = found == ABSENT
    if moved := labels(other, np.flatnonzero(~new)[own.bus[found[~new]] != other.bus[~new]]):
        raise InputError(
            f"{match.hour.name}: generator {moved} is at another bus than in {grid.name}. "
            "Keep the generators' rows in every file, or give each generator a name of its own."
        )
    number = other.number.copy()
    number[~new] = own.number[found[~new]]
    if not new.any():
        return grid, number
    taken = np.concatenate([own.number, grid.held_generators.number]) if grid.held_generators else own.number
    clash = new & np.isin(number, taken)
    number[clash] = max(taken.max(initial=0), number.max()) + 1 + np.arange(clash.sum())
    tables = tuple(_with_all_columns(table) for table in (own, replace(other, number=number)))
    generators = gathered(tables, np.concatenate([np.ones(len(own.number), dtype=bool), new]))
    return replace(grid, generators=generators), number


def _with_all_columns(table: Generators) -> Generators:
    no = np.zeros(len(table.number), dtype=bool)
    return replace(
        table,
        fuel=table.fuel or ("",) * len(no),
        co2=np.full(len(no), np.nan) if table.co2 is None else table.co2,
        max_is_set_point=no if table.max_is_set_point is None else table.max_is_set_point,
        exports=no if table.exports is None else table.exports,
    )


def are_named(*tables: _Parts | Loads) -> bool:
    """Whether every part has a name of its own."""
    return all(all(parts.name) and len(set(parts.name)) == len(parts.name) for parts in tables)


def found_in(wanted: _Parts, among: _Parts) -> Ints:
    """For each wanted part, its index among the others, or ABSENT."""
    named = are_named(wanted, among)
    keys, others = (parts.name if named else parts.number.tolist() for parts in (wanted, among))
    index = {key: at for at, key in enumerate(others)}
    return np.array([index.get(key, ABSENT) for key in keys], dtype=np.int64)


def labels(parts: _Parts, rows: Ints) -> str:
    return listing(f"{parts.number[row]} ({parts.name[row]})".removesuffix(" ()") for row in rows)


def _unmatched(kind: str, own: _Parts, other: _Parts) -> list[str]:
    missing, added = (labels(a, np.flatnonzero(found_in(a, b) == ABSENT)) for a, b in ((own, other), (other, own)))
    return [*([f"it lacks {kind} {missing}"] if missing else []), *([f"it adds {kind} {added}"] if added else [])]


def _rewired(kind: str, own: Branches | Links, other: Branches | Links, buses: Ints) -> list[str]:
    found = found_in(own, other)
    rows = np.flatnonzero(found != ABSENT)
    differs = buses[own.from_bus[rows]] != other.from_bus[found[rows]]
    differs |= buses[own.to_bus[rows]] != other.to_bus[found[rows]]
    return [f"{kind} {labels(own, rows[differs])} has other ends"] if differs.any() else []

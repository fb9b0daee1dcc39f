"""Find a grid's parts in another file of it: by their names where all have their own, or else by their numbers."""

from dataclasses import dataclass, replace

import numpy as np

from pstray.arrays import Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Branches, Buses, Generators, Grid, Links, gathered

_Parts = Buses | Branches | Generators | Links
_ABSENT = -1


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


def matched(grid: Grid, hour: Grid) -> Match:
    """Refuses an hour whose topology differs."""
    buses, branches = _found(grid.buses, hour.buses), _found(grid.branches, hour.branches)
    differences = _unmatched("branch", grid.branches, hour.branches) + _unmatched("bus", grid.buses, hour.buses)
    differences += _rewired("branch", grid.branches, hour.branches, buses, branches)
    _refuse(differences, grid, hour)
    return Match(hour, buses, branches)


def matched_links(grid: Grid, match: Match) -> Ints:
    """For each of the grid's links, its index in the hour."""
    own, other = grid.links, match.hour.links
    found = _found(own, other)
    differences = _unmatched("HVDC link", own, other) + _rewired("HVDC link", own, other, match.buses, found)
    _refuse(differences, grid, match.hour)
    return found


def with_generators_of(grid: Grid, match: Match) -> tuple[Grid, Ints]:
    """The grid with the generators that only the hour has, and the number there of each of the hour's."""
    own, other = grid.generators, replace(match.hour.generators, bus=match.study_bus[match.hour.generators.bus])
    found = _found(other, own)
    new = found == _ABSENT
    if moved := _labels(other, np.flatnonzero(~new)[own.bus[found[~new]] != other.bus[~new]]):
        _refuse([f"generator {moved} is at another bus"], grid, match.hour)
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


def _found(wanted: _Parts, among: _Parts) -> Ints:
    named = all(all(parts.name) and len(set(parts.name)) == len(parts.name) for parts in (wanted, among))
    keys, others = (parts.name if named else parts.number.tolist() for parts in (wanted, among))
    index = {key: at for at, key in enumerate(others)}
    return np.array([index.get(key, _ABSENT) for key in keys], dtype=np.int64)


def _labels(parts: _Parts, rows: Ints) -> str:
    return listing(f"{parts.number[row]} ({parts.name[row]})".removesuffix(" ()") for row in rows)


def _unmatched(kind: str, own: _Parts, other: _Parts) -> list[str]:
    missing, added = (_labels(a, np.flatnonzero(_found(a, b) == _ABSENT)) for a, b in ((own, other), (other, own)))
    return [*([f"it lacks {kind} {missing}"] if missing else []), *([f"it adds {kind} {added}"] if added else [])]


def _rewired(kind: str, own: Branches | Links, other: Branches | Links, buses: Ints, found: Ints) -> list[str]:
    rows = np.flatnonzero(found != _ABSENT)
    differs = buses[own.from_bus[rows]] != other.from_bus[found[rows]]
    differs |= buses[own.to_bus[rows]] != other.to_bus[found[rows]]
    return [f"{kind} {_labels(own, rows[differs])} has other ends"] if differs.any() else []


def _refuse(differences: list[str], grid: Grid, hour: Grid) -> None:
    if differences:
        raise InputError(
            f"{hour.name}: its topology differs from that of {grid.name}: {'; '.join(differences)}. "
            "Leave it out of scenarios.snapshots, or give it a study of its own."
        )

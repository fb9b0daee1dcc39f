"""The names under which tables may give units, availabilities, single loads and areas."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError, listing, one_line
from pstray.grid.network import Grid
from pstray.grid.units import Units
from pstray.grid.waking import woken
from pstray.scenarios.tables.table import name_key


@dataclass(frozen=True)
class Names:
    """The things that a table's columns may stand for. `known` starts with a name for each."""

    kind: str
    find: Callable[[str], int | None]
    known: Sequence[str]


@dataclass(frozen=True, eq=False)
class Catalogue:
    """All that a study may name, in this order: generators in any state, buses with load, and the file's loads."""

    names: Names
    generators: Ints  # their numbers
    buses: Ints  # index into the buses
    size_mw: Floats  # Pmax or Pd, for each entry

    @classmethod
    def of(cls, grid: Grid) -> "Catalogue":
        held = () if grid.held_generators is None else grid.held_generators.number.tolist()
        generators, demand = woken(grid, dict.fromkeys(held, 0.0)).generators, grid.buses.demand_mw
        buses = np.union1d(np.flatnonzero(demand), grid.loads.bus)
        ours = [*(f"gen_{row}" for row in generators.number), *(f"load_{bus}" for bus in grid.buses.number[buses])]
        own = [*generators.name, *(grid.buses.name[bus] if demand[bus] else "" for bus in buses)]
        size = np.concatenate([generators.max_mw, demand[buses], grid.loads.demand_mw])
        return cls(_names("unit", ours, own, grid.loads.name), generators.number, buses, size)

    @property
    def first_load(self) -> int:
        return len(self.generators) + len(self.buses)


@dataclass(frozen=True, eq=False)
class BusLoad:
    """The columns that add up to a bus's load, and the part of its Pd that none of them covers."""

    columns: list[int]
    rest_mw: float = 0.0


def state_names(grid: Grid, units: Units) -> Names:
    """The P units, then an availability for each generator among them, then the file's loads."""
    count = len(units.generator_numbers)
    ours = [*units.name, *(f"available_{name}" for name in units.name[:count])]
    own = [*units.label, *(label and f"available_{label}" for label in units.label[:count])]
    return _names("unit in service", ours, own, grid.loads.name)


def area_names(areas: Sequence[str]) -> Names:
    keys = _index(map(name_key, areas))

    def find(name: str) -> int | None:
        if name in areas:
            return areas.index(name)
        return _only(keys.get(name_key(name)) or keys.get(re.sub(r"^(area|zone|region)_?", "", name_key(name)), []))

    return Names("area", find, areas)


def loads_by_bus(
    grid: Grid, of_buses: Mapping[int, int], of_loads: Mapping[int, int], source: str, notes: list[str]
) -> dict[int, BusLoad]:
    """Group the columns of whole buses and of the file's single loads. Each is keyed by its index in the grid."""
    loads, whole = grid.loads, dict(of_buses)
    parts: dict[int, dict[int, int]] = {}
    for load, column in of_loads.items():
        if loads.in_service[load]:
            parts.setdefault(int(loads.bus[load]), {})[load] = column
    for bus in sorted(whole.keys() & parts.keys()):
        # A load often bears the name of its bus. Beside its neighbours, that name means the load.
        namesakes = [at for at in np.flatnonzero(loads.bus == bus).tolist() if loads.name[at] == grid.buses.name[bus]]
        if len(namesakes) != 1 or not grid.buses.name[bus]:
            raise InputError(
                f"{source}: load_{grid.buses.number[bus]} is all the load at its bus, which includes "
                f"{listing(repr(loads.name[load]) for load in parts[bus])}. Give the bus or its loads, not both."
            )
        parts[bus][namesakes[0]] = whole.pop(bus)
    if dead := [loads.name[load] for load in of_loads if not loads.in_service[load]]:
        notes.append(f"Loads out of service, whose columns are not used ({len(dead)}): {listing(dead)}.")
    bus_called = {
        name: bus for bus in whole for name in (f"load_{grid.buses.number[bus]}", grid.buses.name[bus]) if name
    }
    if hidden := [name for name, bus in zip(loads.name, loads.bus, strict=True) if bus_called.get(name, bus) != bus]:
        notes.append(f"In a table, these names mean a bus's load, not the load so called elsewhere: {listing(hidden)}.")
    found = {bus: BusLoad([column]) for bus, column in whole.items()}
    for bus, columns in parts.items():
        rest = grid.buses.demand_mw[bus] - (loads.demand_mw * loads.in_service)[list(columns)].sum()
        found[bus] = BusLoad(list(columns.values()), float(rest) if abs(rest) > 1e-8 else 0.0)
    return found


def _names(kind: str, ours: Sequence[str], own: Sequence[str], loads: Sequence[str]) -> Names:
    """An exact name goes before a similar one, so that a load called `Load 3` is not taken for `load_3`."""

    def folded(name: str) -> str:
        return one_line(name).strip().casefold()

    searches = [
        (form, _index(map(form, names), start))
        for form in (folded, name_key)
        for names, start in ((ours, 0), (own, 0), (loads, len(ours)))
    ]

    def find(name: str) -> int | None:
        return _only(next((found for form, index in searches if (found := index.get(form(name)))), []))

    return Names(kind, find, [*ours, *loads, *filter(None, own)])


def _index(keys: Iterable[str], start: int = 0) -> dict[str, list[int]]:
    positions: dict[str, list[int]] = {}
    for position, key in enumerate(keys, start):
        if key:
            positions.setdefault(key, []).append(position)
    return positions


def _only(found: list[int]) -> int | None:
    return found[0] if len(found) == 1 else None

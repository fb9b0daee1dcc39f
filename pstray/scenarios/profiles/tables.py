"""A study's tables of profiles, matched to the grid and joined on time."""

from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from pstray.arrays import Floats
from pstray.errors import InputError
from pstray.grid.network import Grid
from pstray.scenarios.columns import select_curve, select_named
from pstray.scenarios.names import Catalogue, Names, area_names, loads_by_bus
from pstray.scenarios.options import SYNTHETIC, ScenarioOptions
from pstray.scenarios.profiles.scenarios import Profile, Profiles
from pstray.scenarios.tables.files import filter_rows, read_table, require_named_columns
from pstray.scenarios.tables.join import Joined, join
from pstray.scenarios.tables.series import Series


@dataclass(frozen=True, eq=False)
class _Subjects:
    """The areas or the units that profiles can describe."""

    names: Names
    size_mw: Floats  # Pd or Pmax


def read_profile_tables(grid: Grid, options: ScenarioOptions) -> Profiles:
    tables = [read_table(path, options.format) for path in options.files()]
    require_named_columns(tables, options.format, options.weights)
    tables = [filter_rows(table, options.format) for table in tables]
    curves = int(options.load_profile not in ("", SYNTHETIC))
    catalogue = Catalogue.of(grid)
    areas, units = _areas(grid), _Subjects(catalogue.names, catalogue.size_mw)
    if options.area_profiles and not areas.names.known:
        raise InputError(f"scenarios.area_profiles: the buses of {grid.name} have no areas. Use load_profile.")
    subjects = [areas] * len(options.area_profiles) + [units] * len(options.unit_profiles)
    named = [
        select_named(table, own.names, options.format, options.weights)
        for table, own in zip(tables[curves:], subjects, strict=True)
    ]
    selections = [select_curve(table, options.column, options.format, options.weights) for table in tables[:curves]]
    joined = join(selections + [selection for selection, _ in named], options.format, options.hours)
    found: dict[_Subjects, dict[int, Profile]] = {areas: {}, units: {}}
    for table, (own, (_, targets)) in enumerate(zip(subjects, named, strict=True), start=curves):
        _add_profiles(found[own], own, joined, table, targets)
    notes = list(joined.notes)
    loads = _bus_profiles(grid, catalogue, found[units], notes)
    return Profiles(
        hours=len(joined.ticks),
        curve=joined.values[0][:, 0] if curves else None,
        areas={areas.names.known[area]: profile for area, profile in found[areas].items()},
        loads=loads,
        generators={
            row: found[units][at] for at, row in enumerate(catalogue.generators.tolist()) if at in found[units]
        },
        time=joined.time,
        place=joined.place,
        notes=tuple(notes),
        weights=joined.weights,
    )


def _areas(grid: Grid) -> _Subjects:
    names, of_bus = sorted(set(grid.buses.area) - {""}), np.array(grid.buses.area)
    return _Subjects(area_names(names), np.array([grid.buses.demand_mw[of_bus == name].sum() for name in names]))


def _bus_profiles(grid: Grid, catalogue: Catalogue, found: dict[int, Profile], notes: list[str]) -> dict[int, Profile]:
    """The sum of the load profiles at each bus."""
    buses = enumerate(catalogue.buses.tolist(), start=len(catalogue.generators))
    of_buses = {bus: target for target, bus in buses if target in found}
    of_loads = {target - catalogue.first_load: target for target in sorted(found) if target >= catalogue.first_load}
    return {
        bus: replace(
            found[load.columns[0]], mw=reduce(np.add, (found[at].mw for at in load.columns)), rest_mw=load.rest_mw
        )
        for bus, load in loads_by_bus(grid, of_buses, of_loads, "scenarios.unit_profiles", notes).items()
    }


def _add_profiles(
    found: dict[int, Profile], subjects: _Subjects, joined: Joined, table: int, targets: list[int]
) -> None:
    source = joined.sources[table]
    peaks = np.fmax(np.fmax.reduce(source.values, axis=0), 0.0)
    _refuse_shares(source, peaks, subjects.size_mw[targets])
    for position, target in enumerate(targets):
        if target in found:
            raise InputError(
                f"{source.path}: an earlier table has a profile for {subjects.names.known[target]} too. Remove one."
            )
        mw = joined.values[table][:, position]
        found[target] = Profile(mw, partial(joined.place, table=table), float(max(peaks[position], mw.max())))


def _refuse_shares(source: Series, peaks: Floats, size_mw: Floats) -> None:
    """Capacity factors read as MW would pass every other check."""
    if 0 < peaks.max(initial=0.0) <= 1.001 and size_mw[peaks > 0].max() >= 10:
        raise InputError(f"{source.path}: no number is above 1, so these look like shares of Pmax or Pd. Give MW.")

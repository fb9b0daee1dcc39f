"""A study's tables of profiles, matched to the grid and joined on time."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pstray.arrays import Floats
from pstray.errors import InputError
from pstray.grid.network import Grid
from pstray.grid.options import GridOptions
from pstray.grid.units import build_units
from pstray.scenarios.columns import Names, area_names, select_curve, select_named, unit_names
from pstray.scenarios.from_profiles import Profile, Profiles
from pstray.scenarios.options import SYNTHETIC, ScenarioOptions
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
    require_named_columns(tables, options.format)
    tables = [filter_rows(table, options.format) for table in tables]
    curves = int(options.load_profile not in ("", SYNTHETIC))
    areas, units = _areas(grid), _units(grid)
    if options.area_profiles and not areas.names.known:
        raise InputError(f"scenarios.area_profiles: the buses of {grid.name} have no areas. Use load_profile.")
    subjects = [areas] * len(options.area_profiles) + [units] * len(options.unit_profiles)
    named = [
        select_named(table, own.names, options.format) for table, own in zip(tables[curves:], subjects, strict=True)
    ]
    selections = [select_curve(table, options.column, options.format) for table in tables[:curves]]
    joined = join(selections + [selection for selection, _ in named], options.format, options.hours)
    found: dict[_Subjects, dict[int, Profile]] = {areas: {}, units: {}}
    for table, (own, (_, targets)) in enumerate(zip(subjects, named, strict=True), start=curves):
        _add_profiles(found[own], own, joined, table, targets)
    count, load_buses = len(grid.generators.number), np.flatnonzero(grid.buses.demand_mw).tolist()
    return Profiles(
        hours=len(joined.ticks),
        curve=joined.values[0][:, 0] if curves else None,
        areas={areas.names.known[area]: profile for area, profile in found[areas].items()},
        loads={load_buses[unit - count]: profile for unit, profile in found[units].items() if unit >= count},
        generators={unit: found[units][unit] for unit in sorted(found[units]) if unit < count},
        time=joined.time,
        place=joined.place,
        notes=joined.notes,
    )


def _areas(grid: Grid) -> _Subjects:
    names, of_bus = sorted(set(grid.buses.area) - {""}), np.array(grid.buses.area)
    return _Subjects(area_names(names), np.array([grid.buses.demand_mw[of_bus == name].sum() for name in names]))


def _units(grid: Grid) -> _Subjects:
    """Every generator, in service or not, and then every load. Their costs play no part."""
    units = build_units(grid, GridOptions(costs="inverse-capacity"), {}, range(len(grid.generators.number)))
    return _Subjects(unit_names(units, "unit"), np.where(units.sign > 0, units.max_mw, grid.buses.demand_mw[units.bus]))


def _add_profiles(
    found: dict[int, Profile], subjects: _Subjects, joined: Joined, table: int, targets: list[int]
) -> None:
    source = joined.sources[table]
    _refuse_shares(source, subjects.size_mw[targets])
    for position, target in enumerate(targets):
        if target in found:
            raise InputError(
                f"{source.path}: an earlier table has a profile for {subjects.names.known[target]} too. Remove one."
            )
        found[target] = Profile(joined.values[table][:, position], partial(joined.place, table=table))


def _refuse_shares(source: Series, size_mw: Floats) -> None:
    """Capacity factors read as MW would pass every other check."""
    peaks = np.fmax.reduce(source.values, axis=0)
    if 0 < np.nanmax(peaks) <= 1.001 and size_mw[peaks > 0].max() >= 10:
        raise InputError(f"{source.path}: no number is above 1, so these look like shares of Pmax or Pd. Give MW.")

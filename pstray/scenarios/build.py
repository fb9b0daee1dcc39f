"""From the section `[scenarios]` of a study to scenarios."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from pstray.errors import listing
from pstray.grid.network import Grid
from pstray.grid.options import GridOptions, UnitOptions
from pstray.grid.units import Units, build_units
from pstray.grid.waking import woken
from pstray.scenarios.from_table import read_study_set_points
from pstray.scenarios.options import ScenarioOptions
from pstray.scenarios.profiles.scenarios import Profiles, scenarios_from_profiles
from pstray.scenarios.profiles.sources import read_profiles
from pstray.scenarios.selection import sampled
from pstray.scenarios.set_points import Scenarios
from pstray.scenarios.snapshots.reading import Snapshots
from pstray.scenarios.snapshots.scenarios import scenarios_from_snapshots, snapshots_on
from pstray.scenarios.unit_table import read_unit_table


def build_scenarios(
    grid: Grid,
    grid_options: GridOptions,
    unit_options: Mapping[str, UnitOptions],
    options: ScenarioOptions,
    read: Callable[[Grid, ScenarioOptions], Profiles] = read_profiles,
    *,
    costs_needed: bool = True,
    snapshots: Snapshots | None = None,
) -> Scenarios:
    """The scenarios that a study asks for, with their units. `read` may remember profiles between calls.

    A profile may wake a held generator, so the scenarios are balanced on `grid_for(grid, scenarios.units)`.
    """
    if options.snapshots:
        snapshots = snapshots or snapshots_on(grid, grid_options, options)
        units, notes = study_units(
            snapshots.grid_of_units, grid_options, unit_options, options, costs_needed=costs_needed
        )
        scenarios = scenarios_from_snapshots(snapshots, units, options.tolerance_mw).noting(notes)
    elif options.file:
        units, notes = study_units(grid, grid_options, unit_options, options, costs_needed=costs_needed)
        scenarios = read_study_set_points(grid, units, options).noting(notes)
    else:
        profiles = read(grid, options)
        if grid.series is not None and (options.load_profile or options.files()):
            profiles = replace(profiles, notes=(*profiles.notes, f"The time series in {grid.name} are not used."))
        grid, changes = _fitted(grid, profiles, grid_options.honour_pmin)
        units, notes = study_units(grid, grid_options, unit_options, options, profiles, costs_needed=costs_needed)
        scenarios = scenarios_from_profiles(grid, units, profiles, options).noting([*changes, *notes])
    # Last, so that the curve's peak, the noise and the units' limits are those of the whole series.
    return sampled(scenarios, options.sample)


def study_units(
    grid: Grid,
    grid_options: GridOptions,
    unit_options: Mapping[str, UnitOptions],
    options: ScenarioOptions,
    profiles: Profiles | None = None,
    *,
    costs_needed: bool = True,
) -> tuple[Units, list[str]]:
    """The units as the grid, the unit table and `[units.NAME]` describe them, and notes on the table."""
    path, profiles = Path(grid_options.unit_table), profiles or Profiles(0)
    table, notes = read_unit_table(path, grid, options.format) if grid_options.unit_table else ({}, [])
    profiled = np.searchsorted(grid.generators.number, list(profiles.generators)).tolist()
    units = build_units(
        grid,
        grid_options,
        unit_options,
        profiled,
        profiled_buses=profiles.loads,
        table=table,
        costs_needed=costs_needed,
    )
    if idle := [name for name in table if units.find(name) is None]:
        notes.append(f"{path.name}: units that are held or out of service ({len(idle)}) are not used: {listing(idle)}.")
    return units, notes


def _fitted(grid: Grid, profiles: Profiles, honour_pmin: bool) -> tuple[Grid, list[str]]:
    """The grid with its generators as their profiles need them, and notes on what changed."""
    before = dict(zip(grid.generators.number.tolist(), grid.generators.max_mw.tolist(), strict=True))
    grid = woken(grid, {number: profile.peak_mw for number, profile in profiles.generators.items()})
    generators, numbers = grid.generators, grid.generators.number.tolist()
    former_max = np.array([before.get(number, np.nan) for number in numbers])
    lowest = np.array([profiles.generators[at].mw.min() if at in profiles.generators else np.inf for at in numbers])
    least = np.minimum(generators.min_mw, lowest.clip(min=0))
    cases = (
        (np.isnan(former_max), "Held generators that their profile wakes, and that count as wind or solar"),
        (generators.max_mw > former_max, "Generators whose Pmax was only a set point, and is their profile's peak"),
        (
            (least < generators.min_mw) & ~generators.renewable & honour_pmin,
            "Generators whose Pmin is lowered to their least availability, in every hour",
        ),
    )
    notes = [
        f"{text} ({found.sum()}): {listing(f'gen_{number}' for number in generators.number[found])}."
        for found, text in cases
        if found.any()
    ]
    return replace(grid, generators=replace(generators, min_mw=least)), notes

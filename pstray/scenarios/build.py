"""From the section `[scenarios]` of a study to scenarios."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from pstray.grid.network import Grid
from pstray.grid.options import GridOptions, UnitOptions
from pstray.grid.units import build_units
from pstray.scenarios.from_profiles import Profiles, scenarios_from_profiles
from pstray.scenarios.from_table import read_study_set_points
from pstray.scenarios.options import ScenarioOptions
from pstray.scenarios.profile_sources import read_profiles
from pstray.scenarios.set_points import Scenarios


def build_scenarios(
    grid: Grid,
    grid_options: GridOptions,
    unit_options: Mapping[str, UnitOptions],
    options: ScenarioOptions,
    read: Callable[[Grid, ScenarioOptions], Profiles] = read_profiles,
    *,
    costs_needed: bool = True,
) -> Scenarios:
    """The scenarios that a study asks for, with their units. `read` may remember profiles between calls."""
    if options.file:
        return read_study_set_points(grid, build_units(grid, grid_options, unit_options), options)
    profiles = read(grid, options)
    if grid.series is not None and (options.load_profile or options.files()):
        profiles = replace(profiles, notes=(*profiles.notes, f"The time series in {grid.name} are not used."))
    units = build_units(grid, grid_options, unit_options, profiled=profiles.generators.keys())
    return scenarios_from_profiles(grid, units, profiles, options)

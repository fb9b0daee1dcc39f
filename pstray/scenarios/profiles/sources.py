"""Where profiles come from: the study's tables, the synthetic curve, or the grid file."""

from dataclasses import replace

import numpy as np

from pstray.ceilings import MAX_SCENARIOS
from pstray.errors import InputError
from pstray.grid.network import Grid, GridSeries
from pstray.scenarios.options import SYNTHETIC, ScenarioOptions
from pstray.scenarios.profiles import synthetic
from pstray.scenarios.profiles.scenarios import Profile, Profiles
from pstray.scenarios.profiles.tables import read_profile_tables
from pstray.scenarios.selection import first_hours_notes


def read_profiles(grid: Grid, options: ScenarioOptions) -> Profiles:
    """The profiles that the study names, or else those of the grid file."""
    if options.weights and not options.files():
        raise InputError(f"scenarios.weights: no table is named that could have the column '{options.weights}'.")
    if options.load_profile == SYNTHETIC:
        others = read_profile_tables(grid, options) if options.unit_profiles else None
        return _with_synthetic_curve(others, options.hours)
    if options.files():
        return read_profile_tables(grid, options)
    if grid.series is None:
        cause = f"{grid.name} holds no time series" if options.grid_series else "no source is named"
        raise InputError(
            f'scenarios: {cause}. Set load_profile (a file, or "synthetic"), area_profiles, unit_profiles or file.'
        )
    return _from_grid(grid, grid.series, options.hours)


def _with_synthetic_curve(others: Profiles | None, hours: int | None) -> Profiles:
    if others is None:
        curve = synthetic.synthetic_load(hours or synthetic.HOURS_IN_YEAR)
        dates = synthetic.date_of(0), synthetic.date_of(len(curve) - 1)
        cut = first_hours_notes(len(curve), synthetic.HOURS_IN_YEAR, dates)
        return Profiles(len(curve), curve, notes=(synthetic.NOTE, *cut), curve_is_synthetic=True)
    alignment = (
        "The synthetic curve starts on Monday 28 September, and is matched to the profiles row by row, not by date."
    )
    notes = (*others.notes, synthetic.NOTE, alignment)
    return replace(others, curve=synthetic.synthetic_load(others.hours), notes=notes, curve_is_synthetic=True)


def _from_grid(grid: Grid, series: GridSeries, hours: int | None) -> Profiles:
    count = len(series.demand_mw) if hours is None else hours
    most = min(len(series.demand_mw), MAX_SCENARIOS)
    if not 0 < count <= most:
        raise InputError(
            f"{grid.name}: {count:,} hours of its series cannot be used. Set scenarios.hours to {most:,} or less."
        )
    time = series.time[:count]

    def place(scenario: int) -> str:
        return f"{grid.name}, hour {scenario + 1}" + (f" ({time[scenario]})" if time else "")

    demand, available, generators = series.demand_mw[:count], series.available_mw[:count], grid.generators
    for scenario in np.flatnonzero(~np.isfinite(demand.sum(axis=1) + available @ generators.in_service))[:1].tolist():
        raise InputError(f"{place(scenario)}: the grid's series lack a number. Fill it in.")
    # Whether a generator has a profile must not depend on the hours that are used.
    below_pmax = series.available_mw.min(axis=0) < generators.max_mw * (1 - 1e-9)
    limited = np.flatnonzero(generators.in_service & below_pmax)
    notes = [f"The loads and the available generation are the series in {grid.name}."]
    notes += first_hours_notes(count, len(series.demand_mw), time)
    weights = None if series.weights is None else series.weights[:count]
    if weights is not None:
        if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
            raise InputError(
                f"{grid.name}: its weights are negative, missing or all 0 in the hours used. Correct them."
            )
        notes.append(f"The scenarios have the weights in {grid.name}, which add up to {weights.sum():,.6g} hours.")
    return Profiles(
        hours=count,
        loads={bus: Profile(demand[:, bus], place) for bus in np.flatnonzero(grid.buses.demand_mw).tolist()},
        generators={int(generators.number[at]): Profile(available[:, at], place) for at in limited},
        time=time,
        place=place,
        notes=tuple(notes),
        weights=weights,
    )

"""Scenarios from numbers in memory."""

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from pstray.arrays import Floats
from pstray.ceilings import MAX_SCENARIOS
from pstray.errors import InputError, listing, suggestion
from pstray.grid.network import Grid
from pstray.grid.units import Units
from pstray.scenarios.checks import DEFAULT_TOLERANCE_MW, numbered, unit_label
from pstray.scenarios.given_states import scenarios_from_columns
from pstray.scenarios.memory import require_memory
from pstray.scenarios.names import Names, state_names
from pstray.scenarios.options import ScenarioOptions
from pstray.scenarios.profiles.scenarios import Profiles, scenarios_from_profiles
from pstray.scenarios.selection import first_hours_notes
from pstray.scenarios.set_points import Scenarios


def scenarios_from_arrays(
    grid: Grid,
    units: Units,
    set_points: Floats | Mapping[str, ArrayLike],
    tolerance_mw: float = DEFAULT_TOLERANCE_MW,
    *,
    of_study: bool = False,
) -> Scenarios:
    """Scenarios from (S, D) MW in the order of `units.state_names`, or by name: S values, or one for all.

    Those `of_study` decide which units have an availability. Others must have the same as the units.
    """
    names = state_names(grid, units)
    # A data frame is no Mapping, but its columns must not be taken by position.
    if hasattr(set_points, "items"):
        values, targets = _by_name(names, cast("Mapping[str, ArrayLike]", set_points))
    else:
        values, targets = _by_position(units, set_points)
    for scenario, column in np.argwhere(~np.isfinite(values))[:1].tolist():
        name = _label(units, names, targets[column])
        raise InputError(f"{numbered(scenario)}: {name} is {values[scenario, column]}. Give a number.")
    return scenarios_from_columns(grid, units, values, targets, tolerance_mw, "set_points", numbered, of_study=of_study)


def with_weights(scenarios: Scenarios, weights: ArrayLike) -> Scenarios:
    """The scenarios, where each stands for so many hours: S numbers, or one for all."""
    hours = _floats(weights, "weights")
    if hours.shape not in ((), (len(scenarios),)):
        raise InputError(
            f"weights: the shape is {hours.shape}. Give a number for each of {len(scenarios):,} scenarios."
        )
    hours = np.broadcast_to(hours, len(scenarios)).copy()
    for scenario in np.flatnonzero(~(np.isfinite(hours) & (hours >= 0)))[:1].tolist():
        raise InputError(f"weights: that of {numbered(scenario)} is {hours[scenario]:g}. Give 0 or more hours.")
    if not hours.any():
        raise InputError("weights: every weight is 0. Give the hours that each scenario stands for.")
    return replace(scenarios, weights=hours)


def scenarios_from_profile(
    grid: Grid, units: Units, profile: Floats, noise: float = 0.0, seed: int = 0, hours: int | None = None
) -> Scenarios:
    """Loads and merit order, for the first `hours` of an (S,) load curve on any scale."""
    curve = _floats(profile, "profile")
    if curve.ndim != 1:
        raise InputError(f"profile: the shape is {curve.shape}. Give one number for each hour.")
    curve, total = curve[:hours], len(curve)
    _require_count(len(curve), len(units), "profile")
    for scenario in np.flatnonzero(~np.isfinite(curve))[:1].tolist():
        raise InputError(f"{numbered(scenario)}: the load curve is {curve[scenario]}. Give a number.")
    if not 0 <= noise <= 1 or seed < 0:
        raise InputError(f"noise is {noise} and seed is {seed}. Give a noise from 0 to 1 and a seed of 0 or more.")
    options = ScenarioOptions(noise=float(noise), seed=int(seed))
    profiles = Profiles(len(curve), curve=curve, notes=tuple(first_hours_notes(len(curve), total)))
    return scenarios_from_profiles(grid, units, profiles, options)


def _by_position(units: Units, set_points: object) -> tuple[Floats, list[int]]:
    """The availabilities of wind and solar may be left out, all together."""
    values = np.atleast_2d(_floats(cast(ArrayLike, set_points), "set_points"))
    needed = units.limited[~units.renewable[units.limited]]
    limited = needed if values.shape[-1] == len(units) + len(needed) else units.limited
    width = len(units) + len(limited)
    if values.ndim != 2 or values.shape[1] != width:
        then = f", and then {listing(units.state_names[len(units) :])}" if len(units.limited) else ""
        raise InputError(
            f"set_points: the shape is {values.shape}. Give (scenarios, {width}), a column for each unit{then}."
        )
    _require_count(len(values), width, "set_points")
    return values.copy(), [*range(len(units)), *(len(units) + limited).tolist()]


def _by_name(names: Names, set_points: Mapping[str, ArrayLike]) -> tuple[Floats, list[int]]:
    columns: dict[int, Floats] = {}
    for name, given in set_points.items():
        target = names.find(str(name))
        if target is None:
            raise InputError(f"set_points: no single unit is called '{name}'. {suggestion(str(name), names.known)}")
        if target in columns:
            raise InputError(f"set_points: {names.known[target]} ('{name}') is given twice. Remove one.")
        columns[target] = _floats(given, f"set_points['{name}']")
    shapes = {column.shape for column in columns.values() if column.ndim} or {(1,)}
    if len(shapes) > 1 or len(min(shapes)) > 1:
        raise InputError(
            f"set_points: the shapes are {listing(sorted(shapes))}. Give each unit a number for each scenario."
        )
    _require_count(min(shapes)[0], len(columns), "set_points")
    values = np.empty((min(shapes)[0], len(columns)))
    for position, column in enumerate(columns.values()):
        values[:, position] = column
    return values, list(columns)


def _label(units: Units, names: Names, target: int) -> str:
    return unit_label(units, target) if target < len(units) else names.known[target]


def _floats(given: ArrayLike, name: str) -> Floats:
    try:
        if np.ma.isMaskedArray(given):
            return np.asarray(np.ma.asarray(given, dtype=np.float64).filled(np.nan))
        return np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: this is not an array of numbers ({error}).") from None


def _require_count(scenarios: int, units: int, name: str) -> None:
    if not 1 <= scenarios <= MAX_SCENARIOS:
        raise InputError(f"{name}: there are {scenarios:,} scenarios. Give from 1 to {MAX_SCENARIOS:,}.")
    require_memory(scenarios, units, "Use fewer hours.")

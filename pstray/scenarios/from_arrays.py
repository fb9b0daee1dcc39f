"""Scenarios from numbers in memory."""

from collections.abc import Mapping
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from pstray.arrays import Floats
from pstray.ceilings import MAX_SCENARIOS
from pstray.errors import InputError, listing, suggestion
from pstray.grid.network import Grid
from pstray.grid.units import Units
from pstray.scenarios.checks import DEFAULT_TOLERANCE_MW, numbered, settle, unit_label
from pstray.scenarios.columns import unit_names
from pstray.scenarios.from_profiles import Profiles, scenarios_from_profiles
from pstray.scenarios.memory import require_memory
from pstray.scenarios.options import ScenarioOptions
from pstray.scenarios.set_points import Scenarios


def scenarios_from_arrays(
    grid: Grid, units: Units, set_points: Floats | Mapping[str, ArrayLike], tolerance_mw: float = DEFAULT_TOLERANCE_MW
) -> Scenarios:
    """Scenarios from (S, P) MW in the units' order, or from each unit's MW by name: S values, or one for all."""
    # A data frame is no Mapping, but its columns must not be taken by position.
    if hasattr(set_points, "items"):
        values = _by_name(units, cast("Mapping[str, ArrayLike]", set_points))
    else:
        values = np.atleast_2d(_floats(set_points, "set_points"))
        if values.ndim != 2 or values.shape[1] != len(units):
            raise InputError(
                f"set_points: the shape is {values.shape}. Give (scenarios, {len(units)}), a column for each unit."
            )
        _require_count(len(values), len(units), "set_points")
        values = values.copy()
    for scenario, unit in np.argwhere(~np.isfinite(values))[:1].tolist():
        raise InputError(f"{numbered(scenario)}: {unit_label(units, unit)} is {values[scenario, unit]}. Give a number.")
    return Scenarios(units, values, notes=tuple(settle(grid, units, values, tolerance_mw, numbered)))


def scenarios_from_profile(grid: Grid, units: Units, profile: Floats, noise: float = 0.0, seed: int = 0) -> Scenarios:
    """Equation (18) and merit order, for an (S,) load curve on any scale."""
    curve = _floats(profile, "profile")
    if curve.ndim != 1:
        raise InputError(f"profile: the shape is {curve.shape}. Give one number for each hour.")
    _require_count(len(curve), len(units), "profile")
    for scenario in np.flatnonzero(~np.isfinite(curve))[:1].tolist():
        raise InputError(f"{numbered(scenario)}: the load curve is {curve[scenario]}. Give a number.")
    if not 0 <= noise <= 1 or seed < 0:
        raise InputError(f"noise is {noise} and seed is {seed}. Give a noise from 0 to 1 and a seed of 0 or more.")
    options = ScenarioOptions(noise=float(noise), seed=int(seed))
    return scenarios_from_profiles(grid, units, Profiles(len(curve), curve=curve), options)


def _by_name(units: Units, set_points: Mapping[str, ArrayLike]) -> Floats:
    names = unit_names(units)
    columns: dict[int, Floats] = {}
    for name, given in set_points.items():
        unit = names.find(str(name))
        if unit is None:
            raise InputError(f"set_points: no single unit is called '{name}'. {suggestion(str(name), names.known)}")
        if unit in columns:
            raise InputError(f"set_points: {unit_label(units, unit)} is given twice. Remove one.")
        columns[unit] = _floats(given, f"set_points['{name}']")
    missing = [unit_label(units, unit) for unit in range(len(units)) if unit not in columns]
    if missing:
        raise InputError(f"set_points: nothing is given for {listing(missing)}. Add every unit.")
    shapes = {column.shape for column in columns.values() if column.ndim} or {(1,)}
    if len(shapes) > 1 or len(min(shapes)) > 1:
        raise InputError(
            f"set_points: the shapes are {listing(sorted(shapes))}. Give each unit a number for each scenario."
        )
    _require_count(min(shapes)[0], len(units), "set_points")
    values = np.empty((min(shapes)[0], len(units)))
    for unit, column in columns.items():
        values[:, unit] = column
    return values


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

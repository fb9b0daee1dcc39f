"""Scenarios from set points and availabilities that are given as named columns, in a table or in memory."""

from collections.abc import Iterator, Sequence

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Grid
from pstray.grid.units import Units, with_availability, with_idle_wind
from pstray.scenarios.checks import Place, checked_availability, settle, unit_label
from pstray.scenarios.memory import row_blocks
from pstray.scenarios.names import loads_by_bus
from pstray.scenarios.set_points import Scenarios


def scenarios_from_columns(
    grid: Grid,
    units: Units,
    values: Floats,
    targets: Sequence[int],
    tolerance_mw: float,
    source: str,
    place: Place,
    *,
    of_study: bool,
) -> Scenarios:
    """From (S, C) MW, which may be overwritten. `targets` index `state_names`, and `source` starts a message.

    Scenarios `of_study` decide which units have an availability. Others must have the same as the units.
    """
    notes: list[str] = []
    columns = _availabilities(units, targets)
    units = with_availability(units, list(columns)) if of_study else units
    _require_availabilities(units, list(columns), source)
    mw = values[:, list(columns.values())]
    set_points = _set_points(grid, units, values, targets, source, notes)
    available = checked_availability(units, list(columns), mw, tolerance_mw, [place] * len(columns), notes)
    notes += settle(grid, units, set_points, tolerance_mw, place, available)
    if of_study:
        units = with_idle_wind(units, available.idle(set_points))
    unknown = np.setdiff1d(units.limited, available.units)
    notes += _wind_notes(units, unknown, available.idle(set_points))
    available = available.with_columns(unknown, set_points[:, unknown])
    return Scenarios(units, set_points, notes=tuple(notes), available_mw=available.of_limited(units))


def _wind_notes(units: Units, unknown: Ints, idle: Ints) -> Iterator[str]:
    if names := listing(unit_label(units, unit) for unit in unknown):
        yield f"No availability is given for {names}, so each is taken to give all that it can."
    not_raised = np.setdiff1d(idle[units.wind_and_solar[idle]], units.limited)
    if names := listing(unit_label(units, unit) for unit in not_raised):
        yield f"The orders leave idle wind and solar at {names}, as the study had none to raise there."


def _availabilities(units: Units, targets: Sequence[int]) -> dict[int, int]:
    """Each generator's column, in the units' order."""
    columns = {target - len(units): column for column, target in enumerate(targets)}
    return {unit: columns[unit] for unit in range(len(units.generator_numbers)) if unit in columns}


def _require_availabilities(units: Units, given: list[int], source: str) -> None:
    needed = units.limited[~units.renewable[units.limited]]
    missing = [f"available_{unit_label(units, unit)}" for unit in np.setdiff1d(needed, given)]
    if missing:
        raise InputError(
            f"{source}: there is no column {listing(missing)}. The study raises these plants only as far as each "
            "hour's availability, so add it in MW."
        )
    for unit in np.setdiff1d(np.intersect1d(given, units.may_rise), units.limited)[:1]:
        raise InputError(
            f"{source}: the study had no availability for {unit_label(units, unit)}, so its orders may exceed this "
            "one. Run the study with that availability, or remove the column."
        )


def _set_points(
    grid: Grid, units: Units, values: Floats, targets: Sequence[int], source: str, notes: list[str]
) -> Floats:
    count = len(units.generator_numbers)
    first_load, unit_at = len(units) + count, {int(units.bus[unit]): unit for unit in range(count, len(units))}
    column_of = {target: column for column, target in enumerate(targets)}
    loads = loads_by_bus(
        grid,
        {bus: column_of[unit] for bus, unit in unit_at.items() if unit in column_of},
        {target - first_load: column for target, column in column_of.items() if target >= first_load},
        source,
        notes,
    )
    for bus in sorted(loads.keys() - unit_at.keys()):
        if values[:, loads.pop(bus).columns].any():
            raise InputError(
                f"{source}: a load at bus {grid.buses.number[bus]} draws power, but the study has none there. "
                "Give it a demand in the grid file."
            )
    column_of |= {unit_at[bus]: load.columns[0] for bus, load in loads.items()}
    if missing := [unit_label(units, unit) for unit in range(len(units)) if unit not in column_of]:
        raise InputError(f"{source}: there is no column for {listing(missing)}. Add one for each unit.")
    for load in loads.values():
        if len(load.columns) > 1 or load.rest_mw:
            values[:, load.columns[0]] = values[:, load.columns].sum(axis=1) + load.rest_mw
    if partial := [f"load_{grid.buses.number[bus]}" for bus, load in loads.items() if load.rest_mw]:
        notes.append(f"Loads without a column keep their own value, as part of {listing(partial)}.")
    order = [column_of[unit] for unit in range(len(units))]
    # In place, as a year of a large grid fills much of the memory.
    for block in row_blocks(*values.shape):
        values[block, : len(units)] = values[block][:, order]
    return np.ascontiguousarray(values[:, : len(units)])

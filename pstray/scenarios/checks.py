"""What every scenario must satisfy: its units' limits, room for zero redispatch, and balance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError
from pstray.grid.network import Grid
from pstray.grid.units import Units
from pstray.grid.waking import grid_for
from pstray.scenarios.memory import row_blocks

Place = Callable[[int], str]  # names a scenario's source, to start a message

DEFAULT_TOLERANCE_MW = 0.01
ROUND_OFF_MW = 1e-7
WIDEN = "If that is rounding, raise scenarios.tolerance_mw."


@dataclass(frozen=True, eq=False)
class Availability:
    """What K generators can give in each scenario. The others can give Pmax."""

    units: Ints  # (K,) index into the units, ascending
    mw: Floats  # (S, K) within the units' limits

    def idle(self, set_points: Floats) -> Ints:
        """The units that run below their availability in some of the scenarios (S, P)."""
        most_idle_mw = (self.mw - set_points[:, self.units]).max(axis=0)
        return np.compress(most_idle_mw > DEFAULT_TOLERANCE_MW, self.units)

    def with_columns(self, units: Ints, mw: Floats) -> "Availability":
        """With the availabilities (S, len(units)) of further units."""
        if not len(units):
            return self
        order = np.argsort(every := np.append(self.units, units))
        return Availability(every[order], np.hstack([self.mw, mw])[:, order])

    def of_limited(self, units: Units) -> Floats | None:
        """The columns that are part of the state."""
        return self.mw[:, np.searchsorted(self.units, units.limited)] if len(units.limited) else None


def numbered(scenario: int) -> str:
    return f"scenario {scenario + 1}"


def checked_availability(
    units: Units, generators: list[int], mw: Floats, tolerance_mw: float, places: Sequence[Place], notes: list[str]
) -> Availability:
    """From (S, K) MW for these units. Faults within the tolerance are removed in place."""
    largest = 0.0
    for unit, given, place in zip(generators, mw.T, places, strict=True):
        least, most = units.min_mw[unit], units.max_mw[unit]
        excess = np.maximum(least - given, given - most)
        for scenario in np.flatnonzero(excess > tolerance_mw + ROUND_OFF_MW)[:1].tolist():
            raise InputError(
                f"{place(scenario)}: {given[scenario]:,.3f} MW is available from "
                f"{unit_label(units, unit)}, outside its range of {least:,.3f} to {most:,.3f} MW. "
                f"Correct the profile or the grid. {WIDEN}"
            )
        largest = max(largest, float(excess.max()))
    if largest > ROUND_OFF_MW:
        notes.append(f"Availability up to {largest:.2g} MW beyond a generator's range was moved onto it.")
    np.clip(mw, units.min_mw[generators], units.max_mw[generators], out=mw)
    return Availability(np.array(generators, dtype=np.int64), mw)


def settle(
    grid: Grid,
    units: Units,
    set_points: Floats,
    tolerance_mw: float,
    place: Place,
    available: Availability | None = None,
) -> list[str]:
    """Check (S, P) set points, remove faults within the tolerance in place, and return notes on those."""
    tolerance = tolerance_mw + ROUND_OFF_MW
    fixed = float(grid_for(grid, units).buses.fixed_load_mw.sum())
    least, most = _allowed_range(units)
    excess = np.maximum(least - set_points.min(axis=0), set_points.max(axis=0) - most)
    for unit in np.flatnonzero(excess > tolerance)[:1]:
        values = set_points[:, unit]
        scenario = int(np.argmax((values < least[unit] - tolerance) | (values > most[unit] + tolerance)))
        raise InputError(f"{place(scenario)}: {_outside(units, unit, float(values[scenario]), tolerance)}")
    surplus = set_points @ units.sign - fixed
    for scenario in np.flatnonzero(np.abs(surplus) > tolerance)[:1].tolist():
        raise InputError(f"{place(scenario)}: {_unbalanced(units, set_points[scenario], fixed)}")
    notes = []
    if excess.max() > 0:
        np.clip(set_points, least, most, out=set_points)
        surplus = set_points @ units.sign - fixed
    if available is not None and (above := _cut_to_availability(units, set_points, available, tolerance, place)):
        excess, surplus = np.maximum(excess, above), set_points @ units.sign - fixed
    if excess.max() > ROUND_OFF_MW:
        notes.append(f"Set points up to {excess.max():.2g} MW beyond a unit's limit were moved onto it.")
    generation = set_points @ (units.sign > 0).astype(np.float64)
    unbalanced = np.flatnonzero(np.abs(surplus) > 1e-12 * np.abs(generation))
    for block in row_blocks(len(unbalanced), len(units)):
        chosen = unbalanced[block]
        ceiling = np.tile(most, (len(chosen), 1))
        if available is not None:
            ceiling[:, available.units] = np.minimum(most[available.units], available.mw[chosen])
        set_points[chosen], left = _rebalanced(units, set_points[chosen], surplus[chosen], least, ceiling)
        for scenario in chosen[np.abs(left) > ROUND_OFF_MW][:1].tolist():
            raise InputError(f"{place(scenario)}: {_unbalanced(units, set_points[scenario], fixed)}")
    mended = int((np.abs(surplus) > ROUND_OFF_MW).sum())
    if mended:
        notes.append(f"Imbalances of up to {np.abs(surplus).max():.2g} MW were removed from {mended:,} scenarios.")
    return notes


def unit_label(units: Units, unit: int) -> str:
    return f"{units.name[unit]} ({units.label[unit]})" if units.label[unit] else units.name[unit]


def _cut_to_availability(
    units: Units, set_points: Floats, available: Availability, tolerance: float, place: Place
) -> float:
    """Lower set points that rounding put above their availability, and return the largest cut."""
    given = set_points[:, available.units]
    above = given - available.mw
    for scenario, column in np.argwhere(above > tolerance)[:1].tolist():
        raise InputError(
            f"{place(scenario)}: {unit_label(units, available.units[column])} is at {given[scenario, column]:,.3f} MW, "
            f"above its availability of {available.mw[scenario, column]:,.3f} MW. Correct one of them. {WIDEN}"
        )
    set_points[:, available.units] = np.minimum(given, available.mw)
    return float(above.max(initial=0.0))


def _allowed_range(units: Units) -> tuple[Floats, Floats]:
    """The set points within a unit's limits at which its bounds allow zero redispatch. Each bound is linear in them."""
    least, most = units.min_mw.copy(), units.max_mw.copy()
    for constant, slope in (units.lower.T, -units.upper.T):  # constant + slope · set point ≤ 0
        edge = np.divide(-constant, slope, out=np.zeros(len(units)), where=slope != 0)
        most = np.where(slope > 0, np.minimum(most, edge), most)
        least = np.where(slope < 0, np.maximum(least, edge), least)
        least[(slope == 0) & (constant > 0)] = np.inf
    least[least > most + ROUND_OFF_MW] = np.inf
    return least, most


def _outside(units: Units, unit: int, value: float, tolerance: float) -> str:
    start = f"{unit_label(units, unit)} is at {value:,.3f} MW"
    if value > units.max_mw[unit] + tolerance:
        return f"{start}, above its Pmax of {units.max_mw[unit]:,.3f} MW. Correct it. {WIDEN}"
    if value < units.min_mw[unit] - tolerance:
        return (
            f"{start}, below its minimum of {units.min_mw[unit]:,.3f} MW. Correct it; generation is positive. {WIDEN}"
        )
    low, high = (bound[unit] for bound in units.redispatch_range(np.full(len(units), value)))
    return (
        f"{start}, where its redispatch must lie between {low:,.3f} and {high:,.3f} MW, which excludes zero. "
        f"Correct the set point, or the bounds under [units.{units.name[unit]}]."
    )


def _unbalanced(units: Units, row: Floats, fixed: float) -> str:
    generates = units.sign > 0
    generation, demand = row[generates].sum(), row[~generates].sum() + fixed
    held = f" (with {fixed:,.3f} MW of shunts and fixed loads)" if fixed else ""
    start = f"generation is {generation:,.3f} MW and demand is {demand:,.3f} MW{held}"
    if demand < 0 < generation:
        return f"{start}. Write consumption as a positive number."
    if demand > units.max_mw[generates].sum():
        return f"{start}, above the capacity of {units.max_mw[generates].sum():,.3f} MW. Lower the demand."
    difference = abs(generation - demand)
    return f"{start}, a difference of {difference:,.3f} MW. Balance the row; the DC model has no losses. {WIDEN}"


def _rebalanced(units: Units, rows: Floats, surplus: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """The rows without their small surplus, and what is left of it.

    Part-loaded plants take it first, so that idle units stay idle; then any generator; then the loads.
    """
    direction = -np.sign(surplus)[:, None] * units.sign
    generates, left = units.sign > 0, np.abs(surplus)
    for movers, part_loaded in ((generates & ~units.renewable, True), (generates, False), (~generates, False)):
        # Wind and solar may have no more to give.
        up, down = np.where(units.renewable, 0.0, most - rows), rows - least
        room = np.minimum(up, down) if part_loaded else np.where(direction > 0, up, down)
        room = np.where(generates, room, np.minimum(room, np.abs(rows))) * movers
        total = room.sum(axis=1)
        taken = np.minimum(left, total)
        share = np.divide(taken, total, out=np.zeros(len(rows)), where=total > 0)
        rows, left = np.clip(rows + direction * room * share[:, None], least, most), left - taken
    return rows, left

"""Scenarios from profiles: the loads of equation (18), then merit order."""

from dataclasses import dataclass, field

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Grid
from pstray.grid.units import Units
from pstray.scenarios.checks import ROUND_OFF_MW, WIDEN, Place, numbered, settle, unit_label
from pstray.scenarios.memory import require_memory, row_blocks
from pstray.scenarios.merit_order import Availability, dispatch
from pstray.scenarios.options import ScenarioOptions
from pstray.scenarios.set_points import Scenarios


@dataclass(frozen=True, eq=False)
class Profile:
    """One column of MW."""

    mw: Floats  # (S,)
    place: Place = numbered


@dataclass(frozen=True, eq=False)
class Profiles:
    """Everything that varies over S hours. A load that nothing here covers stays at Pd."""

    hours: int
    curve: Floats | None = None  # (S,) on any scale
    areas: dict[str, Profile] = field(default_factory=dict)
    loads: dict[int, Profile] = field(default_factory=dict)  # by index into the buses
    generators: dict[int, Profile] = field(default_factory=dict)  # by index into the grid's generators
    time: tuple[str, ...] = ()
    place: Place = numbered
    notes: tuple[str, ...] = ()


def scenarios_from_profiles(grid: Grid, units: Units, profiles: Profiles, options: ScenarioOptions) -> Scenarios:
    """Of `options`, only `noise`, `seed` and `tolerance_mw` count."""
    require_memory(profiles.hours, len(units) + len(profiles.generators))
    notes = list(profiles.notes)
    set_points = np.empty((profiles.hours, len(units)))
    count = int((units.sign > 0).sum())
    _fill_loads(grid, units.bus[count:], set_points[:, count:], profiles, options, notes)
    available = _availability(grid, units, profiles, options.tolerance_mw, notes)
    fixed = float(grid.buses.fixed_load_mw.sum())
    dispatch(units, set_points, fixed, available, options.tolerance_mw, profiles.place)
    notes += settle(grid, units, set_points, options.tolerance_mw, profiles.place)
    return Scenarios(units, set_points, profiles.time, tuple(notes))


def _fill_loads(
    grid: Grid, buses: Ints, loads: Floats, profiles: Profiles, options: ScenarioOptions, notes: list[str]
) -> None:
    """d = Pd · (ℓ + u), where the level ℓ comes from the curve or the load's area. A load's own profile is Pd · ℓ."""
    nominal = grid.buses.demand_mw[buses]
    levels, level_of = _levels(grid, buses, profiles, notes)
    own = [(position, profiles.loads[bus].mw) for position, bus in enumerate(buses.tolist()) if bus in profiles.loads]
    has_own = np.isin(buses, list(profiles.loads))
    notes += _load_notes(grid, buses[(level_of == 0) & ~has_own], buses[(level_of > 0) & has_own])
    # Drawing block by block gives the same numbers as one draw of (hours, loads).
    random = np.random.default_rng(options.seed)
    reversed_loads = 0
    for block in row_blocks(*loads.shape):
        level = levels[block][:, level_of]
        level[:, has_own] = 0.0
        if options.noise:
            level += random.uniform(-options.noise, options.noise, level.shape)
            reversed_loads += int(np.count_nonzero((level < 0) & ~has_own))
        np.multiply(nominal, level, out=loads[block])
    for position, mw in own:
        loads[:, position] += mw
    if reversed_loads:
        notes.append(f"The noise reverses the sign of a load {reversed_loads:,} times.")


def _levels(grid: Grid, buses: Ints, profiles: Profiles, notes: list[str]) -> tuple[Floats, Ints]:
    """(S, K) multiples of Pd, of which the first is 1, and the one that each load follows."""
    levels, level_of = [np.ones(profiles.hours)], np.zeros(len(buses), dtype=np.int64)
    if profiles.curve is not None:
        levels.append(_normalised(profiles.curve, profiles.place, notes))
        level_of[:] = 1
    areas = np.array(grid.buses.area)[buses]
    for area, profile in profiles.areas.items():
        total = grid.buses.demand_mw[buses[areas == area]].sum()
        if total <= 0 and profile.mw.any():
            raise InputError(
                f"{profile.place(int(np.flatnonzero(profile.mw)[0]))}: area {area} has a total Pd of {total:g} MW, "
                "so its demand cannot be spread. Give its loads a Pd, or list it in scenarios.format.ignore_columns."
            )
        if profile.mw.min() < 0:
            notes.append(f"The demand of area {area} is negative at {profile.place(int(profile.mw.argmin()))}.")
        level_of[areas == area] = len(levels)
        levels.append(profile.mw / (total or 1.0))
    return np.column_stack(levels), level_of


def _normalised(curve: Floats, place: Place, notes: list[str]) -> Floats:
    peak = float(curve.max())
    if curve.min() < 0 or peak == 0:
        scenario = int(np.argmax(curve < 0))
        raise InputError(
            f"{place(scenario)}: the load curve is {curve[scenario]:g}. It must be positive; leave a gap's cell empty."
        )
    if curve.min() == 0:
        notes.append(f"The load curve is 0 at {place(int(curve.argmin()))}. If that marks a gap, leave the cell empty.")
    if peak > 5 * np.median(curve):
        notes.append(
            f"The load curve's peak of {peak:g}, at {place(int(curve.argmax()))}, is over five times its median. "
            "Check it: every hour is divided by it."
        )
    elif len(curve) >= 200 and peak > 1.25 * (usual := float(np.percentile(curve, 99))):
        notes.append(
            f"The load curve's peak of {peak:g}, at {place(int(curve.argmax()))}, stands far above the {usual:g} that "
            "99 % of the hours stay below. Check it: it sets the worst case, and every hour is divided by it."
        )
    return curve / peak


def _load_notes(grid: Grid, constant: Ints, replaced: Ints) -> list[str]:
    cases = (
        (constant, "Loads without a profile stay at Pd"),
        (replaced, "Loads that follow their own profile, in place of their share of the curve or the area"),
    )
    return [
        f"{text}: {listing(f'load_{bus}' for bus in grid.buses.number[buses])}." for buses, text in cases if len(buses)
    ]


def _availability(grid: Grid, units: Units, profiles: Profiles, tolerance_mw: float, notes: list[str]) -> Availability:
    index_of = {name: index for index, name in enumerate(units.name)}
    limited = np.array([index_of[f"gen_{grid.generators.number[at]}"] for at in profiles.generators], dtype=np.int64)
    mw = np.empty((profiles.hours, len(limited)))
    largest = 0.0
    for position, (unit, profile) in enumerate(zip(limited.tolist(), profiles.generators.values(), strict=True)):
        least, most = units.min_mw[unit], units.max_mw[unit]
        mw[:, position] = np.clip(profile.mw, least, most)
        excess = np.abs(profile.mw - mw[:, position])
        for scenario in np.flatnonzero(excess > tolerance_mw + ROUND_OFF_MW)[:1].tolist():
            raise InputError(
                f"{profile.place(scenario)}: {profile.mw[scenario]:,.3f} MW is available from "
                f"{unit_label(units, unit)}, outside its range of {least:,.3f} to {most:,.3f} MW. "
                f"Correct the profile or the grid. {WIDEN}"
            )
        largest = max(largest, float(excess.max()))
    if largest > ROUND_OFF_MW:
        notes.append(f"Availability up to {largest:.2g} MW beyond a generator's range was moved onto it.")
    notes += _generator_notes(grid, units, np.array(list(profiles.generators), dtype=np.int64), limited)
    return Availability(limited, mw)


def _generator_notes(grid: Grid, units: Units, profiled: Ints, limited: Ints) -> list[str]:
    generators = grid.generators
    unprofiled = np.setdiff1d(np.flatnonzero(units.renewable & (units.sign > 0)), limited)
    down_only = units.renewable[limited] & ~generators.renewable[profiled]
    cases = (
        (limited[~generators.in_service[profiled]], "Generators out of service that their profile switches on"),
        (limited[down_only], "Generators that move down only, because they have a profile"),
        (
            limited[~units.renewable[limited]],
            "Generators whose profile limits their dispatch, but not their redispatch",
        ),
        (unprofiled, "Wind and solar in service without a profile, taken as available at Pmax in every hour"),
    )
    return [
        f"{text} ({len(found)}): {listing(unit_label(units, unit) for unit in found)}."
        for found, text in cases
        if len(found)
    ]

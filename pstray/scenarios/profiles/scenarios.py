"""Scenarios from profiles: the loads follow their curves, and merit order covers them."""

from dataclasses import dataclass, field

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Grid
from pstray.grid.units import Units, with_idle_wind
from pstray.notes import warning
from pstray.scenarios.checks import Place, checked_availability, numbered, settle, unit_label
from pstray.scenarios.memory import require_memory, row_blocks
from pstray.scenarios.options import ScenarioOptions
from pstray.scenarios.profiles.merit_order import dispatch
from pstray.scenarios.set_points import Scenarios


@dataclass(frozen=True, eq=False)
class Profile:
    """One column of MW."""

    mw: Floats  # (S,)
    place: Place = numbered
    peak_mw: float = 0.0  # in its whole table, also beyond the hours that are used
    rest_mw: float = 0.0  # the Pd of a bus's other loads, which this profile leaves as they are


@dataclass(frozen=True, eq=False)
class Profiles:
    """Everything that varies over S hours. A load that nothing here covers stays at Pd."""

    hours: int
    curve: Floats | None = None  # (S,) on any scale
    areas: dict[str, Profile] = field(default_factory=dict)
    loads: dict[int, Profile] = field(default_factory=dict)  # by index into the buses
    generators: dict[int, Profile] = field(default_factory=dict)  # by the generator's number, ascending
    time: tuple[str, ...] = ()
    place: Place = numbered
    notes: tuple[str, ...] = ()
    weights: Floats | None = None  # (S,) how many hours each stands for
    curve_is_synthetic: bool = False


def scenarios_from_profiles(grid: Grid, units: Units, profiles: Profiles, options: ScenarioOptions) -> Scenarios:
    """Of `options`, only `noise`, `seed` and `tolerance_mw` count."""
    require_memory(profiles.hours, len(units) + len(profiles.generators))
    notes = list(profiles.notes)
    set_points = np.empty((profiles.hours, len(units)))
    count = int((units.sign > 0).sum())
    _fill_loads(grid, units.bus[count:], set_points[:, count:], profiles, options, notes)
    profiled = np.searchsorted(units.generator_numbers, list(profiles.generators))
    mw = np.array([one.mw for one in profiles.generators.values()]).reshape(-1, profiles.hours).T
    places = [one.place for one in profiles.generators.values()]
    available = checked_availability(units, profiled.tolist(), mw, options.tolerance_mw, places, notes)
    if not units.priced:
        notes.append("Costs are missing, so the merit order goes by 1/Pmax: the largest generator runs first.")
    ties = dispatch(grid, units, set_points, available, options.tolerance_mw, profiles.place)
    notes += ties
    notes += settle(grid, units, set_points, options.tolerance_mw, profiles.place, available)
    unprofiled = np.setdiff1d(np.flatnonzero(units.wind_and_solar), profiled)
    available = available.with_columns(unprofiled, np.tile(units.max_mw[unprofiled], (profiles.hours, 1)))
    units = with_idle_wind(units, available.idle(set_points))
    notes += _generator_notes(grid, units, profiled, unprofiled)
    available_mw = available.of_limited(units)
    return Scenarios(units, set_points, profiles.time, tuple(notes), available_mw, profiles.weights, tuple(ties))


def _fill_loads(
    grid: Grid, buses: Ints, loads: Floats, profiles: Profiles, options: ScenarioOptions, notes: list[str]
) -> None:
    """d = Pd · (ℓ + u), where the level ℓ comes from the curve or the load's area. A load's own profile is Pd · ℓ."""
    nominal = grid.buses.demand_mw[buses]
    levels, level_of = _levels(grid, buses, profiles, notes)
    own = [(position, profiles.loads[bus]) for position, bus in enumerate(buses.tolist()) if bus in profiles.loads]
    has_own = np.isin(buses, list(profiles.loads))
    notes += _load_notes(grid, buses[(level_of == 0) & ~has_own], buses[(level_of > 0) & has_own])
    if shared := [f"load_{grid.buses.number[buses[position]]}" for position, profile in own if profile.rest_mw]:
        notes.append(f"Loads without a profile are added to those with one, in {listing(shared)}.")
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
    for position, profile in own:
        loads[:, position] += profile.mw + profile.rest_mw * levels[:, level_of[position]]
    if options.noise:
        notes.append(_noise_note(profiles, options))
    if reversed_loads:
        notes.append(f"The noise reverses the sign of a load {reversed_loads:,} times.")


def _noise_note(profiles: Profiles, options: ScenarioOptions) -> str:
    note = (
        f"Random noise moves each load by up to {100 * options.noise:g} % of its demand in the grid file "
        f"(scenarios.noise = {options.noise:g}, seed {options.seed})."
    )
    if profiles.areas or profiles.loads or (profiles.curve is not None and not profiles.curve_is_synthetic):
        return warning(f"{note} It comes on top of your own load profiles. Remove it to use them as they are.")
    return note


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


def _generator_notes(grid: Grid, units: Units, profiled: Ints, unprofiled: Ints) -> list[str]:
    generators = grid.generators
    rows = np.searchsorted(generators.number, units.generator_numbers[profiled])
    cases = (
        (profiled[~generators.in_service[rows]], "Generators out of service that their profile switches on"),
        (
            profiled[units.renewable[profiled] & ~generators.renewable[rows]],
            "Generators with a profile and no known fuel, which count as wind or solar",
        ),
        (units.limited, "Generators that move between their minimum and each hour's availability"),
        (unprofiled, "Wind and solar in service without a profile, taken as available at Pmax in every hour"),
    )
    return [
        f"{text} ({len(found)}): {listing(unit_label(units, unit) for unit in found)}."
        for found, text in cases
        if len(found)
    ]

"""The P units whose set points are uncertain, with their costs and the bounds on their redispatch."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, keep_on_one_line, listing, one_line, suggestion
from pstray.grid.network import Grid
from pstray.grid.options import GridOptions, UnitOptions
from pstray.grid.readers.renewables import is_wind_or_solar
from pstray.grid.unit_settings import UnitSettings, merged

# What files write where they know no fuel, or a mixture that may hold wind and sun.
_NO_FUEL = frozenset({"", "unknown", "other", "none", "nan", "mixed", "res", "renewable", "renewables"})


@dataclass(frozen=True, eq=False)
class Units:
    """Generators, then loads, each in file order. Generation and consumption are both positive."""

    name: tuple[str, ...]  # gen_<row> or load_<bus number>
    label: tuple[str, ...]  # the user's own name, or ""
    bus: Ints  # (P,) index into the buses
    sign: Floats  # (P,) +1 feeds in, -1 draws
    min_mw: Floats  # (P,) least set point; -inf for loads
    max_mw: Floats  # (P,) Pmax; inf for loads
    cost: Floats  # (P,) κ, per MWh
    renewable: Bools  # (P,)
    lower: Floats  # (P, 2) redispatch ≥ lower[:, 0] + lower[:, 1] · set point
    upper: Floats  # (P, 2) redispatch ≤ upper[:, 0] + upper[:, 1] · set point
    surcharge: Floats | None = None  # (P, 2) for each MW up, and down; nan where the study's own applies
    co2: Floats | None = None  # (P,) tonnes for each MWh; nan where it is not known
    limited: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """(K,) ascending: the units that may rise to each hour's availability, which takes the place of `upper`."""
    priced: bool = True  # False where costs are missing, and stand as 0
    lacking_cost: tuple[str, ...] = ()  # the names of those units, and of loads that may move and have no cost
    may_follow_weather: Bools | None = None  # (P,) wind and solar with no bound of their own on rising
    pickup: Floats | None = None  # (P,) as the study gives it; nan where it does not

    def __post_init__(self) -> None:
        keep_on_one_line(self, "label")

    def __len__(self) -> int:
        return len(self.name)

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        """A state has D = P + K coordinates in MW: the set points, then the availabilities."""
        return (*self.name, *(f"available_{self.name[unit]}" for unit in self.limited))

    @cached_property
    def state_sign(self) -> Floats:
        """(D,) what each coordinate feeds in."""
        return np.concatenate([self.sign, np.zeros(len(self.limited))])

    @property
    def wind_and_solar(self) -> Bools:
        return self.renewable & (self.sign > 0)

    @property
    def pickup_weights(self) -> Floats:
        """(P,) each unit's weight in making up lost power."""
        usual = np.where((self.sign > 0) & ~self.renewable, self.max_mw, 0.0)
        return usual if self.pickup is None else np.where(np.isnan(self.pickup), usual, self.pickup)

    @property
    def emissions(self) -> Floats:
        """(P,) tonnes for each MWh. Wind, solar and loads have none unless stated; else nan where it is not known."""
        co2 = np.full(len(self), np.nan) if self.co2 is None else self.co2
        return np.where(np.isnan(co2) & (self.renewable | (self.sign < 0)), 0.0, co2)

    @cached_property
    def movable(self) -> Ints:
        """The units that can be redispatched."""
        return np.flatnonzero(self.lower.any(axis=1) | self.upper.any(axis=1))

    @cached_property
    def generator_numbers(self) -> Ints:
        """The generators' rows in the file."""
        return np.array([int(name[4:]) for name in self.name if name.startswith("gen_")], dtype=np.int64)

    @cached_property
    def may_rise(self) -> Ints:
        """The generators whose upper bound is positive at some set point."""
        count = len(self.generator_numbers)
        (constant, slope), ends = self.upper[:count].T, np.stack([self.min_mw, self.max_mw])[:, :count]
        return np.flatnonzero((constant + slope * ends > 0).any(axis=0))

    @cached_property
    def typical_cost(self) -> float:
        """The median size of the movable units' costs, or 1 where they have none."""
        costs = np.abs(self.cost[self.movable])
        return float(np.median(costs[costs > 0])) if costs.any() else 1.0

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for index, label in enumerate(self.label):
            if label:
                found.setdefault(label.strip().casefold(), []).append(index)
        return found | {name: [index] for index, name in enumerate(self.name)}

    def find(self, name: str) -> int | None:
        """The unit with this name, ours or the user's, in any case. None where there is not exactly one."""
        matches = self._by_name.get(one_line(name).strip().casefold(), [])
        return matches[0] if len(matches) == 1 else None

    def redispatch_range(self, states: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest redispatch (..., P) in MW, at states (..., D) or at bare set points (..., P)."""
        set_points, available = states[..., : len(self)], states[..., len(self) :]
        most = self.upper[:, 0] + self.upper[:, 1] * set_points
        if available.shape[-1]:
            most[..., self.limited] = available - set_points[..., self.limited]
        return self.lower[:, 0] + self.lower[:, 1] * set_points, most


def build_units(
    grid: Grid,
    options: GridOptions,
    overrides: Mapping[str, UnitOptions],
    profiled: Collection[int] = (),
    *,
    profiled_buses: Collection[int] = (),
    table: Mapping[str, UnitSettings] | None = None,
    costs_needed: bool = True,
) -> Units:
    """The grid's units. `overrides` win over the `table`, which goes by our names and may have others too.

    `profiled` indexes the generators with an availability, which switches them on. `profiled_buses` have a load even
    where Pd is 0.
    """
    has_profile = np.isin(np.arange(len(grid.generators.number)), list(profiled))
    live = np.flatnonzero(grid.generators.in_service | has_profile)
    loads = np.union1d(np.flatnonzero(grid.buses.demand_mw), np.array(list(profiled_buses), dtype=np.int64))
    units = _default_units(grid, options, live, loads)
    settings = [(table or {}).get(name, UnitSettings()) for name in units.name]
    for index, places in _by_unit(grid, units, overrides).items():
        settings[index] = merged(units.name[index], places).over(settings[index])
    renewable = units.renewable.copy()
    for index, generator in enumerate(live.tolist()):
        renewable[index] = _follows_weather(grid, generator, settings[index].fuel, bool(has_profile[generator]))
    units = _with_settings(replace(units, renewable=renewable), settings)
    units = with_availability(units, np.flatnonzero(has_profile[live]).tolist())
    moving_loads = [unit for unit in units.movable if units.sign[unit] < 0 and settings[unit].cost is None]
    lacking = tuple(units.name[unit] for unit in (*moving_loads, *np.flatnonzero(np.isnan(units.cost))))
    units = replace(units, cost=np.nan_to_num(units.cost), priced=not np.isnan(units.cost).any(), lacking_cost=lacking)
    if costs_needed:
        require_costs(grid, units)
    return units


def with_availability(units: Units, generators: Collection[int]) -> Units:
    """The units, where these have an availability by the hour. None of them can then rise above it."""
    rising = np.intersect1d(units.may_rise, np.array(list(generators), dtype=np.int64))
    for unit in rising.tolist():
        if units.renewable[unit] or units.upper[unit].tolist() != [units.max_mw[unit], -1.0]:
            raise InputError(
                f"units.{units.name[unit]}: max_redispatch could raise it above an hour's availability. "
                "Remove that bound: the plant may then rise to its availability."
            )
    return replace(units, limited=np.union1d(units.limited, rising))


def with_idle_wind(units: Units, idle: Ints) -> Units:
    """The units, where these wind and solar plants run below their availability in some hour, and may rise to it.

    The others never have room to rise, so their availability need not be part of the state.
    """
    rising = idle[:0] if units.may_follow_weather is None else idle[units.may_follow_weather[idle]]
    upper = units.upper.copy()
    upper[rising] = np.column_stack([units.max_mw, -units.sign])[rising]
    return replace(units, upper=upper, limited=np.union1d(units.limited, rising))


def _default_units(grid: Grid, options: GridOptions, live: Ints, loads: Ints) -> Units:
    generators, buses = grid.generators, grid.buses
    if not len(live):
        raise InputError(f"{grid.name}: no generator is in service with Pmax > 0. Check the generator table.")
    capacity = generators.max_mw[live]
    unbounded = generators.number[live][~np.isfinite(capacity)]
    if len(unbounded):
        raise InputError(f"{grid.name}: Pmax is infinite in generator row {listing(unbounded)}. Give a finite Pmax.")
    least = np.minimum(generators.min_mw[live], capacity)
    if not options.honour_pmin:
        least = np.where(False if generators.exports is None else generators.exports[live], least.clip(max=0), 0.0)
    cost = generators.cost[live] if options.costs == "file" else inverse_capacity(capacity)
    co2 = np.full(len(live), np.nan) if generators.co2 is None else generators.co2[live]
    zeros = np.zeros(len(loads))
    return Units(
        name=(*(f"gen_{row}" for row in generators.number[live]), *(f"load_{bus}" for bus in buses.number[loads])),
        label=(*(generators.name[index] for index in live), *(buses.name[index] for index in loads)),
        bus=np.concatenate([generators.bus[live], loads]),
        sign=np.concatenate([np.ones(len(live)), zeros - 1]),
        min_mw=np.concatenate([least, zeros - np.inf]),
        max_mw=np.concatenate([capacity, zeros + np.inf]),
        cost=np.concatenate([cost, zeros]),
        renewable=np.zeros(len(live) + len(loads), dtype=bool),
        lower=np.zeros((len(live) + len(loads), 2)),
        upper=np.zeros((len(live) + len(loads), 2)),
        co2=np.concatenate([co2, zeros + np.nan]),
    )


def inverse_capacity(max_mw: Floats) -> Floats:
    """1/Pmax, and 0 for a generator that was woken by a profile of zeros."""
    return np.divide(1.0, max_mw, out=np.zeros(len(max_mw)), where=max_mw > 0)


def _by_unit(grid: Grid, units: Units, overrides: Mapping[str, UnitOptions]) -> dict[int, dict[str, UnitSettings]]:
    """A unit has several names, so it may have several sections."""
    found: dict[int, dict[str, UnitSettings]] = {}
    for name in sorted(overrides):
        index, key = units.find(name), one_line(name).strip().casefold()
        if index is None and key not in (label.strip().casefold() for label in units.label):
            loads = [at for at, own in enumerate(grid.loads.name) if own and own.strip().casefold() == key]
            index = units.find(grid.unit_of_load(loads[0], f"units.{name}")) if len(loads) == 1 else None
        if index is None:
            known = [*units.name, *filter(None, (*units.label, *grid.loads.name))]
            raise InputError(f"units.{name}: {grid.name} has no single unit of that name. {suggestion(name, known)}")
        found.setdefault(index, {})[f"units.{name}"] = UnitSettings.of(overrides[name])
    return found


def _follows_weather(grid: Grid, generator: int, table_fuel: str | None, has_profile: bool) -> bool:
    """Wind, solar and woken generators do. So does one with a profile and no known fuel, which may be either."""
    file_fuel = grid.generators.fuel[generator] if grid.generators.fuel else ""
    known = [fuel for fuel in (table_fuel or "", file_fuel) if fuel.strip().casefold() not in _NO_FUEL]
    if grid.generators.renewable[generator] and not is_wind_or_solar(file_fuel):
        return True
    return is_wind_or_solar(known[0]) if known else has_profile


def _with_settings(units: Units, settings: list[UnitSettings]) -> Units:
    def column(key: str, default: Floats | float | None = None) -> Floats:
        given = np.array([getattr(one, key) for one in settings], dtype=np.float64)
        return given if default is None else np.where(np.isnan(given), default, given)

    renewable, generates = column("renewable", units.renewable.astype(np.float64)) != 0, units.sign > 0
    for load in np.flatnonzero(~generates & (column("pickup") > 0)):
        raise InputError(f"units.{units.name[load]}.pickup: only generators make up lost power. Remove it.")
    # The weather takes wind and solar to zero, whatever their Pmin.
    least = np.where(renewable & generates, 0.0, units.min_mw)
    lower, upper = units.lower.copy(), units.upper.copy()
    lower[generates] = np.column_stack([least, -units.sign])[generates]
    upper[generates & ~renewable] = np.column_stack([units.max_mw, -units.sign])[generates & ~renewable]
    for index, one in enumerate(settings):
        for bounds, given in ((lower, one.min_redispatch), (upper, one.max_redispatch)):
            if one.fixed:
                bounds[index] = 0.0
            elif given is not None:
                bounds[index] = given.constant, given.slope
    return replace(
        units,
        cost=column("cost", units.cost),
        renewable=renewable,
        min_mw=least,
        lower=lower,
        upper=upper,
        surcharge=np.column_stack([column("surcharge_up"), column("surcharge_down")]),
        co2=column("co2", units.co2),
        pickup=column("pickup"),
        may_follow_weather=renewable & generates & [not one.fixed and not one.max_redispatch for one in settings],
    )


def require_costs(grid: Grid, units: Units) -> None:
    for load in (name for name in units.lacking_cost if name.startswith("load_")):
        raise InputError(
            f"units.{load}: a load that may move needs a cost. Give cost = -300, say, where shedding a MWh costs 300."
        )
    if units.lacking_cost:
        raise InputError(
            f"{grid.name}: no cost is given for {listing(units.lacking_cost)}. "
            'Set grid.costs = "inverse-capacity", or give costs in grid.unit_table or under [units.NAME].'
        )

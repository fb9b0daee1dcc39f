"""The P units whose set points are uncertain, with their costs and the redispatch bounds of (7)."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, listing, suggestion
from pstray.grid.network import Grid
from pstray.grid.options import GridOptions, UnitOptions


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

    @cached_property
    def movable(self) -> Ints:
        """The units that can be redispatched."""
        return np.flatnonzero(self.lower.any(axis=1) | self.upper.any(axis=1))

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
        matches = self._by_name.get(name.strip().casefold(), [])
        return matches[0] if len(matches) == 1 else None

    def redispatch_range(self, states: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest redispatch (..., P) in MW, at states (..., D) or at bare set points (..., P)."""
        set_points, available = states[..., : len(self)], states[..., len(self) :]
        most = self.upper[:, 0] + self.upper[:, 1] * set_points
        if available.shape[-1]:
            most[..., self.limited] = available - set_points[..., self.limited]
        return self.lower[:, 0] + self.lower[:, 1] * set_points, most


def build_units(
    grid: Grid, options: GridOptions, overrides: Mapping[str, UnitOptions], profiled: Collection[int] = ()
) -> Units:
    """The grid's units. `profiled` indexes generators with a profile: those are switched on and move down only."""
    units = _default_units(grid, options, profiled)
    chosen: dict[int, UnitOptions] = {}
    for name, override in overrides.items():
        index = units.find(name)
        if index is None:
            known = [*units.name, *filter(None, units.label)]
            raise InputError(f"units.{name}: {grid.name} has no single unit of that name. {suggestion(name, known)}")
        chosen[index] = override
    units = _with_overrides(units, chosen)
    costless = [units.name[index] for index in np.flatnonzero(np.isnan(units.cost))]
    if costless:
        raise InputError(
            f"{grid.name}: no cost is given for {listing(costless)}. "
            'Set grid.costs = "inverse-capacity", or a cost under [units.NAME].'
        )
    return units


def _default_units(grid: Grid, options: GridOptions, profiled: Collection[int]) -> Units:
    generators, buses = grid.generators, grid.buses
    has_profile = np.isin(np.arange(len(generators.number)), list(profiled))
    live = np.flatnonzero(generators.in_service | has_profile)
    if not len(live):
        raise InputError(f"{grid.name}: no generator is in service with Pmax > 0. Check the generator table.")
    loads = np.flatnonzero(buses.demand_mw)
    capacity = generators.max_mw[live]
    unbounded = generators.number[live][~np.isfinite(capacity)]
    if len(unbounded):
        raise InputError(f"{grid.name}: Pmax is infinite in generator row {listing(unbounded)}. Give a finite Pmax.")
    least = np.minimum(generators.min_mw[live], capacity) if options.honour_pmin else np.zeros(len(live))
    cost = generators.cost[live] if options.costs == "file" else 1 / capacity
    zeros = np.zeros(len(loads))
    return Units(
        name=(*(f"gen_{row}" for row in generators.number[live]), *(f"load_{bus}" for bus in buses.number[loads])),
        label=(*(generators.name[index] for index in live), *(buses.name[index] for index in loads)),
        bus=np.concatenate([generators.bus[live], loads]),
        sign=np.concatenate([np.ones(len(live)), zeros - 1]),
        min_mw=np.concatenate([least, zeros - np.inf]),
        max_mw=np.concatenate([capacity, zeros + np.inf]),
        cost=np.concatenate([cost, zeros]),
        renewable=np.concatenate([(generators.renewable | has_profile)[live], zeros.astype(bool)]),
        lower=np.zeros((len(live) + len(loads), 2)),
        upper=np.zeros((len(live) + len(loads), 2)),
    )


def _with_overrides(units: Units, overrides: Mapping[int, UnitOptions]) -> Units:
    cost, renewable = units.cost.copy(), units.renewable.copy()
    for index, override in overrides.items():
        cost[index] = cost[index] if override.cost is None else override.cost
        renewable[index] = renewable[index] if override.renewable is None else override.renewable
    generates = units.sign > 0
    # The weather takes wind and solar to zero, whatever their Pmin.
    least = np.where(renewable & generates, 0.0, units.min_mw)
    lower, upper = units.lower.copy(), units.upper.copy()
    lower[generates] = np.column_stack([least, -units.sign])[generates]
    upper[generates & ~renewable] = np.column_stack([units.max_mw, -units.sign])[generates & ~renewable]
    for index, override in overrides.items():
        for bounds, given in ((lower, override.min_redispatch), (upper, override.max_redispatch)):
            if override.fixed:
                bounds[index] = 0.0
            elif given is not None:
                bounds[index] = given.constant, given.slope
        if not generates[index] and override.cost is None and (lower[index].any() or upper[index].any()):
            raise InputError(
                f"units.{units.name[index]}: a load that may move needs a cost. "
                "Give cost = -300, say, where shedding a MWh costs 300."
            )
    return replace(units, cost=cost, renewable=renewable, min_mw=least, lower=lower, upper=upper)

"""A study's inputs as data: what solvers work from, and what policies are checked against."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.grid.contingencies import Contingency
from pstray.grid.network import Grid, Links
from pstray.grid.security import Security, remaining_units
from pstray.grid.sites import Sites
from pstray.grid.units import Units
from pstray.problem.tolerances import DUST_MW
from pstray.scenarios.set_points import TakenUp
from pstray.uncertainty.sets import Inequalities


@dataclass(frozen=True)
class Redispatch:
    """What may move beside the units, and how moves are priced."""

    surcharge: float = 0.0  # for each MW, of units that have none of their own
    by_volume: bool = False  # each MW raised costs 1, and nothing else counts
    steers_links: bool = False


class Meters(NamedTuple):
    """The X plants and links that some contingency loses. Solvers keep what each feeds in apart from its bus."""

    of_unit: dict[int, int]  # their places among the X
    of_link: dict[int, int]
    buses: Ints  # (X,) a link's is its first
    held_mw: Floats  # (X,) what it feeds in as a part of that bus's fixed load


@dataclass(frozen=True, eq=False)
class Case:
    """A grid with S scenarios. A state has D coordinates: the set points of the P units, then any availabilities."""

    grid: Grid
    units: Units
    sites: Sites
    security: Security
    set_name: str
    definition: Inequalities | None  # None for the hull of the scenarios in the set
    scenarios: Floats  # (S, D) MW
    in_set: Bools  # (S,) known to lie in the set, so the guarantee covers them
    held_out: Bools  # (S,)
    time: tuple[str, ...]
    notes: tuple[str, ...]
    redispatch: Redispatch = Redispatch()
    weights: Floats | None = None  # (S,) the hours that each stands for; None for one each
    cost_scale: float = 0.0  # see the function of that name; folders of format 1 lack it
    taken_up: TakenUp | None = None  # of snapshots
    solved_grid: Grid | None = None  # the file's own, if it has voltages that an AC flow can be held against

    @cached_property
    def covered(self) -> Floats:
        """The scenarios in the set."""
        return self.scenarios if self.in_set.all() else self.scenarios[self.in_set]

    @property
    def hours(self) -> Floats:
        """(S,) how many hours each scenario stands for."""
        return np.ones(len(self.in_set)) if self.weights is None else self.weights

    @cached_property
    def shares(self) -> Floats:
        """Each covered scenario's share in a mean. Only folders of format 2 can lack any weight."""
        hours = self.hours[self.in_set]
        return hours / hours.sum() if hours.any() else np.full(len(hours), 1 / max(len(hours), 1))

    @cached_property
    def prices(self) -> Floats:
        """(P, 2) what each MW of a unit's redispatch costs upwards, and saves downwards. The first is never less."""
        return unit_prices(self.units, self.redispatch)

    @property
    def redispatch_is_free(self) -> bool:
        """All units that can move have one price, upwards and downwards."""
        prices = self.prices[self.units.movable]
        return bool(len(prices) > 1 and np.ptp(prices) == 0)

    @property
    def steered_links(self) -> Links:
        return self.grid.links if self.redispatch.steers_links else Links.none()

    @cached_property
    def meters(self) -> Meters:
        others, links = [each for each in self.security.studied if not each.is_plain], self.grid.links
        units = sorted({unit for each in others for unit in each.units})
        lost = sorted({int(link) for each in others for link in each.dead_links(self.grid)})
        return Meters(
            of_unit={unit: place for place, unit in enumerate(units)},
            of_link={link: place for place, link in enumerate(lost, start=len(units))},
            buses=np.append(self.units.bus[units], links.from_bus[lost]),
            held_mw=np.append(np.zeros(len(units)), -links.flow_mw[lost]),
        )

    @property
    def pickup(self) -> Floats:
        """(P,) each unit's weight in making up lost power. Up to format 3, no contingency lost any."""
        return np.zeros(len(self.units)) if self.security.pickup is None else self.security.pickup

    def pickup_shares(self, contingency: Contingency) -> Floats:
        """(N,) of the power that a contingency loses, what each bus makes up."""
        weights = np.bincount(self.units.bus, self.pickup * self.remaining_units(contingency), self.grid.n_buses)
        return np.asarray(weights / (weights.sum() or 1.0))

    def remaining_units(self, contingency: Contingency) -> Bools:
        return remaining_units(self.grid, self.units, contingency)

    @property
    def dust(self) -> float:
        """A cost no larger than this is rounding, and counts as zero."""
        return DUST_MW * self.cost_scale

    def without_dust(self, costs: Floats) -> Floats:
        return np.where(np.abs(costs) <= self.dust, 0.0, costs)

    def mean_cost(self, costs: Floats) -> float:
        """Over the scenarios in the set."""
        mean = mean_of(costs, self.shares)
        return 0.0 if abs(mean) <= self.dust else mean

    def cost_of(self, redispatch: Floats) -> Floats:
        """(n,) the cost of the units' redispatch (n, P) in MW."""
        return np.asarray(np.maximum(redispatch, 0) @ self.prices[:, 0] + np.minimum(redispatch, 0) @ self.prices[:, 1])


def unit_prices(units: Units, rules: Redispatch) -> Floats:
    if rules.by_volume:
        return np.column_stack([np.maximum(units.sign, 0), np.minimum(units.sign, 0)])
    own = np.full((len(units), 2), np.nan) if units.surcharge is None else units.surcharge
    return np.asarray(units.cost[:, None] + np.where(np.isnan(own), rules.surcharge, own) * [1, -1])


def cost_scale(units: Units, rules: Redispatch, scenarios: Floats, overload_price: float | None) -> float:
    """A typical price, which turns tolerances in MW into money: the median, but at most 100 times the least.

    Only generators that run count, so that a price that is never paid changes no tolerance.
    """
    sizes, movable = np.abs(unit_prices(units, rules)), units.movable
    running = movable[(units.sign[movable] > 0) & (scenarios.max(axis=0)[movable] > 0)]
    for prices in (sizes[running], sizes[movable]):
        if prices.any():
            return float(min(np.median(prices[prices > 0]), 100 * prices[prices > 0].min()))
    return overload_price or 1.0


def mean_of(values: Floats, shares: Floats) -> float:
    """The weighted mean. An infinite cost makes it infinite, even in a scenario that has no weight."""
    return np.inf if np.isposinf(values).any() else float(values @ shares)

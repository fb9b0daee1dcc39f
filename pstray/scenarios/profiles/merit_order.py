"""Dispatch that covers the demand from the cheapest generators, whatever the grid can carry."""

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Grid
from pstray.grid.units import Units, inverse_capacity
from pstray.notes import warning
from pstray.scenarios.checks import ROUND_OFF_MW, Availability, Place, unit_label
from pstray.scenarios.memory import row_blocks


def dispatch(
    grid: Grid, units: Units, set_points: Floats, available: Availability, tolerance_mw: float, place: Place
) -> list[str]:
    """Fill in the generators of (S, P) set points whose loads are given. Ties go by file order, and get a note.

    An export is a step of its own, which goes first in a tie: nothing is generated for an export that gains nothing.
    """
    count, exporters = len(units.generator_numbers), _exporters(grid, units)
    least = units.min_mw[:count]
    price = units.cost[:count] if units.priced else inverse_capacity(units.max_mw[:count])
    start = np.where(np.isin(np.arange(count), exporters), 0.0, least)
    order = np.argsort(np.concatenate([price[exporters], price]), kind="stable")
    export_rank, rank = np.split(np.argsort(order), [len(exporters)])
    full_room = np.concatenate([-least[exporters], units.max_mw[:count] - start])[order]
    ties = _Ties(np.concatenate([price[exporters], price])[order], np.append(exporters, np.arange(count))[order])
    fixed_load_mw = grid.buses.fixed_load_mw.sum()
    for block in row_blocks(*set_points.shape):
        demand = set_points[block, count:].sum(axis=1) + fixed_load_mw
        room = full_room[None, :]
        if len(available.units):
            room = np.repeat(room, len(demand), axis=0)
            room[:, rank[available.units]] = (available.mw[block] - start[available.units]).clip(min=0)
        cheaper = np.zeros_like(room)
        np.cumsum(room[:, :-1], axis=1, out=cheaper[:, 1:])
        capacity = np.broadcast_to(least.sum() + room.sum(axis=1), demand.shape)
        _require_coverable(demand, float(least.sum()), capacity, tolerance_mw, place, block.start)
        taken = np.clip((demand - least.sum())[:, None] - cheaper, 0.0, room)
        set_points[block, :count] = start + taken[:, rank]
        set_points[block, exporters] += least[exporters] + taken[:, export_rank]
        ties.add(taken, room)
    return ties.notes(units)


class _Ties:
    """The hours in which demand ends among steps of one price, so that their order decides which of them run."""

    def __init__(self, prices: Floats, plants: Ints) -> None:
        """Both by step of the merit order."""
        runs = np.split(np.arange(len(prices)), np.flatnonzero(np.diff(prices)) + 1)
        self._equal_steps = [steps for steps in runs if len(set(plants[steps].tolist())) > 1]
        self._plants, self._tied, self._hours = plants, set[int](), 0

    def add(self, taken: Floats, room: Floats) -> None:
        """For hours with these MW (n, steps) taken, of the room (n or 1, steps) that each step has."""
        room = np.broadcast_to(room, taken.shape)
        for steps in self._equal_steps:
            runs, is_spare = taken[:, steps] > ROUND_OFF_MW, room[:, steps] - taken[:, steps] > ROUND_OFF_MW
            decided = runs.any(axis=1) & is_spare.any(axis=1) & ((runs | is_spare).sum(axis=1) > 1)
            self._hours += int(decided.sum())
            self._tied |= set(self._plants[steps[(runs | is_spare)[decided].any(axis=0)]].tolist())

    def notes(self, units: Units) -> list[str]:
        if not self._hours:
            return []
        note = (
            f"In {self._hours:,} of the scenarios, the order of the rows decides which of several equally cheap plants "
            f"runs: {listing(unit_label(units, plant) for plant in sorted(self._tied))}. "
            "The MW of redispatch depend on that."
        )
        return [warning(note) if units.renewable[list(self._tied)].any() else note]


def _exporters(grid: Grid, units: Units) -> Ints:
    generators = grid.generators
    numbers = generators.number[:0] if generators.exports is None else generators.number[generators.exports]
    found = np.flatnonzero(np.isin(units.generator_numbers, numbers))
    return found[units.min_mw[found] < 0]


def _require_coverable(
    demand: Floats, must_run: float, capacity: Floats, tolerance_mw: float, place: Place, first: int
) -> None:
    tolerance = tolerance_mw + ROUND_OFF_MW
    for index in np.flatnonzero((demand > capacity + tolerance) | (demand < must_run - tolerance))[:1].tolist():
        start = f"{place(first + index)}: demand is {demand[index]:,.2f} MW"
        if demand[index] > capacity[index]:
            raise InputError(
                f"{start}, above the {capacity[index]:,.2f} MW that the generators can give. "
                "Lower the demand or scenarios.noise, or add capacity."
            )
        fix = "Set grid.honour_pmin = false, or raise the demand"
        if must_run <= 0:
            fix = "Raise it, lower scenarios.noise, or let a generator absorb with a negative Pmin and grid.honour_pmin"
        raise InputError(f"{start}, below the generators' must-run minimum of {must_run:,.2f} MW. {fix}.")

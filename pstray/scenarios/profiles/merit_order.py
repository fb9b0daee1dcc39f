"""Dispatch that covers the demand from the cheapest generators, whatever the grid can carry."""

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError
from pstray.grid.network import Grid
from pstray.grid.units import Units, inverse_capacity
from pstray.scenarios.checks import ROUND_OFF_MW, Availability, Place
from pstray.scenarios.memory import row_blocks


def dispatch(
    grid: Grid, units: Units, set_points: Floats, available: Availability, tolerance_mw: float, place: Place
) -> None:
    """Fill in the generators of (S, P) set points whose loads are given. Ties go to the first in file order.

    An export is a step of its own, which goes first in a tie: nothing is generated for an export that gains nothing.
    """
    count, exporters = len(units.generator_numbers), _exporters(grid, units)
    least = units.min_mw[:count]
    price = units.cost[:count] if units.priced else inverse_capacity(units.max_mw[:count])
    start = np.where(np.isin(np.arange(count), exporters), 0.0, least)
    order = np.argsort(np.concatenate([price[exporters], price]), kind="stable")
    export_rank, rank = np.split(np.argsort(order), [len(exporters)])
    full_room = np.concatenate([-least[exporters], units.max_mw[:count] - start])[order]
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

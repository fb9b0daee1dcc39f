"""Dispatch that covers the demand from the cheapest generators, whatever the grid can carry."""

from dataclasses import dataclass, field

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError
from pstray.grid.units import Units
from pstray.scenarios.checks import ROUND_OFF_MW, Place
from pstray.scenarios.memory import row_blocks


@dataclass(frozen=True, eq=False)
class Availability:
    """What K generators can give in each scenario. The others can give Pmax."""

    units: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # (K,) index into the units
    mw: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (S, K) within the units' limits


def dispatch(
    units: Units, set_points: Floats, fixed_load_mw: float, available: Availability, tolerance_mw: float, place: Place
) -> None:
    """Fill in the generators of (S, P) set points whose loads are given. Ties go to the first in file order."""
    count = int((units.sign > 0).sum())
    least = units.min_mw[:count]
    order = np.argsort(units.cost[:count], kind="stable")
    rank = np.argsort(order)
    full_room = (units.max_mw[:count] - least)[order]
    for block in row_blocks(*set_points.shape):
        demand = set_points[block, count:].sum(axis=1) + fixed_load_mw
        room = full_room[None, :]
        if len(available.units):
            room = np.repeat(room, len(demand), axis=0)
            room[:, rank[available.units]] = available.mw[block] - least[available.units]
        cheaper = np.zeros_like(room)
        np.cumsum(room[:, :-1], axis=1, out=cheaper[:, 1:])
        capacity = np.broadcast_to(least.sum() + room.sum(axis=1), demand.shape)
        _require_coverable(demand, float(least.sum()), capacity, tolerance_mw, place, block.start)
        taken = np.clip((demand - least.sum())[:, None] - cheaper, 0.0, room)
        set_points[block, :count] = least + taken[:, rank]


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
        fix = "Set grid.honour_pmin = false, or raise the demand" if must_run else "Raise it, or lower scenarios.noise"
        raise InputError(f"{start}, below the generators' must-run minimum of {must_run:,.2f} MW. {fix}.")

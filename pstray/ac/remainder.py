"""The AC flow in what a contingency leaves of the grid, where that is more than the loss of one branch."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from pstray.ac.dispatch import Dispatch, dispatch_of
from pstray.ac.flow import AcFlow, AcFlows, Start
from pstray.arrays import Floats, Ints
from pstray.grid.ac_model import AcBuses
from pstray.grid.contingencies import Contingency
from pstray.problem.names import Wiring

Table = TypeVar("Table")


class Remainder:
    """Its flows have a column for each of the `lines` that are left. Lost MW are made up as in the DC model."""

    def __init__(self, whole: AcFlow, wiring: Wiring, contingency: Contingency) -> None:
        grid, model = whole.grid, whole.model
        self._wiring, self._contingency = wiring, contingency
        self._buses = buses = np.flatnonzero(contingency.remaining_buses(grid))
        self.lines: Ints = np.delete(np.arange(grid.n_branches), contingency.dead_branches(grid))
        self._psts = np.flatnonzero(np.isin(whole.psts, self.lines))
        branches = _rows(grid.branches, self.lines)
        start, end = np.searchsorted(buses, [branches.from_bus, branches.to_bus])
        left = replace(grid, buses=_rows(grid.buses, buses), branches=replace(branches, from_bus=start, to_bus=end))
        held = _rows(self._without_lost_plants(model.buses), buses)
        in_ac = replace(model, buses=held, branches=_rows(model.branches, self.lines))
        self._flow = AcFlow(left, in_ac, np.searchsorted(self.lines, whole.psts[self._psts]), whole.reactive_limits)

    def _without_lost_plants(self, buses: AcBuses) -> AcBuses:
        """A bus's range of Mvar shrinks with its plants' Pmax. With the last of them, it gives up its voltage."""
        units, count, lost = self._wiring.case.units, len(buses.number), list(self._contingency.units)
        sizes = np.where(units.sign > 0, np.clip(units.max_mw, 1e-9, 1e9), 0)
        before, gone = np.bincount(units.bus, sizes, count), np.bincount(units.bus[lost], sizes[lost], count)
        left = 1 - np.divide(gone, before, out=np.zeros(count), where=gone > 0)
        mvar_range = np.where(left[:, None] > 0, buses.mvar_range, 0) * left[:, None]
        return replace(buses, held_pu=np.where(left > 0, buses.held_pu, np.nan), mvar_range=mvar_range)

    def solve(self, orders: Floats, states: Floats, start: Start) -> AcFlows:
        """`start` is that of the whole grid."""
        own = Start(start.magnitude[:, self._buses], start.beyond_dc_angle[:, self._buses], start.losses)
        return self._flow.solve(self._dispatch(orders, states), own)

    def _dispatch(self, orders: Floats, states: Floats) -> Dispatch:
        wiring, case, links = self._wiring, self._wiring.case, self._wiring.case.grid.links
        fed, demand, generation, angles, given_back = dispatch_of(wiring, orders, states)
        outputs = states[:, : len(case.units)] + wiring.redispatch(orders)
        for unit in self._contingency.units:
            fed[:, case.units.bus[unit]] -= outputs[:, unit]
            generation[:, case.units.bus[unit]] -= np.maximum(outputs[:, unit], 0)
        for link in self._contingency.dead_links(case.grid):
            flow = links.flow_mw[link] + (wiring.link_changes(orders)[:, link] if case.redispatch.steers_links else 0)
            fed[:, links.from_bus[link]] += flow
            fed[:, links.to_bus[link]] -= links.efficiency[link] * flow
        kept = self._buses
        lacking = case.grid.buses.fixed_load_mw[kept].sum() - fed[:, kept].sum(axis=1)
        made_up = np.outer(lacking, case.pickup_shares(self._contingency)[kept])
        return Dispatch(
            injections_mw=fed[:, kept] + made_up,
            demand_mw=demand[:, kept],
            generation_mw=np.maximum(generation[:, kept] + made_up, 0),
            angles_deg=angles[:, self._psts],
            given_back_mw=None if given_back is None else given_back[:, kept],
        )


def _rows(table: Table, rows: Ints) -> Table:
    """Of its arrays. The flow reads no names."""
    own: Any = table
    arrays = {part.name: column for part in fields(own) if isinstance(column := getattr(own, part.name), np.ndarray)}
    kept: Table = replace(own, **{name: column[rows] for name, column in arrays.items()})
    return kept

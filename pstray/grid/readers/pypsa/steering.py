"""Take the hourly flows of links out of the demand, so that a steered link does not count twice."""

from dataclasses import replace
from itertools import compress

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.errors import listing
from pstray.grid.network import Grid, Links

# A bus is a load only where its demand is not zero. This marks one that draws in other hours than the peak.
TRACE_MW = 1e-9


def ready_to_steer(grid: Grid, loads_given: bool = False) -> Grid:
    """The grid in which no link's flow is demand, so each is `Links.flow_mw` within `Buses.fixed_load_mw`.

    With `loads_given`, the study brings set points for the loads as they were read. A link that is part of those
    cannot be taken out of them, and stays held.
    """
    series, links = grid.series, grid.links
    if series is None or series.link_demand_mw is None:
        return grid
    drawn = series.link_demand_mw
    in_demand = np.asarray(drawn.any(axis=0))
    if loads_given:
        held = in_demand[:, 0] | in_demand[:, 1]
        note = (
            "These links stay held, as their flows are part of the loads' given set points: "
            f"{listing(compress(links.name, held))}."
        )
        series = replace(series, link_demand_mw=None)
        return replace(grid, links=_without(links, held), series=series, notes=(*grid.notes, note))
    ends = np.column_stack([links.from_bus, links.to_bus]).ravel()
    hour = int(np.abs(series.demand_mw - grid.buses.demand_mw).sum(axis=1).argmin())
    demand = series.demand_mw.copy()
    np.subtract.at(demand.T, ends, drawn.reshape(len(demand), -1).T)
    demand[:, ends] *= np.abs(demand[:, ends]) > TRACE_MW
    constant = np.column_stack([links.flow_mw, -links.flow_mw * links.efficiency]) * in_demand
    fixed = grid.buses.fixed_load_mw + np.bincount(ends, constant.ravel(), grid.n_buses)
    return replace(
        grid,
        buses=replace(grid.buses, demand_mw=single_demand(demand, hour), fixed_load_mw=fixed),
        series=replace(series, demand_mw=demand, link_demand_mw=None),
        notes=(*grid.notes, "The hourly flows that the file gives to steered links do not count as demand."),
    )


def single_demand(demand_mw: Floats, hour: int) -> Floats:
    """(N,) from (S, N): that hour's demand, which is zero only where every hour's is."""
    return np.where((demand_mw[hour] == 0) & demand_mw.any(axis=0), TRACE_MW, demand_mw[hour])


def _without(links: Links, rows: Bools) -> Links:
    arrays = {name: column[~rows] for name, column in vars(links).items() if name != "name"}
    return Links(name=tuple(compress(links.name, ~rows)), **arrays)

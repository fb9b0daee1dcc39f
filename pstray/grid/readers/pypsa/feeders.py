"""Bring to the AC grid what lies behind links that have no flow to hold.

Sector-coupled networks put their load on low-voltage buses, and their plants are links from fuel buses. Both functions
rewrite the loaded network, and take what they have replaced out of service.
"""

from collections import defaultdict

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.grid.readers.frames import flags, numbers, texts
from pstray.grid.readers.pypsa.held import demand_of_loads, storage_load
from pstray.grid.readers.pypsa.links import Route, link_routes
from pstray.grid.readers.pypsa.tables import Component, scaled, varies
from pstray.grid.readers.pypsa.wiring import BusKinds

LINK_CO2 = "co2 of the link"  # a column that `plants_from_links` adds to the generators: tonnes for each unit of p
BEHIND_LINK = "behind a link"  # a column that `merge_fed_buses` adds: 1 for what it has moved to an AC bus


def merge_fed_buses(buses: Component, wiring: BusKinds) -> None:
    """Move the equipment of a bus to the one AC bus that it is linked to, where the links can never bind."""
    links, generators = buses.other("links"), buses.other("generators")
    routes: dict[int, list[Route]] = defaultdict(list)
    for route in link_routes(links, wiring, links.possible_capacity()):
        if wiring.wired[route.start] != wiring.wired[route.end]:
            outward = route if wiring.wired[route.start] else route.reversed()
            routes[outward.end].append(outward)
    if not routes:
        return
    drawn = demand_of_loads(buses.other("loads")) + storage_load(buses)
    real = generators.active & ~generators.sheds_load()
    most = scaled(generators.capacity() * numbers(generators.static, "sign", 1), generators.hourly("p_max_pu"))
    lowest = drawn - generators.at_buses(most[:, real].clip(min=0), generators.buses()[real])
    ports, flowing = links.ports(), links.set_points("p0").any(axis=0)
    count = len(buses.static)
    host, gain, mixed = np.arange(count), np.ones(count), np.zeros(count, dtype=bool)
    replaced = np.zeros(len(links.static), dtype=bool)
    for bus, found in routes.items():
        own = np.isin(np.arange(len(replaced)), [route.rows[0] for route in found])
        touching = links.active & np.any([at == bus for at in ports.values()], axis=0)
        others = touching & ~own
        # Heat or gas that has a second source need not come from the grid.
        if not wiring.electric[bus] and (others.any() or (lowest[:, bus] != drawn[:, bus]).any()):
            continue
        if (others & flowing).any() or not (drawn[:, bus].any() or lowest[:, bus].any()):
            continue
        if (gains := _gains(found, float(lowest[:, bus].min()), float(drawn[:, bus].max()))) is not None:
            host[bus], gain[bus], mixed[bus] = found[0].start, gains[0], len(set(gains)) > 1
            replaced |= own
    _move(buses, host, gain)
    merged = host != np.arange(count)
    buses.note(merged, "Load and generation count at the AC bus that feeds them, with the link's losses")
    buses.note(gain != 1, "A table that names a load or a generator here must give MW at the AC bus")
    buses.note(mixed, "The losses are taken as for supply, also in hours of export")
    links.note(replaced & links.has_cost(), "marginal_cost is ignored where a link only feeds a bus")
    links.static.loc[replaced, "active"] = False


def _gains(routes: list[Route], least_mw: float, most_mw: float) -> list[float] | None:
    """The MW at the AC bus for each MW behind the links, for supply and for export, as far as each occurs.

    None where the links have a flow, lead to several buses, differ in their losses or cannot carry the whole range.
    """
    if any(route.flow_mw is not None or route.start != routes[0].start for route in routes):
        return None
    if not all(route.min_mw <= 0 <= route.max_mw for route in routes):
        return None
    gains = []
    for needed, limits in ((most_mw, [r.max_mw for r in routes]), (-least_mw, [-r.min_mw for r in routes])):
        if needed > 0:
            efficiencies = {route.efficiency for route, limit in zip(routes, limits, strict=True) if limit > 0}
            if len(efficiencies) != 1 or sum(limits) * min(efficiencies) < needed:
                return None
            gains.append(1 / efficiencies.pop())
    return gains


def _move(buses: Component, host: Ints, gain: Floats) -> None:
    for table in buses.others("loads", "generators", "storage_units", "stores"):
        at, stays = table.buses(), table.sheds_load()
        table.static["bus"] = buses.static.index[np.where(stays, at, host[at])]
        table.static[BEHIND_LINK] = np.where(stays | (host[at] == at), 0.0, 1.0)
        table.static["sign"] *= np.where(stays, 1.0, gain[at])


def plants_from_links(buses: Component, wiring: BusKinds) -> None:
    """In an unsolved network, a link into the grid from a bus with ample fuel becomes a generator."""
    links, generators = buses.other("links"), buses.other("generators")
    if not len(links.static) or links.hourly("p0", 0.0).any():
        return
    capacity, price = links.capacity(), generators.hourly("marginal_cost")
    sources = _fuel_sources(buses, wiring, capacity, price.mean(axis=0))
    plants = [
        route
        for route in link_routes(links, wiring, capacity)
        if route.start in sources and wiring.wired[route.end] and route.flow_mw is None and route.min_mw >= 0
    ]
    if not plants:
        return
    rows, fuels = [route.rows[0] for route in plants], [sources[route.start] for route in plants]
    names = [f"{name} (link)" if name in generators.static.index else name for name in links.static.index[rows]]
    hourly = {name: links.hourly(name)[:, rows] for name in ("p_min_pu", "p_max_pu", "marginal_cost")}
    hourly["marginal_cost"] += price[:, fuels]
    buses.network.add(
        "Generator",
        names,
        bus=list(buses.static.index[[route.end for route in plants]]),
        p_nom=capacity[rows],
        sign=[route.efficiency for route in plants],  # so p stays in MW of fuel, as all of the link's figures are
        carrier=list(generators.static["carrier"].iloc[fuels]),
        efficiency=generators.hourly("efficiency").mean(axis=0)[fuels],
        **{name: values[0] for name, values in hourly.items()},
    )
    generators.static.loc[names, LINK_CO2] = _emissions(links)[rows]
    for attribute, values in hourly.items():
        for column in np.flatnonzero(varies(values)):
            generators.dynamic[attribute][names[column]] = values[:, column]
    generators.static.loc[generators.static.index[fuels], "active"] = False
    replaced: Bools = np.isin(np.arange(len(capacity)), rows)
    links.note(replaced, "Taken as generators that pay for their fuel, without their other inputs and outputs")
    links.static.loc[replaced, "active"] = False


def _fuel_sources(buses: Component, wiring: BusKinds, link_capacity: Floats, price: Floats) -> dict[int, int]:
    """For each bus outside the grid, its cheapest generator, if that can supply all links into the grid at once."""
    links, generators = buses.other("links"), buses.other("generators")
    ports, at = links.ports(), generators.buses()
    feeding = links.active & wiring.wired[ports["1"]]
    needed = np.bincount(ports["0"][feeding], link_capacity[feeding], len(buses.static))
    holds_fuel = ~wiring.wired & ~(wiring.electric & demand_of_loads(buses.other("loads")).any(axis=0))
    hourly = scaled(generators.possible_capacity(), generators.hourly("p_max_pu"))
    supply = hourly.min(axis=0)
    usable = generators.active & ~generators.sheds_load() & holds_fuel[at] & (hourly > 0).any(axis=0)
    plain = (numbers(generators.static, "sign", 1) == 1) & ~generators.has_set_point()
    plain &= ~generators.has_curve("marginal_cost") & ~flags(generators.static, "marginal_cost_quadratic", False)
    cheapest = {int(at[row]): int(row) for row in np.argsort(-price) if usable[row]}
    return {bus: row for bus, row in cheapest.items() if plain[row] and supply[row] >= needed[bus]}


def _emissions(links: Component) -> Floats:
    """What each link gives to a bus of the carrier `co2`, for each MWh of fuel; nan where it has no such port."""
    air = np.array(texts(links.other("buses").static, "carrier")) == "co2"
    emitted = np.full(len(links.static), np.nan)
    for port, at in links.ports().items():
        if port not in ("0", "1"):
            emitted = np.where((at >= 0) & air[at], links.hourly(f"efficiency{port}", 1.0).mean(axis=0), emitted)
    return emitted

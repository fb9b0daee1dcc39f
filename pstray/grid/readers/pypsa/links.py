"""The HVDC links of a PyPSA network that can be steered: both ends are in one AC island."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.grid.network import Links
from pstray.grid.options import LinkOptions
from pstray.grid.readers.frames import flags, numbers
from pstray.grid.readers.link_ranges import given_ranges, within
from pstray.grid.readers.pypsa.tables import Component, scaled, varies
from pstray.grid.readers.pypsa.wiring import BusKinds
from pstray.notes import warning

# A solver's stored flows pass their bounds by about this much.
_SLACK_MW = 1e-3


@dataclass(frozen=True, eq=False)
class Route:
    """A link, a DC line, or several in series. A flow f drawn at `start` gives `efficiency` · f at `end`."""

    rows: tuple[int, ...]  # of `links`
    start: int
    end: int
    min_mw: float  # the range that holds in every hour
    max_mw: float
    efficiency: float
    flow_mw: Floats | None  # (S,) where the file gives one

    def reversed(self) -> "Route":
        gain = self.efficiency
        flow = None if self.flow_mw is None else -gain * self.flow_mw
        return Route(self.rows, self.end, self.start, -gain * self.max_mw, -gain * self.min_mw, 1 / gain, flow)

    def then(self, other: "Route") -> "Route":
        gain = self.efficiency
        flow = other.flow_mw / gain if self.flow_mw is None and other.flow_mw is not None else self.flow_mw
        least, most = max(self.min_mw, other.min_mw / gain), min(self.max_mw, other.max_mw / gain)
        return Route(self.rows + other.rows, self.start, other.end, least, most, gain * other.efficiency, flow)


@dataclass(frozen=True, eq=False)
class Hvdc:
    links: Links
    flow_mw: Floats  # (S, K) while held
    rows: Bools  # the rows of `links` that these stand for

    @property
    def ends(self) -> Ints:
        """(K, 2)"""
        return np.column_stack([self.links.from_bus, self.links.to_bus])

    @property
    def drawn_mw(self) -> Floats:
        """(S, K, 2) at either end, while held."""
        return np.stack([self.flow_mw, -self.flow_mw * self.links.efficiency], axis=2)


def link_routes(table: Component, wiring: BusKinds, capacity: Floats) -> list[Route]:
    """The links in service that join two buses at a constant efficiency, and touch the AC grid nowhere else."""
    efficiency, flow = table.hourly("efficiency"), table.set_points("p0")
    least = scaled(capacity, table.hourly("p_min_pu").max(axis=0))
    most = scaled(capacity, table.hourly("p_max_pu").min(axis=0))
    plain = table.active & (capacity > 0) & ~varies(efficiency) & (efficiency[0] > 0) & ~table.has_curve("efficiency")
    plain &= numbers(table.static, "delay", 0) == 0
    ports = table.ports()
    for port in ports.keys() - {"0", "1"}:
        plain &= ~((ports[port] >= 0) & wiring.wired[ports[port]])
    known = table.has_set_point() | flow.any(axis=0)
    return [
        Route((row,), *ends, least[row], most[row], efficiency[0, row], flow[:, row] if known[row] else None)
        for row in np.flatnonzero(plain).tolist()
        if min(ends := (int(ports["0"][row]), int(ports["1"][row]))) >= 0
    ]


def pypsa_hvdc(table: Component, wiring: BusKinds, ample_mw: float, options: Mapping[str, LinkOptions]) -> Hvdc:
    """`ample_mw` stands in for an infinite capacity."""
    capacity = table.capacity()
    switched = flags(table.static, "committable", False) & (table.hourly("p_min_pu").max(axis=0) > 0)
    joined = _through_dc_buses(table, link_routes(table, wiring, np.where(switched, 0.0, capacity)), wiring)
    routes = [
        replace(route, min_mw=_finite(route.min_mw, ample_mw), max_mw=_finite(route.max_mw, ample_mw))
        for route in joined
        if route.start != route.end and wiring.island[route.start] == wiring.island[route.end] and _has_room(route)
    ]
    routes.sort(key=lambda route: min(route.rows))
    least, most = np.array([route.min_mw for route in routes]), np.array([route.max_mw for route in routes])
    idle = np.clip(0.0, least, most)
    flow = np.tile(idle, (len(table.network.snapshots), 1))
    for index, route in enumerate(routes):
        if route.flow_mw is not None:
            flow[:, index] = route.flow_mw
    first = np.array([min(route.rows) for route in routes], dtype=np.int64)
    constant = np.where(varies(flow), idle, flow[0])
    links = Links(
        number=first + 1,
        name=tuple(map(str, table.static.index[first])),
        from_bus=np.array([route.start for route in routes], dtype=np.int64),
        to_bus=np.array([route.end for route in routes], dtype=np.int64),
        flow_mw=constant,
        min_mw=np.minimum(least, constant),
        max_mw=np.maximum(most, constant),
        efficiency=np.array([route.efficiency for route in routes]),
    )
    _note_limits(table, routes, wiring, capacity, ample_mw)
    # Hourly flows become demand, where `assemble` could no longer move them into the study's range.
    given = given_ranges(links, options)
    allowed = within(flow, *given)
    moved = _rows_of(table, list(compress(routes, (abs(allowed - flow) > _SLACK_MW).any(axis=0))))
    table.note(moved, warning("To lie within grid.links, the set point is moved"))
    return Hvdc(replace(links, flow_mw=within(constant, *given)), allowed, _rows_of(table, routes))


def _finite(mw: float, ample_mw: float) -> float:
    return mw if np.isfinite(mw) else float(np.copysign(ample_mw, mw))


def _has_room(route: Route) -> bool:
    """Whether some flow is allowed in every hour, and a constant set point is such a flow."""
    flow = route.flow_mw
    if flow is not None and (flow == flow[0]).all():
        return bool(route.min_mw < route.max_mw and route.min_mw - _SLACK_MW <= flow[0] <= route.max_mw + _SLACK_MW)
    return route.min_mw < route.max_mw


def _through_dc_buses(table: Component, routes: list[Route], wiring: BusKinds) -> list[Route]:
    """Join the two routes at each DC bus that has nothing else, so that converters and cable become one."""
    lines = table.other("lines")
    starts, ends = lines.buses("bus0"), lines.buses("bus1")
    rating = scaled(lines.capacity(), lines.hourly("s_max_pu").min(axis=0))
    direct = np.flatnonzero(lines.active & wiring.direct[starts] & wiring.direct[ends] & (rating > 0))
    routes = [*routes, *(Route((), starts[row], ends[row], -rating[row], rating[row], 1.0, None) for row in direct)]
    bare = wiring.direct & ~_has_other_equipment(table, ~_rows_of(table, routes))
    at: dict[int, list[Route]] = defaultdict(list)
    for route in routes:
        at[route.start].append(route)
        at[route.end].append(route)
    for bus in np.flatnonzero(bare).tolist():
        if len(at[bus]) != 2 or at[bus][0] is at[bus][1]:
            continue
        # The joined route runs as the first of its links does.
        first, second = sorted(at.pop(bus), key=lambda route: min(route.rows, default=len(table.static)))
        if first.end == bus:
            both = first.then(second if second.start == bus else second.reversed())
        else:
            both = (second if second.end == bus else second.reversed()).then(first)
        for end in {both.start, both.end}:
            at[end] = [both if route in (first, second) else route for route in at[end]]
    left = dict.fromkeys(route for found in at.values() for route in found)
    return [route for route in left if wiring.wired[route.start] and wiring.wired[route.end]]


def _has_other_equipment(table: Component, other_links: Bools) -> Bools:
    """(N,) a generator that only sheds load does not count, as PyPSA-Eur puts one on every bus."""
    found = np.zeros(len(table.other("buses").static), dtype=bool)
    for kind in table.others("generators", "loads", "storage_units", "stores", "links", "processes"):
        rows = kind.active & ~kind.sheds_load() & (other_links if kind.kind == "links" else True)
        for buses in kind.ports().values():
            found[buses[rows & (buses >= 0)]] = True
    return found


def _rows_of(table: Component, routes: list[Route]) -> Bools:
    return np.isin(np.arange(len(table.static)), [row for route in routes for row in route.rows])


def _note_limits(table: Component, routes: list[Route], wiring: BusKinds, capacity: Floats, ample_mw: float) -> None:
    used, ports = _rows_of(table, routes), table.ports()
    starts, ends = ports["0"], ports["1"]
    in_grid = wiring.wired | wiring.direct
    hvdc = table.active & (capacity > 0) & in_grid[starts] & in_grid[ends] & (ends >= 0)
    on_dc_bus = wiring.direct[starts] | wiring.direct[ends]
    between = ~on_dc_bus & (wiring.island[starts] != wiring.island[ends])
    unset = [route for route in routes if route.flow_mw is None]
    forced = _rows_of(table, [route for route in unset if not route.min_mw <= 0 <= route.max_mw])
    lossy = [route for route in routes if route.efficiency != 1]
    directions = {(route.start, route.end) for route in lossy}
    cases = (
        (_rows_of(table, unset) & ~forced, "Held at zero unless steered, having no set point"),
        (forced, "Held at the least flow allowed unless steered, having no set point"),
        (used & ~_rows_of(table, unset), "Held at p_set or the stored dispatch unless steered"),
        (used & on_dc_bus, "Converters and cables in series count as one link, named after the first"),
        (hvdc & between, "Never steered, as they join two AC islands"),
        (hvdc & ~used & on_dc_bus, "Never steered, being in a DC grid that is no single chain within one AC island"),
        (
            hvdc & ~used & ~on_dc_bus & ~between,
            "Never steered, for want of two ports with one efficiency and a range that allows their flow in all hours",
        ),
        (
            used & (varies(table.hourly("p_min_pu")) | varies(table.hourly("p_max_pu"))),
            "The range varies in time, and steering keeps to what every hour allows",
        ),
        (used & np.isinf(capacity), f"An infinite capacity is taken as at most {ample_mw:,.0f} MW"),
        (used & table.has_cost(), "Steering ignores marginal_cost"),
        (
            _rows_of(table, [route for route in lossy if route.min_mw < 0 < route.max_mw]),
            "As in PyPSA, a loss in one direction is a gain in the other",
        ),
        (
            _rows_of(table, [route for route in lossy if (route.end, route.start) in directions]),
            "As in PyPSA, opposite lossy links may both be steered to carry power at once",
        ),
    )
    for rows, remark in cases:
        table.note(rows, remark)

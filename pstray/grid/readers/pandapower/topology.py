"""The buses of a pandapower network, after closed switches have joined them."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import listing
from pstray.grid.network import Buses
from pstray.grid.readers.frames import Frame, bus_rows, flags, numbers, texts
from pstray.grid.readers.islands import connected_groups

BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")


@dataclass(frozen=True, eq=False)
class Topology:
    """Maps the R rows of net.bus to N buses: the joined ones, then a star point for each three-winding transformer."""

    source: str
    net: Any
    bus_of_row: Ints  # (R,)
    first_rows: Ints  # the row whose index and name each joined bus takes

    @classmethod
    def of(cls, net: Any, source: str) -> "Topology":
        couplers = bus_switches(net)
        start, end = (bus_rows(net.bus, couplers, side, f"{source}: switch") for side in ("bus", "element"))
        alive = flags(net.bus, "in_service", True)
        joins = flags(couplers, "closed", True) & (numbers(couplers, "z_ohm", 0) <= 0) & alive[start] & alive[end]
        first_rows, bus_of_row = np.unique(connected_groups(len(alive), start[joins], end[joins]), return_inverse=True)
        return cls(source, net, bus_of_row, first_rows)

    @property
    def star_points(self) -> Ints:
        return len(self.first_rows) + np.arange(len(self.net.trafo3w))

    @property
    def n_buses(self) -> int:
        return len(self.first_rows) + len(self.net.trafo3w)

    def rows(self, kind: str, column: str) -> Ints:
        return bus_rows(self.net.bus, self.net[kind], column, f"{self.source}: {kind}")

    def ends(self, kind: str, column: str = "bus") -> tuple[Ints, Bools]:
        """Each element's bus, and whether both are in service."""
        rows = self.rows(kind, column)
        live = flags(self.net[kind], "in_service", True) & flags(self.net.bus, "in_service", True)[rows]
        return self.bus_of_row[rows], live

    @property
    def bus_numbers(self) -> Ints:
        index = self.net.bus.index.to_numpy(dtype=np.int64)
        return np.concatenate([index[self.first_rows], index.max() + 1 + np.arange(len(self.star_points))])

    def total(self, buses: Ints, power_mw: Floats) -> Floats:
        """(N,) the sum at each bus."""
        return np.bincount(buses, power_mw, self.n_buses).astype(np.float64)

    def buses(self, demand_mw: Floats, fixed_load_mw: Floats) -> Buses:
        table = self.net.bus
        # A star point lies where its high-voltage side does.
        rows = np.concatenate([self.first_rows, self.rows("trafo3w", "hv_bus")])
        names, zones = texts(table, "name"), texts(table, "zone")
        star_names = (f"{name} (star point)" for name in element_names(self.net, "trafo3w"))
        coordinates = _coordinates(table)
        return Buses(
            number=self.bus_numbers,
            name=(*(names[row] for row in self.first_rows), *star_names),
            area=tuple(zones[row] for row in rows),
            demand_mw=demand_mw,
            fixed_load_mw=fixed_load_mw,
            coordinates=None if coordinates is None else coordinates[rows],
            kv=numbers(table, "vn_kv")[rows],
            is_star_point=np.arange(self.n_buses) >= len(self.first_rows),
        )

    def notes(self) -> list[str]:
        index = self.net.bus.index.to_numpy()
        joined = zip(index, index[self.first_rows[self.bus_of_row]], strict=True)
        pairs = listing(f"{bus} into {kept}" for bus, kept in joined if bus != kept)
        return [f"Closed switches merge bus {pairs}."] if pairs else []


def bus_switches(net: Any) -> Frame:
    return net.switch[net.switch["et"] == "b"]


def element_names(net: Any, kind: str) -> list[str]:
    """The user's names. An element without one goes by its table and index."""
    return [name or f"{kind} {index}" for name, index in zip(texts(net[kind], "name"), net[kind].index, strict=True)]


def _coordinates(table: Frame) -> Floats | None:
    """(R, 2), where every bus has a GeoJSON point."""
    try:
        points = [json.loads(cell) if isinstance(cell, str) else cell for cell in table["geo"]]
        values = np.array([point["coordinates"][:2] for point in points], dtype=np.float64)
    except (KeyError, TypeError, ValueError):
        return None
    return values if values.shape == (len(table), 2) and np.isfinite(values).all() else None

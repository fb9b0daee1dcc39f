"""A pypowsybl network's tables, and the buses that their rows stand at."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.grid.readers.frames import Frame, texts

NO_BUS = -1


@dataclass(frozen=True, eq=False)
class Model:
    """Buses are those of pypowsybl's bus view, in which closed switches have merged them."""

    network: Any
    positions: dict[str, tuple[float, float]]  # of substations, where pypowsybl has not read them
    notes: list[str]
    _tables: dict[str, Frame] = field(default_factory=dict)

    @property
    def format(self) -> str:
        return str(self.network.source_format)

    def table(self, kind: str) -> Frame:
        if kind not in self._tables:
            table = getattr(self.network, f"get_{kind}")(all_attributes=True)
            # CGMES has no order of its own, and numbers must not change from one reading to the next.
            self._tables[kind] = table.sort_index() if self.format == "CGMES" else table
        return self._tables[kind]

    @property
    def n_buses(self) -> int:
        return len(self.table("buses"))

    def bus(self, table: Frame, side: str = "") -> Ints:
        """The bus of each row, or NO_BUS where it is disconnected."""
        return np.asarray(self.table("buses").index.get_indexer(table[f"bus{side}_id"]), dtype=np.int64)

    def home_bus(self, table: Frame) -> Ints:
        """The bus that each row is connected to, or would be."""
        parts = self.table("bus_breaker_view_buses").reindex(table["bus_breaker_bus_id"])
        return np.where(self.bus(table) == NO_BUS, self.bus(parts), self.bus(table))

    def kilovolts(self, table: Frame, side: str = "") -> Floats:
        levels = self.table("voltage_levels")["nominal_v"]
        return np.asarray(levels.reindex(table[f"voltage_level{side}_id"]), dtype=np.float64)

    @cached_property
    def _first_parts(self) -> Frame:
        """For each bus, the first of the file's own buses that it merges, with its `id`."""
        parts = self.table("bus_breaker_view_buses").sort_index().reset_index()
        return parts.drop_duplicates("bus_id").set_index("bus_id").reindex(self.table("buses").index)

    @cached_property
    def bus_numbers(self) -> Ints:
        """PSS/E's own, or else the rows."""
        found = [re.fullmatch(r"B(\d{1,9})", part) for part in texts(self._first_parts, "id")]
        if self.format.startswith("PSS") and all(found):
            return np.array([int(match[1]) for match in found if match], dtype=np.int64)
        return np.arange(1, self.n_buses + 1)

    @cached_property
    def bus_levels(self) -> Frame:
        return self.table("voltage_levels").reindex(self.table("buses")["voltage_level_id"])

    @cached_property
    def bus_stations(self) -> Frame:
        return self.table("substations").reindex(self.bus_levels["substation_id"])

    def bus_names(self) -> tuple[str, ...]:
        """Among switches a bus has no name of its own, so it takes that of its substation and voltage level."""
        buses, parts = self.table("buses"), self._first_parts
        switched = self.bus_levels["topology_kind"].to_numpy() == "NODE_BREAKER"
        stations, levels = texts(self.bus_stations, "name"), texts(buses, "name")
        placed = [level and f"{station} {level}" for station, level in zip(stations, levels, strict=True)]
        names = np.where(switched, placed, texts(parts, "name"))
        return distinct_names(
            names.tolist(), np.where(switched, texts(parts.assign(id=buses.index), "id"), texts(parts, "id")).tolist()
        )

    def bus_areas(self) -> tuple[str, ...]:
        """The country, or else the file's area."""
        members = self.network.get_areas_voltage_levels()
        area_of = dict(zip(members["voltage_level_id"], members.index, strict=True))
        countries = texts(self.bus_stations, "country")
        return tuple(
            country or area_of.get(level, "") for country, level in zip(countries, self.bus_levels.index, strict=True)
        )

    def bus_coordinates(self) -> Floats:
        """(N, 2) longitude and latitude; nan where the file has none."""
        table = self.network.get_extensions("substationPosition")
        positions = self.positions | {row.Index: (row.longitude, row.latitude) for row in table.itertuples()}
        return np.array([positions.get(station, (np.nan, np.nan)) for station in self.bus_stations.index])


def names_of(table: Frame) -> tuple[str, ...]:
    return distinct_names(texts(table, "name"), table.index)


def distinct_names(names: Iterable[str], identifiers: Iterable[str]) -> tuple[str, ...]:
    """The identifier stands in for a missing name, and follows one that is shared."""
    pairs = [(name.strip() or key.strip(), key.strip()) for name, key in zip(names, identifiers, strict=True)]
    count = Counter(name for name, _ in pairs)
    return tuple(name if count[name] == 1 or name == key else f"{name} ({key})" for name, key in pairs)

"""A pypowsybl network's tables, and the buses that their rows stand at."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.grid.readers.frames import Frame, texts
from pstray.grid.readers.powsybl.supplement import Supplement
from pstray.grid.readers.powsybl.versions import whole_table

NO_BUS = -1
UNLIMITED = 1e30  # no limit is written as the largest float, of single or double precision


@dataclass(frozen=True, eq=False)
class Imported:
    """Buses are those of pypowsybl's bus view, in which closed switches have merged them."""

    network: Any
    supplement: Supplement
    _tables: dict[str, Frame] = field(default_factory=dict)

    @property
    def format(self) -> str:
        return str(self.network.source_format)

    def table(self, kind: str) -> Frame:
        if kind not in self._tables:
            self._tables[kind] = self._ordered(kind, whole_table(self.network, kind))
        return self._tables[kind]

    def _ordered(self, kind: str, table: Frame) -> Frame:
        """Rows give the numbers, which must not change from one reading to the next."""
        if self.format == "CGMES":
            return table.sort_index()
        if self.format == "UCTE" and kind == "tie_lines":
            # pypowsybl pairs the halves in no fixed order, but lists them in that of the file.
            halves = self.table("boundary_lines").index
            first, second = (halves.get_indexer(table[f"boundary_line{side}_id"]) for side in "12")
            return table.iloc[np.argsort(np.minimum(first, second))]
        return table

    def names(self, identifiers: Iterable[str]) -> list[str]:
        """Of lines, transformers and the halves of tie lines."""
        return [self._branch_names.get(key, key) for key in identifiers]

    @cached_property
    def _branch_names(self) -> dict[str, str]:
        kinds = ("lines", "2_windings_transformers", "3_windings_transformers", "boundary_lines")
        tables = map(self.table, kinds)
        return {key: name for table in tables for key, name in zip(table.index, names_of(table), strict=True)}

    @property
    def n_buses(self) -> int:
        return len(self.table("buses"))

    def bus(self, table: Frame, side: str = "") -> Ints:
        """The bus of each row, or NO_BUS where it is disconnected."""
        rows = self.table("buses").index.get_indexer(table[f"bus{side}_id"])
        return np.where(self.switched_off(table, side), NO_BUS, rows).astype(np.int64)

    def switched_off(self, table: Frame, side: str = "") -> Bools:
        """The rows that the file takes out, though pypowsybl may have them connected."""
        return np.array([(key, side) in self.supplement.switched_off for key in table.index], dtype=bool)

    def at_buses(self, bus: Ints, power_mw: Floats) -> Floats:
        """(buses,) the sum of what is connected."""
        return np.bincount(bus[bus != NO_BUS], power_mw[bus != NO_BUS], self.n_buses).astype(np.float64)

    def home_bus(self, table: Frame) -> Ints:
        """The bus that each row is connected to, or would be."""
        parts = self.table("bus_breaker_view_buses").reindex(table["bus_breaker_bus_id"])
        return np.where(self.bus(table) == NO_BUS, self.bus(parts), self.bus(table))

    def kilovolts(self, table: Frame, side: str = "") -> Floats:
        levels = self.table("voltage_levels")["nominal_v"]
        return np.asarray(levels.reindex(table[f"voltage_level{side}_id"]), dtype=np.float64)

    @cached_property
    def first_parts(self) -> Frame:
        """For each bus, the first of the file's own buses that it merges, with its `id`."""
        parts = self.table("bus_breaker_view_buses").sort_index().reset_index()
        return parts.drop_duplicates("bus_id").set_index("bus_id").reindex(self.table("buses").index)

    def bus_numbers(self, n_added: int) -> Ints:
        """(buses + n_added,) PSS/E's own, or else the rows. The added buses follow, and then those split off."""
        parts = texts(self.first_parts, "id")
        found = [re.fullmatch(r"B(\d{1,9})", part) for part in parts]
        if self.format.startswith("PSS") and all(found):
            own = np.array([int(match[1]) for match in found if match], dtype=np.int64)
        elif self.supplement.unsplit_buses is None:
            own = np.arange(1, self.n_buses + 1)
        else:
            rows = {part: row for row, part in enumerate(self.supplement.unsplit_buses, start=1)}
            own = np.array([rows.get(part, 0) for part in parts], dtype=np.int64)
        numbers = np.concatenate([own, own.max() + 1 + np.arange(n_added)])
        if self.supplement.unsplit_buses is not None:
            split_off = np.flatnonzero(own == 0)
            numbers[split_off] = numbers.max() + 1 + np.arange(len(split_off))
        return numbers

    @cached_property
    def bus_levels(self) -> Frame:
        return self.table("voltage_levels").reindex(self.table("buses")["voltage_level_id"])

    @cached_property
    def bus_stations(self) -> Frame:
        return self.table("substations").reindex(self.bus_levels["substation_id"])

    def bus_names(self) -> tuple[str, ...]:
        """Among switches a bus has no name of its own, so it takes that of its substation and voltage level."""
        buses, parts = self.table("buses"), self.first_parts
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
        positions = self.supplement.positions | {row.Index: (row.longitude, row.latitude) for row in table.itertuples()}
        return np.array([positions.get(station, (np.nan, np.nan)) for station in self.bus_stations.index])


def names_of(table: Frame) -> tuple[str, ...]:
    return distinct_names(texts(table, "name"), table.index)


def distinct_names(names: Iterable[str], identifiers: Iterable[str]) -> tuple[str, ...]:
    """The identifier stands in for a missing name, and follows one that is shared."""
    pairs = [(name.strip() or key.strip(), key.strip()) for name, key in zip(names, identifiers, strict=True)]
    count = Counter(name for name, _ in pairs)
    return tuple(name if count[name] == 1 or name == key else f"{name} ({key})" for name, key in pairs)

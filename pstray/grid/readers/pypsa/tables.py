"""The components of a PyPSA network as arrays. S snapshots, N buses, C components of one kind."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.readers.frames import Frame, bus_rows, flags, numbers, texts

_CAPACITIES = {"generators": "p_nom", "lines": "s_nom", "transformers": "s_nom", "links": "p_nom"}
_SHEDDING = re.compile(r"load([ _-]?shedding)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Component:
    """One kind of component, such as `generators`. `notes` is shared by all kinds."""

    network: Any
    kind: str
    source: str
    notes: list[str] = field(default_factory=list)

    @property
    def static(self) -> Frame:
        return self.network.components[self.kind].static

    @property
    def dynamic(self) -> dict[str, Frame]:
        return self.network.components[self.kind].dynamic  # type: ignore[no-any-return]

    @property
    def defaults(self) -> Frame:
        """PyPSA's table of this kind's attributes."""
        return self.network.components[self.kind].defaults

    @property
    def active(self) -> Bools:
        return flags(self.static, "active", True)

    def other(self, kind: str) -> "Component":
        return Component(self.network, kind, self.source, self.notes)

    def others(self, *kinds: str) -> list["Component"]:
        """Those of these kinds that the network has. Older releases of PyPSA know no processes."""
        return [self.other(kind) for kind in kinds if hasattr(self.network, kind) and len(self.other(kind).static)]

    def buses(self, column: str = "bus", rows: Bools | slice = slice(None)) -> Ints:
        return bus_rows(self.other("buses").static, self.static[rows], column, f"{self.source}: {self.kind}")

    def ports(self) -> dict[str, Ints]:
        """The bus (C,) at each port, by the port's number; -1 where it is unused or the component is not active."""
        found = {}
        for match in filter(None, (re.fullmatch(r"bus(\d*)", column) for column in self.static)):
            used = self.active & np.array([bus != "" for bus in texts(self.static, match[0])], dtype=bool)
            if match[1] in ("", "0"):
                self.refuse(self.active & ~used, f"{match[0]} is empty", "Name a bus, or remove the row.")
            found[match[1]] = np.full(len(used), -1)
            found[match[1]][used] = self.buses(match[0], used)
        return found

    def sheds_load(self) -> Bools:
        """The generators that stand for load shedding, by PyPSA-Eur's carrier for them."""
        named = [_SHEDDING.fullmatch(carrier) is not None for carrier in texts(self.static, "carrier")]
        return np.asarray(np.logical_and(named, self.kind == "generators"))

    def has_set_point(self) -> Bools:
        return np.asarray(~np.isnan(self.hourly("p_set", gaps=True)).all(axis=0))

    def has_cost(self) -> Bools:
        return np.asarray(self.hourly("marginal_cost", 0).any(axis=0) | self.has_curve("marginal_cost"))

    def has_curve(self, attribute: str) -> Bools:
        return np.asarray(self.static.index.isin(self.curves(attribute)), dtype=bool)

    def has_series(self, attribute: str) -> Bools:
        series = self.dynamic.get(attribute)
        return np.asarray(self.static.index.isin([] if series is None else series.columns), dtype=bool)

    def curves(self, attribute: str) -> dict[str, Frame]:
        """The breakpoints of each component whose `attribute` is piecewise."""
        table = getattr(self.network.components[self.kind], "piecewise", {}).get(attribute)
        return {} if table is None else {name: table[name].dropna() for name in table.columns.unique(0)}

    def hourly(self, attribute: str, default: float = np.nan, gaps: bool = False) -> Floats:
        """(S, C) the time series where there is one, else the static value. With `gaps`, nan may stay in a series."""
        values = np.tile(numbers(self.static, attribute, default), (len(self.network.snapshots), 1))
        series = self.dynamic.get(attribute)
        if series is None or series.empty:
            return values
        columns = self.static.index.get_indexer(series.columns)
        place = f"{self.source}: the series {self.kind}-{attribute}"
        if (columns < 0).any():
            raise InputError(f"{place} has the unknown column {listing(series.columns[columns < 0])}. Correct it.")
        values[:, columns] = series.to_numpy(dtype=np.float64)
        missing = np.argwhere(~np.isfinite(values[:, columns]) & self.active[columns])
        if len(missing) and not gaps:
            snapshot, column = missing[0]
            raise InputError(
                f"{place} has no number for {series.columns[column]} at {series.index[snapshot]}. Fill it."
            )
        return values

    def set_points(self, result: str = "p") -> Floats:
        """(S, C) p_set where it is given, else the stored result of a solved network, else zero."""
        given = self.hourly("p_set", gaps=True)
        solved = self.hourly(result, 0.0)
        gaps = np.isnan(given).any(axis=0) & ~np.isnan(given).all(axis=0) & ~self.has_series(result)
        self.note(gaps & self.active, "Gaps in p_set count as zero")
        return np.where(self.active, np.where(np.isnan(given), solved, given), 0.0)

    def capacity(self) -> Floats:
        """(C,) the nominal power. That of an extendable component is the optimised one, in a solved network."""
        name = _CAPACITIES[self.kind]
        extendable = flags(self.static, f"{name}_extendable", False)
        if self._is_sized():
            self.note(extendable & self.active, f"Extendable, and taken at {name}_opt")
            return np.where(extendable, numbers(self.static, f"{name}_opt"), numbers(self.static, name))
        self.note(extendable & self.active, f"Extendable, and taken at {name}, or the nearest size that is allowed")
        size = numbers(self.static, name)
        return np.where(extendable, self._allowed(size), size)

    def possible_capacity(self) -> Floats:
        """(C,) as `capacity`, but an extendable component of an unsolved network is as large as it may become."""
        if self._is_sized():
            return self.capacity()
        name = _CAPACITIES[self.kind]
        extendable = flags(self.static, f"{name}_extendable", False)
        return np.where(extendable, self._allowed(np.inf), numbers(self.static, name))

    def awaits_size(self) -> Bools:
        """The extendable components in service, of an unsolved network, whose size is still open."""
        name = _CAPACITIES[self.kind]
        undecided = flags(self.static, f"{name}_extendable", False) & (self._allowed(np.inf) > self._allowed(0.0))
        return np.asarray(undecided & self.active & (not self._is_sized()))

    def _is_sized(self) -> bool:
        return any(numbers(self.other(kind).static, f"{key}_opt", 0).any() for kind, key in _CAPACITIES.items())

    def _allowed(self, size: Floats | float) -> Floats:
        name = _CAPACITIES[self.kind]
        given = numbers(self.static, f"{name}_set")
        least, most = numbers(self.static, f"{name}_min", 0), numbers(self.static, f"{name}_max", np.inf)
        return np.where(np.isnan(given), np.clip(size, least, most), given)

    def at_buses(self, power_mw: Floats, buses: Ints) -> Floats:
        """(S, N) the sum at each bus of `power_mw` (S, len(buses))."""
        total = np.zeros((len(self.other("buses").static), len(power_mw)))
        np.add.at(total, buses, power_mw.T)
        return total.T

    def note(self, which: Bools, remark: str) -> None:
        text = f"{remark} ({self.kind}): {listing(self.static.index[which])}."
        if which.any() and text not in self.notes:
            self.notes.append(text)

    def refuse(self, which: Bools, fault: str, fix: str) -> None:
        if which.any():
            raise InputError(f"{self.source}: {fault} for {self.kind} {listing(self.static.index[which])}. {fix}")


def scaled(capacity: Floats, share: Floats) -> Floats:
    """No share of an infinite capacity is zero."""
    return np.where(share == 0, 0.0, capacity) * share


def varies(values: Floats) -> Bools:
    """(C,) from (S, C)."""
    return np.asarray((values != values[0]).any(axis=0))

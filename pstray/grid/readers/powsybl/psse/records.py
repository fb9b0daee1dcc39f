"""The records of a RAW or RAWX file, in one form."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from math import isfinite
from typing import Any

from pstray.errors import InputError
from pstray.grid.readers.powsybl.psse.layouts import SECTIONS, VERSIONS

LOAD_BUS, SWING_BUS, ISOLATED = 1, 3, 4  # values of IDE
BUS_FIELDS = {
    "load": ("ibus",),
    "fixshunt": ("ibus",),
    "swshunt": ("ibus",),
    "generator": ("ibus",),
    "acline": ("ibus", "jbus"),
    "transformer": ("ibus", "jbus", "kbus"),
    "twotermdc": ("ipr", "ipi"),
    "vscdc": ("ibus1", "ibus2"),
}
ID_FIELDS = {"load": "loadid", "generator": "machid", "acline": "ckt", "transformer": "ckt"}
ID_FIELDS |= dict.fromkeys(("fixshunt", "swshunt"), "shntid")
_PREFIXES = {"load": "L", "fixshunt": "SH", "swshunt": "SwSH", "generator": "G", "acline": "L", "transformer": "T"}
_DC_PREFIXES = {"twotermdc": "TwoTerminalDc", "vscdc": "VscDcTransmissionLine"}


@dataclass(eq=False)
class Record:
    source: str
    place: str  # its first line, or its row in RAWX
    section: str
    values: dict[str, Any]  # without the fields that are left blank
    quote: str = ""  # pypowsybl 1.16 can leave the quotes of a RAWX text in its identifiers

    def number(self, name: str, default: float = 0.0) -> float:
        try:
            value = float(self.values.get(name, default))
        except (TypeError, ValueError):
            value = float("nan")
        if not isfinite(value):
            raise self.error(f"{name.upper()} is '{self.values[name]}', which is no number")
        return value

    def whole(self, name: str, default: int = 0) -> int:
        value = self.number(name, default)
        if not value.is_integer():
            raise self.error(f"{name.upper()} is {self.values[name]}, which is no whole number")
        return int(value)

    @property
    def kind(self) -> str:
        return SECTIONS.get(self.section, "record")

    @property
    def name(self) -> str:
        return str(self.values.get("name", ""))

    @property
    def buses(self) -> list[int]:
        """Those that it is connected to."""
        return [self.whole(name) for name in BUS_FIELDS[self.section] if name != "kbus" or self.whole(name)]

    @property
    def sides(self) -> str:
        """The windings of a transformer that are branches here."""
        return "123" if self.whole("kbus") else "1"

    @property
    def key(self) -> str:
        """pypowsybl's identifier."""
        if self.section in _DC_PREFIXES:
            return f"{_DC_PREFIXES[self.section]}-{self.quote}{self.name}{self.quote}"
        prefix, buses = _PREFIXES[self.section], self.buses
        own = f"{self.quote}{self.values[ID_FIELDS[self.section]]}{self.quote}"
        return f"B{buses[0]}-{prefix}{own}" if len(buses) == 1 else "-".join(map(str, (prefix, *buses, own)))

    def error(self, fault: str) -> InputError:
        return InputError(f"{self.source}, {self.place}: in this {self.kind}, {fault}. Correct it.")

    def __str__(self) -> str:
        if self.section in ID_FIELDS:
            return f"{self.key.strip()} ({self.place})"
        name = self.name.strip() or f"bus {self.values.get('ibus', '?')}"
        return f"{name} ({self.place})"


@dataclass(eq=False)
class Case:
    source: str
    version: int
    base_mva: float
    header: Record
    sections: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))

    @cached_property
    def bus_types(self) -> dict[int, int]:
        return {bus.whole("ibus"): bus.whole("ide", LOAD_BUS) for bus in self.sections["bus"]}


def case_of(header: Record) -> Case:
    """Still without records. Refuses the files that cannot be read, by what their first line says."""
    source, version = header.source, int(header.number("rev"))
    if version not in VERSIONS:
        found = f"this is version {version} of PSS/E" if version else "it states no version, as PSS/E 30 and older do"
        raise InputError(
            f"{source}: {found}, and versions {VERSIONS[0]} to {VERSIONS[-1]} are read. "
            "Open it in PSS/E, and save it as a RAW file of version 33 or 35."
        )
    if header.whole("ic"):
        raise InputError(f"{source}: with IC = 1, it holds changes to another case. Save the whole case as a RAW file.")
    return Case(source, version, header.number("sbase", 100), header)

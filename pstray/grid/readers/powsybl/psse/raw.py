"""Split a RAW file into records, and join them again for pypowsybl."""

import re
from collections.abc import Iterator
from functools import lru_cache
from math import ceil

from pstray.errors import InputError
from pstray.grid.readers.powsybl.psse.layouts import SECTIONS, TEXT_FIELDS, Layout, layouts_of, sections_of
from pstray.grid.readers.powsybl.psse.records import BUS_FIELDS, Record, case_of

_HEADER = [["ic", "sbase", "rev", "xfrrat", "nxfrat", "basfrq"]]
_HANDED_ON = ("bus", "area", "facts", *BUS_FIELDS)
_QUOTED = r"""'(.*?)'(?=[\s,/]|$)|"(.*?)"(?=[\s,/]|$)"""
# Commas or blanks part the fields, and a slash starts a comment. Among commas, a name may lack its quotes.
_AMONG_BLANKS = re.compile(rf"(?!/|$)(?:{_QUOTED}|([^\s,/]*))\s*,?\s*")
_AMONG_COMMAS = re.compile(rf"""(?!/|$)(?:{_QUOTED}|([A-Za-z][^,/'"]*(?<!\s)|[^\s,/]*))\s*,?\s*""")


class RawFile:
    def __init__(self, text: str, source: str) -> None:
        self._source = source
        self._lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!")]
        self._at = 0
        self._substations: list[str] = []
        self.case = case_of(self._first_line())
        self._layouts = layouts_of(self.case.version)
        self._at += 2  # the title
        if self.case.version >= 34:
            self._skip_solver_settings()
        for section in sections_of(self.case.version):
            self._read_section(section)

    def text(self) -> str:
        """The records as they now are. pypowsybl does not read version 34, so that is written as 35."""
        version = 35 if self.case.version == 34 else self.case.version
        layouts = layouts_of(version)
        lines = [f"0,{self.case.base_mva},{version},0,0,50.0", "", "", *(["0"] if version == 35 else [])]
        for section in sections_of(version):
            if section in _HANDED_ON:
                lines += [line for record in self.case.sections[section] for line in _written(record, layouts[section])]
            lines += self._substations if section == "sub" and self._substations else ["0"]
        return "\n".join([*lines, "Q", ""])

    def _first_line(self) -> Record:
        fields = self._peek()
        if not fields or not fields[0].isdigit():
            raise InputError(f"{self._source}: it does not start as a RAW file of PSS/E does. Check that it is one.")
        return self._record("caseid", _HEADER)

    def _skip_solver_settings(self) -> None:
        """Their lines start with a word. Some programs leave the whole section out."""
        while (fields := self._peek()) and not fields[0].isdigit():
            self._at += 1
        if fields and fields[0] == "0":
            self._at += 1

    def _read_section(self, section: str) -> None:
        start = self._at
        # After the switched shunts, many programs write neither further sections nor Q.
        if section in ("gne", "indmach", "sub") and not self._peek():
            return
        while self._goes_on(section):
            self.case.sections[section] += self._records(section)
        if section == "sub" and self._at > start + 1:
            self._substations = [line for _, line in self._lines[start : self._at]]

    def _goes_on(self, section: str) -> bool:
        """Whether another record follows. A 0 ends the section, and Q all of them."""
        first = self._required(section)[0]
        self._at += first == "0"
        return first not in ("0", "Q", "q")

    def _records(self, section: str) -> Iterator[Record]:
        if section == "transformer":
            two_windings = [*self._required(section), "", ""][2] in ("", "0")
            yield self._record(section, self._layouts[section][: 4 if two_windings else 5])
        elif section == "impcor":
            yield from self._correction_table()
        elif section == "ntermdc":
            yield self._multi_terminal_line()
        elif section == "gne":
            yield self._gne_device()
        elif section == "sub":
            self._substation()
        elif section in self._layouts:
            yield self._record(section, self._layouts[section])
        else:
            self._take(section)

    def _correction_table(self) -> Iterator[Record]:
        """A record for each point. From version 34, factors are complex, and lines go on until a point of zeros."""
        place = self._place()
        number, *cells = self._take("impcor")
        names = ("tap", "refact", "imfact") if self.case.version >= 34 else ("tap", "refact")
        while len(names) == 3 and cells and len(cells) % 18 == 0 and any(cell.strip("0.+-Ee") for cell in cells[-3:]):
            if self._required("impcor") == ["0"]:
                break
            cells += self._take("impcor")
        for start in range(0, len(cells), len(names)):
            point = {name: cell for name, cell in zip(names, cells[start:], strict=False) if cell}
            yield Record(self._source, place, "impcor", {"itable": number, **point})

    def _multi_terminal_line(self) -> Record:
        line = self._record("ntermdc", self._layouts["ntermdc"])
        for _ in range(line.whole("nconv")):
            converter = self._record("ntermdcconv", self._layouts["ntermdcconv"])
            converter.values["name"] = line.name
            self.case.sections["ntermdcconv"].append(converter)
        for _ in range(line.whole("ndcbs") + line.whole("ndcln")):
            self._take("ntermdc")
        return line

    def _gne_device(self) -> Record:
        """Its status has a line of its own, or follows the counts. Then come ten values to a line."""
        fields = self._required("gne")
        device = self._record("gne", self._layouts["gne"])
        status_apart = len(fields) <= 6 + device.whole("nterm")
        counts = fields[-3:] if status_apart else fields[-6:-3]
        device.values |= dict(zip(("nreal", "nintg", "nchar"), counts, strict=False))
        device.values["stat"] = self._take("gne")[0] if status_apart else fields[-3]
        for _ in range(sum(ceil(device.whole(count) / 10) for count in ("nreal", "nintg", "nchar"))):
            self._take("gne")
        return device

    def _substation(self) -> None:
        self._take("sub")
        for part in ("nodes", "switches", "terminals"):
            while self._goes_on("sub"):
                if part == "switches":
                    self.case.sections["subswd"].append(self._record("subswd", self._layouts["subswd"]))
                else:
                    self._take("sub")

    def _record(self, section: str, layout: Layout) -> Record:
        record = Record(self._source, self._place(), section, {})
        for names in layout:
            record.values |= {name: cell for name, cell in zip(names, self._take(section), strict=False) if cell}
        return record

    def _place(self) -> str:
        self._peek()
        return f"line {self._lines[min(self._at, len(self._lines) - 1)][0]}"

    def _take(self, section: str) -> list[str]:
        fields = self._required(section)
        self._at += 1
        return fields

    def _required(self, section: str) -> list[str]:
        if fields := self._peek():
            return fields
        raise InputError(
            f"{self._source}, {self._place()}: the file ends within its {SECTIONS.get(section, 'last')} data. "
            "Copy it again, or end it with a line Q if it is whole."
        )

    def _peek(self) -> list[str]:
        """The fields of the next line that has any."""
        while self._at < len(self._lines):
            if fields := _fields(self._lines[self._at][1]):
                return fields
            self._at += 1
        return []


@lru_cache(maxsize=1)  # a line is looked at before it is taken
def _fields(line: str) -> list[str]:
    pattern, line = _AMONG_COMMAS if "," in line else _AMONG_BLANKS, line.strip()
    fields, at = [], 0
    while match := pattern.match(line, at):
        fields.append(match[1] or match[2] or match[3] or "")
        at = match.end()
    return fields


def _quoted(text: str) -> str:
    """pypowsybl needs an apostrophe within it doubled, as some files have it already."""
    return "'" + text.replace("''", "'").replace("'", "''") + "'"


def _written(record: Record, layout: Layout) -> Iterator[str]:
    if record.section == "transformer" and not record.whole("kbus"):
        layout = [layout[0], layout[1][:3], layout[2], layout[3][:2]]
    cells = {name: _quoted(value) if name in TEXT_FIELDS else str(value) for name, value in record.values.items()}
    for names in layout:
        yield ",".join(cells.get(name, "") for name in names).rstrip(",") or ","

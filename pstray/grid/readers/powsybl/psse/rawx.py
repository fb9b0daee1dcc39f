"""The records of a RAWX file, which is JSON with a table for each section."""

import json
from typing import Any

from pstray.errors import InputError
from pstray.grid.readers.powsybl.importer import parsed_json
from pstray.grid.readers.powsybl.psse.records import BUS_FIELDS, Record, case_of

# pypowsybl makes nothing of these, and may yet fail on them.
_WITHHELD = ("sysswd", "impcor", "ntermdc", "ntermdcconv", "ntermdcbus", "ntermdclink", "msline", "gne", "indmach")


class RawxFile:
    def __init__(self, text: str, source: str) -> None:
        self._source = source
        content = parsed_json(text, source)
        self._tables: Any = content.get("network") if isinstance(content, dict) else None
        if not isinstance(self._tables, dict) or not (headers := self._records("caseid")):
            raise InputError(f"{source}: it has no table network.caseid, as a RAWX file has. Check that it is one.")
        self.case = case_of(headers[0])
        for section in self._tables:
            self.case.sections[section] = self._records(section)

    def text(self) -> str:
        """The records as they now are."""
        tables = {section: table for section, table in self._tables.items() if section not in _WITHHELD}
        for section in BUS_FIELDS:
            if records := self.case.sections[section]:
                given = tables.get(section, {}).get("fields", [])
                fields = list(dict.fromkeys([*given, *(name for record in records for name in record.values)]))
                rows = [[record.values.get(name) for name in fields] for record in records]
                tables[section] = {"fields": fields, "data": rows}
        return json.dumps({"network": tables})

    def _records(self, section: str) -> list[Record]:
        table = self._tables.get(section)
        if not isinstance(table, dict) or not (rows := table.get("data")):
            return []
        # A table of settings has one row, which is not nested.
        rows = rows if isinstance(rows[0], list) else [rows]
        records = []
        for number, row in enumerate(rows, start=1):
            cells = zip(table["fields"], row, strict=False)
            values = {name: cell for name, cell in cells if cell not in (None, "")}
            records.append(Record(self._source, f"row {number} of {section}", section, values))
        return records

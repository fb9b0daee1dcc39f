"""What the elements of an operator's file may be called: their names, and pypowsybl's identifiers."""

import re

from pstray.grid.readers.frames import texts
from pstray.grid.readers.powsybl.branches import BranchRows
from pstray.grid.readers.powsybl.model import Imported, distinct_names, names_of
from pstray.grid.roster import Element, Kind, Roster

# pypowsybl makes its identifiers from PSS/E's buses and circuit, and they last through an export to XIIDM.
_PSSE_KEY = re.compile(r"(?:[LT]-(\d+)-(\d+)(?:-(\d+))?-|B(\d+)-G)(.+)")


def powsybl_roster(model: Imported, rows: BranchRows) -> Roster:
    ties, keys = model.table("tie_lines"), list(map(str, rows.key))
    halves = {key: ends for key, *ends in ties[["boundary_line1_id", "boundary_line2_id"]].itertuples()}
    elements, windings = [], dict[str, tuple[int, ...]]()
    for row, (name, key) in enumerate(zip(distinct_names(map(str, rows.name), keys), keys, strict=True)):
        if rows.side[row]:
            windings[key] = (*windings.get(key, ()), row + 1)
            elements.append(Element("branch", (row + 1,), (name,)))
        else:
            elements.append(_element("branch", (row + 1,), key, name, str(rows.name[row]), *halves.get(key, ())))
    tables: dict[Kind, str] = {"branch": "3_windings_transformers", "generator": "generators", "link": "hvdc_lines"}
    for kind, table in zip(tables, map(model.table, tables.values()), strict=True):
        for row, (key, *names) in enumerate(zip(table.index, names_of(table), texts(table, "name"), strict=True)):
            elements.append(_element(kind, windings[key] if kind == "branch" else (row + 1,), key, *names))
    return Roster(tuple(elements))


def _element(kind: Kind, numbers: tuple[int, ...], key: str, *names: str) -> Element:
    match = _PSSE_KEY.fullmatch(key)
    *buses, circuit = match.groups() if match else ("",)
    return Element(kind, numbers, (*names, key), tuple(int(bus) for bus in buses if bus), circuit.strip('" '))

"""UCTE-DEF, whose records stand in fixed columns."""

from collections import defaultdict
from dataclasses import dataclass
from math import isfinite, isnan, nan
from typing import Any

import numpy as np

from pstray.errors import InputError
from pstray.grid.readers.assembly import COMMON_BASE_MVA
from pstray.grid.readers.frames import texts
from pstray.grid.readers.islands import connected_groups
from pstray.grid.readers.powsybl.importer import ImportFailed, imported, refusal
from pstray.grid.readers.powsybl.model import Imported
from pstray.grid.readers.powsybl.supplement import PERMANENT, SHORT_PER_UNIT, LoadingLimit, Supplement
from pstray.grid.readers.text import decoded

# By block, the first and last column of each number, counted from 1 as in the format's description.
_COLUMNS = {
    "N": {
        "status": (23, 23),
        "type": (25, 25),
        "voltage": (27, 32),
        "load": (34, 40),
        "reactive load": (42, 48),
        "generation": (50, 56),
        "reactive generation": (58, 64),
        "least generation": (66, 72),
        "greatest generation": (74, 80),
    },
    "L": {
        "status": (21, 21),
        "resistance": (23, 28),
        "reactance": (30, 35),
        "susceptance": (37, 44),
        "current limit": (46, 51),
    },
    "T": {
        "status": (21, 21),
        "first voltage": (23, 27),
        "second voltage": (29, 33),
        "power": (35, 39),
        "resistance": (41, 46),
        "reactance": (48, 53),
        "susceptance": (55, 62),
        "conductance": (64, 69),
        "current limit": (71, 76),
    },
    "R": {
        "voltage step": (21, 25),
        "voltage taps": (27, 28),
        "voltage tap": (30, 32),
        "angle step": (40, 44),
        "angle": (46, 50),
        "angle taps": (52, 53),
        "angle tap": (55, 57),
    },
    "TT": {"tap": (23, 25), "resistance": (27, 32), "reactance": (34, 39)},
}
_IN_SERVICE, _CLOSED_COUPLER = (0, 1), 2
_LEAST_OHMS = 0.05
_LOWEST_VOLTAGE_CODE, _LOWEST_CODE_KV = "7", 27.0  # the code is the seventh character of a node's


@dataclass(frozen=True)
class _Record:
    source: str
    line: int
    block: str
    text: str

    @property
    def key(self) -> str:
        """A node's code, or the two codes and the order code of an element."""
        return self.text[: 8 if self.block == "N" else 19]

    def number(self, field: str) -> float:
        """nan where the columns are blank."""
        first, last = _COLUMNS[self.block][field]
        cell = self.text[first - 1 : last].strip()
        try:
            return float(cell) if cell else nan
        except ValueError:
            raise self.error(f"the {field} in columns {first} to {last}, '{cell}', is no number") from None

    def error(self, fault: str) -> InputError:
        return InputError(f"{self.source}, line {self.line}: {fault}. Correct it.")

    def __str__(self) -> str:
        return f"{self.key.strip()} (line {self.line})"


_Blocks = dict[str, dict[str, _Record]]  # by block, then by key


def ucte_model(data: bytes, source: str) -> Imported:
    supplement = Supplement()
    text, supplement.code_page_guessed = decoded(data)
    records = _records(text, source)
    blocks = _blocks(records, supplement)
    _require_columns_and_nodes(blocks)
    try:
        network = imported(".uct", text.encode())
    except ImportFailed as failure:
        raise refusal(source, failure, data) from None
    _apply_tap_tables(network, [record for record in records if record.block == "TT"], blocks, supplement)
    _lower_base_voltages(network, blocks, supplement)
    _split_at_couplers(network, blocks, supplement)
    _note_branches(blocks, supplement)
    _note_regulations(blocks, supplement)
    # Generation is negative in this format.
    beyond = (node for node in blocks["N"].values() if node.number("generation") < _pmax_as_written(node))
    supplement.note("Pmax is raised to the set point", (node for node in beyond if not node.key.startswith("X")))
    return Imported(network, supplement)


def _pmax_as_written(node: _Record) -> float:
    """Files give the two limits in either order."""
    return min(node.number("greatest generation"), node.number("least generation"))


def _records(text: str, source: str) -> list[_Record]:
    records, block = [], ""
    for number, line in enumerate(text.split("\n"), start=1):
        if line.startswith("##Z"):
            block = "N"
        elif line.startswith("##"):
            block = "TT" if line.startswith("##TT") else line[2:3]
        elif line.strip() and block in _COLUMNS:
            records.append(_Record(source, number, block, line))
    return records


def _blocks(records: list[_Record], supplement: Supplement) -> _Blocks:
    blocks: _Blocks = {block: {} for block in _COLUMNS if block != "TT"}
    replaced = []
    for record in records:
        if record.block in blocks:
            if earlier := blocks[record.block].get(record.key):
                replaced.append(earlier)
            blocks[record.block][record.key] = record
    supplement.warn("Left out, because a later record has the same code", replaced)
    return blocks


def _require_columns_and_nodes(blocks: _Blocks) -> None:
    for block, records in blocks.items():
        for record in records.values():
            for field in _COLUMNS[block]:
                record.number(field)
    for record in (*blocks["L"].values(), *blocks["T"].values()):
        for node in (record.text[:8], record.text[9:17]):
            if node not in blocks["N"]:
                raise record.error(f"there is no node '{node}'")
    for record in blocks["R"].values():
        if record.key not in blocks["T"]:
            raise record.error(f"there is no transformer '{record.key}'")


def _apply_tap_tables(network: Any, rows: list[_Record], blocks: _Blocks, supplement: Supplement) -> None:
    """##TT gives a transformer tap by tap."""
    ohms: dict[str, dict[float, float]] = defaultdict(dict)
    for row in rows:
        ohms[row.key][row.number("tap")] = row.number("reactance")
    applied, present_taps = {}, set()
    for key in ohms.keys() & blocks["R"].keys() & set(network.get_2_windings_transformers(attributes=[]).index):
        taps = [blocks["R"][key].number(field) for field in ("angle tap", "voltage tap")]
        present = [tap for tap in taps if not isnan(tap)]
        # With two regulators, the table does not say whose taps it lists.
        if len(present) == 1 and abs(ohms[key].get(present[0], nan)) > 0:
            applied[key] = ohms[key][present[0]]
            present_taps.add((key, present[0]))
    if applied:
        network.update_2_windings_transformers(id=list(applied), x=list(applied.values()))
    for row in (row for row in rows if (row.key, row.number("tap")) in present_taps):
        with supplement.for_ac(row.source):
            if isfinite(resistance := row.number("resistance")):
                network.update_2_windings_transformers(id=row.key, r=resistance)
    supplement.varying_psts |= {key for key, by_tap in ohms.items() if len(set(by_tap.values())) > 1}
    supplement.warn("##TT gives the reactance at the present tap, but angles and ratios follow ##R", sorted(applied))
    supplement.warn("The table in ##TT is not used", (key for key in ohms if key not in applied))


def _lower_base_voltages(network: Any, blocks: _Blocks, supplement: Supplement) -> None:
    """The lowest code must serve for every lower voltage too, so the transformers' windings say which it is."""
    nodes = network.get_bus_breaker_view_buses()["voltage_level_id"]
    nodes = nodes[[node[6:7] == _LOWEST_VOLTAGE_CODE for node in nodes.index]]
    levels, rows = np.unique(nodes.to_numpy(dtype=str), return_inverse=True)
    row_of = dict(zip(nodes.index, rows, strict=True))
    joined = [(row_of[key[:8]], row_of[key[9:17]]) for key in blocks["L"] if key[:8] in row_of and key[9:17] in row_of]
    group = connected_groups(len(levels), *np.array(joined, dtype=np.int64).reshape(-1, 2).T)
    least_kv = np.full(len(levels), np.inf)
    for key, transformer in blocks["T"].items():
        for node, winding in ((key[:8], "first voltage"), (key[9:17], "second voltage")):
            if node in row_of and 0 < transformer.number(winding) < least_kv[group[row_of[node]]]:
                least_kv[group[row_of[node]]] = transformer.number(winding)
    if lowered := {str(level): kv for level, kv in zip(levels, least_kv[group], strict=True) if kv < _LOWEST_CODE_KV}:
        network.update_voltage_levels(id=list(lowered), nominal_v=list(lowered.values()))
    supplement.note(
        f"The base voltage is that of the transformer's winding, and not {_LOWEST_CODE_KV:g} kV",
        (f"{level} ({kv:g} kV)" for level, kv in lowered.items()),
    )


def _split_at_couplers(network: Any, blocks: _Blocks, supplement: Supplement) -> None:
    """A closed coupler with a limit becomes a branch. pypowsybl would merge its nodes, and lose the limit."""
    switches = network.get_switches(all_attributes=True)
    lines = blocks["L"]
    closed = set(switches.index[~switches["open"].astype(bool)])
    rated = [key for key, line in lines.items() if key in closed and line.number("current limit") > 0]
    if not rated:
        return
    supplement.unsplit_buses = texts(Imported(network, Supplement()).first_parts, "id")
    couplers = switches.loc[rated]
    network.remove_elements(rated)
    levels = couplers["voltage_level_id"].tolist()
    kilovolts = network.get_voltage_levels()["nominal_v"][levels].to_numpy()
    network.create_lines(
        id=rated,
        voltage_level1_id=levels,
        voltage_level2_id=levels,
        bus1_id=couplers["bus_breaker_bus1_id"].tolist(),
        bus2_id=couplers["bus_breaker_bus2_id"].tolist(),
        x=SHORT_PER_UNIT * kilovolts**2 / COMMON_BASE_MVA,
        **{zero: [0.0] * len(rated) for zero in ("r", "g1", "b1", "g2", "b2")},
    )
    supplement.added_branches += rated
    for key in rated:
        limit = LoadingLimit("DEFAULT", "CURRENT", PERMANENT, lines[key].number("current limit"))
        supplement.limits.append(((key, "1"), limit))
    ends = network.get_lines().loc[rated]
    bridged = ends.index[ends["bus1_id"] == ends["bus2_id"]]
    supplement.warn("The limit is not kept, as couplers without one join the same nodes", (lines[k] for k in bridged))


def _note_branches(blocks: _Blocks, supplement: Supplement) -> None:
    records = (*blocks["L"].values(), *blocks["T"].values())
    branches = [record for record in records if record.number("status") in _IN_SERVICE]
    couplers = [record for record in records if record.number("status") == _CLOSED_COUPLER]
    negative = (record for record in branches + couplers if record.number("current limit") < 0)
    supplement.warn("A negative current limit is read as no limit", negative)
    unlimited = (record for record in branches if record.block == "T" and not record.number("current limit") > 0)
    with_power = (record for record in unlimited if record.number("power") > 0)
    supplement.warn("These transformers have no current limit, and their nominal power is not used as one", with_power)
    short = (record for record in branches if abs(record.number("reactance")) < _LEAST_OHMS)
    supplement.note(f"The reactance is raised to {_LEAST_OHMS} Ω, the least that the format allows", short)


def _note_regulations(blocks: _Blocks, supplement: Supplement) -> None:
    psts = [record for record in blocks["R"].values() if abs(record.number("angle step")) > 0]
    whole = [pst for pst in psts if pst.number("angle taps") > 0 and not isnan(pst.number("angle tap"))]
    supplement.warn("The angle regulation is incomplete, and left out", (pst for pst in psts if pst not in whole))
    beyond = (pst for pst in whole if abs(pst.number("angle tap")) > pst.number("angle taps"))
    supplement.note("The range of taps is widened to hold the present one", beyond)
    both = (pst for pst in whole if abs(pst.number("voltage step") * pst.number("voltage tap")) > 0)
    supplement.note("The tap of the voltage regulation changes the ratio, but not the angle", both)

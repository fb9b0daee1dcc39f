"""Imports a RAW or RAWX file. pypowsybl converts the records, once those that it would drop are rewritten."""

from typing import Any

from pstray.grid.readers.powsybl.importer import ImportFailed, imported, refusal
from pstray.grid.readers.powsybl.model import Imported
from pstray.grid.readers.powsybl.psse.ac import read_for_ac, settle_voltage_control
from pstray.grid.readers.powsybl.psse.branches import add_branches, note_branches, read_ratings
from pstray.grid.readers.powsybl.psse.checks import find_fault, require_buses
from pstray.grid.readers.powsybl.psse.dc_lines import read_dc_lines
from pstray.grid.readers.powsybl.psse.injections import hold_devices, mark_wind, net_distributed_generation
from pstray.grid.readers.powsybl.psse.raw import RawFile
from pstray.grid.readers.powsybl.psse.rawx import RawxFile
from pstray.grid.readers.powsybl.psse.records import BUS_FIELDS, ID_FIELDS, ISOLATED, LOAD_BUS, Case, Record
from pstray.grid.readers.powsybl.psse.transformers import correct_impedances, fill_defaults, read_taps
from pstray.grid.readers.powsybl.supplement import Supplement
from pstray.grid.readers.text import decoded

_WINDINGS_OUT = {0: "123", 2: "2", 3: "3", 4: "1"}  # by the status of a three-winding transformer


def psse_model(data: bytes, suffix: str, source: str, limit_set: str) -> Imported:
    supplement = Supplement()
    text, supplement.code_page_guessed = decoded(data)
    file = RawxFile(text, source) if suffix == ".rawx" else RawFile(text, source)
    case = file.case
    for section, name in ID_FIELDS.items():
        for record in case.sections[section]:
            record.values.setdefault(name, "1")
    added = add_branches(case)
    require_buses(case)
    fill_defaults(case)
    with supplement.for_ac(source):
        settle_voltage_control(case, supplement)
    try:
        network = imported(suffix, file.text().encode())
    except ImportFailed as failure:
        find_fault(case)
        raise refusal(source, failure) from None
    _keep_those_read(case, network, supplement)
    supplement.added_branches = [line.key for line in added]
    _switch_off(case, supplement)
    read_ratings(case, limit_set, supplement)
    note_branches(case, supplement)
    read_taps(case, supplement)
    correct_impedances(case, network, supplement)
    read_dc_lines(case, supplement)
    net_distributed_generation(case, network, supplement)
    hold_devices(case, network, supplement)
    mark_wind(case, supplement)
    with supplement.for_ac(source):
        read_for_ac(case, network, supplement)
    return Imported(network, supplement)


def _keep_those_read(case: Case, network: Any, supplement: Supplement) -> None:
    """As in PSS/E, a record replaces an earlier one with its buses and identifier. Every other must have been read."""
    read = set(network.get_identifiables().index)
    replaced = []
    for section in BUS_FIELDS:
        records = case.sections[section]
        latest = {
            (frozenset(record.buses), record.values[ID_FIELDS[section]]) if section in ID_FIELDS else record.key: record
            for record in records
        }
        kept = set(latest.values())
        replaced += [record for record in records if record not in kept]
        case.sections[section] = [record for record in records if record in kept and not _is_empty_shunt(record)]
        for record in case.sections[section]:
            if record.key not in read:
                record.quote = '"'
            if record.key not in read:
                raise record.error("pypowsybl finds a fault that it does not name")
    supplement.warn("Left out, because a later record has the same buses and identifier", replaced)


def _is_empty_shunt(record: Record) -> bool:
    """It is valid, but pypowsybl makes nothing of it."""
    return record.section == "fixshunt" and not (record.number("gl") or record.number("bl"))


def _switch_off(case: Case, supplement: Supplement) -> None:
    """pypowsybl heeds no bus type, nor the status of what is connected to a node of a substation."""
    types, isolated = case.bus_types, []
    for section in BUS_FIELDS:
        for record in case.sections[section]:
            status = record.whole("stat", 1) if section in ID_FIELDS else record.whole("mdc", section == "vscdc")
            cut = [str(side) for side, bus in enumerate(record.buses, start=1) if types[bus] == ISOLATED]
            if len(record.buses) == 3:
                out = _WINDINGS_OUT.get(status, "")
                supplement.switched_off |= {(record.key, side) for side in (*out, *cut)}
                cut = [side for side in cut if side not in out]
            elif cut or not status:
                supplement.switch_off(record.key)
            if cut and status:
                isolated.append(record)
    for device in case.sections["facts"]:
        if not device.whole("mode", 1) or types.get(device.whole("ibus")) == ISOLATED:
            for quote in ("", '"'):
                supplement.switch_off(f"FactsDevice-{quote}{device.name}{quote}")
    supplement.warn("In service, but left out because a bus is of type 4", isolated)
    running = (record for record in case.sections["generator"] if record.whole("stat", 1) and record.number("pg"))
    supplement.warn(
        "These generators run here, though their bus is of type 1, which has no generation in PSS/E",
        (record for record in running if types[record.whole("ibus")] == LOAD_BUS),
    )

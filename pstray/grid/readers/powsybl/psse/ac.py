"""What the AC model needs from a PSS/E file, and pypowsybl's tables lack."""

from math import nan, sqrt
from typing import Any

from pstray.grid.readers.powsybl.psse.dc_lines import lcc_mvar
from pstray.grid.readers.powsybl.psse.records import LOAD_BUS, SWING_BUS, Case, Record
from pstray.grid.readers.powsybl.supplement import Supplement
from pstray.notes import warning

_NO_LIMIT_MVAR = 9999.0
_LIMITS_BY_POWER_FACTOR, _OUTPUT_BY_POWER_FACTOR = 2, 3  # values of WMOD
_FIXED_POWER_FACTOR = 2  # a converter's MODE
_REGULATED_BUSES = (("generator", "ireg"), ("vscdc", "vsreg1"), ("vscdc", "vsreg2"), ("facts", "fcreg"))


def settle_voltage_control(case: Case, supplement: Supplement) -> None:
    """Rewrites the records so that pypowsybl, which goes by QT and QB alone, finds what PSS/E would hold."""
    types, fixed = case.bus_types, []
    for section, name in _REGULATED_BUSES:
        for record in case.sections[section]:
            # Only a bus of type 1 or 2 can be regulated from afar.
            if types.get(record.whole(name), 0) >= SWING_BUS:
                record.values[name] = 0
    for machine in case.sections["generator"]:
        if (mode := machine.whole("wmod")) in (_LIMITS_BY_POWER_FACTOR, _OUTPUT_BY_POWER_FACTOR):
            mvar = _mvar_at(machine.number("pg"), machine, "wpf")
            least, most = (mvar, mvar) if mode == _OUTPUT_BY_POWER_FACTOR else (-abs(mvar), abs(mvar))
            machine.values |= {"qb": least, "qt": most}
        bus_type, most = types[machine.whole("ibus")], machine.number("qt", _NO_LIMIT_MVAR)
        if bus_type == LOAD_BUS or most != machine.number("qb", -_NO_LIMIT_MVAR):
            continue
        if bus_type == SWING_BUS:
            machine.values |= {"qb": -_NO_LIMIT_MVAR, "qt": _NO_LIMIT_MVAR}
        elif machine.whole("stat", 1):
            machine.values["qg"] = most
            fixed.append(machine)
    supplement.note_ac("These machines hold no voltage, as their limits of Mvar leave no range", fixed)


def read_for_ac(case: Case, network: Any, supplement: Supplement) -> None:
    loads = case.sections["load"]
    supplement.drawn_mvar = {load.key: _load_mvar(load) for load in loads}
    supplement.drawn_mvar |= {shunt.key: -shunt.number("binit") for shunt in case.sections["swshunt"]}
    varying = (load for load in loads if load.whole("stat", 1) and any(map(load.number, ("ip", "iq", "yp", "yq"))))
    supplement.note_ac("Loads of constant current or admittance draw what they do at 1 per unit", varying)
    for bus in case.sections["bus"]:
        least, most = (bus.number(name) if name in bus.values else nan for name in ("nvlo", "nvhi"))
        supplement.voltage_ranges_pu[f"B{bus.whole('ibus')}"] = least, most
    for section, units, default in (("transformer", "xfrrat", 0), ("acline", "nxfrat", 1)):
        if case.header.number(units, default) > 0:
            supplement.rated_as_current |= {record.key for record in case.sections[section]}
    _read_converters(case, network, supplement)


def _load_mvar(load: Record) -> float:
    """YQ is negative for an inductive load."""
    generated = load.number("dgenq") if load.whole("dgenm") == 1 else 0.0
    return load.number("ql") + load.number("iq") - load.number("yq") - generated


def _mvar_at(power_mw: float, record: Record, name: str) -> float:
    """By the power factor in that field. Where it is positive, the Mvar have the sign of the MW."""
    factor = record.number(name, 1)
    if not 0 < abs(factor) <= 1:
        raise record.error(f"the power factor {name.upper()} is {factor:g}")
    return power_mw * sqrt(1 - factor**2) / factor


def _read_converters(case: Case, network: Any, supplement: Supplement) -> None:
    """pypowsybl makes up a power factor for an LCC, and loses the sign of a VSC's."""
    stations, draws = network.get_hvdc_lines(), supplement.link_draws_mw
    for line in (line for line in case.sections["vscdc"] if line.key in draws):
        for side, drawn_mw in zip("12", draws[line.key], strict=True):
            if line.whole(f"mode{side}", 1) == _FIXED_POWER_FACTOR:
                station = stations.at[line.key, f"converter_station{side}_id"]
                supplement.drawn_mvar[station] = _mvar_at(drawn_mw, line, f"acset{side}")
    voltages_pu, guessed = {bus.whole("ibus"): bus.number("vm", 1) for bus in case.sections["bus"]}, []
    for line in (line for line in case.sections["twotermdc"] if line.whole("mdc")):
        for side, end, bus in zip("12", "ri", line.buses, strict=True):
            if (mvar := lcc_mvar(line, end, voltages_pu[bus])) is not None:
                supplement.drawn_mvar[stations.at[line.key, f"converter_station{side}_id"]] = mvar
            if mvar is None or line.number(f"xcap{end}"):
                guessed.append(line)
    text = "The Mvar of these DC lines are a guess, as a converter has a capacitor, or lacks its bridges or voltage"
    supplement.note_ac(warning(text), dict.fromkeys(guessed))

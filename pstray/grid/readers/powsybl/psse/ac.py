"""What the AC model needs from a PSS/E file, and pypowsybl's tables lack."""

from collections import defaultdict
from math import nan
from typing import Any

from pstray.grid.readers.powsybl.psse.records import Case, Record
from pstray.grid.readers.powsybl.supplement import Supplement

_SAME_MVAR = 0.01


def read_for_ac(case: Case, network: Any, supplement: Supplement) -> None:
    loads = case.sections["load"]
    supplement.drawn_mvar = {load.key: _load_mvar(load) for load in loads}
    varying = (load for load in loads if load.whole("stat", 1) and any(map(load.number, ("ip", "iq", "yp", "yq"))))
    supplement.note_ac("Loads of constant current or admittance draw what they do at 1 per unit", varying)
    for bus in case.sections["bus"]:
        least, most = (bus.number(name) if name in bus.values else nan for name in ("nvlo", "nvhi"))
        supplement.voltage_ranges_pu[f"B{bus.whole('ibus')}"] = least, most
    for section, units, default in (("transformer", "xfrrat", 0), ("acline", "nxfrat", 1)):
        if case.header.number(units, default) > 0:
            supplement.rated_as_current |= {record.key for record in case.sections[section]}
    _note_switched_shunts(case, network, supplement)


def _load_mvar(load: Record) -> float:
    """YQ is negative for an inductive load."""
    generated = load.number("dgenq") if load.whole("dgenm") == 1 else 0.0
    return load.number("ql") + load.number("iq") - load.number("yq") - generated


def _note_switched_shunts(case: Case, network: Any, supplement: Supplement) -> None:
    if not case.sections["swshunt"]:
        return
    kilovolts = network.get_voltage_levels()["nominal_v"].to_dict()
    missing_mvar: dict[str, float] = defaultdict(float)  # by bus number
    for record in case.sections["swshunt"]:
        missing_mvar[str(record.whole("ibus"))] += record.number("binit")
    for shunt in network.get_shunt_compensators().itertuples():
        bus, switched, _ = shunt.Index.partition("-SwSH")
        if switched:
            missing_mvar[bus.removeprefix("B")] -= shunt.b * kilovolts[shunt.voltage_level_id] ** 2
    between = (f"bus {bus} ({-mvar:+.4g} Mvar)" for bus, mvar in missing_mvar.items() if abs(mvar) > _SAME_MVAR)
    supplement.note_ac("A switched shunt stands at one of its steps, which differs from BINIT", between)

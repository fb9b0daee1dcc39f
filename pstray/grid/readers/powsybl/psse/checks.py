"""The faults that make pypowsybl pass over a record in silence, or fail without naming it."""

import re

from pstray.grid.readers.powsybl.psse.layouts import TEXT_FIELDS
from pstray.grid.readers.powsybl.psse.records import BUS_FIELDS, Case, Record

_WHOLE = re.compile(r"[ijk]bus\d?|ide|area|zone|owner|stat|ireg|c[wzm]|o\d|(cod|cont|ntp|tab|type|mode)\d|mdc|ip[ri]")


def require_buses(case: Case) -> None:
    known = set()
    for bus in case.sections["bus"]:
        if bus.whole("ibus") in known:
            raise bus.error(f"the number {bus.whole('ibus')} is that of an earlier bus")
        known.add(bus.whole("ibus"))
    for section in BUS_FIELDS:
        for record in case.sections[section]:
            for number in record.buses:
                if number not in known:
                    raise record.error(f"bus {number} is not among the buses")


def find_fault(case: Case) -> None:
    """Raises for the first record that explains why pypowsybl has failed."""
    for section in ("bus", *BUS_FIELDS, "area", "facts"):
        for record in case.sections[section]:
            for name in record.values:
                if _WHOLE.fullmatch(name):
                    record.whole(name)
                elif name not in TEXT_FIELDS and (name, section) != ("met", "twotermdc"):
                    record.number(name)
    for generator in case.sections["generator"]:
        _require_order(generator, "pb", "pt")
        _require_order(generator, "qb", "qt")
    for transformer in case.sections["transformer"]:
        for side, pair in zip(transformer.sides, ("1_2", "2_3", "3_1"), strict=False):
            if not transformer.number(f"x{pair}"):
                raise transformer.error(f"X{pair.replace('_', '-')} is zero")
            if transformer.number(f"windv{side}", 1) <= 0:
                raise transformer.error(f"WINDV{side} is not positive")
            if transformer.whole(f"cod{side}"):
                _require_order(transformer, f"rmi{side}", f"rma{side}")
                _require_order(transformer, f"vmi{side}", f"vma{side}")


def _require_order(record: Record, least: str, most: str) -> None:
    if least in record.values and most in record.values and record.number(least) > record.number(most):
        raise record.error(f"{least.upper()} is above {most.upper()}")

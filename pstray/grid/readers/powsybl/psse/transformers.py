"""PSS/E's transformers: their defaults, their tables of impedance correction and their taps."""

from collections import defaultdict
from typing import Any

import numpy as np

from pstray.grid.readers.powsybl.psse.records import Case, Record
from pstray.grid.readers.powsybl.supplement import Supplement, TapTable

_PHASE_CONTROLS = (3, 5)  # symmetric and asymmetric. A negative COD only keeps PSS/E's own solver from moving the tap
_ASYMMETRIC = 5
_IN_KILOVOLTS, _OF_WINDING_VOLTAGE = 2, 3  # values of CW


def fill_defaults(case: Case) -> None:
    """Those that depend on other records, which pypowsybl leaves undefined."""
    kilovolts = _base_kilovolts(case)
    for transformer in case.sections["transformer"]:
        for pair in ("1_2", "2_3", "3_1")[: len(transformer.sides)]:
            transformer.values.setdefault(f"sbase{pair}", case.base_mva)
        for side, bus in enumerate(transformer.buses, start=1):
            in_kilovolts = transformer.whole("cw", 1) == _IN_KILOVOLTS
            transformer.values.setdefault(f"windv{side}", kilovolts[bus] if in_kilovolts else 1.0)


def read_taps(case: Case, supplement: Supplement) -> None:
    """Any angle from RMI to RMA. pypowsybl knows only COD = 3, and takes taps from NTP, which is for ratios alone."""
    supplement.taps, psts = {}, []
    for transformer in case.sections["transformer"]:
        for side in transformer.sides:
            least, most = transformer.number(f"rmi{side}", 0.9), transformer.number(f"rma{side}", 1.1)
            if (control := abs(transformer.whole(f"cod{side}"))) not in _PHASE_CONTROLS or least == most:
                continue
            if least > most:
                raise transformer.error(f"RMI{side} is above RMA{side}")
            end = transformer.key, side if transformer.whole("kbus") else ""
            supplement.taps[end] = TapTable(None, np.array([least, most]))
            psts.append(transformer)
            if control == _ASYMMETRIC:
                supplement.varying_psts.add(transformer.key)
    supplement.note("PSS/E gives a PST no taps, so these turn freely unless tap_step_deg is set", dict.fromkeys(psts))


def correct_impedances(case: Case, network: Any, supplement: Supplement) -> None:
    """A winding's table scales its impedance, by its present angle or ratio."""
    tables: dict[int, list[tuple[float, complex]]] = defaultdict(list)
    for point in case.sections["impcor"]:
        if factor := complex(point.number("refact"), point.number("imfact")):
            tables[point.whole("itable")].append((point.number("tap"), factor))
    kilovolts = _base_kilovolts(case)
    two, three = network.get_2_windings_transformers(), network.get_3_windings_transformers()
    corrected, unused = [], []
    for transformer in case.sections["transformer"]:
        for side in transformer.sides:
            if not (number := transformer.whole(f"tab{side}")):
                continue
            if number not in tables or (transformer.whole("kbus") and transformer.whole("zcod")):
                unused.append(transformer)
                continue
            factor, key = _factor(transformer, side, tables[number], kilovolts), transformer.key
            if transformer.whole("kbus"):
                ohms = factor * complex(three.at[key, f"r{side}"], three.at[key, f"x{side}"])
                network.update_3_windings_transformers(id=key, **{f"r{side}": ohms.real, f"x{side}": ohms.imag})
            else:
                ohms = factor * complex(two.at[key, "r"], two.at[key, "x"])
                network.update_2_windings_transformers(id=key, r=ohms.real, x=ohms.imag)
            corrected.append(transformer)
            if abs(transformer.whole(f"cod{side}")) in _PHASE_CONTROLS and any(f != factor for _, f in tables[number]):
                supplement.varying_psts.add(key)
    supplement.note("The impedance is corrected for the present tap, and kept at every other", dict.fromkeys(corrected))
    supplement.warn("The impedance is not corrected, as the table is missing or ZCOD is 1", dict.fromkeys(unused))


def _base_kilovolts(case: Case) -> dict[int, float]:
    return {bus.whole("ibus"): bus.number("baskv") or 1.0 for bus in case.sections["bus"]}


def _factor(transformer: Record, side: str, table: list[tuple[float, complex]], kilovolts: dict[int, float]) -> complex:
    points, factors = zip(*sorted(table, key=lambda point: point[0]), strict=True)
    control = abs(transformer.whole(f"cod{side}"))
    # A fixed winding does not say which it is, but no ratio lies this far from 1.
    by_angle = control in _PHASE_CONTROLS or (not control and (points[0] <= 0 or points[-1] > 2))
    present = transformer.number(f"ang{side}") if by_angle else _ratio(transformer, side, kilovolts)
    return complex(np.interp(present, points, factors))


def _ratio(transformer: Record, side: str, kilovolts: dict[int, float]) -> float:
    """Per unit of the bus's base voltage."""
    given, base = transformer.number(f"windv{side}"), kilovolts[transformer.buses[int(side) - 1]]
    unit = {_IN_KILOVOLTS: 1.0, _OF_WINDING_VOLTAGE: transformer.number(f"nomv{side}") or base}
    return given * unit.get(transformer.whole("cw", 1), base) / base

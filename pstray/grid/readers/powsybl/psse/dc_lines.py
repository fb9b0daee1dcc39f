"""What PSS/E's DC lines draw at their ends, and their ratings."""

from math import acos, cos, pi, radians, sin, sqrt, tan

import numpy as np

from pstray.grid.readers.powsybl.psse.records import Case, Record
from pstray.grid.readers.powsybl.supplement import Supplement
from pstray.notes import warning

_CURRENT_CONTROL = 2  # a value of MDC
_HOLDS_VOLTAGE, _HOLDS_POWER = 1, 2  # values of a converter's TYPE
_ROUNDS = 20  # losses are a small share of the flow, so a few rounds settle them


def read_dc_lines(case: Case, supplement: Supplement) -> None:
    """pypowsybl loses the sign of a set point, and rates a VSC line by the greatest of its limits."""
    kilovolts = {bus.whole("ibus"): bus.number("baskv") for bus in case.sections["bus"]}
    supplement.link_ratings_mw, halves = {}, []
    for line in case.sections["twotermdc"]:
        if line.whole("mdc"):
            supplement.link_draws_mw[line.key] = _two_terminal_draws(line)
    for line in case.sections["vscdc"]:
        if not (line.whole("mdc", 1) and line.whole("type1") and line.whole("type2")):
            supplement.switch_off(line.key)
            if line.whole("mdc", 1) and (line.whole("type1") or line.whole("type2")):
                halves.append(line)
            continue
        supplement.link_draws_mw[line.key] = _vsc_draws(line)
        limits = [line.number(f"smax{side}") for side in "12"]
        limits += [sqrt(3) * kilovolts[line.whole(f"ibus{side}")] * line.number(f"imax{side}") / 1000 for side in "12"]
        if given := [limit for limit in limits if limit > 0]:
            supplement.link_ratings_mw[line.key] = min(given)
    supplement.note_ac(warning("With one converter out of service, the other holds no voltage here"), halves)


def lcc_mvar(line: Record, end: str, bus_pu: float) -> float | None:
    """What the rectifier "r" or the inverter "i" draws, by the equations of a six-pulse bridge. None without data."""
    bridges, base_kv, tap = line.number(f"nb{end}"), line.number(f"ebas{end}"), line.number(f"tap{end}", 1)
    valve_kv = bus_pu * base_kv * line.number(f"tr{end}", 1)
    if min(bridges, valve_kv, tap) <= 0:
        return None
    kiloamperes, *at_ends_kv = _operating_point(line)
    direct_kv, sign = (at_ends_kv[0], 1) if end == "r" else (at_ends_kv[1], -1)
    bridge_kv = direct_kv / bridges + sign * 2 * line.number(f"rc{end}") * kiloamperes
    drop_kv = 3 / pi * line.number(f"xc{end}") * kiloamperes
    # The angle is that of the file's tap. Beyond its limits, the tap would move.
    by_tap = acos(np.clip((bridge_kv + drop_kv) / (3 * sqrt(2) / pi * valve_kv / tap), 0, 1))
    least, most = sorted(radians(line.number(f"{name}{end}")) for name in ("anmn", "anmx"))
    angle = min(max(by_tap, least), most)
    overlap = acos(np.clip(cos(angle) * (bridge_kv - drop_kv) / (bridge_kv + drop_kv), -1, 1)) - angle
    middle = 2 * angle + overlap
    mvar_per_mw = (overlap / sin(overlap) - cos(middle)) / sin(middle) if overlap > 1e-9 else tan(angle)
    return kiloamperes * bridges * bridge_kv * mvar_per_mw


def _two_terminal_draws(line: Record) -> tuple[float, float]:
    kiloamperes, rectifier_kv, inverter_kv = _operating_point(line)
    return kiloamperes * rectifier_kv, -kiloamperes * inverter_kv


def _operating_point(line: Record) -> tuple[float, float, float]:
    """kA, and the kV at the rectifier and the inverter. VSCHD holds at RCOMP before the inverter."""
    demand, scheduled_kv = line.number("setvl"), line.number("vschd")
    if scheduled_kv <= 0:
        raise line.error("VSCHD is not positive")
    to_rectifier, to_inverter = line.number("rdc") - line.number("rcomp"), -line.number("rcomp")
    if line.whole("mdc") == _CURRENT_CONTROL:
        kiloamperes = abs(demand) / 1000
    else:
        # A negative demand holds at the inverter.
        kiloamperes = _current(line, abs(demand), scheduled_kv, to_rectifier if demand > 0 else to_inverter)
    return kiloamperes, scheduled_kv + to_rectifier * kiloamperes, scheduled_kv + to_inverter * kiloamperes


def _vsc_draws(line: Record) -> tuple[float, float]:
    """One converter feeds DCSET into the AC grid. The other holds the DC voltage, and makes up for all losses."""
    sides = {line.whole(f"type{side}"): side for side in "12"}
    first, second = line.number("dcset1"), line.number("dcset2")
    # powsybl's export gives the power at both ends.
    if sides.keys() == {_HOLDS_POWER} and first * second <= 0:
        return -first, -second
    if sides.keys() != {_HOLDS_VOLTAGE, _HOLDS_POWER}:
        raise line.error("one converter must be of TYPE 1, and the other of TYPE 2")
    feeding, holding = sides[_HOLDS_POWER], sides[_HOLDS_VOLTAGE]
    fed, held_kv = line.number(f"dcset{feeding}"), line.number(f"dcset{holding}")
    if held_kv <= 0:
        raise line.error("the DC voltage DCSET is not positive")
    kiloamperes = 0.0  # towards the feeding converter
    for _ in range(_ROUNDS):
        kiloamperes = _current(line, fed + _loss_mw(line, feeding, kiloamperes), held_kv, -line.number("rdc"))
    drawn = {feeding: -fed, holding: held_kv * kiloamperes + _loss_mw(line, holding, kiloamperes)}
    return drawn["1"], drawn["2"]


def _current(line: Record, power_mw: float, kilovolts: float, ohms: float) -> float:
    """The kA at which I · (kilovolts + ohms · I) is the power."""
    discriminant = kilovolts**2 + 4 * ohms * power_mw
    if discriminant < 0:
        raise line.error("the set point is more than the resistance and the DC voltage allow")
    return 2 * power_mw / (kilovolts + sqrt(discriminant))


def _loss_mw(line: Record, side: str, kiloamperes: float) -> float:
    """ALOSS and MINLOSS are in kW, and BLOSS in kW for each ampere."""
    linear = line.number(f"aloss{side}") / 1000 + line.number(f"bloss{side}") * abs(kiloamperes)
    return max(linear, line.number(f"minloss{side}") / 1000)

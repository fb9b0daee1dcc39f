"""The CGMES limits that pypowsybl passes over."""

from collections import defaultdict
from typing import Any

from pstray.grid.readers.powsybl.cgmes.profiles import CimObject, Profiles
from pstray.grid.readers.powsybl.supplement import AT_BOUNDARY, PERMANENT, End, LoadingLimit, Supplement

_QUANTITIES = {"CurrentLimit": "CURRENT", "ActivePowerLimit": "ACTIVE_POWER", "ApparentPowerLimit": "APPARENT_POWER"}


def read_limits(profiles: Profiles, network: Any, ends: dict[str, End], supplement: Supplement) -> None:
    """It keeps only PATL and TATL, and none of a switch, a boundary point or a transformer as a whole."""
    supplement.set_names = {found.key: found.name for found in profiles.of_kind("OperationalLimitSet")}
    read = network.get_loading_limits(show_inactive_sets=True).reset_index()
    read_sets, rated = set(read["group_name"]), set(read["element_id"])
    first_sides = dict.fromkeys(network.get_boundary_lines(attributes=[]).index, "")
    for kind in ("lines", "2_windings_transformers", "3_windings_transformers"):
        first_sides |= dict.fromkeys(getattr(network, f"get_{kind}")(attributes=[]).index, "1")
    switches = network.get_switches()
    closed = set(switches.index[~switches["open"].astype(bool)])
    merged, sideless, other_kinds = [], [], []
    for key, limits in _limits_by_set(profiles).items():
        if key in read_sets:
            continue
        terminal = profiles.linked(profiles[key], "OperationalLimitSet.Terminal")
        owner = profiles[
            terminal.get("Terminal.ConductingEquipment") or profiles[key].get("OperationalLimitSet.Equipment")
        ]
        timed = [(limit, seconds) for limit in limits if (seconds := _seconds(profiles, limit)) is not None]
        if owner.key in closed:
            merged.append(owner)
        elif owner.key in first_sides and (timed or owner.key not in rated):
            _, side = ends.get(terminal.key, ("", "1"))
            end = owner.key, side if first_sides[owner.key] or side == AT_BOUNDARY else ""
            for limit, seconds in timed or [(limit, PERMANENT) for limit in limits]:
                supplement.limits.append((end, LoadingLimit(key, _QUANTITIES[limit.kind], seconds, _value(limit))))
            if not terminal.kind and owner.kind == "PowerTransformer":
                sideless.append(owner)
            if not timed:
                other_kinds.append(owner)
    supplement.warn("Buses are merged across closed switches, so these lose their limits", dict.fromkeys(merged))
    supplement.warn("A limit that names no terminal is taken to hold at the first winding", dict.fromkeys(sideless))
    supplement.note("There is no PATL or TATL, so the lowest of the other limits holds", dict.fromkeys(other_kinds))


def _limits_by_set(profiles: Profiles) -> dict[str, list[CimObject]]:
    by_set = defaultdict(list)
    for limit in profiles.of_kind(*_QUANTITIES):
        if _value(limit) > 0:
            by_set[limit.get("OperationalLimit.OperationalLimitSet")].append(limit)
    return by_set


def _value(limit: CimObject) -> float:
    return limit.number(f"{limit.kind}.value", f"{limit.kind}.normalValue")


def _seconds(profiles: Profiles, limit: CimObject) -> int | None:
    """How long a PATL or a TATL is allowed. None for the other kinds, such as a current that trips the line."""
    limit_type = profiles.linked(limit, "OperationalLimit.OperationalLimitType")
    kind = limit_type.get("OperationalLimitType.limitType") or limit_type.get("OperationalLimitType.kind")
    if kind.endswith(".patl") or limit_type.name == "PATL":
        return PERMANENT
    seconds = limit_type.number("OperationalLimitType.acceptableDuration")
    return int(seconds) if (kind.endswith(".tatl") or limit_type.name == "TATL") and seconds > 0 else None

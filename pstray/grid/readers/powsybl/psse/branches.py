"""PSS/E's branches: those that pypowsybl would pass over, and the ratings of all."""

from math import inf

from pstray.grid.readers.powsybl.limits import unknown_set
from pstray.grid.readers.powsybl.psse.records import Case, Record
from pstray.grid.readers.powsybl.supplement import Supplement

_BYPASSED, _FIXED_IMPEDANCE = 2, 3  # modes of a series FACTS device


def add_branches(case: Case) -> list[Record]:
    """Writes as plain branches what is one in all but its form, and returns those that are new."""
    lines = case.sections["acline"]
    for line in lines:
        # A negative number is the older way to mark the metered end.
        line.values["jbus"] = abs(line.whole("jbus"))
    added, taken = [], {_circuit(line) for line in lines}
    for device in [*map(_switch_as_line, case.sections["sysswd"]), *_series_devices_as_lines(case)]:
        while _circuit(device) in taken:
            device.values["ckt"] = f"{device.values['ckt']}*"
        taken.add(_circuit(device))
        lines.append(device)
        added.append(device)
    return added


def note_branches(case: Case, supplement: Supplement) -> None:
    lines = [line for line in case.sections["acline"] if line.whole("stat", 1) == 1]
    short = (line for line in lines if not line.number("xpu"))
    supplement.note("A reactance of 0.0001 per unit stands in for zero", short)
    leaking = (line for line in lines if line.number("gi") or line.number("gj"))
    supplement.note("The conductances GI and GJ are left out, as all losses are", leaking)
    closed = (switch for switch in case.sections["subswd"] if switch.whole("stat", 1))
    rated = (switch for switch in closed if any(switch.number(f"rate{n}") > 0 for n in "123"))
    supplement.warn("Nodes are merged across the closed switches of a substation, so these lose their rating", rated)


def read_ratings(case: Case, limit_set: str, supplement: Supplement) -> None:
    """The first three ratings are rates A, B and C, unless `limit_set` names one for all."""
    count = 12 if case.version >= 34 else 3
    names = [f"RATE{n}" for n in (range(1, 13) if count == 12 else "ABC")]
    if limit_set and limit_set not in names:
        raise unknown_set(limit_set, names, case.source)
    chosen = [names.index(limit_set)] * 3 if limit_set else [0, 1, 2]
    ends = [(line, "1", "") for line in case.sections["acline"]]
    ends += [(record, side, f"wdg{side}") for record in case.sections["transformer"] for side in record.sides]
    supplement.ratings_mw, borrowed, further = {}, [], False
    for record, side, prefix in ends:
        rates = [max(record.number(f"{prefix}rate{n + 1}"), 0) for n in range(count)]
        normal, long, short = (rates[n] for n in chosen)
        if not normal and any(rates):
            borrowed.append(record)
        normal = normal or min(filter(None, rates), default=inf)
        supplement.ratings_mw[record.key, side] = normal, long or normal, short or long or normal
        if not record.whole("kbus"):
            supplement.ratings_mw[record.key, "2"] = supplement.ratings_mw[record.key, side]
        further |= any(rates[3:])
    supplement.note(f"{names[chosen[0]]} is 0, so the lowest of the other ratings holds", dict.fromkeys(borrowed))
    if further and not limit_set:
        supplement.notes.append("The file has ratings beyond RATE3. To use one, name it as grid.limit_set.")


def _circuit(line: Record) -> tuple[frozenset[int], str]:
    return frozenset(map(abs, line.buses)), str(line.values["ckt"])


def _switch_as_line(switch: Record) -> Record:
    kept = {name: value for name, value in switch.values.items() if name not in ("nstat", "stype", "stat")}
    # Status 2 is stuck closed.
    status = int(switch.whole("stat", 1) != 0)
    values = {"ckt": "1", "xpu": 1e-4, **kept, "rpu": 0.0, "stat": status}
    return Record(switch.source, switch.place, "acline", values)


def _series_devices_as_lines(case: Case) -> list[Record]:
    lines = []
    for device in case.sections["facts"]:
        mode = device.whole("mode", 1)
        if device.whole("jbus") and mode in (_BYPASSED, _FIXED_IMPEDANCE):
            values = {
                "ibus": device.whole("ibus"),
                "jbus": device.whole("jbus"),
                "ckt": "F",
                "rpu": device.values.get("set1", 0.0) if mode == _FIXED_IMPEDANCE else 0.0,
                "xpu": device.number("set2") if mode == _FIXED_IMPEDANCE else 0.0,
                "rate1": device.number("imx"),  # a current, as MVA at nominal voltage
                "stat": 1,
            }
            lines.append(Record(device.source, device.place, "acline", values))
    return lines

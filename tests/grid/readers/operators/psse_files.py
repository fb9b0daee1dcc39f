"""A triangle of equal lines in PSS/E's formats, with 300 MW from bus 1 to bus 3. Records are added by section."""

import json

SECTIONS = [
    *("bus", "load", "shunt", "generator", "branch", "switch", "transformer", "area", "dc", "vsc", "table"),
    *("multi_terminal", "multi_section", "zone", "transfer", "owner", "facts", "switched_shunt", "gne", "machine"),
    "substation",
]
BUSES = ["1,'NORTH',230,3", "2,'EAST',230,2", "3,'CITY',230,1"]


def branch(start, end, version=33, rates=(400, 400, 400), x=0.1, status=1):
    name, rates = ("'',", [*rates, *[0] * 12][:12]) if version >= 34 else ("", rates)
    return f"{start},{end},'1',0,{x},0,{name}{','.join(map(str, rates))},0,0,0,0,{status}"


def generator(bus, output, version=33):
    node, base_load = ("0,", ",0") if version == 35 else ("", "")
    return f"{bus},'1',{output},0,200,-200,1.0,0,{node}500,0,0.2,0,0,1,1,100,400,20{base_load},1,1"


def pst(version=33, angle=-10, control=3, taps=7, table=0, ratio=1.0):
    """From bus 1 to bus 3, from −30° to 30°."""
    rates, node = "240,250,260" + ",0" * 9 * (version >= 34), "0," * (version == 35)
    winding = f"{ratio},0,{angle},{rates},{control},0,{node}30,-30,100,-100,{taps},{table},0,0,0"
    return f"1,3,0,'1',1,1,1,0,0,2,'PST',1\n0,0.1,100\n{winding}\n1.0,0"


def raw_text(version=33, **records):
    given = {
        "bus": BUSES,
        "load": ["3,'1',1,1,1,300,0"],
        "generator": [generator(1, 300, version), generator(2, 0, version)],
        "branch": [branch(*ends, version) for ends in ((1, 2), (1, 3), (2, 3))],
    } | records
    lines = [f"0, 100.0, {version}, 0, 1, 60.00 / a comment", "Three buses", ""]
    lines += ["GENERAL, THRSHZ=0.0001", "0 / END OF SYSTEM-WIDE DATA"] if version >= 34 else []
    for section in SECTIONS:
        if version >= 34 or section not in ("switch", "substation"):
            lines += [*given.get(section, []), f"0 / END OF {section}"]
    return "\n".join([*lines, "Q", ""])


def rawx_text(**tables):
    """Each table is its fields, in one string, and then its rows."""
    given = {
        "bus": ("ibus name baskv ide", [1, "NORTH", 230, 3], [2, "EAST", 230, 2], [3, "CITY", 230, 1]),
        "load": ("ibus loadid stat pl", [3, "1", 1, 300]),
        "generator": ("ibus machid pg pt pb", [1, "1", 300, 400, 0]),
        "acline": ("ibus jbus ckt rpu xpu rate1", *([*ends, "1", 0, 0.1, 400] for ends in ((1, 2), (1, 3), (2, 3)))),
    } | tables
    network = {name: {"fields": fields.split(), "data": rows} for name, (fields, *rows) in given.items()}
    header = {"fields": ["ic", "sbase", "rev", "basfrq"], "data": [0, 100.0, 35, 50.0]}
    return json.dumps({"network": {"caseid": header, **network}}, indent=1)

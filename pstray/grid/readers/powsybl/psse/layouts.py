"""The sections of a RAW file, and the fields on each line of their records, under the names that RAWX gives them."""

from typing import TypeAlias

Layout: TypeAlias = list[list[str]]  # the fields of each line

VERSIONS = (32, 33, 34, 35)
SECTIONS = {
    "bus": "bus",
    "load": "load",
    "fixshunt": "fixed shunt",
    "generator": "generator",
    "acline": "branch",
    "sysswd": "switching device",
    "transformer": "transformer",
    "area": "area",
    "twotermdc": "two-terminal DC line",
    "vscdc": "VSC DC line",
    "impcor": "impedance correction table",
    "ntermdc": "multi-terminal DC line",
    "msline": "multi-section line",
    "zone": "zone",
    "iatrans": "inter-area transfer",
    "owner": "owner",
    "facts": "FACTS device",
    "swshunt": "switched shunt",
    "gne": "GNE device",
    "indmach": "induction machine",
    "sub": "substation",
}
TEXT_FIELDS = frozenset(
    ("name", "ckt", "loadid", "shntid", "machid", "imid", "swdid", "loadtype", "vecgrp", "arname", "mname", "rmidnt")
) | {"meter", "idr", "idi"}
_FIRST_VERSION = {"sysswd": 34, "indmach": 33, "sub": 34}
_OWNERS = "o1 f1 o2 f2 o3 f3 o4 f4"


def sections_of(version: int) -> list[str]:
    return [section for section in SECTIONS if version >= _FIRST_VERSION.get(section, 0)]


def layouts_of(version: int) -> dict[str, Layout]:
    """Of the records that are read here, or handed on. Version 35 put the fields that 34 added at the end elsewhere."""

    def since(first: int, fields: str) -> str:
        return fields if version >= first else ""

    def rates(prefix: str = "") -> str:
        return " ".join(f"{prefix}rate{number}" for number in range(1, 13 if version >= 34 else 4))

    def winding(n: str) -> str:
        control = f"cod{n} cont{n} {since(35, f'node{n}')} rma{n} rmi{n} vma{n} vmi{n} ntp{n} tab{n}"
        return f"windv{n} nomv{n} ang{n} {rates(f'wdg{n}')} {control} cr{n} cx{n} cnxa{n}"

    def suffixed(fields: str, end: str) -> str:
        return " ".join(field + end for field in fields.split())

    bridge = f"ip nb anmx anmn rc xc ebas tr tap tmx tmn stp ic {since(35, 'nd')} if it id xcap"
    converter = (
        f"ibus type mode dcset acset aloss bloss minloss smax imax pwf maxq minq vsreg {since(35, 'nreg')} rmpct"
    )
    blocks = " ".join(f"{since(35, f's{n}')} n{n} b{n}" for n in range(1, 9))
    lines = {
        "bus": [f"ibus name baskv ide area zone owner vm va {since(33, 'nvhi nvlo evhi evlo')}"],
        "load": [
            f"ibus loadid stat area zone pl ql ip iq yp yq owner scale {since(33, 'intrpt')} "
            f"{since(34, 'dgenp dgenq dgenm')} {since(35, 'loadtype')}"
        ],
        "fixshunt": ["ibus shntid stat gl bl"],
        "generator": [
            f"ibus machid pg qg qt qb vs ireg {since(35, 'nreg')} mbase zr zx rt xt gtap stat rmpct pt pb "
            f"{since(35, 'baslod')} {_OWNERS} wmod wpf"
        ],
        "acline": [f"ibus jbus ckt rpu xpu bpu {since(34, 'name')} {rates()} gi bi gj bj stat met len {_OWNERS}"],
        "sysswd": [f"ibus jbus ckt xpu {rates()} stat nstat met stype name"],
        "transformer": [
            f"ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat {_OWNERS} {since(33, 'vecgrp')} {since(34, 'zcod')}",
            "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar",
            *map(winding, "123"),
        ],
        "area": ["iarea isw pdes ptol arname"],
        "twotermdc": [
            "name mdc rdc setvl vschd vcmod rcomp delti meter dcvmin cccitmx cccacc",
            *(suffixed(bridge, end) for end in "ri"),
        ],
        "vscdc": [f"name mdc rdc {_OWNERS}", *(suffixed(converter, end) for end in "12")],
        "ntermdc": ["name nconv ndcbs ndcln mdc vconv vcmod vconvn"],
        "ntermdcconv": ["ib nbrdg angmx angmn rc xc ebas tr tap tpmx tpmn tstp setvl"],
        "facts": [
            "name ibus jbus mode pdes qdes vset shmx trmx vtmn vtmx vsmx imx linx rmpct owner set1 set2 vsref "
            f"fcreg {since(35, 'nreg')} mname"
        ],
        "swshunt": [
            f"ibus {since(35, 'shntid')} modsw adjm stat vswhi vswlo swreg {since(35, 'nreg')} "
            f"rmpct rmidnt binit {blocks}"
        ],
        "gne": ["name model nterm"],
        "indmach": ["ibus imid stat sc dc area zone owner tc bc mbase ratekv pcode pset"],
        "subswd": ["inode jnode swdid name type stat nstat xpu rate1 rate2 rate3"],
    }
    return {section: [line.split() for line in layout] for section, layout in lines.items()}

"""The functions and constants that a case file may name."""

from collections.abc import Callable

import numpy as np

from pstray.grid.readers.matpower.matlab.operations import elementwise
from pstray.grid.readers.matpower.matlab.values import (
    Matrix,
    Value,
    as_matrix,
    as_number,
    require_size,
    scalar,
    unsupported,
)


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's idx_* functions return, in the order of their outputs, which is not that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}

_CONSTANTS: dict[str, Value] = {
    "pi": scalar(np.pi),
    "Inf": scalar(np.inf),
    "inf": scalar(np.inf),
    "NaN": scalar(np.nan),
    "nan": scalar(np.nan),
    "true": np.array([[True]]),
    "false": np.array([[False]]),
    "struct": {},
}
_ELEMENTWISE: dict[tuple[str, int], Callable[..., Matrix]] = {
    ("abs", 1): np.abs,
    ("sqrt", 1): np.sqrt,
    ("exp", 1): np.exp,
    ("log", 1): np.log,
    ("sin", 1): np.sin,
    ("cos", 1): np.cos,
    ("tan", 1): np.tan,
    ("asin", 1): np.arcsin,
    ("acos", 1): np.arccos,
    ("atan", 1): np.arctan,
    ("floor", 1): np.floor,
    ("ceil", 1): np.ceil,
    ("isinf", 1): np.isinf,
    ("isnan", 1): np.isnan,
    ("min", 2): np.fmin,
    ("max", 2): np.fmax,
}


def call(name: str, arguments: list[Value]) -> Value:
    if not arguments and name in _CONSTANTS:
        return _CONSTANTS[name]
    if function := _ELEMENTWISE.get((name, len(arguments))):
        return elementwise(function, *map(as_matrix, arguments))
    match name, arguments:
        case "find", [np.ndarray() as matrix]:
            found = np.flatnonzero(matrix.ravel(order="F")) + 1.0
            return found.reshape((1, -1) if len(matrix) == 1 else (-1, 1))
        case "size", [np.ndarray() as matrix, axis] if as_number(axis) in (1, 2):
            return scalar(matrix.shape[int(as_number(axis)) - 1])
        case "zeros" | "ones", [height, width]:
            rows, columns = (max(int(as_number(size)), 0) for size in (height, width))
            require_size(max(rows, 1) * max(columns, 1))
            return np.full((rows, columns), float(name == "ones"))
        case "sparse", [_, _] | [_, _, _, _, _]:
            # savecase writes user constraints and costs so. They are only named, and could be vast if filled in.
            return {"sparse": [arguments]}
    raise unsupported(f"'{name}'")

"""Each kind of branch as pypowsybl's AC load flow has it: an ideal transformer, and then a π circuit."""

from typing import NamedTuple

import numpy as np

from pstray.arrays import Complexes, Floats
from pstray.grid.readers.assembly import COMMON_BASE_MVA
from pstray.grid.readers.frames import Frame, numbers
from pstray.grid.readers.powsybl.supplement import SHORT_PER_UNIT


class Circuits(NamedTuple):
    """In per unit, as in `AcBranches`. They are made from `kilovolts` (rows, 2), the nominal voltages of the ends."""

    impedance: Complexes
    ratio: Floats
    end_shunts: Complexes  # (rows, 2)


def line_circuits(table: Frame, kilovolts: Floats) -> Circuits:
    """PSS/E's lines are per unit of each end's own base. pypowsybl keeps that with shunts that undo the ratio.

    Those are no real shunts, and hold only for this impedance. So the line gets no ratio, wherever it then has less.
    """
    siemens = [_complex(table, f"g{side}", f"b{side}") for side in "12"]
    impedance, ratio, shunts = _per_unit(_complex(table, "r", "x"), siemens, kilovolts)
    undoing = np.divide(1 - ratio, impedance * ratio, out=np.zeros_like(impedance), where=impedance != 0)
    direct = np.column_stack([shunts[:, 0] / ratio**2 + undoing / ratio, shunts[:, 1] - undoing])
    undone = abs(direct).sum(axis=1) < abs(shunts).sum(axis=1) / 2
    direct[abs(direct) < 1e-12 * abs(undoing[:, None])] = 0
    return Circuits(
        impedance * np.where(undone, ratio, 1), np.where(undone, 1, ratio), np.where(undone[:, None], direct, shunts)
    )


def winding_circuits(table: Frame, side: str, kilovolts: Floats) -> Circuits:
    """At the present tap. `side` is empty for two windings. The magnetising admittance lies before the impedance."""
    r, x, g, b = (f"{name}{side}_at_current_tap" for name in "rxgb")
    siemens = [_complex(table, g, b), np.zeros(len(table), dtype=complex)]
    return _per_unit(_complex(table, r, x), siemens, kilovolts, numbers(table, f"rho{side}"))


def tie_circuits(first: Frame, second: Frame, kilovolts: Floats) -> Circuits:
    """Each half has all its admittance at its own bus."""
    ohms = _complex(first, "r", "x") + _complex(second, "r", "x")
    return _per_unit(ohms, [_complex(half, "g", "b") for half in (first, second)], kilovolts)


def boundary_circuits(table: Frame, kilovolts: Floats) -> Circuits:
    """Both ends have the same `kilovolts` (rows,)."""
    siemens = [_complex(table, "g", "b"), np.zeros(len(table), dtype=complex)]
    circuits = _per_unit(_complex(table, "r", "x"), siemens, np.column_stack([kilovolts, kilovolts]))
    return circuits._replace(impedance=np.where(circuits.impedance == 0, 1j * SHORT_PER_UNIT, circuits.impedance))


def _complex(table: Frame, real: str, imaginary: str) -> Complexes:
    return np.asarray(numbers(table, real) + 1j * numbers(table, imaginary))


def _per_unit(ohms: Complexes, siemens: list[Complexes], kilovolts: Floats, rho: Floats | float = 1.0) -> Circuits:
    """`rho` is the kV at the start of the π circuit for each kV at the from-bus."""
    from_kv, to_kv = kilovolts.T
    base_ohms = to_kv**2 / COMMON_BASE_MVA
    return Circuits(ohms / base_ohms, to_kv / (from_kv * rho), np.column_stack(siemens) * base_ohms[:, None])

"""The branches of a PyPSA network: its lines, then its transformers."""

from itertools import compress

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.grid.network import Branches
from pstray.grid.readers.assembly import susceptance_of
from pstray.grid.readers.frames import numbers, texts
from pstray.grid.readers.pypsa.tables import Component, varies


def pypsa_branches(lines: Component, transformers: Component) -> tuple[Branches, Floats]:
    """The branches in service, and their tap ratios."""
    kinds = (lines, transformers)
    transformers.refuse(
        transformers.active & ~(numbers(transformers.static, "s_nom") > 0),
        "s_nom is not positive, so the reactance has no base,",
        "Give s_nom.",
    )
    live = np.concatenate([_carries_ac(kind) for kind in kinds])
    branches = Branches(
        number=np.flatnonzero(live) + 1,
        name=tuple(compress((str(name) for kind in kinds for name in kind.static.index), live)),
        from_bus=np.concatenate([kind.buses("bus0") for kind in kinds])[live],
        to_bus=np.concatenate([kind.buses("bus1") for kind in kinds])[live],
        susceptance=susceptance_of(1.0, np.concatenate([numbers(kind.static, "x_pu_eff") for kind in kinds])[live]),
        shift_deg=np.concatenate([np.zeros(len(lines.static)), _shifts(transformers)])[live],
        rating_mw=np.column_stack([np.concatenate([_ratings(kind) for kind in kinds])[live]] * 3),
    )
    return branches, np.concatenate([np.ones(len(lines.static)), numbers(transformers.static, "tap_ratio")])[live]


def _carries_ac(kind: Component) -> Bools:
    direct = np.array([carrier == "DC" for carrier in texts(kind.other("buses").static, "carrier")])
    in_dc_grid = direct[kind.buses("bus0")] | direct[kind.buses("bus1")]
    kind.note(kind.active & in_dc_grid, "Left out, being part of a DC grid")
    return np.asarray(kind.active & ~in_dc_grid)


def _ratings(kind: Component) -> Floats:
    capacity, share = kind.capacity(), kind.hourly("s_max_pu")
    least = share.min(axis=0)
    kind.note(kind.active & varies(share), "The limit varies in time, and its lowest value is used")
    kind.note(kind.active & (capacity == 0), "A capacity of 0 is read as no limit")
    kind.refuse(kind.active & (capacity > 0) & (least <= 0), "s_max_pu is not positive", "Set active to False instead.")
    return np.where(capacity == 0, np.inf, capacity * least)


def _shifts(transformers: Component) -> Floats:
    shift, static = transformers.hourly("phase_shift"), transformers.static
    transformers.refuse(
        transformers.active & varies(shift),
        "phase_shift varies in time",
        "Give one value, and list the transformer under pst.existing to have it steered.",
    )
    steerable = numbers(static, "phase_shift_min", 0) < numbers(static, "phase_shift_max", 0)
    transformers.note(transformers.active & steerable, "Held at phase_shift unless listed under pst.existing")
    return np.asarray(shift[0])

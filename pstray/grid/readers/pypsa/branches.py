"""The branches of a PyPSA network: its lines, then its transformers."""

from itertools import compress

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.grid.network import Branches
from pstray.grid.readers.assembly import susceptance_of
from pstray.grid.readers.frames import numbers, texts
from pstray.grid.readers.pypsa.tables import Component, scaled, varies
from pstray.grid.readers.pypsa.unsolved import blaming_unsized_parts
from pstray.notes import warning


def pypsa_branches(lines: Component, transformers: Component) -> tuple[Branches, Floats]:
    """The branches in service, and their tap ratios."""
    kinds = (lines, transformers)
    live = np.concatenate([_in_service(kind) for kind in kinds])
    if not live.any():
        with blaming_unsized_parts(lines):
            fix = "Give each its capacity, or inf for no limit."
            lines.refuse(lines.active & (lines.capacity() == 0), "s_nom is 0", fix)
    shift, reach = _shifts(transformers, live[len(lines.static) :])
    reach = np.concatenate([np.zeros((len(lines.static), 2)), reach])[live]
    angle = np.concatenate([_angle_limits(kind) for kind in kinds])[live]
    branches = Branches(
        number=np.flatnonzero(live) + 1,
        name=tuple(compress((str(name) for kind in kinds for name in kind.static.index), live)),
        from_bus=np.concatenate([kind.buses("bus0") for kind in kinds])[live],
        to_bus=np.concatenate([kind.buses("bus1") for kind in kinds])[live],
        susceptance=susceptance_of(1.0, np.concatenate([numbers(kind.static, "x_pu_eff") for kind in kinds])[live]),
        shift_deg=np.concatenate([np.zeros(len(lines.static)), shift])[live],
        rating_mw=np.column_stack([np.concatenate([_ratings(kind) for kind in kinds])[live]] * 3),
        angle_limit_deg=np.column_stack([-angle, angle]) if np.isfinite(angle).any() else None,
        pst_range_deg=reach if reach.any() else None,
        is_transformer=np.flatnonzero(live) >= len(lines.static),
    )
    return branches, np.concatenate([np.ones(len(lines.static)), numbers(transformers.static, "tap_ratio")])[live]


def _in_service(kind: Component) -> Bools:
    direct = np.array([carrier == "DC" for carrier in texts(kind.other("buses").static, "carrier")])
    in_dc_grid = direct[kind.buses("bus0")] | direct[kind.buses("bus1")]
    kind.note(kind.active & in_dc_grid, "No AC branch, being part of a DC grid")
    alternating, share = kind.active & ~in_dc_grid, kind.hourly("s_max_pu")
    # PyPSA counts circuits only where a standard type gives the reactance.
    typed = np.array([name != "" for name in texts(kind.static, "type")], dtype=bool)
    unbuilt = alternating & typed & (numbers(kind.static, "num_parallel", 1) == 0)
    kind.note(unbuilt, "Left out, as num_parallel is 0")
    empty = alternating & ~unbuilt & ((kind.capacity() == 0) | ~share.any(axis=0))
    kind.note(empty, warning("Left out, having no capacity"))
    live: Bools = alternating & ~unbuilt & ~empty
    kind.note(live & varies(share), "The limit varies in time, and its lowest value is used")
    kind.refuse(
        live & (share.min(axis=0) <= 0),
        "s_max_pu is not positive in some hours",
        "Set active to False, or study those hours apart.",
    )
    if kind.kind == "transformers":
        baseless = live & ~(numbers(kind.static, "s_nom") > 0)
        kind.refuse(baseless, "s_nom is not positive, so the reactance has no base,", "Give s_nom.")
    return live


def _ratings(kind: Component) -> Floats:
    return scaled(kind.capacity(), kind.hourly("s_max_pu").min(axis=0))


def _angle_limits(kind: Component) -> Floats:
    """As in `optimize`: v_ang_max holds in both directions, and on lines only where their carrier is AC."""
    limit = numbers(kind.static, "v_ang_max", np.inf)
    if kind.kind == "lines":
        limit = np.where([carrier == "AC" for carrier in texts(kind.static, "carrier")], limit, np.inf)
    least = numbers(kind.static, "v_ang_min")
    kind.note(kind.active & np.isfinite(least) & (least != -limit), "As in PyPSA, v_ang_min is ignored")
    return np.where(np.isfinite(limit), limit, np.inf)


def _shifts(transformers: Component, live: Bools) -> tuple[Floats, Floats]:
    """The phase shifts (T,), and how far (T, 2) PyPSA may move each of them, in degrees."""
    hourly, static = transformers.hourly("phase_shift"), transformers.static
    least, most = numbers(static, "phase_shift_min", 0), numbers(static, "phase_shift_max", 0)
    steerable = live & (least < most)
    transformers.refuse(
        live & varies(hourly),
        "phase_shift varies in time",
        "Give one value, and list the transformer under pst.existing to have it steered.",
    )
    shift = np.where(steerable, np.clip(hourly[0], least, most), hourly[0])
    optimised = transformers.hourly("phase_shift_opt", 0.0, gaps=True)
    moved = transformers.has_series("phase_shift_opt") & (optimised != hourly).any(axis=0)
    transformers.note(steerable & moved, "The optimised angles, phase_shift_opt, are not used")
    transformers.note(steerable & (shift != hourly[0]), "phase_shift is outside its range, and was moved onto it")
    transformers.note(
        steerable & np.isfinite(numbers(static, "v_ang_max")), "Unlike in PyPSA, v_ang_max does not bound the steering"
    )
    reach = (np.column_stack([least, most]) - shift[:, None]).clip(-180, 180)
    return shift, np.where(steerable[:, None], reach, 0.0)

"""The angles that each PST can take: from the study, or for an existing one from the grid file."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats
from pstray.errors import InputError, listing
from pstray.grid.network import Grid, Taps
from pstray.grid.options import PstOptions, SiteOptions
from pstray.notes import warning

DEFAULT_ANGLE_DEG = 30.0
# A range that is copied from the file into a study may have been rounded by this much.
_SAME_DEG = 0.01
_SAME_STEP_DEG = 1e-7


@dataclass(frozen=True)
class DeclaredPst:
    """A PST that the grid file declares. Its angles count from the present shift, as those of `[pst.sites.N]` do."""

    number: int
    label: str
    min_angle_deg: float
    max_angle_deg: float


@dataclass(frozen=True)
class Angles:
    """Of one PST. The range ends on taps, so that rounding never leaves it."""

    low_deg: float
    high_deg: float
    step_deg: float  # the widest between two taps; 0 where the angle is continuous
    taps: Taps | None = None  # the file's own; else the taps are the multiples of the step
    even: bool = True  # all steps are equally wide


def declared_psts(grid: Grid) -> list[DeclaredPst]:
    if grid.branches.pst_range_deg is None:
        return []
    ranges = np.clip(grid.branches.pst_range_deg, [-180, 0], [0, 180]).round(6) + 0.0
    return [
        DeclaredPst(int(grid.branches.number[branch]), grid.branch_label(branch), *ranges[branch].tolist())
        for branch in np.flatnonzero(ranges.any(axis=1)).tolist()
    ]


def angles_by_branch(grid: Grid, options: PstOptions) -> list[Angles]:
    sites = {int(number): site for number, site in options.sites.items()}
    taps = {table.branch_number: table for table in grid.taps}
    own = {number: _as_studied(options, site) for number, site in sites.items()}
    for pst in declared_psts(grid):
        if pst.number in options.existing:
            own[pst.number] = _as_declared(options, sites.get(pst.number, SiteOptions()), pst, taps.get(pst.number))
    usual = _as_studied(options, SiteOptions())
    angles = [own.get(number, usual) for number in grid.branches.number.tolist()]
    if options.tap_step_deg and all(each.low_deg == each.high_deg for each in angles):
        raise InputError(
            f"pst.tap_step_deg: a step of {options.tap_step_deg:g}° leaves no tap within any PST's range. Lower it."
        )
    return angles


def _as_studied(options: PstOptions, site: SiteOptions) -> Angles:
    high = _first_given(site.max_angle_deg, options.max_angle_deg, DEFAULT_ANGLE_DEG)
    step = _first_given(site.tap_step_deg, options.tap_step_deg, 0.0)
    return _on_even_taps(_first_given(site.min_angle_deg, -high), high, step)


def _as_declared(options: PstOptions, site: SiteOptions, pst: DeclaredPst, taps: Taps | None) -> Angles:
    """`pst.max_angle_deg` can narrow the file's range. Only the PST's own section can widen it, or change its taps."""
    widest = _first_given(site.max_angle_deg, options.max_angle_deg, np.inf)
    high = _first_given(site.max_angle_deg, min(pst.max_angle_deg, widest))
    low = _first_given(site.min_angle_deg, max(pst.min_angle_deg, -widest))
    if taps is None or site.tap_step_deg is not None:
        return _on_even_taps(low, high, _first_given(site.tap_step_deg, options.tap_step_deg, 0.0))
    positions = np.unique(np.append(taps.angle_deg, 0.0))
    if _goes_beyond(low, high, pst):
        return _on_even_taps(low, high, _widest_step(positions))
    positions = positions[(low - _SAME_DEG <= positions) & (positions <= high + _SAME_DEG)]
    step = _widest_step(positions)
    even = np.allclose(np.diff(positions), step, rtol=0, atol=_SAME_STEP_DEG)
    return Angles(float(positions[0]), float(positions[-1]), step, taps, even)


def _first_given(*values: float | None) -> float:
    return next(value for value in values if value is not None)


def _on_even_taps(low: float, high: float, step: float) -> Angles:
    if step:
        low, high = np.ceil(low / step - 1e-9) * step, np.floor(high / step + 1e-9) * step
    return Angles(float(low), float(high), step)


def _widest_step(positions: Floats) -> float:
    return float(np.diff(positions).max(initial=0.0))


def _goes_beyond(low: float, high: float, pst: DeclaredPst) -> bool:
    return low < pst.min_angle_deg - _SAME_DEG or high > pst.max_angle_deg + _SAME_DEG


def declared_notes(grid: Grid, options: PstOptions, angles: list[Angles]) -> Iterator[str]:
    """Where the study and the file differ on a PST that the file declares."""
    declared = declared_psts(grid)
    if held := listing(pst.number for pst in declared if pst.number not in options.existing):
        yield warning(
            f"The file's PST on branch {held} stays at its present angle. List it in pst.existing to steer it."
        )
    branches = grid.branch_indices([pst.number for pst in declared])
    steered = [(pst, angles[at]) for pst, at in zip(declared, branches, strict=True) if pst.number in options.existing]

    def with_ranges(psts: Iterator[DeclaredPst]) -> str:
        return listing(f"{pst.number} ({pst.min_angle_deg:g}° to {pst.max_angle_deg:g}°)" for pst in psts)

    if beyond := with_ranges(pst for pst, own in steered if _goes_beyond(own.low_deg, own.high_deg, pst)):
        yield warning(
            f"By [pst.sites.N], the PST on branch {beyond} may move beyond the file's range, and has no tap numbers."
        )
    most = _first_given(options.max_angle_deg, np.inf) + _SAME_DEG
    cut = (pst for pst, own in steered if max(-own.low_deg, own.high_deg) < most < _reach(pst))
    if narrowed := with_ranges(cut):
        yield warning(f"pst.max_angle_deg narrows the file's range of the PST on branch {narrowed}.")
    if options.tap_step_deg and (kept := listing(pst.number for pst, own in steered if own.taps)):
        yield f"The PST on branch {kept} keeps the file's taps, and not pst.tap_step_deg. [pst.sites.N] can set others."


def _reach(pst: DeclaredPst) -> float:
    return max(-pst.min_angle_deg, pst.max_angle_deg)


def nearest_taps(taps: Taps, angles_deg: Floats) -> Floats:
    """The angles of the nearest taps. A PST may also stay where it is, though the file has it between two."""
    positions = np.unique(np.append(taps.angle_deg, 0.0))
    nearest = positions[np.searchsorted((positions[1:] + positions[:-1]) / 2, angles_deg)]
    # An order that is out of range, or no number, must stay so, for verification to see.
    within = np.abs(nearest - angles_deg) <= _widest_step(positions) / 2 + 1e-9
    return np.where(within, nearest, angles_deg)


def tap_numbers(taps: Taps, angles_deg: Floats) -> list[int | None]:
    """The file's number of each angle's tap; None where it is on none."""
    distance = np.abs(angles_deg[:, None] - taps.angle_deg)
    return [taps.first_tap + int(row.argmin()) if row.min() <= 1e-4 else None for row in distance]

"""Where PSTs stand or may be built, and which sites are interchangeable."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Grid
from pstray.grid.options import PstOptions
from pstray.grid.series_classes import BRIDGE, series_classes

Placement = tuple[int, ...]
"""The branches with a new PST, as ascending indices."""


@dataclass(frozen=True, eq=False)
class Sites:
    """Branches are indices here. Those of one `kind` are in series, with the same angle range and cost."""

    low_deg: Floats  # (L,)
    high_deg: Floats  # (L,)
    cost_factor: Floats  # (L,) times μ
    kind: Ints  # (L,) BRIDGE where a PST has no effect
    orientation: Floats  # (L,) ±1 within a kind
    candidates: Ints  # best rated first, the order in which a class is filled
    existing: Ints
    max_count: int
    tap_step_deg: float  # 0 where angles are continuous
    notes: tuple[str, ...] = ()

    @cached_property
    def classes(self) -> tuple[tuple[int, ...], ...]:
        """The candidates in interchangeable groups, in file order."""
        members: dict[int, list[int]] = {}
        for branch in self.candidates.tolist():
            members.setdefault(int(self.kind[branch]), []).append(branch)
        return tuple(sorted((tuple(group) for group in members.values()), key=min))

    @cached_property
    def _class_of(self) -> dict[int, tuple[int, ...]]:
        return {branch: group for group in self.classes for branch in group}

    def equivalents(self, branch: int) -> list[int]:
        """The other candidates on which a PST does the same."""
        return sorted(other for other in self._class_of.get(branch, ()) if other != branch)

    def next_sites(self, placement: Placement) -> list[int]:
        """For each class with room, the branch that gets its next PST."""
        free = ([branch for branch in group if branch not in placement] for group in self.classes)
        return [branches[0] for branches in free if branches]

    def canonical(self, branches: list[int] | Placement) -> Placement:
        """The placement with as many PSTs in each class, on its first branches."""
        taken: list[int] = []
        for branch in branches:
            taken.append(next(other for other in self._class_of[branch] if other not in taken))
        return tuple(sorted(taken))

    def weight(self, placement: Placement) -> float:
        """The cost of a placement, in units of μ."""
        return float(self.cost_factor[list(placement)].sum())

    @property
    def cost_alike(self) -> bool:
        return len(set(self.cost_factor[self.candidates].tolist())) <= 1


@dataclass(frozen=True)
class DeclaredPst:
    """A PST that the grid file declares. Its angles count from the present shift, as those of `[pst.sites.N]` do."""

    number: int
    label: str
    min_angle_deg: float
    max_angle_deg: float


def declared_psts(grid: Grid) -> list[DeclaredPst]:
    if grid.branches.pst_range_deg is None:
        return []
    ranges = np.clip(grid.branches.pst_range_deg, [-180, 0], [0, 180]).round(6) + 0.0
    return [
        DeclaredPst(int(grid.branches.number[branch]), grid.branch_label(branch), *ranges[branch].tolist())
        for branch in np.flatnonzero(ranges.any(axis=1)).tolist()
    ]


def build_sites(grid: Grid, options: PstOptions) -> Sites:
    low, high, cost_factor = _site_figures(grid, options)
    series = series_classes(grid)
    existing = distinct_branches(grid, options.existing, "pst.existing")
    if options.candidates == "all":
        listed = np.setdiff1d(np.arange(grid.n_branches), existing)
    else:
        listed = distinct_branches(grid, options.candidates, "pst.candidates")
        refuse_existing(grid, listed, existing, "pst.candidates")
    idle = (series.label == BRIDGE) | (low == high)
    oriented = np.sort(np.column_stack([low, high]) * series.orientation[:, None], axis=1) + 0.0
    _, kind = np.unique(np.column_stack([series.label, oriented, cost_factor]), axis=0, return_inverse=True)
    useful = listed[~idle[listed]]
    named = existing if options.candidates == "all" else np.union1d(existing, listed)
    useless = grid.branches.number[named[idle[named]]]
    notes = _declared_notes(grid, options.existing, low, high)
    if len(useless):
        notes.append(f"A PST on branch {listing(useless)} moves no flow: it lies on no loop, or has no range.")
    if options.tap_step_deg:
        notes.append(
            f"Lines keep a margin for rounding each steered PST to taps of {options.tap_step_deg:g}°; one that stays "
            "at rest needs none. Costs and bounds hold with that margin, so the best orders on taps may cost less."
        )
    return Sites(
        low_deg=low,
        high_deg=high,
        cost_factor=cost_factor,
        kind=np.where(idle, BRIDGE, kind),
        orientation=series.orientation,
        candidates=useful[np.argsort(-grid.branches.rating_mw[useful, 0], kind="stable")],
        existing=existing,
        max_count=len(useful) if options.max_count is None else min(options.max_count, len(useful)),
        tap_step_deg=options.tap_step_deg or 0.0,
        notes=tuple(notes),
    )


def distinct_branches(grid: Grid, numbers: list[int], key: str) -> Ints:
    """Ascending indices of the numbered branches, each of which may be listed once."""
    indices, counts = np.unique(grid.branch_indices(numbers, key), return_counts=True)
    if (counts > 1).any():
        raise InputError(f"{key}: branch {listing(grid.branches.number[indices[counts > 1]])} is listed twice.")
    return indices


def refuse_existing(grid: Grid, branches: Ints, existing: Ints, key: str) -> None:
    taken = grid.branches.number[np.intersect1d(branches, existing)]
    if len(taken):
        raise InputError(f"{key}: branch {listing(taken)} has a PST already (pst.existing). List it in one place.")


def _declared_notes(grid: Grid, existing: list[int], low: Floats, high: Floats) -> list[str]:
    declared, notes = declared_psts(grid), []
    if held := listing(pst.number for pst in declared if pst.number not in existing):
        notes.append(
            f"The file's PST on branch {held} stays at its present angle. List it in pst.existing to steer it."
        )
    overrun = listing(
        f"{pst.number} ({pst.min_angle_deg:g}° to {pst.max_angle_deg:g}°)"
        for pst, branch in zip(declared, grid.branch_indices([pst.number for pst in declared]), strict=True)
        if pst.number in existing and max(pst.min_angle_deg - low[branch], high[branch] - pst.max_angle_deg) > 0.01
    )
    if overrun:
        notes.append(f"The PST on branch {overrun} may move beyond the file's range. Set that under [pst.sites.N].")
    return notes


def _site_figures(grid: Grid, options: PstOptions) -> tuple[Floats, Floats, Floats]:
    high = np.full(grid.n_branches, options.max_angle_deg)
    low, cost_factor = -high, np.ones(grid.n_branches)
    for number, site in options.sites.items():
        if not number.isdecimal():
            raise InputError(f"pst.sites.{number}: name a site by its branch number, as in [pst.sites.7].")
        (branch,) = grid.branch_indices([int(number)], f"pst.sites.{number}")
        high[branch] = options.max_angle_deg if site.max_angle_deg is None else site.max_angle_deg
        low[branch] = -high[branch] if site.min_angle_deg is None else site.min_angle_deg
        cost_factor[branch] = site.cost_factor
    if step := options.tap_step_deg:
        # Ranges end on a tap, so that rounding never leaves them.
        low, high = np.ceil(low / step - 1e-9) * step, np.floor(high / step + 1e-9) * step
        if not (high - low).any():
            raise InputError(f"pst.tap_step_deg: a step of {step:g}° leaves no tap within any PST's range. Lower it.")
    return low, high, cost_factor

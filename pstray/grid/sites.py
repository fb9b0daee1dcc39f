"""Where PSTs stand or may be built, and which sites are interchangeable."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Grid, Taps
from pstray.grid.options import PstOptions
from pstray.grid.pst_angles import angles_by_branch, declared_notes
from pstray.grid.series_classes import BRIDGE, series_classes

Placement = tuple[int, ...]
"""The branches with a new PST, as ascending indices."""


@dataclass(frozen=True, eq=False)
class Sites:
    """Branches are indices here. Those of one `kind` are in series, with the same angles and cost."""

    low_deg: Floats  # (L,)
    high_deg: Floats  # (L,)
    cost_factor: Floats  # (L,) times μ
    kind: Ints  # (L,) BRIDGE where a PST has no effect
    orientation: Floats  # (L,) ±1 within a kind
    candidates: Ints  # best rated first, the order in which a class is filled
    existing: Ints
    max_count: int
    tap_step_deg: Floats  # (L,) the widest step between two taps; 0 where the angle is continuous
    notes: tuple[str, ...] = ()
    file_taps: tuple[Taps, ...] = ()  # of the existing PSTs that keep them; other taps are multiples of the step
    has_uneven_taps: Bools | bool = False  # (L,)

    @property
    def has_taps(self) -> bool:
        return bool(self.tap_step_deg.any())

    def most_move_deg(self, allowed_deg: float | None) -> Floats:
        """(L,) the longest move between two continuous angles that is within `allowed_deg` on their taps too."""
        if allowed_deg is None:
            return np.full(len(self.kind), np.inf)
        step = self.tap_step_deg
        whole_steps = np.floor(allowed_deg / np.where(step > 0, step, 1) + 1e-6) * step
        # Between uneven taps, rounding can add half a step at either end.
        most = np.where(self.has_uneven_taps, np.maximum(allowed_deg - step, 0), whole_steps)
        return np.where(step > 0, most, allowed_deg)

    def without_taps(self) -> "Sites":
        return replace(self, tap_step_deg=np.zeros(len(self.kind)), file_taps=())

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


def build_sites(grid: Grid, options: PstOptions) -> Sites:
    angles, series = angles_by_branch(grid, options), series_classes(grid)
    low, high, step = np.array([(each.low_deg, each.high_deg, each.step_deg) for each in angles]).reshape(-1, 3).T
    cost_factor = np.ones(grid.n_branches)
    for number, site in options.sites.items():
        cost_factor[grid.branch_indices([int(number)])] = site.cost_factor
    existing = distinct_branches(grid, options.existing, "pst.existing")
    if options.candidates == "all":
        listed = np.setdiff1d(np.arange(grid.n_branches), existing)
    else:
        listed = distinct_branches(grid, options.candidates, "pst.candidates")
        refuse_existing(grid, listed, existing, "pst.candidates")
    idle = (series.label == BRIDGE) | (low == high)
    oriented = np.sort(np.column_stack([low, high]) * series.orientation[:, None], axis=1) + 0.0
    # A PST on the file's own taps is like no other.
    own_taps = [each.taps.branch_number if each.taps else 0 for each in angles]
    traits = np.column_stack([series.label, oriented, cost_factor, step, own_taps])
    useful = listed[~idle[listed]]
    named = existing if options.candidates == "all" else np.union1d(existing, listed)
    notes = list(declared_notes(grid, options, angles))
    if useless := listing(grid.branches.number[named[idle[named]]]):
        notes.append(f"A PST on branch {useless} moves no flow: it lies on no loop, or has no range.")
    if step.any():
        notes.append(
            f"Lines keep a margin for rounding each steered PST to taps of {steps_text(step)}; one that stays "
            "at rest needs none. Costs and bounds hold with that margin, so the best orders on taps may cost less."
        )
    return Sites(
        low_deg=low,
        high_deg=high,
        cost_factor=cost_factor,
        kind=np.where(idle, BRIDGE, np.unique(traits, axis=0, return_inverse=True)[1]),
        orientation=series.orientation,
        candidates=useful[np.argsort(-grid.branches.rating_mw[useful, 0], kind="stable")],
        existing=existing,
        max_count=len(useful) if options.max_count is None else min(options.max_count, len(useful)),
        tap_step_deg=step,
        notes=tuple(notes),
        file_taps=tuple(each.taps for each in angles if each.taps),
        has_uneven_taps=np.array([not each.even for each in angles], dtype=bool),
    )


def steps_text(tap_step_deg: Floats) -> str:
    """As in "taps of 0.5°"."""
    steps = tap_step_deg[tap_step_deg > 0]
    return f"{'' if np.ptp(steps) == 0 else 'up to '}{steps.max():.3g}°"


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

"""Which remedies a grid allows, and the case that each of them leaves."""

from dataclasses import dataclass, replace

import numpy as np

from pstray.arrays import Bools, Ints
from pstray.grid.changes import with_ratings_times, with_reactors
from pstray.grid.contingencies import rerouted_branches
from pstray.grid.network import Grid
from pstray.grid.series_classes import BRIDGE, series_classes
from pstray.grid.sites import Placement, Sites
from pstray.problem.case import Case
from pstray.rivals.options import Kind, RivalsOptions


@dataclass(frozen=True)
class Remedy:
    """It takes the place of the new PSTs. Existing PSTs, outages and all else stay as the study has them."""

    kind: Kind
    branches: tuple[int, ...]  # indices
    setting: float = 0.0  # a reactor's per cent, an uprating's factor, or a PST's greatest angle
    pst_reactance_percent: float = 0.0

    @property
    def placement(self) -> Placement:
        return self.branches if self.kind == "pst" else ()


def openings(case: Case, candidates: Ints) -> list[Remedy]:
    """Neither an opening, nor any studied outage after it, may split the grid: a skipped outage is no saving."""
    grid, label, outages = case.grid, series_classes(case.grid).label, case.security.plain_outages
    is_outage = np.isin(np.arange(grid.n_branches), outages)
    other_outages_in_series = np.bincount(label[outages], minlength=len(label))[label] - is_outage
    allowed = (label != BRIDGE) & (other_outages_in_series == 0)
    for contingency in case.security.studied:
        if not contingency.is_plain and (rerouted := rerouted_branches(grid, contingency)):
            splits_it = series_classes(grid, without=rerouted).label == BRIDGE
            splits_it[contingency.dead_branches(grid)] = False
            allowed &= ~splits_it
    return [Remedy("open", (branch,)) for branch in _one_of_each_twin(case, candidates, allowed)]


def reactors(case: Case, candidates: Ints, options: RivalsOptions) -> list[Remedy]:
    """A reactor moves flow only on a loop, and its size needs a rating."""
    allowed = (series_classes(case.grid).label != BRIDGE) & np.isfinite(case.grid.branches.rating_mw[:, 0])
    branches, sizes = _one_of_each_twin(case, candidates, allowed), sorted(set(options.reactance_percent))
    return [Remedy("reactor", (branch,), float(percent)) for branch in branches for percent in sizes]


def upratings(case: Case, candidates: Ints, options: RivalsOptions) -> list[Remedy]:
    """Identical parallel circuits carry the same flow, so uprating only one of them gains nothing."""
    twins, rated = _identical_circuits(case.grid), np.isfinite(case.grid.branches.rating_mw.min(axis=1))
    groups = dict.fromkeys(twins[branch] for branch in candidates[rated[candidates]].tolist())
    return [Remedy("uprate", group, options.rating_factor) for group in groups]


def real_psts(case: Case, placement: Placement, options: RivalsOptions) -> list[Remedy]:
    """The placement with its own reactance, in each size. A size beyond the study's range stands for that range."""
    if not placement:
        return []
    widest = float(np.abs([case.sites.low_deg, case.sites.high_deg])[:, list(placement)].max())
    sizes = sorted({float(min(angle, widest)) for angle in options.pst_angles_deg})
    return [Remedy("pst", placement, angle, options.pst_reactance_percent) for angle in sizes]


def _identical_circuits(grid: Grid) -> list[tuple[int, ...]]:
    """For each branch: itself, and those with the same ends, reactance, shift and ratings."""
    branches = grid.branches
    ends = np.sort([branches.from_bus, branches.to_bus], axis=0)
    shift = branches.shift_deg * np.where(branches.from_bus < branches.to_bus, 1, -1)
    traits = list(map(tuple, np.column_stack([*ends, branches.susceptance, shift, branches.rating_mw]).tolist()))
    alike: dict[tuple[float, ...], list[int]] = {}
    for branch, key in enumerate(traits):
        alike.setdefault(key, []).append(branch)
    return [tuple(alike[key]) for key in traits]


def _one_of_each_twin(case: Case, candidates: Ints, allowed: Bools) -> list[int]:
    """Of identical circuits, one stands for all, unless an outage, a PST or monitoring tells them apart."""
    twins, outages, monitored = _identical_circuits(case.grid), set(case.security.outages), case.security.monitored
    # Those that are lost with something else than their own twins.
    mixed = (each for each in case.security.studied if not each.is_one_branch and each.branches)
    apart = {branch for each in mixed for branch in each.branches if not set(twins[branch]) <= set(each.branches)}
    apart |= set(case.sites.existing.tolist())
    first: dict[object, int] = {}
    for branch in candidates[allowed[candidates]].tolist():
        traits = twins[branch], branch in outages, monitored is None or monitored[branch]
        first.setdefault(branch if branch in apart else traits, branch)
    return list(first.values())


def case_with(case: Case, remedy: Remedy) -> Case:
    branches = np.array(remedy.branches)
    if remedy.kind == "open":
        return _with_open(case, branches)
    if remedy.kind == "uprate":
        grid = with_ratings_times(case.grid, branches, remedy.setting)
    else:
        percent = remedy.setting if remedy.kind == "reactor" else remedy.pst_reactance_percent
        grid = with_reactors(case.grid, branches, percent)
    sites = _within(case.sites, branches, remedy.setting) if remedy.kind == "pst" else case.sites
    return replace(case, grid=grid, security=case.security.for_changed(grid), sites=sites)


def _with_open(case: Case, branches: Ints) -> Case:
    """With no susceptance a branch carries nothing, and all others keep their indices."""
    susceptance = case.grid.branches.susceptance.copy()
    susceptance[branches] = 0
    return replace(
        case,
        grid=replace(case.grid, branches=replace(case.grid.branches, susceptance=susceptance)),
        security=replace(case.security, outages=np.setdiff1d(case.security.outages, branches)),
    )


def _within(sites: Sites, branches: Ints, angle_deg: float) -> Sites:
    """The sites, where PSTs on these branches turn no further than the last tap within this angle."""
    low, high, kind = sites.low_deg.copy(), sites.high_deg.copy(), sites.kind.copy()
    for branch in branches.tolist():
        step = sites.tap_step_deg[branch]
        most = np.floor(angle_deg / step + 1e-9) * step if step else angle_deg
        low[branch], high[branch] = max(low[branch], -most), min(high[branch], most)
        # Its range now differs from that of an existing PST in series with it.
        kind[branch] = BRIDGE if kind[branch] == BRIDGE else kind.max() + 1
    return replace(sites, low_deg=low, high_deg=high, kind=kind)

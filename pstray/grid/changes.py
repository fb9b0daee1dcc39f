"""Changes to the file's grid, as `[grid.branches.N]` asks for them: openings, upratings and series reactors."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.choosing import by_number
from pstray.grid.network import Branches, Grid
from pstray.grid.options import BranchOptions
from pstray.grid.series_classes import BRIDGE, series_classes
from pstray.notes import warning


def reactor_rad_per_mw(grid: Grid, percent: Floats | float) -> Floats:
    """(L,) a reactance of so many per cent on each branch's rate A. It is 0 on a branch that has no rating."""
    return np.asarray(percent / 100 / grid.branches.rating_mw[:, 0])


def with_reactors(grid: Grid, branches: Ints, percent: Floats | float) -> Grid:
    susceptance, by_branch = grid.branches.susceptance.copy(), np.zeros(grid.n_branches)
    by_branch[branches] = percent
    added = reactor_rad_per_mw(grid, by_branch)[branches]
    susceptance[branches] = 1 / (1 / susceptance[branches] + added)
    ac = grid.ac and grid.ac.with_reactance(grid.branches.number[branches], added * grid.base_mva)
    return replace(grid, branches=replace(grid.branches, susceptance=susceptance), ac=ac)


def with_ratings_times(grid: Grid, branches: Ints, factor: Floats | float) -> Grid:
    ratings = grid.branches.rating_mw.copy()
    ratings[branches] *= np.reshape(factor, (-1, 1))
    return replace(grid, branches=replace(grid.branches, rating_mw=ratings))


def changed_grid(grid: Grid, sections: Mapping[str, BranchOptions]) -> Grid:
    """With a note on each kind of change. The other branches keep their numbers."""
    if not sections:
        return grid
    changes = by_number(grid, sections, "grid.branches")
    asked, branches = list(changes.values()), grid.branch_indices(list(changes), "grid.branches")
    opened = sorted(number for number, change in changes.items() if change.open)
    percents, factors = np.array([(each.reactance_percent, each.rating_factor) for each in asked]).T
    unrated = (percents > 0) & np.isinf(grid.branches.rating_mw[branches, 0])
    for number in grid.branches.number[branches[unrated]]:
        raise InputError(
            f"grid.branches.{number}.reactance_percent: it counts on rate A, and {grid.name} gives that branch none. "
            "Give it a rating, or add the reactance in the file."
        )
    grid = replace(grid, notes=(*grid.notes, *_notes(changes, opened)))
    grid = with_ratings_times(with_reactors(grid, branches, percents), branches, factors)
    for number in opened:
        grid = _opened(grid, number)
    return grid


def _notes(changes: Mapping[int, BranchOptions], opened: list[int]) -> Iterator[str]:
    if opened:
        yield f"The study opens branch {listing(opened)}."
    closed = {key: change for key, change in changes.items() if not change.open}
    if factors := listing(f"{key} ({c.rating_factor:g} times)" for key, c in closed.items() if c.rating_factor != 1):
        yield f"The study changes the ratings of branch {factors}."
    if reactors := listing(f"{key} ({c.reactance_percent:g} %)" for key, c in closed.items() if c.reactance_percent):
        yield f"The study adds a series reactor to branch {reactors}."


def _opened(grid: Grid, number: int) -> Grid:
    (branch,) = grid.branch_indices([number])
    if series_classes(grid).label[branch] == BRIDGE:
        raise InputError(
            f"grid.branches.{number}.open: opening {grid.branch_label(branch)} would split {grid.name} in two. "
            "Leave it closed, or close another branch that the study opens."
        )
    taps = tuple(table for table in grid.taps if table.branch_number != number)
    kept = _kept(grid.branches, grid.branches.number != number)
    return replace(grid, branches=kept, taps=taps, unopened=grid.unopened or grid.branches)


def _kept(branches: Branches, kept: Bools) -> Branches:
    columns: dict[str, Any] = {part.name: getattr(branches, part.name) for part in fields(branches)}
    arrays = {name: column[kept] for name, column in columns.items() if isinstance(column, np.ndarray)}
    return replace(branches, name=tuple(np.array(branches.name, dtype=object)[kept]), **arrays)


def lost_outage_notes(before: Grid, skipped_numbers: Ints) -> Iterator[str]:
    """Outages that split the grid are skipped. Where only an opening makes them do so, that must not pass as a gain."""
    on_a_loop = series_classes(before).label[before.branch_indices(skipped_numbers.tolist())] != BRIDGE
    if lost := listing(skipped_numbers[on_a_loop]):
        yield warning(
            f"With the study's openings, the loss of branch {lost} splits the grid, so that outage is no longer "
            "checked. The costs leave out that risk."
        )

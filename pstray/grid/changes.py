"""Changes to the file's grid, as `[grid.branches.N]` asks for them: openings, upratings and series reactors."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Branches, Grid
from pstray.grid.options import BranchOptions, PstOptions, SecurityOptions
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


def changed_grid(grid: Grid, changes: Mapping[str, BranchOptions]) -> Grid:
    """With a note on each kind of change. The other branches keep their numbers."""
    if not changes:
        return grid
    asked, branches = list(changes.values()), np.array([_branch_of(grid, key) for key in changes])
    if len(set(branches.tolist())) < len(branches):
        raise InputError(f"grid.branches: {listing(changes)} name one branch twice. Keep one section for it.")
    percents, factors = np.array([(each.reactance_percent, each.rating_factor) for each in asked]).T
    unrated = (percents > 0) & np.isinf(grid.branches.rating_mw[branches, 0])
    for number in grid.branches.number[branches[unrated]]:
        raise InputError(
            f"grid.branches.{number}.reactance_percent: it counts on rate A, and {grid.name} gives that branch none. "
            "Give it a rating, or add the reactance in the file."
        )
    grid = replace(grid, notes=(*grid.notes, *_notes(changes)))
    grid = with_ratings_times(with_reactors(grid, branches, percents), branches, factors)
    for number in opened_numbers(changes):
        grid = _opened(grid, number)
    return grid


def opened_numbers(changes: Mapping[str, BranchOptions]) -> list[int]:
    return sorted(int(key) for key, change in changes.items() if change.open)


def _branch_of(grid: Grid, key: str) -> int:
    if not key.isdecimal():
        raise InputError(f"grid.branches.{key}: name a branch by its number, as in [grid.branches.7].")
    return int(grid.branch_indices([int(key)], f"grid.branches.{key}")[0])


def _notes(changes: Mapping[str, BranchOptions]) -> Iterator[str]:
    if opened := listing(opened_numbers(changes)):
        yield f"The study opens branch {opened}."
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
    return replace(grid, branches=_kept(grid.branches, grid.branches.number != number), taps=taps)


def _kept(branches: Branches, kept: Bools) -> Branches:
    columns: dict[str, Any] = {part.name: getattr(branches, part.name) for part in fields(branches)}
    arrays = {name: column[kept] for name, column in columns.items() if isinstance(column, np.ndarray)}
    return replace(branches, name=tuple(np.array(branches.name, dtype=object)[kept]), **arrays)


def pst_options_without(options: PstOptions, opened: list[int]) -> PstOptions:
    """An open branch has no PST, and gets none. So a study can be asked again with any of its branches open."""
    sites = {key: site for key, site in options.sites.items() if not (key.isdecimal() and int(key) in opened)}
    kept = {"candidates": _without(options.candidates, opened), "existing": _without(options.existing, opened)}
    return options.model_copy(update=kept | {"sites": sites})


def security_options_without(options: SecurityOptions, opened: list[int]) -> SecurityOptions:
    return options.model_copy(update={"outages": _without(options.outages, opened)})


def _without(numbers: list[int] | str, opened: list[int]) -> list[int] | str:
    return numbers if isinstance(numbers, str) else [number for number in numbers if number not in opened]


def lost_outage_notes(before: Grid, skipped_numbers: Ints) -> Iterator[str]:
    """Outages that split the grid are skipped. Where only an opening makes them do so, that must not pass as a gain."""
    on_a_loop = series_classes(before).label[before.branch_indices(skipped_numbers.tolist())] != BRIDGE
    if lost := listing(skipped_numbers[on_a_loop]):
        yield warning(
            f"With the study's openings, the loss of branch {lost} splits the grid, so that outage is no longer "
            "checked. The costs leave out that risk."
        )

"""Turns the names and filters under `[pst]`, `[solve]` and `[rivals]` into branch numbers, once the grid is read.

An open branch has no PST, and gets none. So a study can be asked again with any of its branches open.
"""

from pstray.errors import InputError, listing
from pstray.grid.choosing import Choice, by_number, chosen_branches
from pstray.grid.network import Grid
from pstray.grid.options import PstOptions
from pstray.study.settings.point import Settings


def numbered(settings: Settings, grid: Grid) -> Settings:
    solve, rivals = settings.solve, settings.rivals
    if solve.method == "fixed":
        named = chosen_branches(grid, solve.placement, "solve.placement") if isinstance(solve.placement, list) else []
        for number in set(named) & set(grid.opened):
            raise InputError(f"solve.placement: grid.branches.{number} opens that branch. Place the PST on another.")
        solve = solve.model_copy(update={"placement": _new_sites(settings, grid, solve.placement, "solve.placement")})
    if rivals and rivals.candidates != "all":
        rivals = rivals.model_copy(update={"candidates": _closed(grid, rivals.candidates, "rivals.candidates")})
    sections = {"pst": numbered_pst(settings, grid), "solve": solve, "rivals": rivals}
    return settings.model_copy(update=sections).within_max_count()


def numbered_pst(settings: Settings, grid: Grid) -> PstOptions:
    pst = settings.pst
    sites = {str(n): site for n, site in by_number(grid, pst.sites, "pst.sites").items() if grid.has_branch(n)}
    pst = pst.model_copy(update={"existing": _closed(grid, pst.existing, "pst.existing"), "sites": sites})
    if pst.candidates == settings.security.monitored == "all":
        return pst
    return pst.model_copy(update={"candidates": _new_sites(settings, grid, pst.candidates, "pst.candidates")})


def _closed(grid: Grid, choice: Choice, key: str) -> list[int]:
    return list(filter(grid.has_branch, chosen_branches(grid, choice, key)))


def _new_sites(settings: Settings, grid: Grid, choice: Choice, key: str) -> list[int]:
    """A branch that cannot have a new PST is left out by "all" and by a filter, and refused where it is named."""
    numbers = _closed(grid, choice, key)
    monitored = set(chosen_branches(grid, settings.security.monitored, "security.monitored", whole=True))
    if isinstance(choice, list):
        if others := listing(number for number in numbers if number not in monitored):
            raise InputError(f"{key}: branch {others} is not monitored. To place a PST there, monitor it.")
        return numbers
    free = sorted(monitored.intersection(numbers).difference(_closed(grid, settings.pst.existing, "pst.existing")))
    if numbers and not free and choice != "all":
        raise InputError(f"{key}: each branch that matches has a PST already, or is not monitored. Widen the filter.")
    return free

"""The last step of every reader: from all that a file holds to one connected grid."""

from dataclasses import replace

import numpy as np

from pstray.arrays import Floats
from pstray.ceilings import MAX_BUSES
from pstray.errors import InputError, listing
from pstray.grid.network import Grid
from pstray.grid.options import GridOptions
from pstray.grid.readers.islands import keep_one_island

# The base of grid.min_reactance, and of written cases, for formats in physical units.
COMMON_BASE_MVA = 100.0


def require_bus_count(name: str, count: int) -> None:
    if count == 0:
        raise InputError(f"{name}: the grid has no buses. Check that this is the right file.")
    if count > MAX_BUSES:
        raise InputError(f"{name}: {count:,} buses are above the limit of {MAX_BUSES:,}. Reduce the grid.")


def susceptance_of(base_mva: float, reactance: Floats) -> Floats:
    """MW per radian from per-unit reactances; inf where the reactance is zero, for `assemble` to settle."""
    with np.errstate(divide="ignore", over="ignore"):
        return base_mva / reactance


def assemble(draft: Grid, options: GridOptions, tap: Floats | None = None) -> Grid:
    """Turn a draft, which may have islands and zero reactances, into a Grid. `tap` (L,) scales a stand-in reactance."""
    ratio = np.ones(draft.n_branches) if tap is None else tap
    grid = keep_one_island(draft, options.island)
    _require_numbers(grid)
    ratio = ratio[np.isin(draft.branches.number, grid.branches.number)]
    return _without_zero_reactance(grid, ratio, options.min_reactance)


def _require_numbers(grid: Grid) -> None:
    buses, branches, generators = grid.buses, grid.branches, grid.generators
    checks = (
        ("load", "bus", buses, np.isfinite(buses.demand_mw + buses.fixed_load_mw)),
        ("reactance", "branch", branches, abs(branches.susceptance) > 0),
        ("phase shift", "branch", branches, np.isfinite(branches.shift_deg)),
        ("rating", "branch", branches, (branches.rating_mw > 0).all(axis=1)),
        ("set point", "generator", generators, np.isfinite(generators.output_mw)),
    )
    for quantity, kind, table, valid in checks:
        if not valid.all():
            items = listing(f"{table.number[index]} {table.name[index]}".strip() for index in np.flatnonzero(~valid))
            raise InputError(f"{grid.name}: the {quantity} is missing or out of range at {kind} {items}. Correct it.")


def _without_zero_reactance(grid: Grid, tap: Floats, stand_in: float | None) -> Grid:
    zero = np.isinf(grid.branches.susceptance)
    if not zero.any():
        return grid
    rows = listing(f"{grid.branches.number[index]} ({grid.branch_label(int(index))})" for index in np.flatnonzero(zero))
    if stand_in is None:
        raise InputError(
            f"{grid.name}: the reactance is zero in branch row {rows}. "
            "Correct it, or set grid.min_reactance, such as 1e-5 per unit, to stand in for it."
        )
    susceptance = np.where(zero, grid.base_mva / (stand_in * tap), grid.branches.susceptance)
    note = f"A reactance of {stand_in:g} per unit stands in for zero in branch {rows}."
    return replace(grid, branches=replace(grid.branches, susceptance=susceptance), notes=(*grid.notes, note))

"""The last step of every reader: from all that a file holds to one connected grid."""

from dataclasses import replace

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.ceilings import MAX_BUSES
from pstray.errors import InputError, listing
from pstray.grid.ac_model import part_of
from pstray.grid.network import Grid
from pstray.grid.options import GridOptions
from pstray.grid.readers.islands import keep_one_island
from pstray.grid.readers.link_ranges import with_link_ranges

# The base of grid.min_reactance, and of written cases, for formats in physical units.
COMMON_BASE_MVA = 100.0
# 1e-12 per unit, or a millionth of a short busbar. Less is what rounding leaves of a difference of reactances.
_GREATEST_SUSCEPTANCE = COMMON_BASE_MVA / 1e-12


def require_bus_count(name: str, count: int) -> None:
    if count == 0:
        raise InputError(f"{name}: the grid has no buses. Check that this is the right file.")
    if count > MAX_BUSES:
        raise InputError(f"{name}: {count:,} buses are above the limit of {MAX_BUSES:,}. Reduce the grid.")


def susceptance_of(base_mva: float, reactance: Floats) -> Floats:
    """MW per radian from per-unit reactances; inf where the reactance is zero, for `assemble` to settle."""
    with np.errstate(divide="ignore", over="ignore"):
        return base_mva / reactance


def assemble(
    draft: Grid,
    options: GridOptions,
    tap: Floats | None = None,
    *,
    take_largest: bool = False,
    switched_off: Bools | None = None,
) -> Grid:
    """Turn a draft, which may have islands and zero reactances, into a Grid.

    `tap` (L,) scales a stand-in reactance. With `take_largest`, the largest live island is taken
    where it has most of the load.
    `switched_off` (N,) marks the buses that the file itself takes out, whose power does not count as lost.
    """
    ratio = np.ones(draft.n_branches) if tap is None else tap
    grid = keep_one_island(draft, options.island, take_largest, switched_off)
    _require_numbers(grid)
    ratio = ratio[np.isin(draft.branches.number, grid.branches.number)]
    return with_link_ranges(_without_zero_reactance(grid, ratio, options.min_reactance), options.links)


def pmin_notes(grid: Grid, options: GridOptions) -> list[str]:
    generators = grid.generators
    rows = generators.number[generators.in_service & (generators.min_mw != 0)]
    if options.honour_pmin or not len(rows):
        return []
    return [f"Without grid.honour_pmin, zero stands in for the Pmin of generator row {listing(rows)}."]


def with_steady_mvar(grid: Grid) -> Grid:
    """A load of more Mvar than MW, as where solar lies behind it, says nothing of its Mvar at another size."""
    if grid.ac is None or grid.series is not None:
        return grid
    steady = abs(part_of(grid.ac.buses, grid.buses.number).mvar_per_mw) > 1
    why = "The load has more Mvar than MW"
    return replace(grid, ac=grid.ac.with_constant_mvar(grid.buses.number[steady], grid.buses.demand_mw[steady], why))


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
    zero = abs(grid.branches.susceptance) > _GREATEST_SUSCEPTANCE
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

"""The AC model of `grid.file` serves for every snapshot."""

from dataclasses import replace

from pstray.arrays import Bools
from pstray.errors import listing
from pstray.grid.ac_model import AcModel, rows_of
from pstray.grid.network import Grid


def ac_model_for_all_hours(grid: Grid, not_only_load: Bools) -> AcModel | None:
    """At the buses `not_only_load` (N,), other power counts as load in some hour. The Mvar must not follow that."""
    if grid.ac is None:
        return None
    buses, numbers = grid.ac.buses, grid.buses.number[not_only_load]
    rows, mvar_per_mw, fixed_mvar = rows_of(buses, numbers), buses.mvar_per_mw.copy(), buses.fixed_mvar.copy()
    notes = [
        f"The snapshots' own voltage set points, Mvar, shunts and ratios are not read. Those of {grid.name} hold in "
        "every hour, whichever generators run, and loads keep its ratio of Mvar to MW."
    ]
    if named := listing(numbers[mvar_per_mw[rows] != 0]):
        notes.append(f"Held power or pumping counts as load at bus {named}, so the load keeps its Mvar of {grid.name}.")
    fixed_mvar[rows] += mvar_per_mw[rows] * grid.buses.demand_mw[not_only_load]
    mvar_per_mw[rows] = 0.0
    buses = replace(buses, mvar_per_mw=mvar_per_mw, fixed_mvar=fixed_mvar)
    return replace(grid.ac, buses=buses, notes=(*grid.ac.notes, *notes))

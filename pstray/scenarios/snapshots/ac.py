"""The AC model of `grid.file` serves for every snapshot."""

from dataclasses import replace

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.errors import listing
from pstray.grid.ac_model import AcModel, part_of
from pstray.grid.network import Grid
from pstray.notes import warning

_NOTABLE_MVAR = 10.0


def drawn_mvar(grid: Grid, demand_mw: Floats) -> Floats:
    """(..., N) at this demand. nan where a voltage is held, as any Mvar there are made up for."""
    if grid.ac is None:
        return np.full(demand_mw.shape, np.nan)
    buses = part_of(grid.ac.buses, grid.buses.number)
    return np.where(np.isnan(buses.held_pu), demand_mw * buses.mvar_per_mw + buses.fixed_mvar, np.nan)


def ac_model_for_all_hours(grid: Grid, not_only_load: Bools, demand_mw: Floats, own_mvar: Floats) -> AcModel | None:
    """At the buses `not_only_load` (N,), other power counts as load in some hour. The Mvar must not follow that.

    The other arguments are (S, N), as the snapshots have them.
    """
    if grid.ac is None:
        return None
    numbers, why = grid.buses.number, "Held power or pumping counts as load"
    model = grid.ac.with_constant_mvar(numbers[not_only_load], grid.buses.demand_mw[not_only_load], why)
    notes = [
        f"The snapshots' own voltage set points, Mvar, shunts and ratios are not used. Those of {grid.name} hold in "
        "every hour, whichever generators run, and loads keep its ratio of Mvar to MW."
    ]
    missed = np.nan_to_num(abs(drawn_mvar(replace(grid, ac=model), demand_mw) - own_mvar)).max(axis=0)
    worst = np.argsort(-missed, kind="stable")[: np.count_nonzero(missed > _NOTABLE_MVAR)]
    if named := listing(f"{numbers[bus]} ({missed[bus]:,.0f} Mvar)" for bus in worst):
        notes.append(warning(f"The Mvar follow {grid.name}, and miss those of a snapshot at bus {named}."))
    return replace(model, notes=(*model.notes, *notes))

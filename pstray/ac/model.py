"""A grid's AC data, made ready for a flow."""

from dataclasses import replace

import numpy as np

from pstray.errors import InputError
from pstray.grid.ac_model import AcModel, part_of
from pstray.grid.network import Grid
from pstray.notes import warning

_NO_IMPEDANCE = 1e-12


def ac_model_of(grid: Grid) -> AcModel:
    """With the grid's own buses and branches, in their order."""
    if grid.ac is None:
        lack = (
            grid.lacks_for_ac or f"{grid.name} was stored by an earlier release, with no AC data. Run the study again."
        )
        raise InputError(f"No AC flow is possible. {lack}")
    buses, branches = part_of(grid.ac.buses, grid.buses.number), part_of(grid.ac.branches, grid.branches.number)
    if np.isnan(buses.held_pu).all():
        raise InputError(
            f"No AC flow is possible. {grid.name}: no generator in service holds a voltage. "
            "Put one on a PV or reference bus, with its voltage set point."
        )
    # Where grid.min_reactance stands in for a reactance of zero, it does here too.
    stand_in = 1j * grid.base_mva / (grid.branches.susceptance * branches.ratio)
    impedance = np.where(np.abs(branches.impedance) < _NO_IMPEDANCE, stand_in, branches.impedance)
    notes = (
        [] if impedance.real.any() else [warning("No branch has a resistance, so the AC flow shows no line losses.")]
    )
    return AcModel(buses, replace(branches, impedance=impedance), (*notes, *grid.ac.notes))

"""A grid's AC data, made ready for a flow."""

from dataclasses import replace

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.errors import InputError, listing
from pstray.grid.ac_model import AcModel, part_of
from pstray.grid.network import Grid
from pstray.grid.readers.islands import connected_groups
from pstray.notes import warning

_NO_IMPEDANCE = 1e-12
_COUPLER = 1.001e-4 / 100  # for each MVA of the base. PSS/E's own bound for no impedance is 0.0001 on 100 MVA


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
    held_pu = _shared_set_points(
        grid, buses.held_pu, (abs(impedance) <= _COUPLER * grid.base_mva) & (branches.ratio == 1)
    )
    if moved := listing(buses.number[abs(held_pu - buses.held_pu) > 0]):
        notes.append(f"Buses that a coupler joins share the first one's voltage set point. It changes at bus {moved}.")
    buses, branches = replace(buses, held_pu=held_pu), replace(branches, impedance=impedance)
    return AcModel(buses, branches, (*notes, *grid.ac.notes), grid.ac.varying_psts)


def _shared_set_points(grid: Grid, held_pu: Floats, is_coupler: Bools) -> Floats:
    """Two voltages across next to no impedance would drive any number of Mvar through it."""
    group = connected_groups(grid.n_buses, grid.branches.from_bus[is_coupler], grid.branches.to_bus[is_coupler])
    holding, shared = np.flatnonzero(~np.isnan(held_pu)), held_pu.copy()
    _, first, of_group = np.unique(group[holding], return_index=True, return_inverse=True)
    shared[holding] = held_pu[holding[first]][of_group]
    return shared

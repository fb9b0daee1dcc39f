"""What profiles change in a grid: they wake held generators, and raise a Pmax that was only a set point."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pstray.grid.held_generators import held_notes
from pstray.grid.network import Grid, gathered
from pstray.grid.units import Units


def woken(grid: Grid, peak_mw: Mapping[int, float]) -> Grid:
    """The grid in which the generators of these numbers follow profiles with these peaks."""
    grid = _with_held(grid, list(peak_mw))
    generators = grid.generators
    if generators.max_is_set_point is None:
        return grid
    peaks = np.array([peak_mw.get(number, 0.0) for number in generators.number.tolist()])
    most = np.where(generators.max_is_set_point, np.maximum(generators.max_mw, peaks), generators.max_mw)
    return replace(grid, generators=replace(generators, max_mw=most))


def grid_for(grid: Grid, units: Units) -> Grid:
    """The grid on which scenarios of these units are balanced: a woken generator is no longer a fixed load."""
    return woken(grid, dict(zip(units.generator_numbers.tolist(), units.max_mw.tolist(), strict=False)))


def _with_held(grid: Grid, numbers: list[int]) -> Grid:
    held = grid.held_generators
    if held is None or not (chosen := np.isin(held.number, numbers)).any():
        return grid
    released = np.bincount(held.bus, held.output_mw * (chosen & held.in_service), grid.n_buses)
    # What could not be controlled can at most be curtailed, whatever its fuel.
    curtailable = replace(held, renewable=np.ones_like(held.renewable))
    awake = np.concatenate([np.ones(len(grid.generators.number), dtype=bool), chosen])
    still_held, outdated = gathered((held,), ~chosen), held_notes(held)
    return replace(
        grid,
        buses=replace(grid.buses, fixed_load_mw=grid.buses.fixed_load_mw + released),
        generators=gathered((grid.generators, curtailable), awake),
        held_generators=still_held,
        notes=(*(note for note in grid.notes if note not in outdated), *held_notes(still_held)),
    )

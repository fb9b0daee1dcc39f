"""Scenarios from grid files, one for each hour, each with its own dispatch."""

import numpy as np

from pstray.errors import InputError
from pstray.grid.network import Grid
from pstray.grid.options import GridOptions
from pstray.grid.units import Units, with_availability
from pstray.scenarios.checks import Availability, settle
from pstray.scenarios.options import ScenarioOptions
from pstray.scenarios.set_points import Scenarios, TakenUp
from pstray.scenarios.snapshots.reading import Snapshots, read_snapshots


def scenarios_from_snapshots(snapshots: Snapshots, units: Units, tolerance_mw: float) -> Scenarios:
    """`units` are those of `snapshots.grid_of_units`."""
    generators = np.searchsorted(snapshots.grid.generators.number, units.generator_numbers)
    set_points = np.hstack([snapshots.output_mw[:, generators], snapshots.drawn_mw[:, units.bus[units.sign < 0]]])
    most = snapshots.available_mw[:, generators]
    varying = np.flatnonzero((most < most.max(axis=0)).any(axis=0))
    units, available = with_availability(units, varying.tolist()), Availability(varying, most[:, varying])
    notes = settle(snapshots.grid, units, set_points, tolerance_mw, lambda hour: snapshots.time[hour], available)
    notes, taken_up = [*snapshots.notes, *notes], TakenUp.of(set_points, snapshots.taken_up_mw)
    return Scenarios(units, set_points, snapshots.time, tuple(notes), available.of_limited(units), taken_up=taken_up)


def snapshots_on(grid: Grid, grid_options: GridOptions, options: ScenarioOptions) -> Snapshots:
    """For scenarios that are used apart from a study, and so on `grid` as it stands."""
    snapshots = read_snapshots(
        grid, grid_options, options.snapshots, options.hours, other_topology=options.other_topology
    )
    common, link_ends = snapshots.grid, np.concatenate([grid.links.from_bus, grid.links.to_bus])
    changes = {
        "generators": len(common.generators.number) > len(grid.generators.number),
        "ratings": not np.allclose(common.branches.rating_mw, grid.branches.rating_mw, rtol=1e-9, atol=0),
        "angle limits": not np.array_equal(common.branches.angle_limit_deg, grid.branches.angle_limit_deg),  # type: ignore[arg-type]
        "HVDC flows": snapshots.held_differs[link_ends].any(),
    }
    if changed := [what for what, differs in changes.items() if differs]:
        raise InputError(
            f"scenarios.snapshots: the files have other {' and '.join(changed)} than {grid.name}, which scenarios in "
            "memory cannot carry. Name scenarios.snapshots in the study instead."
        )
    return snapshots

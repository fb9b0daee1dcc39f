"""Scenarios from a table of set points."""

from pathlib import Path

import numpy as np

from pstray.errors import InputError, listing
from pstray.grid.network import Grid
from pstray.grid.units import Units
from pstray.scenarios.checks import settle, unit_label
from pstray.scenarios.columns import select_named, unit_names
from pstray.scenarios.memory import row_blocks
from pstray.scenarios.options import ScenarioOptions
from pstray.scenarios.set_points import Scenarios
from pstray.scenarios.tables.files import filter_rows, read_table, require_named_columns
from pstray.scenarios.tables.join import Joined, join
from pstray.scenarios.tables.table import Table


def read_set_points(path: Path, grid: Grid, units: Units, options: ScenarioOptions) -> Scenarios:
    """Every row of a table with a column for each of these units. Its times need not follow each other evenly.

    Of `options`, only `format` and `tolerance_mw` count.
    """
    joined, targets = _read(read_table(path, options.format), units, options, hours=None, snapshots=True)
    return _checked(grid, units, joined, targets, options.tolerance_mw)


def read_study_set_points(grid: Grid, units: Units, options: ScenarioOptions) -> Scenarios:
    """The table in `options.file`. A missing hour could be the worst case, so it counts as a gap."""
    table = read_table(Path(options.file), options.format)
    require_named_columns([table], options.format)
    joined, targets = _read(table, units, options, options.hours, snapshots=False)
    return _checked(grid, units, joined, targets, options.tolerance_mw)


def _read(
    table: Table, units: Units, options: ScenarioOptions, hours: int | None, snapshots: bool
) -> tuple[Joined, list[int]]:
    selection, targets = select_named(filter_rows(table, options.format), unit_names(units), options.format)
    missing = sorted(set(range(len(units))) - set(targets))
    if missing:
        raise InputError(
            f"{table.path}: there is no column for {listing(unit_label(units, unit) for unit in missing)}. "
            f"Add one for each unit.{table.encoding_hint}"
        )
    return join([selection], options.format, hours, snapshots), targets


def _checked(grid: Grid, units: Units, joined: Joined, targets: list[int], tolerance_mw: float) -> Scenarios:
    set_points, order = joined.values[0], np.argsort(targets)
    for block in row_blocks(*set_points.shape):
        set_points[block] = set_points[block][:, order]
    notes = settle(grid, units, set_points, tolerance_mw, joined.place)
    return Scenarios(units, set_points, joined.time, (*joined.notes, *notes))

"""Scenarios from a table of set points."""

from dataclasses import replace
from pathlib import Path

from pstray.grid.network import Grid
from pstray.grid.units import Units
from pstray.scenarios.columns import select_named
from pstray.scenarios.given_states import scenarios_from_columns
from pstray.scenarios.names import state_names
from pstray.scenarios.options import ScenarioOptions
from pstray.scenarios.set_points import Scenarios
from pstray.scenarios.tables.files import filter_rows, read_table, require_named_columns
from pstray.scenarios.tables.join import join
from pstray.scenarios.tables.table import Table


def read_set_points(path: Path, grid: Grid, units: Units, options: ScenarioOptions) -> Scenarios:
    """Every row of a table with a column for each of `units.state_names`. Its times need not follow each other evenly.

    Of `options`, only `format`, `tolerance_mw` and `weights` count. The table need not have the weights.
    """
    return _read(read_table(path, options.format), grid, units, options, of_study=False)


def read_study_set_points(grid: Grid, units: Units, options: ScenarioOptions) -> Scenarios:
    """The table in `options.file`. A missing hour could be the worst case, so it counts as a gap."""
    table = read_table(Path(options.file), options.format)
    require_named_columns([table], options.format, options.weights)
    return _read(table, grid, units, options, of_study=True)


def _read(table: Table, grid: Grid, units: Units, options: ScenarioOptions, of_study: bool) -> Scenarios:
    table = filter_rows(table, options.format)
    selection, targets = select_named(table, state_names(grid, units), options.format, options.weights)
    joined = join([selection], options.format, options.hours if of_study else None, snapshots=not of_study)
    scenarios = scenarios_from_columns(
        grid, units, joined.values[0], targets, options.tolerance_mw, str(table.path), joined.place, of_study=of_study
    )
    return replace(scenarios, time=joined.time, notes=(*joined.notes, *scenarios.notes), weights=joined.weights)

"""From the section `[scenarios]` of a study to scenarios."""

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pstray.errors import InputError
from pstray.grid.network import Grid
from pstray.grid.options import GridOptions, UnitOptions
from pstray.grid.units import build_units
from pstray.scenarios.options import SYNTHETIC, ScenarioOptions
from pstray.scenarios.set_points import Scenarios
from pstray.scenarios.synthetic import NOTE, synthetic_load


def build_scenarios(
    grid: Grid, grid_options: GridOptions, unit_options: Mapping[str, UnitOptions], options: ScenarioOptions
) -> Scenarios:
    """The scenarios that a study asks for, with their units."""
    units = build_units(grid, grid_options, unit_options)
    if not options.load_profile:
        raise InputError('scenarios: no source is named. Set load_profile = "synthetic", or name a file.')
    if options.load_profile == SYNTHETIC:
        curve = synthetic_load(options.hours or 8760)
    else:
        with Path(options.load_profile).open() as stream:
            curve = np.array([float(row[options.column]) for row in csv.DictReader(stream)])[: options.hours]
    nominal = grid.buses.demand_mw[units.bus[units.sign < 0]]
    noise = np.random.default_rng(options.seed).uniform(-options.noise, options.noise, (len(curve), len(nominal)))
    set_points = np.zeros((len(curve), len(units)))
    set_points[:, units.sign < 0] = nominal * (curve[:, None] / curve.max() + noise)
    generators = np.flatnonzero(units.sign > 0)
    left = set_points.sum(axis=1) + grid.buses.fixed_load_mw.sum() - units.min_mw[generators].sum()
    for unit in np.argsort(units.cost[generators], kind="stable"):
        taken = np.clip(left, 0, units.max_mw[unit] - units.min_mw[unit])
        set_points[:, unit] = units.min_mw[unit] + taken
        left -= taken
    return Scenarios(units, set_points, notes=(NOTE,) if options.load_profile == SYNTHETIC else ())

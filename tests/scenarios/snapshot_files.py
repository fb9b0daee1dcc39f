"""Hourly MATPOWER files of the small case, and studies of them."""

import numpy as np

import pstray
from pstray.study.running.inputs import read_case
from pstray.study.running.plan import Supplied
from pstray.study.settings.loading import load_study
from tests.grid.readers.helpers import dc_flows, small_case

LINK = [10, 30, 1, 20, 0, 0, 0, 1, 1, -50, 50, 0, 0, 0, 0, 0, 0]


def hour(**edits):
    """The small case with a link. `edits` map a table to {(row, column): value}."""
    case = small_case() | {"dcline": np.array([LINK], dtype=float)}
    for table, cells in edits.items():
        for cell, value in cells.items():
            case[table][cell] = value
    return case


def write(folder, *cases):
    folder.mkdir(exist_ok=True)
    for number, case in enumerate(cases, 9):
        tables = (
            f"mpc.{name} = {np.array2string(rows, max_line_width=999, precision=12)};"
            for name, rows in case.items()
            if name not in ("version", "baseMVA")
        )
        text = "\n".join(["mpc.baseMVA = 100;", *tables]).replace("[[", "[").replace("]\n [", ";\n").replace("]]", "]")
        (folder / f"h{number}.m").write_text(text)


def study(folder, first="h9.m", pattern="h*.m", **keys):
    chosen = {"grid.file": str(folder / first), "scenarios.snapshots": str(folder / pattern)}
    return next(load_study(None, chosen | {key.replace("__", "."): value for key, value in keys.items()}).points())


def case_of(folder, *cases, **keys):
    write(folder, *cases)
    return read_case(study(folder, **keys), Supplied())


def scenarios_of(folder, *cases, **overrides):
    write(folder, *cases)
    overrides["scenarios.snapshots"] = str(folder / "h*.m")
    return pstray.make_scenarios(pstray.load_grid(folder / "h9.m"), overrides=overrides)


def flows(case, scenario):
    units, grid = case.units, case.grid
    drawn = -np.bincount(units.bus, units.sign * case.scenarios[scenario, : len(units)], grid.n_buses)
    return dc_flows(grid, np.zeros(len(grid.generators.number)), drawn)

"""Writes the German year as a MATPOWER case and a table of set points, which every release reads.

python -m benchmarks.plain_germany FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measuring import GERMANY, problem_of
from pstray.grid.matpower_writer import matpower_text


def write(folder: Path) -> None:
    case = problem_of("screen-118", GERMANY).case
    grid, units = case.grid, case.units
    loads, plants = units.sign < 0, np.flatnonzero(units.sign > 0)
    demand = np.bincount(units.bus[loads], case.scenarios[:, loads].max(axis=0), grid.n_buses)
    running = 1.0 * np.isin(grid.generators.number, units.generator_numbers)
    (folder / "grid.m").write_text(matpower_text(grid, running, demand, np.zeros(grid.n_branches), "germany"))
    names = [f"load_{grid.buses.number.max() + 1}" if name == "load_0" else name for name in units.name]
    pq.write_table(pa.table(dict(zip(names, case.scenarios.T, strict=True))), folder / "year.parquet")
    lines = ['grid.file = "grid.m"', 'scenarios.file = "year.parquet"', 'uncertainty.set = "hull"']
    for unit in plants:
        keys = f"cost = {float(units.cost[unit])!r}, renewable = {str(units.renewable[unit]).lower()}"
        lines.append(f"units.{units.name[unit]} = {{ {keys} }}")
    (folder / "study.toml").write_text("\n".join(lines))


write(Path(sys.argv[1]))

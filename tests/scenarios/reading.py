"""Writing a table and reading it back."""

import numpy as np

from pstray.grid.options import GridOptions
from pstray.scenarios.build import build_scenarios
from pstray.scenarios.columns import select_curve
from pstray.scenarios.options import ScenarioOptions, TableOptions
from pstray.scenarios.tables.files import filter_rows, read_table
from pstray.scenarios.tables.join import join
from tests.scenarios.grids import small_grid


def write(folder, text, name="table.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path


def read_curve(path, column="", hours=None, **format_keys):
    """The numbers, their times and the notes as one text."""
    options = TableOptions(**format_keys)
    joined = join([select_curve(filter_rows(read_table(path, options), options), column, options)], options, hours)
    return joined.values[0][:, 0].tolist(), list(joined.time), " ".join(joined.notes)


def build(grid=None, units=None, honour_pmin=False, **keys):
    options = ScenarioOptions.model_validate(keys)
    return build_scenarios(grid or small_grid(), GridOptions(honour_pmin=honour_pmin), units or {}, options)


def hourly(start, count, zone=""):
    return [f"{time}{zone}" for time in np.datetime64(start, "s") + 3600 * np.arange(count)]

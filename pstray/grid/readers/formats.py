"""Choose the reader for a grid's source."""

from pathlib import Path

from pstray.ceilings import MAX_GRID_FILE_BYTES, require_file
from pstray.grid.network import Grid
from pstray.grid.options import GridOptions
from pstray.grid.readers.matpower_case import grid_from_matpower
from pstray.grid.readers.matpower_m import read_m_case
from pstray.grid.readers.pglib import PREFIX, pglib_path


def read_grid(options: GridOptions) -> Grid:
    """Read `options.file`: a path, or `pglib:NAME`."""
    (path,) = grid_files(options.file)
    return grid_from_matpower(read_m_case(path), options, path.name)


def grid_files(source: str) -> list[Path]:
    """Every file whose content decides the grid."""
    path = pglib_path(source) if source.startswith(PREFIX) else Path(source)
    require_file(path, MAX_GRID_FILE_BYTES)
    return [path]

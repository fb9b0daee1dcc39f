"""One reader for each grid format. A format's library is imported only when that format is read."""

from pstray.grid.readers.formats import grid_files, read_grid
from pstray.grid.readers.matpower.case import grid_from_matpower

__all__ = ["grid_files", "grid_from_matpower", "read_grid"]

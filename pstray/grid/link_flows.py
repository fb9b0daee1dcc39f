"""What the buses draw when HVDC links leave their held flows."""

import numpy as np

from pstray.arrays import Floats
from pstray.grid.network import Grid


def fixed_load_with(grid: Grid, link_flow_mw: Floats) -> Floats:
    """(N,) the fixed load, with each link drawing `link_flow_mw` (K,) at its `from_bus`."""
    links, load = grid.links, grid.buses.fixed_load_mw.copy()
    change = link_flow_mw - links.flow_mw
    np.add.at(load, links.from_bus, change)
    np.subtract.at(load, links.to_bus, links.efficiency * change)
    return load

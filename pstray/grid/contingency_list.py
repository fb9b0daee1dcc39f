"""The contingencies that a study names, by its lists, its rules and its file."""

import numpy as np

from pstray.grid.contingencies import Contingency, double_circuits
from pstray.grid.network import Grid
from pstray.grid.options import SecurityOptions
from pstray.grid.units import Units


def listed_contingencies(grid: Grid, units: Units, options: SecurityOptions) -> tuple[list[Contingency], list[str]]:
    """With notes. Of those that lose the same elements, the last one's name counts, so the user's own come last."""
    if options.outages == "all":
        branches = np.arange(grid.n_branches)
    else:
        branches = np.unique(grid.branch_indices(options.outages, "security.outages"))
    listed = [Contingency.of_branches(grid, branch) for branch in branches.tolist()]
    listed += double_circuits(grid, branches) if options.double_circuits else []
    names = [units.name[unit] for unit in np.flatnonzero(units.sign > 0)]
    tripped = names if options.generator_trips == "all" else options.generator_trips
    listed += [Contingency(name, units=(units.name.index(name),)) for name in tripped]
    for name, own in options.contingencies.items():
        lost = grid.branch_indices(own.branches, f"security.contingencies.{name}.branches").tolist()
        plants, links = map(units.name.index, own.generators), map(grid.links.number.tolist().index, own.links)
        listed.append(Contingency(name, *(tuple(sorted(set(each))) for each in (lost, plants, links))))
    return listed, []

"""What the grid must survive the loss of, and which part of it each such loss cuts off."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pstray.arrays import Bools, Ints
from pstray.grid.network import Grid
from pstray.grid.units import Units


@dataclass(frozen=True)
class Contingency:
    """All that is lost at once, as indices in ascending order."""

    name: str
    branches: tuple[int, ...] = ()
    units: tuple[int, ...] = ()  # generators
    links: tuple[int, ...] = ()
    cut_off: tuple[int, ...] = ()  # the buses that no longer belong to the largest part of the grid

    @staticmethod
    def of_branches(grid: Grid, *branches: int) -> "Contingency":
        numbers = "_".join(str(grid.branches.number[branch]) for branch in branches)
        return Contingency(f"branch_{numbers}" if len(branches) == 1 else f"branches_{numbers}", branches)

    @property
    def elements(self) -> tuple[tuple[int, ...], ...]:
        return self.branches, self.units, self.links

    @property
    def is_one_branch(self) -> bool:
        return len(self.branches) == 1 and not self.units and not self.links

    @property
    def is_plain(self) -> bool:
        """One branch, on a loop."""
        return self.is_one_branch and not self.cut_off

    def splits(self, grid: Grid, units: Units) -> bool:
        """A three-winding transformer takes its star point with it, and often an idle tertiary. That is no split."""
        others = [bus for bus in self.cut_off if bus not in grid.windings]
        if len(others) == len(self.cut_off):
            return bool(others)
        powered = units.bus, grid.links.from_bus, grid.links.to_bus, np.flatnonzero(grid.buses.fixed_load_mw)
        return bool(np.isin(others, np.concatenate(powered)).any())

    def remaining_buses(self, grid: Grid) -> Bools:
        remains = np.ones(grid.n_buses, dtype=bool)
        remains[list(self.cut_off)] = False
        return remains

    def dead_branches(self, grid: Grid) -> Ints:
        """Those that are lost, or cut off. They carry nothing."""
        if not self.cut_off:
            return np.array(self.branches, dtype=np.int64)
        return np.union1d(self.branches, np.flatnonzero(~self.remaining_buses(grid)[grid.branches.from_bus]))

    def dead_links(self, grid: Grid) -> Ints:
        """Those that are lost, or have an end in what is cut off."""
        ends_there = np.isin([grid.links.from_bus, grid.links.to_bus], self.cut_off).any(axis=0)
        return np.union1d(np.array(self.links, dtype=np.int64), np.flatnonzero(ends_there))


def parts_without(grid: Grid, branches: tuple[int, ...]) -> Ints:
    """(N,) a label for each connected part of the grid. A branch that a rival opens has no susceptance."""
    joins = grid.branches.susceptance != 0
    joins[list(branches)] = False
    ends = grid.branches.from_bus[joins], grid.branches.to_bus[joins]
    labels: Ints = connected_components(sparse.coo_array((joins[joins], ends), (grid.n_buses,) * 2), directed=False)[1]
    return labels


def with_cut_off(grid: Grid, contingency: Contingency) -> Contingency:
    """The part with the most buses remains; of equal ones, that with the first bus."""
    labels = parts_without(grid, contingency.branches)
    return replace(contingency, cut_off=tuple(np.flatnonzero(labels != np.bincount(labels).argmax()).tolist()))


def rerouted_branches(grid: Grid, contingency: Contingency) -> list[int]:
    """The lost branches, less one for each part that is cut off. The grid stays whole without these."""
    closed = [branch for branch in contingency.branches if grid.branches.susceptance[branch]]
    if not contingency.cut_off:
        return closed
    labels, rerouted = parts_without(grid, contingency.branches), []
    for branch in closed:
        start, end = labels[grid.branches.from_bus[branch]], labels[grid.branches.to_bus[branch]]
        rerouted += [branch] * bool(start == end)
        labels[labels == end] = start
    return rerouted


def double_circuits(grid: Grid, branches: Ints) -> list[Contingency]:
    """Each pair of these branches that joins the same two buses."""
    by_ends: dict[frozenset[int], list[int]] = {}
    for branch in branches.tolist():
        by_ends.setdefault(frozenset((grid.branches.from_bus[branch], grid.branches.to_bus[branch])), []).append(branch)
    return [Contingency.of_branches(grid, *pair) for same in by_ends.values() for pair in combinations(same, 2)]

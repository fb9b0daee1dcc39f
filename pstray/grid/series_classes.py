"""Which branches are in series, so that a PST has the same effect on any of them."""

import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.grid.network import Grid

BRIDGE = -1


@dataclass(frozen=True, eq=False)
class SeriesClasses:
    label: Ints  # (L,) the same for branches in series; BRIDGE where the branch lies on no loop
    orientation: Floats  # (L,) ±1: angle · orientation has one effect throughout a class


def series_classes(grid: Grid, without: Sequence[int] = ()) -> SeriesClasses:
    """Send a random 128-bit loop flow round every loop: branches in series carry the same total, bridges none.

    Integer arithmetic needs no tolerance, and two classes collide with a chance of about 2^-128. The grid must be whole
    `without` the given branches, whose own labels mean nothing.
    """
    ends = list(zip(grid.branches.from_bus.tolist(), grid.branches.to_bus.tolist(), strict=True))
    for branch in without:
        ends[branch] = (0, 0)
    tree = _spanning_tree(grid.n_buses, ends)
    in_tree = {branch for _, branch in tree}
    draw = random.Random(0)
    flow = [0 if branch in in_tree else draw.getrandbits(128) for branch in range(len(ends))]
    surplus = [0] * grid.n_buses

    def send(branch: int) -> None:
        surplus[ends[branch][0]] -= flow[branch]
        surplus[ends[branch][1]] += flow[branch]

    for branch in range(len(ends)):
        send(branch)
    for bus, branch in reversed(tree):
        flow[branch] = surplus[bus] if ends[branch][0] == bus else -surplus[bus]
        send(branch)
    labels = {0: BRIDGE}
    return SeriesClasses(
        label=np.array([labels.setdefault(abs(total), len(labels) - 1) for total in flow], dtype=np.int64),
        orientation=np.array([1.0 if total >= 0 else -1.0 for total in flow]),
    )


def _spanning_tree(n_buses: int, ends: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Each bus but the first, with the branch that reaches it, parents before children."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(n_buses)]
    for branch, (start, end) in enumerate(ends):
        neighbours[start].append((end, branch))
        neighbours[end].append((start, branch))
    reached, tree = {0}, [(0, -1)]
    for bus, _ in tree:
        for other, branch in neighbours[bus]:
            if other not in reached:
                reached.add(other)
                tree.append((other, branch))
    return tree[1:]

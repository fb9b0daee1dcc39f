"""Scenarios as data."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from pstray.arrays import Floats
from pstray.errors import keep_on_one_line
from pstray.grid.units import Units

_SAME_MARK_MW = 1e-3


@dataclass(frozen=True, eq=False)
class TakenUp:
    """What the loads of S snapshots took up to balance them. An hour is known by its set points, wherever they go."""

    marks: Floats  # (S, 3) three weighted sums of the set points
    mw: Floats  # (S, N)

    @staticmethod
    def of(set_points: Floats, mw: Floats) -> "TakenUp | None":
        return TakenUp(_marks(set_points), mw) if mw.any() else None

    def at(self, set_points: Floats) -> Floats:
        """(n, N), with zeros for the set points (n, P) that are no snapshot's."""
        distance, row = self._tree.query(_marks(set_points))
        return np.asarray(self.mw[row] * (distance <= _SAME_MARK_MW)[:, None], dtype=np.float64)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.marks)


def _marks(set_points: Floats) -> Floats:
    return np.asarray(set_points @ np.cos(np.outer(1 + np.arange(set_points.shape[1]), np.sqrt([2, 3, 5]))))


@dataclass(frozen=True, eq=False)
class Scenarios:
    """S balanced grid states, each within its units' limits. `notes` name whatever was filled in or assumed."""

    units: Units
    set_points: Floats  # (S, P) MW
    time: tuple[str, ...] = ()  # a label for each scenario, where the source has them
    notes: tuple[str, ...] = ()
    available_mw: Floats | None = None  # (S, K) for the units in `units.limited`
    weights: Floats | None = None  # (S,) how many hours each stands for; None where all count alike
    notes_on_ties: tuple[str, ...] = ()  # those of the notes that say where the merit order had no rule
    taken_up: TakenUp | None = None

    def __post_init__(self) -> None:
        keep_on_one_line(self, "time", "notes", "notes_on_ties")

    @property
    def states(self) -> Floats:
        """(S, D) the set points, then the availabilities."""
        return self.set_points if self.available_mw is None else np.hstack([self.set_points, self.available_mw])

    def noting(self, notes: Iterable[str]) -> "Scenarios":
        return replace(self, notes=(*self.notes, *notes))

    def __len__(self) -> int:
        return len(self.set_points)

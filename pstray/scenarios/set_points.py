"""Scenarios as data."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pstray.arrays import Floats
from pstray.errors import keep_on_one_line
from pstray.grid.units import Units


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

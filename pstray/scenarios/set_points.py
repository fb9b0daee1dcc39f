"""Scenarios as data."""

from dataclasses import dataclass

from pstray.arrays import Floats
from pstray.grid.units import Units


@dataclass(frozen=True, eq=False)
class Scenarios:
    """S balanced grid states, each within its units' limits. `notes` name whatever was filled in or assumed."""

    units: Units
    set_points: Floats  # (S, P) MW
    time: tuple[str, ...] = ()  # a label for each scenario, where the source has them
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.set_points)

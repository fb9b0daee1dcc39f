"""The orders that follow an outage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from pstray.arrays import Bools, Floats, Ints
from pstray.grid.network import Grid


@dataclass(frozen=True, eq=False)
class CurativeOrders:
    """A row for each control that moves after an outage in a scenario. All others keep their preventive orders."""

    controls: tuple[str, ...]  # the names of the policy's orders
    scenario: Ints
    outage: Ints  # branch indices
    control: Ints  # places among the names
    order: Floats  # the whole angle in degrees, on its tap, or the link's whole flow in MW

    @staticmethod
    def none(controls: tuple[str, ...]) -> "CurativeOrders":
        nothing = np.zeros(0, dtype=np.int64)
        return CurativeOrders(controls, nothing, nothing, nothing, np.zeros(0))

    @staticmethod
    def joined(parts: Sequence["CurativeOrders"]) -> "CurativeOrders":
        """Of one policy, sorted by scenario, outage and control."""
        columns = [np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS]
        every = CurativeOrders(parts[0].controls, *columns)
        return every.part(np.lexsort((every.control, every.outage, every.scenario)))

    def part(self, rows: Ints | Bools) -> "CurativeOrders":
        return CurativeOrders(self.controls, *(getattr(self, name)[rows] for name in _COLUMNS))

    def at(self, scenarios: Ints) -> "CurativeOrders":
        """The same orders, where each scenario i goes by the number `scenarios[i]`."""
        return replace(self, scenario=scenarios[self.scenario])

    def columns(self, grid: Grid) -> dict[str, pa.Array | Ints | Floats]:
        """Those of `curative.parquet`, but for the run id."""
        control = pa.array(self.controls, pa.string()).take(self.control)
        outage = grid.branches.number[self.outage]
        return {"scenario": self.scenario, "outage": outage, "control": control, "order": self.order}


_COLUMNS = ("scenario", "outage", "control", "order")

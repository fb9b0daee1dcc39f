"""The orders that follow an outage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from pstray.arrays import Bools, Floats, Ints
from pstray.grid.pst_angles import tap_numbers
from pstray.problem.case import Case
from pstray.problem.names import Wiring
from pstray.problem.outage_names import branch_numbers, contingency_names


@dataclass(frozen=True, eq=False)
class CurativeOrders:
    """A row for each control that moves after an outage in a scenario. All others keep their preventive orders."""

    controls: tuple[str, ...]  # the names of the policy's orders
    scenario: Ints
    outage: Ints  # as `Security` numbers them
    control: Ints  # places among the names
    order: Floats  # the whole angle in degrees, on its tap, or the link's whole flow in MW
    move: Floats  # that order less the preventive one

    @staticmethod
    def none(controls: tuple[str, ...]) -> "CurativeOrders":
        nothing = np.zeros(0, dtype=np.int64)
        return CurativeOrders(controls, nothing, nothing, nothing, np.zeros(0), np.zeros(0))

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

    def of_control(self, name: str) -> "CurativeOrders":
        return self.part(self.control == (self.controls.index(name) if name in self.controls else -1))

    def table(self, case: Case) -> pa.Table:
        """The columns of `curative.parquet`, but for the run id."""
        taps = np.full(len(self.order), np.nan)
        for control, file_taps in Wiring.of(case, self.controls).file_taps.items():
            own = self.control == control
            angles, which = np.unique(self.order[own], return_inverse=True)
            taps[own] = np.array(tap_numbers(file_taps, angles), dtype=float)[which]
        return pa.table(
            {
                "scenario": self.scenario,
                "outage": branch_numbers(case, self.outage),
                "control": pa.array(self.controls, pa.string()).take(self.control),
                "order": self.order,
                "move": self.move,
                "tap": pa.array(taps, mask=np.isnan(taps)).cast(pa.int64()),
                "contingency": contingency_names(case, self.outage),
            }
        )


_COLUMNS = ("scenario", "outage", "control", "order", "move")

"""What the AC flow showed in each hour."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pstray.arrays import Bools, Floats, Ints
from pstray.problem.case import Case
from pstray.problem.outage_names import branch_numbers, contingency_names, outage_columns

NO_BRANCH = -1


class Failure(IntEnum):
    """An hour goes by the last of these that applies. The numbers are stored."""

    NONE = 0
    PRICED_OVERLOAD = 1  # the orders pay for it
    REACTIVE_POWER = 2  # it alone fills a line
    NO_CONVERGENCE_AFTER_AN_OUTAGE = 3
    OVERLOAD = 4  # of orders that were not mended, or whose mending did not settle
    NO_SAFE_ORDERS = 5
    ORDERS_OUT_OF_RANGE = 6
    NO_CONVERGENCE = 7

    @property
    def text(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True, eq=False)
class AcHours:
    """For n scenarios, in ascending order. Where the flow did not converge, its figures are nan."""

    scenario: Ints
    failure: Ints  # a `Failure`
    cause: Ints  # the line that it concerns, or the outage that did not converge; else NO_BRANCH
    max_loading: Floats  # over the intact grid and the outages that were run
    branch: Ints  # that has it
    outage: Ints  # after which it does; NO_BRANCH for the intact grid
    overload_mw: Floats  # summed over the lines
    worst_overload_mw: Floats  # of any one
    first_loading: Floats  # the greatest loading under the orders of the DC model
    rounds: Ints  # of orders and flows
    losses_mw: Floats
    min_voltage_pu: Floats
    max_voltage_pu: Floats
    buses_off_voltage: Ints  # outside the file's range
    cost: Floats  # of the redispatch, with the price of any overload that orders could relieve
    dc_cost: Floats  # of the DC model's orders in that model; inf where none are safe
    merit_order_price: Floats  # of one more MW; nan where costs are not money
    outages_run: NDArray[np.int32]  # (pairs, 2) a scenario, and an outage with which it was run
    # Of `overload_mw`, what Mvar add on the lines that they fill. `cost` leaves it out. Format 3 lacks it.
    uncharged_mw: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def converged(self) -> Bools:
        return np.asarray(self.failure != Failure.NO_CONVERGENCE)

    @property
    def holds(self) -> Bools:
        """The orders keep to what the study allows, which includes overloads that have a price."""
        return np.asarray(self.failure <= Failure.PRICED_OVERLOAD)

    @staticmethod
    def joined(parts: Sequence["AcHours"]) -> "AcHours":
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])}
        pairs, order = columns.pop("outages_run"), np.argsort(columns["scenario"])
        by_hour = {name: column[order] for name, column in columns.items()}
        return AcHours(**by_hour, outages_run=pairs[np.lexsort(pairs.T[::-1])])

    def part(self, chosen: Bools) -> "AcHours":
        by_hour = {name: column[chosen] for name, column in vars(self).items() if name != "outages_run"}
        return AcHours(**by_hour, outages_run=self.outages_run[np.isin(self.outages_run[:, 0], self.scenario[chosen])])

    def at(self, scenarios: Ints) -> "AcHours":
        """The same hours, where each scenario i goes by the number `scenarios[i]`."""
        pairs = np.column_stack([scenarios[self.outages_run[:, 0]], self.outages_run[:, 1]]).astype(np.int32)
        return replace(self, scenario=scenarios[self.scenario], outages_run=pairs)

    def failures(self) -> dict[Failure, Ints]:
        """The scenarios of each failure that occurs, the gravest first."""
        found = {failure: self.scenario[self.failure == failure] for failure in reversed(Failure) if failure}
        return {failure: scenarios for failure, scenarios in found.items() if len(scenarios)}

    def columns(self, case: Case) -> dict[str, Any]:
        """As `ac.parquet` has them."""
        is_outage, is_branch = (
            self.failure == Failure.NO_CONVERGENCE_AFTER_AN_OUTAGE,
            self.outages_run[:, 1] < case.grid.n_branches,
        )

        def by_hour(pairs: NDArray[np.int32], names: pa.Array) -> pa.Array:
            starts = np.append(np.searchsorted(pairs[:, 0], self.scenario), len(pairs))
            return pa.ListArray.from_arrays(pa.array(starts, pa.int32()), names)

        branches, others = self.outages_run[is_branch], self.outages_run[~is_branch]
        return (
            outage_columns(case, self.outage)
            | {
                "scenario": self.scenario,
                "converged": self.converged,
                "failure": pa.array([failure.text if failure else None for failure in Failure]).take(self.failure),
                "failure_branch": branch_numbers(case, self.cause),
                "failure_contingency": contingency_names(case, np.where(is_outage, self.cause, NO_BRANCH)),
                "branch": branch_numbers(case, self.branch),
                "outages_run": by_hour(branches, branch_numbers(case, branches[:, 1])),
                "contingencies_run": by_hour(others, contingency_names(case, others[:, 1])),
                "rounds": self.rounds,
                "buses_off_voltage": pa.array(self.buses_off_voltage, mask=~self.converged),
                "dc_orders_max_loading": pa.array(self.first_loading, from_pandas=True),
            }
            | {name: pa.array(getattr(self, name), from_pandas=True) for name in _FIGURES}
        )


_FIGURES = ("max_loading", "overload_mw", "losses_mw", "min_voltage_pu", "max_voltage_pu", "cost")

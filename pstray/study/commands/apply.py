"""`apply`: a stored policy's PST angles and redispatch orders for new set points."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from pstray.arrays import Floats
from pstray.errors import InputError
from pstray.grid.matpower_writer import matpower_text
from pstray.grid.pst_angles import tap_numbers
from pstray.hourly.policy import HourlyPolicy
from pstray.problem.case import Case
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.names import Wiring, tap_name
from pstray.problem.problem import Problem
from pstray.problem.tolerances import TOLERANCE_MW
from pstray.storage.results import Folder, hourly_allowance
from pstray.study.commands.verify import SetPoints, new_scenarios
from pstray.study.running.operating import covered_by, slices
from pstray.verification.claim import Claim
from pstray.verification.membership import guaranteed, in_set
from pstray.verification.scenarios import ScenarioChecks, check_orders


class Orders:
    """`table` has a row for each scenario, and a column for each control.

    Those are MW of redispatch, a link's MW, or degrees on a tap. A PST with taps in the grid file has its tap's number
    too. With `hourly`, an affine point's PSTs get the hourly policy, which is never dearer.
    """

    def __init__(
        self, folder: Folder, run_id: str | None, given: SetPoints, overrides: Mapping[str, Any], hourly: bool = False
    ) -> None:
        run = folder.run_with_policy(run_id)
        case, claim = folder.case(run), folder.claim(run)
        scenarios = new_scenarios(folder, run, case, given, overrides)
        self._states, inside = scenarios.states, in_set(case, scenarios.states)
        if hourly and claim.policy:
            claim = Claim(None, claim.placement, run["worst_case_cost"], hourly_allowance(case))
        self._wiring, orders, curative, checks = _checked_orders(case, claim, self._states)
        # To a watt, so that no order reads -1e-7.
        self._orders = self._wiring.on_taps(orders).round(6) + 0.0
        columns: dict[str, Any] = {"scenario": np.arange(len(scenarios))}
        columns |= {"time": list(scenarios.time)} if scenarios.time else {}
        inside = guaranteed(case, claim, self._states, inside, checks)
        columns["in_set"] = covered_by(claim, case.sites.has_taps, inside, checks)
        columns |= {name: getattr(checks, name) for name in ("within_limits", "max_loading", "violation_mw")}
        self.notes: list[str] = [*folder.results.notes, *scenarios.notes]
        if case.security.overload_price:
            columns["priced_overload"] = priced = checks.within_limits & (checks.violation_mw > TOLERANCE_MW)
            if priced.any():
                most = checks.violation_mw[priced].max()
                self.notes.append(
                    f"The orders leave a priced overload in {priced.sum():,} of {len(priced):,} scenarios, "
                    f"of up to {most:,.2f} MW. The column `cost` leaves its price out."
                )
        columns["cost"] = checks.cost
        self.run_id: str = run["run_id"]
        columns |= dict(zip(self._wiring.names, self._orders.T, strict=True))
        for column, taps in self._wiring.file_taps.items():
            columns[tap_name(taps.branch_number)] = pa.array(tap_numbers(taps, self._orders[:, column]), pa.int64())
        self.table: pa.Table = pa.table(columns)
        self.curative: pa.Table | None = curative.table(case) if case.security.curative else None
        """For a point with curative moves: a row for each scenario, outage and control that must move."""
        self.names: dict[str, str] = self._wiring.labels
        """For each control, the user's own name or the ends of its branch or link."""

    def matpower_case(self, scenario: int = 0, name: str = "pstray_hour") -> str:
        """One scenario as the text of a MATPOWER case, with its dispatch and angles filled in."""
        if not 0 <= scenario < len(self._orders):
            raise InputError(f"There is no scenario {scenario}. Choose from 0 to {len(self._orders) - 1}.")
        wiring, orders = self._wiring, self._orders[[scenario]]
        grid, units, links = wiring.case.grid, wiring.case.units, wiring.case.steered_links
        outputs = self._states[scenario, : len(units)] + wiring.redispatch(orders)[0]
        shift = np.zeros(grid.n_branches)
        shift[wiring.psts.targets] = orders[0, wiring.psts.columns]
        by_name = dict(zip(units.name, outputs, strict=True))
        generation = np.array([by_name.get(f"gen_{row}", 0.0) for row in grid.generators.number])
        demand = np.array([by_name.get(f"load_{bus}", 0.0) for bus in grid.buses.number])
        link_flows = links.flow_mw + wiring.link_changes(orders)[0] if len(links.number) else None
        return matpower_text(grid, generation, demand, shift, name, link_flows)


def _checked_orders(case: Case, claim: Claim, states: Floats) -> tuple[Wiring, Floats, CurativeOrders, ScenarioChecks]:
    policy = claim.policy or HourlyPolicy(Problem.on_hull(case), claim.placement)
    wiring, all_orders, all_moves, checks = Wiring.of(case, policy.controls), [], [], []
    for part in slices(len(states)):
        if isinstance(policy, HourlyPolicy):
            orders, _, moves = policy.decisions(states[part], with_curative=True)
        else:
            orders, moves = policy(states[part]), CurativeOrders.none(policy.controls)
        checks.append(check_orders(claim, wiring, orders, states[part], moves))
        all_orders.append(orders)
        all_moves.append(moves.at(np.arange(len(states))[part]))
    return wiring, np.vstack(all_orders), CurativeOrders.joined(all_moves), ScenarioChecks.joined(checks)

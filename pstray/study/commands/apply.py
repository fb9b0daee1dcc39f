"""`apply`: a stored policy's PST angles and redispatch orders for new set points."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from pstray.errors import InputError
from pstray.grid.matpower_writer import matpower_text
from pstray.problem.case import Controls, on_taps
from pstray.storage.results import Folder
from pstray.study.commands.verify import SetPoints, new_scenarios
from pstray.verification.membership import in_set
from pstray.verification.scenarios import ScenarioChecks, check_scenarios
from pstray.verification.verdict import scenario_slices


class Orders:
    """`table` has a row for each scenario, and a column for each control: MW of redispatch, or degrees on a tap."""

    def __init__(self, folder: Folder, run_id: str | None, given: SetPoints, overrides: Mapping[str, Any]) -> None:
        run = folder.run_with_policy(run_id)
        self._case, claim = folder.case(run), folder.claim(run)
        case, scenarios = self._case, new_scenarios(self._case, given, overrides)
        self._set_points, self._controls = scenarios.set_points, Controls.of(case, claim.policy, claim.placement)
        # To a watt, so that no order reads -1e-7.
        self._orders, angles = claim.policy(self._set_points).round(6) + 0.0, self._controls.pst_rows
        self._orders[:, angles] = on_taps(self._orders[:, angles], case.sites.tap_step_deg)
        slices = scenario_slices(case, self._set_points)
        checks = ScenarioChecks.joined([check_scenarios(case, claim, self._set_points[a:b]) for a, b in slices])
        cost = self._orders[:, self._controls.unit_rows] @ case.units.cost[self._controls.units]
        columns: dict[str, Any] = {"scenario": np.arange(len(scenarios))}
        columns |= {"time": list(scenarios.time)} if scenarios.time else {}
        columns |= {"in_set": in_set(case, self._set_points), "within_limits": checks.within_limits}
        columns |= {"max_loading": checks.max_loading, "violation_mw": checks.violation_mw, "cost": cost}
        self.run_id: str = run["run_id"]
        self.table: pa.Table = pa.table(columns | dict(zip(claim.policy.controls, self._orders.T, strict=True)))
        self.notes: list[str] = list(scenarios.notes)
        self.names: dict[str, str] = {
            **{case.units.name[unit]: case.units.label[unit] for unit in self._controls.units},
            **{f"pst_{case.grid.branches.number[b]}": case.grid.branch_label(b) for b in self._controls.branches},
        }
        """For each control, the user's own name or the branch's ends."""

    def matpower_case(self, scenario: int = 0, name: str = "pstray_hour") -> str:
        """One scenario as the text of a MATPOWER case, with its dispatch and angles filled in."""
        if not 0 <= scenario < len(self._orders):
            raise InputError(f"There is no scenario {scenario}. Choose from 0 to {len(self._orders) - 1}.")
        grid, units, controls = self._case.grid, self._case.units, self._controls
        outputs, shift = self._set_points[scenario].copy(), np.zeros(grid.n_branches)
        outputs[controls.units] += self._orders[scenario, controls.unit_rows]
        shift[controls.branches] = self._orders[scenario, controls.pst_rows]
        by_name = dict(zip(units.name, outputs, strict=True))
        generation = np.array([by_name.get(f"gen_{row}", 0.0) for row in grid.generators.number])
        demand = np.array([by_name.get(f"load_{bus}", 0.0) for bus in grid.buses.number])
        return matpower_text(grid, generation, demand, shift, name)

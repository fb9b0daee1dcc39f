"""`apply`: a stored policy's PST angles and redispatch orders for new set points."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pstray.ac.dispatch import dispatch_of
from pstray.ac.export import ac_case_text
from pstray.ac.flow import AcFlow
from pstray.ac.hours import AcHours, Failure
from pstray.ac.mending import AcOrders, InAc
from pstray.ac.options import AcOptions
from pstray.ac.tasks import blocks_of
from pstray.arrays import Floats
from pstray.errors import InputError, listing
from pstray.grid.matpower_writer import matpower_text
from pstray.grid.pst_angles import tap_numbers
from pstray.hourly.policy import HourlyPolicy
from pstray.notes import warning
from pstray.problem.case import Case
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.names import Wiring, tap_name
from pstray.problem.problem import Problem
from pstray.problem.tolerances import TOLERANCE_MW
from pstray.storage.results import Folder, hourly_allowance
from pstray.study.commands.verify import SetPoints, new_scenarios
from pstray.study.running.ac_case import ac_notes
from pstray.study.running.operating import covered_by, slices
from pstray.verification.claim import Claim
from pstray.verification.membership import guaranteed, in_set
from pstray.verification.scenarios import ScenarioChecks, check_orders

_AC_COLUMNS = ("converged", "failure", "losses_mw", "min_voltage_pu", "max_voltage_pu")


class _Checked(NamedTuple):
    """Orders for n states."""

    wiring: Wiring
    orders: Floats  # (n, names)
    curative: CurativeOrders
    checks: ScenarioChecks


class Orders:
    """`table` has a row for each scenario, and a column for each control.

    Those are MW of redispatch, a link's MW, or degrees on a tap. A PST with taps in the grid file has its tap's number
    too. With `hourly`, an affine point's PSTs get the hourly policy, which is never dearer. For a point with `[ac]`,
    the orders are mended in AC, and the checks are those of the AC flow.
    """

    def __init__(
        self, folder: Folder, run_id: str | None, given: SetPoints, overrides: Mapping[str, Any], hourly: bool = False
    ) -> None:
        run = folder.run_with_policy(run_id)
        case, claim, options = folder.case(run), folder.claim(run), folder.ac_options(run)
        scenarios = new_scenarios(folder, run, case, given, overrides)
        self.run_id: str = run["run_id"]
        self.notes: list[str] = [*folder.results.notes, *scenarios.notes]
        self._states, self._ac_flow = scenarios.states, None
        if hourly and claim.policy:
            claim = Claim(None, claim.placement, run["worst_case_cost"], hourly_allowance(case))
        self._wiring, orders, curative, checks = _in_dc(case, claim, self._states)
        inside = guaranteed(case, claim, self._states, in_set(case, self._states), checks)
        columns: dict[str, Any] = {"scenario": np.arange(len(scenarios))}
        columns |= {"time": list(scenarios.time)} if scenarios.time else {}
        columns["in_set"] = covered_by(claim, case.sites.has_taps, inside, checks)
        of_ac: dict[str, Any] = {}
        if options:
            self._ac_flow, (orders, curative, hours) = _in_ac(case, claim, self._states, options)
            checks = _as_checks(checks, hours, case.cost_of(self._wiring.redispatch(orders)))
            of_ac = hours.columns(case)
            self.notes += [*_failure_notes(hours), *ac_notes(case, options)]
        # To a watt, so that no order reads -1e-7.
        self._orders = self._wiring.on_taps(orders).round(6) + 0.0
        columns |= self._check_columns(checks) | {name: of_ac[name] for name in _AC_COLUMNS if options}
        self.table: pa.Table = pa.table(columns | self._order_columns())
        self.curative: pa.Table | None = curative.table(case) if case.security.curative else None
        """For a point with curative moves: a row for each scenario, outage and control that must move."""
        self.names: dict[str, str] = self._wiring.labels
        """For each control, the user's own name or the ends of its branch or link."""

    def _check_columns(self, checks: ScenarioChecks) -> dict[str, Any]:
        columns: dict[str, Any] = {"within_limits": checks.within_limits}
        columns |= {name: pa.array(getattr(checks, name), from_pandas=True) for name in ("max_loading", "violation_mw")}
        if self._wiring.case.security.overload_price:
            columns["priced_overload"] = priced = checks.within_limits & (checks.violation_mw > TOLERANCE_MW)
            if priced.any():
                most = checks.violation_mw[priced].max()
                self.notes.append(
                    f"The orders leave a priced overload in {priced.sum():,} of {len(priced):,} scenarios, "
                    f"of up to {most:,.2f} MW. The column `cost` leaves its price out."
                )
        return columns | {"cost": checks.cost}

    def _order_columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = dict(zip(self._wiring.names, self._orders.T, strict=True))
        for column, taps in self._wiring.file_taps.items():
            columns[tap_name(taps.branch_number)] = pa.array(tap_numbers(taps, self._orders[:, column]), pa.int64())
        return columns

    def matpower_case(self, scenario: int = 0, name: str = "pstray_hour") -> str:
        """One scenario as the text of a MATPOWER case, with its dispatch and angles filled in.

        For a point with `[ac]` it is the whole AC case, in which each plant has its share of the losses.
        """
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
        if self._ac_flow is None:
            return matpower_text(grid, generation, demand, shift, name, link_flows)
        dispatch = dispatch_of(wiring, orders, self._states[[scenario]])
        flows = self._ac_flow.solve(dispatch)
        if not flows.converged[0]:
            raise InputError(f"The AC flow of scenario {scenario} does not converge. Choose another with --hour.")
        generation -= dispatch.share_given_back[0] * generation.clip(min=0)
        return ac_case_text(flows, generation, dispatch.demand_mw[0], shift, name, link_flows)


def _in_dc(case: Case, claim: Claim, states: Floats) -> _Checked:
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
    return _Checked(wiring, np.vstack(all_orders), CurativeOrders.joined(all_moves), ScenarioChecks.joined(checks))


def _in_ac(case: Case, claim: Claim, states: Floats, options: AcOptions) -> tuple[AcFlow, AcOrders]:
    problem = Problem.on_hull(case)
    in_ac = InAc(problem, claim, reactive_limits=options.reactive_limits, mend=True)
    parts = [(block, in_ac.run(states[block])) for block in blocks_of(problem, np.arange(len(states)))]
    return in_ac.flow, AcOrders(
        np.vstack([part.orders for _, part in parts]),
        CurativeOrders.joined([part.curative.at(block) for block, part in parts]),
        AcHours.joined([part.hours.at(block) for block, part in parts]),
    )


def _as_checks(in_dc: ScenarioChecks, hours: AcHours, cost: Floats) -> ScenarioChecks:
    """With the figures that `apply` shows taken from the AC flow."""
    within_limits = hours.failure <= Failure.PRICED_OVERLOAD
    return replace(
        in_dc,
        cost=cost,
        max_loading=hours.max_loading,
        violation_mw=hours.worst_overload_mw,
        within_limits=within_limits,
    )


def _failure_notes(hours: AcHours) -> Iterator[str]:
    for failure, scenarios in hours.failures().items():
        if failure != Failure.PRICED_OVERLOAD:
            yield warning(f"In AC: {failure.text} in scenario {listing(scenarios)}.")

"""Goes back and forth between the hourly LP and the AC flow, until the orders keep every rating in AC.

The LP keeps its DC sensitivities. Only its ratings change, hour by hour, by what the last flow showed. The orders are
then feasible, but not proved the cheapest.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pstray.ac.flow import AcFlow
from pstray.ac.hours import NO_BRANCH, AcHours, Failure
from pstray.ac.model import ac_model_of
from pstray.ac.outages import OutageRuns
from pstray.ac.trial import Trial
from pstray.arrays import Bools, Floats, Ints
from pstray.deadline import NEVER, Deadline
from pstray.hourly.deratings import AS_RATED, Deratings
from pstray.hourly.policy import HourlyPolicy
from pstray.problem.case import Case
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.limits import INTACT
from pstray.problem.names import Wiring
from pstray.problem.problem import Problem
from pstray.problem.tolerances import BINDING_PRICE, OVERLOAD_MW, TOLERANCE_MW
from pstray.verification.claim import Claim
from pstray.verification.scenarios import check_orders

# After so many rounds, ratings only fall. Else some hours would swing between two sets of orders for ever.
_FREE_ROUNDS = 3
_MOST_ROUNDS = 12


class AcOrders(NamedTuple):
    """For n states, which count as the scenarios 0 to n − 1."""

    orders: Floats  # (n, names) on their taps
    curative: CurativeOrders
    hours: AcHours


class _Proposal(NamedTuple):
    """The DC model's orders for n states."""

    orders: Floats  # (n, names) on their taps
    curative: CurativeOrders
    dc_cost: Floats  # (n,) inf where no orders are safe
    paid_mw: Floats  # (n, L) the overloads that they pay for
    binding: Bools  # (n, contingencies) those that have a price, or need a move


@dataclass(frozen=True, eq=False)
class _Round:
    proposal: _Proposal
    trial: Trial

    def overloads_to_mend(self) -> Floats:
        """(n, L) MW that are neither paid for nor beyond any orders."""
        return np.asarray(
            (self.trial.overloads_mw * ~self.trial.filled_by_mvar).max(axis=1) * (self.proposal.paid_mw == 0)
        )


class InAc:
    """The claim's policy in the AC flow. Only the hourly policy can `mend` its orders."""

    def __init__(
        self, problem: Problem, claim: Claim, *, reactive_limits: bool, mend: bool, deadline: Deadline = NEVER
    ) -> None:
        self._problem, self._claim, self._deadline = problem, claim, deadline
        self._most_rounds = _MOST_ROUNDS if mend and not claim.policy else 1
        self._policy = claim.policy or HourlyPolicy(problem, claim.placement, deadline)
        self.wiring = Wiring.of(problem.case, self._policy.controls)
        self.flow = AcFlow(problem.grid, ac_model_of(problem.grid), self.wiring.psts.targets, reactive_limits)

    def run(self, states: Floats) -> AcOrders:
        """At states (n, D). Similar ones next to each other are solved fastest."""
        pending, deratings, start = np.arange(len(states)), AS_RATED, None
        orders, moves, hours = np.empty((len(states), len(self.wiring.names))), [], []
        outages = OutageRuns(self.flow, self._problem.security, len(states))
        for count in range(1, self._most_rounds + 1):
            self._deadline.check()
            proposal = self._proposal(states[pending], deratings)
            latest = _Round(proposal, Trial(self.flow, self.wiring, proposal.orders, states[pending], start))
            outages.run(latest.trial, pending, proposal.binding, proposal.curative, partial(self._ends, latest, count))
            if count == 1:
                dc_cost, first_loading = proposal.dc_cost, _max_loading(latest.trial)
            again = ~self._ends(latest, count)
            orders[pending] = proposal.orders
            moves.append(proposal.curative.part(~again[proposal.curative.scenario]).at(pending))
            hours.append(self._hours(latest, states[pending], pending, count).part(~again))
            if not again.any():
                break
            deratings = _next_deratings(deratings, latest.trial.deratings, count).part(again)
            pending, start = pending[again], latest.trial.intact.start.part(np.flatnonzero(again))
        curative, found = CurativeOrders.joined(moves), AcHours.joined(hours)
        failure = np.maximum(found.failure, Failure.ORDERS_OUT_OF_RANGE * ~self._in_range(states, orders, curative))
        return AcOrders(orders, curative, replace(found, failure=failure, dc_cost=dc_cost, first_loading=first_loading))

    def _ends(self, latest: _Round, count: int) -> Bools:
        """(n,) the hours whose orders are final, by the outages that have been run so far."""
        to_mend = latest.trial.intact.converged & (latest.overloads_to_mend() > OVERLOAD_MW).any(axis=1)
        # Once ratings only fall, an hour with no safe orders will not get any.
        hopeless = np.isinf(latest.proposal.dc_cost) & (count > _FREE_ROUNDS)
        return np.asarray(~to_mend | hopeless | (count == self._most_rounds))

    def _proposal(self, states: Floats, deratings: Deratings) -> _Proposal:
        case, wiring = self._problem.case, self.wiring
        paid = np.zeros((len(states), case.grid.n_branches))
        binding = np.zeros((len(states), len(case.security.contingencies)), dtype=bool)
        if not isinstance(self._policy, HourlyPolicy):
            orders, paid = self._policy(states), paid + self._claim.priced_overload_mw
            cost = case.cost_of(wiring.redispatch(orders))
            return _Proposal(wiring.on_taps(orders), CurativeOrders.none(wiring.names), cost, paid, binding)
        orders, optima, curative = self._policy.decisions(states, deratings, with_curative=True)
        is_safe, limits = np.isfinite(optima.cost), optima.duals.limits
        paid[:, optima.lines] = optima.overloads * ((optima.overloads > OVERLOAD_MW) & is_safe[:, None])
        hour, limit = np.nonzero((optima.duals.prices > BINDING_PRICE * case.cost_scale) & (limits.outage != INTACT))
        binding[hour, limits.outage[limit]] = binding[curative.scenario, curative.outage] = True
        cost = np.where(is_safe, self._cost(orders, optima.overload_mw), np.inf)
        return _Proposal(wiring.on_taps(orders), curative, cost, paid, binding)

    def _cost(self, orders: Floats, overload_mw: Floats) -> Floats:
        case = self._problem.case
        price = case.security.overload_price or 0.0
        return case.without_dust(case.cost_of(self.wiring.redispatch(orders)) + price * overload_mw)

    def _in_range(self, states: Floats, orders: Floats, curative: CurativeOrders) -> Bools:
        """(n,) by the DC verification, with no regard to the lines."""
        any_overload = Claim(None, self._claim.placement, np.inf, np.full(self._problem.grid.n_branches, np.inf))
        wiring = replace(self.wiring, case=self._problem.cached(_without_outages))
        return check_orders(any_overload, wiring, orders, states, curative).within_limits

    def _hours(self, latest: _Round, states: Floats, scenarios: Ints, count: int) -> AcHours:
        """As if this round were the first and the last."""
        trial, intact, every = latest.trial, latest.trial.intact, np.arange(len(states))
        unknown, (failure, cause) = np.where(intact.converged, 0.0, np.nan), _failures(latest)
        rating, branch = np.divmod(trial.loading.reshape(len(states), -1).argmax(axis=1), trial.loading.shape[2])
        by_line = trial.overloads_mw.max(axis=1)
        overloads = np.where(by_line > TOLERANCE_MW, by_line, 0.0)
        # Mending is blind to a line that Mvar fill. Were its AC overload charged, a PST could seem to cost more.
        charged = np.where(trial.filled_by_mvar.any(axis=1), latest.proposal.paid_mw, overloads)
        (least, most), (hour, outage) = self.flow.model.buses.voltage_range_pu.T, np.nonzero(trial.was_run)
        return AcHours(
            scenario=scenarios,
            failure=failure,
            cause=cause,
            max_loading=_max_loading(trial),
            branch=np.where(intact.converged, branch, NO_BRANCH),
            outage=trial.outage[every, rating, branch],
            overload_mw=overloads.sum(axis=1) + unknown,
            worst_overload_mw=by_line.max(axis=1) + unknown,
            first_loading=_max_loading(trial),
            rounds=np.full(len(states), count),
            losses_mw=intact.losses_mw + unknown,
            min_voltage_pu=intact.magnitude.min(axis=1) + unknown,
            max_voltage_pu=intact.magnitude.max(axis=1) + unknown,
            buses_off_voltage=((intact.magnitude < least - 1e-6) | (intact.magnitude > most + 1e-6)).sum(axis=1),
            cost=self._cost(latest.proposal.orders, charged.sum(axis=1) + unknown),
            dc_cost=latest.proposal.dc_cost,
            merit_order_price=merit_order_prices(self._problem.case, states),
            outages_run=np.column_stack([scenarios[hour], outage]).astype(np.int32),
            uncharged_mw=(overloads - charged).sum(axis=1) + unknown,
        )


def _without_outages(problem: Problem) -> Case:
    return replace(problem.case, security=replace(problem.security, outages=problem.security.outages[:0]))


def _max_loading(trial: Trial) -> Floats:
    return np.where(trial.intact.converged, trial.loading.max(axis=(1, 2)), np.nan)


def _next_deratings(last: Deratings, new: Deratings, rounds: int) -> Deratings:
    if rounds < _FREE_ROUNDS or last.mw is None or new.mw is None:
        return new
    return Deratings(np.maximum(last.mw, new.mw))


def _failures(latest: _Round) -> tuple[Ints, Ints]:
    """(n,) each: the `Failure`, and the branch that it concerns."""
    trial, overloads = latest.trial, latest.trial.overloads_mw

    def worst_line(by_line: Floats) -> Ints:
        return np.where(by_line.max(axis=1) > TOLERANCE_MW, by_line.argmax(axis=1), NO_BRANCH)

    unmended = worst_line(latest.overloads_to_mend())
    causes = {
        Failure.PRICED_OVERLOAD: worst_line(overloads.max(axis=1)),
        Failure.REACTIVE_POWER: worst_line((overloads * trial.filled_by_mvar).max(axis=1)),
        Failure.NO_CONVERGENCE_AFTER_AN_OUTAGE: worst_line(1.0 * trial.diverged),
        Failure.OVERLOAD: unmended,
        Failure.NO_SAFE_ORDERS: np.where(np.isinf(latest.proposal.dc_cost), unmended, NO_BRANCH),
    }
    failure, cause = np.zeros(len(unmended), dtype=np.int64), np.full(len(unmended), NO_BRANCH)
    for kind, branch in causes.items():
        failure[branch != NO_BRANCH], cause[branch != NO_BRANCH] = kind, branch[branch != NO_BRANCH]
    failure[~trial.intact.converged], cause[~trial.intact.converged] = Failure.NO_CONVERGENCE, NO_BRANCH
    return failure, cause


def merit_order_prices(case: Case, states: Floats) -> Floats:
    """(n,) the cost of the plant that would give one more MW, were all that can move dispatched by their costs."""
    units = case.units
    plants = units.movable[units.sign[units.movable] > 0]
    if case.redispatch.by_volume or not len(plants):
        return np.full(len(states), np.nan)
    plants = plants[np.argsort(units.cost[plants], kind="stable")]
    low, high = (bound[:, plants] for bound in units.redispatch_range(states))
    used_up = np.cumsum(high - low, axis=1) <= TOLERANCE_MW - low.sum(axis=1, keepdims=True)
    return np.asarray(units.cost[plants[np.minimum(used_up.sum(axis=1), len(plants) - 1)]])

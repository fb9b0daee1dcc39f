"""What the prices of the year with no new PST promise for each remedy. It is a first guess, and costs no LP.

A reactance x on a branch acts as a phase shift of x times the branch's new flow, and an opening is the limit of that.
The guess is blind to the overloads that a remedy causes elsewhere.
"""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.deadline import Deadline
from pstray.grid.changes import reactor_rad_per_mw
from pstray.grid.network import Grid
from pstray.grid.sensitivities import RADIANS_PER_DEGREE
from pstray.hourly.duals import Duals
from pstray.hourly.policy import HourlyOptimum
from pstray.problem.problem import Problem
from pstray.rivals.remedies import Remedy

_BRANCHES_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Estimates:
    """For each of the L branches, as means over the hours."""

    by_reactance: Floats  # (2, L) saved by a first radian per MW: at the flows after redispatch, and before it
    by_shift: Floats  # (L,) saved by a first radian of a PST that turns either way
    by_rating: Floats  # (L,) saved by one more MW
    loop_mw_per_rad: Floats  # (L,) what a shift on the branch takes off its own flow

    def promises(self, grid: Grid, remedies: list[Remedy]) -> Floats:
        """(guesses, remedies) for remedies of one kind. Each row is a way to rank them, the greatest first."""
        first = np.array([remedy.branches[0] for remedy in remedies])
        settings = np.array([remedy.setting for remedy in remedies])
        if remedies[0].kind == "uprate":
            prices = np.array([self.by_rating[list(remedy.branches)].sum() for remedy in remedies])
            # A price says nothing of how soon the next limit binds, so a rating's size can mislead.
            return np.array([prices, prices * np.minimum(grid.branches.rating_mw[first].min(axis=1), 1e9)])
        admittance = 0.0 if remedies[0].kind == "open" else 1 / (settings * reactor_rad_per_mw(grid, 1.0)[first])
        shift_for_each_mw = 1 / (admittance + self.loop_mw_per_rad[first])
        # Redispatch can have turned a branch's flow round. Where a PST would pay, a reactance then often does too.
        return np.vstack([self.by_reactance[:, first] * shift_for_each_mw, self.by_shift[first]])


@dataclass(frozen=True, eq=False)
class Estimate:
    """From the hourly optimum at some scenarios, which have these weights in the mean."""

    hours: Ints
    weights: Floats

    def run(self, problem: Problem, deadline: Deadline) -> Estimates:
        states, optimum = problem.scenarios[self.hours], HourlyOptimum(problem.elastic, (), deadline)
        optima = optimum.solve(states)
        duals, before = optima.duals, problem.flows(states)
        after = before + optimum.controls.flows(problem, optima.values.T)
        prices = duals.prices * self.weights[:, None]
        effects = problem.sensitivities(duals.limits)[1] / RADIANS_PER_DEGREE
        return Estimates(
            by_reactance=np.array([_by_reactance(problem, duals, prices, effects, flows) for flows in (after, before)]),
            by_shift=np.abs(prices @ effects).sum(axis=0),
            by_rating=np.bincount(duals.limits.line, prices.sum(axis=0), problem.grid.n_branches).astype(float),
            loop_mw_per_rad=_loop_susceptances(problem),
        )


def _by_reactance(problem: Problem, duals: Duals, prices: Floats, effects: Floats, flows: Floats) -> Floats:
    """(L,) the sum over hours and limits of price · effect of a shift · the branch's flow in that limit's network."""
    priced_flows = (flows @ prices).T
    limits, lost_flows = duals.limits, priced_flows.copy()
    priced_flows = priced_flows[:, : problem.grid.n_branches]
    for lost in (table.source for table in problem.outage_factors):
        for limit in np.flatnonzero(np.isin(limits.outage, lost.outages)):
            row = np.flatnonzero(lost.outages == limits.outage[limit])
            priced_flows[limit] += lost.columns(row)[:, 0] @ lost_flows[limit, lost.quantities[row[0]]]
            priced_flows[limit, lost.dead[:, row].nonzero()[0]] = 0
    return np.asarray(-(effects * priced_flows).sum(axis=0))


def _loop_susceptances(problem: Problem) -> Floats:
    """(L,) MW per radian of each branch and the rest of the grid in series."""
    parts = np.array_split(np.arange(problem.grid.n_branches), -(-problem.grid.n_branches // _BRANCHES_AT_ONCE))
    own = [problem.network.shift_flows(part)[part, np.arange(len(part))] for part in parts]
    return -np.concatenate(own) / RADIANS_PER_DEGREE

"""Benders cuts: lower bounds that are linear in the placement, so that one solve speaks for every placement."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import Deadline
from pstray.grid.sites import Placement
from pstray.hourly.duals import Duals, Lagrangians
from pstray.hourly.policy import HourlyOptimum
from pstray.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Cuts:
    """n cuts. Each says that a cost is at least its `constant`, less its `gains` on the classes of the new PSTs."""

    constant: Floats  # (n,), or (n, G) with a figure for each group of hours
    gains: Floats  # (n, C)

    @staticmethod
    def none(problem: Problem) -> "Cuts":
        return Cuts(np.zeros(0), np.zeros((0, len(problem.sites.classes))))

    @staticmethod
    def joined(parts: Sequence["Cuts"]) -> "Cuts":
        return Cuts(np.concatenate([part.constant for part in parts]), np.concatenate([part.gains for part in parts]))


def cuts_at(problem: Problem, duals: Duals, states: Floats) -> Cuts:
    """A cut on the cost of each state (n, D), from that state's own row of the duals."""
    found = Lagrangians(problem, duals)
    return Cuts(found.at_own(states, np.arange(len(states))), found.gains)


def least_overload_and_cuts(
    problem: Problem, placement: Placement, states: Floats, most: int, deadline: Deadline
) -> tuple[Floats, Cuts]:
    """At states (n, D) with no safe orders: the least total overload (n,), and feasibility cuts from the `most` worst.

    A feasibility cut bounds that overload in MW. A placement for which it stays above zero is infeasible too.
    """
    if not len(states):
        return np.zeros(0), Cuts.none(problem)
    least = HourlyOptimum(problem.overload_only, placement, deadline).solve(states)
    worst = np.argsort(-least.cost, kind="stable")[:most]
    return least.cost, cuts_at(problem.overload_only, least.duals.part(worst), states[worst])

"""Bounds on a cost that are linear in the placement."""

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
    """n bounds: a cost is at least `base`, less the `gains` of the class of each new PST."""

    base: Floats  # (n,), or (n, G) with a figure for each group of hours
    gains: Floats  # (n, C)

    @staticmethod
    def none(problem: Problem) -> "Cuts":
        return Cuts(np.zeros(0), np.zeros((0, len(problem.sites.classes))))

    @staticmethod
    def joined(parts: Sequence["Cuts"]) -> "Cuts":
        return Cuts(np.concatenate([part.base for part in parts]), np.concatenate([part.gains for part in parts]))


def cuts_at(problem: Problem, duals: Duals, states: Floats) -> Cuts:
    """On the cost of each state (n, D), from its own row of the duals."""
    found = Lagrangians(problem, duals)
    return Cuts(found.at_own(states, np.arange(len(states))), found.gains)


def obstacles(
    problem: Problem, placement: Placement, states: Floats, most: int, deadline: Deadline
) -> tuple[Floats, Cuts]:
    """At states that cannot be made feasible: the least overload (n,), and cuts on it from the `most` worst of them."""
    if not len(states):
        return np.zeros(0), Cuts.none(problem)
    least = HourlyOptimum(problem.overload_only, placement, deadline).solve(states)
    worst = np.argsort(-least.cost, kind="stable")[:most]
    return least.cost, cuts_at(problem.overload_only, least.duals.part(worst), states[worst])

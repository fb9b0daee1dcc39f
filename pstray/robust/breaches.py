"""Finds the line limits that a policy breaks somewhere in the set."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import Deadline
from pstray.problem.limits import Limit, LimitKey, Limits
from pstray.problem.problem import Problem
from pstray.problem.tolerances import OVERLOAD_MW
from pstray.uncertainty.sets import Support


class Breach(NamedTuple):
    excess_mw: float
    limit: Limit


def breaches(
    problem: Problem,
    support: Support,
    flows: Floats,
    *,
    allowance: Floats,
    rounding: Floats,
    known: Container[LimitKey],
    deadline: Deadline,
) -> list[Breach]:
    """One broken limit for each line and direction, leaving out the `known` ones; the worst first.

    `flows` (Q, n) are functions on the set. A line may exceed its rating by its `allowance` (L,), and `rounding`
    (Q, q) is the most that each control's taps can add to it. Quick bounds rule out most limits.
    """
    states, tap_margin = problem.states, np.abs(rounding).sum(axis=1)
    low, high = states.ranges(flows)
    suspects = problem.limits.suspects(low - tap_margin, high + tap_margin, allowance + OVERLOAD_MW)
    bounds = []
    for part in suspects.blocks(flows.shape[1]):
        room = problem.limits.room(part, rounding) + allowance[part.line]
        excess = states.upper_bounds(part.apply(flows)) - room
        bounds += [(excess[row], room[row], part.one(row)) for row in np.flatnonzero(excess > OVERLOAD_MW)]
    found: dict[tuple[int, int], Breach] = {}
    for _, most, limit in sorted(bounds, reverse=True):
        if (limit.line, limit.sign) not in found and limit.key not in known:
            deadline.check()
            excess_mw = support.maximum(Limits.of([limit]).apply(flows)[0]) - most
            if excess_mw > OVERLOAD_MW:
                found[limit.line, limit.sign] = Breach(excess_mw, limit)
    return sorted(found.values(), reverse=True)

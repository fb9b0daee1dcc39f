"""The devices that move after an outage: every PST that is steered, and every steered link that has no losses."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.problem.controls import Controls
from pstray.problem.problem import Problem

# Where either would do, a link's move of 10 MW counts as much as a PST's of one degree.
_DEGREES_FOR_EACH_MW = 0.1


@dataclass(frozen=True, eq=False)
class Movers:
    """M devices. Where ties are broken, each is two of the m controls: a rising part, and a falling one."""

    parts: Floats  # (m, M) 1 where a control is part of a device
    first: Ints  # (M,) one control of each
    low: Floats  # (M,) the range of one device, in degrees or MW
    high: Floats  # (M,)
    most_move: Floats  # (M,) of one device; inf where its range is the only limit
    size: Floats  # (M,) what a degree or a MW counts as, in the least move
    flows: Floats  # (Q, M) MW in the intact grid, for each degree or MW

    def __len__(self) -> int:
        return len(self.first)

    def reach(self, values: Floats, in_use: Floats) -> tuple[Floats, Floats]:
        """(n, M) each: the least and the greatest move from the preventive values (n, m)."""
        now, count = values @ self.parts, in_use[self.first]
        most = np.where(count > 0, self.most_move, 0.0) * count
        down, up = np.maximum(self.low * count - now, -most), np.minimum(self.high * count - now, most)
        return np.minimum(down, 0), np.maximum(up, 0)

    def stopped_by_range(self, moves: Floats, in_use: Floats) -> Bools:
        """(..., M) for moves at the end of their `reach`: whether that end is the range's, and not the move limit."""
        return np.asarray(np.abs(moves) < self.most_move * np.maximum(in_use[self.first], 1))


def moving_controls(problem: Problem, controls: Controls) -> tuple[Ints, Floats]:
    """The controls that can move after an outage, and how far one device behind each can.

    Redispatch cannot, and so nothing could make up for a change in a link's losses.
    """
    curative = problem.security.curative
    assert curative is not None
    most = np.full(len(controls), np.inf)
    most[controls.psts] = problem.sites.most_move_deg(curative.max_move_deg)[controls.shifts.indices]
    moving = np.flatnonzero((controls.balance == 0) & (most > 0))
    return moving, most[moving]


def movers_of(problem: Problem, controls: Controls) -> Movers:
    moving, most = moving_controls(problem, controls)
    first_order = controls.shares.indices[controls.shares.indptr[moving]]
    _, first, device = np.unique(first_order, return_index=True, return_inverse=True)
    parts, one_each = np.zeros((2, len(controls), len(first)))
    parts[moving, device] = one_each[moving[first], np.arange(len(first))] = 1
    low, high = (bound[0] @ parts for bound in controls.bounds(problem.scenarios[:1]))
    size = np.where(np.isin(moving[first], controls.psts), 1.0, _DEGREES_FOR_EACH_MW)
    return Movers(parts, moving[first], low, high, most[first], size, controls.flows(problem, one_each))

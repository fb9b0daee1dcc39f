"""A small MILP over u that finds the placement with the least foresight bound, where there are too many to list."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from pstray.arrays import Floats
from pstray.deadline import Deadline
from pstray.grid.sites import Placement
from pstray.highs import Model
from pstray.placement.bounds import Steering
from pstray.problem.problem import Problem


def least_bounded(
    problem: Problem,
    steering: Steering,
    states: Sequence[Floats],
    *,
    count: int,
    mu: float,
    excluded: Sequence[Placement],
    deadline: Deadline,
) -> tuple[float, Placement] | None:
    """A bound on the objective of all placements of `count` PSTs but the excluded, and the one that attains it.

    Each state has its own redispatch and angles. None where no placement is left or feasible.
    """
    sites, scale = problem.sites, problem.cost_scale
    candidates = sites.candidates.tolist()
    column = {branch: index for index, branch in enumerate(candidates)}
    model = Model(solver="choose", presolve="on", mip_rel_gap=1e-7, mip_abs_gap=1e-7, mip_feasibility_tolerance=1e-8)
    model.make_integer(model.add_columns(mu * sites.cost_factor[candidates] / scale, 0, 1))
    model.add_columns([1.0], -np.inf, np.inf)

    def indicator(placements: Sequence[Sequence[int]]) -> sparse.csr_array:
        columns = np.array([column[branch] for branches in placements for branch in branches], dtype=np.int64)
        starts = np.cumsum([0, *map(len, placements)])
        return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(placements), len(candidates)))

    model.add_rows(count, count, np.ones((1, len(candidates))))
    model.add_rows(-np.inf, count - 1, indicator(excluded))
    # A class fills in order, so that each placement appears once.
    pairs = [pair for group in sites.classes for pair in pairwise(group)]
    model.add_rows(0, np.inf, indicator([pair[:1] for pair in pairs]) - indicator([pair[1:] for pair in pairs]))
    members = indicator([[branch for branch in shifter.built if branch in column] for shifter in steering.shifters])
    for state in states:
        _add_state(model, problem, steering, state, members)
    if not model.solve(deadline):
        return None
    chosen = np.flatnonzero(model.values[: len(candidates)] > 0.5)
    return model.highs.getInfo().mip_dual_bound * scale, tuple(sorted(candidates[index] for index in chosen))


def _add_state(model: Model, problem: Problem, steering: Steering, state: Floats, members: sparse.csr_array) -> None:
    """The foresight LP at one state, with its cost at most γ. `members` (shifters, candidates) counts new PSTs."""
    sites, block = problem.sites, steering.foresight.block(state)
    between = model.n_columns - members.shape[1] - 1
    model.add_columns(np.zeros(len(block.cost)), block.low, block.high)

    def add(low: Floats | float, high: Floats | float, by_u: Floats, by_gamma: float, own: Floats) -> None:
        skipped = sparse.csr_array((own.shape[0], between))
        parts = (by_u, np.full((own.shape[0], 1), by_gamma), skipped, own)
        model.add_rows(low, high, sparse.hstack([sparse.csr_array(part) for part in parts]))

    add(-np.inf, -block.constant, np.zeros((1, members.shape[1])), -1, block.cost[None])
    rounding = np.abs(block.matrix[:, block.angles]) * sites.tap_step_deg / 2
    sides = block.sides - rounding @ steering.existing
    add(np.where(np.arange(len(sides)) == 0, sides, -np.inf), sides, rounding @ members, 0, block.matrix)
    angles = sparse.eye_array(members.shape[0], len(block.cost), k=block.angles.start)
    leads = [shifter.lead for shifter in steering.shifters]
    low, high = sites.low_deg[leads], sites.high_deg[leads]
    add(-np.inf, high * steering.existing, -sparse.diags_array(high) @ members, 0, angles)
    add(low * steering.existing, np.inf, -sparse.diags_array(low) @ members, 0, angles)

"""A small MILP over u that finds the placement with the least hourly bound, where there are too many to list."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from pstray.arrays import Floats
from pstray.deadline import Deadline
from pstray.grid.sites import Placement
from pstray.highs import LinearProgram
from pstray.placement.affine.bounds import Steering
from pstray.problem.problem import Problem
from pstray.problem.tolerances import NO_EFFECT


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
    model = LinearProgram(
        solver="choose", presolve="on", mip_rel_gap=1e-7, mip_abs_gap=1e-7, mip_feasibility_tolerance=1e-8
    )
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
    owners = [steering.control_of[branch] for branch in candidates]
    shape = (len(steering.controls), len(candidates))
    members = sparse.csr_array((np.ones(len(owners)), (owners, np.arange(len(owners)))), shape=shape)
    for state in states:
        _add_state(model, steering, state, members, scale)
    if not model.solve(deadline):
        return None
    chosen = np.flatnonzero(model.values[: len(candidates)] > 0.5)
    return model.highs.getInfo().mip_dual_bound * scale, tuple(sorted(candidates[index] for index in chosen))


def _add_state(
    model: LinearProgram, steering: Steering, state: Floats, members: sparse.csr_array, scale: float
) -> None:
    """The hourly LP at one state, with its cost at most γ. `members` (controls, candidates) counts new PSTs."""
    controls, hourly, price = steering.controls, steering.hourly, steering.hourly.problem.security.overload_price
    low, high = (bound[0] for bound in controls.bounds(state[None]))
    lines = hourly.rows.limits.line
    overloads = 1.0 * (lines[:, None] == np.unique(lines if price else []))
    between, most = model.n_columns - members.shape[1] - 1, controls.built + controls.spare
    model.add_columns(np.zeros(len(controls)), low * most, high * most)
    model.add_columns(np.zeros(overloads.shape[1]), 0, np.inf)

    def add(least: Floats | float, most: Floats | float, by_u: Floats, by_gamma: float, own: Floats) -> None:
        skipped = sparse.csr_array((own.shape[0], between))
        parts = (by_u, np.full((own.shape[0], 1), by_gamma), skipped, own)
        model.add_rows(least, most, sparse.hstack([sparse.csr_array(part) for part in parts]))

    no_u, psts = np.zeros((1, members.shape[1])), controls.psts
    add(-np.inf, 0, no_u, -1, np.append(controls.price, np.full(overloads.shape[1], price or 0.0))[None] / scale)
    add(0, 0, no_u, 0, controls.balance[None])
    effects = np.where(np.abs(hourly.rows.effects) > NO_EFFECT, hourly.rows.effects, 0.0)
    by_u = controls.margins(effects) @ members
    add(-np.inf, hourly.rows.rating_less_flow(state[None])[0], by_u, 0, np.hstack([effects, -overloads]))
    angles = sparse.eye_array(len(controls), format="csr")[psts]
    add(-np.inf, (high * controls.built)[psts], -sparse.diags_array(high[psts]) @ members[psts], 0, angles)
    add((low * controls.built)[psts], np.inf, -sparse.diags_array(low[psts]) @ members[psts], 0, angles)

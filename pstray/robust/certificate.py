"""Proofs for a program over a polytope. They hold for any numbers, however a solver came by them."""

import numpy as np

from pstray.arrays import Floats
from pstray.robust.program import Program
from pstray.uncertainty.sets import Polytope


def worst_breach(program: Program, states: Polytope, gains: Floats, scalars: Floats, multipliers: Floats) -> float:
    """A bound on how far any row is broken anywhere in the set, from multipliers λ (J, M).

    `λ @ cone` is non-negative on the set, so a row is at most what remains when that is added to it.
    """
    remainder = program.left_sides(gains, scalars) + np.maximum(multipliers, 0) @ states.cone
    bounds = program.scalars
    outside = np.concatenate([bounds.low - scalars, scalars - bounds.high, [bounds.counted @ scalars - bounds.most]])
    return float(np.max(np.concatenate([states.upper_bounds(remainder), outside])))


def dual_bound(program: Program, states: Polytope, duals: Floats, count_price: float) -> float:
    """A lower bound on the optimum, from duals (J, n): the Lagrangian, at its least over all feasible variables."""
    # A row's dual must be a multiple of a point in the set. More weight on the centre makes it one.
    shortfall = np.maximum(-(duals @ states.cone.T) / states.cone[:, 0], 0).max(axis=1)
    duals = duals + np.outer(shortfall, states.ones)
    bounds, count_price = program.scalars, max(count_price, 0.0)
    by_scalar = bounds.cost + duals[:, 0] @ bounds.effect + count_price * bounds.counted
    by_gain = program.gain_cost + program.effect.T @ duals @ program.features.T
    # A control is bounded on a ball around the centre, and that bounds its gains.
    doubt = np.maximum(np.abs(by_gain[:, 0]), np.linalg.norm(by_gain[:, 1:], axis=1) / states.inner_radius)
    return float(
        np.vdot(duals, program.state)
        + np.minimum(by_scalar * bounds.low, by_scalar * bounds.high).sum()
        - count_price * bounds.most
        - program.control_size @ doubt
    )

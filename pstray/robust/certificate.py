"""Checks a solver's answer: how far it breaks any row, and what lower bound its duals prove. No solver is trusted."""

import numpy as np

from pstray.arrays import Floats
from pstray.robust.program import Program
from pstray.uncertainty.sets import Hull, Polytope, UncertaintySet


def scalar_breach(program: Program, scalars: Floats) -> float:
    bounds = program.scalars
    return float(np.max([*(bounds.low - scalars), *(scalars - bounds.high), bounds.counted @ scalars - bounds.most]))


def worst_breach(program: Program, states: Polytope, gains: Floats, scalars: Floats, multipliers: Floats) -> float:
    """A bound on how far any row is broken anywhere in the polytope, from multipliers λ (J, M).

    `λ @ cone` is non-negative on the set, so a row is at most what remains when that is added to it.
    """
    remainder = program.left_sides(gains, scalars) + np.maximum(multipliers, 0) @ states.cone
    return float(np.max([states.upper_bounds(remainder).max(), scalar_breach(program, scalars)]))


def dual_bound(program: Program, states: UncertaintySet, duals: Floats, count_price: float) -> float:
    """A lower bound on the optimum, from duals (J, n): the Lagrangian, at its least over all feasible variables."""
    # A row's dual must be a multiple of a state in the set.
    if isinstance(states, Hull):
        duals = np.maximum(duals, 0)
    else:
        shortfall = np.maximum(-(duals @ states.cone.T) / states.cone[:, 0], 0).max(axis=1)
        duals = duals + np.outer(shortfall, states.ones)
    bounds, count_price, moments = program.scalars, max(count_price, 0.0), duals @ program.features.T
    by_scalar = bounds.cost + moments[:, 0] @ bounds.effect + count_price * bounds.counted
    by_gain = program.gain_cost + program.effect.T @ moments
    # Exact duals would leave the gains no reduced cost. What is left is charged at the most that the gains can be. A
    # control's size bounds them: through a ball in the polytope, or through its mean square over the scenarios.
    if isinstance(states, Hull):
        residual = np.linalg.norm(by_gain, axis=1)
    else:
        residual = np.maximum(np.abs(by_gain[:, 0]), np.linalg.norm(by_gain[:, 1:], axis=1) / states.inner_radius)
    return float(
        np.vdot(duals, program.state)
        + np.minimum(by_scalar * bounds.low, by_scalar * bounds.high).sum()
        - count_price * bounds.most
        - program.control_size @ residual
    )

"""The method `milp`: solves the MILP, and works out what the solver's policy costs and whether it holds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.deadline import NEVER, Deadline
from pstray.grid.sites import Placement
from pstray.problem.equipment import controls_for
from pstray.problem.problem import Problem
from pstray.problem.shifters import Shifter
from pstray.problem.tolerances import AT_REST_MW, INFEASIBLE_MW, OVERLOAD_MW, SMALLEST_GAP, TOLERANCE_DEG
from pstray.robust.evaluation import Evaluation
from pstray.robust.milp.model import Milp, PaperRows, Prices, paper_milp, paper_rows
from pstray.robust.milp.solvers import ask, require_solver
from pstray.uncertainty.features import Features

__all__ = ["MilpOutcome", "mps_text", "require_solver", "solve_milp"]

_WIDEST_SPREAD = 1e3
"""No price in a model is more than this many of its cost units."""
_SOLVER_TOLERANCE = 1e-6
"""A solver's lower bound may be too high by this many cost units."""


@dataclass(frozen=True, eq=False)
class MilpOutcome:
    placement: Placement
    evaluation: Evaluation
    lower_bound: float  # on the objective

    @property
    def timed_out(self) -> bool:
        return self.evaluation.timed_out


@dataclass(frozen=True, eq=False)
class _Found:
    placement: Placement
    evaluation: Evaluation
    objective: float = np.inf


def mps_text(problem: Problem, features: Features, mu: float) -> str:
    """The model in MPS format, with its objective in the case's currency."""
    from pstray.robust.milp.pyomo_model import as_mps

    rows, unit = paper_rows(problem, features, NEVER), problem.cost_scale
    prices = Prices(rows.controls.price / unit, (problem.security.overload_price or 0.0) / unit, mu / unit)
    milp = paper_milp(rows, prices, NEVER)
    return as_mps(rows, replace(milp, cost=milp.cost * unit))


def solve_milp(
    problem: Problem, features: Features, mu: float, gap: float, name: str, deadline: Deadline
) -> MilpOutcome:
    rows, solver_gap = paper_rows(problem, features, deadline), max(gap, SMALLEST_GAP) / 2
    nothing = _Found((), Evaluation(np.inf, -np.inf, features.policy_class, problem.scenarios[:0], name))
    best, bounds, timed_out = nothing, [-np.inf], False
    for unit, prices in _price_levels(rows, mu):
        milp = paper_milp(rows, prices, NEVER if best is not nothing else deadline)
        reply = ask(name, rows, milp, solver_gap, deadline)
        if reply.bound == np.inf and best is nothing:
            return MilpOutcome((), replace(nothing.evaluation, lower_bound=np.inf), np.inf)
        bounds.append(reply.bound * unit - _SOLVER_TOLERANCE * (unit - problem.cost_scale))
        timed_out = reply.timed_out
        if reply.values is not None:
            found = _judged(rows, reply.values, mu, nothing)
            said = float(milp.cost @ reply.values) * unit
            # A solver may steer a PST whose u counts as zero, or write its values with too few digits.
            if not problem.proves(said, found.objective, gap / 4) and len(milp.binary) + ("highs" not in name):
                again = ask("highs", rows, _with_u_of(milp, reply.values), 0.0, deadline)
                timed_out |= again.timed_out
                if again.values is not None:
                    found = min(found, _judged(rows, again.values, mu, nothing), key=lambda each: each.objective)
            best = min(best, found, key=lambda each: each.objective)
        # A bound that a checked policy beats is no bound.
        bounds = [bound for bound in bounds if problem.cutoff(bound, 0.0) <= best.objective or bound == -np.inf]
        if timed_out or problem.proves(max(bounds), best.objective, gap):
            break
    return MilpOutcome(best.placement, replace(best.evaluation, timed_out=timed_out), problem.cleaned(max(bounds)))


def _price_levels(rows: PaperRows, mu: float) -> Iterator[tuple[float, Prices]]:
    """The prices to solve with in turn, from capped to true, each with its cost unit. Each gives a lower bound.

    Beside a price a million times theirs, the others drown in a solver's tolerances. So whatever only ever costs,
    like shedding load, is first offered cheaply. If even then it is not used, its true price makes no difference.
    """
    problem, price = rows.problem, rows.controls.price
    overload_price, may_be_cheaper = problem.security.overload_price or 0.0, _only_costs(rows)
    dearest = max(np.abs(price).max(initial=0.0), overload_price)
    unit = max(problem.cost_scale, np.abs(price[~may_be_cheaper]).max(initial=0.0) / _WIDEST_SPREAD)
    while True:
        capped = np.clip(price / unit, -_WIDEST_SPREAD, _WIDEST_SPREAD)
        yield unit, Prices(capped, min(overload_price / unit, _WIDEST_SPREAD), mu / unit)
        if unit >= dearest / _WIDEST_SPREAD:
            return
        unit = min(unit * _WIDEST_SPREAD, dearest / _WIDEST_SPREAD)


def _only_costs(rows: PaperRows) -> Bools:
    """(m,) whether no move of a control earns anything, anywhere in the set."""
    support, price = rows.problem.states.support(), rows.controls.price
    upper, lower = rows.bounds_of(rows.known)
    return np.array([support.maximum(room) <= 1e-9 for room in np.where(price[:, None] < 0, -upper, -lower)], bool)


def _with_u_of(milp: Milp, values: Floats) -> Milp:
    low, high = milp.low.copy(), milp.high.copy()
    low[milp.binary] = high[milp.binary] = values[milp.binary].round()
    return replace(milp, low=low, high=high, binary=milp.binary[:0])


def _judged(rows: PaperRows, values: Floats, mu: float, nothing: _Found) -> _Found:
    """Reads the policy from a solver's values and costs it at the true prices; `nothing` if it breaks a row."""
    problem, controls, features = rows.problem, rows.controls, rows.feature_values
    states, support, price = problem.states, problem.states.support(), problem.security.overload_price or 0.0
    gains = values[: rows.gain_count].reshape(len(controls), len(features)).copy()
    u = values[rows.gain_count :][: len(rows.switched)].round()
    resting = np.isin(np.arange(len(controls)), rows.switched[u == 0])
    gains[resting | (np.abs(states.ranges(gains @ features)).max(axis=0, initial=0.0) <= AT_REST_MW)] = 0
    sides = rows.known + rows.effect @ gains @ features + np.outer(rows.by_u @ u, states.ones)
    breach = np.maximum(states.upper_bounds(sides), 0.0)
    for row in np.flatnonzero(breach):
        breach[row] = max(support.maximum(sides[row]), 0.0)
    overloads, of_bounds = np.zeros(rows.overload_count), rows.bounds_of(breach).sum(axis=0)
    if price:
        np.maximum.at(overloads, rows.limits.line, breach[: len(rows.limits.line)])
    unpaid = breach[len(rows.limits.line) if price else 0 :]
    if not (unpaid.max() <= INFEASIBLE_MW and of_bounds[controls.psts].max(initial=0.0) <= TOLERANCE_DEG / 2):
        return nothing
    # Nothing is earned beyond a bound. A unit's two directions answer for each other.
    unit_prices = abs(controls.shares) @ (np.abs(controls.price) @ abs(controls.shares))
    cost = support.maximum(controls.price @ gains @ features) + unit_prices @ of_bounds
    cost = problem.cleaned(cost + price * overloads[overloads > AT_REST_MW].sum())
    steered = rows.branches[~resting[controls.psts]].tolist()
    in_use = controls_for(problem, [Shifter((branch,)) for branch in steered])
    policy, raised = in_use.policies(problem, gains[~resting], rows.features.weights)
    placement = tuple(branch for branch in steered if branch not in problem.sites.existing)
    overloads = np.where(overloads > OVERLOAD_MW, overloads, 0.0)
    evaluation = replace(nothing.evaluation, cost=cost, policy=policy, raised=raised, priced_overload_mw=overloads)
    return _Found(placement, evaluation, cost + mu * problem.sites.weight(placement))

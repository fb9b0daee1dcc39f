"""Equation (14) as a Pyomo model, whole and in the paper's symbols: every row, a PST variable for every candidate.

It shares the DC model and the set's definition with the other methods, and none of their reductions.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pstray.arrays import Floats
from pstray.problem.limits import Limits
from pstray.problem.policy import Policy
from pstray.problem.problem import Problem
from pstray.uncertainty.features import Features
from pstray.uncertainty.sets import Hull

Affine = tuple[Any, list[Any]]
"""A row of (8), which must not be positive: its constant, and its coefficient for each coordinate of the state."""


@dataclass(frozen=True, eq=False)
class PaperModel:
    """The state is x = centre + z @ axes, so that the set has no flat direction. Policies read `reads @ z`."""

    model: Any
    problem: Problem
    features: Features
    axes: Floats  # (d, P)
    reads: Floats  # (k, d)

    def policy(self, built: list[int]) -> Policy:
        """The solved policy in unit terms, for the new PSTs on the branches `built`."""
        model, problem = self.model, self.problem
        rows = {problem.units.name[i]: (model.q[i], [model.T[i, f] for f in model.F]) for i in model.P}
        for line in (*problem.sites.existing.tolist(), *built):
            rows[f"pst_{problem.grid.branches.number[line]}"] = (model.w[line], [model.S[line, f] for f in model.F])
        table = np.array(
            [[variable.value or 0.0 for variable in (constant, *gains)] for constant, gains in rows.values()]
        )
        table = table.reshape(len(rows), len(self.reads) + 1)
        coefficients = table[:, 1:] @ self.features.weights
        return Policy(tuple(rows), problem.units.name, table[:, 0] - coefficients @ problem.states.centre, coefficients)


def paper_model(problem: Problem, features: Features, mu: float) -> PaperModel:
    """Costs are in units of `problem.cost_scale`."""
    sites, states = problem.sites, problem.states
    axes = np.eye(len(problem.units)) if isinstance(states, Hull) else states.axes
    reads = features.weights @ axes.T
    model = pyo.ConcreteModel(name="pstray")
    model.P = pyo.Set(initialize=problem.units.movable.tolist())
    model.candidates = pyo.Set(initialize=sorted(sites.candidates.tolist()))
    model.L = pyo.Set(initialize=sorted([*sites.candidates.tolist(), *sites.existing.tolist()]))
    model.F = pyo.Set(initialize=range(len(reads)))
    model.u = pyo.Var(model.candidates, domain=pyo.Binary)
    model.gamma = pyo.Var()
    model.S, model.w = pyo.Var(model.L, model.F), pyo.Var(model.L)  # (5)
    model.T, model.q = pyo.Var(model.P, model.F), pyo.Var(model.P)  # (6)
    price = problem.security.overload_price
    model.overload = pyo.Var(range(problem.grid.n_branches) if price else [], domain=pyo.NonNegativeReals)
    building = sum(mu * sites.cost_factor[line] * model.u[line] for line in model.candidates)
    overloading = (price or 0.0) * sum(model.overload.values())
    model.eta = pyo.Objective(expr=(building + overloading) / problem.cost_scale + model.gamma)
    if sites.max_count < len(sites.candidates):
        model.cap = pyo.Constraint(expr=sum(model.u.values()) <= sites.max_count)
    paper = PaperModel(model, problem, features, axes, np.where(np.abs(reads) > 1e-12, reads, 0.0))
    rows = _rows_of_7(paper)
    if isinstance(states, Hull):
        _hold_at_scenarios(model, rows, states.anchors - states.centre)
    else:
        normals = np.vstack([np.eye(len(axes)), states.faces])
        _dualise(model, rows, np.vstack([normals, -normals]), np.concatenate([states.high, -states.low]))
    return paper


def _rows_of_7(paper: PaperModel) -> list[Affine]:
    model, problem = paper.model, paper.problem
    units, sites, identity = problem.units, problem.sites, np.eye(len(problem.units))
    nothing = np.zeros(len(units))

    def row(
        constant: Any, by_x: Floats = nothing, by_y: Floats = nothing, by_phi: dict[int, float] | None = None
    ) -> Affine:
        """constant + by_x · x + by_y · y(x) + by_phi · φ(x)."""
        terms = [(by_y[i], model.q[i], model.T, i) for i in model.P if abs(by_y[i]) > 1e-11]
        terms += [(value, model.w[line], model.S, line) for line, value in (by_phi or {}).items() if abs(value) > 1e-11]
        gains = [sum(value * matrix[index, f] for value, _, matrix, index in terms) for f in model.F]
        slopes = [
            known + sum(reads[f] * gains[f] for f in np.flatnonzero(reads))
            for known, reads in zip(paper.axes @ by_x, paper.reads.T, strict=True)
        ]
        return constant + by_x @ problem.states.centre + sum(value * offset for value, offset, _, _ in terms), slopes

    def built(line: int) -> Any:
        return model.u[line] if line in model.candidates else 1

    rows = []
    limits: Limits = problem.limits.all()
    by_unit, b_tilde = problem.effects_on(limits)
    room = problem.limits.rating(limits) - limits.apply(problem.network.fixed_flows[:, None])[:, 0]
    for line, c, c_tilde, shifts in zip(limits.line, room, by_unit, b_tilde, strict=True):
        rounding = sum(
            abs(shifts[site]) * sites.tap_step_deg / 2 * built(site) for site in model.L if sites.tap_step_deg
        )
        overload = model.overload[line] if len(model.overload) else 0
        rows.append(row(rounding - overload - c, c_tilde, c_tilde, {site: shifts[site] for site in model.L}))
    for line in model.L:
        rows.append(row(-sites.high_deg[line] * built(line), by_phi={line: 1}))
        rows.append(row(sites.low_deg[line] * built(line), by_phi={line: -1}))
    rows += [row(0, by_y=units.sign), row(0, by_y=-units.sign)]
    for i in model.P:
        rows.append(row(-units.upper[i, 0], -units.upper[i, 1] * identity[i], identity[i]))
        rows.append(row(units.lower[i, 0], units.lower[i, 1] * identity[i], -identity[i]))
    return [*rows, row(-model.gamma, by_y=units.cost / problem.cost_scale)]


def _dualise(model: Any, rows: list[Affine], d_matrix: Floats, b: Floats) -> None:
    """(14): bᵀλ_j ≤ c̃_j and Dᵀλ_j = Ã_jᵀ, with λ_j ≥ 0."""
    model.K, model.M = pyo.RangeSet(0, len(rows) - 1), pyo.Set(initialize=range(len(b)))
    model.lam = pyo.Var(model.K, model.M, domain=pyo.NonNegativeReals)
    columns = [[(m, float(column[m])) for m in np.flatnonzero(np.abs(column) > 1e-12)] for column in d_matrix.T]
    model.limit = pyo.Constraint(
        model.K, rule=lambda _, j: _at_most_zero(model, sum(b[m] * model.lam[j, m] for m in model.M) + rows[j][0])
    )
    model.slope = pyo.Constraint(
        model.K,
        range(len(columns)),
        rule=lambda _, j, i: sum(entry * model.lam[j, m] for m, entry in columns[i]) == rows[j][1][i],
    )


def _hold_at_scenarios(model: Any, rows: list[Affine], points: Floats) -> None:
    """An affine row holds on the hull if it holds at every scenario."""
    model.slopes = pyo.Var(range(len(rows)), range(points.shape[1]))
    model.slope = pyo.Constraint(model.slopes.index_set(), rule=lambda _, j, i: model.slopes[j, i] == rows[j][1][i])
    model.limit = pyo.Constraint(
        range(len(rows)),
        range(len(points)),
        rule=lambda _, j, s: _at_most_zero(
            model, rows[j][0] + sum(z * model.slopes[j, i] for i, z in enumerate(points[s]))
        ),
    )


def _at_most_zero(model: Any, expression: Any) -> Any:
    """Pyomo refuses a row without variables, as on a line that no control reaches; γ with weight 0 keeps it."""
    return expression + 0 * model.gamma <= 0 if isinstance(expression, int | float) else expression <= 0

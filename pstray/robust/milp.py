"""Equation (14) as a Pyomo model, whole: every row, a PST variable for every candidate.

It shares the table of controls, the DC model and the set with the other methods, and none of their reductions.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pstray.arrays import Floats
from pstray.problem.controls import Controls, controls_for
from pstray.problem.policy import Policy
from pstray.problem.problem import Problem
from pstray.problem.shifters import Shifter, working_psts
from pstray.uncertainty.features import Features
from pstray.uncertainty.sets import Hull

Affine = tuple[Any, list[Any]]
"""A row of (8), which must not be positive: its constant, and its coefficient for each coordinate of the state."""


@dataclass(frozen=True, eq=False)
class PaperModel:
    """The state is x = centre + z @ axes, so that the set has no flat direction. Policies read `reads @ z`.

    The paper's T and S are the rows of `gain`, and its q and w those of `offset`, for the units and the PSTs.
    """

    model: Any
    problem: Problem
    features: Features
    controls: Controls
    branches: dict[int, int]  # of each PST's control
    axes: Floats  # (d, D)
    reads: Floats  # (k, d)

    @property
    def steered(self) -> list[int]:
        """In the solved model: the branches whose PST is built and does not rest."""
        u = self.model.u
        return [branch for branch in self.branches.values() if branch not in u or (u[branch].value or 0.0) > 0.5]

    def policies(self) -> tuple[Policy, Policy | None]:
        """Of the solved model, as `Controls.policies` gives them."""
        model, steered = self.model, self.steered
        kept = [c for c in model.C if c not in self.branches or self.branches[c] in steered]
        gains = [
            [variable.value or 0.0 for variable in (model.offset[c], *(model.gain[c, f] for f in model.F))]
            for c in kept
        ]
        table = np.array(gains).reshape(len(kept), len(self.reads) + 1)
        controls = controls_for(self.problem, [Shifter((branch,)) for branch in steered])
        return controls.policies(self.problem, table, self.features.weights)


def paper_model(problem: Problem, features: Features, mu: float) -> PaperModel:
    """Costs are in units of `problem.cost_scale`."""
    sites, states = problem.sites, problem.states
    axes = np.eye(len(states.centre)) if isinstance(states, Hull) else states.axes
    reads = features.weights @ axes.T
    candidates, existing = sorted(sites.candidates.tolist()), working_psts(sites, ())
    controls = controls_for(problem, [Shifter((branch,)) for branch in (*existing, *candidates)])
    branches = dict(zip(controls.psts.tolist(), (*existing, *candidates), strict=True))
    model = pyo.ConcreteModel(name="pstray")
    model.C, model.F = pyo.Set(initialize=range(len(controls))), pyo.Set(initialize=range(len(reads)))
    # An existing PST is steered for nothing, but with taps it may be better off at rest.
    model.u = pyo.Var([*candidates, *(existing if sites.tap_step_deg else ())], domain=pyo.Binary)
    model.gamma = pyo.Var()
    model.gain, model.offset = pyo.Var(model.C, model.F), pyo.Var(model.C)  # (5) and (6)
    price = problem.security.overload_price
    model.overload = pyo.Var(range(problem.grid.n_branches) if price else [], domain=pyo.NonNegativeReals)
    building = sum(mu * sites.cost_factor[line] * model.u[line] for line in candidates)
    overloading = (price or 0.0) * sum(model.overload.values())
    model.eta = pyo.Objective(expr=(building + overloading) / problem.cost_scale + model.gamma)
    if sites.max_count < len(candidates):
        model.cap = pyo.Constraint(expr=sum(model.u[line] for line in candidates) <= sites.max_count)
    paper = PaperModel(model, problem, features, controls, branches, axes, np.where(np.abs(reads) > 1e-12, reads, 0.0))
    rows = _rows_of_7(paper)
    if isinstance(states, Hull):
        _hold_at_scenarios(model, rows, states.anchors - states.centre)
    else:
        normals = np.vstack([np.eye(len(axes)), states.faces])
        _dualise(model, rows, np.vstack([normals, -normals]), np.concatenate([states.high, -states.low]))
    return paper


def _rows_of_7(paper: PaperModel) -> list[Affine]:
    model, problem, controls = paper.model, paper.problem, paper.controls
    nothing, identity = np.zeros(len(problem.states.centre)), np.eye(len(controls))

    def row(constant: Any, by_x: Floats, by_control: Floats) -> Affine:
        """constant + by_x · x + by_control · controls(x)."""
        terms = [(float(by_control[c]), int(c)) for c in np.flatnonzero(np.abs(by_control) > 1e-11)]
        gains = [sum(value * model.gain[c, f] for value, c in terms) for f in model.F]
        slopes = [
            known + sum(reads[f] * gains[f] for f in np.flatnonzero(reads))
            for known, reads in zip(paper.axes @ by_x, paper.reads.T, strict=True)
        ]
        return constant + by_x @ problem.states.centre + sum(value * model.offset[c] for value, c in terms), slopes

    built = [model.u[paper.branches[c]] if paper.branches.get(c) in model.u else 1 for c in model.C]
    rows, limits = [], problem.limits.all()
    effects = controls.on(problem, limits)
    columns = (limits.line, problem.room(limits), problem.by_state(limits), effects, controls.margins(effects))
    for line, room, by_x, by_control, margins in zip(*columns, strict=True):
        rounding = sum(margins[c] * built[c] for c in np.flatnonzero(margins))
        overload = model.overload[line] if len(model.overload) else 0
        rows.append(row(rounding - overload - room, by_x, by_control))
    for c, low, high in zip(model.C, controls.low.toarray(), controls.high.toarray(), strict=True):
        rows += [row(-high[0] * built[c], -high[1:], identity[c]), row(low[0] * built[c], low[1:], -identity[c])]
    rows += [row(0, nothing, controls.balance), row(0, nothing, -controls.balance)]
    return [*rows, row(-model.gamma, nothing, controls.price / problem.cost_scale)]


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

"""The mixed-integer program in full: every limit, and a binary variable u for every candidate.

It shares the table of controls, the DC model and the set with the other methods, and none of their reductions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pstray.arrays import Bools, Floats, Ints
from pstray.deadline import Deadline
from pstray.problem.controls import Controls
from pstray.problem.equipment import controls_for
from pstray.problem.limits import Limits
from pstray.problem.problem import Problem
from pstray.problem.shifters import Shifter, working_psts
from pstray.uncertainty.features import Features
from pstray.uncertainty.sets import Hull

_NO_ENTRY = 1e-11


@dataclass(frozen=True, eq=False)
class Prices:
    """The prices in the objective, all in one cost unit."""

    controls: Floats  # (m,)
    overload: float
    mu: float


@dataclass(frozen=True, eq=False)
class Milp:
    """Minimise `cost @ v`, where `matrix @ v ≤ right`, with equality in the `equations`, and low ≤ v ≤ high.

    v holds the controls' gains (m, 1 + k), u, the lines' overloads, γ, and then what holds the rows on the set.
    """

    cost: Floats
    low: Floats
    high: Floats
    binary: Ints  # the columns of u
    matrix: sparse.csr_array
    right: Floats
    equations: Bools


@dataclass(frozen=True, eq=False)
class PaperRows:
    """All constraints but that on the cost: the line limits, each control's two bounds, and the balance both ways.

    Row j is `known[j] + effect[j] @ controls + by_u[j] @ u`, less any overload. It must not be positive on the set.
    """

    problem: Problem
    features: Features
    controls: Controls
    branches: Ints  # of each PST's control
    switched: Ints  # (U,) the controls that have a u
    limits: Limits  # the first rows
    known: Floats  # (J, n) functions on the set
    effect: Floats  # (J, m)
    by_u: Floats  # (J, U)

    @cached_property
    def feature_values(self) -> Floats:
        return self.features.on(self.problem.states)

    @property
    def sites(self) -> Ints:
        """(U,) the branch of each u."""
        return self.branches[np.searchsorted(self.controls.psts, self.switched)]

    @property
    def gain_count(self) -> int:
        return len(self.controls) * len(self.feature_values)

    @property
    def overload_count(self) -> int:
        return self.problem.grid.n_branches if self.problem.security.overload_price else 0

    def bounds_of(self, by_row: Floats) -> Floats:
        """(2, m, ...) the part of (J, ...) that belongs to the controls' upper and lower bounds."""
        return by_row[len(self.limits.line) : -2].reshape(2, len(self.controls), *by_row.shape[1:])


def paper_rows(problem: Problem, features: Features, deadline: Deadline) -> PaperRows:
    sites, states = problem.sites, problem.states
    branches = np.array([*working_psts(sites, ()), *sorted(sites.candidates.tolist())], dtype=np.int64)
    controls = controls_for(problem, [Shifter((branch,)) for branch in branches.tolist()])
    # An existing PST is steered for nothing, but with taps it may be better off at rest.
    switched = controls.psts[np.isin(branches, sites.candidates) | (sites.tap_step_deg[branches] > 0)]
    always = ~np.isin(np.arange(len(controls)), switched)
    limits, on_lines = problem.limits.all(), [np.zeros((0, len(controls)))]
    for part in limits.blocks(problem.grid.n_branches):
        deadline.check()
        on_lines.append(controls.on(problem, part))
    effects, identity = np.vstack(on_lines), np.eye(len(controls))
    flows = limits.apply(problem.flows_on_set) - np.outer(problem.limits.rating(limits), states.ones)
    coordinates = np.vstack([states.ones, states.anchors.T])
    bounds = [(side * always[:, None]) @ coordinates for side in (-controls.high, controls.low)]
    ranges = [np.diag(side[:, [0]].toarray()[:, 0]) for side in (-controls.high, controls.low)]
    return PaperRows(
        problem=problem,
        features=features,
        controls=controls,
        branches=branches,
        switched=switched,
        limits=limits,
        known=np.vstack([flows, *bounds, np.zeros((2, len(states.ones)))]),
        effect=np.vstack([effects, identity, -identity, controls.balance, -controls.balance]),
        by_u=np.vstack([controls.margins(effects), *ranges, np.zeros((2, len(controls)))])[:, switched],
    )


def paper_milp(rows: PaperRows, prices: Prices, deadline: Deadline) -> Milp:
    """Builds the model. Each row's gains on the features get variables of their own, which keeps it sparse."""
    problem, sites, features = rows.problem, rows.problem.sites, rows.feature_values
    effect, known = np.vstack([rows.effect, prices.controls]), np.vstack([rows.known, 0 * features[0]])
    count, new = len(effect), np.isin(rows.sites, sites.candidates)
    by_overload = sparse.csr_array((count, 0))
    if rows.overload_count:
        lines = rows.limits.line
        by_overload = sparse.csr_array(
            (-np.ones(len(lines)), (np.arange(len(lines)), lines)), (count, rows.overload_count)
        )
    by_u, by_gamma = np.vstack([rows.by_u, np.zeros(len(new))]), np.zeros((count, 1))
    by_gamma[-1] = -1
    by_scalar = sparse.hstack([_sparse(by_u), by_overload, _sparse(by_gamma)])
    if isinstance(problem.states, Hull):
        # An affine row holds on the hull if it holds at every scenario.
        cone, equal = np.zeros((0, len(features[0]))), np.zeros(len(features[0]), dtype=bool)
    else:
        # By LP duality, a row holds on the whole set if bᵀλ_j ≤ c̃_j and Dᵀλ_j = Ã_jᵀ, with λ_j ≥ 0.
        cone, equal = problem.states.cone, features[0] == 0

    def kron(left: Any, right: Any) -> Any:
        deadline.check()
        return sparse.kron(left, _sparse(right), format="csr")

    each, terms = sparse.eye_array(count), np.eye(len(features))
    cap = np.zeros((int(sites.max_count < new.sum()), by_scalar.shape[1]))
    cap[:, : len(new)] = new
    blocks = [
        [kron(_sparse(effect), terms), None, kron(each, -terms), None],
        [None, kron(by_scalar, features[:1].T), kron(each, features.T), kron(each, cone.T)],
        [None, _sparse(cap), None, None],
    ]
    sums, multipliers = count * len(features), count * len(cone)

    def by_column(*values: Floats | float) -> Floats:
        return _joined(values, (rows.gain_count, len(new), rows.overload_count, 1, sums, multipliers))

    return Milp(
        cost=by_column(0, prices.mu * sites.cost_factor[rows.sites] * new, prices.overload, 1, 0, 0),
        low=by_column(-np.inf, 0, 0, -np.inf, -np.inf, 0),
        high=by_column(np.inf, 1, np.inf, np.inf, np.inf, np.inf),
        binary=rows.gain_count + np.arange(len(new)),
        matrix=sparse.block_array(blocks, format="csr"),
        right=_joined((0, -known.ravel(), sites.max_count), (sums, known.size, len(cap))),
        equations=_joined((1, np.tile(equal, count), 0), (sums, known.size, len(cap))).astype(bool),
    )


def _sparse(matrix: Floats) -> sparse.csr_array:
    return sparse.csr_array(np.where(np.abs(matrix) > _NO_ENTRY, matrix, 0.0))


def _joined(values: Sequence[Floats | float], sizes: Sequence[int]) -> Floats:
    return np.concatenate([np.zeros(size) + value for value, size in zip(values, sizes, strict=True)])

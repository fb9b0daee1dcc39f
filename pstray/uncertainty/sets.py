"""The two kinds of uncertainty set, and their support functions.

Solvers see an affine function of the set points as a vector of n values, one for each of the set's anchors:
`constant · ones + anchors @ slope`. A hull's anchors are its scenarios. A polytope's are its centre and its axes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import SolverError
from pstray.highs import TIGHT_TOLERANCE, LinearProgram
from pstray.uncertainty.rounding import Rounding

FLAT_MW = 1e-6
"""A direction in which a set is narrower than this is flat."""


@dataclass(frozen=True, eq=False)
class Inequalities:
    """low ≤ matrix @ x ≤ high in unit terms, as the set was defined."""

    matrix: Floats  # (M, P)
    low: Floats  # (M,)
    high: Floats  # (M,)


@dataclass(frozen=True, eq=False)
class Polytope:
    """x = centre + z @ axes, where low ≤ (z, faces @ z) ≤ high. z has d entries, and z = 0 lies strictly inside."""

    name: str
    definition: Inequalities
    centre: Floats  # (P,) MW
    axes: Floats  # (d, P) orthogonal; flat directions are left out
    faces: Floats  # (F, d) rows of length one
    low: Floats  # (d + F,) finite
    high: Floats  # (d + F,) finite
    rounding: Rounding | None = None  # of the scenarios that it was built around

    @cached_property
    def anchors(self) -> Floats:
        return np.vstack([self.centre, self.axes])

    @cached_property
    def ones(self) -> Floats:
        return np.eye(1, len(self.axes) + 1).ravel()

    @cached_property
    def coordinates(self) -> Floats:
        """(d, P) takes x − centre to z."""
        return np.asarray(self.axes / (self.axes**2).sum(axis=1, keepdims=True))

    @cached_property
    def cone(self) -> Floats:
        """(M, d + 1) affine functions whose non-negative mixtures are all that are non-negative on the set."""
        normals = np.vstack([np.eye(len(self.axes)), self.faces])
        if not len(normals):
            return np.ones((1, 1))
        return np.block([[self.high[:, None], -normals], [-self.low[:, None], normals]])

    @property
    def inner_radius(self) -> float:
        """A ball of this radius around z = 0 lies in the set."""
        return float(self.cone[:, 0].min())

    def upper_bounds(self, functions: Floats) -> Floats:
        """A quick bound on the maximum of each function (J, n): its maximum over the box around the set."""
        slopes, d = functions[:, 1:], len(self.axes)
        return np.asarray(functions[:, 0] + np.maximum(slopes * self.low[:d], slopes * self.high[:d]).sum(axis=1))

    def ranges(self, functions: Floats) -> tuple[Floats, Floats]:
        """Quick bounds on the minimum and the maximum of each function."""
        return -self.upper_bounds(-functions), self.upper_bounds(functions)

    def state_at(self, weights: Floats) -> Floats:
        """(J, P) the states that weights (J, n) on the anchors stand for, drawn into the set if rounding left it."""
        z = weights[:, 1:] / weights[:, :1]
        reach = (-(z @ self.cone[:, 1:].T) / self.cone[:, 0]).max(axis=1, initial=1.0)
        return np.asarray(self.centre + (z / reach[:, None]) @ self.axes)

    def variation(self, weights: Floats) -> Floats:
        """(k, d) how the functions `weights @ x` (k, P) vary over the set: their slopes in z."""
        return np.asarray(weights @ self.axes.T)

    def variation_of(self, coordinates: Ints) -> Floats:
        return self.axes[:, coordinates].T

    def widths(self, variation: Floats) -> Floats:
        """(k,) roughly how far apart each function's least and greatest values lie."""
        return np.asarray(np.linalg.norm(variation, axis=1))

    def basis(self, weights: Floats) -> Floats:
        """Features (k, P) that span the same functions on the set and are orthonormal in z."""
        weights = _row_basis(weights, 1e-9 * np.abs(weights).max(initial=0.0))[0]
        return np.asarray(_row_basis(self.variation(weights), FLAT_MW)[0] @ self.coordinates)

    def orthonormal(self, weights: Floats) -> Floats:
        """`basis`, less the directions in which the scenarios differ by rounding alone."""
        return without_noise(self, self.basis(weights))

    def support(self) -> "PolytopeSupport":
        return PolytopeSupport(self)


class PolytopeSupport:
    """Maximises over a polytope, by warm simplex."""

    def __init__(self, polytope: Polytope) -> None:
        self._set, d = polytope, len(polytope.axes)
        self._model = LinearProgram(
            simplex_strategy=4, dual_feasibility_tolerance=TIGHT_TOLERANCE, primal_feasibility_tolerance=TIGHT_TOLERANCE
        )
        self._model.add_columns(np.zeros(d), polytope.low[:d], polytope.high[:d])
        self._model.add_rows(polytope.low[d:], polytope.high[d:], polytope.faces)

    def _best(self, slope: Floats) -> Floats:
        size = np.abs(slope).max(initial=0.0)
        if size == 0:
            return np.zeros(len(slope))
        self._model.set_costs(-slope / size)
        if not self._model.solve():
            raise SolverError("HiGHS took the uncertainty set for empty.")
        return self._model.values

    def maximum(self, function: Floats) -> float:
        return float(function[0] + function[1:] @ self._best(function[1:]))

    def farthest(self, direction: Floats) -> Floats:
        """The point (P,) of the set that lies farthest in a direction (P,)."""
        return np.asarray(self._set.centre + self._best(self._set.axes @ direction) @ self._set.axes)


@dataclass(frozen=True, eq=False)
class Hull:
    """The scenarios and all their mixtures."""

    anchors: Floats  # (S, P) MW
    name: str = "hull"
    rounding: Rounding | None = None

    @cached_property
    def centre(self) -> Floats:
        return np.asarray(self.anchors.mean(axis=0))

    @cached_property
    def ones(self) -> Floats:
        return np.ones(len(self.anchors))

    def upper_bounds(self, functions: Floats) -> Floats:
        """The maximum of each function (J, S)."""
        return np.asarray(functions.max(axis=1))

    def ranges(self, functions: Floats) -> tuple[Floats, Floats]:
        return functions.min(axis=1), functions.max(axis=1)

    def state_at(self, weights: Floats) -> Floats:
        """(J, P) the mixtures with these weights (J, S)."""
        return np.asarray(weights @ self.anchors / weights.sum(axis=1, keepdims=True))

    def variation(self, weights: Floats) -> Floats:
        """(k, S) how the functions `weights @ x` (k, P) vary over the set. A row's length is its standard deviation."""
        return np.asarray((weights @ self.anchors.T - (weights @ self.centre)[:, None]) / np.sqrt(len(self.anchors)))

    def variation_of(self, coordinates: Ints) -> Floats:
        return np.asarray((self.anchors[:, coordinates] - self.centre[coordinates]).T / np.sqrt(len(self.anchors)))

    def widths(self, variation: Floats) -> Floats:
        """(k,) how far apart each function's least and greatest values lie."""
        return np.asarray(np.ptp(variation, axis=1) * np.sqrt(len(self.anchors)))

    def basis(self, weights: Floats) -> Floats:
        """Features (k, P) that span the same functions on the set, uncorrelated and of variance one."""
        # Weights of length one first, so that flat directions show as such. Scaling those up would be all rounding.
        weights = _row_basis(weights, 1e-9 * np.abs(weights).max(initial=0.0))[0]
        return np.asarray(_row_basis(self.variation(weights), FLAT_MW)[1] @ weights)

    def orthonormal(self, weights: Floats) -> Floats:
        """`basis`, less the directions in which the scenarios differ by rounding alone."""
        return without_noise(self, self.basis(weights))

    def support(self) -> "Hull":
        return self

    def maximum(self, function: Floats) -> float:
        return float(function.max())

    def farthest(self, direction: Floats) -> Floats:
        return np.asarray(self.anchors[np.argmax(self.anchors @ direction)])


UncertaintySet = Polytope | Hull
Support = PolytopeSupport | Hull


def without_noise(states: UncertaintySet, basis: Floats) -> Floats:
    """A basis (k, P) less the directions that show only rounding.

    Pinched coordinates that it spans but for rounding are then spanned exactly, which can take further features.
    """
    if states.rounding is None or not len(basis):
        return basis
    rounding, pinched = states.rounding, states.rounding.pinched
    signal = _signal(states, rounding, basis)
    own = np.zeros((len(pinched), basis.shape[1]))
    own[np.arange(len(pinched)), pinched] = 1
    missed, spanned = states.variation_of(pinched), states.variation(basis)
    shares = missed @ spanned.T
    missed -= shares @ spanned
    widths = states.widths(missed)
    within = (widths <= 10 * FLAT_MW) | rounding.is_noise(own - shares @ basis, widths)
    # Even a direction that was dropped as flat leaves a trace that matters.
    if len(signal) == len(basis) and not (widths[within] > FLAT_MW / 100).any():
        return basis
    if not within.any():
        return signal
    own = states.basis(own[within])
    shared = states.variation(_signal(states, rounding, own)) @ states.variation(signal).T
    return states.basis(_normalised(np.vstack([own, np.linalg.svd(shared)[2][len(shared) :] @ signal])))


def _signal(states: UncertaintySet, rounding: Rounding, basis: Floats) -> Floats:
    """What the basis spans at right angles to its noise. Without rounding, that noise would be flat."""
    by_noise = np.linalg.svd(basis * rounding.deviation_mw, full_matrices=False)[0].T @ basis
    noise = _normalised(by_noise[rounding.is_noise(by_noise, states.widths(states.variation(by_noise)))])
    if not len(noise):
        return basis
    span = _row_basis(basis, 0.0)[0]
    return states.basis(np.linalg.svd(noise @ span.T)[2][len(noise) :] @ span)


def _normalised(rows: Floats) -> Floats:
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _row_basis(matrix: Floats, least: float) -> tuple[Floats, Floats]:
    """An orthonormal basis of the rows, less singular values up to `least`, and the mixture of rows that gives it."""
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    kept = sizes > least
    return right[kept], (left[:, kept] / sizes[kept]).T

"""Policy features: the few mixtures of set points that a policy reads."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pstray.arrays import Floats
from pstray.uncertainty.construction import principal_axes
from pstray.uncertainty.sets import Polytope, UncertaintySet, without_noise


@dataclass(frozen=True, eq=False)
class Features:
    """The features are `weights @ (x − the set's centre)`, orthonormal in the set's own sense."""

    kind: str  # "all", "principal" or "fitted"
    weights: Floats  # (k, P)
    ignores_rounding: bool = False  # "all" leaves out directions that show nothing else

    @property
    def complete(self) -> bool:
        return self.kind == "all"

    @property
    def policy_class(self) -> str:
        if self.complete:
            return "affine in all set points" + (
                " but for variation as small as their rounding" * self.ignores_rounding
            )
        plural = "" if len(self.weights) == 1 else "s"
        noun = "principal component" if self.kind == "principal" else "fitted feature"
        return f"affine in {len(self.weights)} {noun}{plural}"

    def on(self, states: UncertaintySet) -> Floats:
        """(k + 1, n) the constant and the features, as functions on the set."""
        values = self.weights @ states.anchors.T - np.outer(self.weights @ states.centre, states.ones)
        return np.vstack([states.ones, values])


def all_features(states: UncertaintySet) -> Features:
    every = states.coordinates if isinstance(states, Polytope) else states.basis(principal_axes(states.anchors))
    weights = without_noise(states, every)
    return Features("all", weights, ignores_rounding=len(weights) < len(every))


def principal_features(states: UncertaintySet, points: Floats, count: int) -> Features:
    """The leading principal components of the points (S, P)."""
    size = points.shape[1]
    if count >= size - 1:
        return all_features(states)
    centre = points.mean(axis=0)
    covariance = points.T @ points / len(points) - np.outer(centre, centre)
    leading = linalg.eigh(covariance, subset_by_index=(size - max(count, 1), size - 1))[1].T[::-1][:count]
    return _features("principal", states, leading)


def fitted_features(states: UncertaintySet, points: Floats, drivers: Floats, actions: Floats, count: int) -> Features:
    """Regress the best actions (S, m) at the points on the drivers (q, P), and keep the fit's leading directions."""
    if count >= points.shape[1] - 1:
        return all_features(states)
    inputs = points @ drivers.T
    inputs -= inputs.mean(axis=0)
    scores, sizes, mixtures = np.linalg.svd(inputs, full_matrices=False)
    weights, kept = mixtures @ drivers, sizes > 1e-6 * sizes.max(initial=0.0)
    if states.rounding:
        kept &= ~states.rounding.is_noise(weights, sizes * np.ptp(scores, axis=0))
    fit = scores[:, kept].T @ (actions - actions.mean(axis=0))
    leading = np.linalg.svd(fit, full_matrices=False)
    return _features("fitted", states, (leading.U * leading.S).T[:count] / sizes[kept] @ weights[kept])


def _features(kind: str, states: UncertaintySet, weights: Floats) -> Features:
    features = Features(kind, states.orthonormal(weights))
    spans_all = isinstance(states, Polytope) and len(features.weights) == len(states.axes)
    return all_features(states) if spans_all else features

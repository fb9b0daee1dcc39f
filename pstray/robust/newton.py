"""The Newton system of a dualised program, reduced to the gains and scalars.

Every row has the same cone H. Eliminating row j's multipliers leaves N_j = HᵀΘ_jH, which is only (n, n), and then
Σ_j (r_j r_jᵀ) ⊗ N_j⁻¹ for the gains, where r_j is the row's effect.
"""

import numpy as np
from scipy.linalg import lapack

from pstray.arrays import Floats
from pstray.robust.program import Program
from pstray.uncertainty.sets import Polytope


class NewtonSystem:
    """Factorised for one scaling Θ (J, M) of the multipliers, and a matrix (q, q) for the scalars' bounds."""

    def __init__(self, program: Program, states: Polytope, scaling: Floats, scalar_block: Floats) -> None:
        self._roots = _inverse_roots(_row_matrices(states, scaling))
        features = program.features
        is_identity = features.shape[0] == features.shape[1] and np.allclose(features, np.eye(len(features)))
        reduced = self._roots if is_identity else self._roots @ features.T
        self._factor = _cholesky(_schur(program, reduced.transpose(0, 2, 1) @ reduced, scalar_block))

    def through_rows(self, vectors: Floats) -> Floats:
        """N_j⁻¹ times each row's vector (J, n)."""
        halfway = self._roots @ vectors[:, :, None]
        return np.asarray((halfway.transpose(0, 2, 1) @ self._roots)[:, 0])

    def solve(self, side: Floats) -> Floats:
        return np.asarray(lapack.dpotrs(self._factor, side, lower=1)[0])


def _row_matrices(states: Polytope, scaling: Floats) -> Floats:
    """(J, n, n) HᵀΘH. Opposite faces share one normal, and the box's normals are the identity."""
    d = len(states.axes)
    matrices = np.empty((len(scaling), d + 1, d + 1))
    if d:
        both = scaling[:, : len(states.low)] + scaling[:, len(states.low) :]
        weighted = np.sqrt(both[:, d:, None]) * states.faces
        matrices[:, 1:, 1:] = weighted.transpose(0, 2, 1) @ weighted
        matrices[:, np.arange(1, d + 1), np.arange(1, d + 1)] += both[:, :d]
    matrices[:, 0] = matrices[:, :, 0] = (scaling * states.cone[:, 0]) @ states.cone
    return matrices


def _inverse_roots(matrices: Floats) -> Floats:
    """L⁻¹ for each matrix LLᵀ, in its place."""
    for matrix in matrices:
        matrix[:] = lapack.dtrtri(_cholesky(matrix), lower=1, overwrite_c=1)[0]
    return matrices


def _schur(program: Program, inverses: Floats, scalar_block: Floats) -> Floats:
    """The upper triangle of the reduced matrix, from the rows' inverses (J, k + 1, k + 1) in feature terms."""
    effect, by_scalar = program.effect, program.scalars.effect
    (n_rows, n_controls), width = effect.shape, inverses.shape[1]
    n_gains = n_controls * width
    matrix = np.zeros((n_gains + len(scalar_block),) * 2)
    # A row that bounds one control adds to that control's own block alone.
    lone = np.count_nonzero(effect, axis=1) == 1
    flat = inverses.reshape(n_rows, -1)
    shared, shared_effect = flat[~lone], effect[~lone]
    for control in range(n_controls):
        first, rest = control * width, n_controls - control
        blocks = (shared_effect[:, control, None] * shared_effect[:, control:]).T @ shared
        own = np.flatnonzero(lone & (effect[:, control] != 0))
        blocks[0] += effect[own, control] ** 2 @ flat[own]
        band = matrix[first : first + width, first:n_gains].reshape(width, rest, width)
        band[:] = blocks.reshape(rest, width, width).transpose(1, 0, 2)
    mixed = (effect[:, :, None] * inverses[:, None, 0]).reshape(n_rows, n_gains)
    matrix[:n_gains, n_gains:] = mixed.T @ by_scalar
    matrix[n_gains:, n_gains:] = (by_scalar.T * inverses[:, 0, 0]) @ by_scalar + scalar_block
    return matrix


def _cholesky(matrix: Floats) -> Floats:
    """The lower factor, from the upper triangle. Near the optimum, rounding can call for a larger diagonal."""
    for boost in (1e-13, 1e-11, 1e-9, 1e-7, None):
        factor, info = lapack.dpotrf(matrix.T, lower=1)
        if info == 0:
            return np.asarray(factor)
        if boost:
            matrix[np.diag_indices(len(matrix))] *= 1 + boost
    raise np.linalg.LinAlgError("the Newton matrix is not positive definite")

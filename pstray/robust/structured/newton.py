"""The Newton system, reduced to the gains and scalars.

Row j contributes a small matrix M_j in feature terms. With the row's effect r_j, the gains' matrix is
Σ_j (r_j r_jᵀ) ⊗ M_j: dense, but only controls × features wide.
"""

import numpy as np
from scipy.linalg import blas, lapack

from pstray.arrays import Floats
from pstray.robust.program import Program


class ReducedSystem:
    def __init__(self, program: Program, row_blocks: Floats, scalar_block: Floats) -> None:
        """`row_blocks` is (J, k + 1, k + 1), and `scalar_block` (q, q) comes from the scalars' bounds."""
        self._factor = cholesky(_upper_triangle(program, row_blocks, scalar_block))

    def solve(self, side: Floats) -> Floats:
        return np.asarray(blas.dtrsv(self._factor, blas.dtrsv(self._factor, side, lower=1), lower=1, trans=1))


def _upper_triangle(program: Program, row_blocks: Floats, scalar_block: Floats) -> Floats:
    effect, by_scalar = program.effect, program.scalars.effect
    (n_rows, n_controls), width = effect.shape, row_blocks.shape[1]
    n_gains = n_controls * width
    matrix = np.zeros((n_gains + len(scalar_block),) * 2)
    # A row that bounds one control adds to that control's own block alone.
    lone = np.count_nonzero(effect, axis=1) == 1
    flat = row_blocks.reshape(n_rows, -1)
    shared, shared_effect = flat[~lone], effect[~lone]
    own = effect[lone].T ** 2 @ flat[lone]
    for control in range(n_controls):
        first, rest = control * width, n_controls - control
        blocks = (shared_effect[:, control, None] * shared_effect[:, control:]).T @ shared
        blocks[0] += own[control]
        band = matrix[first : first + width, first:n_gains].reshape(width, rest, width)
        band[:] = blocks.reshape(rest, width, width).transpose(1, 0, 2)
    mixed = (effect[:, :, None] * row_blocks[:, None, 0]).reshape(n_rows, n_gains)
    matrix[:n_gains, n_gains:] = mixed.T @ by_scalar
    matrix[n_gains:, n_gains:] = (by_scalar.T * row_blocks[:, 0, 0]) @ by_scalar + scalar_block
    return matrix


def cholesky(matrix: Floats) -> Floats:
    """The lower factor, from the upper triangle. Near the optimum, rounding can call for a larger diagonal."""
    for boost in (1e-12, 1e-10, 1e-8, 1e-6, 0.0):
        factor, info = lapack.dpotrf(matrix.T, lower=1)
        if info == 0:
            return np.asarray(factor)
        matrix[np.diag_indices(len(matrix))] *= 1 + boost
    raise np.linalg.LinAlgError("the Newton matrix is not positive definite")

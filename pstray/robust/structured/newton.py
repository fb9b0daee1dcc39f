"""The Newton system, reduced to the gains and scalars.

Row j contributes a small matrix M_j in feature terms. With the row's effect r_j, the gains' matrix is
Σ_j (r_j r_jᵀ) ⊗ M_j: dense, but only controls × features wide.
"""

import numpy as np
from scipy.linalg import blas, lapack

from pstray.arrays import Floats
from pstray.robust.program import Program

# Near the optimum, rounding can call for a larger diagonal.
_BOOSTS = (0.0, 1e-12, 1e-10, 1e-8, 1e-6)


class ReducedSystem:
    """Built and factorised in one array, again at every step: fresh memory would cost as much as the arithmetic."""

    def __init__(self, program: Program) -> None:
        self._program, effect = program, program.effect
        self._matrix = np.zeros((program.gain_cost.size + len(program.scalars.cost),) * 2)
        # A row that bounds one control adds to that control's own block alone.
        self._lone = np.count_nonzero(effect, axis=1) == 1
        shared = effect[~self._lone]
        self._pairs = [(shared[:, [control]] * shared[:, control:]).T.copy() for control in range(effect.shape[1])]
        self._squares = effect[self._lone].T ** 2

    def factorise(self, row_blocks: Floats, scalar_block: Floats) -> None:
        """`row_blocks` is (J, k + 1, k + 1), and `scalar_block` (q, q) comes from the scalars' bounds."""
        for boost in _BOOSTS:
            self._fill_upper_triangle(row_blocks, scalar_block)
            self._matrix[np.diag_indices(len(self._matrix))] *= 1 + boost
            if lapack.dpotrf(self._matrix.T, lower=1, clean=0, overwrite_a=1)[1] == 0:
                return
        raise np.linalg.LinAlgError("the Newton matrix is not positive definite")

    def solve(self, side: Floats) -> Floats:
        factor = self._matrix.T
        return np.asarray(blas.dtrsv(factor, blas.dtrsv(factor, side, lower=1), lower=1, trans=1))

    def _fill_upper_triangle(self, row_blocks: Floats, scalar_block: Floats) -> None:
        effect, by_scalar, matrix = self._program.effect, self._program.scalars.effect, self._matrix
        n_gains, width = self._program.gain_cost.size, row_blocks.shape[1]
        flat = row_blocks.reshape(len(row_blocks), -1)
        shared, own = flat[~self._lone], self._squares @ flat[self._lone]
        for control, pairs in enumerate(self._pairs):
            blocks, first = pairs @ shared, control * width
            blocks[0] += own[control]
            band = matrix[first : first + width, first:n_gains].reshape(width, len(pairs), width)
            band[:] = blocks.reshape(len(pairs), width, width).transpose(1, 0, 2)
        mixed = (effect[:, :, None] * row_blocks[:, None, 0]).reshape(len(row_blocks), n_gains)
        matrix[:n_gains, n_gains:] = mixed.T @ by_scalar
        matrix[n_gains:, n_gains:] = (by_scalar.T * row_blocks[:, 0, 0]) @ by_scalar + scalar_block


def inverse_root(matrix: Floats) -> Floats:
    """L⁻¹, where LLᵀ is the small matrix with this upper triangle."""
    for boost in _BOOSTS:
        boosted = matrix + boost * np.diag(np.diag(matrix)) if boost else matrix
        factor, info = lapack.dpotrf(boosted.T, lower=1)
        if info == 0:
            return np.asarray(lapack.dtrtri(factor, lower=1, overwrite_c=1)[0])
    raise np.linalg.LinAlgError("a row's matrix is not positive definite")

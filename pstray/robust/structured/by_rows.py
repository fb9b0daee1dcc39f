"""The Newton system of a program with many controls that meet in few rows, solved in the space of those rows.

Its matrix is D + RᵀMR. D has a block for each control's own bounds and one for the scalars, M a block for each shared
row, and R holds those rows' effects. By Woodbury's identity, only M⁻¹ + R D⁻¹ Rᵀ needs a large factorisation. That
loses digits near the optimum, so each solution is refined and checked, and the full matrix takes over where it fails.
"""

import numpy as np
from scipy.linalg import blas, lapack

from pstray.arrays import Floats
from pstray.robust.program import Program
from pstray.robust.structured.newton import ReducedSystem

# With fewer, the full matrix takes no time either.
_LEAST_GAINS = 500
_MOST_REFINEMENTS = 20
_BOOST = 1e-14


class SystemByRows:
    """For J shared rows, m controls, q scalars, and w = k + 1 gains for each control."""

    def __init__(self, program: Program) -> None:
        self._program = program
        own = (np.count_nonzero(program.effect, axis=1) == 1) & ~program.scalars.effect.any(axis=1)
        self._own, self._own_squares = own, program.effect[own].T ** 2
        self._effect, self._by_scalar = program.effect[~own], program.scalars.effect[~own]
        shared_rows, controls = self._effect.shape
        pays = 2 * shared_rows < controls and program.gain_cost.size >= _LEAST_GAINS
        self._full = None if pays else ReducedSystem(program)

    def factorise(self, row_blocks: Floats, scalar_block: Floats, allowed_error: float) -> None:
        """As `ReducedSystem.factorise`. An inexact solution may cost the lower bound `allowed_error`."""
        self._blocks, self._allowed_error = (row_blocks, scalar_block), allowed_error
        if self._full:
            self._full.factorise(row_blocks, scalar_block)
            return
        try:
            self._factorise_by_rows(row_blocks, scalar_block)
        except np.linalg.LinAlgError:
            self._hand_over()

    def solve(self, side: Floats) -> Floats:
        if self._full is None and (solution := self._refined(side)) is not None:
            return solution
        return (self._full or self._hand_over()).solve(side)

    def _hand_over(self) -> ReducedSystem:
        """Switch to the full matrix for the rest of the path, along which the system only gets harder."""
        self._full = ReducedSystem(self._program)
        self._full.factorise(*self._blocks)
        return self._full

    def _factorise_by_rows(self, row_blocks: Floats, scalar_block: Floats) -> None:
        (rows, controls), width = self._effect.shape, row_blocks.shape[1]
        self._shared = row_blocks[~self._own]
        self._by_control = np.tensordot(self._own_squares, row_blocks[self._own], 1)
        self._control_inverses, self._scalar_inverse = _inverses(self._by_control), _inverses(scalar_block[None])[0]
        matrix, flat = np.zeros((rows, width, rows, width)), self._control_inverses.reshape(controls, -1)
        for row, effect in enumerate(self._effect):
            blocks = (effect * self._effect[row:]) @ flat
            matrix[row, :, row:] = blocks.reshape(-1, width, width).transpose(1, 0, 2)
        matrix[:, 0, :, 0] += self._by_scalar @ self._scalar_inverse @ self._by_scalar.T
        matrix[np.arange(rows), :, np.arange(rows)] += _inverses(self._shared)
        square = matrix.reshape(rows * width, -1)
        square[np.diag_indices(len(square))] *= 1 + _BOOST
        self._factor, failed = lapack.dpotrf(square.T, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the rows' matrix is not positive definite")

    def _refined(self, side: Floats) -> Floats | None:
        """Conjugate gradients, with Woodbury's solution as the preconditioner."""
        solution, direction, residual, last_fit = np.zeros(len(side)), np.zeros(len(side)), side, 1.0
        for _ in range(_MOST_REFINEMENTS):
            guess = self._by_woodbury(residual)
            fit = float(guess @ residual)
            if not fit > 0:
                return None
            direction, last_fit = guess + fit / last_fit * direction, fit
            solution = solution + fit / (direction @ self._times_matrix(direction)) * direction
            residual = side - self._times_matrix(solution)
            if self._cost_of(residual) <= self._allowed_error:
                return solution
        return None

    def _cost_of(self, residual: Floats) -> float:
        """How much a residual in the duals' equations takes off the lower bound that they prove."""
        (of_gains, of_scalars), scalars = self._split(residual), self._program.scalars
        by_gains = self._program.control_size @ np.linalg.norm(of_gains, axis=1)
        return float(by_gains + np.abs(of_scalars) @ (scalars.high - scalars.low))

    def _by_woodbury(self, side: Floats) -> Floats:
        in_rows = self._to_rows(self._over_own_blocks(side))
        prices = blas.dtrsv(self._factor, blas.dtrsv(self._factor, in_rows.ravel(), lower=1), lower=1, trans=1)
        return self._over_own_blocks(side - self._from_rows(prices.reshape(in_rows.shape)))

    def _times_matrix(self, variables: Floats) -> Floats:
        gains, scalars = self._split(variables)
        own = np.append(_each_times(self._by_control, gains), self._blocks[1] @ scalars)
        return np.asarray(own + self._from_rows(_each_times(self._shared, self._to_rows(variables))))

    def _over_own_blocks(self, side: Floats) -> Floats:
        gains, scalars = self._split(side)
        return np.append(_each_times(self._control_inverses, gains), self._scalar_inverse @ scalars)

    def _to_rows(self, variables: Floats) -> Floats:
        """(J, w) what the variables add to the shared rows."""
        gains, scalars = self._split(variables)
        rows: Floats = self._effect @ gains
        rows[:, 0] += self._by_scalar @ scalars
        return rows

    def _from_rows(self, prices: Floats) -> Floats:
        return np.append(self._effect.T @ prices, prices[:, 0] @ self._by_scalar)

    def _split(self, variables: Floats) -> tuple[Floats, Floats]:
        gain_cost = self._program.gain_cost
        return variables[: gain_cost.size].reshape(gain_cost.shape), variables[gain_cost.size :]


def _each_times(blocks: Floats, vectors: Floats) -> Floats:
    """(n, w) each block (n, w, w) times its vector (n, w)."""
    return np.asarray((blocks @ vectors[:, :, None])[:, :, 0])


def _inverses(blocks: Floats) -> Floats:
    """Inverts positive definite blocks (n, w, w), through their factors so that they stay positive definite."""
    roots = np.linalg.inv(np.linalg.cholesky(blocks * (1 + _BOOST * np.eye(blocks.shape[1]))))
    return np.asarray(roots.transpose(0, 2, 1) @ roots)

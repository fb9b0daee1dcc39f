"""Solves a program over a polytope with HiGHS. LP duality turns 'for all states' into multipliers for each row."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pstray.deadline import Deadline
from pstray.errors import SolverError
from pstray.highs import TIGHT_TOLERANCE, LinearProgram
from pstray.problem.tolerances import ROW_TOLERANCE
from pstray.robust.certificate import dual_bound, worst_breach
from pstray.robust.program import Program, Solution
from pstray.uncertainty.sets import Polytope

# Simplex is hopeless on these programs, and crossover is slow; it runs only where the first answer is too rough.
_ATTEMPTS = (
    {"solver": "ipx", "presolve": "on", "run_crossover": "off", "ipm_optimality_tolerance": TIGHT_TOLERANCE},
    {"solver": "ipx", "presolve": "on", "run_crossover": "on", "primal_feasibility_tolerance": TIGHT_TOLERANCE},
)
_CLOSE = 1e-5


class DualisedSolver:
    def __init__(self, states: Polytope) -> None:
        self._states = states

    def solutions(self, program: Program, deadline: Deadline) -> Iterator[Solution]:
        n_gains, n_scalars = program.gain_cost.size, len(program.scalars.cost)
        best: Solution | None = None
        for options in _ATTEMPTS:
            model = self._model(program, options)
            if not model.solve(deadline):
                continue
            gains, scalars, multipliers = np.split(model.values, [n_gains, n_gains + n_scalars])
            gains = gains.reshape(program.gain_cost.shape)
            multipliers = multipliers.reshape(len(program.state), -1)
            if worst_breach(program, self._states, gains, scalars, multipliers) <= ROW_TOLERANCE:
                duals = -model.row_duals[: program.state.size].reshape(program.state.shape)
                bound = dual_bound(program, self._states, duals, -model.row_duals[-1])
                best = Solution(gains, scalars, max(bound, best.lower_bound if best else bound), duals, "highs")
                if model.objective - best.lower_bound <= _CLOSE * (1 + abs(model.objective)):
                    break
        if best is None:
            raise SolverError("HiGHS found no policy that its multipliers prove. Look for extreme ratings or costs.")
        yield best

    def _model(self, program: Program, options: dict[str, object]) -> LinearProgram:
        """Each row j becomes `left side + λ_j @ cone = 0`, with λ_j ≥ 0."""
        scalars, n_rows = program.scalars, len(program.state)
        features = np.where(np.abs(program.features) > 1e-13, program.features, 0.0)
        by_gain = sparse.kron(sparse.csr_array(program.effect), sparse.csr_array(features.T), format="csr")
        by_scalar = sparse.kron(sparse.csr_array(scalars.effect), self._states.ones[:, None], format="csr")
        by_multiplier = sparse.kron(sparse.eye_array(n_rows), sparse.csr_array(self._states.cone.T), format="csr")
        model = LinearProgram(**options)
        model.add_columns(program.gain_cost.ravel(), -np.inf, np.inf)
        model.add_columns(scalars.cost, scalars.low, scalars.high)
        model.add_columns(np.zeros(by_multiplier.shape[1]), 0, np.inf)
        sides = -program.state.ravel()
        model.add_rows(sides, sides, sparse.hstack([by_gain, by_scalar, by_multiplier]))
        model.add_rows(-np.inf, scalars.most, np.concatenate([np.zeros(by_gain.shape[1]), scalars.counted])[None])
        return model

"""Follows the central path, and never trusts it: an answer stands only with its proof."""

from collections.abc import Generator, Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from pstray.arrays import Ints
from pstray.deadline import Deadline
from pstray.problem.tolerances import ROW_TOLERANCE
from pstray.robust.certificate import dual_bound
from pstray.robust.program import Program, Solution, Solver
from pstray.robust.structured.hull_path import HullPath
from pstray.robust.structured.path import CentralPath, Point
from pstray.robust.structured.polytope_path import PolytopePath
from pstray.uncertainty.sets import Hull, UncertaintySet

_MAX_ITERATIONS = 200
_STALL_ITERATIONS = 8
# The relative gaps at which a draft shows whether rows or controls are missing. A restart begins at the latest but
# the last, which is too near the boundary to take in new rows.
_DRAFTS = (1, 0.1, 0.01)
# A hull's path has no restart, and an early draft would only add limits that the optimum does not need.
_HULL_DRAFTS = (0.05,)


@dataclass(frozen=True)
class Precision:
    aim: float  # the relative gap at which the method stops
    accept: float  # the relative gap that must be proved
    floor: float  # an absolute gap that is always enough
    needs_proof: bool = True  # else a policy that holds will do, with whatever bound was proved

    def is_met(self, cost: float, bound: float) -> bool:
        return bool(np.isfinite(cost)) and cost - bound <= self.accept * abs(cost) + self.floor


class StructuredSolver:
    """Each program must contain the one before. `fallback` takes over where no answer can be proved."""

    def __init__(self, states: UncertaintySet, precision: Precision, fallback: Solver | None) -> None:
        self._states, self._precision, self._fallback = states, precision, fallback
        self._restart: tuple[CentralPath, Point] | None = None
        self._cuts: dict[Hashable, Ints] = {}

    def solutions(self, program: Program, deadline: Deadline) -> Iterator[Solution]:
        for path in self._attempts(program):
            answer = yield from self._follow(path, deadline)
            if answer is not None:
                yield answer
                return
        if self._fallback:
            yield from self._fallback.solutions(program, deadline)

    def _attempts(self, program: Program) -> Iterator[CentralPath]:
        if isinstance(self._states, Hull):
            # Cuts that come late can stall a path; the next one has them from the start.
            yield from (HullPath(program, self._cuts) for _ in range(4))
            return
        # A new control can change the answer so much that a fresh start is quicker.
        if self._restart is not None and self._restart[0].program.control_keys == program.control_keys:
            yield PolytopePath(program, self._states, self._restart)
        yield PolytopePath(program, self._states)

    def _follow(self, path: CentralPath, deadline: Deadline) -> Generator[Solution, None, Solution | None]:
        """Yield drafts on the way, and return the answer if it is proved."""
        program, precision = path.program, self._precision
        primal, cost, duals, bound = None, np.inf, None, -np.inf
        drafts, stalled, share = list(_HULL_DRAFTS if isinstance(self._states, Hull) else _DRAFTS), 0, np.inf
        first_draft = drafts[0]
        for _ in range(_MAX_ITERATIONS):
            deadline.check()
            try:
                with np.errstate(over="raise", invalid="raise", divide="raise"):
                    path.advance(careful=share < 1e-3)
            except (np.linalg.LinAlgError, FloatingPointError):
                break
            point, proved_gap = path.point, cost - bound
            gains, scalars = path.split(point.variables)
            objective = program.objective(gains, scalars)
            size = abs(objective) + precision.floor / precision.accept
            share = point.gap / size
            if share > max(first_draft, precision.accept):
                continue
            now = path.duals()
            proved = dual_bound(program, self._states, now, path.count_price)
            if drafts and share <= drafts[0] and objective - proved <= 2 * drafts[0] * size:
                if len(drafts) > 1:
                    self._restart = path, point
                drafts = [gap for gap in drafts if gap < share]
                yield Solution(gains, scalars, proved, now, "structured", draft=True)
            if proved > bound:
                duals, bound = now, proved
            if objective < cost and path.breach() <= ROW_TOLERANCE / 20:
                primal, cost = (gains, scalars), objective
            good_enough = precision.is_met(cost, bound) or (primal is not None and not precision.needs_proof)
            at_its_end = share <= precision.accept and (good_enough or not path.growing)
            stalled = stalled + 1 if at_its_end and not cost - bound < 0.9 * proved_gap else 0
            if cost - bound <= precision.aim * abs(objective) + precision.floor / 1000 or stalled == _STALL_ITERATIONS:
                break
        if primal is None or duals is None or (precision.needs_proof and not precision.is_met(cost, bound)):
            return None
        return Solution(*primal, bound, duals, "structured")

"""The optimum of (7) with a price on overload. Line limits enter when broken, and controls when they pay."""

from dataclasses import replace

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import Deadline
from pstray.errors import OutOfTime
from pstray.grid.sites import Placement
from pstray.hourly.lp import Foresight
from pstray.problem.limits import OVERLOAD_MW
from pstray.problem.problem import SMALLEST_GAP, Problem
from pstray.problem.shifters import shifters_for
from pstray.robust.breaches import breaches
from pstray.robust.cuts import CutSolver
from pstray.robust.dualised import DualisedSolver
from pstray.robust.evaluation import Evaluation, SolverSettings
from pstray.robust.hard_states import guiding_states
from pstray.robust.program import Program, Solution, Solver
from pstray.robust.rows import Rows
from pstray.robust.structured.solver import Precision, StructuredSolver
from pstray.uncertainty.features import Features
from pstray.uncertainty.sets import Hull

SMALL_PROGRAM = 900
"""With no more gains than this, all controls enter at once: a second round would cost more than they do."""


class Search:
    """For one placement. With `mu`, every other candidate may get a fraction of a PST at that price.

    A search starts from the rows and controls of an `earlier` one with the same PSTs, or else from those that
    foresight needs at some guiding states.
    """

    def __init__(
        self,
        problem: Problem,
        features: Features,
        placement: Placement,
        settings: SolverSettings,
        mu: float | None,
        deadline: Deadline,
        earlier: "Search | None" = None,
    ) -> None:
        self.problem, self.features, self.placement = problem, features, placement
        self.settings, self.mu, self.deadline = settings, mu, deadline
        self.shifters = shifters_for(problem.sites, placement, relaxed=mu is not None)
        self._support = problem.states.support()
        self._solver = self._new_solver(self._precision())
        self._used, self._bound = set[str](), -np.inf
        self.guides: Floats = earlier.guides if earlier else guiding_states(problem, self._support, deadline)
        self.overloaded_guides = self.guides  # those at which foresight may fail
        self.rows: Rows = self._inherited_rows(earlier.rows) if earlier else self._first_rows()

    def _precision(self) -> Precision:
        gap = max(self.settings.gap, SMALLEST_GAP)
        floor = self.problem.tolerance(0, 0) / self.problem.cost_scale / 4
        return Precision(aim=max(gap / 200, SMALLEST_GAP / 4), accept=gap / 4, floor=floor)

    def _new_solver(self, precision: Precision) -> Solver:
        states = self.problem.states
        highs = CutSolver() if isinstance(states, Hull) else DualisedSolver(states)
        return highs if self.settings.lp_solver == "highs" else StructuredSolver(states, precision, highs)

    def _new_rows(self, balancing: int) -> Rows:
        room = self.problem.sites.max_count - len(self.placement)
        return Rows(self.problem, self.features, self.shifters, self.mu or 0.0, room, balancing)

    def _first_rows(self) -> Rows:
        foresight = Foresight(self.problem.elastic, self.shifters, self.deadline, steered=False)
        foresight.steer(np.array([len(shifter.built) for shifter in self.shifters]))
        outcomes = foresight.solve(self.guides)
        use, self.overloaded_guides = np.abs(outcomes.redispatch).sum(axis=0), self.guides[outcomes.overload_mw > 0]
        rows = self._new_rows(int(np.argmax(use)) if len(use) else 0)
        rows.add_limits(foresight.limits)
        small = rows.n_controls * len(rows.feature_values) <= SMALL_PROGRAM
        wanted = np.concatenate([use > OVERLOAD_MW, [bool(shifter.built) for shifter in self.shifters]])
        rows.active = [control for control in rows.waiting if small or wanted[control]]
        return rows

    def _inherited_rows(self, earlier: Rows) -> Rows:
        rows = self._new_rows(earlier.balancing)
        rows.add_limits(list(earlier.limits.values()))
        rows.active = list(earlier.active)
        return rows

    def run(self, price: float, *, good_enough: float = -np.inf, add_controls: bool = True) -> Evaluation:
        """Grow until the policy holds everywhere, and no waiting control can improve it or it is good enough.

        At the deadline, this returns the last policy that held everywhere, if there was one.
        """
        best, self._bound = None, -np.inf
        try:
            while True:
                program = self.rows.program(price)
                for solution in self._solver.solutions(program, self.deadline):
                    self.last = program, solution
                    grown = self._add_broken_limits(program, solution)
                    if not (solution.draft or grown):
                        self._used.add(solution.solver)
                        result = self._result(program, solution, price)
                        if self.problem.security.overload_price or not result.overloads:
                            best = result
                            if result.cost <= good_enough:
                                return self._finished(result)
                    if (add_controls and self.add_paying_controls()) or grown:
                        break
                else:
                    return self._finished(result)
        except OutOfTime:
            if best is None:
                raise
            return replace(self._finished(best), timed_out=True)

    def add_paying_controls(self) -> bool:
        """Bound the optimum over all controls by what the waiting ones could save, and let the best of them in."""
        problem, rows, waiting = self.problem, self.rows, self.rows.waiting
        program, solution = self.last
        value = program.objective(solution.gains, solution.scalars)
        allowed = problem.tolerance(value * problem.cost_scale, self.settings.gap) / problem.cost_scale / 4
        if solution.draft:
            allowed += abs(value - solution.lower_bound)
        prices = rows.prices(program, solution)
        savings = np.array([self._saving(control, prices[control], allowed / len(waiting)) for control in waiting])
        self._bound = max(self._bound, (solution.lower_bound - savings.sum()) * problem.cost_scale)
        if savings.sum() <= allowed:
            return False
        order = np.argsort(-savings, kind="stable")[: max(4, len(rows.active) // 4)]
        rows.active += [waiting[index] for index in order if savings[index] > allowed / len(waiting)]
        return True

    def _saving(self, control: int, price: Floats, negligible: float) -> float:
        """The most that a waiting control could lower the optimum."""
        program = self.rows.pricing_program(control, price)
        # On the hull, simplex is the quicker one for a program this small.
        rough = Precision(aim=0.01, accept=0.1, floor=negligible)
        solver = CutSolver() if isinstance(self.problem.states, Hull) else self._new_solver(rough)
        *_, solution = solver.solutions(program, self.deadline)
        return max(-solution.lower_bound, 0.0)

    def _add_broken_limits(self, program: Program, solution: Solution) -> bool:
        problem, rows = self.problem, self.rows
        gains, n_movers = rows.all_gains(solution), len(rows.movers)
        counts = rows.new_psts(program, solution) + [len(shifter.built) for shifter in self.shifters]
        steered = np.flatnonzero(gains[n_movers:].any(axis=1) | (counts > 0))
        shift_flows = problem.network.shift_flows(rows.leads[steered])
        by_feature = problem.network.flows(problem.injections[:, rows.movers] @ gains[:n_movers])
        flows = (by_feature + shift_flows @ gains[n_movers + steered]) @ rows.feature_values
        flows += problem.flows_on_set
        found = breaches(
            problem,
            self._support,
            flows,
            allowance=rows.overloads(program, solution),
            rounding=shift_flows * counts[steered] * problem.sites.tap_step_deg / 2,
            known=rows.limits,
            deadline=self.deadline,
        )
        rows.add_limits([breach.limit for breach in found])
        return bool(found)

    def _result(self, program: Program, solution: Solution, price: float) -> Evaluation:
        problem, rows = self.problem, self.rows
        overloads = rows.overloads(program, solution)
        cost = program.objective(solution.gains, solution.scalars) * problem.cost_scale
        if problem.security.overload_price is None:
            cost -= price * overloads.sum()
        # A grid that needs no redispatch should read 0, not a rounding error of either sign.
        cost = 0.0 if abs(cost) < problem.tolerance(0, 0) / 10 else cost
        fractions = np.zeros(problem.grid.n_branches if self.mu is not None else 0)
        for shifter, count in zip(self.shifters, rows.new_psts(program, solution), strict=True):
            fractions[list(shifter.free)] = count / max(len(shifter.free), 1)
        weights = solution.duals @ problem.states.ones
        binding = np.flatnonzero((weights > 1e-4 * weights.max()) & ~program.complete_rows)
        return Evaluation(
            cost=cost,
            lower_bound=-np.inf,
            policy_class=self.features.policy_class,
            hard_states=problem.states.state_at(solution.duals[binding]),
            policy=rows.policy(solution) if self.mu is None else None,
            overload_mw=np.where(overloads > OVERLOAD_MW, overloads, 0.0),
            fractions=fractions,
        )

    def _finished(self, result: Evaluation) -> Evaluation:
        solver = "+".join(sorted(self._used, reverse=True))
        return replace(result, lower_bound=min(self._bound, result.cost), solver=solver)

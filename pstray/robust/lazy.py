"""Solves (7) for one placement, or its relaxation. Line limits enter when broken, and controls when they pay."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import NEVER, Deadline
from pstray.errors import OutOfTime, SolverError
from pstray.grid.sites import Placement
from pstray.robust.breaches import breaches
from pstray.robust.cuts import CutSolver
from pstray.robust.dualised import DualisedSolver
from pstray.robust.foresight import Foresight
from pstray.robust.hard_states import by_demand, overloading_states
from pstray.robust.structured.solver import Precision, StructuredSolver
from pstray.robust.limits import OVERLOAD_MW
from pstray.robust.policy import Policy
from pstray.robust.problem import SMALLEST_GAP, Problem
from pstray.robust.program import Program, Solution, Solver
from pstray.robust.rows import Rows
from pstray.robust.shifters import shifters_for
from pstray.uncertainty.features import Features
from pstray.uncertainty.sets import Hull

# With no more gains than this, all controls enter at once: a second round would cost more than they do.
SMALL_PROGRAM = 900
_SAMPLE = 100
_INFEASIBLE_MW = 1e-3


@dataclass(frozen=True)
class SolverSettings:
    gap: float = 1e-4
    lp_solver: Literal["auto", "structured", "highs"] = "auto"


@dataclass(frozen=True, eq=False)
class Result:
    """`cost` is γ with the price of any overload; a relaxation adds μ for its fractions. It is inf if infeasible."""

    cost: float
    lower_bound: float
    hard_states: Floats  # (n, P) states of the set that bind
    solver: str = "highs"
    policy: Policy | None = None
    overload_mw: Floats = field(default_factory=lambda: np.zeros(0))  # (L,)
    fractions: Floats = field(default_factory=lambda: np.zeros(0))  # (L,) a relaxation's u on the free candidates
    timed_out: bool = False


def solve_placement(
    problem: Problem,
    features: Features,
    placement: Placement,
    settings: SolverSettings = SolverSettings(),  # noqa: B008
    *,
    relax_at_mu: float | None = None,
    good_enough: float = -np.inf,
    deadline: Deadline = NEVER,
) -> Result:
    """The best policy with these PSTs. With `relax_at_mu`, every other candidate may get a fraction of one.

    The search ends early at a policy that costs at most `good_enough`.
    """
    search = _Search(problem, features, placement, settings, relax_at_mu, deadline)
    if (state := search.impossible_state(search.guides)) is not None:
        return Result(np.inf, np.inf, state)
    price = problem.security.overload_price
    if price is not None:
        return search.run(price, good_enough)
    # A dear overload keeps every round feasible. Where one remains, a second problem decides whether it must.
    for boost in (1, 100, 10_000):
        result = search.run(problem.prohibitive_price * boost, good_enough)
        if result.overload_mw.sum() <= _INFEASIBLE_MW:
            return result
        if boost == 1 and _is_infeasible(search, result):
            return Result(np.inf, np.inf, result.hard_states)
    raise SolverError("The placement is feasible so narrowly that no policy could be computed. Set an overload price.")


def _is_infeasible(search: "_Search", result: Result) -> bool:
    """Only HiGHS gives this verdict."""
    if search.impossible_state(result.hard_states) is not None:
        return True
    settings = replace(search.settings, lp_solver="highs", gap=0.5)
    mu = None if search.mu is None else 0.0
    least = _Search(search.problem.overload_only, search.features, search.placement, settings, mu, search.deadline)
    least.take_over(search)
    outcome = least.run(1.0, good_enough=OVERLOAD_MW)
    if outcome.timed_out:
        raise OutOfTime
    return outcome.cost > _INFEASIBLE_MW and outcome.lower_bound > 0


class _Search:
    def __init__(
        self,
        problem: Problem,
        features: Features,
        placement: Placement,
        settings: SolverSettings,
        mu: float | None,
        deadline: Deadline,
    ) -> None:
        self.problem, self.features, self.placement = problem, features, placement
        self.settings, self.mu, self.deadline = settings, mu, deadline
        self._shifters = shifters_for(problem.sites, placement, relaxed=mu is not None)
        self._support = problem.states.support()
        self._shift_flows = problem.network.shift_flows(np.array([s.lead for s in self._shifters], dtype=np.int64))
        accept = min(max(settings.gap, SMALLEST_GAP), 1e-4) / 4
        floor = problem.tolerance(0, 0) / problem.cost_scale / 4
        self._solver = self._new_solver(Precision(aim=SMALLEST_GAP / 4, accept=accept, floor=floor))
        self._used, self._bound = set[str](), -np.inf
        sample = problem.scenarios[:: max(1, len(problem.scenarios) // _SAMPLE)]
        guides = np.vstack([overloading_states(problem, self._support, deadline), sample])
        self.guides = guides[by_demand(problem, guides)]
        self._rows = self._first_rows()

    def _new_solver(self, precision: Precision) -> Solver:
        states = self.problem.states
        highs = CutSolver() if isinstance(states, Hull) else DualisedSolver(states)
        return highs if self.settings.lp_solver == "highs" else StructuredSolver(states, precision, highs)

    def _first_rows(self) -> Rows:
        """The limits and the units that foresight needs at the guiding states."""
        problem, n_movers = self.problem, len(self.problem.units.movable)
        foresight = Foresight(problem.elastic, self._shifters, self.deadline)
        foresight.steer(np.array([len(shifter.built) for shifter in self._shifters]))
        use = np.abs(foresight.solve(self.guides).redispatch).sum(axis=0)
        room = problem.sites.max_count - len(self.placement)
        rows = Rows(problem, self.features, self._shifters, self.mu or 0.0, room, int(np.argmax(use)) if n_movers else 0)
        rows.add_limits(foresight.limits)
        small = rows.n_controls * len(rows.feature_values) <= SMALL_PROGRAM
        wanted = np.concatenate([use > OVERLOAD_MW, [bool(shifter.built) for shifter in self._shifters]])
        rows.active = [control for control in rows.waiting if small or wanted[control]]
        return rows

    def take_over(self, other: "_Search") -> None:
        """Start from the rows and controls that another search of the same placement has found."""
        self._rows.add_limits(list(other._rows.limits.values()))
        self._rows.active += [control for control in self._rows.waiting if control not in other._rows.waiting]

    def impossible_state(self, states: Floats) -> Floats | None:
        """(1, P) one of the states at which even foresight cannot avoid an overload."""
        if self.problem.security.overload_price is not None:
            return None
        costs = Foresight(self.problem, self._shifters, self.deadline).solve(states).cost
        return states[np.isinf(costs)][:1] if np.isinf(costs).any() else None

    def run(self, price: float, good_enough: float) -> Result:
        """Grow the rows and controls until the policy holds everywhere and no waiting control can improve it."""
        best, self._bound = None, -np.inf
        try:
            while True:
                program = self._rows.program(price)
                for solution in self._solver.solutions(program, self.deadline):
                    grown = self._add_broken_limits(program, solution)
                    if not (solution.draft or grown):
                        self._used.add(solution.solver)
                        result = self._result(program, solution, price)
                        if self.problem.security.overload_price or result.overload_mw.sum() <= _INFEASIBLE_MW:
                            best = result
                            if result.cost <= good_enough:
                                return self._finished(result)
                    if grown and isinstance(self.problem.states, Hull):
                        break
                    if self._add_paying_controls(program, solution) or grown:
                        break
                else:
                    return self._finished(result)
        except OutOfTime:
            if best is None:
                raise
            return replace(self._finished(best), timed_out=True)

    def _add_paying_controls(self, program: Program, solution: Solution) -> bool:
        """Bound the optimum over all controls by what the waiting ones could save, and let the best of them in."""
        problem, rows, waiting = self.problem, self._rows, self._rows.waiting
        value = program.objective(solution.gains, solution.scalars)
        allowed = problem.tolerance(value * problem.cost_scale, self.settings.gap) / problem.cost_scale / 2
        if solution.draft:
            allowed += value - solution.lower_bound
        prices = rows.prices(solution, len(program.state) - 2 * len(rows.active))
        savings = np.array([self._saving(control, prices[control], allowed / len(waiting)) for control in waiting])
        self._bound = max(self._bound, (solution.lower_bound - savings.sum()) * problem.cost_scale)
        if savings.sum() <= allowed:
            return False
        order = np.argsort(-savings, kind="stable")[: max(ENTER, len(rows.active) // 4)]
        rows.active += [waiting[index] for index in order if savings[index] > allowed / len(waiting)]
        return True

    def _saving(self, control: int, price: Floats, negligible: float) -> float:
        """The most that a waiting control could lower the optimum."""
        solver = self._new_solver(Precision(aim=0.01, accept=0.1, floor=negligible))
        *_, solution = solver.solutions(self._rows.pricing_program(control, price), self.deadline)
        return max(-solution.lower_bound, 0.0)

    def _add_broken_limits(self, program: Program, solution: Solution) -> bool:
        problem, rows = self.problem, self._rows
        gains, n_movers = rows.all_gains(solution), len(rows.movers)
        by_feature = problem.network.flows(problem.injections[:, rows.movers] @ gains[:n_movers])
        flows = (by_feature + self._shift_flows @ gains[n_movers:]) @ rows.feature_values
        flows += problem.flows_on_set
        counts = rows.new_psts(program, solution) + [len(shifter.built) for shifter in self._shifters]
        half_steps = counts * problem.sites.tap_step_deg / 2
        found = breaches(
            problem,
            self._support,
            flows,
            allowance=rows.overloads(program, solution),
            rounding=(self._shift_flows * half_steps)[:, half_steps > 0],
            known=rows.limits,
            deadline=self.deadline,
        )
        rows.add_limits([breach.limit for breach in found])
        return bool(found)

    def _result(self, program: Program, solution: Solution, price: float) -> Result:
        problem, rows = self.problem, self._rows
        overloads = rows.overloads(program, solution)
        cost = program.objective(solution.gains, solution.scalars) * problem.cost_scale
        if problem.security.overload_price is None:
            cost -= price * overloads.sum()
        fractions = np.zeros(problem.grid.n_branches if self.mu is not None else 0)
        for shifter, count in zip(self._shifters, rows.new_psts(program, solution), strict=True):
            fractions[list(shifter.free)] = count / max(len(shifter.free), 1)
        weights = solution.duals @ problem.states.ones
        binding = np.flatnonzero((weights > 1e-4 * weights.max()) & ~program.complete_rows)
        return Result(
            cost=cost,
            lower_bound=-np.inf,
            hard_states=problem.states.state_at(solution.duals[binding]),
            policy=rows.policy(solution) if self.mu is None else None,
            overload_mw=np.where(overloads > OVERLOAD_MW, overloads, 0.0),
            fractions=fractions,
        )

    def _finished(self, result: Result) -> Result:
        return replace(result, lower_bound=min(self._bound, result.cost), solver="+".join(sorted(self._used, reverse=True)))


ENTER = 4

"""Finds the affine policy with the least worst-case cost for one placement, with a price on overload.

It solves a growing program: a line limit enters once a policy breaks it, and a control once it would pay.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import Deadline
from pstray.errors import OutOfTime
from pstray.grid.sites import Placement
from pstray.hourly.lp import HourlyLp, Optima
from pstray.problem.controls import Controls
from pstray.problem.equipment import controls_for
from pstray.problem.limits import INTACT, Limits
from pstray.problem.problem import Problem, prohibitive_price
from pstray.problem.shifters import Shifter, shifters_for
from pstray.problem.tolerances import OVERLOAD_MW, SMALLEST_GAP
from pstray.robust.breaches import breaches
from pstray.robust.cuts import CutSolver
from pstray.robust.dualised import DualisedSolver
from pstray.robust.evaluation import Evaluation, SolverSettings, WarmStart
from pstray.robust.hard_states import guiding_states
from pstray.robust.program import Program, Solution, Solver
from pstray.robust.rows import DEAR, Building, Rows
from pstray.robust.structured.solver import Precision, StructuredSolver
from pstray.uncertainty.features import Features
from pstray.uncertainty.sets import Hull

SMALL_PROGRAM = 900
"""With no more gains than this, all controls enter at once: a second round would cost more than they do."""


@dataclass(frozen=True, eq=False)
class Subject:
    """The PSTs that a search is for. With `mu`, every other candidate may get a fraction of one at that price."""

    problem: Problem
    placement: Placement
    mu: float | None = None
    resting: tuple[int, ...] = ()

    @cached_property
    def shifters(self) -> list[Shifter]:
        return shifters_for(self.problem.sites, self.placement, relaxed=self.mu is not None, resting=self.resting)

    @cached_property
    def controls(self) -> Controls:
        return controls_for(self.problem, self.shifters)

    @cached_property
    def building(self) -> Building:
        """In a relaxation, existing PSTs keep no margin for taps. Its bound then holds whether they rest or not."""
        sites, tapped = self.problem.sites, self.controls.built.copy()
        if self.mu is not None:
            tapped[self.controls.psts] = [np.isin(shifter.built, self.placement).sum() for shifter in self.shifters]
        return Building(tapped, self.mu or 0.0, sites.max_count - len(self.placement))

    def hourly(self, deadline: Deadline) -> HourlyLp:
        """The hourly LP with these PSTs. At any state, no policy costs less than its optimum."""
        controls = self.controls
        return HourlyLp(self.problem, controls, deadline).steer(controls.built + controls.spare, self.building.tapped)


class Search:
    """With no warm start, it begins with the limits and controls that the hourly optimum uses at a few states."""

    def __init__(
        self,
        subject: Subject,
        features: Features,
        settings: SolverSettings,
        deadline: Deadline,
        warm_start: WarmStart | None = None,
    ) -> None:
        self.subject, self.problem, self.features = subject, subject.problem, features
        self.settings, self.deadline = settings, deadline
        self._support = self.problem.states.support()
        self._used, self._bound = set[str](), -np.inf
        self.overloaded_guides: Floats = self.problem.scenarios[:0]  # those at which the hourly optimum may fail
        self.overload_price: float = warm_start.overload_price if warm_start else 0.0
        self.rows: Rows = self._inherited_rows(warm_start) if warm_start else self._first_rows()
        self._solver = self._new_solver(self.precision)

    @property
    def precision(self) -> Precision:
        gap = max(self.settings.gap, SMALLEST_GAP)
        floor = self.problem.case.dust / self.rows.scale / 4
        return Precision(max(gap / 200, SMALLEST_GAP / 4), gap / 4, floor, self.settings.needs_proof)

    def _new_solver(self, precision: Precision) -> Solver:
        states = self.problem.states
        highs = CutSolver(states) if isinstance(states, Hull) else DualisedSolver(states)
        return highs if self.settings.lp_solver == "highs" else StructuredSolver(states, precision, highs)

    def _new_rows(self, balancing: int | None, scale: float) -> Rows:
        return Rows(self.problem, self.features, self.subject.controls, self.subject.building, balancing, scale)

    def _first_rows(self) -> Rows:
        problem, controls = self.problem, self.subject.controls
        guides = guiding_states(problem, self._support, self.deadline)
        hourly = HourlyLp(problem.elastic, controls, self.deadline).steer(controls.built, self.subject.building.tapped)
        optima = hourly.solve(guides)
        use, self.overloaded_guides = np.abs(optima.values).sum(axis=0), guides[optima.overload_mw > 0]
        used, prices, scale = use > OVERLOAD_MW, np.abs(controls.price), self._scale(optima)
        self.overload_price = problem.security.overload_price or prohibitive_price(scale, prices[used])
        dear, feeds = (prices > DEAR * scale) & ~used, np.flatnonzero(controls.balance)
        # The most used unit balances the others. A lossy link does so only where no unit can.
        order = np.lexsort((-use[feeds], dear[feeds], np.abs(controls.balance[feeds]) != 1))
        rows = self._new_rows(int(feeds[order[0]]) if len(feeds) else None, scale)
        rows.add_limits(hourly.limits)
        cannot_rest = np.logical_or(*controls.cannot_rest)
        wanted = used | cannot_rest | (~dear & (len(controls) * len(rows.feature_values) <= SMALL_PROGRAM))
        wanted[controls.psts] |= controls.built[controls.psts] > 0
        rows.active = [control for control in rows.waiting if wanted[control]]
        return rows

    def _scale(self, optima: Optima) -> float:
        """The mean price of the MW that the hourly optimum moves."""
        controls, price = self.subject.controls, self.problem.security.overload_price
        moved = np.abs(optima.values).sum(axis=0) * (controls.price != 0)
        overloaded = optima.overloads.sum() if price else 0.0
        paid = moved @ np.abs(controls.price) + overloaded * (price or 0.0)
        return float(max(paid / max(moved.sum() + overloaded, OVERLOAD_MW), self.problem.cost_scale))

    def _inherited_rows(self, warm_start: WarmStart) -> Rows:
        rows = self._new_rows(warm_start.balancing, warm_start.scale)
        rows.add_limits(warm_start.limits)
        rows.active = list(warm_start.active)
        return rows

    @property
    def warm_start(self) -> WarmStart:
        rows, limits = self.rows, Limits.of(list(self.rows.limits.values()))
        resting, active = self.subject.resting, tuple(rows.active)
        return WarmStart(self.features, resting, limits, active, rows.balancing, rows.scale, self.overload_price)

    def run(self, *, good_enough: float = -np.inf, add_controls: bool = True) -> Evaluation:
        """Grow until the policy holds everywhere, and no waiting control can improve it or it is good enough.

        At the deadline, this returns the last policy that held everywhere, if there was one.
        """
        best, self._bound = None, -np.inf
        try:
            while True:
                program = self.rows.program(self.overload_price)
                for solution in self._solver.solutions(program, self.deadline):
                    self.last = program, solution
                    grown = self.add_broken_limits(program, solution)
                    if not (solution.draft or grown):
                        self._used.add(solution.solver)
                        found = self.evaluation(program, solution)
                        if self.problem.security.overload_price or not found.overloads:
                            best = found
                            if found.cost <= good_enough:
                                return self._finished(found)
                    if (add_controls and self.add_paying_controls()) or grown:
                        break
                else:
                    return self._finished(found)
        except OutOfTime:
            if best is None:
                raise
            return replace(self._finished(best), timed_out=True)

    def add_paying_controls(self) -> bool:
        """Let in the waiting controls that could save most. False if together they could save next to nothing.

        It also raises the lower bound: to the program's own, less all that the waiting controls could save.
        """
        rows, waiting = self.rows, self.rows.waiting
        program, solution = self.last
        value = program.objective(solution.gains, solution.scalars)
        allowed = self.problem.tolerance(value * rows.scale, self.settings.gap) / rows.scale / 4
        if solution.draft:
            allowed += abs(value - solution.lower_bound)
        reduced, by_price = rows.reduced_costs(program, solution)
        savings = np.array([self._saving(c, reduced[c], by_price, allowed / len(waiting)) for c in waiting])
        self._bound = max(self._bound, (solution.lower_bound - savings.sum()) * rows.scale)
        if savings.sum() <= allowed:
            return False
        order = np.argsort(-savings, kind="stable")[: max(4, len(rows.active) // 4)]
        rows.active += [waiting[index] for index in order if savings[index] > allowed / len(waiting)]
        return True

    def _saving(self, control: int, reduced_cost: Floats, by_price: Floats, negligible: float) -> float:
        """The most that a waiting control could lower the optimum.

        A dear one is tried at lower prices first. It could only save more there, and the arithmetic is far easier.
        """
        rows, states, saving = self.rows, self.problem.states, np.inf
        price = rows.price[control]
        caps = [cap for cap in (DEAR, DEAR**2, DEAR**3) if cap < abs(price) and rows.only_costs[control]]
        for cap in (*caps, abs(price)):
            program = rows.pricing_program(control, reduced_cost + (np.copysign(cap, price) - price) * by_price)
            # On the hull, simplex is the quicker one for a program this small.
            rough = Precision(aim=0.01, accept=0.1, floor=negligible)
            solver = CutSolver(states) if isinstance(states, Hull) else self._new_solver(rough)
            *_, solution = solver.solutions(program, self.deadline)
            if (saving := min(saving, max(-solution.lower_bound, 0.0))) <= negligible:
                break
        return saving

    def add_broken_limits(self, program: Program, solution: Solution) -> bool:
        problem, rows = self.problem, self.rows
        flows = rows.controls.flows(problem, rows.all_gains(solution)) @ rows.feature_values
        flows += problem.flows_on_set
        found = breaches(
            problem,
            self._support,
            flows,
            allowance=rows.overloads(program, solution),
            rounding=rows.controls.rounding_flows(problem, rows.building.tapped + rows.new_psts(program, solution)),
            known=rows.limits,
            deadline=self.deadline,
        )
        rows.add_limits(breach.limit for breach in found)
        return bool(found)

    def evaluation(self, program: Program, solution: Solution) -> Evaluation:
        """The solution as a policy. Its worst cost is worked out from the policy, and not taken from the solver."""
        problem, rows, controls, mu = self.problem, self.rows, self.rows.controls, self.subject.mu
        gains, new_psts = rows.all_gains(solution), rows.new_psts(program, solution)
        overloads = rows.overloads(program, solution)
        cost = self._support.maximum(controls.price @ gains @ rows.feature_values)
        cost += (mu or 0.0) * controls.site_cost @ new_psts + (problem.security.overload_price or 0.0) * overloads.sum()
        fractions = np.zeros(0 if mu is None else problem.grid.n_branches)
        for shifter, count in zip(self.subject.shifters, new_psts[controls.psts], strict=True):
            fractions[list(shifter.free)] = count / max(len(shifter.free), 1)
        weights = solution.duals @ problem.states.ones
        binding = np.flatnonzero((weights > 1e-4 * weights.max()) & ~program.complete_rows)
        policy, raised = controls.policies(problem, gains, self.features.weights) if mu is None else (None, None)
        priced = (rows.limits[key] for key in map(program.row_keys.__getitem__, binding) if key in rows.limits)
        unsecured = {limit.outage for limit in priced if overloads[limit.line] > OVERLOAD_MW}
        return Evaluation(
            cost=problem.cleaned(cost),
            lower_bound=-np.inf,
            policy_class=self.features.policy_class,
            hard_states=problem.states.state_at(solution.duals[binding]),
            policy=policy,
            raised=raised,
            priced_overload_mw=np.where(overloads > OVERLOAD_MW, overloads, 0.0),
            fractions=fractions,
            warm_start=self.warm_start if mu is None else None,
            unsecured=tuple(sorted(unsecured - {INTACT})),
        )

    def _finished(self, found: Evaluation) -> Evaluation:
        solver = "+".join(sorted(self._used, reverse=True))
        bound = self.problem.cleaned(self._bound)
        # A policy can only seem cheaper than the bound by breaking a limit within the tolerance.
        cost = found.cost if found.overloads and not self.problem.security.overload_price else max(found.cost, bound)
        return replace(found, cost=cost, lower_bound=min(bound, cost), solver=solver)

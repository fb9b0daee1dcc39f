"""Hands the model of (14) to a solver. Pyomo is slow to import, so nothing imports it before it is needed."""

import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pstray.deadline import Deadline
from pstray.errors import InputError, SolverError
from pstray.grid.sites import Placement
from pstray.problem.problem import Problem
from pstray.problem.tolerances import OVERLOAD_MW, SMALLEST_GAP
from pstray.robust.evaluation import Evaluation
from pstray.uncertainty.features import Features

# Each solver's own names for the time limit and the relative gap.
_OPTION_NAMES = {
    "highs": ("time_limit", "mip_rel_gap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mipgap"),
    "xpress": ("maxtime", "miprelstop"),
    "scip": ("limits/time", "limits/gap"),
    "cbc": ("seconds", "ratioGap"),
    "glpk": ("tmlim", "mipgap"),
}
# The usual 1e-6 would let a u that counts as zero buy a useful angle.
_HIGHS_OPTIONS = {"threads": 1, "mip_feasibility_tolerance": 1e-8, "mip_lp_solver": "ipx"}


@dataclass(frozen=True, eq=False)
class MilpOutcome:
    placement: Placement
    result: Evaluation
    lower_bound: float  # on the objective

    @property
    def timed_out(self) -> bool:
        return self.result.timed_out


def require_solver(name: str, *, limited: bool) -> None:
    if name == "highs":
        return
    import pyomo.environ as pyo

    if name not in pyo.SolverFactory or not pyo.SolverFactory(name).available(exception_flag=False):
        raise InputError(f"solve.milp_solver: Pyomo finds no solver '{name}'. Install it, or use \"highs\".")
    if limited and not any(family in name for family in _OPTION_NAMES):
        raise InputError(f"solve.time_limit_s: pstray cannot pass a time limit to '{name}'. Remove the limit.")


def mps_text(problem: Problem, features: Features, mu: float) -> str:
    """The model in MPS format, with its objective in the case's currency."""
    from pstray.robust.milp import paper_model

    model = paper_model(problem, features, mu).model
    model.eta.set_value(model.eta.expr * problem.cost_scale)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.mps"
        model.write(str(path), io_options={"symbolic_solver_labels": True}, int_marker=True)
        return path.read_text()


def solve_milp(
    problem: Problem, features: Features, mu: float, gap: float, name: str, deadline: Deadline
) -> MilpOutcome:
    import pyomo.environ as pyo

    from pstray.robust.milp import paper_model

    paper = paper_model(problem, features, mu)
    model, ends, scale = paper.model, pyo.TerminationCondition, problem.cost_scale
    outcome = pyo.SolverFactory(name).solve(model, load_solutions=False, options=_options(name, gap, deadline))
    ended = outcome.solver.termination_condition
    result = Evaluation(
        np.inf, -np.inf, features.policy_class, problem.scenarios[:0], name, timed_out=ended == ends.maxTimeLimit
    )
    # Every variable that has a cost is bounded through the rows, so the model is never unbounded.
    if ended in (ends.infeasible, ends.infeasibleOrUnbounded):
        return MilpOutcome((), replace(result, lower_bound=np.inf), np.inf)
    if ended not in (ends.optimal, ends.feasible, ends.maxTimeLimit):
        raise SolverError(f"{name} ended with '{ended}'.")
    bound = outcome.problem.lower_bound
    bound = problem.cleaned(float(bound) * scale) if bound is not None and math.isfinite(bound) else -np.inf
    if not len(outcome.solution):
        return MilpOutcome((), result, bound)
    model.solutions.load_from(outcome)
    built = [branch for branch in paper.steered if branch not in problem.sites.existing]
    overloads = np.array([variable.value or 0.0 for variable in model.overload.values()])
    cost = model.gamma.value * scale + (problem.security.overload_price or 0.0) * overloads.sum()
    (policy, raised), overloads = paper.policies(), np.where(overloads > OVERLOAD_MW, overloads, 0.0)
    result = replace(result, cost=problem.cleaned(cost), policy=policy, raised=raised, priced_overload_mw=overloads)
    return MilpOutcome(tuple(built), result, bound)


def _options(name: str, gap: float, deadline: Deadline) -> dict[str, Any]:
    options: dict[str, Any] = dict(_HIGHS_OPTIONS) if "highs" in name else {}
    for family, (time_option, gap_option) in _OPTION_NAMES.items():
        if family in name:
            options[gap_option] = max(gap, SMALLEST_GAP) / 2
            if math.isfinite(seconds := deadline.remaining()):
                options[time_option] = seconds if family == "highs" else math.ceil(seconds)
    return options

"""Hands the MILP to a solver: to HiGHS as it stands, and to any other through Pyomo."""

import math
import subprocess
import time
from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats
from pstray.deadline import Deadline
from pstray.errors import InputError, OutOfTime, SolverError
from pstray.highs import LinearProgram
from pstray.robust.milp.model import Milp, PaperRows

# Each solver's own names for the time limit and the relative gap. Pyomo passes the limit to CBC and GLPK itself, and
# ends them if they overrun it. GLPK reports no bound when it stops at a gap, so it is given none.
_OPTION_NAMES = {
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mipgap"),
    "xpress": ("maxtime", "miprelstop"),
    "scip": ("limits/time", "limits/gap"),
    "cbc": ("", "ratioGap"),
    "glpk": ("", ""),
}
# The usual tolerances would let a u that counts as zero buy a useful angle, and end a search on an absolute gap.
_HIGHS_OPTIONS = {"mip_feasibility_tolerance": 1e-8, "mip_abs_gap": 1e-8}
_CBC_OPTIONS = {"integerTolerance": 1e-8, "increment": 1e-8}
_LARGE_ENTRIES = 30_000


@dataclass(frozen=True, eq=False)
class Reply:
    """What a solver says, unchecked."""

    values: Floats | None
    bound: float  # inf where infeasible
    timed_out: bool = False


def require_solver(name: str, *, limited: bool) -> None:
    if name == "highs":
        return
    if name.endswith("_persistent"):
        direct = name.replace("_persistent", "_direct")
        raise InputError(f'solve.milp_solver: pstray cannot use Pyomo\'s persistent solvers. Use "{direct}".')
    import pyomo.environ as pyo

    if name not in pyo.SolverFactory or not pyo.SolverFactory(name).available(exception_flag=False):
        raise InputError(f"solve.milp_solver: Pyomo finds no solver '{name}'. Install it, or use \"highs\".")
    if limited and not any(family in name for family in ("highs", *_OPTION_NAMES)):
        raise InputError(f"solve.time_limit_s: pstray cannot pass a time limit to '{name}'. Remove the limit.")


def ask(name: str, rows: PaperRows, milp: Milp, gap: float, deadline: Deadline) -> Reply:
    try:
        return _ask_highs(milp, gap, deadline) if "highs" in name else _ask_pyomo(name, rows, milp, gap, deadline)
    except (OutOfTime, subprocess.TimeoutExpired):
        return Reply(None, -np.inf, timed_out=True)


def _ask_highs(milp: Milp, gap: float, deadline: Deadline) -> Reply:
    """Solves with HiGHS. Its interior point method starts a large model faster, but may find a thin set empty."""
    if milp.matrix.nnz >= _LARGE_ENTRIES and (reply := _run_highs(milp, gap, deadline, "ipx")).bound < np.inf:
        return reply
    return _run_highs(milp, gap, deadline, "simplex")


def _run_highs(milp: Milp, gap: float, deadline: Deadline, method: str) -> Reply:
    options = {"mip_rel_gap": gap, "mip_lp_solver": method, "mip_allow_restart": method == "simplex"} | _HIGHS_OPTIONS
    model = LinearProgram(solver="choose" if len(milp.binary) else method, presolve="on", **options)
    model.add_columns(milp.cost, milp.low, milp.high)
    model.add_rows(np.where(milp.equations, milp.right, -np.inf), milp.right, milp.matrix)
    if not len(milp.binary):
        return Reply(model.values, model.objective) if model.solve(deadline) else Reply(None, np.inf)
    model.make_integer(milp.binary)
    try:
        if not model.solve(deadline):
            return Reply(None, np.inf)
        return Reply(model.values, model.highs.getInfo().mip_dual_bound)
    except OutOfTime:
        info = model.highs.getInfo()
        values = model.values if model.highs.getSolution().value_valid else None
        return Reply(values, info.mip_dual_bound if info.valid else -np.inf, timed_out=True)


def _ask_pyomo(name: str, rows: PaperRows, milp: Milp, gap: float, deadline: Deadline) -> Reply:
    import pyomo.environ as pyo

    from pstray.robust.milp.pyomo_model import pyomo_model

    start, ends = time.monotonic(), pyo.TerminationCondition
    model, variables = pyomo_model(rows, milp, deadline)
    time_option, gap_option = next((names for family, names in _OPTION_NAMES.items() if family in name), ("", ""))
    options = ({gap_option: gap} if gap_option else {}) | (_CBC_OPTIONS if "cbc" in name else {})
    # Writing the model out takes about as long as building it did.
    seconds, limit = deadline.remaining() - (time.monotonic() - start), dict[str, float]()
    if math.isfinite(seconds):
        seconds = (options if time_option else limit)[time_option or "timelimit"] = max(1, math.floor(seconds))
    start = time.monotonic()
    solver = pyo.SolverFactory(name)
    outcome = solver.solve(model, load_solutions=False, options=options, **limit)
    ended = outcome.solver.termination_condition
    # CBC and GLPK have many words for running out of time, and "infeasible" is among CBC's.
    late = time.monotonic() - start >= seconds
    timed_out = ended in (ends.maxTimeLimit, ends.intermediateNonInteger) or (ended != ends.optimal and late)
    # Every variable that has a cost is bounded through the rows, so the model is never unbounded.
    infeasible = ended in (ends.infeasible, ends.infeasibleOrUnbounded)
    # Pyomo knows only some of GLPK's words for it.
    if not timed_out and (infeasible or ("glpk" in name and "HAS NO PRIMAL FEASIBLE" in getattr(solver, "_log", ""))):
        return Reply(None, np.inf)
    if ended not in (ends.optimal, ends.feasible, ends.maxTimeLimit) or not len(outcome.solution):
        if timed_out:
            raise OutOfTime
        raise SolverError(f"{name} ended with '{ended}'.")
    # Pyomo warns of any other status as it loads. The values are checked whatever it is.
    outcome.solver.status = pyo.SolverStatus.ok
    model.solutions.load_from(outcome)
    values = np.array([variable.value or 0.0 for variable in variables])
    if ended == ends.optimal:
        objective = float(milp.cost @ values)
        return Reply(values, objective - (gap * abs(objective) if gap_option and len(milp.binary) else 0.0))
    bound = float(outcome.problem.lower_bound if outcome.problem.lower_bound is not None else -np.inf)
    # It may have been read from a log, to a few digits.
    return Reply(values, bound - 1e-3 - 1e-5 * abs(bound) if math.isfinite(bound) else -np.inf, timed_out)

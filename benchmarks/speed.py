"""One core: the solvers side by side, and whole commands. Every answer is checked against the others."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

from benchmarks.baselines import full_model, rsome_policy
from benchmarks.measuring import command, duration, markdown, one_core, problem_of, same, timed
from pstray.deadline import NEVER
from pstray.grid.sites import Placement
from pstray.problem.problem import Problem
from pstray.robust.dualised import DualisedSolver
from pstray.robust.evaluation import SolverSettings
from pstray.robust.search import Search, Subject
from pstray.robust.solve import solve_placement
from pstray.robust.structured.solver import StructuredSolver
from pstray.uncertainty.features import all_features
from tests.robust.problems import both_solvers

_IEEE118 = {"uncertainty.set": "pca-box", "policy.features": "all"}
_SEEDS = 600


def tables() -> Iterator[tuple[str, str]]:
    with one_core():
        yield "solvers", markdown(["Problem", "Solver", "Optimum", "Time", "Faster by"], _ieee39() + _ieee118())
        yield "commands", _commands()
        yield "fallbacks", _fallbacks()


def _ieee39() -> list[list[str]]:
    problem, rows = problem_of("ieee39", {}), []
    for name, placement, mu in (("IEEE 39, PST on 1-39", (1,), None), ("IEEE 39, relaxation at μ = 0.1", (), 0.1)):
        optimum, baseline = full_model(problem, placement or None, mu or 0.0)
        rows.append([name, "baseline", f"{optimum:.6f}", duration(baseline), ""])
        solvers = {
            f"pstray, `{solver}`": timed(partial(_solve, problem, placement, mu, solver), repeats)
            for solver, repeats in (("highs", 1), ("structured", 5))
        }
        if placement and find_spec("rsome"):
            solvers["RSOME"] = timed(partial(rsome_policy, problem, placement))
        for solver, (cost, seconds) in solvers.items():
            rows.append(
                ["", solver, f"{same(cost, optimum, name):.6f}", duration(seconds), f"{baseline / seconds:.3g}×"]
            )
    return rows


def _solve(problem: Problem, placement: Placement, mu: float | None, solver: str) -> float:
    # A copy, so that each repeat makes its own factorisation and flows.
    subject = Subject(replace(problem), placement, mu)
    return solve_placement(subject, all_features(problem.states), SolverSettings(lp_solver=solver)).cost


def _ieee118() -> list[list[str]]:
    """Both start cold, on the rows and controls with which the lazy search ended."""
    problem = problem_of("screen-118", _IEEE118)
    search = Search(Subject(problem, (154,)), all_features(problem.states), SolverSettings(), NEVER)
    optimum, program, highs = search.run().cost, search.last[0], DualisedSolver(problem.states)
    rows, times = [], []
    for name, solver in (
        ("HiGHS `ipx`", highs),
        ("`structured`", StructuredSolver(problem.states, search.precision, highs)),
    ):
        solution, seconds = timed(lambda solver=solver: list(solver.solutions(program, NEVER))[-1])
        cost = same(program.objective(solution.gains, solution.scalars) * search.rows.scale, optimum, name)
        times.append(seconds)
        rows.append(["", name, f"{cost:.2f}", duration(seconds), ""])
    rows[0][0], rows[1][4] = "IEEE 118, PST on branch 155, same rows", f"{times[0] / times[1]:.3g}×"
    return rows


def _commands() -> str:
    rows = []
    for name, study, keys, expected in (
        ("IEEE 39, `exact`, μ = 0.1", "ieee39", {}, 0.336124),
        ("IEEE 39, frontier for 0 to 3 PSTs", "ieee39", {"solve.mu": 0, "pst.max_count": 3}, 0.247637),
        ("IEEE 39, `greedy`", "ieee39", {"solve.method": "greedy"}, 0.380794),
        ("IEEE 118, `pca-box`, best single PST", "screen-118", _IEEE118 | {"pst.max_count": 1}, 545.065),
    ):
        done = command("run", study, keys, "--workers", "1", repeats=3)
        (run,) = done.output["runs"]
        same(run["worst_case_cost"], expected, name)
        result = f"{run['worst_case_cost']:.6g}, {run['status']}, {'verified' if run['verified'] else 'NOT verified'}"
        rows.append([name, result, *done.cells])
    return markdown(["`pstray run`", "Result", "Time", "Memory"], rows)


def _fallbacks() -> str:
    answered = Counter[str]()
    for seed in range(_SEEDS):
        ours, theirs = both_solvers(seed)
        if ours.feasible != theirs.feasible or (
            ours.feasible and abs(ours.cost - theirs.cost) > 3e-3 + 5e-5 * abs(theirs.cost)
        ):
            raise SystemExit(f"Seed {seed}: {ours.cost} differs from {theirs.cost}.")
        answered["infeasible" if not ours.feasible else "proved" if ours.solver == "structured" else "fell back"] += 1
    header = ["Seeded problems", "Proved by `structured`", "Fell back to HiGHS", "Infeasible, by HiGHS"]
    return markdown(header, [[str(_SEEDS), *(str(answered[name]) for name in ("proved", "fell back", "infeasible"))]])

"""One core: the solvers side by side, and whole commands. Every answer is checked against the others."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec

from benchmarks.baselines import full_model, rsome_policy
from benchmarks.measuring import command, duration, markdown, one_core, problem_of, same, target, timed
from pstray.deadline import NEVER
from pstray.robust.dualised import DualisedSolver
from pstray.robust.evaluation import SolverSettings
from pstray.robust.search import Search
from pstray.robust.solve import solve_placement
from pstray.robust.structured.solver import Precision, StructuredSolver
from pstray.uncertainty.features import all_features
from tests.robust.problems import both_solvers

_IEEE118 = {"uncertainty.set": "pca-box", "policy.features": "all"}
_SEEDS = 600


def tables() -> Iterator[tuple[str, str]]:
    with one_core():
        rows, placement_s, relaxation_s = _ieee39_solvers()
        yield (
            "solvers",
            markdown(["Problem", "Solver", "Optimum", "Time", "Faster by", "Target"], rows + _ieee118_solvers()),
        )
        yield (
            "commands",
            markdown(["`pstray run`", "Result", "Time", "Memory", "Target"], _commands(placement_s, relaxation_s)),
        )
        yield "fallbacks", _fallbacks()


def _ieee39_solvers() -> tuple[list[list[str]], float, float]:
    problem, rows, baselines = problem_of("ieee39", {}), [], []
    for name, placement, mu, factor in (
        ("IEEE 39, PST on 1-39", (1,), None, 20),
        ("IEEE 39, relaxation at μ = 0.1", (), 0.1, 30),
    ):
        optimum, baseline = full_model(problem, placement or None, mu or 0.0)
        baselines.append(baseline)
        rows.append([name, "baseline", f"{optimum:.6f}", duration(baseline), "", ""])
        for solver, repeats in (("highs", 1), ("structured", 5)):

            def solve(solver: str = solver, placement: tuple[int, ...] = placement, mu: float | None = mu) -> float:
                # A copy, so that each repeat makes its own factorisation and flows.
                fresh, settings = replace(problem), SolverSettings(lp_solver=solver)
                return solve_placement(fresh, all_features(fresh.states), placement, settings, relax_at_mu=mu).cost

            cost, seconds = timed(solve, repeats)
            goal = target(f"{factor}×", baseline / seconds >= factor) if solver == "structured" else ""
            rows.append(
                [
                    "",
                    f"pstray, `{solver}`",
                    f"{same(cost, optimum, name):.6f}",
                    duration(seconds),
                    f"{baseline / seconds:.3g}×",
                    goal,
                ]
            )
        if placement and find_spec("rsome"):
            cost, seconds = timed(lambda: rsome_policy(problem, (1,)))
            rows.append(
                [
                    "",
                    "RSOME",
                    f"{same(cost, optimum, 'RSOME'):.6f}",
                    duration(seconds),
                    f"{baseline / seconds:.2g}×",
                    "",
                ]
            )
    return rows, *baselines


def _ieee118_solvers() -> list[list[str]]:
    """Both start cold, on the rows and controls with which the lazy search ended."""
    problem = problem_of("screen-118", _IEEE118)
    search = Search(problem, all_features(problem.states), (154,), SolverSettings(), None, NEVER)
    optimum, program = search.run(problem.prohibitive_price).cost, search.last[0]
    highs = DualisedSolver(problem.states)
    rows, times = [], []
    for name, solver in (
        ("HiGHS `ipx`", highs),
        ("`structured`", StructuredSolver(problem.states, Precision(5e-7, 2.5e-5, 2.5e-5), highs)),
    ):
        solution, seconds = timed(lambda solver=solver: list(solver.solutions(program, NEVER))[-1])
        cost = same(program.objective(solution.gains, solution.scalars) * problem.cost_scale, optimum, name)
        times.append(seconds)
        rows.append(
            ["" if rows else "IEEE 118, PST on branch 155, same rows", name, f"{cost:.2f}", duration(seconds), "", ""]
        )
    rows[1][4:] = f"{times[0] / times[1]:.3g}×", target("8×", times[0] / times[1] >= 8)
    return rows


def _commands(placement_s: float, relaxation_s: float) -> list[list[str]]:
    cases = (
        (
            "IEEE 39, `exact`, μ = 0.1",
            "ieee39",
            {},
            0.336124,
            min(placement_s, relaxation_s),
            1,
            "the baseline's one LP",
        ),
        ("IEEE 39, frontier for 0 to 3 PSTs", "ieee39", {"solve.mu": 0, "pst.max_count": 3}, 0.247637, 20, 1, "20 s"),
        ("IEEE 39, G(0.06)", "ieee39", {"solve.method": "greedy"}, 0.380794, 5, 1, "5 s"),
        (
            "IEEE 118, `pca-box`, best single PST",
            "screen-118",
            _IEEE118 | {"pst.max_count": 1},
            545.065,
            180,
            2,
            "3 min",
        ),
    )
    rows = []
    for name, study, keys, expected, most_s, most_gb, goal in cases:
        done = command("run", study, keys, "--workers", "1", repeats=3)
        (run,) = done.output["runs"]
        same(run["worst_case_cost"], expected, name)
        result = f"{run['worst_case_cost']:.6g}, {run['status']}, {'verified' if run['verified'] else 'NOT verified'}"
        met = done.seconds < most_s and done.total_gb < most_gb
        rows.append(
            [
                name,
                result,
                duration(done.seconds),
                f"{done.total_gb:.2f} GB",
                target(f"under {goal} and {most_gb} GB", met),
            ]
        )
    return rows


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

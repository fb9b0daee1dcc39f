"""The record of a finished point: its row in the tables, and how it came about. It is plain JSON."""

import json
import math
import platform
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version

import numpy as np

from pstray.arrays import Floats
from pstray.grid.sites import Placement
from pstray.placement.answer import Answer, FrontierRow, Step
from pstray.problem.case import Case
from pstray.storage.store import FORMAT_VERSION, Record, Store
from pstray.study.running.plan import Point
from pstray.verification.verdict import Verdict
from pstray.version import __version__


@dataclass(frozen=True, eq=False)
class Checked:
    """A policy's verification, and what foresight would have paid with the same PSTs."""

    solution_id: str
    verdict: Verdict
    foresight_cost: Floats  # of the scenarios in the set
    seconds: float


def write_record(store: Store, point: Point, content: Record) -> None:
    solve = point.settings.solve
    row = {"run_id": point.run_id, "method": solve.method, "mu": solve.mu, "epsilon": solve.epsilon}
    row |= {"set": point.settings.uncertainty.set, "inputs_id": point.inputs_id, "psts": [], "verified": False}
    record: Record = {
        "format_version": FORMAT_VERSION,
        "settings": point.settings.model_dump(),
        "versions": _versions(),
    }
    record |= {"solution": None, "trace": [], "frontier": []} | content | {"row": row | content["row"]}
    record["row"]["notes"] = [*record["row"].get("notes", ()), *point.settings.unused()]
    store.write(f"points/{point.run_id}.json", json.dumps(record, allow_nan=False).encode())


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "highspy", "pyomo", "ray")}
    return {"pstray": __version__, "python": platform.python_version()} | libraries


def finite(value: float | None) -> float | None:
    """JSON has no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def numbers(case: Case, branches: Iterable[int]) -> list[int]:
    return [int(case.grid.branches.number[branch]) for branch in branches]


def _placement(case: Case, placement: Placement) -> Record:
    return {"psts": numbers(case, placement), "pst_labels": [case.grid.branch_label(branch) for branch in placement]}


def failure_record(error: BaseException) -> Record:
    return {"row": {"status": "failed", "termination": "error", "error": f"{type(error).__name__}: {error}"}}


def answer_record(case: Case, answer: Answer, checked: Checked | None, seconds: float) -> Record:
    overloads = answer.least_overload_mw if answer.result is None else answer.result.overload_mw
    overloaded = np.argsort(-overloads, kind="stable")[: np.count_nonzero(overloads)]
    row = _placement(case, answer.placement) | {
        "status": answer.status,
        "termination": answer.termination,
        "lower_bound": finite(answer.lower_bound),
        "policy_class": answer.policy_class + (" with the tap margin" if case.sites.tap_step_deg else ""),
        "overload_mw": float(overloads.sum()) if len(overloads) else None,
        "overloaded_branches": numbers(case, overloaded),
        "overloads_mw": overloads[overloaded].tolist(),
        "seconds": seconds + (checked.seconds if checked else 0.0),
        "notes": list(case.notes),
    }
    if checked is not None:
        row |= _policy_row(case, answer, checked) | _holdout_row(case, checked.verdict)
    return {
        "row": row,
        "solution": checked.solution_id if checked else None,
        "trace": [_step(case, step) for step in answer.trace],
        "frontier": [_frontier_row(case, frontier_row) for frontier_row in answer.frontier],
    }


def _policy_row(case: Case, answer: Answer, checked: Checked) -> Record:
    assert answer.result is not None and answer.objective is not None
    verdict, cost, overload = checked.verdict, answer.result.cost, float(answer.result.overload_mw.sum())
    overload_cost = overload * (case.security.overload_price or 0.0)
    worst = finite(checked.foresight_cost.max()) if len(checked.foresight_cost) else None
    row: Record = {
        "objective": float(answer.objective),
        "worst_case_cost": float(cost),
        "gap": _share(answer.objective - answer.lower_bound, answer.objective, case),
        "equivalent_sites": [numbers(case, case.sites.equivalents(branch)) for branch in answer.placement],
        "verified": verdict.verified and not overload,
        "max_violation_mw": finite(verdict.max_violation_mw),
        "no_pst_cost": finite(answer.no_pst_cost),
        "saving": None if answer.no_pst_cost is None else finite(answer.no_pst_cost - cost),
        "solver": answer.result.solver,
        "overload_mw": overload,
        "overload_cost": overload_cost,
    }
    if worst is not None:
        mean = verdict.scenarios.cost[case.in_set].mean() + overload_cost
        row["mean_cost"] = 0.0 if abs(mean) < 1e-5 * case.units.typical_cost else finite(mean)
        row |= {"foresight_worst_cost": worst, "foresight_mean_cost": finite(checked.foresight_cost.mean())}
        row["foresight_gap"] = _share(cost - worst, worst, case)
    if (broken := ~verdict.scenarios.within_limits & ~case.in_set & ~case.held_out).any():
        most = verdict.scenarios.violation_mw[broken].max()
        note = f"The policy breaks a limit in {broken.sum():,} scenarios outside the set, by up to {most:,.1f} MW."
        row["notes"] = [*case.notes, note]
    if not verdict.as_claimed:
        row |= {"status": "failed", "termination": "verification_failed"}
        row["error"] = "The policy breaks a limit, or costs more than the solver claimed."
    return row


def _share(part: float, whole: float, case: Case) -> float | None:
    """Against a whole that is zero but for rounding, a part is either zero too or has no share."""
    tiny = 1e-4 * case.units.typical_cost
    if abs(whole) > tiny:
        return finite(max(part, 0.0) / abs(whole))
    return 0.0 if part <= 2 * tiny else None


def _holdout_row(case: Case, verdict: Verdict) -> Record:
    if not case.held_out.any():
        return {}
    failed = case.held_out & ~verdict.scenarios.within_limits
    violations = verdict.scenarios.violation_mw[failed]
    return {
        "holdout_scenarios": int(case.held_out.sum()),
        "holdout_failures": int(failed.sum()),
        "holdout_max_violation_mw": finite(violations.max(initial=0.0)),
        "holdout_mean_violation_mw": finite(violations.mean()) if len(violations) else 0.0,
    }


def _step(case: Case, step: Step) -> Record:
    return {
        "round": step.round,
        "width": step.width,
        "move": step.move,
        "branch": None if step.branch is None else numbers(case, [step.branch])[0],
        "u": step.fraction,
        "relaxation": finite(step.relaxation),
        "psts": numbers(case, step.placement),
        "objective": finite(step.objective),
        "kept": step.kept,
    }


def _frontier_row(case: Case, row: FrontierRow) -> Record:
    return _placement(case, row.placement) | {
        "n_psts": len(row.placement),
        "worst_case_cost": float(row.worst_case_cost),
        "lower_bound": finite(row.lower_bound),
        "mu_min": row.mu_min,
        "mu_max": finite(row.mu_max),
        "proved": bool(row.proved),
    }

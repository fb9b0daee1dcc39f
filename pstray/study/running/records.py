"""The record of a finished point: its row in the tables, and how it came about. It is plain JSON."""

import json
import platform
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.metadata import version

import numpy as np

from pstray.arrays import Floats
from pstray.errors import listing
from pstray.grid.series_classes import BRIDGE, series_classes
from pstray.grid.sites import Placement
from pstray.notes import warning
from pstray.placement.answer import Answer, FrontierRow, Step
from pstray.placement.screening import SiteRank
from pstray.problem.case import Case, mean_of
from pstray.problem.tolerances import OVERLOAD_MW, SMALLEST_GAP, TOLERANCE_MW
from pstray.storage.store import FORMAT_VERSION, Record, Store
from pstray.study.running.benefits import appraisal, finite, stated_saving, year_note
from pstray.study.running.inputs import FREE_OVERLOADS
from pstray.study.running.plan import Point
from pstray.study.running.proof import Proof
from pstray.study.settings.point import Settings
from pstray.verification.verdict import Verdict
from pstray.version import __version__

_WORSE_LOADING = 0.005


def _settings_row(settings: Settings) -> Record:
    solve = settings.solve
    row = {"method": solve.method, "mu": solve.mu, "epsilon": solve.epsilon, "set": settings.uncertainty.set}
    return row | {"objective_cost": settings.objective.cost, "policy_kind": settings.policy.kind}


def write_record(store: Store, point: Point, content: Record) -> None:
    row = {"run_id": point.run_id, "inputs_id": point.inputs_id, "psts": [], "verified": False}
    row |= _settings_row(point.settings)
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


def numbers(case: Case, branches: Iterable[int]) -> list[int]:
    return [int(case.grid.branches.number[branch]) for branch in branches]


def _placement(case: Case, placement: Placement) -> Record:
    return {"psts": numbers(case, placement), "pst_labels": [case.grid.branch_label(branch) for branch in placement]}


def failure_record(error: BaseException) -> Record:
    return {"row": {"status": "failed", "termination": "error", "error": f"{type(error).__name__}: {error}"}}


def answer_record(case: Case, settings: Settings, answer: Answer, proof: Proof | None, seconds: float) -> Record:
    row = (
        _settings_row(settings)
        | _placement(case, answer.placement)
        | _overload_row(case, answer.least_overload_mw, answer.unsecured)
    )
    row |= {
        "status": answer.status,
        "termination": answer.termination,
        "lower_bound": finite(answer.lower_bound),
        "policy_class": _policy_class(case, answer),
        "seconds": seconds + (proof.seconds if proof else 0.0),
        "notes": list(case.notes),
    }
    record: Record = {
        "trace": [_step(case, step) for step in answer.trace],
        "frontier": [_frontier_row(case, frontier_row) for frontier_row in answer.frontier],
        "sites": [_site(case, rank) for rank in answer.top_sites],
    }
    if proof is None:
        return record | {"row": row}
    assert answer.evaluation is not None and answer.objective is not None
    row |= _affine_row(case, answer, proof) if answer.evaluation.policy else _hourly_row(case, settings, answer, proof)
    gap = _share(answer.objective - answer.lower_bound, answer.objective, case)
    row |= {
        "objective": float(answer.objective),
        # A smaller gap than can be proved is rounding.
        "gap": 0.0 if gap is not None and settings.solve.gap < gap <= SMALLEST_GAP else gap,
        "equivalent_sites": [numbers(case, case.sites.equivalents(branch)) for branch in answer.placement],
        "verified": proof.verdict.verified and not row["overload_mw"],
        "max_violation_mw": finite(proof.verdict.max_violation_mw),
        "solver": answer.evaluation.solver,
        "saving": stated_saving(case, row["no_pst_cost"], row["worst_case_cost"]),
        "notes": [*case.notes, *_notes(case, settings, proof)],
    }
    if not proof.verdict.as_claimed:
        row |= {"status": "failed", "termination": "verification_failed"}
        row["error"] = "The policy breaks a limit, or costs more than the solver claimed."
    elif proof.benefits is not None:
        worth = appraisal(proof.benefits, case.sites.weight(answer.placement), settings.economics)
        record["benefits"] = proof.benefits | worth | {"psts": row["psts"]}
    row |= _year_row(case, proof, row["worst_case_cost"]) | _holdout_row(case, proof.verdict)
    return record | {"row": row, "solution": proof.solution_id}


def _policy_class(case: Case, answer: Answer) -> str:
    text = answer.policy_class
    if text.startswith("affine") and np.diff(case.prices[case.units.movable]).any():
        text += ", with an upward and a downward part for each unit"
    return text + (" with the tap margin" if case.sites.has_taps and answer.status != "infeasible" else "")


def _overload_row(case: Case, by_line: Floats, outages: Iterable[int], proof: Proof | None = None) -> Record:
    overloaded = np.argsort(-by_line, kind="stable")[: np.count_nonzero(by_line)]
    bridges = overloaded[series_classes(case.grid).label[overloaded] == BRIDGE] if len(overloaded) else overloaded
    intact = None
    if proof and (loading := proof.verdict.scenarios.intact_loading) is not None:
        intact = (loading[overloaded] - 1) * case.security.normal_mw[overloaded]
    return {
        "unsecured": [case.security.contingency(outage).name for outage in outages],
        "overloaded_bridges": numbers(case, bridges),
        "intact_overloads_mw": None if intact is None else np.where(intact > TOLERANCE_MW, intact, 0.0).tolist(),
        "overload_mw": float(by_line.sum()) if len(by_line) else None,
        "overloaded_branches": numbers(case, overloaded),
        "overloads_mw": by_line[overloaded].tolist(),
    }


def _affine_row(case: Case, answer: Answer, proof: Proof) -> Record:
    assert answer.evaluation is not None
    overloads = answer.evaluation.priced_overload_mw * bool(case.security.overload_price)
    overload_cost = float(overloads.sum()) * (case.security.overload_price or 0.0)
    row = _overload_row(case, overloads, answer.evaluation.unsecured if overloads.any() else (), proof)
    row |= {"overload_mw": float(overloads.sum()), "overload_cost": overload_cost}
    if case.in_set.any():
        row["mean_cost"] = _mean(case, proof.verdict.scenarios.cost[case.in_set] + overload_cost)
    return row | {"worst_case_cost": float(answer.evaluation.cost), "no_pst_cost": finite(answer.no_pst_cost)}


def _hourly_row(case: Case, settings: Settings, answer: Answer, proof: Proof) -> Record:
    """The cost that the objective counts is the search's, which verification has confirmed."""
    assert answer.evaluation and proof.built and proof.without
    year, by_mean = proof.built, settings.objective.cost == "mean"
    row = {"worst_case_cost": finite(year.cost.max()), "mean_cost": _mean(case, year.cost)}
    row["mean_cost" if by_mean else "worst_case_cost"] = float(answer.evaluation.cost)
    overload = mean_of(year.overload_mw, case.shares) if by_mean else year.overload_mw[year.cost.argmax()]
    assert year.outage_overloads is not None
    most_often = np.argsort(-year.outage_overloads, kind="stable")[: np.count_nonzero(year.outage_overloads)]
    peaks = np.where(year.peak_overload_mw > OVERLOAD_MW, year.peak_overload_mw, 0.0)
    return _overload_row(case, peaks, most_often.tolist(), proof) | {
        **row,
        "overload_cost": float(overload) * (case.security.overload_price or 0.0),
        "no_pst_cost": finite(proof.without.cost.max()),
    }


def _year_row(case: Case, proof: Proof, guaranteed: float | None) -> Record:
    """The hourly optimum, with the new PSTs and without."""
    if proof.built is None or proof.without is None:
        return {}
    worst, mean, before = finite(proof.built.cost.max()), _mean(case, proof.built.cost), _mean(case, proof.without.cost)
    row = {"foresight_worst_cost": worst, "foresight_mean_cost": mean, "no_pst_mean_cost": before}
    gap = None if worst is None or guaranteed is None else _share(guaranteed - worst, worst, case)
    return row | {"foresight_gap": gap, "mean_saving": stated_saving(case, before, mean)}


def _notes(case: Case, settings: Settings, proof: Proof) -> Iterator[str]:
    checks, without = proof.verdict.scenarios, proof.without
    if (broken := ~checks.within_limits & ~case.in_set & ~case.held_out).any():
        most = checks.violation_mw[broken].max()
        yield warning(
            f"The policy breaks a limit in {broken.sum():,} scenarios outside the set, by up to {most:,.1f} MW."
        )
    if without and without.raised_mw.any() and not without.cost.any() and not case.redispatch_is_free:
        yield FREE_OVERLOADS
    yield from _unmonitored_notes(case, proof)
    if settings.policy.kind == "hourly" or settings.economics:
        yield from year_note(case)
    if settings.economics and settings.objective.cost == "worst":
        yield warning(
            'These PSTs were chosen by the worst hour. For those that pay over a year, set objective.cost = "mean".'
        )


def _unmonitored_notes(case: Case, proof: Proof) -> Iterator[str]:
    """No limit keeps the orders from pushing power onto a branch that is not monitored."""
    if case.security.monitored is None:
        return
    loading = np.where(case.security.monitored, 0.0, proof.verdict.scenarios.line_loading)
    for cause, other, before in (
        ("new PSTs", "without them", proof.no_pst_loading),
        ("orders", "before any action", proof.unordered_loading),
    ):
        if before is not None and len(worse := np.flatnonzero(loading > np.maximum(before, 1) + _WORSE_LOADING)):
            worse = worse[np.argsort(before[worse] - loading[worse], kind="stable")]
            yield warning(
                f"The {cause} make an overload worse on branch {listing(numbers(case, worse), 5)}, which is not "
                f"monitored. The first reaches {100 * loading[worse[0]]:,.0f} %, against "
                f"{100 * before[worse[0]]:,.0f} % {other}."
            )


def _mean(case: Case, costs: Floats) -> float | None:
    return finite(case.mean_cost(costs))


def _share(part: float, whole: float, case: Case) -> float | None:
    """part / |whole|. Where the whole is zero, the share is 0 if the part is zero too, and else unknown."""
    if abs(whole) > case.dust:
        return finite(part / abs(whole)) if part > 1e-12 * abs(whole) else 0.0
    return 0.0 if part <= case.dust else None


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


def _site(case: Case, rank: SiteRank) -> Record:
    return {
        "branch": numbers(case, [rank.branch])[0],
        "label": case.grid.branch_label(rank.branch),
        "branches": numbers(case, sorted([rank.branch, *case.sites.equivalents(rank.branch)])),
        "worst_case_cost": rank.worst_case_cost,
        "mean_cost": rank.mean_cost,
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
    worst, mean = row.worst_and_mean or (row.cost, None)
    return _placement(case, row.placement) | {
        "n_psts": len(row.placement),
        "worst_case_cost": float(worst),
        "mean_cost": mean,
        "lower_bound": finite(row.lower_bound),
        "mu_min": row.mu_min,
        "mu_max": finite(row.mu_max),
        "proved": bool(row.proved),
    }

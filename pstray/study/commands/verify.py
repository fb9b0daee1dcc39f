"""`verify`: checks stored policies again, on their own scenarios or on new ones."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from pstray.arrays import Floats
from pstray.errors import InputError
from pstray.execution.backends import Shared
from pstray.execution.codec import digest
from pstray.execution.scheduler import JobExecutor
from pstray.execution.workshop import Where, Workshop, supervised
from pstray.problem.case import Case
from pstray.problem.problem import Problem
from pstray.scenarios.from_arrays import scenarios_from_arrays
from pstray.scenarios.from_table import read_set_points
from pstray.scenarios.set_points import Scenarios
from pstray.storage.results import Folder
from pstray.storage.store import Record
from pstray.study.commands.run import is_slow_to_verify
from pstray.study.running.inputs import Inputs, on_hull
from pstray.study.running.operating import covered_by, operated_and_checked
from pstray.study.running.sizing import hourly_bytes
from pstray.study.settings.loading import with_value
from pstray.study.settings.validation import validated
from pstray.verification.claim import Claim
from pstray.verification.membership import guaranteed, in_set
from pstray.verification.verdict import Verdict, hourly_verdict, verify_claim

SetPoints = str | PathLike[str] | Scenarios | Mapping[str, ArrayLike] | ArrayLike
"""A table's path, scenarios, MW by unit name, or an array (n, units)."""


@dataclass(frozen=True)
class Verification:
    runs: list[dict[str, Any]]  # a summary for each policy
    scenarios: pa.Table  # a row for each policy and scenario
    notes: list[str]

    @property
    def ok(self) -> bool:
        return all(run["passed"] for run in self.runs)


def new_scenarios(folder: Folder, run: Record, case: Case, given: SetPoints, overrides: Mapping[str, Any]) -> Scenarios:
    """A file is read on its own terms: `overrides` may set `scenarios.format` and `scenarios.tolerance_mw`."""
    # The study's own tables must be readable again, with their column of weights.
    raw = {"scenarios": {"weights": folder.record(run["run_id"])["settings"]["scenarios"].get("weights", "")}}
    for key, value in overrides.items():
        if not key.startswith(("scenarios.format", "scenarios.tolerance_mw")):
            raise InputError(f"{key}: only scenarios.format.* and scenarios.tolerance_mw apply to new set points.")
        raw = with_value(raw, key, value)
    options = validated(raw, "overrides").scenarios
    if isinstance(given, str | PathLike):
        return read_set_points(Path(given), case.grid, case.units, options)
    if isinstance(given, Scenarios):
        given = dict(zip(given.units.state_names, given.states.T, strict=True))
    return scenarios_from_arrays(case.grid, case.units, cast(Floats, given), options.tolerance_mw)


class ToVerify:
    """The points that are to be checked, each on its own scenarios or on the given ones."""

    def __init__(
        self, folder: Folder, given: SetPoints | None, run_id: str | None, overrides: Mapping[str, Any]
    ) -> None:
        self._folder, self._given, self._overrides = folder, given, overrides
        solved = [run for run in folder.results.runs if run["worst_case_cost"] is not None]
        self.runs = [folder.run_with_policy(run_id)] if run_id else solved
        if not self.runs:
            raise InputError(
                f"{folder.store.folder}: no point has a policy to verify. Run a study with a feasible point."
            )
        self.notes = list(folder.results.notes)
        self.problem = lru_cache(1)(self._problem)

    def add_notes(self, notes: Iterable[str]) -> None:
        self.notes = list(dict.fromkeys([*self.notes, *notes]))

    def _problem(self, inputs_id: str) -> Shared[Inputs]:
        inputs = on_hull(case := self._folder.case({"inputs_id": inputs_id}))
        if self._given is not None:
            run = next(run for run in self.runs if run["inputs_id"] == inputs_id)
            new = new_scenarios(self._folder, run, case, self._given, self._overrides)
            self.add_notes(new.notes)
            inside, none = in_set(case, new.states), np.zeros(len(new), dtype=bool)
            case = replace(case, scenarios=new.states, in_set=inside, held_out=none, weights=None)
            inputs = Inputs(case, Problem(case, inputs.problem.states))
        return Shared(digest(inputs_id, inputs.case.scenarios), inputs)


def reverify(
    folder: Folder, given: SetPoints | None, run_id: str | None, overrides: Mapping[str, Any], where: Where
) -> Verification:
    to_verify = ToVerify(folder, given, run_id, overrides)

    def work(workshop: Workshop) -> Verification:
        workshop.report("verifying", len(to_verify.runs))
        summaries, tables = [], []
        verdicts: dict[str, Verdict] = {}
        for run in to_verify.runs:
            shared, claim = to_verify.problem(run["inputs_id"]), folder.claim(run)
            case = shared.inputs.case
            if is_slow_to_verify(case):
                workshop.want_workers()
            if (key := digest(shared.key, claim)) not in verdicts:
                executor = JobExecutor(workshop.scheduler, shared, hourly_bytes(case), hourly_bytes(case))
                verdicts[key] = verdict = _verdict(executor, claim, own=given is None)
                if given is not None and not verdict.as_claimed:
                    inside = guaranteed(folder.case(run), claim, case.scenarios, verdict.in_set, verdict.scenarios)
                    verdicts[key] = replace(verdict, in_set=inside)
            case = replace(case, in_set=verdicts[key].in_set)
            summaries.append(_summary(run, case, verdicts[key], own=given is None))
            tables.append(_table(run["run_id"], case, verdicts[key]))
            workshop.count_done()
        return Verification(summaries, pa.concat_tables(tables), to_verify.notes)

    return supervised(where, None, work)


def _verdict(executor: JobExecutor[Inputs], claim: Claim, *, own: bool) -> Verdict:
    case = executor.shared.inputs.case
    if claim.policy:
        return verify_claim(case, claim, executor, whole_set=own)
    checks = operated_and_checked(executor.shared.inputs.problem, executor, claim).checks
    if own:
        return hourly_verdict(case, claim, checks)
    covered = covered_by(claim, case.sites.has_taps, case.in_set, checks)
    return hourly_verdict(replace(case, in_set=covered), replace(claim, mean_cost=None), checks)


def _summary(run: Record, case: Case, verdict: Verdict, *, own: bool) -> Record:
    """New scenarios must keep every limit, in the set or not. Of a study's own, only those in the set were promised."""
    broken = ~verdict.scenarios.within_limits
    passed = verdict.as_claimed and (own or not broken.any())
    only_at_scenarios = run["policy_kind"] == "hourly" and case.sites.has_taps
    return {
        "run_id": run["run_id"],
        "passed": passed,
        "verified": passed and verdict.verified and not run["overloaded_branches"],
        "scenarios": len(broken),
        "outside_set": np.flatnonzero(~case.in_set & ~case.held_out).tolist(),
        "broken_inside": int((broken & case.in_set).sum()),
        "broken_outside": int((broken & ~case.in_set).sum()),
        "above_claimed_cost": int((~verdict.scenarios.within_cost & case.in_set).sum()),
        "holds_on_set": verdict.as_claimed if own and not only_at_scenarios else None,
        "max_violation_mw": verdict.max_violation_mw,
        "max_violation_outside_mw": float(verdict.scenarios.violation_mw[~case.in_set].max(initial=0.0)),
    }


def _table(run_id: str, case: Case, verdict: Verdict) -> pa.Table:
    checks, count = verdict.scenarios, len(case.scenarios)
    columns = {"run_id": pa.repeat(run_id, count), "scenario": np.arange(count)}
    columns |= {name: getattr(checks, name) for name in ("cost", "max_loading", "violation_mw", "angle_violation_deg")}
    return pa.table(columns | {"in_set": pa.array(case.in_set, mask=case.held_out), "held_out": case.held_out})

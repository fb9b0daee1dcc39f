"""`verify --ac`: runs stored policies' orders through the AC flow."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from pstray.ac.hours import AcHours, Failure
from pstray.ac.options import AcOptions
from pstray.ac.tasks import hours_in_ac, spread_over
from pstray.execution.scheduler import JobExecutor
from pstray.execution.workshop import Where, Workshop, supervised
from pstray.problem.case import Case
from pstray.problem.problem import by_demand
from pstray.storage.columns import AC_VERIFICATION
from pstray.storage.results import Folder
from pstray.storage.store import Record
from pstray.study.commands.verify import SetPoints, ToVerify, Verification
from pstray.study.running.ac_case import ac_notes
from pstray.study.running.benefits import finite
from pstray.study.running.sizing import hourly_bytes, is_slow_in_ac
from pstray.study.settings.loading import with_value
from pstray.study.settings.validation import validated


def verify_in_ac(
    folder: Folder, given: SetPoints | None, run_id: str | None, overrides: Mapping[str, Any], where: Where
) -> Verification:
    """A point with `[ac]` gets its mended orders, as `apply` gives them. Any other gets those of the DC model."""
    of_ac = {key: value for key, value in overrides.items() if key.startswith("ac.")}
    to_verify = ToVerify(folder, given, run_id, {key: overrides[key] for key in overrides.keys() - of_ac.keys()})

    def work(workshop: Workshop) -> Verification:
        workshop.report("verifying", len(to_verify.runs))
        summaries, tables = [], []
        for run in to_verify.runs:
            shared, own = to_verify.problem(run["inputs_id"]), folder.ac_options(run)
            problem, case, options = shared.inputs.problem, shared.inputs.case, _options(own, of_ac)
            to_verify.add_notes(ac_notes(case, options))
            if is_slow_in_ac(case, options):
                workshop.want_workers()
            scenarios = spread_over(np.arange(len(case.scenarios)), options.hours)
            (hours,) = hours_in_ac(
                problem,
                JobExecutor(workshop.scheduler, shared, hourly_bytes(case), hourly_bytes(case)),
                [folder.claim(run)],
                scenarios[by_demand(problem, case.scenarios[scenarios])],
                workshop.tell,
                reactive_limits=options.reactive_limits,
                mend=own is not None,
            )
            summaries.append({"run_id": run["run_id"], "mended": own is not None} | _summary(case, hours))
            run_ids = {"run_id": pa.repeat(run["run_id"], len(scenarios))}
            tables.append(pa.table(run_ids | hours.columns(case), AC_VERIFICATION))
            workshop.count_done()
        return Verification(summaries, pa.concat_tables(tables), to_verify.notes)

    return supervised(where, None, work)


def _options(own: AcOptions | None, overrides: Mapping[str, Any]) -> AcOptions:
    """Every scenario is run, whatever sample the study took."""
    raw = {"ac": {"reactive_limits": own is not None and own.reactive_limits}}
    for key, value in overrides.items():
        raw = with_value(raw, key, value)
    return validated(raw, "overrides").ac or AcOptions()


def _summary(case: Case, hours: AcHours) -> Record:
    solved = hours.part(hours.converged)
    weights, worst = case.hours[solved.scenario], solved.branch[np.argsort(-solved.max_loading)[:1]]
    return {
        "passed": bool((hours.failure <= Failure.PRICED_OVERLOAD).all()),
        "ac_verified": not hours.failure.any(),
        "scenarios": len(hours.scenario),
        "converged": len(solved.scenario),
        "overloaded": int(np.count_nonzero(solved.overload_mw)),
        "max_loading": finite(np.fmax.reduce(hours.max_loading)),
        "branch": next(iter(case.grid.branches.number[worst].tolist()), None),
        "mean_losses_mw": float(np.average(solved.losses_mw, weights=weights)) if weights.any() else None,
        "min_voltage_pu": finite(np.fmin.reduce(hours.min_voltage_pu)),
        "max_voltage_pu": finite(np.fmax.reduce(hours.max_voltage_pu)),
        "outside_voltage_range": int(np.count_nonzero(solved.buses_off_voltage)),
        "outages_run": len(hours.outages_run),
        "outages_screened": len(solved.scenario) * len(case.security.outages) - len(hours.outages_run),
        "failures": {failure.text: scenarios.tolist() for failure, scenarios in hours.failures().items()},
    }

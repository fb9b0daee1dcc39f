"""Screens a study's grid, and solves a policy for the best sites where asked."""

from pathlib import Path

import numpy as np

from pstray.errors import InputError, listing
from pstray.execution.backends import Shared
from pstray.execution.codec import digest
from pstray.execution.scheduler import JobExecutor
from pstray.execution.workshop import Where, supervised
from pstray.placement.screening import Round, SiteRank, screen
from pstray.problem.case import Case
from pstray.storage.artefacts import store_inputs
from pstray.storage.store import Record, Store, read_record
from pstray.study.commands.run import Runner
from pstray.study.running.inputs import on_hull, read_case
from pstray.study.running.plan import Planner, Point, Supplied
from pstray.study.running.publishing import publish, rows_table
from pstray.study.running.records import finite, numbers
from pstray.study.running.sizing import foresight_bytes, policy_bytes, require_fit
from pstray.study.settings.loading import Study
from pstray.study.settings.point import Settings

# Flows in all scenarios and networks. Below this, screening is over before Ray has started.
_WORTH_WORKERS = 10_000_000


def screen_study(study: Study, store: Store, where: Where, supplied: Supplied) -> Path | None:
    """Returns where earlier tables went, if they had to make way."""
    if swept := [key for key in study.sweep if not key.startswith("solve.")]:
        raise InputError(f"{study.source}: screen takes no sweep over {listing(swept)}. Choose a value with --set.")
    planner = Planner(study.source, supplied)
    point = planner.point(next(study.points()))
    with store.writing():
        return supervised(where, store, lambda workshop: _screen(Runner(workshop, store, planner), study.name, point))


def _screen(runner: Runner, name: str, point: Point) -> Path | None:
    workshop, store, settings = runner.workshop, runner.store, point.settings
    options, case = settings.screen, read_case(settings, runner.planner.supplied)
    needed = policy_bytes(case, _fixed(settings, [0])) if options.policies else foresight_bytes(case)
    require_fit(needed, workshop.task_bytes, case, _fixed(settings, [0]))
    if len(case.scenarios) * case.grid.n_branches * (1 + len(case.security.outages)) > _WORTH_WORKERS:
        workshop.want_workers()
    runner.planner.require_unchanged(settings)
    on_scenarios = settings.uncertainty.set == "hull"
    shared = runner.problem(point, case) if on_scenarios else Shared(f"{point.inputs_id}-hull", on_hull(case))
    store_inputs(store, shared.key, case, with_scenarios=False)
    store.update_manifest(planned=[], under_way=True)
    workshop.report("screening")
    executor = JobExecutor(workshop.scheduler, shared, foresight_bytes(case), foresight_bytes(case))
    rounds = screen(shared.inputs.problem, executor, max(options.top, options.policies), options.rounds)
    policies = {
        (number, rank.branch): runner.planner.point(
            _fixed(settings, numbers(case, sorted((*found.before, rank.branch))))
        )
        for number, found in enumerate(rounds)
        for rank in found.ranks[: options.policies]
    }
    runner.solve(list(policies.values()))
    workshop.report("writing")
    rows = [
        _row(case, found, rank)
        | {"round": number + 1, "rank": place}
        | _guarantee(store, policies.get((number, rank.branch)))
        for number, found in enumerate(rounds)
        for place, rank in enumerate(found.ranks, start=1)
    ]
    without = rounds[0].without.cost
    summary = {
        "id": digest(shared.key, options.model_dump(exclude_defaults=True)),
        "inputs_id": shared.key,
        "scenarios": len(without),
        "infeasible_scenarios": int(np.isinf(without).sum()),
        "worst_case_cost": finite(without.max()),
        "mean_cost": finite(without.mean()),
        "overload_mw": float(rounds[0].without.overload_mw[without.argmax()]),
        "settings": settings.model_dump(),
        "notes": list(case.notes),
        "stages": executor.stages,
    }
    return publish(store, name, list(policies.values()), [], (summary, rows_table("screening", rows)))


def _fixed(settings: Settings, placement: list[int]) -> Settings:
    solve = settings.solve.model_copy(update={"method": "fixed", "placement": placement, "baseline": False})
    return settings.model_copy(update={"solve": solve})


def _saving(before: float, after: float | None) -> float | None:
    if after is None or np.isinf(after):
        return None
    return float(before - after) if before - after > 1e-9 * max(abs(after), 1.0) else 0.0


def _row(case: Case, found: Round, rank: SiteRank) -> Record:
    free = [other for other in case.sites.equivalents(rank.branch) if other not in found.before]
    return {
        "branches": numbers(case, sorted([rank.branch, *free])),
        "branch": numbers(case, [rank.branch])[0],
        "label": case.grid.branch_label(rank.branch),
        "after": numbers(case, found.before),
        "worst_case_cost": rank.worst_case_cost,
        "exact": rank.exact,
        "cost_without": float(found.without.cost.max()),
        "saving": _saving(found.without.cost.max(), rank.worst_case_cost),
        "mean_cost": rank.mean_cost,
        "mean_saving": None if rank.mean_cost is None else _saving(found.without.cost.mean(), rank.mean_cost),
        "overload_mw": rank.overload_mw if rank.exact else None,
    }


def _guarantee(store: Store, point: Point | None) -> Record:
    if point is None or (record := read_record(store, point.run_id)) is None:
        return {}
    row = record["row"]
    cost = None if row["status"] == "failed" else row.get("worst_case_cost")
    return {"run_id": point.run_id, "guaranteed_cost": cost, "verified": row["verified"]}

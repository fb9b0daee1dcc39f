"""Screens a study's grid, and solves a policy for the best sites where asked."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pstray.advice.figures import saving
from pstray.errors import InputError, listing
from pstray.execution.backends import Shared
from pstray.execution.budget import Budget
from pstray.execution.codec import digest
from pstray.execution.scheduler import JobExecutor
from pstray.execution.workshop import Where, supervised
from pstray.notes import warning
from pstray.placement.screening import Round, SiteRank, screen
from pstray.problem.case import Case
from pstray.storage.artefacts import load_inputs, store_inputs
from pstray.storage.parquet import rows_table
from pstray.storage.store import Record, Store, read_record
from pstray.study.commands.run import Runner
from pstray.study.running.benefits import finite, year_note
from pstray.study.running.inputs import FREE_OVERLOADS, on_hull, on_study_set, overloads_are_free, read_case
from pstray.study.running.plan import Planner, Point, Supplied
from pstray.study.running.publishing import publish
from pstray.study.running.records import numbers
from pstray.study.running.sizing import hourly_bytes, is_slow_by_the_hour, policy_bytes, require_fit
from pstray.study.settings.loading import Study
from pstray.study.settings.point import Settings


def screen_study(study: Study, store: Store, where: Where, supplied: Supplied) -> Path | None:
    """Returns where earlier tables went, if they had to make way."""
    if swept := [key for key in study.sweep if not key.startswith("solve.")]:
        raise InputError(f"{study.source}: screen takes no sweep over {listing(swept)}. Choose a value with --set.")
    planner = Planner(study.source, supplied)
    point = planner.point(next(study.points()))
    with store.writing():
        return supervised(where, store, lambda workshop: _screen(Runner(workshop, store, planner), study, point))


def _screen(runner: Runner, study: Study, point: Point) -> Path | None:
    workshop, store, settings = runner.workshop, runner.store, point.settings
    options, case = settings.screen, read_case(settings, runner.planner.supplied)
    needed = policy_bytes(case, _fixed(settings, [0])) if options.policies else hourly_bytes(case)
    require_fit(needed, workshop.task_bytes, case, _fixed(settings, [0]))
    if is_slow_by_the_hour(case):
        workshop.want_workers()
    runner.planner.require_unchanged(settings)
    if settings.uncertainty.set == "polytope":
        case = _within_polytope(case, settings)
    on_scenarios = settings.uncertainty.set == "hull"
    shared = runner.problem(point, case) if on_scenarios else Shared(f"{point.inputs_id}-hull", on_hull(case))
    store_inputs(store, shared.key, case, with_scenarios=False)
    store.update_manifest(planned=[], under_way=True)
    workshop.report("screening")
    executor = JobExecutor(workshop.scheduler, shared, hourly_bytes(case), hourly_bytes(case))
    budget, by_mean = Budget(executor, None, workshop.tell), settings.objective.cost == "mean"
    rounds = screen(shared.inputs.problem, budget, max(options.top, options.policies), options.rounds, by_mean=by_mean)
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
    free = overloads_are_free(case, load_inputs(store, shared.key).lines, costs_nothing=not without.any())
    notes = [FREE_OVERLOADS] if free and not case.redispatch_is_free else []
    notes += [*_round_notes(case, options.rounds, rounds), *(year_note(case) if by_mean else ())]
    if settings.ac:
        notes.append(warning("Screening ranks in the DC model alone. `pstray run` costs the best sites in AC."))
    summary = {
        "id": digest(shared.key, options.model_dump(exclude_defaults=True), by_mean),
        "inputs_id": shared.key,
        "scenarios": len(without),
        "infeasible_scenarios": int(np.isinf(without).sum()),
        "worst_case_cost": finite(without.max()),
        "mean_cost": finite(case.mean_cost(without)),
        "overload_mw": rounds[0].overload_mw,
        "settings": settings.model_dump(),
        "notes": [*case.notes, *notes],
        "objective_cost": settings.objective.cost,
        "stages": executor.stages,
    }
    return publish(store, study, list(policies.values()), [], (summary, rows_table("screening", rows)))


def _within_polytope(case: Case, settings: Settings) -> Case:
    """Only scenarios in the set bound the cost of a policy on it."""
    in_set = on_study_set(case, settings).case.in_set
    if not in_set.any():
        raise InputError(f"{settings.uncertainty.file}: no scenario lies in the polytope, so none can be screened.")
    outside = int((case.in_set & ~in_set).sum())
    notes = [f"{outside:,} scenarios lie outside the polytope, and are not screened."] if outside else []
    return replace(case, in_set=in_set, notes=(*case.notes, *notes))


def _round_notes(case: Case, asked: int, rounds: list[Round]) -> list[str]:
    if len(rounds) >= asked:
        return []
    cut = f"screen.rounds = {asked} ends after round {len(rounds)}"
    if len(rounds) < case.sites.max_count:
        return [warning(f"{cut}, as no site helps in that round.")]
    if case.sites.max_count == len(case.sites.candidates):
        return [warning(f"{cut}, as no candidate is left.")]
    return [warning(f"{cut}, as pst.max_count = {case.sites.max_count}. Raise that too.")]


def _fixed(settings: Settings, placement: list[int]) -> Settings:
    solve = settings.solve.model_copy(update={"method": "fixed", "placement": placement, "baseline": False})
    return settings.model_copy(update={"solve": solve})


def _saving(case: Case, before: float, after: float | None) -> float | None:
    """Infinite where the PST gives every hour safe orders. A lower bound above `before` is a saving of none."""
    return None if after is None or np.isinf(after) else max(saving(before, after, case.dust), 0.0)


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
        "saving": _saving(case, found.without.cost.max(), rank.worst_case_cost),
        "mean_cost": rank.mean_cost,
        "mean_saving": _saving(case, case.mean_cost(found.without.cost), rank.mean_cost),
        "mean_cost_without": case.mean_cost(found.without.cost),
        "overload_mw": rank.overload_mw,
        "overload_removed_mw": None
        if rank.overload_mw is None
        else round(found.overload_mw - rank.overload_mw, 6) + 0.0,
    }


def _guarantee(store: Store, point: Point | None) -> Record:
    if point is None or (record := read_record(store, point.run_id)) is None:
        return {}
    row = record["row"]
    cost = None if row["status"] == "failed" else row.get("worst_case_cost")
    return {"run_id": point.run_id, "guaranteed_cost": cost, "verified": row["verified"]}

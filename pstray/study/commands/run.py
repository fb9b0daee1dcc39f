"""Solves and verifies the points of a study that the folder does not hold yet."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import as_completed
from dataclasses import dataclass, field
from functools import cache
from itertools import chain, groupby
from pathlib import Path
from weakref import WeakValueDictionary

from pstray.ac.model import ac_model_of
from pstray.errors import InputError, StorageError
from pstray.execution.backends import Shared
from pstray.execution.budget import Budget
from pstray.execution.scheduler import JobExecutor
from pstray.execution.tasks import values
from pstray.execution.workshop import Where, Workshop, supervised
from pstray.grid.sites import distinct_branches, refuse_existing
from pstray.placement.affine.evaluator import evaluator_for
from pstray.placement.affine.tasks import WriteMps
from pstray.placement.answer import Answer
from pstray.placement.methods import TOP_SITES, answers, solver_settings
from pstray.problem.case import Case
from pstray.robust.milp.solve import require_solver
from pstray.storage.artefacts import has_inputs, has_solution, store_inputs
from pstray.storage.store import Record, Store, read_record
from pstray.study.running.ac_case import AcCases
from pstray.study.running.inputs import Inputs, LastRead, on_study_set, read_case
from pstray.study.running.plan import Planner, Point, Supplied, jobs
from pstray.study.running.proof import prove
from pstray.study.running.publishing import publish
from pstray.study.running.records import answer_record, failure_record, write_record
from pstray.study.running.rivalry import Rivalry, rival_candidates
from pstray.study.running.sizing import hourly_bytes, is_slow_by_the_hour, is_slow_in_ac, policy_bytes, require_fit
from pstray.study.running.verdicts import with_verdicts
from pstray.study.settings.loading import Study
from pstray.study.settings.numbering import numbered
from pstray.study.settings.point import Settings
from pstray.uncertainty.features import Features
from pstray.verification.verdict import scenario_slices

# From this many slices of scenarios, workers save more time than Ray takes to start.
_WORTH_WORKERS = 8


def is_slow_to_verify(case: Case) -> bool:
    return len(scenario_slices(case, case.scenarios)) >= _WORTH_WORKERS


def run_study(study: Study, store: Store, where: Where, supplied: Supplied) -> Path | None:
    """Returns where earlier tables went, if they had to make way."""
    planner = Planner(study.source, supplied)
    points = planner.points(study.points())

    def work(workshop: Workshop) -> Path | None:
        Runner(workshop, store, planner).solve(points)
        workshop.report("writing")
        return publish(store, study, points, list(study.sweep))

    with store.writing():
        return supervised(where, store, work)


def unlike(points: Iterable[Point]) -> list[Point]:
    """Of the points on one problem that differ only in their prices, one stands for all: no price can be at fault."""
    by_question = {}
    for point in points:
        settings = point.settings
        search = settings.solve.model_dump_json(exclude={"mu", "epsilon"})
        by_question[search, repr((settings.policy, settings.objective, settings.rivals, settings.ac))] = point
    return list(by_question.values())


def require_solvable(case: Case, settings: Settings) -> None:
    solve = settings.solve
    rival_candidates(case, settings)
    if settings.ac:
        ac_model_of(case.grid)
    if solve.method == "fixed":
        placement = distinct_branches(case.grid, solve.placement, "solve.placement")
        refuse_existing(case.grid, placement, case.sites.existing, "solve.placement")
    if solve.method == "milp":
        require_solver(solve.milp_solver, limited=solve.time_limit_s is not None)


def _good_sites(case: Case, settings: Settings, answer: Answer) -> set[int]:
    """Branches on which a PST does well at any μ, so that a whole sweep tries the same rivals."""
    best = (
        answer.placement if settings.solve.method == "fixed" else [rank.branch for rank in answer.top_sites[:TOP_SITES]]
    )
    return {branch for site in best for branch in (site, *case.sites.equivalents(site))}


@dataclass
class Runner:
    workshop: Workshop
    store: Store
    planner: Planner
    _problems: WeakValueDictionary[str, Shared[Inputs]] = field(default_factory=WeakValueDictionary)
    _latest: Shared[Inputs] | None = None  # keeps the problem alive for the next job
    _last_read: LastRead = field(default_factory=LastRead)
    _stored: set[str] = field(default_factory=set)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def solve(self, points: list[Point]) -> None:
        has_file = cache(lambda check, key: check(self.store, key))
        finished = {point.run_id for point in points if self._is_finished(point, has_file)}
        pending = [job for job in jobs(points) if any(point.run_id not in finished for point in job)]
        if len(pending) > 1 or any(job[0].settings.solve.method == "parallel-greedy" for job in pending):
            self.workshop.want_workers()
        self._validate(pending)
        self.store.update_manifest(planned=[point.run_id for point in points], under_way=True)
        self.workshop.report("solving", len(points), len(finished))
        if not pending:
            return
        threads = self.workshop.scheduler.pool("job")
        try:
            for job in as_completed(threads.submit(self._solve_job, job, finished) for job in pending):
                job.result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def _is_finished(self, point: Point, has_file: Callable[..., bool]) -> bool:
        """A failed point is tried again."""
        record = read_record(self.store, point.run_id)
        if record is None or record["row"]["status"] == "failed" or not has_file(has_inputs, point.inputs_id):
            return False
        if point.settings.solve.writes_mps and not self.store.has(f"models/{point.run_id}.mps"):
            return False
        return all(has_file(has_solution, key) for key in (record["solution"], record.get("ac")) if key)

    def _validate(self, pending: list[list[Point]]) -> None:
        """Read every problem's inputs before any is solved, so that bad input shows now and not overnight."""
        by_problem = [list(same) for _, same in groupby(chain(*pending), lambda point: point.inputs_id)]
        self.workshop.report("reading", len(by_problem))
        for points in reversed(by_problem):
            case = self._case(points[0])
            for point in unlike(points):
                require_solvable(case, settings := numbered(point.settings, case.grid))
                require_fit(policy_bytes(case, settings), self.workshop.task_bytes, case, settings)
            hourly = any(point.settings.policy.kind == "hourly" or point.settings.rivals for point in points)
            in_ac = any(point.settings.ac and is_slow_in_ac(case, point.settings.ac) for point in points)
            if is_slow_to_verify(case) or (hourly and is_slow_by_the_hour(case)) or in_ac:
                self.workshop.want_workers()
            # Of the sets, only a given polytope can be at fault. The first problem is needed next anyway.
            if points[0].settings.uncertainty.set == "polytope" or points is by_problem[0]:
                self.problem(points[0], case)
            self.workshop.count_done()

    def _case(self, point: Point) -> Case:
        known = self._problems.get(point.inputs_id)
        return known.inputs.case if known else read_case(point.settings, self.planner.supplied, self._last_read)

    def problem(self, point: Point, case: Case | None = None) -> Shared[Inputs]:
        """The point's problem, built once for all the jobs that work on it at the same time."""
        with self._lock:
            shared = self._problems.get(point.inputs_id)
            if shared is None:
                inputs = on_study_set(case or self._case(point), point.settings)
                self.planner.require_unchanged(point.settings)
                shared = self._problems[point.inputs_id] = Shared(point.inputs_id, inputs)
            self._latest = shared
            return shared

    def _solve_job(self, job: list[Point], finished: set[str]) -> None:
        """The search always gets every μ of its job, so that a resumed run takes the same path."""
        shared = self.problem(job[0])
        settings = numbered(job[0].settings, shared.inputs.case.grid)
        case, waiting = shared.inputs.case, {point.run_id: point for point in job if point.run_id not in finished}
        with self._lock:
            if shared.key not in self._stored:
                store_inputs(self.store, shared.key, case, with_scenarios=True)
                self._stored.add(shared.key)
        executor = JobExecutor(self.workshop.scheduler, shared, policy_bytes(case, settings), hourly_bytes(case))

        def keep(point: Point, record: Record) -> None:
            record["row"]["peak_memory_mb"] = executor.peak_bytes / 2**20
            how = {"input_hashes": self.planner.input_hashes(point.settings), "stages": executor.stages}
            write_record(self.store, point, record | how)
            del waiting[point.run_id]
            self.workshop.count_done()

        try:
            budget = Budget(executor, settings.solve.time_limit_s, self.workshop.tell)
            if settings.solve.writes_mps:
                self._export(executor, job)
            mus = [point.settings.solve.mu for point in job]
            by_mean = settings.objective.cost == "mean"
            problem, sites = (
                shared.inputs.problem,
                max(each.settings.ac.sites if each.settings.ac else 0 for each in job),
            )
            found = answers(problem, budget, settings.policy, settings.solve, mus, by_mean=by_mean, top_sites=sites)
            proved = cache(lambda evaluation, placement: prove(self.store, executor, evaluation, placement, by_mean))
            rivalry = Rivalry(problem, budget.aside(), _good_sites(case, settings, found[0]))
            in_ac = AcCases(problem, executor, self.store, self.workshop.tell)
            for point, answer in zip(job, found, strict=True):
                if point.run_id in waiting:
                    proof = proved(answer.evaluation, answer.placement) if answer.evaluation else None
                    record = answer_record(case, point.settings, answer, proof, budget.seconds)
                    if proof and "benefits" in record:
                        record |= rivalry.record(point.settings, answer.placement, proof)
                        record = in_ac.added_to(record, point.settings, answer)
                        record = with_verdicts(case, record, point.settings.economics)
                    keep(point, record)
        except (StorageError, InputError):
            raise
        except Exception as error:
            for point in list(waiting.values()):
                keep(point, failure_record(error))

    def _export(self, executor: JobExecutor[Inputs], job: list[Point]) -> None:
        settings, problem = job[0].settings, executor.shared.inputs.problem
        features = evaluator_for(
            problem, Budget(executor, None), settings.policy, solver_settings(settings.solve), ()
        ).features
        assert isinstance(features, Features)
        (text,) = values(executor, [WriteMps(features, settings.solve.mu)])
        for point in job:
            self.store.write(f"models/{point.run_id}.mps", text.tobytes())

"""Turns the end of a search into an answer that claims no more than was shown."""

from contextlib import suppress

import numpy as np

from pstray.arrays import Floats
from pstray.errors import OutOfTime
from pstray.grid.sites import Placement
from pstray.placement.answer import Answer, Status
from pstray.placement.evaluator import Evaluator
from pstray.placement.exact import search_counts
from pstray.robust.evaluation import ANY_POLICY
from pstray.uncertainty.features import Features


def conclude(
    evaluator: Evaluator, mu: float, best: Placement | None, bound: float, ended: str, only: Placement | None = None
) -> Answer:
    """`bound` holds for all the placements that the search covers: every one, or `only` that one."""
    if best is not None:
        result, objective = evaluator.solved[best], evaluator.total(best, mu)
        proved = evaluator.problem.proves(bound, objective, evaluator.settings.gap)
        status: Status = "optimal" if proved else "feasible"
        ended = "proved" if proved else ended
        return Answer(status, ended, min(bound, objective), result.policy_class, best, result, objective)
    if bound < np.inf:
        unresolved = "no_placement_found" if evaluator.one_policy_class else "features_too_few"
        return Answer("failed", ended if ended == "time_limit" else unresolved, bound, evaluator.policy_class)
    overload = np.zeros(0)
    with suppress(OutOfTime):
        overload = _least_overload(evaluator.for_least_overload(), only)
    if all(result.policy_class == ANY_POLICY for result in evaluator.results):
        return Answer("infeasible", "overload_unavoidable", bound, ANY_POLICY, least_overload_mw=overload)
    if isinstance(evaluator.features, Features) and evaluator.features.complete:
        return Answer("infeasible", "no_affine_policy", bound, evaluator.policy_class, least_overload_mw=overload)
    return Answer("failed", "features_too_few", bound, evaluator.policy_class, least_overload_mw=overload)


def _least_overload(evaluator: Evaluator, only: Placement | None) -> Floats:
    """(L,) the MW by which lines must be uprated, least in total over the allowed placements."""
    sites = evaluator.problem.sites
    if only is not None:
        return evaluator.fixed(only).overload_mw
    if sites.max_count == len(sites.candidates) and not sites.tap_step_deg:
        return evaluator.relaxed((), 0.0).overload_mw
    counts = search_counts(evaluator, 0.0)
    best = evaluator.best(list(counts.best.values()), 0.0)
    if best is None or counts.ended == "time_limit":
        raise OutOfTime
    return evaluator.solved[best].overload_mw

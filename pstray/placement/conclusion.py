"""Turns the end of a search into an answer that claims no more than was shown."""

from contextlib import suppress

import numpy as np

from pstray.errors import OutOfTime
from pstray.grid.sites import Placement
from pstray.placement.answer import Answer, Status
from pstray.placement.ledger import Ledger
from pstray.problem.problem import View
from pstray.problem.tolerances import INFEASIBLE_MW
from pstray.robust.evaluation import ANY_POLICY

_SHOWN_INFEASIBLE = ("overload_unavoidable", "no_affine_policy", "too_few_psts")


def conclude(
    ledger: Ledger, mu: float, best: Placement | None, bound: float, ended: str, only: Placement | None = None
) -> Answer:
    """`bound` holds for all the placements that the search covers: every one, or `only` that one."""
    if best is not None:
        found, objective = ledger.solved[best], ledger.total(best, mu)
        proved = ledger.problem.proves(bound, objective, ledger.gap)
        status: Status = "optimal" if proved else "feasible"
        bound = min(ledger.problem.cleaned(bound), objective)
        return Answer(status, "proved" if proved else ended, bound, found.policy_class, best, found, objective)
    if bound < np.inf:
        return Answer("failed", ended if ended == "time_limit" else ledger.nothing_found, bound, ledger.policy_class)
    ended, overload, unsecured = ledger.why_no_policy(), np.zeros(0), tuple[int, ...]()
    policy_class = ANY_POLICY if ended == "overload_unavoidable" else ledger.policy_class
    with suppress(OutOfTime):
        least = ledger.least_overload(View(overload_only=True), only)
        overload, unsecured = least.priced_overload_mw, least.unsecured
    if ended in _SHOWN_INFEASIBLE:
        ended = _true_cause(ledger, ended, only, float(overload.sum()) if len(overload) else None)
    status = "infeasible" if ended in _SHOWN_INFEASIBLE else "failed"
    return Answer(status, ended, bound, policy_class, least_overload_mw=overload, unsecured=unsecured)


def _true_cause(ledger: Ledger, ended: str, only: Placement | None, least_overload_mw: float | None) -> str:
    """Why no policy exists. Before the grid is blamed, rule out the margin for taps, rounding and the cap on PSTs."""
    sites = ledger.problem.sites
    try:
        if sites.has_taps:
            smooth = ledger.least_overload(View(overload_only=True, no_taps=True), only)
            if smooth.lower_bound <= INFEASIBLE_MW:
                return "tap_margin"
        if least_overload_mw is not None and least_overload_mw <= INFEASIBLE_MW:
            return "too_narrow"
        if only is None and sites.max_count < len(sites.candidates):
            uncapped = ledger.least_overload(View(overload_only=True, no_taps=True, no_cap=True), None)
            return "too_few_psts" if uncapped.cost <= INFEASIBLE_MW else ended
    except OutOfTime:
        return "time_limit"
    return ended

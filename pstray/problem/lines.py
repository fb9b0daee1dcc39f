"""Each line's flows over the scenarios, before any action."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.problem.case import Case
from pstray.problem.limits import INTACT
from pstray.problem.problem import Problem, by_demand
from pstray.problem.tolerances import TOLERANCE_MW

_CHUNK = 256


@dataclass(frozen=True, eq=False)
class Lines:
    min_flow_mw: Floats  # (L,) in the intact grid
    max_flow_mw: Floats
    overloaded_scenarios: Ints  # (L,) how many, in the intact grid
    outage_overload_mw: Floats  # (L,) the worst after any listed outage, or 0

    def overload_mw(self, case: Case) -> Floats:
        """(L,) the worst in the intact grid, or 0."""
        return np.maximum(np.maximum(self.max_flow_mw, -self.min_flow_mw) - case.security.normal_mw, 0.0)


def line_flows(case: Case) -> Lines:
    problem, security = Problem.on_hull(case), case.security
    low, high = np.full(case.grid.n_branches, np.inf), np.full(case.grid.n_branches, -np.inf)
    hours, after_outage = np.zeros(len(low), dtype=np.int64), np.zeros(len(low))
    order = by_demand(problem, case.scenarios)
    for start in range(0, len(order), _CHUNK):
        flows = problem.flows(case.scenarios[order[start : start + _CHUNK]])
        least, most = flows.min(axis=1), flows.max(axis=1)
        low, high = np.minimum(low, least[: len(low)]), np.maximum(high, most[: len(low)])
        hours += (np.abs(flows[: len(low)]) > security.normal_mw[:, None] + TOLERANCE_MW).sum(axis=1)
        # Only outages that could beat a line's worst overload so far need a look.
        suspects = problem.limits.suspects(least, most, allowance=after_outage, instant=problem.limits.last_instant)
        suspects = suspects.undominated(least, most, margin=np.zeros(len(low)))
        for part in suspects.part(np.flatnonzero(suspects.outage != INTACT)).blocks(16 * _CHUNK):
            np.maximum.at(after_outage, part.line, part.apply(flows).max(axis=1) - security.after_outage_mw[part.line])
    return Lines(low, high, hours, after_outage)

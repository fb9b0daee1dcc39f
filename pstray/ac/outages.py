"""Which outages an hour is run with in AC. Running all would take hundreds of flows for each hour."""

import numpy as np

from pstray.ac.flow import AcFlows
from pstray.arrays import Bools
from pstray.problem.limits import INTACT
from pstray.problem.problem import Problem
from pstray.problem.tolerances import TOLERANCE_MW

NEARLY_FULL = 0.95


def worst_of_full_lines(problem: Problem, intact: AcFlows) -> Bools:
    """(n, L) for each line that some outage nearly fills, the outage that does so most.

    That is judged by the DC flow after the outage, plus what AC adds to the line's load in the intact grid.
    """
    chosen, hours = np.zeros(intact.dc_mw.shape, dtype=bool), np.flatnonzero(intact.converged)
    if not len(hours):
        return chosen
    flows, ratings = intact.dc_mw[hours].T, problem.security.after_outage_mw
    # The DC flow at which a line is nearly full, as a reduction of its rating.
    near = (
        intact.load_mw[hours].T - np.abs(flows) + np.where(np.isinf(ratings), 0, (1 - NEARLY_FULL) * ratings)[:, None]
    )
    low, high = flows.min(axis=1), flows.max(axis=1)
    net = (flows - near).min(axis=1), (flows + near).max(axis=1)
    suspects = problem.limits.suspects(low, high, 0.0, net, problem.limits.last_instant)
    suspects = suspects.part(np.flatnonzero(suspects.outage != INTACT)).undominated(low, high, np.zeros(len(low)))
    worst_flow, worst_outage = np.abs(flows) + TOLERANCE_MW, np.full(flows.shape, INTACT)
    for line in np.unique(suspects.line):
        own = suspects.part(np.flatnonzero(suspects.line == line))
        after = own.apply(flows)
        counts = after.max(axis=0) > np.maximum(worst_flow[line], ratings[line] - near[line])
        worst_outage[line, counts] = own.outage[after.argmax(axis=0)[counts]]
    lines, columns = np.nonzero(worst_outage != INTACT)
    chosen[hours[columns], worst_outage[lines, columns]] = True
    return chosen

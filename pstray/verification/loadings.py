"""The worst loadings over the intact grid and all outages."""

from typing import NamedTuple

import numpy as np

from pstray.arrays import Floats
from pstray.problem.case import Case
from pstray.verification.power_flow import detour

_DUST_MW = 1e-9


class Loadings(NamedTuple):
    """For n scenarios. A loading is flow over rating."""

    by_scenario: Floats  # (n,)
    by_line: Floats  # (L,)
    overloads: Floats  # (L, n) MW


def worst_loadings(case: Case, flows: Floats) -> Loadings:
    """The loadings and overloads, given the flows (L, n) in the intact grid.

    Most outages move most flows too little to change any of these maxima. Those lines are passed over.
    """
    sizes, normal, after = np.abs(flows), case.security.normal_mw, case.security.after_outage_mw
    peaks = sizes.max(axis=1)
    by_scenario, by_line = (sizes / normal[:, None]).max(axis=0), peaks / normal
    overloads = np.maximum(sizes - normal[:, None], 0.0)
    # How many MW each line's flows can grow before any of the three changes.
    headroom = np.where(np.isinf(after), np.inf, -np.inf)
    for lost in case.security.outages.tolist():
        shares = detour(case.grid, lost)
        # A scenario whose flows are no numbers has failed already, and must not hide the others' outages.
        lines = np.flatnonzero(~(np.abs(shares) * peaks[lost] <= headroom + _DUST_MW))
        if not len(lines):
            continue
        moved, rating = np.abs(flows[lines] + np.outer(shares[lines], flows[lost])), after[lines, None]
        by_scenario = np.maximum(by_scenario, (moved / rating).max(axis=0))
        by_line[lines] = np.maximum(by_line[lines], moved.max(axis=1) / after[lines])
        overloads[lines] = worst = np.maximum(overloads[lines], moved - rating)
        records = np.minimum(np.minimum.outer(by_line[lines], by_scenario) * rating, rating + worst)
        headroom[lines] = (records - sizes[lines]).min(axis=1)
    return Loadings(by_scenario, by_line, overloads)

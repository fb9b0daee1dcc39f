"""The worst loadings over the intact grid and all outages."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pstray.arrays import Floats
from pstray.problem.case import Case
from pstray.verification.power_flow import detour

_DUST_MW = 1e-9


class Moved(NamedTuple):
    """What k controls do after one outage, in n scenarios."""

    responses: Floats  # (L, k) MW for each degree or MW, in the network without the lost branch
    changes: Floats  # (k, n) from their preventive orders


class Loadings(NamedTuple):
    """For n scenarios. A loading is flow over rating."""

    by_scenario: Floats  # (n,)
    by_line: Floats  # (L,)
    overloads: Floats  # (L, n) MW

    def worse(self, other: "Loadings") -> "Loadings":
        return Loadings(*map(np.maximum, self, other))


def worst_loadings(case: Case, flows: Floats, after: Floats, moves: Mapping[int, Moved] | None = None) -> Loadings:
    """The loadings and overloads, given the flows (L, n) in the intact grid, and the ratings (L,) `after` an outage.

    `moves` follow the outages that they are listed under.
    Most outages move most flows too little to change any of these maxima. Those lines are passed over.
    """
    sizes, normal = np.abs(flows), case.security.normal_mw
    peaks = sizes.max(axis=1)
    by_scenario, by_line = (sizes / normal[:, None]).max(axis=0), peaks / normal
    overloads = np.maximum(sizes - normal[:, None], 0.0)
    # How many MW each line's flows can grow before any of the three changes.
    headroom = np.where(np.isinf(after), np.inf, -np.inf)
    for lost in case.security.outages.tolist():
        shares, moved = detour(case.grid, lost), (moves or {}).get(lost)
        most_added = np.abs(shares) * peaks[lost]
        if moved:
            most_added += np.abs(moved.responses) @ np.abs(moved.changes).max(axis=1)
        # A scenario whose flows are no numbers has failed already, and must not hide the others' outages.
        lines = np.flatnonzero(~(most_added <= headroom + _DUST_MW))
        if not len(lines):
            continue
        there = flows[lines] + np.outer(shares[lines], flows[lost])
        if moved:
            there += moved.responses[lines] @ moved.changes
        there, rating = np.abs(there), after[lines, None]
        by_scenario = np.maximum(by_scenario, (there / rating).max(axis=0))
        by_line[lines] = np.maximum(by_line[lines], there.max(axis=1) / after[lines])
        overloads[lines] = worst = np.maximum(overloads[lines], there - rating)
        records = np.minimum(np.minimum.outer(by_line[lines], by_scenario) * rating, rating + worst)
        headroom[lines] = (records - sizes[lines]).min(axis=1)
    return Loadings(by_scenario, by_line, overloads)

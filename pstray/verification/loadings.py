"""The worst loadings over the intact grid and all outages."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pstray.arrays import Floats
from pstray.problem.case import Case
from pstray.verification.aftermath import aftermath

_DUST_MW = 1e-9


class Moved(NamedTuple):
    """What k controls do after one outage, in n scenarios."""

    responses: Floats  # (L, k) MW for each degree or MW, in the network that is left
    changes: Floats  # (k, n) from their preventive orders


class Loadings(NamedTuple):
    """For n scenarios. A loading is flow over rating."""

    by_scenario: Floats  # (n,)
    by_line: Floats  # (L,)
    overloads: Floats  # (L, n) MW

    def worse(self, other: "Loadings") -> "Loadings":
        return Loadings(*map(np.maximum, self, other))


def worst_loadings(
    case: Case, power: Floats, normal: Floats, after: Floats, moves: Mapping[int, Moved] | None = None
) -> Loadings:
    """Given `all_power` in the intact grid, and the ratings (L,) there and `after` an outage.

    `moves` follow the outages that they are listed under.
    Most outages move most flows too little to change any of these maxima. Those lines are passed over.
    """
    flows, peaks = power[: len(normal)], np.abs(power).max(axis=1)
    sizes = np.abs(flows)
    by_scenario, by_line = (sizes / normal[:, None]).max(axis=0), peaks[: len(normal)] / normal
    overloads = np.maximum(sizes - normal[:, None], 0.0)
    # How many MW each line's flows can grow before any of the three changes.
    headroom = np.where(np.isinf(after), np.inf, -np.inf)
    for outage in case.security.outages.tolist():
        (lost, shares, dead), moved = aftermath(case, outage), (moves or {}).get(outage)
        most_added = np.abs(shares).dot(peaks[lost])
        if moved:
            most_added += np.abs(moved.responses) @ np.abs(moved.changes).max(axis=1)
        # A scenario whose flows are no numbers has failed already, and must not hide the others' outages.
        is_passed_over = most_added <= headroom + _DUST_MW
        is_passed_over[dead] = True
        if not len(lines := np.flatnonzero(~is_passed_over)):
            continue
        there = flows[lines] + shares[lines].dot(power[lost])
        if moved:
            there += moved.responses[lines] @ moved.changes
        there, rating = np.abs(there), after[lines, None]
        by_scenario = np.maximum(by_scenario, (there / rating).max(axis=0))
        by_line[lines] = np.maximum(by_line[lines], there.max(axis=1) / after[lines])
        overloads[lines] = worst = np.maximum(overloads[lines], there - rating)
        records = np.minimum(np.minimum.outer(by_line[lines], by_scenario) * rating, rating + worst)
        headroom[lines] = (records - sizes[lines]).min(axis=1)
    return Loadings(by_scenario, by_line, overloads)

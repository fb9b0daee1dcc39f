"""A rival made by hand, in MATPOWER's raw tables."""

from dataclasses import replace

import numpy as np


def edited_case(case, kind, branches, setting, pst_percent=12):
    table = np.array(case["branch"], dtype=float)
    for row in (table[branch - 1] for branch in branches):
        if kind == "open":
            row[10] = 0
        elif kind == "uprate":
            row[5:8] *= setting
        else:
            # MATPOWER multiplies x by the tap ratio, and the reactor stands outside the transformer.
            row[3] += (setting if kind == "reactor" else pst_percent) / row[5] / (row[8] or 1)
    return case | {"branch": table}


def mean_cost(grid, kind, branches, setting):
    """Of an `Operated` study, by its plain LP."""
    plain = replace(grid.plain, case=edited_case(grid.plain.case, kind, branches, setting))
    if kind == "open":
        plain.outages = tuple(outage for outage in plain.outages if outage not in branches)
    if kind == "pst":
        most = setting // plain.tap * plain.tap if plain.tap else setting
        ranges = {pst: np.clip(plain.ranges.get(pst, (-plain.angle, plain.angle)), -most, most) for pst in branches}
        plain.ranges = plain.ranges | ranges
    return replace(grid, plain=plain).value(branches if kind == "pst" else (), "mean")

"""Finds the line limits that an LP's solutions break, among all those that the LP does not hold yet."""

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.problem.limits import Limits, LineLimits
from pstray.problem.tolerances import OVERLOAD_MW

# Mending a line's worst outages mostly mends its others, and a small LP is a quick one.
_MOST_NEW_LIMITS = 100
_NEW_FOR_EACH_LINE = 2
# Blocks this much smaller than memory allows stay in the cache.
_CACHE_FACTOR = 16


def broken_limits(
    limits: LineLimits, flows: Floats, *, lines: Ints, overloads: Floats, rounding_flows: Floats, known: Limits
) -> tuple[Limits, Bools]:
    """The worst few of the broken limits that are not `known`, and (n,) which solutions break any such limit.

    `flows` (L, n) are the solutions' MW in the intact grid. `overloads` (lines, n) have been paid for, and so break
    nothing. `rounding_flows` (L, q) are what rounding to taps can add.
    """
    count = flows.shape[1]
    breaks_any = np.zeros(count, dtype=bool)
    suspects = _suspects(limits, flows, lines, overloads, rounding_flows)
    if not len(suspects.line):
        return suspects, breaks_any
    suspects = suspects.part(np.flatnonzero(~np.isin(suspects.codes, known.codes)))
    # Lines with no paid overload point at a last row of zeros.
    paid, row_of_line = np.vstack([overloads, np.zeros(count)]), np.full(len(flows), -1)
    row_of_line[lines] = np.arange(len(lines))
    greatest_excess = [np.zeros(0)]
    for part in suspects.blocks(_CACHE_FACTOR * count):
        excess = part.apply(flows)
        excess -= paid[row_of_line[part.line]]
        excess -= limits.room(part, rounding_flows)[:, None]
        greatest_excess.append(excess.max(axis=1))
        breaks_any |= excess.max(axis=0) > OVERLOAD_MW
    worst = suspects.worst(np.concatenate(greatest_excess) - OVERLOAD_MW, _NEW_FOR_EACH_LINE, _MOST_NEW_LIMITS)
    return worst, breaks_any


def _suspects(limits: LineLimits, flows: Floats, lines: Ints, overloads: Floats, rounding_flows: Floats) -> Limits:
    """The limits that might be broken, judged by each line's range of flows over all the solutions."""
    tap_margin = np.abs(rounding_flows).sum(axis=1)
    low, high = flows.min(axis=1) - tap_margin, flows.max(axis=1) + tap_margin
    net_low, net_high = low.copy(), high.copy()
    net_low[lines] = (flows[lines] + overloads).min(axis=1) - tap_margin[lines]
    net_high[lines] = (flows[lines] - overloads).max(axis=1) + tap_margin[lines]
    suspects = limits.suspects(low, high, OVERLOAD_MW, net=(net_low, net_high))
    return suspects.undominated(low, high, 2 * tap_margin) if len(suspects.line) else suspects

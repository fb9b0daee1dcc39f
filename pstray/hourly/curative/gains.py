"""What a device that moves after each outage can earn at given prices, for the bounds of `duals.py`."""

import numpy as np

from pstray.arrays import Floats
from pstray.problem.limits import AFTER_MOVES, Limits


def curative_gains(limits: Limits, prices: Floats, effects: Floats, low: Floats, high: Floats, most: Floats) -> Floats:
    """(n, M) at prices (n, J), for devices with these effects (J, M), ranges (M,) and longest moves (M,).

    After an outage, a device goes as far down as it can where its effects on that outage's limits cost something, and
    else as far up. What that leaves is convex in its preventive value, so the best of those is at an end or a kink.
    """
    after_moves = limits.instant == AFTER_MOVES
    before = prices[:, ~after_moves] @ effects[~after_moves]
    in_all = prices[:, after_moves] @ effects[after_moves]
    in_size = np.zeros(in_all.shape)
    for outage in np.unique(limits.outage[after_moves]):
        own = np.flatnonzero(after_moves & (limits.outage == outage))
        priced = np.flatnonzero(prices[:, own].any(axis=1))
        in_size[priced] += np.abs(prices[np.ix_(priced, own)] @ effects[own])
    going_down, going_up = (in_all + in_size) / 2, (in_all - in_size) / 2
    if np.isinf(most).all():
        return np.asarray(-np.minimum(before * low, before * high) - going_down * low - going_up * high)
    costs = [
        before * start + going_down * np.maximum(low, start - most) + going_up * np.minimum(high, start + most)
        for start in (low, high, np.minimum(low + most, high), np.maximum(high - most, low))
    ]
    return np.asarray(-np.min(costs, axis=0))

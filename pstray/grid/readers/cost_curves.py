"""The mean slope of a cost curve, from no output (or its first point) to Pmax."""

import numpy as np

from pstray.arrays import Floats


def polynomial_slope(coefficients: Floats, max_mw: float) -> float:
    """`coefficients` run from the highest power down to the constant."""
    slope = 0.0
    for coefficient in coefficients[:-1].tolist():
        slope = (slope * float(max_mw) if slope else 0.0) + coefficient
    return slope


def piecewise_slope(output_mw: Floats, cost: Floats, max_mw: float) -> float:
    """The last segment goes on past the last point. Raises ValueError for points that make no curve."""
    if not len(cost):
        raise ValueError("the curve has no points")
    if not cost.any():
        return 0.0
    steps = np.diff(output_mw)
    if (steps < 0).any() or np.diff(cost)[steps == 0].any():
        raise ValueError("the points are not in order of rising output")
    distinct = np.concatenate([[True], steps > 0])
    output_mw, cost = output_mw[distinct], cost[distinct]
    if len(cost) == 1:
        # One point has no slope, so the curve starts at no output and no cost.
        return float(cost[0] / output_mw[0]) if output_mw[0] > 0 else np.nan
    slopes = np.diff(cost) / np.diff(output_mw)
    start = max(output_mw[0], 0.0)
    if max_mw <= start or np.isinf(max_mw):
        return float(slopes[0 if max_mw <= start else -1])
    widths = np.diff(np.clip([*output_mw[:-1], np.inf], start, max_mw))
    return float(slopes @ widths / (max_mw - start))

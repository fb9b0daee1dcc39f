"""Duration curves: values sorted from the highest down, against the share of time for which they last."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pstray.arrays import Floats

_MOST_STEPS = 300


def duration(values: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The values (n,) from the highest down, and the share of time (n,) at which each ends. None has a share of 0."""
    values, shares = values[shares > 0], shares[shares > 0]
    order = np.argsort(-values, kind="stable")
    return values[order], np.cumsum(shares[order])


def exceeded_for(values: Floats, shares: Floats, share: float) -> float:
    """The least of the values that is exceeded for no more than this share of the time."""
    falling, ends = duration(values, shares)
    return float(falling[min(int(np.searchsorted(ends, share + 1e-12, side="right")), len(ends) - 1)])


def draw_duration(axes: Axes, values: Floats, shares: Floats, span: float, **style: Any) -> list[Line2D]:
    """`span` is all of the time, in the axis's unit. Infinite values leave a gap."""
    falling, ends = duration(values, shares)
    # The ends are steep and matter most, so they are sampled most densely.
    along = (1 - np.cos(np.linspace(0, np.pi, _MOST_STEPS))) / 2
    kept = (
        np.arange(len(ends)) if len(ends) <= _MOST_STEPS else np.unique((along * (len(ends) - 1)).round().astype(int))
    )
    starts, heights = np.append(np.append(0, ends)[kept], 1), falling[np.append(kept, -1)]
    axes.set_xlim(-0.005 * span, span)
    return axes.step(span * starts, np.where(np.isfinite(heights), heights, np.nan), where="post", **style)

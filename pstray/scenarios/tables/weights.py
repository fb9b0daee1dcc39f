"""The column that says how many hours each row stands for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError
from pstray.scenarios.options import TableOptions
from pstray.scenarios.tables.series import Selection, Series, read_series
from pstray.scenarios.tables.stamps import HOUR
from pstray.scenarios.tables.table import FORMAT
from pstray.scenarios.tables.timeline import labels

WEIGHTS = "scenarios.weights"


def read_weights(selections: Sequence[Selection], options: TableOptions) -> list[Series]:
    """A series for each table that has weights, and for each part that `sum_over` adds up."""
    weighted = [replace(one, columns=[one.weights]) for one in selections if one.weights is not None]
    return [series for one in weighted for series in read_series(one, options)]


def weights_at(series: Sequence[Series], ticks: Ints) -> Floats:
    """(S,) at these times. Weights are never interpolated or added up."""
    first, *others = (_own_weights(one, ticks) for one in series)
    for one, weights in zip(series[1:], others, strict=True):
        for index in np.flatnonzero(weights != first)[:1]:
            raise InputError(
                f"{_place(one, ticks[index])}: the weight is {weights[index]:g}, but {first[index]:g} in "
                f"{_place(series[0], ticks[index])}. Give each time one weight."
            )
    if not first.any():
        raise InputError(f"{series[0].path}, column '{series[0].names[0]}': every weight is 0. Correct them.")
    return first


def step_weights(series: Series, ticks: Ints, step: int) -> Floats | None:
    """Each row stands for the table's step. None where that is an hour, or where most rows do not keep it."""
    regular = 2 * np.count_nonzero(np.diff(series.ticks) == step) >= len(series.ticks)
    dated = series.scale in ("utc", "wall")
    return np.full(len(ticks), step / HOUR) if dated and regular and step != HOUR else None


def _own_weights(series: Series, ticks: Ints) -> Floats:
    for tick in np.setdiff1d(ticks, series.ticks)[:1]:
        raise InputError(
            f"{series.path}: there is no row, and so no weight, for {labels(series.scale, np.array([tick]))[0]}. "
            f'Add it, or set {FORMAT}.gaps to "drop".'
        )
    weights: Floats = series.values[np.searchsorted(series.ticks, ticks), 0]
    for index in np.flatnonzero(~(weights >= 0))[:1]:
        fault = "the weight is negative" if weights[index] < 0 else "there is no weight, and none is interpolated"
        raise InputError(f"{_place(series, ticks[index])}: {fault}. Give the hours that the row stands for.")
    return weights


def _place(series: Series, tick: int) -> str:
    return f"{series.path}, row {series.rows[np.searchsorted(series.ticks, tick)]}, column '{series.names[0]}'"

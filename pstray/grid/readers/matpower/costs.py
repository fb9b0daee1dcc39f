"""One cost per MWh for each generator, from MATPOWER's cost curves."""

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.errors import InputError, listing
from pstray.grid.network import Generators
from pstray.grid.readers.cost_curves import piecewise_slope, polynomial_slope
from pstray.grid.readers.matpower.tables import Table

PIECEWISE, POLYNOMIAL = 1, 2
FIRST_PARAMETER = 4
_FIX = 'Correct it, or set grid.costs = "inverse-capacity".'


def mean_slopes(gencost: Table, max_mw: Floats, used: Bools) -> Floats:
    """(generator rows,) nan where the case has no costs, and in the rows not `used`."""
    slopes = np.full(len(max_mw), np.nan)
    if not len(gencost):
        return slopes
    # A second block of rows prices reactive power.
    if len(gencost) not in (len(max_mw), 2 * len(max_mw)):
        raise InputError(f"{gencost.source}: gencost has {len(gencost)} rows for {len(max_mw)} generators. {_FIX}")
    model, count = gencost.raw("model"), gencost.raw("n")
    for row in np.flatnonzero(used):
        try:
            slopes[row] = _slope(model[row], count[row], gencost.values[row, FIRST_PARAMETER:], max_mw[row])
        except ValueError as fault:
            raise InputError(f"{gencost.source}: in gencost row {row + 1}, {fault}. {_FIX}") from None
    return slopes


def curve_notes(gencost: Table, generators: Generators) -> list[str]:
    """Names the generators in service whose cost is no straight line."""
    rows = generators.number[generators.in_service] if len(gencost) else ()
    curved = [row for row in rows if _is_curved(gencost.values[row - 1])]
    return [f"The mean slope stands in for the cost curve of generator row {listing(curved)}."] if curved else []


def _is_curved(row: Floats) -> bool:
    model, count, parameters = row[0], int(row[FIRST_PARAMETER - 1]), row[FIRST_PARAMETER:]
    if model == POLYNOMIAL:
        return bool(parameters[: max(count - 2, 0)].any())
    widths, rises = np.diff(parameters[: 2 * count].reshape(-1, 2), axis=0).T
    slopes = rises[widths > 0] / widths[widths > 0]
    return not np.allclose(slopes, slopes[:1])


def _slope(model: float, count: float, parameters: Floats, max_mw: float) -> float:
    if model not in (PIECEWISE, POLYNOMIAL):
        raise ValueError(f"the model is {model:g}, not 1 or 2")
    needed = count * (2 if model == PIECEWISE else 1)
    if not 0 <= needed <= len(parameters) or count % 1:
        raise ValueError(f"n = {count:g} does not fit the {len(parameters)} numbers after it")
    parameters = parameters[: int(needed)]  # the rest pads the row
    if not np.isfinite(parameters).all():
        raise ValueError("a number is missing or not finite")
    if model == POLYNOMIAL:
        return polynomial_slope(parameters, max_mw)
    return piecewise_slope(parameters[0::2], parameters[1::2], max_mw)

"""The section `[sweep]`: for each key a list of values, or a range."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from pstray.ceilings import MAX_MAGNITUDE, MAX_SWEEP_POINTS
from pstray.errors import InputError

_RANGE_KEYS = {"from", "to", "steps", "scale"}
_RANGE_FORM = '{ from = 0.01, to = 1, steps = 20, scale = "log" }'


def flat_sweep(section: Any, source: str, prefix: str = "") -> dict[str, Any]:
    """The section by dotted key, whether or not its keys were quoted."""
    if not isinstance(section, Mapping):
        raise InputError(f'{source}: sweep must be a table, with lines such as "solve.mu" = [0.1, 0.2].')
    flat: dict[str, Any] = {}
    for name, entry in section.items():
        nested = isinstance(entry, Mapping) and not _RANGE_KEYS & set(entry)
        flat |= flat_sweep(entry, source, f"{prefix}{name}.") if nested else {f"{prefix}{name}": entry}
    return flat


def swept_values(sweep: Mapping[str, Any], source: str) -> dict[str, list[Any]]:
    values = {key: _values(entry, f'{source}: sweep."{key}"') for key, entry in sweep.items()}
    if (count := prod(map(len, values.values()))) > MAX_SWEEP_POINTS:
        raise InputError(
            f"{source}: the sweep has {count:,} points, above the limit of {MAX_SWEEP_POINTS:,}. Split it."
        )
    return values


def _values(entry: Any, place: str) -> list[Any]:
    if isinstance(entry, list) and entry:
        return entry
    if not isinstance(entry, Mapping) or not _RANGE_KEYS - {"scale"} <= set(entry) <= _RANGE_KEYS:
        raise InputError(f"{place} needs a list of values, or a range such as {_RANGE_FORM}.")
    start, stop, steps, scale = entry["from"], entry["to"], entry["steps"], entry.get("scale", "linear")
    usable = all(type(end) in (int, float) and abs(end) <= MAX_MAGNITUDE for end in (start, stop))
    if not usable or scale not in ("linear", "log"):
        raise InputError(f'{place}: from and to must be numbers up to {MAX_MAGNITUDE:g}, and scale "linear" or "log".')
    if type(steps) is not int or not 2 <= steps <= MAX_SWEEP_POINTS:
        raise InputError(f"{place}: steps must be a whole number from 2 to {MAX_SWEEP_POINTS:,}.")
    if scale == "log" and min(start, stop) <= 0:
        raise InputError(f"{place}: a log range needs ends above zero.")
    # Twelve digits, so that 0.3 in a range is the same point as 0.3 in a list.
    spaced = np.geomspace if scale == "log" else np.linspace
    values = [float(f"{value:.12g}") for value in spaced(float(start), float(stop), steps)]
    whole = type(start) is type(stop) is int and all(value.is_integer() for value in values)
    return [int(value) for value in values] if whole else values

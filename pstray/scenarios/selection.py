"""Using a part of a series: its first hours, or a sample of all of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.notes import warning
from pstray.scenarios.set_points import Scenarios

_NEARLY_ALL = 0.99
_FEW_IN_SAMPLE = 100
_DRAWS = 64  # enough that nearly every hour of a day is among them


def first_hours_notes(used: int, total: int, time: Sequence[str] = ()) -> list[str]:
    """On what `scenarios.hours` cuts off. Of `time`, the labels of those used, only the first and last count."""
    if used >= total:
        return []
    span = f", from {time[0]} to {time[-1]}" if time else ""
    note = f"scenarios.hours takes only the first {used:,} of the {total:,} scenarios{span}."
    advice = "To spread as many over the whole series, set scenarios.sample in its place."
    return [note if used >= _NEARLY_ALL * total else warning(f"{note} {advice}")]


def sampled(scenarios: Scenarios, count: int | None) -> Scenarios:
    """One from each of `count` runs of consecutive scenarios, with the weight of its whole run."""
    if count is None or count >= len(scenarios):
        return scenarios
    hours = np.ones(len(scenarios)) if scenarios.weights is None else scenarios.weights
    starts = np.arange(count + 1) * len(scenarios) // count
    chosen, weights = one_of_each_run(hours, starts), np.add.reduceat(hours, starts[:-1])
    note = (
        f"scenarios.sample takes {count:,} of the {len(scenarios):,} scenarios, spread over the series, the hours of "
        f"the day and the weekdays. They stand for {weights.sum():,.6g} hours. Means are estimates, and the worst "
        "hour may be among those left out."
    )
    return replace(
        scenarios,
        set_points=scenarios.set_points[chosen],
        time=tuple(scenarios.time[at] if scenarios.time else f"hour {at + 1}" for at in chosen),
        notes=(*scenarios.notes, warning(note) if count < _FEW_IN_SAMPLE else note),
        available_mw=None if scenarios.available_mw is None else scenarios.available_mw[chosen],
        weights=weights,
    )


def one_of_each_run(hours: Floats, starts: Ints) -> Ints:
    """Of some random moments in each run, the one whose hour of the day and weekday have the least weight so far.

    Any fixed stride, and the golden ratio too, keeps to a few hours of the day at some sizes of the sample.
    """
    clock, random = np.append(0.0, np.cumsum(hours)), np.random.default_rng(0)
    by_hour, by_weekday, moments = np.zeros(24), np.zeros(7), []
    # Among rows of unequal weight, any choice between moments would bias the mean.
    draws = 1 if np.ptp(hours) else _DRAWS
    for start, end in zip(clock[starts[:-1]], clock[starts[1:]], strict=True):
        drawn = random.uniform(start, end, draws)
        hour, weekday = (drawn % 24).astype(int), (drawn // 24 % 7).astype(int)
        best = np.argmin(by_hour[hour] + by_weekday[weekday])
        by_hour[hour[best]] += end - start
        by_weekday[weekday[best]] += end - start
        moments.append(drawn[best])
    return np.clip(np.searchsorted(clock, moments, side="right") - 1, starts[:-1], starts[1:] - 1)

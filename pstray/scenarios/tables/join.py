"""Several series on one axis of time, with their gaps refused, filled or dropped."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError
from pstray.scenarios.options import TableOptions
from pstray.scenarios.selection import first_hours_notes
from pstray.scenarios.tables import gaps
from pstray.scenarios.tables.series import Selection, Series, read_series
from pstray.scenarios.tables.stamps import HOUR
from pstray.scenarios.tables.table import FORMAT
from pstray.scenarios.tables.timeline import labels, usual_step
from pstray.scenarios.tables.weights import read_weights, step_weights, weights_at

_SCALES = {
    "utc": "times with a zone",
    "wall": "times without a zone",
    "count": "numbered hours",
    "position": "no times",
}


@dataclass(frozen=True, eq=False)
class Joined:
    """The selected columns of each table, at the same S times and without gaps."""

    values: tuple[Floats, ...]  # (S, C) for each table
    time: tuple[str, ...]  # empty where the tables have neither times nor labels
    sources: tuple[Series, ...]  # the first series of each table
    ticks: Ints  # (S,)
    notes: tuple[str, ...]
    weights: Floats | None  # (S,) the hours that each row stands for; None where that is one, or not known

    def place(self, scenario: int, table: int = 0) -> str:
        """The file, row and time of a scenario, to start a message."""
        source = self.sources[table]
        found = np.flatnonzero(source.ticks == self.ticks[scenario])
        row = f"row {source.rows[found[0]]}" if len(found) else "a row that was filled in"
        return f"{source.path}, {row}" + (f" ({self.time[scenario]})" if self.time else "")


def join(selections: Sequence[Selection], options: TableOptions, hours: int | None, snapshots: bool = False) -> Joined:
    """The first `hours` times that all tables cover. `snapshots` and weighted rows may follow each other unevenly."""
    weighing = read_weights(selections, options)
    parts = [read_series(selection, options) for selection in selections]
    series = [one for part in parts for one in part]
    notes = [note for one in series for note in one.notes]
    first, last = _common_span(series, notes)
    step = _common_step(series, notes) if not snapshots and not weighing else 0
    if options.gaps == "drop":
        ticks = gaps.complete_ticks([*series, *weighing], first, last, step, hours, notes)
    elif step:
        end = last if hours is None else min(last, first + (hours - 1) * step)
        ticks = gaps.even_ticks(series, first, end, step, options.gaps == "interpolate")
    else:
        ticks = np.unique(np.concatenate([one.ticks for one in series]))
        ticks = ticks[(ticks >= first) & (ticks <= last)][:hours]
    if hours is not None and len(ticks) < hours:
        raise InputError(
            f"{series[0].path}: there are only {len(ticks):,} hours to use. Lower scenarios.hours ({hours:,})."
        )
    weights = weights_at(weighing, ticks) if weighing else step_weights(series[0], ticks, step)
    if weighing:
        notes.append(f"{weighing[0].path.name}: the rows are weighted by the column '{weighing[0].names[0]}'.")
    fill = options.gaps == "interpolate"
    values = tuple(reduce(np.add, (gaps.values_at(one, ticks, fill, notes) for one in part)) for part in parts)
    time = _labels(series[0], ticks)
    if hours is not None:
        later = np.count_nonzero((series[0].ticks > ticks[-1]) & (series[0].ticks <= last))
        notes += first_hours_notes(hours, hours + int(later), time)
    return Joined(values, time, tuple(part[0] for part in parts), ticks, tuple(dict.fromkeys(notes)), weights)


def _labels(series: Series, ticks: Ints) -> tuple[str, ...]:
    if series.scale != "position":
        return tuple(labels(series.scale, ticks))
    return tuple(series.row_labels[tick] for tick in ticks.tolist()) if series.row_labels else ()


def _common_span(series: list[Series], notes: list[str]) -> tuple[int, int]:
    lead = series[0]
    for other in series[1:]:
        _require_comparable(lead, other)
    if lead.scale == "position" and len(series) > 1:
        notes.append("The tables have no times, and are joined row by row.")
    late, early = max(series, key=lambda one: one.ticks[0]), min(series, key=lambda one: one.ticks[-1])
    first, last = int(late.ticks[0]), int(early.ticks[-1])
    start, end = labels(lead.scale, np.array([first, last]))
    if first > last:
        raise InputError(f"{late.path} starts at {start}, after {early.path} ends at {end}. Use the same period.")
    for one in series:
        outside = int(((one.ticks < first) | (one.ticks > last)).sum())
        if outside:
            notes.append(f"{one.path.name}: {outside:,} rows are left out, as the series share only {start} to {end}.")
    return first, last


def _require_comparable(lead: Series, other: Series) -> None:
    if other.scale != lead.scale:
        zones = {lead.scale, other.scale} == {"utc", "wall"}
        fix = f"Set {FORMAT}.time_zone" if zones else f"Give both times, or join by row with {FORMAT}.time_columns = []"
        raise InputError(f"{lead.path} has {_SCALES[lead.scale]}, but {other.path} has {_SCALES[other.scale]}. {fix}.")
    if lead.scale == "position" and len(other.ticks) != len(lead.ticks):
        raise InputError(
            f"{lead.path} has {len(lead.ticks):,} rows and {other.path} has {len(other.ticks):,}, "
            "with no times to join them on. Add a time column to each."
        )
    if lead.scale == "count" and {int(lead.ticks[0]), int(other.ticks[0])} == {0, 1}:
        raise InputError(
            f"{lead.path} counts its hours from {lead.ticks[0]}, but {other.path} from {other.ticks[0]}. "
            f"Number them alike, or join by row with {FORMAT}.time_columns = []."
        )


def _common_step(series: list[Series], notes: list[str]) -> int:
    steps = {step: one for one in series if (step := usual_step(one.ticks))}
    dated = series[0].scale in ("utc", "wall")
    spoken = [f"{step / 60:g} minutes" if dated else str(step) for step in steps]
    if len(steps) > 1:
        one, other, *_ = steps.values()
        raise InputError(
            f"{one.path} has a row every {spoken[0]}, but {other.path} every {spoken[1]}. Resample one of them."
        )
    step = min(steps, default=0)
    if dated and step not in (0, HOUR):
        notes.append(f"The rows are {spoken[0]} apart. Each is one scenario, and is read as MW, not as energy.")
    return step

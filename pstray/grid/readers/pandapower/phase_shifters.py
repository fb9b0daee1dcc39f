"""The tap changers of a pandapower network that shift the phase: their ranges, and the angle at each tap."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.errors import listing
from pstray.grid.network import Taps
from pstray.grid.readers.frames import Frame, flags, numbers, texts
from pstray.grid.readers.pandapower.model import Equivalents, shifts_of
from pstray.grid.readers.pandapower.topology import element_names

# More than any tap changer has. Of such a range, only the ends are read.
_MOST_TAPS = 1000


@dataclass(frozen=True, eq=False)
class PhaseShifters:
    range_deg: Floats  # (B, 2) how far each branch of the model can move its shift
    taps: tuple[Taps, ...]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class _Changer:
    name: str  # of its transformer
    branch: int  # index into the model
    positions: Floats  # (T,) ascending
    angle_deg: Floats  # (T,) from the present shift

    @property
    def has_whole_taps(self) -> bool:
        """They are numbered one by one, and the transformer stands on one of them."""
        counted = self.positions[0] % 1 == 0 and (np.diff(self.positions) == 1).all()
        return bool(counted and (self.angle_deg == 0).any())


def phase_shifters(net: Any, model: Equivalents, in_service: Bools) -> PhaseShifters:
    """`in_service` goes by the model's branches."""
    on_branch = defaultdict(list)
    for kind in ("trafo", "trafo3w"):
        for changer in (*_changers(model, kind, "tap"), *_changers(model, kind, "tap2")):
            if in_service[changer.branch]:
                on_branch[changer.branch].append(changer)
    reach, taps, stepless = np.zeros((len(model.shift_deg), 2)), [], []
    for branch, (first, *second) in sorted(on_branch.items()):
        for changer in (first, *second):
            reach[branch] += changer.angle_deg.min(initial=0), changer.angle_deg.max(initial=0)
        if first.has_whole_taps and not second:
            taps.append(Taps(branch + 1, int(first.positions[0]), first.angle_deg))
        else:
            stepless.append(first.name)
    remarks = {
        "A PST with no steps, having two tap changers or no whole tap_pos within its taps": stepless,
        "Shifts the phase, but has no range without tap_min and tap_max": _without_range(net),
    }
    return PhaseShifters(reach, tuple(taps), [f"{text}: {listing(names)}." for text, names in remarks.items() if names])


def _changers(model: Equivalents, kind: str, prefix: str) -> Iterator[_Changer]:
    """pandapower works out the angles, on a copy of the transformer for each tap."""
    net, table = model.bare, model.bare[kind]
    rows = np.flatnonzero(_may_shift(table, prefix)).tolist()
    positions = [_positions(net, table.iloc[[row]], prefix) for row in rows]
    counts = [len(own) for own in positions]
    if not sum(counts):
        return
    copies = table.iloc[np.repeat(rows, counts)].assign(**{f"{prefix}_pos": np.concatenate(positions)})
    shifts = np.split(shifts_of(net, kind, copies), np.cumsum(counts)[:-1], axis=1)
    first_branch, names = len(net.line) + (len(net.trafo) if kind == "trafo3w" else 0), element_names(net, kind)
    for row, own_positions, by_winding in zip(rows, positions, shifts, strict=True):
        for winding, shift in enumerate(by_winding):
            branch = first_branch + winding * len(table) + row
            angles = (shift - model.shift_deg[branch]).round(9) + 0.0
            if np.nan_to_num(angles).any():
                yield _Changer(names[row], branch, own_positions, angles)


def varying_psts(net: Any) -> tuple[int, ...]:
    """The branches of the transformers whose taps shift the phase, and move the ratio or the impedance with it."""
    two, three = (_changes_more_than_the_angle(net, net[kind]) for kind in ("trafo", "trafo3w"))
    return tuple((len(net.line) + 1 + np.flatnonzero(np.concatenate([two, three, three, three]))).tolist())


def _changes_more_than_the_angle(net: Any, table: Frame) -> Bools:
    first, second = (
        _may_shift(table, prefix) & ~np.isin(texts(table, f"{prefix}_changer_type"), ["Ideal", ""])
        for prefix in ("tap", "tap2")
    )
    if (by_table := flags(table, "tap_dependency_table", False)).any():
        steps = net.trafo_characteristic_table.set_index("id_characteristic").filter(regex="^(voltage_ratio|vk)")
        varying = (steps.groupby(level=0).nunique() > 1).any(axis=1)
        first = np.where(by_table, table["id_characteristic_table"].isin(varying.index[varying]), first)
    return first | second


def _may_shift(table: Frame, prefix: str) -> Bools:
    ideal: Bools = np.array([kind == "Ideal" for kind in texts(table, f"{prefix}_changer_type")], dtype=bool)
    angled: Bools = numbers(table, f"{prefix}_step_degree", 0) != 0
    return ideal | angled | flags(table, f"{prefix}_dependency_table", False)


def _positions(net: Any, transformer: Frame, prefix: str) -> Floats:
    """The taps of a table of one row. A missing end is the present tap."""
    now, neutral, *ends = (numbers(transformer, f"{prefix}_{key}")[0] for key in ("pos", "neutral", "min", "max"))
    least, most = np.sort(np.where(np.isfinite(ends), ends, neutral if np.isnan(now) else now))
    if not least < most:
        return np.zeros(0)
    positions = np.append(np.arange(least, most), most) if most - least < _MOST_TAPS else np.array([least, most])
    if not flags(transformer, f"{prefix}_dependency_table", False)[0]:
        return positions.astype(np.float64)
    steps = net.trafo_characteristic_table
    own = numbers(steps, "id_characteristic") == numbers(transformer, "id_characteristic_table")[0]
    return np.intersect1d(positions, numbers(steps, "step")[own])


def _without_range(net: Any) -> list[str]:
    names = []
    for kind in ("trafo", "trafo3w"):
        table = net[kind]
        shifts = _may_shift(table, "tap") & ~flags(table, "tap_dependency_table", False)
        unbounded = np.isnan(numbers(table, "tap_min")) & np.isnan(numbers(table, "tap_max"))
        rows = np.flatnonzero(shifts & unbounded & flags(table, "in_service", True))
        names += [element_names(net, kind)[row] for row in rows]
    return names

"""Ratings in MW, and the ranges of phase tap changers."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from pstray.arrays import Floats
from pstray.grid.readers.frames import Frame
from pstray.grid.readers.powsybl.model import Model

_PERMANENT = -1
_UNLIMITED = 1e30  # no limit is written as the largest float, of single or double precision
_SIDES = {"ONE": "1", "TWO": "2", "THREE": "3"}


@dataclass(frozen=True, eq=False)
class Limits:
    """Both go by an element's identifier and side: "1", "2", "3", or "" where it has only one."""

    _loading: dict[tuple[str, str], dict[str, dict[int, float]]]  # then by kind, and by seconds allowed
    _shifts_deg: dict[tuple[str, str], list[float]]

    @staticmethod
    def of(model: Model) -> "Limits":
        loading: dict[tuple[str, str], dict[str, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
        for row in model.network.get_loading_limits().reset_index().itertuples():
            if row.value < _UNLIMITED:
                loading[row.element_id, _SIDES.get(row.side, "")][row.type][row.acceptable_duration] = row.value
        changers = model.table("phase_tap_changers").reset_index()
        on_load = {(row.id, row.side) for row in changers.itertuples() if row.oltc}
        shifts = defaultdict(list)
        for row in model.table("phase_tap_changer_steps").reset_index().itertuples():
            if (row.id, row.side) in on_load:
                shifts[row.id, _SIDES.get(row.side, "")].append(-row.alpha)
        return Limits(dict(loading), dict(shifts))

    def rating_mw(self, table: Frame, side: str, kilovolts: Floats) -> Floats:
        """(rows, 3) the permanent limit, and the temporary ones that last longest and shortest."""
        rating = np.full((len(table), 3), inf)
        for row, element in enumerate(table.index):
            for kind, by_duration in self._loading.get((element, side), {}).items():
                permanent = by_duration.get(_PERMANENT, inf)
                temporary = [by_duration[seconds] for seconds in sorted(by_duration) if seconds > 0] or [permanent]
                scale = sqrt(3) * kilovolts[row] / 1000 if kind == "CURRENT" else 1.0
                rating[row] = np.minimum(rating[row], scale * np.array([permanent, temporary[-1], temporary[0]]))
        return rating

    def pst_range_deg(self, table: Frame, side: str, shift_deg: Floats) -> Floats:
        """(rows, 2) how far the taps can move each shift."""
        taps = [self._shifts_deg.get((key, side), [shift]) for key, shift in zip(table.index, shift_deg, strict=True)]
        ends: Floats = np.array([(min(shifts), max(shifts)) for shifts in taps]).reshape(-1, 2)
        return ends - shift_deg.reshape(-1, 1)

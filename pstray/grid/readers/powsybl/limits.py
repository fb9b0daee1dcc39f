"""Ratings in MW, from the sets of limits that hold."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pstray.arrays import Floats
from pstray.errors import InputError, listing
from pstray.grid.readers.frames import Frame
from pstray.grid.readers.powsybl.model import UNLIMITED, Imported
from pstray.grid.readers.powsybl.supplement import PERMANENT, SIDES, End, LoadingLimit


class EndRatings(NamedTuple):
    """Of one end of each branch."""

    mw: Floats  # (rows, 3) rates A, B and C
    quantity: NDArray[np.object_]  # (rows,) that of the lowest limit, as in `LoadingLimit`; "" where there is none

    @staticmethod
    def none(count: int) -> "EndRatings":
        return EndRatings(np.full((count, 3), inf), np.full(count, "", dtype=object))

    def tightened(self, other: "EndRatings") -> "EndRatings":
        quantity = np.where(other.mw[:, 0] < self.mw[:, 0], other.quantity, self.quantity)
        return EndRatings(np.minimum(self.mw, other.mw), quantity)


@dataclass(frozen=True, eq=False)
class Ratings:
    _in_force: dict[End, list[LoadingLimit]]
    _given_mw: dict[End, tuple[float, float, float]]
    _given_as_current: set[str]

    @staticmethod
    def of(model: Imported, limit_set: str, source: str) -> "Ratings":
        """`limit_set` names the set that holds, at each end that has it."""
        if model.supplement.ratings_mw is not None:
            return Ratings({}, model.supplement.ratings_mw, model.supplement.rated_as_current)
        in_force = _in_force(model, limit_set, source)
        if any(limit.is_current for limits in in_force.values() for limit in limits):
            model.supplement.notes.append(
                "Current limits are turned into MW at nominal voltage, with no reactive power."
            )
        return Ratings(in_force, {}, set())

    def at_end(self, table: Frame, side: str, kilovolts: Floats) -> EndRatings:
        """Of several limits, the tightest gives each rate."""
        rating, quantities = EndRatings.none(len(table))
        for row, element in enumerate(table.index):
            if given := self._given_mw.get((element, side)):
                rating[row] = given
                quantities[row] = "CURRENT" if element in self._given_as_current else "APPARENT_POWER"
            series: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
            for limit in self._in_force.get((element, side), ()):
                mw = limit.value * (sqrt(3) * kilovolts[row] / 1000 if limit.is_current else 1.0)
                own = series[limit.limit_set, limit.quantity]
                own[limit.seconds] = min(mw, own.get(limit.seconds, inf))
            for (_, quantity), by_duration in series.items():
                rates = _rates(by_duration)
                if rates[0] < rating[row, 0]:
                    quantities[row] = quantity
                rating[row] = np.minimum(rating[row], rates)
        return EndRatings(rating, quantities)


def unknown_set(name: str, known: list[str], source: str) -> InputError:
    way_on = f"Choose from: {listing(known, 12)}." if known else "It has no named sets, so remove the key."
    return InputError(f"grid.limit_set: {source} has no set of limits '{name}'. {way_on}")


def _rates(by_duration: dict[int, float]) -> list[float]:
    """The permanent limit, or else the lowest, and the temporary ones that last longest and shortest."""
    permanent = by_duration.get(PERMANENT, min(by_duration.values()))
    temporary = [by_duration[seconds] for seconds in sorted(by_duration) if seconds > 0] or [permanent]
    return [permanent, temporary[-1], temporary[0]]


def _in_force(model: Imported, wanted: str, source: str) -> dict[End, list[LoadingLimit]]:
    """At each end the wanted set, or else those that the file selects, or else all."""
    supplement = model.supplement
    limits, selected = _all_limits(model)

    def name_of(key: str) -> str:
        return supplement.set_names.get(key, key)

    sets = {end: {limit.limit_set for limit in at_end} for end, at_end in limits.items()}
    every = set().union(*sets.values())
    named = {key for key in every if wanted in (key, name_of(key))} if wanted else set()
    if wanted and not named:
        raise unknown_set(wanted, sorted(set(map(name_of, every))), source)
    holding = {end: own & named or own & selected[end] or own for end, own in sets.items()}
    undecided = [end for end in sorted(sets) if len(sets[end]) > 1 and not sets[end] & named]
    for rule, ends in (
        ("the tightest holds", [end for end in undecided if holding[end] == sets[end]]),
        ("those that it selects hold", [end for end in undecided if holding[end] != sets[end]]),
    ):
        choices = listing(sorted({name_of(key) for end in ends for key in sets[end]}))
        supplement.warn(
            f"The file has several sets of limits ({choices}), and {rule} unless grid.limit_set names one",
            model.names(dict.fromkeys(element for element, _ in ends)),
        )
    return {end: [limit for limit in at_end if limit.limit_set in holding[end]] for end, at_end in limits.items()}


def _all_limits(model: Imported) -> tuple[dict[End, list[LoadingLimit]], dict[End, set[str]]]:
    """The finite limits at each end, and the sets that the file selects there."""
    limits: dict[End, list[LoadingLimit]] = defaultdict(list)
    selected: dict[End, set[str]] = defaultdict(set)
    table = model.network.get_loading_limits(all_attributes=True, show_inactive_sets=True)
    for row in table.reset_index().itertuples():
        end = row.element_id, SIDES.get(row.side, "")
        if row.value < UNLIMITED:
            limits[end].append(LoadingLimit(row.group_name, row.type, row.acceptable_duration, row.value))
        if row.selected:
            selected[end].add(row.group_name)
    for end, limit in model.supplement.limits:
        limits[end].append(limit)
    for end, keys in model.supplement.selected_sets.items():
        selected[end] |= keys
    return limits, selected

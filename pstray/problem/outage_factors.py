"""Outage factors: the share of each quantity that a contingency loses, that each line takes over.

The whole table, lines by contingencies, is too large for a large grid, and nearly all of it is tiny. So the large
factors are kept, and of the small ones only each line's greatest. That shows which lines need theirs worked out again.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.problem.lost_power import LostPower

_BLOCK_ENTRIES = 4_000_000
_LARGE_FACTOR = 0.01
# A factor this near the threshold counts as small even if it is large too, so that rounding never loses it.
_OVERLAP = 1e-9
# Where a reactance changes a contingency's factors by more than this, they are worked out anew.
_LARGE_CHANGE = 0.003


class Factors(NamedTuple):
    """P pairs of a line and a contingency."""

    lines: Ints
    rows: Ints  # the contingencies' places in their table
    values: Floats  # (P, T)

    def part(self, chosen: Ints | Bools) -> "Factors":
        return Factors(self.lines[chosen], self.rows[chosen], self.values[chosen])


@dataclass(frozen=True, eq=False)
class OutageFactors:
    """For C contingencies that each lose T quantities. The size of a pair's factors is the sum of theirs."""

    outages: Ints  # (C,)
    quantities: Ints  # (C, T)
    large: Factors
    largest_small: Floats  # (L,) the greatest size among each line's other factors
    small: Callable[[Ints], Floats]
    """(lines, C, T) the factors on some lines. The large ones, and those on a line that is dead, are nan."""
    source: LostPower


def outage_factors(lost: LostPower, rated: Bools) -> OutageFactors:
    """For the lines that are `rated` (L,) after an outage."""
    large, largest_small = [], np.zeros(len(rated))
    for rows in in_blocks(np.arange(len(lost.outages)), width=len(rated) * lost.quantities.shape[1]):
        factors = lost.columns(rows)
        sizes = _sizes(factors)
        sizes[lost.dead[:, rows].nonzero()] = sizes[~rated] = 0
        lines, columns = np.nonzero(sizes >= _LARGE_FACTOR)
        large.append((lines, rows[columns], factors[lines, columns]))
        sizes[lines, columns] = 0
        largest_small = np.maximum(largest_small, sizes.max(axis=1))
    kept: dict[int, Floats] = {}

    def small(lines: Ints) -> Floats:
        if len(kept) * lost.quantities.size > 4 * _BLOCK_ENTRIES:
            kept.clear()
        if len(new := np.array([line for line in lines.tolist() if line not in kept])):
            factors = lost.rows(new)
            factors[(_sizes(factors) > _LARGE_FACTOR + _OVERLAP) | lost.is_dead(new)] = np.nan
            kept.update(zip(new.tolist(), factors, strict=True))
        return np.array([kept[line] for line in lines.tolist()])

    every = Factors(*(np.concatenate(column) for column in zip(*large, strict=True)))
    return OutageFactors(lost.outages, lost.quantities, every, largest_small, small, lost)


def _sizes(factors: Floats) -> Floats:
    return np.abs(factors[..., 0]) if factors.shape[-1] == 1 else np.abs(factors).sum(axis=-1)


def with_reactance(
    table: OutageFactors, branch: int, mw_per_rad: float, by_shift: Floats
) -> tuple[OutageFactors, Ints]:
    """The table once a branch has a reactance in series, and the outages that it leaves out, as they change much.

    `mw_per_rad` is that reactance's susceptance, and 0 opens the branch. It acts as a shift in proportion to the
    branch's flow, whose flows for each radian are `by_shift`. So the change is of rank one.
    """
    source, own = table.source, np.array([branch])
    on_branch, lost_by_shift = source.rows(own)[0], by_shift[table.quantities]
    with np.errstate(divide="ignore", invalid="ignore"):
        shift = on_branch / (mw_per_rad - by_shift[branch] - np.vecdot(on_branch, lost_by_shift))[:, None]
    is_kept = (_sizes(shift) * np.abs(by_shift).max() <= _LARGE_CHANGE) & ~source.is_dead(own)[0]
    shift[~is_kept] = np.nan

    def small(lines: Ints) -> Floats:
        before = table.small(lines)
        return np.asarray(before + (by_shift[lines, None] + np.vecdot(before, lost_by_shift))[..., None] * shift)

    lines, rows, values = table.large.part(is_kept[table.large.rows])
    values += (by_shift[lines] + np.vecdot(values, lost_by_shift[rows]))[:, None] * shift[rows]
    most_shift = _sizes(shift[is_kept]).max(initial=0.0)
    largest_small = (
        table.largest_small * (1 + _LARGE_CHANGE) + np.abs(by_shift[: len(table.largest_small)]) * most_shift
    )
    changed = OutageFactors(table.outages, table.quantities, Factors(lines, rows, values), largest_small, small, source)
    return changed, table.outages[~is_kept]


def in_blocks(indices: Ints, width: int) -> list[Ints]:
    """The indices in runs that are short enough for a table with `width` entries for each to be held at once."""
    size = max(1, _BLOCK_ENTRIES // width)
    return [indices[start : start + size] for start in range(0, len(indices), size)]

"""Finds the line limits that an LP's solutions break, among all those that the LP does not hold yet."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.hourly.deratings import Deratings
from pstray.problem.limits import Limits, LineLimits
from pstray.problem.tolerances import OVERLOAD_MW

# Mending a line's worst outages mostly mends its others, and a small LP is a quick one.
MOST_NEW_LIMITS = 100
NEW_FOR_EACH_LINE = 2
# Blocks this much smaller than memory allows stay in the cache.
_CACHE_FACTOR = 16

_Range = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Solutions:
    """What n solutions do to the lines."""

    flows: Floats  # (Q, n) MW in the intact grid
    lines: Ints
    overloads: Floats  # (lines, n) MW that are paid for, and so break nothing
    rounding_flows: Floats  # (Q, q) what rounding to taps can add
    deratings: Deratings

    def part(self, chosen: Ints) -> "Solutions":
        if len(chosen) == self.flows.shape[1]:
            return self
        flows, overloads = self.flows.take(chosen, axis=1), self.overloads.take(chosen, axis=1)
        return Solutions(flows, self.lines, overloads, self.rounding_flows, self.deratings.part(chosen))

    @cached_property
    def tap_margin(self) -> Floats:
        return np.asarray(np.abs(self.rounding_flows).sum(axis=1))

    @cached_property
    def ranges(self) -> tuple[Floats, Floats, _Range]:
        """(Q,) each line's least and greatest flow, with any rounding; and that less overloads, plus deratings."""
        flows, lines, margin = self.flows, self.lines, self.tap_margin
        low, high = flows.min(axis=1) - margin, flows.max(axis=1) + margin
        if self.deratings:
            backwards, forwards = self.deratings.greatest()
            backwards[lines] -= self.overloads
            forwards[lines] -= self.overloads
            lines, own = np.arange(len(forwards)), flows[: len(forwards)]
            least, most = own - backwards, own + forwards
        else:
            least, most = flows[lines] + self.overloads, flows[lines] - self.overloads
        net_low, net_high = low.copy(), high.copy()
        net_low[lines] = least.min(axis=1) - margin[lines]
        net_high[lines] = most.max(axis=1) + margin[lines]
        return low, high, (net_low, net_high)

    @cached_property
    def _paid(self) -> tuple[Floats, Ints]:
        """The overloads with a last row of zeros, and (L,) each line's row: the last, if it has no overload."""
        row_of_line = np.full(len(self.flows), -1)
        row_of_line[self.lines] = np.arange(len(self.lines))
        return np.vstack([self.overloads, np.zeros(self.flows.shape[1])]), row_of_line

    def excess(self, ratings: LineLimits, limits: Limits) -> Floats:
        """(J, n) the MW by which each solution breaks each limit."""
        (paid, row_of_line), excess = self._paid, limits.apply(self.flows)
        excess -= paid[row_of_line[limits.line]]
        excess -= ratings.room(limits, self.rounding_flows)[:, None]
        if self.deratings:
            excess += self.deratings.of(limits).T
        return excess

    def greatest_excess(self, ratings: LineLimits, limits: Limits) -> Floats:
        """(J,) an upper bound on that, from the ranges alone."""
        low, high, (net_low, net_high) = self.ranges
        own = np.where(limits.sign > 0, net_high[limits.line], -net_low[limits.line])
        return np.asarray(own + limits.added(low, high)[1] - ratings.rating(limits))


def broken_limits(ratings: LineLimits, solutions: Solutions, instant: int, known: Ints) -> tuple[Limits, Bools]:
    """The worst few broken limits of this instant, where nothing moves; and (n,) which solutions break any.

    Limits whose codes are `known` are left out.
    """
    low, high, net = solutions.ranges
    breaks_any = np.zeros(solutions.flows.shape[1], dtype=bool)
    suspects = ratings.suspects(low, high, OVERLOAD_MW, net, instant)
    if not len(suspects.line):
        return suspects, breaks_any
    suspects = suspects.undominated(low, high, 2 * solutions.tap_margin)
    suspects = suspects.part(np.flatnonzero(~np.isin(suspects.codes, known)))
    greatest_excess = [np.zeros(0)]
    for part in suspects.blocks(_CACHE_FACTOR * len(breaks_any)):
        excess = solutions.excess(ratings, part)
        greatest_excess.append(excess.max(axis=1))
        breaks_any |= excess.max(axis=0) > OVERLOAD_MW
    worst = suspects.places_of_worst(np.concatenate(greatest_excess) - OVERLOAD_MW, NEW_FOR_EACH_LINE, MOST_NEW_LIMITS)
    return suspects.part(worst), breaks_any

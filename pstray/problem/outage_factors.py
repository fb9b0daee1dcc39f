"""Line outage distribution factors: the share of a lost branch's flow that each line takes over.

The whole table, lines by outages, is too large for a large grid, and nearly all of it is tiny. So the large factors
are kept, and of the small ones only each line's greatest. That shows which lines need theirs worked out again.
"""

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.grid.sensitivities import Sensitivities

_BLOCK_ENTRIES = 4_000_000
_LARGE_FACTOR = 0.01
# A factor this near the threshold counts as small even if it is large too, so that rounding never loses it.
_OVERLAP = 1e-9


class OutageFactors:
    """For the listed outages, of which there is at least one, and the lines that are `rated` (L,) after an outage.

    The large factors are `values`, each of one of the `lines` for one of the `outages`. `largest_small` (L,) is the
    greatest size among each line's other factors.
    """

    def __init__(self, network: Sensitivities, listed: Ints, rated: Bools) -> None:
        self._network, self._listed = network, listed
        self.largest_small: Floats = np.zeros(len(rated))
        large, rerouted = [], []
        for outages in in_blocks(listed, width=len(rated)):
            factors, shares = network.outage_factors_and_rerouted(outages)
            factors[outages, np.arange(len(outages))] = 0  # a lost line has no limit
            factors[~rated] = 0
            lines, columns = np.nonzero(np.abs(factors) >= _LARGE_FACTOR)
            large.append((lines, outages[columns], factors[lines, columns]))
            factors[lines, columns] = 0
            self.largest_small = np.maximum(self.largest_small, np.abs(factors).max(axis=1))
            rerouted.append(shares)
        self.lines, self.outages, self.values = (np.concatenate(column) for column in zip(*large, strict=True))
        self._rerouted = np.concatenate(rerouted)
        self._small_by_line: dict[int, Floats] = {}

    def small(self, lines: Ints) -> Floats:
        """(lines, listed outages) the small factors. The large ones and a line's own outage are nan."""
        if len(self._small_by_line) * len(self._listed) > 4 * _BLOCK_ENTRIES:
            self._small_by_line.clear()
        if new := [line for line in lines.tolist() if line not in self._small_by_line]:
            factors = self._network.outage_factors_on(np.array(new), self._listed, self._rerouted)
            is_own_outage = self._listed == np.array(new)[:, None]
            factors[(np.abs(factors) > _LARGE_FACTOR + _OVERLAP) | is_own_outage] = np.nan
            self._small_by_line |= dict(zip(new, factors, strict=True))
        return np.array([self._small_by_line[line] for line in lines.tolist()])


def in_blocks(indices: Ints, width: int) -> list[Ints]:
    """The indices in runs that are short enough for a table with `width` entries for each to be held at once."""
    size = max(1, _BLOCK_ENTRIES // width)
    return [indices[start : start + size] for start in range(0, len(indices), size)]

"""How coarsely scenarios were saved, and which of their directions show nothing else.

Rounding gives a flat set a little width in every direction. The set keeps that width, so that the guarantee covers
the scenarios as they are. A policy that read it would need gains of the order of 1 / width.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.grid.units import Units

ALIGNED = (
    "Wind and solar units that follow one profile to within 0.001 MW are taken to follow it exactly. "
    "The policy is verified at the set points as they are."
)
_FINEST_MW = 1e-3
"""No policy reads a direction narrower than this, however the scenarios were saved."""
# Noise spans fewer standard deviations than this, even over many years of hours.
_SPAN = 10.0
# Whole numbers that vary by a few steps, and no more anywhere, were meant as they stand.
_MOST_OF_WIDEST = 0.05
_SAMPLE_ROWS = 500
_FEWEST_VALUES = 8
_UNLIKE = 1e-8  # one less the cosine between two profiles


@dataclass(frozen=True, eq=False)
class Rounding:
    """The rounding errors of S scenarios. Nothing is worked out until it is asked for."""

    points: Floats  # (S, D) MW
    units: Units
    two_prices: Bools  # (P,) the units whose upward and downward moves are bounded apart

    def is_noise(self, weights: Floats, widths: Floats | float) -> Bools:
        """Whether rounding alone can make the functions `weights @ x` (k, D) vary by these widths (k,)."""
        # Directions that were picked from few scenarios catch more than their share of the noise.
        chance = 1 + np.sqrt(self.points.shape[1] / len(self.points))
        explained = widths <= _SPAN * chance * np.linalg.norm(weights * self.deviation_mw, axis=1)
        narrow = max(_MOST_OF_WIDEST * float(np.ptp(self._ends, axis=0).max()), _FINEST_MW)
        return np.asarray(explained & (widths <= narrow * np.linalg.norm(weights, axis=1)))

    @cached_property
    def deviation_mw(self) -> Floats:
        """(D,) the standard deviation of each coordinate's error, at its largest."""
        units, sample, peaks = self.units, self._sample, np.abs(self._ends).max(axis=0)
        varying, balancers = np.ptp(self._ends, axis=0) > 0, np.flatnonzero((units.sign > 0) & ~units.renewable)
        steps = _steps(sample, peaks)
        # Plants take up what rounding left of the balance, which hides their own steps. Nor do a few values show any.
        telling = varying & (np.count_nonzero(np.diff(np.sort(sample, axis=0), axis=0), axis=0) >= _FEWEST_VALUES)
        others = varying & ~np.isin(np.arange(len(peaks)), balancers)
        pooled = _steps(sample[:, others if others.any() else varying].reshape(-1, 1), peaks)
        steps = np.where(telling & (others | (steps > 0)), steps, pooled)
        variance = (varying * np.maximum(steps, np.spacing(peaks.astype(np.float32)))) ** 2 / 12
        outputs = sample[:, balancers]
        room = np.minimum(outputs - units.min_mw[balancers], units.max_mw[balancers] - outputs).clip(min=1e-12)
        variance[balancers] += variance.sum() * (room / room.sum(axis=1, keepdims=True)).max(axis=0) ** 2
        return np.asarray(np.maximum(np.sqrt(variance), _FINEST_MW / _SPAN))

    @cached_property
    def pinched(self) -> Ints:
        """The coordinates that shrink a control's range to nothing in some scenario, as night does to solar.

        A policy that does not read such a coordinate as it stands, rounding and all, can hardly use that control.
        """
        units, near = self.units, _SPAN * self.deviation_mw
        least, most = units.redispatch_range(self._ends[:, : len(units)])
        rooms = (most - least, np.where(self.two_prices, most, np.inf), np.where(self.two_prices, -least, np.inf))
        closes = [np.ptp(1 * (room <= near[: len(units)]), axis=0) for room in rooms]
        available = self._ends[0, len(units) :] - units.min_mw[units.limited] <= near[len(units) :]
        limited = available | self.two_prices[units.limited]
        found = np.append(np.any(closes, axis=0), limited)
        found[units.limited] |= limited
        return np.flatnonzero(found & (np.ptp(self._ends, axis=0) > 0))

    def aligned(self) -> Floats:
        """The points, where wind and solar units that share a profile keep to it exactly again.

        Each is pinched, so a policy would have to read them all, and with them the noise in which they differ.
        Their sum stays, and no scenario moves by more than 0.001 MW in all: far less than verification allows.
        """
        points, spent = self.points, np.zeros(len(self.points))
        plants = np.flatnonzero(self.units.renewable & (np.ptp(self._ends, axis=0)[: len(self.units)] > 0))
        # Moving a set point could take it above its availability.
        plants = np.setdiff1d(plants, self.units.limited)
        shapes = self._sample[:, plants] / np.linalg.norm(self._sample[:, plants], axis=0).clip(min=1e-300)
        leaders = (shapes.T @ shapes > 1 - _UNLIKE).argmax(axis=1) if len(plants) else plants
        for leader in np.flatnonzero(np.bincount(leaders) > 1):
            group = plants[leaders == leader]
            given = self.points[:, group]
            total = given.sum(axis=1)
            shared = np.outer(total, total @ given / (total @ total))
            moved = np.abs(shared - given).sum(axis=1)
            if moved.max() > 1e-10 and (spent + moved).max() <= _FINEST_MW:
                points = points.copy() if points is self.points else points
                points[:, group], spent = shared, spent + moved
        return points

    @cached_property
    def _ends(self) -> Floats:
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    @cached_property
    def _sample(self) -> Floats:
        """Some of the scenarios. They are drawn at random, as a stride could meet the same hour of every day."""
        return self.points[np.random.default_rng(0).permutation(len(self.points))[:_SAMPLE_ROWS]]


def _steps(values: Floats, peaks: Floats) -> Floats:
    """(D,) the coarsest step, at `peaks`, of the decimals or significant digits that each column's values keep to.

    It is 0 where they keep to none that matters. One column of values may speak for all the peaks.
    """

    def decade(mw: Floats) -> Floats:
        return np.asarray(10 ** np.floor(np.log10(np.abs(mw).clip(min=1e-12))))

    of_values, of_peaks, steps = decade(values), decade(peaks), np.zeros(len(peaks))
    formats = [(10.0**-decimals, 10.0**-decimals) for decimals in range(5)]
    for step, at_peak in (*formats, *((of_values / 10**more, of_peaks / 10**more) for more in range(2, 8))):
        counts = values / step
        # A few may have been moved onto a limit, or filled into a gap.
        fits = np.count_nonzero(np.abs(counts - counts.round()) > 1e-4, axis=0) <= 0.05 * np.count_nonzero(values, 0)
        steps = np.maximum(steps, fits * at_peak)
    return steps

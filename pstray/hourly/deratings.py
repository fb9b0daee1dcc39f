"""Ratings that differ from hour to hour. An AC flow shows how much DC flow each line can really take."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.problem.limits import INTACT, Limits


@dataclass(frozen=True, eq=False)
class Deratings:
    """The MW that n hours take off the ratings; negative where they add to them. All outages of a line share theirs.

    The axes are the hour, the rating (that of the intact grid, then one for each instant after an outage), the
    direction (backwards, forwards) and the line.
    """

    mw: Floats | None = None

    def __bool__(self) -> bool:
        return self.mw is not None

    def part(self, hours: Ints | Bools) -> "Deratings":
        return self if self.mw is None else Deratings(self.mw[hours])

    def of(self, limits: Limits) -> Floats:
        """(n, J)"""
        assert self.mw is not None
        rating = np.where(limits.outage == INTACT, 0, 1 + limits.instant)
        return np.asarray(self.mw[:, rating, (limits.sign > 0).astype(int), limits.line])

    def greatest(self) -> Floats:
        """(2, L, n) by direction, over all ratings."""
        assert self.mw is not None
        return np.asarray(self.mw.max(axis=1).transpose(1, 2, 0))


AS_RATED = Deratings()

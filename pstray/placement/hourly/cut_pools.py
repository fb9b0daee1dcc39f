"""The cuts that have been found so far. Each came from one placement, and bounds them all."""

from typing import NamedTuple

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.grid.sites import Placement
from pstray.hourly.cuts import Cuts
from pstray.hourly.tasks import Findings


class Cut(NamedTuple):
    """A placement costs at least `constant`, less the gain of each of its PSTs."""

    constant: float
    gains: Floats  # (C,) of one PST in each class

    def at(self, classes: Ints) -> Floats:
        """(n,) the bounds on n placements, given the classes (n, k) of their PSTs."""
        bounds = np.full(len(classes), self.constant)
        for column in classes.T:
            bounds -= self.gains[column]
        return bounds


class HourCuts:
    """The cuts from single hours, oldest first. No hour costs more than the worst, so they need no further work."""

    def __init__(self) -> None:
        self.on_worst_cost: list[Cut] = []
        self.on_overload: list[Cut] = []  # feasibility cuts, in MW: a placement that one leaves above 0 is infeasible

    def add(self, found: Findings) -> None:
        self.on_worst_cost += map(Cut, found.worst_cuts.constant.tolist(), found.worst_cuts.gains)
        self.on_overload += map(Cut, found.feasibility_cuts.constant.tolist(), found.feasibility_cuts.gains)


class _BestCuts(NamedTuple):
    """For each of G groups, the highest cut at one placement."""

    bound: Floats  # (G,) on the group's part of the mean
    source: Ints  # (G,) which solved placement's hours give it, or `_FROM_A_CENTRE`
    centre_prices: Ints  # (G,) in that case, which set of prices


_FROM_A_CENTRE = -1


class MeanCuts:
    """Cuts on each group's part of the mean cost. One for each group, in any choice, adds up to a cut on the mean.

    They are of two kinds. A placement's hours give one cut for each group. And each set of prices from a centre gives
    one at every group's centre, which costs no more than the group's hours do on average.
    """

    def __init__(self, weights: Floats, n_classes: int) -> None:
        self.on_mean: list[Cut] = []
        """The sums that have been formed, oldest first."""
        self._weights = weights  # (G,) the groups' shares in the mean
        self._from_hours: dict[Placement, Cuts] = {}
        self._at_centres = Cuts(np.zeros((0, len(weights))), np.zeros((0, n_classes)))
        self._not_yet_joined: list[Cuts] = []

    def add_centres(self, placement: Placement, found: Findings) -> None:
        assert found.at_centres is not None
        self._not_yet_joined.append(found.at_centres)
        if found.by_group is not None:
            self._from_hours[placement] = found.by_group

    def add_block(self, placement: Placement, groups: slice, found: Findings) -> None:
        """For these groups, the cuts from the placement's solved hours replace any from its centres."""
        assert found.by_group is not None
        if placement not in self._from_hours:
            n_groups, n_classes = len(self._weights), found.by_group.gains.shape[1]
            self._from_hours[placement] = Cuts(np.full(n_groups, -np.inf), np.zeros((n_groups, n_classes)))
        cuts = self._from_hours[placement]
        cuts.constant[groups], cuts.gains[groups] = found.by_group.constant, found.by_group.gains

    def sum_year(self, placement: Placement) -> None:
        """Form the cut on the mean from the placement's own hours, all of which have been added."""
        cuts = self._from_hours[placement]
        self.on_mean.append(Cut(float(cuts.constant.sum()), cuts.gains.sum(axis=0)))

    def sum_best(self, classes: Ints, floors: Floats) -> None:
        """Form the cut on the mean that is highest for a placement on these classes (k,).

        No group's part lies below its floor (G,). So no PST is credited with more than takes a group down to that.
        """
        best, from_hours, at_centres = self._best(classes), list(self._from_hours.values()), self._centre_cuts()
        constant, gains = float(floors.sum()), np.zeros(at_centres.gains.shape[1])
        for source in np.unique(best.source):
            groups = np.flatnonzero((best.source == source) & (best.bound > floors))
            if source == _FROM_A_CENTRE:
                prices, weights = best.centre_prices[groups], self._weights[groups]
                constants, gained = (
                    at_centres.constant[prices, groups] * weights,
                    at_centres.gains[prices] * weights[:, None],
                )
            else:
                constants, gained = from_hours[source].constant[groups], from_hours[source].gains[groups]
            above_floor = constants - floors[groups]
            constant += above_floor.sum()
            gains += np.minimum(gained, above_floor[:, None], out=gained).sum(axis=0)
        self.on_mean.append(Cut(constant, gains))

    def group_bounds(self, classes: Ints, floors: Floats) -> Floats:
        """(G,) the best bound on each group's part of the mean, for a placement on these classes (k,)."""
        return np.maximum(self._best(classes).bound, floors)

    def _best(self, classes: Ints) -> _BestCuts:
        by_source = np.array([cuts.constant - cuts.gains[:, classes].sum(axis=1) for cuts in self._from_hours.values()])
        from_hours, source = by_source.max(axis=0), by_source.argmax(axis=0)
        at_centres = self._centre_cuts()
        if not len(at_centres.constant):
            return _BestCuts(from_hours, source, np.zeros_like(source))
        by_prices = at_centres.constant.T - at_centres.gains[:, classes].sum(axis=1)
        prices = by_prices.argmax(axis=1)
        from_centre = by_prices[np.arange(len(prices)), prices] * self._weights
        source = np.where(from_centre > from_hours, _FROM_A_CENTRE, source)
        return _BestCuts(np.maximum(from_hours, from_centre), source, prices)

    def _centre_cuts(self) -> Cuts:
        """Joining copies them all, so it waits until they are needed. A group's cuts lie together in memory."""
        if self._not_yet_joined:
            joined = Cuts.joined([self._at_centres, *self._not_yet_joined])
            self._at_centres, self._not_yet_joined = Cuts(np.asfortranarray(joined.constant), joined.gains), []
        return self._at_centres

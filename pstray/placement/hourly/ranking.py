"""Finds the best few of a list of placements: always work on the lowest bounds, and let each solve raise them all.

A placement is *open* until it is *settled*, which means that its cost is known, or *ruled out*, which means that its
lower bound has reached the cutoff: the objective of the last of the best few that are settled.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.grid.sites import Placement, Sites
from pstray.hourly.policy import building_never_costs
from pstray.placement.hourly.aims import Aim
from pstray.problem.tolerances import INFEASIBLE_MW, without_rounding

# How many placements get a solve at once. It is fixed, so that no answer depends on the workers.
_BATCH = 16
# After this many cuts, the placements that they rule out are dropped, so that the next cuts have less to do.
_CUTS_AT_ONCE = 8
# Adding the price of the PSTs to a bound may round it down by this share of that price.
_LOST_IN_ADDING = 1e-12


@dataclass(frozen=True, eq=False)
class Alternatives:
    """The placements to be ranked. Each has k PSTs, among them those of `base`."""

    classes: Ints  # (n, k) indices into `Sites.classes`
    base: Placement = ()  # its year must be solved
    mu: float = 0.0
    top: int = 1  # how many of the best are wanted
    gap: float = 0.0  # a placement that cannot beat the last of those by this share is ruled out
    to_beat: float = np.inf  # so is one that cannot beat this objective


def placement_on(sites: Sites, classes: Ints) -> Placement:
    return sites.canonical([sites.classes[index][0] for index in classes])


def classes_of(sites: Sites, branches: Iterable[int]) -> Ints:
    index = {branch: place for place, group in enumerate(sites.classes) for branch in group}
    return np.array([index[branch] for branch in branches], dtype=np.int64)


def additions(sites: Sites, placement: Placement) -> Ints:
    """(n, k + 1) the classes of the placement with one more PST, for each of `Sites.next_sites`."""
    added = classes_of(sites, sites.next_sites(placement))
    return np.column_stack([np.tile(classes_of(sites, placement), (len(added), 1)), added])


class Ranking:
    """Placements are named by their index among the alternatives. An objective is a cost plus μ for each PST."""

    def __init__(self, aim: Aim, alternatives: Alternatives) -> None:
        self._aim, self._alternatives, self._sites = aim, alternatives, aim.problem.sites
        cost_factors = self._sites.cost_factor[[group[0] for group in self._sites.classes]]
        self._pst_prices = alternatives.mu * cost_factors[alternatives.classes].sum(axis=1)
        self.bounds: Floats = aim.floor + self._pst_prices
        """(n,) lower bounds on the objectives. They stay true wherever time runs out."""
        self.settled: dict[int, float] = {}
        """The objectives that are known."""
        self._open = np.arange(len(alternatives.classes))  # kept sorted
        self._cuts_applied = self._feasibility_cuts_applied = 0

    def placement(self, index: int) -> Placement:
        return placement_on(self._sites, self._alternatives.classes[index])

    @property
    def leaders(self) -> list[int]:
        """The settled ones, best first."""
        return sorted(self.settled, key=lambda index: (without_rounding(self.settled[index]), index))

    @property
    def _cutoff(self) -> float:
        wanted, objectives = self._alternatives, sorted(self.settled.values())
        last = objectives[wanted.top - 1] if len(objectives) >= wanted.top else np.inf
        return self._aim.problem.cutoff(min(last, wanted.to_beat), wanted.gap)

    def run(self, tell: Callable[[int, float], None]) -> None:
        """Until none is open. `tell` hears how many still are, and the least of their bounds."""
        while True:
            with self._aim.budget.counting():
                batch = self._tighten_lowest()
            if not batch:
                return
            tell(len(self._open), float(self.bounds[batch[0]]))
            self._solve_next(batch)

    def _tighten_lowest(self) -> list[int]:
        """Raise the lowest bounds as far as the known prices allow, and return a batch of those that stay lowest.

        The placement with the lowest bound first gets its own best cut, which may lift it past others or rule it out.
        If it then comes up as the lowest again, only a solve can help, and it joins the batch.
        """
        tightened, batch = set[int](), list[int]()
        while len(batch) < _BATCH:
            self._apply_new_cuts()
            batch = [index for index in batch if self._is_open(index)]
            if (index := self._lowest_outside(batch)) is None:
                break
            self._look_up(index)
            if index in self.settled or self._is_ruled_out(index):
                self._close(index)
            elif index in tightened:
                batch.append(index)
            else:
                self._aim.tighten(self._alternatives.classes[index])
                tightened.add(index)
        return sorted(batch, key=lambda index: self.bounds[index])

    def _solve_next(self, batch: list[int]) -> None:
        """Give each of the batch its next solve, side by side. Only the first few may have their last, dear one."""
        aim, classes, base = self._aim, self._alternatives.classes, self._alternatives.base
        may_finish, tasks_of = self._may_finish(batch), {}
        for index in batch:
            cutoff = self._cutoff - self._pst_prices[index]
            solve = aim.next_solve(self.placement(index), classes[index], base, cutoff)
            if index in may_finish or not solve.is_last:
                tasks_of[index] = solve.tasks
        found = iter(aim.budget.run_all([task for tasks in tasks_of.values() for task in tasks]))
        for index, tasks in tasks_of.items():
            aim.record(self.placement(index), [next(found) for _ in tasks])
            self._look_up(index)

    def _may_finish(self, batch: list[int]) -> list[int]:
        """Those that would be among the best few, were their bounds exact. Their cuts may yet rule out the others."""
        if not self._aim.for_mean and np.isfinite(self._cutoff):
            # A solve for the worst cost stops by itself at the cutoff, so all may have theirs.
            return batch
        already_ahead = sum(objective <= self.bounds[batch[0]] for objective in self.settled.values())
        return batch[: max(1, self._alternatives.top - already_ahead)]

    def _look_up(self, index: int) -> None:
        """Take over what the aim knows of this very placement, and settle it if that includes its cost."""
        aim, placement, price = self._aim, self.placement(index), self._pst_prices[index]
        self.bounds[index] = max(self.bounds[index], aim.own_bound(placement) + price)
        # Further PSTs can rest, and so never raise the cost. If they provably save nothing, it is that of the base.
        bound, of_base = float(self.bounds[index] - price), aim.known[self._alternatives.base]
        saves_nothing = aim.problem.proves(bound, of_base.cost, 0)
        if saves_nothing and placement not in aim.known and building_never_costs(self._sites, placement):
            aim.known[placement] = replace(of_base, bound=min(bound, of_base.cost))
        if known := aim.known.get(placement):
            self.settled[index], self.bounds[index] = known.cost + price, known.bound + price
            self._close(index)

    def _apply_new_cuts(self) -> None:
        """Raise the open bounds, and drop those that reach the cutoff. The latest cuts rule out most, and go first."""
        cuts, feasibility_cuts = self._aim.cuts, self._aim.hour_cuts.on_overload
        new = [(cut, True) for cut in feasibility_cuts[self._feasibility_cuts_applied :]]
        new += [(cut, False) for cut in reversed(cuts[self._cuts_applied :])]
        self._cuts_applied, self._feasibility_cuts_applied = len(cuts), len(feasibility_cuts)
        cutoff = self._cutoff
        self._open = self._open[self.bounds[self._open] < cutoff]
        for start in range(0, len(new), _CUTS_AT_ONCE):
            classes, costs = self._alternatives.classes[self._open], np.full(len(self._open), -np.inf)
            for cut, is_on_overload in new[start : start + _CUTS_AT_ONCE]:
                if is_on_overload:
                    costs[cut.at(classes) > INFEASIBLE_MW] = np.inf
                else:
                    np.maximum(costs, cut.at(classes), out=costs)
            self.bounds[self._open] = bounds = np.maximum(self.bounds[self._open], costs + self._pst_prices[self._open])
            self._open = self._open[bounds < cutoff]

    def _lowest_outside(self, batch: list[int]) -> int | None:
        """The open placement with the lowest bound that is not in the batch yet."""
        bounds = self.bounds[self._open]
        bounds[np.searchsorted(self._open, batch)] = np.inf
        if not len(bounds) or bounds[lowest := np.argmin(bounds)] == np.inf:
            return None
        return int(self._open[lowest])

    def _is_ruled_out(self, index: int) -> bool:
        return bool(self.bounds[index] >= self._cutoff - _LOST_IN_ADDING * abs(self._pst_prices[index]))

    def _is_open(self, index: int) -> bool:
        place = np.searchsorted(self._open, index)
        return bool(place < len(self._open) and self._open[place] == index)

    def _close(self, index: int) -> None:
        self._open = self._open[self._open != index]

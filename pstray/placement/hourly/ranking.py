"""Finds the best few of a list of placements: always work on the lowest bounds, and let each solve raise them all."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.grid.sites import Placement, Sites
from pstray.hourly.policy import building_never_costs
from pstray.placement.hourly.aims import Aim, Cut
from pstray.problem.tolerances import INFEASIBLE_MW

# How many placements get a step at once. It is fixed, so that no answer depends on the workers.
_BATCH = 16


@dataclass(frozen=True, eq=False)
class Contest:
    """Placements of k PSTs each, which all include those of `base`."""

    classes: Ints  # (n, k) indices into `Sites.classes`
    base: Placement = ()
    mu: float = 0.0
    top: int = 1  # how many of the best are wanted
    gap: float = 0.0  # within which a rival need not be told from the last of those
    to_beat: float = np.inf  # none is wanted that is no better than this


def placement_on(sites: Sites, classes: Ints) -> Placement:
    return sites.canonical([sites.classes[index][0] for index in classes])


def classes_of(sites: Sites, branches: Iterable[int]) -> list[int]:
    index = {branch: place for place, group in enumerate(sites.classes) for branch in group}
    return [index[branch] for branch in branches]


def additions(sites: Sites, placement: Placement) -> Ints:
    """(n, k + 1) the classes of the placement with each of `Sites.next_sites`."""
    added = np.array(classes_of(sites, sites.next_sites(placement)), dtype=np.int64)
    return np.column_stack([np.tile(np.array(classes_of(sites, placement), dtype=np.int64), (len(added), 1)), added])


def cut_values(cut: Cut, classes: Ints) -> Floats:
    """(n,) for placements (n, k)."""
    values = np.full(len(classes), cut[0])
    for column in classes.T:
        values -= cut[1][column]
    return values


class Ranking:
    """`bounds` (n,) are on the objective, and stay true wherever time runs out. `settled` ones have their figure."""

    def __init__(self, aim: Aim, contest: Contest) -> None:
        self._aim, self._contest, self._sites = aim, contest, aim.problem.sites
        factors = self._sites.cost_factor[[group[0] for group in self._sites.classes]]
        self._prices = contest.mu * factors[contest.classes].sum(axis=1)
        self.bounds: Floats = aim.floor + self._prices
        self.settled: dict[int, float] = {}
        self._open, self._cuts_seen, self._obstacles_seen = np.arange(len(contest.classes)), 0, 0

    def placement(self, index: int) -> Placement:
        return placement_on(self._sites, self._contest.classes[index])

    @property
    def leaders(self) -> list[int]:
        """The settled ones, best first. Nine digits, so that rounding errors do not decide between those that tie."""
        return sorted(self.settled, key=lambda index: (float(f"{self.settled[index]:.9g}"), index))

    @property
    def _cutoff(self) -> float:
        contest, totals = self._contest, sorted(self.settled.values())
        last = totals[contest.top - 1] if len(totals) >= contest.top else np.inf
        return self._aim.problem.cutoff(min(last, contest.to_beat), contest.gap)

    def run(self, tell: Callable[[int, float], None]) -> None:
        """`tell` hears how many placements are still open, and the least of their bounds."""
        aim, contest = self._aim, self._contest
        while True:
            with aim.budget.counting():
                batch = self._lowest()
            if not batch:
                return
            tell(len(self._open), float(self.bounds[batch[0]]))
            # A year is solved only for those that would lead, were their bounds exact.
            ahead = sum(total <= self.bounds[batch[0]] for total in self.settled.values())
            places = max(1, contest.top - ahead) if aim.for_mean or np.isinf(self._cutoff) else len(batch)
            steps = {}
            for place, index in enumerate(batch):
                cutoff = self._cutoff - self._prices[index]
                visit = aim.step(self.placement(index), contest.classes[index], contest.base, cutoff)
                if place < places or not visit.is_last:
                    steps[index] = visit.tasks
            found = iter(aim.budget.run_all([task for tasks in steps.values() for task in tasks]))
            for index, tasks in steps.items():
                aim.absorb(self.placement(index), tasks, [next(found) for _ in tasks])
                self._look_up(index)

    def _look_up(self, index: int) -> bool:
        """Take over what is known of this very placement. True if that settles it, or rules it out."""
        aim, placement, price = self._aim, self.placement(index), self._prices[index]
        self.bounds[index] = max(self.bounds[index], aim.proved.get(placement, -np.inf) + price)
        ceiling = aim.figures[self._contest.base]
        # A PST can rest, so where it provably gains nothing, the cost is that of the base.
        gains_nothing = aim.problem.proves(self.bounds[index] - price, ceiling.cost, 0)
        if gains_nothing and placement not in aim.figures and building_never_costs(self._sites, placement):
            aim.figures[placement] = replace(ceiling, bound=min(float(self.bounds[index] - price), ceiling.cost))
        if figure := aim.figures.get(placement):
            self.settled[index], self.bounds[index] = figure.cost + price, figure.bound + price
            self._open = self._open[self._open != index]
        return index in self.settled or self.bounds[index] >= self._cutoff - 1e-12 * abs(price)

    def _lowest(self) -> list[int]:
        """The open placements whose bounds stay lowest when they are given the best of all the duals so far."""
        tightened, batch = set[int](), list[int]()
        while len(batch) < _BATCH:
            self._apply_cuts()
            waiting = self.bounds[self._open]
            waiting[np.searchsorted(self._open, batch := [i for i in batch if self._is_open(i)])] = np.inf
            if not len(waiting) or waiting[lowest := int(np.argmin(waiting))] == np.inf:
                break
            index = int(self._open[lowest])
            if self._look_up(index):
                self._open = self._open[self._open != index]
            elif index in tightened:
                batch.append(index)
            else:
                self._aim.tighten(self._contest.classes[index])
                tightened.add(index)
        return sorted(batch, key=lambda index: self.bounds[index])

    def _is_open(self, index: int) -> bool:
        place = np.searchsorted(self._open, index)
        return bool(place < len(self._open) and self._open[place] == index)

    def _apply_cuts(self) -> None:
        """The latest first, as those rule out the most."""
        aim, cutoff = self._aim, self._cutoff
        new = [(cut, True) for cut in aim.obstacles[self._obstacles_seen :]]
        new += [(cut, False) for cut in reversed(aim.cuts[self._cuts_seen :])]
        self._cuts_seen, self._obstacles_seen = len(aim.cuts), len(aim.obstacles)
        self._open = self._open[self.bounds[self._open] < cutoff]
        for start in range(0, len(new), 8):
            classes, values = self._contest.classes[self._open], np.full(len(self._open), -np.inf)
            for cut, is_obstacle in new[start : start + 8]:
                more = cut_values(cut, classes)
                np.maximum(values, np.where(more > INFEASIBLE_MW, np.inf, -np.inf) if is_obstacle else more, out=values)
            self.bounds[self._open] = bounds = np.maximum(self.bounds[self._open], values + self._prices[self._open])
            self._open = self._open[bounds < cutoff]

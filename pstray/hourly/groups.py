"""Sorts the scenarios into groups of similar hours. Those share optimal bases, and their centre bounds their mean."""

import threading
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.hourly.policy import HourlyOptimum
from pstray.problem.problem import Problem, View

_MOST_GROUPS = 256
_LEAST_IN_GROUP = 4
_SAMPLE = 64
_MOST_LIMITS = 60
# About a quarter of a second. A block spends a fifth of that on finding its limits.
_WORK_FOR_EACH_BLOCK = 2_800_000
_MOST_BLOCKS = 64
_LEAST_IN_BLOCK = 128


@dataclass(frozen=True, eq=False)
class Groups:
    hours: Ints  # (n,) indices of scenarios, group after group
    starts: Ints  # (G + 1,) where each group begins among them, and where the last ends

    def __len__(self) -> int:
        return len(self.starts) - 1

    def sums(self, values: Floats) -> Floats:
        """(G, ...) over values (n, ...) that are in the order of `hours`."""
        return np.add.reduceat(values, self.starts[:-1])

    def part(self, first: int, end: int) -> "Groups":
        starts = self.starts[first : end + 1]
        return Groups(self.hours[starts[0] : starts[-1]], starts - starts[0])

    def merged(self, most: int) -> "Groups":
        """Neighbours joined, so that there are no more than `most`. With that few hours, each is a group."""
        if len(self.hours) <= most:
            return Groups(self.hours, np.arange(len(self.hours) + 1))
        return Groups(self.hours, self.starts[np.unique(np.linspace(0, len(self), most + 1).astype(int))])

    def centres(self, problem: Problem) -> Floats:
        """(G, D) weighted means. The hourly optimum is convex, so it is no dearer there than on a group's average."""
        key = ("centres", self.hours.tobytes(), self.starts.tobytes())
        if key not in problem.memo:
            members = [self.hours[start:end] for start, end in pairwise(self.starts)]
            weights = [problem.shares[hours] + (not problem.shares[hours].any()) for hours in members]
            means = [some @ problem.scenarios[hours] / some.sum() for hours, some in zip(members, weights, strict=True)]
            problem.memo[key] = np.array(means)
        centres: Floats = problem.memo[key]
        return centres


def blocks(problem: Problem, groups: Groups) -> list[Groups]:
    """Equal runs of groups, each worth a task. They go by the problem alone, so no result depends on the workers."""
    work = problem.grid.n_branches * (3 if len(problem.security.outages) else 1) + 4 * len(problem.units.movable)
    hours = len(groups.hours)
    count = max(1, min(hours * work // _WORK_FOR_EACH_BLOCK, hours // _LEAST_IN_BLOCK, _MOST_BLOCKS))
    size = max(1, len(groups) >> int(np.log2(count)))
    return [groups.part(first, first + size) for first in range(0, len(groups), size)]


def group_hours(problem: Problem) -> Groups:
    # The searches of a sweep share their problem, each in a thread of its own.
    with problem.memo.setdefault("grouping", threading.Lock()):
        if "groups" not in problem.memo:
            problem.memo["groups"] = _halved(_traits(problem))
    groups: Groups = problem.memo["groups"]
    return groups


def _halved(traits: Floats) -> Groups:
    """Halve the hours again and again, each time along the direction in which their traits (S, T) vary most."""
    parts = [np.arange(len(traits))]
    while True:
        parts = [hours[np.argsort(_along_widest(traits[hours]), kind="stable")] for hours in parts]
        if len(parts) == _MOST_GROUPS or min(map(len, parts)) < 2 * _LEAST_IN_GROUP:
            return Groups(np.concatenate(parts), np.cumsum([0, *map(len, parts)]))
        parts = [half for hours in parts for half in (hours[: len(hours) // 2], hours[len(hours) // 2 :])]


def _along_widest(traits: Floats) -> Floats:
    centred = traits - traits.mean(axis=0)
    along = centred[:, np.argmax(np.einsum("nt,nt->t", centred, centred))]
    # One step of the power method is near enough to the principal direction.
    return np.asarray(centred @ (along @ centred))


def _traits(problem: Problem) -> Floats:
    """(S, T) the flows on congested limits, and the output of plants, each times how much its price varies.

    A cost bends where prices change, so hours that are alike in these have a mean near that of their centre.
    """
    scenarios, units = problem.scenarios, problem.units
    output = scenarios[:, : len(units)] @ ((units.sign > 0) & ~units.renewable)
    if len(scenarios) <= _SAMPLE:
        return output[:, None]
    sample = np.argsort(output, kind="stable")[np.linspace(0, len(output) - 1, _SAMPLE).astype(int)]
    duals = HourlyOptimum(problem.seen(View(elastic=True, no_taps=True)), ()).lp.solve(scenarios[sample]).duals
    by_state = problem.by_state(duals.limits) * duals.prices.std(axis=0)[:, None]
    widest = np.argsort(-(scenarios[sample] @ by_state.T).std(axis=0), kind="stable")[:_MOST_LIMITS]
    return np.column_stack([scenarios @ by_state[widest].T, output * (duals.balance.std() + problem.cost_scale / 100)])

"""Sorts the scenarios into groups of similar hours, and joins the groups into blocks that are each worth a task.

Similar hours share optimal bases, and so are quick to solve together. And the hourly optimum is convex in the state,
so the cost at a group's centre is a lower bound on the group's mean cost: one LP speaks for all its hours.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.hourly.policy import HourlyOptimum
from pstray.problem.problem import Problem, View

_MOST_GROUPS = 256
_LEAST_IN_GROUP = 4
# The hours that are solved to find the congested limits, and how many of those limits tell hours apart.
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

    def __eq__(self, other: object) -> bool:
        """By value, as each task brings its own copy to a worker."""
        return isinstance(other, Groups) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    @property
    def _content(self) -> tuple[bytes, bytes]:
        return self.hours.tobytes(), self.starts.tobytes()

    def __len__(self) -> int:
        return len(self.starts) - 1

    def sums(self, values: Floats) -> Floats:
        """(G, ...) each group's sum of values (n, ...) that are in the order of `hours`."""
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
        """(G, D) each group's weighted mean state."""
        return problem.cached(_centres, self)


def _centres(problem: Problem, groups: Groups) -> Floats:
    centres = []
    for start, end in pairwise(groups.starts):
        hours = groups.hours[start:end]
        weights = problem.shares[hours] if problem.shares[hours].any() else np.ones(len(hours))
        centres.append(weights @ problem.scenarios[hours] / weights.sum())
    return np.array(centres)


def blocks(problem: Problem, groups: Groups) -> list[Groups]:
    """Equal runs of groups, each worth a task. Their size ignores the number of workers, so no result depends on it."""
    work_for_each_hour = problem.grid.n_branches * (3 if len(problem.security.outages) else 1) + 4 * len(
        problem.units.movable
    )
    hours = len(groups.hours)
    count = max(1, min(hours * work_for_each_hour // _WORK_FOR_EACH_BLOCK, hours // _LEAST_IN_BLOCK, _MOST_BLOCKS))
    # The number of groups is a power of two, so the blocks are equal if their number is one too.
    size = max(1, len(groups) >> int(np.log2(count)))
    return [groups.part(first, first + size) for first in range(0, len(groups), size)]


def group_hours(problem: Problem) -> Groups:
    """All the scenarios, in up to 256 groups of about equal size."""
    return problem.cached(_halved)


def _halved(problem: Problem) -> Groups:
    """Halve the hours again and again, each time along the direction in which their traits vary most."""
    traits = _traits(problem)
    parts = [np.arange(len(traits))]
    while True:
        parts = [hours[np.argsort(_along_widest(traits[hours]), kind="stable")] for hours in parts]
        if len(parts) == _MOST_GROUPS or min(map(len, parts)) < 2 * _LEAST_IN_GROUP:
            return Groups(np.concatenate(parts), np.cumsum([0, *map(len, parts)]))
        parts = [half for hours in parts for half in (hours[: len(hours) // 2], hours[len(hours) // 2 :])]


def _along_widest(traits: Floats) -> Floats:
    """(n,) where each hour lies along the direction in which the traits (n, T) vary most."""
    centred = traits - traits.mean(axis=0)
    along = centred[:, np.argmax(np.einsum("nt,nt->t", centred, centred))]
    # One step of the power method is near enough to the principal direction.
    return np.asarray(centred @ (along @ centred))


def _traits(problem: Problem) -> Floats:
    """(S, T) what tells hours apart: the flows on congested limits, and the total output of conventional plants.

    Each is weighted by how much its price varies. A cost bends where prices change, so hours that are alike in these
    traits have a mean cost near that of their centre.
    """
    scenarios, units = problem.scenarios, problem.units
    output = scenarios[:, : len(units)] @ ((units.sign > 0) & ~units.renewable)
    if len(scenarios) <= _SAMPLE:
        return output[:, None]
    evenly_spaced = np.linspace(0, len(output) - 1, _SAMPLE).astype(int)
    sample = scenarios[np.argsort(output, kind="stable")[evenly_spaced]]
    duals = HourlyOptimum(problem.seen(View(elastic=True, no_taps=True)), ()).lp.solve(sample).duals
    weighted_flows = problem.by_state(duals.limits) * duals.prices.std(axis=0)[:, None]
    most_varied = np.argsort(-(sample @ weighted_flows.T).std(axis=0), kind="stable")[:_MOST_LIMITS]
    weighted_output = output * (duals.balance.std() + problem.cost_scale / 100)
    return np.column_stack([scenarios @ weighted_flows[most_varied].T, weighted_output])

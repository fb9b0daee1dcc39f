"""A placement's year is solved in blocks of hours, a task for each. This makes the tasks, and joins their costs."""

from dataclasses import replace

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.grid.sites import Placement
from pstray.hourly.groups import blocks, group_hours
from pstray.hourly.tasks import Costs, Findings, SolveBlock
from pstray.problem.limits import Limits
from pstray.problem.problem import Problem, View


class YearBlocks:
    """The year with no PST must be solved first. It gives the hours' floors, and the limits that are likely to bind."""

    def __init__(self, problem: Problem, view: View, *, for_mean: bool) -> None:
        self._view, self._for_mean = view, for_mean
        self.groups = group_hours(problem)
        self._blocks = blocks(problem, self.groups)
        self._likely = [Limits.of([])] * len(self._blocks)
        self._floors: Floats | None = None
        self._solved: dict[Placement, dict[int, Findings]] = {}  # by block, for years that are not whole yet

    def __len__(self) -> int:
        return len(self._blocks)

    @property
    def floors(self) -> Floats:
        """(S,) each hour's cost in a grid with no limits, below which no placement brings it."""
        assert self._floors is not None, "the year with no PST comes first"
        return self._floors

    def groups_in(self, block: int) -> slice:
        size = len(self.groups) // len(self)
        return slice(block * size, (block + 1) * size)

    def likely_limits(self, groups: Ints) -> Limits:
        """Those that bind with no PST, anywhere in the blocks of these groups."""
        return Limits.union(self._likely[block] for block in np.unique(groups * len(self) // len(self.groups)))

    def task(self, placement: Placement, block: int) -> SolveBlock:
        floors = self.floors[self._blocks[block].hours] if placement else None
        return SolveBlock(self._view, placement, self._blocks[block], self._likely[block], self._for_mean, floors)

    def block_of(self, found: Findings) -> int:
        return next(index for index, block in enumerate(self._blocks) if block.hours[0] == found.hours[0])

    def solved(self, placement: Placement) -> list[int]:
        """The blocks that have been added, of a year that is not whole yet."""
        return list(self._solved.get(placement, {}))

    def add(self, placement: Placement, found: dict[int, Findings]) -> Costs | None:
        """Take the findings of some blocks. If they complete the year, return its costs in the scenarios' order."""
        solved = self._solved.setdefault(placement, {})
        # The groups' cuts are large, and have gone to their pool.
        solved |= {block: replace(part, by_group=None) for block, part in found.items()}
        if len(solved) < len(self):
            return None
        parts = [part for _, part in sorted(self._solved.pop(placement).items())]
        by_scenario = np.argsort(self.groups.hours)
        if not placement:
            self._likely = [part.limits for part in parts]
            self._floors = np.concatenate([part.floors for part in parts if part.floors is not None])[by_scenario]
        return Costs(
            cost=np.concatenate([part.costs.cost for part in parts])[by_scenario],
            bound=np.concatenate([part.costs.bound for part in parts])[by_scenario],
            overload_mw=np.concatenate([part.costs.overload_mw for part in parts])[by_scenario],
        )

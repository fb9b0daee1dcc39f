"""What a policy is checked against, and what is claimed of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Grid
from pstray.grid.security import Security
from pstray.grid.sites import Placement, Sites
from pstray.grid.units import Units
from pstray.problem.policy import Policy
from pstray.uncertainty.sets import Inequalities

TOLERANCE_MW = 0.01
TOLERANCE_DEG = 0.001


@dataclass(frozen=True, eq=False)
class Case:
    """A study's inputs, as data alone."""

    grid: Grid
    units: Units
    sites: Sites
    security: Security
    set_name: str
    definition: Inequalities | None  # None for the hull of the scenarios in the set
    scenarios: Floats  # (S, P) MW
    in_set: Bools  # (S,) known to lie in the set, so the guarantee covers them
    held_out: Bools  # (S,)
    time: tuple[str, ...]
    notes: tuple[str, ...]

    @cached_property
    def covered(self) -> Floats:
        """The scenarios in the set."""
        return self.scenarios if self.in_set.all() else self.scenarios[self.in_set]

    @property
    def cost_tolerance(self) -> float:
        """The most that the tolerance in MW can cost."""
        return TOLERANCE_MW * float(np.abs(self.units.cost[self.units.movable]).max(initial=0.0)) + 1e-9


@dataclass(frozen=True, eq=False)
class Claim:
    """With these PSTs, the policy costs at most `redispatch_cost`, and overloads no line beyond `overload_mw`."""

    policy: Policy
    placement: Placement
    redispatch_cost: float
    overload_mw: Floats  # (L,) priced overloads


@dataclass(frozen=True, eq=False)
class Controls:
    """Which of a policy's controls act where."""

    unit_rows: Ints
    units: Ints
    pst_rows: Ints
    branches: Ints
    low_deg: Floats  # for each of `branches`; zero where no PST stands
    high_deg: Floats

    @staticmethod
    def of(case: Case, policy: Policy, placement: Placement) -> "Controls":
        unit_of = {name: index for index, name in enumerate(case.units.name)}
        branch_of = {f"pst_{number}": index for index, number in enumerate(case.grid.branches.number)}
        unknown = [name for name in policy.controls if name not in unit_of and name not in branch_of]
        if unknown:
            raise InputError(f"The policy controls {listing(unknown)}, which {case.grid.name} does not have.")
        unit_rows, units = _located(policy.controls, unit_of)
        pst_rows, branches = _located(policy.controls, branch_of)
        stands = np.isin(branches, [*placement, *case.sites.existing])
        low, high = case.sites.low_deg[branches] * stands, case.sites.high_deg[branches] * stands
        return Controls(unit_rows, units, pst_rows, branches, low, high)


def _located(controls: tuple[str, ...], index_of: dict[str, int]) -> tuple[Ints, Ints]:
    rows = [row for row, name in enumerate(controls) if name in index_of]
    return np.array(rows, dtype=np.int64), np.array([index_of[controls[row]] for row in rows], dtype=np.int64)


def on_taps(angles: Floats, step_deg: float) -> Floats:
    """Angles rounded to the nearest tap."""
    return np.round(angles / step_deg) * step_deg + 0.0 if step_deg else angles

"""The DC power flow, on one sparse factorisation: flow = susceptance · (θfrom − θto − shift)."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pstray.arrays import Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Grid

RADIANS_PER_DEGREE = np.pi / 180
# SuperLU works column by column; narrow blocks stay in the cache.
_BLOCK = 32
# What rounding may do to a flow, for each MW that crosses the grid: a kW in a GW.
_MOST_ROUNDING = 1e-6
_LEAST_REROUTED = 1e-13
_NO_METERS = np.zeros(0, dtype=np.int64)


class Sensitivities:
    """Flows as linear functions of injections and PST angles. The first bus takes up any imbalance.

    X plants and links may feed in through meters at the buses `metered`, where `held_mw` of the fixed load is theirs.
    Injections then have N + X rows, and flows Q = L + X: those of the branches, and then what passes each meter.
    """

    def __init__(self, grid: Grid, metered: Ints = _NO_METERS, held_mw: Floats | float = 0.0) -> None:
        self._metered, self.n_inlets, self.n_quantities = (
            metered,
            grid.n_buses + len(metered),
            grid.n_branches + len(metered),
        )
        branches, rows = grid.branches, np.arange(grid.n_branches)
        ends = (np.tile(rows, 2), np.concatenate([branches.from_bus, branches.to_bus]))
        signs = np.repeat([1.0, -1.0], len(rows))
        self._incidence = sparse.csr_array((signs, ends), shape=(len(rows), grid.n_buses))[:, 1:]
        self._susceptance, self._ends = branches.susceptance, (branches.from_bus, branches.to_bus)
        self._angles_to_flows = sparse.diags_array(self._susceptance) @ self._incidence
        try:
            self._factor = splu((self._incidence.T @ self._angles_to_flows).tocsc(), permc_spec="MMD_AT_PLUS_A")
        except RuntimeError:
            raise _ill_conditioned(grid) from None
        self._grid = grid
        self._require_precision()
        every, fixed_loads = np.arange(grid.n_branches), np.zeros((self.n_inlets, 1))
        fixed_loads[: grid.n_buses, 0] = -grid.buses.fixed_load_mw
        self.fixed_flows: Floats = self.shifted_flows(fixed_loads, every, branches.shift_deg[:, None])[:, 0]
        """(Q,) MW from fixed shifts and fixed loads."""
        self.fixed_flows[grid.n_branches :] = held_mw

    def _require_precision(self) -> None:
        """A flow is a susceptance times a difference of angles, which is only as precise as the angles are."""
        spread = np.linspace(1, 2, self._grid.n_buses - 1)  # uneven, so that no symmetry hides a fault
        angles = self._factor.solve(spread / spread.sum())
        rounding = np.finfo(np.float64).eps * abs(angles).max(initial=0) * abs(self._susceptance).max(initial=0)
        if not rounding <= _MOST_ROUNDING:
            raise _ill_conditioned(self._grid)

    def _angles(self, injections: Floats) -> Floats:
        angles = np.empty(injections.shape)
        for start in range(0, injections.shape[1], _BLOCK):
            angles[:, start : start + _BLOCK] = self._factor.solve(injections[:, start : start + _BLOCK])
        return angles

    def line_flows(self, at_buses: Floats) -> Floats:
        """(L, n) MW caused by injections (N, n) in MW."""
        return np.asarray(self._angles_to_flows @ self._angles(at_buses[1:]))

    def line_sensitivities(self, lines: Ints) -> Floats:
        """(lines, N) MW for each MW injected."""
        return np.pad(self._angles(self._angles_to_flows[lines].T.toarray()).T, ((0, 0), (1, 0)))

    def flows(self, injections: Floats) -> Floats:
        """(Q, n) MW caused by injections (N + X, n) in MW."""
        if not len(self._metered):
            return self.line_flows(injections)
        at_buses, through_meters = np.split(injections, [self._grid.n_buses])
        return np.vstack([self.line_flows(at_buses + self._from_meters @ through_meters), through_meters])

    @cached_property
    def _from_meters(self) -> sparse.csr_array:
        return sparse.eye_array(self._grid.n_buses, format="csc")[:, self._metered].tocsr()

    def shifted_flows(self, injections: Floats, branches: Ints, angles_deg: Floats) -> Floats:
        """(Q, n) MW caused by injections and shifts (branches, n). A shift acts as a pair of injections."""
        if not len(branches):
            return self.flows(injections)
        forced = (self._susceptance[branches] * RADIANS_PER_DEGREE)[:, None] * angles_deg
        sides = injections.copy()
        np.add.at(sides, self._ends[0][branches], forced)
        np.subtract.at(sides, self._ends[1][branches], forced)
        flows = self.flows(sides)
        np.subtract.at(flows, branches, forced)
        return flows

    def shift_flows(self, branches: Ints) -> Floats:
        """(Q, n) MW for one degree of shift on each of the n branches."""
        nothing = np.zeros((self.n_inlets, len(branches)))
        return self.shifted_flows(nothing, branches, np.eye(len(branches)))

    def rerouted(self, branches: Ints, own_shares: Floats) -> Floats:
        """The share of a transfer between each branch's ends that takes other paths, given its own."""
        if lost := listing(self._grid.branches.number[branches[abs(1 - own_shares) < _LEAST_REROUTED]]):
            raise _ill_conditioned(self._grid, f" after the loss of branch {lost}")
        return 1 - own_shares

    def of_flow_sums(self, weights: sparse.csr_array) -> tuple[Floats, Floats]:
        """For weighted sums (n, Q) of flows: MW for each MW injected (n, N + X), and each degree of shift (n, L)."""
        on_lines, on_meters = np.hsplit(weights.toarray(), [self._grid.n_branches])
        of_lines = weights[:, : self._grid.n_branches] if len(self._metered) else weights
        angles = self._angles((of_lines @ self._angles_to_flows).T.toarray())
        by_shift = ((self._incidence @ angles).T - on_lines) * (self._susceptance * RADIANS_PER_DEGREE)
        by_bus = np.hstack([np.zeros((weights.shape[0], 1)), angles.T, on_meters])
        by_bus[:, self._grid.n_buses :] += by_bus[:, self._metered]
        return by_bus, by_shift


def _ill_conditioned(grid: Grid, when: str = "") -> InputError:
    """Names the likely culprits: reactances far below the greatest, or else the negative ones."""
    reactance = grid.base_mva / grid.branches.susceptance
    size = abs(reactance)

    def named(branches: Ints) -> str:
        return listing(
            f"{grid.branches.number[at]} ({grid.branch_label(at)}, x = {reactance[at]:.3g})" for at in branches
        )

    start = f"{grid.name}: the DC equations have no solution that keeps Kirchhoff's law{when}"
    if (reactance < 0).any() and size.min() > 1e-8 * size.max():
        negative = named(np.flatnonzero(reactance < 0))
        return InputError(f"{start}. Look for reactances that cancel, in a loop with branch {negative}. Correct them.")
    least, greatest = np.flatnonzero(size <= 100 * size.min()), np.flatnonzero(size == size.max())
    return InputError(
        f"{start}, as the reactances lie too far apart: from branch {named(least)} to branch {named(greatest[:1])}, "
        "per unit. Correct them. For a branch with none, write 0 and set grid.min_reactance, such as 1e-5."
    )

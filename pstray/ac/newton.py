"""Newton's method for the AC power flow, on many similar hours at once.

Factorising the Jacobian is most of the work of one flow. So only one hour gets a Jacobian of its own, and the others
take their steps with that. Those for which it is too far off are split in two, and each half gets its own.

The unknowns are the buses' angles, the voltages that nobody holds, and the losses. The first bus keeps its angle, and
the losses take its place.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from pstray.ac.network import AcNetwork
from pstray.arrays import Bools, Complexes, Floats, Ints
from pstray.problem.limits import INTACT

# A flow after an outage gives only loadings, and no losses or costs.
_TOLERANCE_PU, _TOLERANCE_AFTER_OUTAGE_PU = 1e-6, 1e-5
_MOST_STEPS = 25
# Near a solution, every step lowers the mismatch. Where there is none, Newton's method wanders.
_MOST_STEPS_IN_VAIN = 3
# An hour's own Jacobian is kept while each step leaves less than this share of the mismatch, and another's up to this.
_KEEP_OWN, _KEEP_ANOTHER = 0.1, 0.7
_HOPELESS_PU = 1e6
# The equations have solutions at collapsed voltages too, at which no grid runs.
_COLLAPSED_PU = 0.5

Step = Callable[[Floats, Ints], Floats]
"""From the mismatches of some flows, and the branches that they have lost, to the change of their unknowns."""


@dataclass(frozen=True, eq=False)
class State:
    """Of n hours, in per unit and radians. The solver changes its arrays."""

    wanted: Complexes  # (n, N) what each bus is given, before any share of the losses
    shares: Floats  # (n, N) of the losses
    turn: Complexes  # (n, k) exp(j · angle) of each PST
    lost: Ints  # (n,) a branch, or INTACT
    magnitude: Floats  # (n, N)
    angle: Floats  # (n, N)
    losses: Floats  # (n,)

    @property
    def voltages(self) -> Complexes:
        voltages = np.empty(self.angle.shape, dtype=complex)
        voltages.real, voltages.imag = self.magnitude * np.cos(self.angle), self.magnitude * np.sin(self.angle)
        return voltages

    def part(self, hours: Ints | Bools) -> "State":
        return State(*(getattr(self, column.name)[hours] for column in fields(self)))

    def take_over(self, hours: Ints, solved: "State") -> None:
        self.magnitude[hours], self.angle[hours], self.losses[hours] = solved.magnitude, solved.angle, solved.losses


class Newton:
    """`is_free` (N,) marks the buses whose reactive power is given, and whose voltage is free."""

    def __init__(self, network: AcNetwork, is_free: Bools) -> None:
        self.network, self.is_free, self._free = network, is_free, np.flatnonzero(is_free)
        self.reactive_place: Ints = network.n_buses + np.cumsum(is_free) - 1
        """(N,) of a free bus's reactive power among the equations, and of its voltage among the unknowns."""

    @np.errstate(all="ignore")
    def solve(self, state: State, *, share_start: bool, first_try: Step | None = None) -> Bools:
        """Changes the state, and says which hours converged. Neighbouring hours should be similar.

        With `share_start`, what the first solved hour adds to its starting point is added to all the others'.
        Only the hours that the steps of `first_try` do not solve get Jacobians, one for each branch that is lost.
        """
        every = np.arange(len(state.losses))
        converged = self._with_given_steps(first_try, state, every) if first_try else every < 0
        waiting = [every[~converged & (state.lost == lost)] for lost in np.unique(state.lost[~converged])]
        while waiting:
            hours = waiting.pop()
            middle, others = hours[[len(hours) // 2]], np.delete(hours, len(hours) // 2)
            own = state.part(middle)
            if jacobian := self._with_own_jacobian(own):
                if share_start:
                    state.magnitude[others] += own.magnitude - state.magnitude[middle]
                    state.angle[others] += own.angle - state.angle[middle]
                    state.losses[others], share_start = own.losses, False
                state.take_over(middle, own)
                converged[middle] = True
                converged[others] = self._with_given_steps(_steps_of(jacobian), state, others)
            waiting += [half for half in np.array_split(others[~converged[others]], 2) if len(half)]
        return np.asarray(converged & (state.magnitude.min(axis=1) > _COLLAPSED_PU))

    def _with_own_jacobian(self, one: State) -> SuperLU | None:
        """Solves one hour. Returns its last Jacobian, or None if it does not converge."""
        jacobian, before, least, in_vain = None, 0.0, np.inf, 0
        for _ in range(_MOST_STEPS):
            mismatch = self._mismatch(one)
            size = np.abs(mismatch).max()
            least, in_vain = min(least, size), 0 if size < least else in_vain + 1
            if not size < _HOPELESS_PU or in_vain > _MOST_STEPS_IN_VAIN:
                return None
            if jacobian is None or size > max(_KEEP_OWN * before, _TOLERANCE_PU):
                try:
                    jacobian = self.jacobian(one)
                except RuntimeError:
                    return None
            if size <= _TOLERANCE_PU:
                return jacobian
            self._move(one, jacobian.solve(mismatch.T).T)
            before = size
        return None

    def _with_given_steps(self, step: Step, state: State, hours: Ints) -> Bools:
        """Says which of the hours converged. The others stay where they were."""
        converged, places, moving = np.zeros(len(hours), dtype=bool), np.arange(len(hours)), state.part(hours)
        before = np.full(len(hours), np.inf)
        for _ in range(_MOST_STEPS):
            mismatch = self._mismatch(moving)
            size = np.abs(mismatch).max(axis=1)
            done = size <= np.where(moving.lost == INTACT, _TOLERANCE_PU, _TOLERANCE_AFTER_OUTAGE_PU)
            converged[places[done]] = True
            state.take_over(hours[places[done]], moving.part(done))
            going = ~done & (size < _KEEP_ANOTHER * before)
            if not going.any():
                break
            if not going.all():
                places, moving, mismatch = places[going], moving.part(going), mismatch[going]
            self._move(moving, step(mismatch, moving.lost))
            before = size[going]
        return converged

    def _mismatch(self, state: State) -> Floats:
        """(n, N + free buses) the active power that each bus lacks, and then the reactive power."""
        lacking = self.network.fed_in(state.voltages, state.turn, state.lost)
        lacking -= state.wanted
        return np.hstack([lacking.real - state.shares * state.losses[:, None], lacking.imag.take(self._free, axis=1)])

    def _move(self, state: State, change: Floats) -> None:
        n_buses = self.network.n_buses
        state.losses[:] -= change[:, 0]
        state.angle[:, 1:] -= change[:, 1:n_buses]
        state.magnitude[:, self._free] -= change[:, n_buses:]

    def jacobian(self, one: State) -> SuperLU:
        network, voltages, magnitude, is_free = self.network, one.voltages, one.magnitude[0], self.is_free
        rows, columns, n_buses = network.rows, network.columns, network.n_buses
        # Bus i is given the sum over j of these terms, V[i] · conj(Y[i, j] · V[j]).
        terms = voltages[0, rows] * (network.admittances(one.turn[0], one.lost[0]) * voltages[0, columns]).conj()
        by_angle, by_magnitude = -1j * terms, terms / magnitude[columns]
        sums, second = network.fed_in(voltages, one.turn, one.lost)[0], self.reactive_place
        by_angle[:n_buses] += 1j * sums
        by_magnitude[:n_buses] += sums / magnitude
        blocks = (
            (by_angle.real, rows, columns, columns > 0),
            (by_angle.imag, second[rows], columns, is_free[rows] & (columns > 0)),
            (by_magnitude.real, rows, second[columns], is_free[columns]),
            (by_magnitude.imag, second[rows], second[columns], is_free[rows] & is_free[columns]),
            (-one.shares[0], np.arange(n_buses), np.zeros(n_buses, dtype=np.int64), one.shares[0] != 0),
        )
        entries, row, column = (np.concatenate([block[part][block[3]] for block in blocks]) for part in range(3))
        matrix = sparse.csc_array((entries, (row, column)), shape=(n_buses + len(self._free),) * 2)
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, relax=1, panel_size=1)


def _steps_of(jacobian: SuperLU) -> Step:
    return lambda mismatch, _: np.asarray(jacobian.solve(mismatch.T).T)

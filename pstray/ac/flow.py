"""The AC power flow of a dispatch, beside its DC flow."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pstray.ac.dispatch import Dispatch
from pstray.ac.linearised import Linearised
from pstray.ac.network import AcNetwork
from pstray.ac.newton import Newton, State
from pstray.arrays import Bools, Complexes, Floats, Ints
from pstray.grid.ac_model import AcModel
from pstray.grid.network import Grid
from pstray.problem.limits import INTACT
from pstray.verification.power_flow import PowerFlow

_BEYOND_LIMIT_MVAR = 1e-3


class Start(NamedTuple):
    """How the AC flow of n hours differed from their DC flow. With other orders, it will again."""

    magnitude: Floats  # (n, N)
    beyond_dc_angle: Floats  # (n, N)
    losses: Floats  # (n,)

    def part(self, hours: Ints) -> "Start":
        return Start(*(column[hours] for column in self))


@dataclass(frozen=True, eq=False)
class AcFlows:
    """Of n hours. The figures of an hour that did not converge mean nothing."""

    grid: Grid
    model: AcModel
    converged: Bools  # (n,)
    magnitude: Floats  # (n, N) per unit
    angle: Floats  # (n, N) radians
    holds_voltage: Bools  # (n, N)
    generated_mvar: Floats  # (n, N) by those that hold the voltage, or did until they reached a limit
    losses_mw: Floats  # (n,) what generators add to the dispatch
    power: Complexes  # (2, n, L) MVA into each branch, at its start and at its end
    dc_mw: Floats  # (n, L)
    start: Start

    @cached_property
    def rating_factors(self) -> Floats:
        """(2, n, L) the MVA that each end may carry, for each MW of the branch's rating."""
        branches, ends = self.model.branches, (self.grid.branches.from_bus, self.grid.branches.to_bus)
        factors = np.broadcast_to(branches.end_ratings.T[:, None], self.power.shape)
        if not branches.rates_current.any():
            return factors
        voltages = np.array([self.magnitude.take(bus, axis=1) for bus in ends])
        return np.asarray(factors * np.where(branches.rates_current, voltages, 1.0))

    @cached_property
    def load_mw(self) -> Floats:
        """(n, L) the least rating that each branch would keep."""
        return np.asarray((np.abs(self.power) / self.rating_factors).max(axis=0))


@dataclass(frozen=True, eq=False)
class AcFlow:
    """`model` is the grid's own, from `ac_model_of`."""

    grid: Grid
    model: AcModel
    psts: Ints
    reactive_limits: bool = False

    @cached_property
    def network(self) -> AcNetwork:
        return AcNetwork(self.grid, self.model, self.psts)

    @cached_property
    def _newton(self) -> Newton:
        return Newton(self.network, np.isnan(self.model.buses.held_pu))

    @cached_property
    def _in_dc(self) -> PowerFlow:
        return PowerFlow(self.grid)

    def linearised(self, dispatch: Dispatch, start: Start) -> Linearised:
        """At one hour, from the `start` of its own solution."""
        return Linearised(self._newton, self._first_state(dispatch, start, INTACT)[0])

    @np.errstate(all="ignore")
    def solve(
        self, dispatch: Dispatch, start: Start | None = None, lost: Ints | int = INTACT, near: Linearised | None = None
    ) -> AcFlows:
        """Each hour without its `lost` branch. Hours like their neighbours, or like `near`, are solved fastest."""
        grid, network, is_free = self.grid, self.network, self._newton.is_free
        state, dc_angles, dc_flows = self._first_state(dispatch, start, lost)
        converged = self._newton.solve(state, share_start=start is None, first_try=near.step if near else None)
        holds_voltage = np.tile(~is_free, (len(converged), 1))
        for hour in np.flatnonzero(converged) if self.reactive_limits else ():
            one = state.part(np.array([hour]))
            converged[hour] = self._keep_reactive_limits(one, holds_voltage[hour])
            state.take_over(np.array([hour]), one)
        voltages = state.voltages
        return AcFlows(
            grid=grid,
            model=self.model,
            converged=converged,
            magnitude=state.magnitude,
            angle=state.angle,
            holds_voltage=holds_voltage,
            generated_mvar=(network.fed_in(voltages, state.turn, state.lost) - state.wanted).imag * grid.base_mva,
            losses_mw=state.losses * grid.base_mva,
            power=network.into_branches(voltages, state.turn, state.lost) * grid.base_mva,
            dc_mw=self._rerouted(dc_flows, state.lost),
            start=Start(state.magnitude, state.angle - dc_angles, state.losses),
        )

    def _first_state(self, dispatch: Dispatch, start: Start | None, lost: Ints | int) -> tuple[State, Floats, Floats]:
        """With the angles (n, N) and the flows (n, L) of the intact grid in DC."""
        in_dc = self._in_dc.angles_and_flows(dispatch.injections_mw.T, self.psts, dispatch.angles_deg.T)
        dc_angles, dc_flows = (np.ascontiguousarray(part.T) for part in in_dc)
        buses, count = self.model.buses, len(dc_angles)
        # In DC, what a shunt draws is a fixed load. Here it follows the voltage.
        active = dispatch.ac_injections_mw - (self.grid.buses.fixed_load_mw - buses.shunt.real)
        reactive = -dispatch.demand_mw * buses.mvar_per_mw - buses.fixed_mvar
        # Where nothing generates, the losses fall to the buses that hold a voltage.
        is_held, generates = ~np.isnan(buses.held_pu), dispatch.generation_mw.any(axis=1, keepdims=True)
        shares = np.where(generates, dispatch.generation_mw, is_held)
        start = start or Start(np.full(dc_angles.shape, buses.held_pu[is_held].mean()), 0 * dc_angles, np.zeros(count))
        state = State(
            wanted=np.asarray(active + 1j * reactive, dtype=complex) / self.grid.base_mva,
            shares=shares / shares.sum(axis=1, keepdims=True),
            turn=np.exp(1j * np.radians(dispatch.angles_deg)),
            lost=np.broadcast_to(lost, count),
            magnitude=np.where(is_held, buses.held_pu, start.magnitude),
            angle=dc_angles + start.beyond_dc_angle,
            losses=start.losses.copy(),
        )
        return state, dc_angles, dc_flows

    def _rerouted(self, dc_flows: Floats, lost: Ints) -> Floats:
        """(n, L) the DC flows once the `lost` branches' own have taken other paths."""
        if not len(rows := np.flatnonzero(lost != INTACT)):
            return dc_flows
        branches, which = np.unique(lost[rows], return_inverse=True)
        # A shift on a branch drives a flow around its loops, in the proportions in which its own would be rerouted.
        around = self._in_dc.flows(np.zeros((self.grid.n_buses, len(branches))), branches, np.eye(len(branches)), 0.0).T
        dc_flows[rows] -= around[which] * (dc_flows[rows, lost[rows]] / around[which, lost[rows]])[:, None]
        return dc_flows

    def _keep_reactive_limits(self, one: State, holds_voltage: Bools) -> bool:
        """Changes both, and says whether the hour converged. A bus at its limit does not take its voltage up again."""
        least, most = self.model.buses.mvar_range.T / self.grid.base_mva
        while True:
            generated = (self.network.fed_in(one.voltages, one.turn, one.lost) - one.wanted).imag[0]
            allowed = np.clip(generated, least, most)
            beyond = holds_voltage & (np.abs(generated - allowed) * self.grid.base_mva > _BEYOND_LIMIT_MVAR)
            if not beyond.any():
                return True
            holds_voltage[beyond] = False
            one.wanted[0, beyond] += 1j * allowed[beyond]
            if not holds_voltage.any() or not Newton(self.network, ~holds_voltage).solve(one, share_start=False)[0]:
                return False

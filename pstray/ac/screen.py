"""Screens every outage of one branch by one Newton step from the intact flow, with MW, Mvar and voltages.

The estimate is wrong by a part of the change that it shows, and an outage is run if that could matter.
"""

from typing import NamedTuple

import numpy as np

from pstray.ac.flow import AcFlow, AcFlows
from pstray.ac.linearised import Linearised
from pstray.arrays import Bools, Floats, Ints
from pstray.grid.security import Security

_NEARLY_FULL = 0.95
# Of a line's rating.
_NEGLIGIBLE = 5e-4
_ENTRIES_AT_ONCE = 200_000
_MOST_KEPT_BYTES = 2**27
# From P, P, Q and Q at a branch's ends to what it carries across, and what it takes up. The first are far larger.
_CARRIED = np.array([[0.5, -0.5, 0, 0], [1, 1, 0, 0], [0, 0, 0.5, -0.5], [0, 0, 1, 1]])


class _Trust(NamedTuple):
    """How far the estimate is believed."""

    error: float  # as a share of the change in a line's load
    # An outage that moves a voltage or an angle further than this is not linear, and may have no solution.
    voltage_pu: float
    angle_deg: float


# Generators that reach their reactive limits are beyond the estimate.
_TRUST, _TRUST_WITH_LIMITS = _Trust(0.25, 0.05, 15), _Trust(1.0, 0.02, 8)


class _Reach(NamedTuple):
    """The most that c outages change, for each unit of the four things that they carried."""

    loadings: Floats  # (c, 4, L)
    voltage: Floats  # (c, 4) at any bus
    angle: Floats  # (c, 4) across any branch


class _Estimates(NamedTuple):
    """Loadings that some outages leave on some lines, in some hours."""

    hour: Ints
    outage: Ints
    line: Ints
    loading: Floats
    error: Floats


class Screened(NamedTuple):
    """For n hours. Its methods choose outages, in arrays like `beyond`."""

    beyond: Bools  # (n, contingencies) those that are beyond the estimate
    near: _Estimates

    def worst(self, moved: Bools) -> Bools:
        """For each line that some outage nearly fills. One that is `moved` against is run anyway, and hides none."""
        hour, outage, line, loading, _ = self.near
        loading, greatest = loading * ~moved[hour, outage], np.full(moved.shape, _NEARLY_FULL)
        np.maximum.at(greatest, (hour, line), loading)
        return self._chosen(loading == greatest[hour, line])

    def possible(self, so_far: Floats) -> Bools:
        """Those that could overload a line, and by more than the loadings (n, L) that flows have shown `so_far`."""
        hour, _, line, loading, error = self.near
        return self.beyond | self._chosen(loading + error > np.maximum(so_far[hour, line], 1))

    def _chosen(self, is_near: Bools) -> Bools:
        chosen = np.zeros(self.beyond.shape, dtype=bool)
        chosen[self.near.hour[is_near], self.near.outage[is_near]] = True
        return chosen


class Screen:
    """For hours like the one at which the equations are linearised."""

    def __init__(self, flow: AcFlow, linearised: Linearised, security: Security) -> None:
        self.linearised, self._base_mva = linearised, flow.grid.base_mva
        self._ratings, self._trust = security.after_outage_mw, _TRUST_WITH_LIMITS if flow.reactive_limits else _TRUST
        self._branches, self._ends = flow.model.branches, flow.network.ends
        outages, size = security.plain_outages, max(_ENTRIES_AT_ONCE // len(self._ratings), 1)
        self._chunks = [outages[start : start + size] for start in range(0, max(len(outages), 1), size)]
        self._n_contingencies = len(security.contingencies)
        self._kept: dict[int, _Reach] = {}

    def of(self, intact: AcFlows) -> Screened:
        beyond = np.zeros((len(intact.converged), self._n_contingencies), dtype=bool)
        hours = np.flatnonzero(intact.converged)
        power = intact.power[:, hours].transpose(2, 0, 1) / self._base_mva
        carried, loading = np.concatenate([power.real, power.imag], axis=1), intact.load_mw[hours] / self._ratings
        parts = []
        for number, outages in enumerate(self._chunks):
            reach, sizes = self._reach(number), np.abs(_CARRIED @ carried[outages])
            far = reach.voltage[:, None] @ sizes > self._trust.voltage_pu
            far |= np.degrees(reach.angle[:, None] @ sizes) > self._trust.angle_deg
            beyond[np.ix_(hours, outages)] = far[:, 0].T
            most = (1 + self._trust.error) * (sizes.max(axis=2)[:, None].astype(np.float32) @ reach.loadings)[:, 0]
            pairs = np.nonzero(most > np.maximum(_NEARLY_FULL - loading.max(axis=0), _NEGLIGIBLE))
            parts.append(self._estimates(intact, hours, carried, loading, outages, *pairs))
        return Screened(beyond, _Estimates(*map(np.concatenate, zip(*parts, strict=True))))

    def _reach(self, chunk: int) -> _Reach:
        if chunk in self._kept:
            return self._kept[chunk]
        outages, unknowns = self._chunks[chunk], self.linearised.unknowns
        responses = np.linalg.inv(_CARRIED).T @ self.linearised.responses(outages)
        start, end, at_start, at_end = (responses.take(places, axis=2) for places in unknowns.T)
        angles, slopes = np.abs(start - end), self.linearised.slopes
        # In MVA, at the end where it is more: for an angle, a difference of the voltages, and a rise of both.
        by_angle, by_drop, by_rise = (
            np.hypot(each[:, :2], each[:, 2:]).max(axis=1)
            for each in (slopes[..., 0], slopes[..., 3], slopes[..., 2] + slopes[..., 3])
        )
        voltages, least = np.abs(at_start), self._ratings * self._branches.end_ratings.min(axis=1) / self._base_mva
        loadings = (by_angle * angles + by_drop * np.abs(at_start - at_end) + by_rise * voltages) / least
        loadings += self._branches.rates_current * voltages
        loadings[np.arange(len(outages)), :, outages] = 0
        reach = _Reach(
            loadings.astype(np.float32), np.maximum(voltages, np.abs(at_end)).max(axis=2), angles.max(axis=2)
        )
        if reach.loadings.nbytes * len(self._kept) < _MOST_KEPT_BYTES:
            self._kept[chunk] = reach
        return reach

    def _estimates(
        self, intact: AcFlows, hours: Ints, carried: Floats, loading: Floats, outages: Ints, place: Ints, line: Ints
    ) -> _Estimates:
        """For p pairs of an outage and a line, in the hours in which the line could come near its rating."""
        responses, outage = self.linearised.responses(outages), outages[place]
        at_ends = responses[place[:, None], :, self.linearised.unknowns[line]]  # (p, angles and voltages, carried)
        change = self.linearised.slopes[line] @ at_ends @ carried[outage]
        active, reactive = np.split(carried[line] + change, 2, axis=1)
        most = (self._ratings[line, None] * self._branches.end_ratings[line] / self._base_mva)[:, :, None]
        if (by_current := np.flatnonzero(self._branches.rates_current[line])).size:
            voltages = intact.magnitude[hours].T[self._ends[:, line[by_current]].T]
            most = most.repeat(len(hours), axis=2)
            most[by_current] *= np.maximum(voltages + at_ends[by_current, 2:] @ carried[outage[by_current]], 0.5)
        after = np.sqrt(((active**2 + reactive**2) / most**2).max(axis=1))
        error = self._trust.error * np.sqrt(((change[:, :2] ** 2 + change[:, 2:] ** 2) / most**2).max(axis=1))
        pair, hour = np.nonzero(after + error > np.maximum(loading.T[line] + _NEGLIGIBLE, _NEARLY_FULL))
        return _Estimates(hours[hour], outage[pair], line[pair], after[pair, hour], error[pair, hour])

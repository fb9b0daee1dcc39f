"""Runs some hours' orders through the AC flow, intact and after their outages, and keeps the worst of each line."""

from functools import cached_property

import numpy as np

from pstray.ac.dispatch import dispatch_of
from pstray.ac.flow import AcFlow, AcFlows, Start
from pstray.arrays import Bools, Floats, Ints
from pstray.hourly.deratings import Deratings
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.limits import INTACT
from pstray.problem.names import Wiring

# Mended orders aim just below a rating, as they change the voltages and the Mvar a little.
_AIM = 0.999
# A line that carries less than this says little of how it would fill up, and keeps its DC rating.
_TELLING_LOADING = 0.5


class Trial:
    """Of n hours. Each line has R ratings: that of the intact grid, then one for each instant after an outage."""

    def __init__(self, flow: AcFlow, wiring: Wiring, orders: Floats, states: Floats, start: Start | None) -> None:
        self._flow, self._wiring, self._orders, self._states = flow, wiring, orders, states
        security = wiring.case.security
        count = 3 if security.curative else 2 if len(security.outages) else 1
        self._ratings = np.array([security.normal_mw, security.straight_after_mw, security.after_outage_mw])[:count]
        shape = (len(orders), *self._ratings.shape)
        self.loading: Floats = np.zeros(shape)
        """(n, R, L) the worst over the networks in which that rating holds."""
        self.outage: Ints = np.full(shape, INTACT, dtype=np.int64)
        """(n, R, L) that network."""
        self.filled_by_mvar: Bools = np.zeros(shape, dtype=bool)
        """(n, R, L) reactive power alone fills the line there, so that no orders can relieve it."""
        self.diverged: Ints = np.full(len(orders), INTACT)
        """(n,) an outage whose flow did not converge, if any."""
        self._deratings = np.zeros((len(orders), count, 2, shape[-1]))
        self.intact = flow.solve(dispatch_of(wiring, orders, states), start)
        every = np.arange(len(orders))
        for rating in range(count):
            self._keep_worst(self.intact, every, every, rating, INTACT)

    @property
    def deratings(self) -> Deratings:
        """Those with which each line's worst case would just keep its rating."""
        return Deratings(self._deratings)

    @cached_property
    def overloads_mw(self) -> Floats:
        """(n, R, L) once the outages have been run. They are MVA, at 1 per unit where the rating is a current."""
        return np.asarray(np.maximum(self.loading - 1, 0) * np.where(np.isinf(self._ratings), 0, self._ratings))

    def run_outages(self, chosen: Bools, curative: CurativeOrders) -> None:
        """Each hour's `chosen` (n, L). One with a curative move is run twice: before the move, and after it."""
        for lost in np.flatnonzero(chosen.any(axis=0)).tolist():
            hours = np.flatnonzero(chosen[:, lost])
            moves = curative.part((curative.outage == lost) & chosen[curative.scenario, lost])
            moving, place = np.unique(moves.scenario, return_inverse=True)
            moved = self._orders[moving]
            moved[place, moves.control] = moves.order
            both, orders = np.append(hours, moving), np.vstack([self._orders[hours], moved])
            dispatch = dispatch_of(self._wiring, orders, self._states[both])
            flows = self._flow.solve(dispatch, self.intact.start.part(both), lost)
            self.diverged[both[~flows.converged]] = lost
            rows = np.arange(len(hours))
            self._keep_worst(flows, rows, hours, 1, lost)
            if self._wiring.case.security.curative:
                rows[np.searchsorted(hours, moving)] = len(hours) + np.arange(len(moving))
                self._keep_worst(flows, rows, hours, 2, lost)

    def _keep_worst(self, flows: AcFlows, rows: Ints, hours: Ints, rating: int, lost: int) -> None:
        """These `rows` of the flows are for these hours."""
        rows, hours = rows[flows.converged[rows]], hours[flows.converged[rows]]
        loading, before = flows.load_mw[rows] / self._ratings[rating], self.loading[hours, rating]
        self.loading[hours, rating] = np.maximum(loading, before)
        self.outage[hours, rating] = np.where(loading > before, lost, self.outage[hours, rating])
        place, line = np.nonzero(loading > np.maximum(before, _TELLING_LOADING))
        deratings, filled = _deratings(flows, rows[place], line, self._ratings[rating, line])
        self._deratings[hours[place], rating, :, line] = deratings
        self.filled_by_mvar[hours[place], rating, line] = filled


def _deratings(flows: AcFlows, row: Ints, line: Ints, rating_mw: Floats) -> tuple[Floats, Bools]:
    """For E flows on lines: (E, 2) the deratings backwards and forwards, and (E,) whether Mvar alone fill the line.

    They leave the range of DC flow that keeps both ends within their ratings, if the Mvar, the voltages and the
    difference between AC and DC flow stay as they are.
    """
    power, most_mva = flows.power[:, row, line], _AIM * rating_mw * flows.rating_factors[:, row, line]
    most_mw = np.sqrt(np.maximum(most_mva**2 - power.imag**2, 0))
    beyond_dc = power.real * [[1], [-1]] - flows.dc_mw[row, line]
    backwards, forwards = (most_mw + beyond_dc).min(axis=0), (most_mw - beyond_dc).min(axis=0)
    filled = (most_mw == 0).any(axis=0)
    return np.where(filled[:, None], 0.0, rating_mw[:, None] - np.column_stack([backwards, forwards])), filled

"""Runs some hours' orders through the AC flow, intact and after their outages, and keeps the worst of each line."""

from collections.abc import Iterator

import numpy as np

from pstray.ac.dispatch import dispatch_of
from pstray.ac.flow import AcFlow, AcFlows, Start
from pstray.ac.linearised import Linearised
from pstray.ac.remainder import Remainder
from pstray.arrays import Bools, Floats, Ints
from pstray.hourly.deratings import Deratings
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.limits import INTACT
from pstray.problem.names import Wiring

# Mended orders aim just below a rating, as they change the voltages and the Mvar a little.
_AIM = 0.999
# A line that carries less than this says little of how it would fill up, and keeps its DC rating.
_TELLING_LOADING = 0.5
# Flows are solved together while their arrays stay in the cache.
_ENTRIES_IN_BATCH, _LEAST_IN_BATCH = 100_000, 16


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
        self.was_run, self.diverged = np.zeros((2, len(orders), len(security.contingencies)), dtype=bool)
        """(n, contingencies) those that were run, and those of them whose flow did not converge."""
        self._deratings = np.zeros((len(orders), count, 2, shape[-1]))
        self._dispatch, self._every_line = dispatch_of(wiring, orders, states), np.arange(shape[-1])
        self.intact, every = flow.solve(self._dispatch, start), np.arange(len(orders))
        for rating in range(count):
            self._keep_worst(self.intact, self._every_line, self.intact.converged, every, rating, every * 0 + INTACT)

    @property
    def deratings(self) -> Deratings:
        """Those with which each line's worst case would just keep its rating."""
        return Deratings(self._deratings)

    @property
    def overloads_mw(self) -> Floats:
        """(n, R, L) in the networks that have been run. They are MVA, at 1 per unit where the rating is a current."""
        return np.asarray(np.maximum(self.loading - 1, 0) * np.where(np.isinf(self._ratings), 0, self._ratings))

    def linearised(self) -> Linearised:
        """At the middle one of the hours that converged, of which there must be some."""
        solved = np.flatnonzero(self.intact.converged)
        middle = solved[[len(solved) // 2]]
        return self._flow.linearised(self._dispatch.part(middle), self.intact.start.part(middle))

    def run_outages(self, chosen: Bools, curative: CurativeOrders, near: Linearised) -> None:
        """Each hour's `chosen` outages that have not been run. One with a curative move is run before it, and after."""
        new = chosen & ~self.was_run & self.intact.converged[:, None]
        self.was_run |= new
        moves = curative.part(new[curative.scenario, curative.outage])
        pairs, place = np.unique([moves.outage, moves.scenario], axis=1, return_inverse=True)
        moved = self._orders[pairs[1]]
        moved[place, moves.control] = moves.order
        has_move = np.zeros(new.shape, dtype=bool)
        has_move[moves.scenario, moves.outage] = True
        every = np.argwhere(new.T).T
        for rows in self._batches(every[0]):
            lost, hours = every[:, rows]
            flows, lines = self._after(None, hours, lost, near)
            self._keep_worst(flows, lines, flows.converged, hours, 1, lost)
            if self._wiring.case.security.curative:
                self._keep_worst(flows, lines, flows.converged & ~has_move[hours, lost], hours, 2, lost)
        for rows in self._batches(pairs[0]):
            lost, hours = pairs[:, rows]
            flows, lines = self._after(moved[rows], hours, lost, near)
            self._keep_worst(flows, lines, flows.converged, hours, 2, lost)

    def _batches(self, lost: Ints) -> Iterator[Ints]:
        """The rows to solve together. They come outage by outage, so that hours can share a Jacobian of its own."""
        is_plain = np.isin(lost, self._wiring.case.security.plain_outages)
        plain, size = np.flatnonzero(is_plain), max(_ENTRIES_IN_BATCH // len(self._every_line), _LEAST_IN_BATCH)
        yield from (plain[start : start + size] for start in range(0, len(plain), size))
        yield from (np.flatnonzero(lost == other) for other in np.unique(lost[~is_plain]))

    def _after(self, moved: Floats | None, hours: Ints, lost: Ints, near: Linearised) -> tuple[AcFlows, Ints]:
        """With the preventive orders, or the `moved` ones. Gives the lines that the flows are for, too."""
        orders, states = self._orders[hours] if moved is None else moved, self._states[hours]
        start, contingency = self.intact.start.part(hours), self._wiring.case.security.contingency(int(lost[0]))
        if contingency.is_plain:
            dispatch = self._dispatch.part(hours) if moved is None else dispatch_of(self._wiring, orders, states)
            flows, lines = self._flow.solve(dispatch, start, lost, near), self._every_line
        else:
            remainder = Remainder(self._flow, self._wiring, contingency)
            flows, lines = remainder.solve(orders, states, start), remainder.lines
        self.diverged[hours[~flows.converged], lost[~flows.converged]] = True
        return flows, lines

    def _keep_worst(self, flows: AcFlows, lines: Ints, counts: Bools, hours: Ints, rating: int, lost: Ints) -> None:
        """The flows are for these lines, hours and outages. Only some `count`."""
        if not len(rows := np.flatnonzero(counts)):
            return
        rows = rows[np.argsort(hours[rows], kind="stable")]
        hours, loading = hours[rows], np.zeros((len(rows), len(self._every_line)))
        loading[:, lines] = flows.load_mw[rows] / self._ratings[rating, lines]
        distinct, starts = np.unique(hours, return_index=True)
        before = self.loading[hours, rating]
        self.loading[distinct, rating] = np.maximum(before[starts], np.maximum.reduceat(loading, starts))
        place, line = np.nonzero((loading > before) & (loading == self.loading[hours, rating]))
        self.outage[hours[place], rating, line] = lost[rows[place]]
        tells = loading[place, line] > _TELLING_LOADING
        place, line = place[tells], line[tells]
        deratings, filled = _deratings(flows, rows[place], np.searchsorted(lines, line), self._ratings[rating, line])
        self._deratings[hours[place], rating, :, line] = deratings
        self.filled_by_mvar[hours[place], rating, line] = filled


def _deratings(flows: AcFlows, row: Ints, line: Ints, rating_mw: Floats) -> tuple[Floats, Bools]:
    """For E flows on lines: (E, 2) the deratings backwards and forwards, and (E,) whether Mvar alone fill the line.

    They leave the range of DC flow that keeps both ends within their ratings, if the other Mvar, the voltages and the
    difference between AC and DC flow stay as they are.
    """
    power, most_mva = flows.power[:, row, line], _AIM * rating_mw * flows.rating_factors[:, row, line]
    # A line that is relieved takes up fewer Mvar itself, which spares the end that feeds them in.
    reactance = np.maximum(flows.model.branches.impedance.imag[line], 0) / flows.grid.base_mva
    spared = reactance * np.maximum(np.abs(power) ** 2 - most_mva**2, 0)
    most_mw = np.sqrt(np.maximum(most_mva**2 - (power.imag - np.clip(power.imag, 0, spared)) ** 2, 0))
    beyond_dc = power.real * [[1], [-1]] - flows.dc_mw[row, line]
    backwards, forwards = (most_mw + beyond_dc).min(axis=0), (most_mw - beyond_dc).min(axis=0)
    filled = (most_mw == 0).any(axis=0)
    return np.where(filled[:, None], 0.0, rating_mw[:, None] - np.column_stack([backwards, forwards])), filled

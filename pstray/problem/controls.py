"""The table of controls that every solver is built from: units, HVDC links and PSTs, as one kind of action."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pstray.arrays import Bools, Floats, Ints
from pstray.problem.limits import Limits
from pstray.problem.policy import Policy
from pstray.problem.problem import Problem

# A link that loses less than this share loses nothing.
_LOSSLESS = 1e-12


@dataclass(frozen=True, eq=False)
class Controls:
    """m controls, in MW or degrees, that rest at zero. Each lies between `built` times its `low` and its `high`.

    Bounds are affine in the state: a row holds the constant, then a slope for each of the D coordinates.

    Controls are what solvers see, and orders what an operator is told. Mostly they are the same. But a unit whose price
    differs up and down is two controls with one order, and PSTs in series are one control with an order each.
    """

    injects: sparse.csr_array  # (m, N + X) MW fed in at the buses and meters, for each MW of the control
    shifts: sparse.csr_array  # (m, L) degrees added to the branches' shifts, for each degree of the control
    low: sparse.csr_array  # (m, 1 + D)
    high: sparse.csr_array  # (m, 1 + D)
    price: Floats  # (m,) for each MW or degree
    dearer_side: Bools  # (m,) it is the upward part of a unit with two prices
    built: Floats  # (m,) how many stand: more than one where PSTs are in series
    spare: Floats  # (m,) how many more PSTs a relaxation may build
    site_cost: Floats  # (m,) of one more PST, in units of μ
    half_tap: Floats  # (m,) the most degrees by which rounding to a tap moves one PST
    shares: sparse.csr_array  # (m, orders) what it adds to each order
    names: tuple[str, ...]  # of the orders
    at_rest: Floats  # (orders,) a link's held flow; else 0

    @staticmethod
    def stacked(parts: Sequence["Controls"]) -> "Controls":
        """One table with the controls and the orders of all parts."""
        columns: dict[str, Any] = {"names": tuple(name for part in parts for name in part.names)}
        for name in (*_BY_CONTROL, "at_rest"):
            pieces = [getattr(part, name) for part in parts]
            stack = sparse.block_diag if name == "shares" else sparse.vstack
            columns[name] = stack(pieces, format="csr") if sparse.issparse(pieces[0]) else np.concatenate(pieces)
        return Controls(**columns)

    def __len__(self) -> int:
        return len(self.price)

    @cached_property
    def balance(self) -> Floats:
        """(m,) the net MW that each MW of a control feeds in: ±1 for a unit, its losses for a link, 0 for a PST."""
        total = self.injects.sum(axis=1)
        return np.where(np.abs(total) > _LOSSLESS, total, 0.0)

    @cached_property
    def psts(self) -> Ints:
        """The shifters' controls, in the order in which they were given."""
        return np.flatnonzero(np.diff(self.shifts.indptr))

    @cached_property
    def _bounds(self) -> tuple["_AffineBound", "_AffineBound"]:
        return _AffineBound(self.low), _AffineBound(self.high)

    def bounds(self, states: Floats, counts: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """(n, m) each: the least and the greatest values at states (n, D), for `counts` of each control."""
        low, high = self._bounds
        return low.at(states, counts), high.at(states, counts)

    @cached_property
    def cannot_rest(self) -> tuple[Bools, Bools]:
        """(m,) each: the controls that must be above zero, and below. A link's range may leave out its held flow."""
        low, high = self._bounds
        is_constant = abs(self.low[:, 1:]).sum(axis=1) + abs(self.high[:, 1:]).sum(axis=1) == 0
        return is_constant & (low.constant > 0), is_constant & (high.constant < 0)

    @cached_property
    def _at_buses(self) -> sparse.csr_array:
        return self.injects.T.tocsr()

    def effects(self, by_bus: Floats, by_shift: Floats) -> Floats:
        """(J, m) the MW that each control adds to the flows of J limits, from their `Problem.sensitivities`."""
        return np.asarray((self.injects @ by_bus.T + self.shifts @ by_shift.T).T)

    def on(self, problem: Problem, limits: Limits) -> Floats:
        """(J, m) the `effects` on these limits."""
        return self.effects(*problem.sensitivities(limits))

    def margins(self, effects: Floats) -> Floats:
        """(J, m) the MW that limits keep free for the taps of one PST of each control."""
        return np.asarray(np.abs(effects) * self.half_tap)

    def flows(self, problem: Problem, values: Floats, injections: Floats | None = None) -> Floats:
        """(Q, n) MW caused by values (m, n), and by further injections."""
        turned = np.flatnonzero(values[self.psts].any(axis=1))
        fed = self._at_buses @ values
        if injections is not None:
            fed += injections
        return problem.network.shifted_flows(fed, self.shifts.indices[turned], values[self.psts[turned]])

    def rounding_flows(self, problem: Problem, counts: Floats) -> Floats:
        """(Q, q) the flows that rounding can cause, for the q controls with taps, at `counts` (m,) PSTs each."""
        tapped = np.flatnonzero(self.half_tap * counts)
        steps = np.zeros((len(self), len(tapped)))
        steps[tapped, np.arange(len(tapped))] = (self.half_tap * counts)[tapped]
        return self.flows(problem, steps) if len(tapped) else np.zeros((problem.network.n_quantities, 0))

    def orders(self, values: Floats) -> Floats:
        """(n, orders) for values (n, m), before any rounding to taps."""
        return np.asarray(values @ self.shares + self.at_rest)

    def policies(self, problem: Problem, gains: Floats, weights: Floats) -> tuple[Policy, Policy | None]:
        """Turns an affine solver's answer into the policy, and into that of the upward parts of units with two prices.

        Each control is its `gains` (m, 1 + k) times 1 and the k features, whose `weights` on the state are (k, D).
        Units that never move are left out.
        """

        def policy(by_order: Floats, at_rest: Floats, kept: Bools) -> Policy:
            coefficients = by_order[kept, 1:] @ weights
            constant = (by_order[:, 0] + at_rest)[kept] - coefficients @ problem.states.centre
            names = tuple(name for name, keep in zip(self.names, kept, strict=True) if keep)
            return Policy(names, problem.units.state_names, constant, coefficients)

        whole, raised = self.shares.T @ gains, self.shares.T @ (gains * self.dearer_side[:, None])
        is_link_or_pst = ~np.isin(self.names, problem.units.name)
        upward = policy(raised, 0 * self.at_rest, raised.any(axis=1)) if self.dearer_side.any() else None
        return policy(whole, self.at_rest, whole.any(axis=1) | is_link_or_pst), upward

    def with_move_prices(self, for_rising: Floats, for_falling: Floats) -> "Controls":
        """Splits each control into a rising and a falling part, which pay these prices (m,) on top of its own."""
        must_rise, must_fall = self.cannot_rest
        rising = np.flatnonzero((abs(self.high).sum(axis=1) != 0) & ~must_fall)
        falling = np.flatnonzero((abs(self.low).sum(axis=1) != 0) & ~must_rise)
        source = np.concatenate([rising, falling])
        rises = np.arange(len(source)) < len(rising)
        parts = {name: getattr(self, name)[source] for name in _BY_CONTROL}
        # A part's range begins at zero, unless its control cannot rest.
        parts["low"] = only_rows(parts["low"], ~rises | must_rise[source])
        parts["high"] = only_rows(parts["high"], rises | must_fall[source])
        parts["price"] = parts["price"] + np.where(rises, for_rising[source], -for_falling[source])
        # Both parts of a PST are rounded as one angle, so only the first keeps a margin.
        is_second_part = ~rises & np.isin(source, rising)
        parts["half_tap"] = parts["half_tap"] * ~is_second_part
        return replace(self, **parts)


_BY_CONTROL = tuple(part.name for part in fields(Controls) if part.name not in ("names", "at_rest"))


def only_rows(matrix: sparse.csr_array, kept: Bools) -> sparse.csr_array:
    """The matrix with zeros in all other rows."""
    masked = matrix.copy()
    masked.data = masked.data * np.repeat(kept, np.diff(matrix.indptr))
    masked.eliminate_zeros()
    return masked


class _AffineBound:
    """A bound (m, 1 + D), laid out to be quick at many states.

    A row has one or two slopes. So every row's first slope is applied in one step, and then every row's second.
    """

    def __init__(self, bound: sparse.csr_array) -> None:
        self.constant: Floats = bound[:, [0]].toarray()[:, 0]
        slopes = bound[:, 1:]
        n_slopes = np.diff(slopes.indptr)
        self._terms: list[tuple[Ints, Floats]] = []  # a coordinate of the state for each row, and its weight
        for term in range(n_slopes.max(initial=0)):
            entry = np.minimum(slopes.indptr[:-1] + term, slopes.nnz - 1)
            self._terms.append((slopes.indices[entry], slopes.data[entry] * (term < n_slopes)))

    def at(self, states: Floats, counts: Floats | float) -> Floats:
        bound = np.tile(self.constant * counts, (len(states), 1))
        for coordinates, weights in self._terms:
            term = states.take(coordinates, axis=1)
            bound += np.multiply(term, weights * counts, out=term)
        return bound

"""The table of controls that every solver is built from: units, HVDC links and PSTs, as one kind of action."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pstray.arrays import Bools, Floats, Ints
from pstray.problem.limits import Limits
from pstray.problem.names import link_name, pst_name
from pstray.problem.policy import Policy
from pstray.problem.problem import Problem
from pstray.problem.shifters import Shifter


@dataclass(frozen=True, eq=False)
class Controls:
    """m controls, in MW or degrees, that rest at zero. Each lies between `built` times its `low` and its `high`.

    Bounds are affine in the state: a row holds the constant, then a slope for each of the D coordinates. A unit whose
    price differs up and down is two controls, one for each direction. They add up to one order.
    """

    injects: sparse.csr_array  # (m, N) MW fed in at the buses
    shifts: sparse.csr_array  # (m, L) degrees added to the branches' shifts
    low: sparse.csr_array  # (m, 1 + D)
    high: sparse.csr_array  # (m, 1 + D)
    price: Floats  # (m,)
    dearer_side: Bools  # (m,) priced at its unit's upward slope
    built: Floats  # (m,) how many stand: more than one where PSTs are in series
    spare: Floats  # (m,) how many more a relaxation may build
    site_cost: Floats  # (m,) of one more, in units of μ
    half_tap: Floats  # (m,) the most that rounding moves each one
    shares: sparse.csr_array  # (m, orders) what it adds to each order
    names: tuple[str, ...]  # of the orders
    at_rest: Floats  # (orders,) a link's held flow; else 0

    def __len__(self) -> int:
        return len(self.price)

    @cached_property
    def balance(self) -> Floats:
        """(m,) the MW that each feeds in on the whole. The controls' sum of these is zero."""
        total = self.injects.sum(axis=1)
        return np.where(np.abs(total) > 1e-12, total, 0.0)

    @cached_property
    def psts(self) -> Ints:
        """The shifters' controls, in the order in which they were given."""
        return np.flatnonzero(np.diff(self.shifts.indptr))

    @cached_property
    def _layered(self) -> list[tuple[Floats, list[tuple[Ints, Floats]]]]:
        return [_layers(self.low), _layers(self.high)]

    def bounds(self, states: Floats, counts: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """(n, m) each: the least and the greatest values at states (n, D), for `counts` of each control."""
        found = []
        for constant, layers in self._layered:
            bound = np.tile(constant * counts, (len(states), 1))
            for coordinates, weights in layers:
                term = states.take(coordinates, axis=1)
                bound += np.multiply(term, weights * counts, out=term)
            found.append(bound)
        return found[0], found[1]

    @cached_property
    def cannot_rest(self) -> tuple[Bools, Bools]:
        """(m,) each: the controls that must be above zero, and below. A link's range may leave out its held flow."""
        (low, _), (high, _) = self._layered
        constant = abs(self.low[:, 1:]).sum(axis=1) + abs(self.high[:, 1:]).sum(axis=1) == 0
        return constant & (low > 0), constant & (high < 0)

    @cached_property
    def _at_buses(self) -> sparse.csr_array:
        return self.injects.T.tocsr()

    def effects(self, by_bus: Floats, by_shift: Floats) -> Floats:
        """(J, m) on the left sides of limits with these sensitivities."""
        return np.asarray((self.injects @ by_bus.T + self.shifts @ by_shift.T).T)

    def on(self, problem: Problem, limits: Limits) -> Floats:
        return self.effects(*problem.sensitivities(limits))

    def margins(self, effects: Floats) -> Floats:
        """(J, m) the MW that limits keep free for the taps of one PST of each control."""
        return np.asarray(np.abs(effects) * self.half_tap)

    def flows(self, problem: Problem, values: Floats, injections: Floats | None = None) -> Floats:
        """(L, n) MW caused by values (m, n), and by further injections (N, n)."""
        used, fed = np.flatnonzero(values[self.psts].any(axis=1)), self._at_buses @ values
        if injections is not None:
            fed += injections
        return problem.network.shifted_flows(fed, self.shifts.indices[used], values[self.psts[used]])

    def rounding_flows(self, problem: Problem, counts: Floats) -> Floats:
        """(L, q) the flows of half a tap on all `counts` (m,) PSTs of a control, for the q controls that have taps."""
        tapped = np.flatnonzero(self.half_tap * counts)
        steps = np.zeros((len(self), len(tapped)))
        steps[tapped, np.arange(len(tapped))] = (self.half_tap * counts)[tapped]
        return self.flows(problem, steps) if len(tapped) else np.zeros((problem.grid.n_branches, 0))

    def orders(self, values: Floats) -> Floats:
        """(n, orders) for values (n, m), before any rounding to taps."""
        return np.asarray(values @ self.shares + self.at_rest)

    def policies(self, problem: Problem, gains: Floats, weights: Floats) -> tuple[Policy, Policy | None]:
        """For gains (m, 1 + k) on features (k, D): the policy, and the upward parts of units with two prices.

        Units that never move are left out.
        """

        def named(table: Floats, rest: Floats, kept: Bools) -> Policy:
            coefficients = table[kept, 1:] @ weights
            constant = (table[:, 0] + rest)[kept] - coefficients @ problem.states.centre
            names = tuple(name for name, keep in zip(self.names, kept, strict=True) if keep)
            return Policy(names, problem.units.state_names, constant, coefficients)

        whole, raised = self.shares.T @ gains, self.shares.T @ (gains * self.dearer_side[:, None])
        no_unit = ~np.isin(self.names, problem.units.name)
        upward = named(raised, 0 * self.at_rest, raised.any(axis=1)) if self.dearer_side.any() else None
        return named(whole, self.at_rest, whole.any(axis=1) | no_unit), upward

    def with_move_prices(self, for_rising: Floats, for_falling: Floats) -> "Controls":
        """Each control becomes one for each direction, which pays that price (m,) for moving, on top of its own."""
        rises, falls = (np.flatnonzero(abs(bound).sum(axis=1)) for bound in (self.high, self.low))
        forced, barred = self.cannot_rest
        rises, falls = rises[~barred[rises]], falls[~forced[falls]]
        rows, up = np.concatenate([rises, falls]), np.arange(len(rises) + len(falls)) < len(rises)
        parts = {name: getattr(self, name)[rows] for name in _BY_CONTROL}
        parts["low"] = _scaled(parts["low"], ~up | forced[rows])
        parts["high"] = _scaled(parts["high"], up | barred[rows])
        parts["price"] = parts["price"] + np.where(up, for_rising[rows], -for_falling[rows])
        # Both directions of a PST are rounded as one.
        parts["half_tap"] = parts["half_tap"] * (up | ~np.isin(rows, rises))
        return replace(self, **parts)


_BY_CONTROL = tuple(part.name for part in fields(Controls) if part.name not in ("names", "at_rest"))


def controls_for(problem: Problem, shifters: Sequence[Shifter] = ()) -> Controls:
    """The movable units, the steered links, and these shifters."""
    if "movers" not in problem.memo:
        problem.memo["movers"] = _stacked([_units(problem), _links(problem)])
    movers: Controls = problem.memo["movers"]
    return _stacked([movers, pst_controls(problem, shifters)]) if shifters else movers


def _stacked(parts: list[Controls]) -> Controls:
    columns: dict[str, Any] = {"names": tuple(name for part in parts for name in part.names)}
    for name in (*_BY_CONTROL, "at_rest"):
        pieces = [getattr(part, name) for part in parts]
        stack = sparse.block_diag if name == "shares" else sparse.vstack
        columns[name] = stack(pieces, format="csr") if sparse.issparse(pieces[0]) else np.concatenate(pieces)
    return Controls(**columns)


def _units(problem: Problem) -> Controls:
    units, movable = problem.units, problem.units.movable
    prices = problem.prices[movable]
    can_rise, can_fall = (np.abs(bound[movable]).sum(axis=1) > 0 for bound in (units.upper, units.lower))
    two_prices = np.diff(problem.case.prices[movable])[:, 0] != 0
    order = np.repeat(np.arange(len(movable)), 1 + (two_prices & can_rise & can_fall))
    second = np.append(False, order[1:] == order[:-1])[: len(order)]
    rises = can_rise[order] & ~second
    unit, every = movable[order], np.arange(len(order))
    width = 1 + len(units.state_sign)

    def affine(bound: Floats) -> sparse.csr_array:
        return _matrix(bound[unit].T.ravel(), np.tile(every, 2), np.append(0 * unit, 1 + unit), len(unit), width)

    limited = np.isin(unit, units.limited)
    columns = np.append(1 + unit[limited], 1 + len(units) + np.searchsorted(units.limited, unit[limited]))
    headroom = _matrix(np.repeat([-1.0, 1.0], limited.sum()), np.tile(every[limited], 2), columns, len(unit), width)
    return _table(
        problem,
        tuple(units.name[index] for index in movable),
        injects=_matrix(units.sign[unit], every, units.bus[unit], len(unit), problem.grid.n_buses),
        low=_scaled(affine(units.lower), ~(two_prices[order] & rises)),
        high=_scaled(_scaled(affine(units.upper), ~limited) + headroom, ~second),
        price=np.where(rises, prices[order, 0], prices[order, 1]),
        dearer_side=two_prices[order] & rises,
        shares=_matrix(np.ones(len(unit)), every, order, len(unit), len(movable)),
    )


def _links(problem: Problem) -> Controls:
    links = problem.case.steered_links
    count = len(links.number)
    entries, buses = np.append(-np.ones(count), links.efficiency), np.append(links.from_bus, links.to_bus)
    return _table(
        problem,
        tuple(map(link_name, links.number.tolist())),
        injects=_matrix(entries, np.tile(np.arange(count), 2), buses, count, problem.grid.n_buses),
        low=_constant(problem, links.min_mw - links.flow_mw),
        high=_constant(problem, links.max_mw - links.flow_mw),
        shares=sparse.eye_array(count, format="csr"),
        at_rest=links.flow_mw,
    )


def pst_controls(problem: Problem, shifters: Sequence[Shifter]) -> Controls:
    """A shifter's angle is shared evenly among its PSTs."""
    sites, count = problem.sites, len(shifters)
    leads = np.array([shifter.lead for shifter in shifters], dtype=np.int64)
    built = np.array([len(shifter.built) for shifter in shifters], dtype=np.int64)
    branches = np.array([branch for shifter in shifters for branch in shifter.built], dtype=np.int64)
    owner = np.repeat(np.arange(count), built)
    shares = sites.orientation[branches] * sites.orientation[leads[owner]] / built[owner]
    return _table(
        problem,
        tuple(map(pst_name, problem.grid.branches.number[branches].tolist())),
        shifts=_matrix(np.ones(count), np.arange(count), leads, count, problem.grid.n_branches),
        low=_constant(problem, sites.low_deg[leads]),
        high=_constant(problem, sites.high_deg[leads]),
        built=built.astype(float),
        spare=np.array([len(shifter.free) for shifter in shifters], dtype=float),
        site_cost=sites.cost_factor[leads],
        half_tap=sites.tap_step_deg[leads] / 2,
        shares=_matrix(shares, owner, np.arange(len(branches)), count, len(branches)),
    )


def _table(problem: Problem, names: tuple[str, ...], **columns: Any) -> Controls:
    """One kind of control. Unless it says otherwise, it stands once, is free, has no taps and acts on nothing."""
    count = columns["low"].shape[0]
    defaults: dict[str, Any] = {name: np.zeros(count) for name in ("price", "spare", "site_cost", "half_tap")}
    defaults |= {"built": np.ones(count), "dearer_side": np.zeros(count, dtype=bool), "at_rest": np.zeros(len(names))}
    defaults["injects"] = sparse.csr_array((count, problem.grid.n_buses))
    defaults["shifts"] = sparse.csr_array((count, problem.grid.n_branches))
    return Controls(names=names, **defaults | columns)


def _matrix(entries: Floats, rows: Ints, columns: Ints, *shape: int) -> sparse.csr_array:
    matrix = sparse.csr_array((entries, (rows, columns)), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def _constant(problem: Problem, values: Floats) -> sparse.csr_array:
    every = np.arange(len(values))
    return _matrix(values, every, 0 * every, len(values), 1 + len(problem.units.state_sign))


def _scaled(matrix: sparse.csr_array, by_row: Floats | Bools) -> sparse.csr_array:
    scaled = matrix.copy()
    scaled.data = scaled.data * np.repeat(by_row, np.diff(matrix.indptr))
    scaled.eliminate_zeros()
    return scaled


def _layers(bound: sparse.csr_array) -> tuple[Floats, list[tuple[Ints, Floats]]]:
    """The constants (m,), and the slopes as layers of one coordinate and one weight for each control."""
    slopes = bound[:, 1:]
    counts, layers = np.diff(slopes.indptr), []
    for layer in range(counts.max(initial=0)):
        entry = np.minimum(slopes.indptr[:-1] + layer, slopes.nnz - 1)
        layers.append((slopes.indices[entry], slopes.data[entry] * (layer < counts)))
    return bound[:, [0]].toarray()[:, 0], layers

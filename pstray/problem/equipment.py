"""Turns the grid's equipment into rows of the table of controls: units, steered HVDC links and PSTs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pstray.arrays import Floats, Ints
from pstray.grid.units import Units
from pstray.problem.controls import Controls, only_rows
from pstray.problem.names import link_name, pst_name
from pstray.problem.problem import Problem
from pstray.problem.shifters import Shifter


def controls_for(problem: Problem, shifters: Sequence[Shifter] = ()) -> Controls:
    """The movable units, the steered links, and these shifters."""
    redispatch = problem.cached(_redispatch_controls)
    return Controls.stacked([redispatch, pst_controls(problem, shifters)]) if shifters else redispatch


def _redispatch_controls(problem: Problem) -> Controls:
    return Controls.stacked([_unit_controls(problem), _link_controls(problem)])


def _unit_controls(problem: Problem) -> Controls:
    """A control for each movable unit. One that moves both ways at two prices has an upward, then a downward part."""
    units, movable = problem.units, problem.units.movable
    can_rise = np.abs(units.upper[movable]).sum(axis=1) > 0
    can_fall = np.abs(units.lower[movable]).sum(axis=1) > 0
    has_two_prices = problem.case.prices[movable, 0] != problem.case.prices[movable, 1]
    n_parts = np.where(has_two_prices & can_rise & can_fall, 2, 1)

    # From here on, arrays have an entry for each control.
    order = np.repeat(np.arange(len(movable)), n_parts)
    unit = movable[order]
    is_downward_part = np.diff(order, prepend=-1) == 0
    pays_upward_price = can_rise[order] & ~is_downward_part
    is_upward_part = has_two_prices[order] & pays_upward_price
    low, high = _redispatch_bounds(units, unit)
    return _table(
        problem,
        tuple(units.name[index] for index in movable),
        injects=problem.injections.T.tocsr()[unit],
        low=only_rows(low, ~is_upward_part),
        high=only_rows(high, ~is_downward_part),
        price=np.where(pays_upward_price, problem.prices[unit, 0], problem.prices[unit, 1]),
        dearer_side=is_upward_part,
        shares=_one_in_each_row(1.0, order, len(movable)),
    )


def _redispatch_bounds(units: Units, unit: Ints) -> tuple[sparse.csr_array, sparse.csr_array]:
    """(k, 1 + D) each: the least and the greatest redispatch of k units, as affine functions of the state."""
    width, set_point = 1 + len(units.state_sign), 1 + unit

    def affine(bound: Floats) -> sparse.csr_array:
        constant, slope = bound[unit].T
        return _one_in_each_row(constant, np.zeros_like(unit), width) + _one_in_each_row(slope, set_point, width)

    # A plant with an availability can rise as far as that: by its availability less its set point.
    is_limited = np.isin(unit, units.limited)
    availability = np.where(is_limited, 1 + len(units) + np.searchsorted(units.limited, unit), 0)
    headroom = _one_in_each_row(1.0, availability, width) - _one_in_each_row(1.0, set_point, width)
    return affine(units.lower), only_rows(affine(units.upper), ~is_limited) + only_rows(headroom, is_limited)


def _link_controls(problem: Problem) -> Controls:
    """A link's control is the MW that it carries beyond its held flow."""
    links = problem.case.steered_links
    return _table(
        problem,
        tuple(map(link_name, links.number.tolist())),
        injects=problem.link_injections.T.tocsr(),
        low=_constant_bound(problem, links.min_mw - links.flow_mw),
        high=_constant_bound(problem, links.max_mw - links.flow_mw),
        shares=sparse.eye_array(len(links.number), format="csr"),
        at_rest=links.flow_mw,
    )


def pst_controls(problem: Problem, shifters: Sequence[Shifter]) -> Controls:
    """A control for each shifter, and an order for each PST that stands. A shifter's PSTs share its angle evenly."""
    sites = problem.sites
    leads = np.array([shifter.lead for shifter in shifters], dtype=np.int64)
    built = np.array([len(shifter.built) for shifter in shifters], dtype=np.int64)
    branches = np.array([branch for shifter in shifters for branch in shifter.built], dtype=np.int64)
    owner = np.repeat(np.arange(len(shifters)), built)
    # A branch that points against its shifter's lead needs the opposite angle.
    direction = sites.orientation[branches] * sites.orientation[leads[owner]]
    return _table(
        problem,
        tuple(map(pst_name, problem.grid.branches.number[branches].tolist())),
        shifts=_one_in_each_row(1.0, leads, problem.grid.n_branches),
        low=_constant_bound(problem, sites.low_deg[leads]),
        high=_constant_bound(problem, sites.high_deg[leads]),
        built=built.astype(float),
        spare=np.array([len(shifter.free) for shifter in shifters], dtype=float),
        site_cost=sites.cost_factor[leads],
        half_tap=sites.tap_step_deg[leads] / 2,
        shares=_one_in_each_row(direction / built[owner], owner, len(shifters)).T.tocsr(),
    )


def _table(problem: Problem, names: tuple[str, ...], **columns: Any) -> Controls:
    """Controls of one kind. But for the given `columns`, each stands once, is free, has no taps and does nothing."""
    count = columns["low"].shape[0]
    defaults: dict[str, Any] = {name: np.zeros(count) for name in ("price", "spare", "site_cost", "half_tap")}
    defaults |= {"built": np.ones(count), "dearer_side": np.zeros(count, dtype=bool), "at_rest": np.zeros(len(names))}
    defaults["injects"] = sparse.csr_array((count, problem.network.n_inlets))
    defaults["shifts"] = sparse.csr_array((count, problem.grid.n_branches))
    return Controls(names=names, **defaults | columns)


def _constant_bound(problem: Problem, values: Floats) -> sparse.csr_array:
    return _one_in_each_row(values, np.zeros(len(values), dtype=np.int64), 1 + len(problem.units.state_sign))


def _one_in_each_row(entries: Floats | float, columns: Ints, width: int) -> sparse.csr_array:
    """The matrix whose row i has `entries[i]` in the column `columns[i]`."""
    count = len(columns)
    matrix = sparse.csr_array((entries * np.ones(count), (np.arange(count), columns)), shape=(count, width))
    matrix.eliminate_zeros()
    return matrix

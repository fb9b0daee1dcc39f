"""What the hourly policy does in each hour: the figures that a business case is made of."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.grid.units import Units
from pstray.hourly.lp import Optima
from pstray.problem.limits import INTACT, Limit, Limits
from pstray.problem.names import Wiring
from pstray.problem.problem import Problem
from pstray.problem.tolerances import AT_REST_MW, BINDING_PRICE, TOLERANCE_MW

_SUMMED = ("binding_share", "mean_price", "mean_overload_mw", "outage_share", "outage_price", "outage_overloads")


@dataclass(frozen=True, eq=False)
class Operation:
    """In n hours, with k PSTs. Where no orders are safe, the volumes are those that leave the least overload."""

    cost: Floats  # (n,) with the price of any overload; inf where no orders are safe
    overload_mw: Floats  # (n,) priced
    raised_mw: Floats  # (n,) generation raised, and load shed
    curtailed_mw: Floats  # (n,) wind and solar lowered
    co2_t: Floats  # (n,) what the redispatch adds; nan where a plant moves whose emissions are not known
    psts: Ints  # (k,) branch indices, existing ones too
    angle_deg: Floats  # (n, k) on their taps
    flow_mw: Floats  # (n, k) through their branches, in the intact grid
    # Shares and means are over all the scenarios, to which these n hours add their part.
    binding_share: Floats  # (L,) of the time in which a limit of the line has a price
    mean_price: Floats  # (L,) what one more MW of its rating would save
    mean_overload_mw: Floats  # (L,) priced
    peak_overload_mw: Floats  # (L,) priced
    # By the contingencies' numbers. Formats up to 3 lack them.
    outage_share: Floats | None = None  # of the time in which a limit after it has a price
    outage_price: Floats | None = None  # what one more MW on all those limits would save
    outage_overloads: Floats | None = None  # in how many scenarios it is the worst for an overloaded line

    @staticmethod
    def joined(parts: list["Operation"], order: Ints) -> "Operation":
        """The parts one after the other, then in this order."""
        columns = {name: [getattr(part, name) for part in parts] for name in vars(parts[0]) if name != "psts"}
        peak = np.max(columns.pop("peak_overload_mw"), axis=0)
        by_hour = {name: np.concatenate(some)[order] for name, some in columns.items() if name not in _SUMMED}
        by_line = {name: np.sum(columns[name], axis=0) for name in _SUMMED}
        return Operation(psts=parts[0].psts, peak_overload_mw=peak, **by_hour, **by_line)


def operation(
    problem: Problem, wiring: Wiring, orders: Floats, optima: Optima, states: Floats, shares: Floats
) -> Operation:
    """For the orders (n, names) that the optima give at states (n, D), which have these shares (n,) in a mean."""
    case, units = problem.case, problem.units
    moves, angles = wiring.redispatch(orders), wiring.on_taps(orders)[:, wiring.psts.columns]
    cost = case.cost_of(moves) + (case.security.overload_price or 0.0) * optima.overload_mw
    moves[np.abs(moves) < AT_REST_MW] = 0
    limits, outages = optima.duals.limits, len(case.security.contingencies)
    binding_share, mean_price = _congestion(problem, optima, shares, limits.line, case.grid.n_branches)
    # The intact grid's limits fall on one more entry, which is left off.
    outage_share, outage_price = (
        each[:-1] for each in _congestion(problem, optima, shares, limits.outage, outages + 1)
    )
    mean_overload, peak_overload = np.zeros((2, case.grid.n_branches))
    mean_overload[optima.lines], peak_overload[optima.lines] = shares @ optima.overloads, optima.overloads.max(axis=0)
    return Operation(
        cost=np.where(np.isinf(optima.cost), np.inf, case.without_dust(cost)),
        overload_mw=optima.overload_mw,
        raised_mw=np.maximum(moves * units.sign, 0).sum(axis=1),
        curtailed_mw=np.maximum(-moves[:, units.wind_and_solar], 0).sum(axis=1),
        co2_t=_added_co2(units, moves),
        psts=wiring.psts.targets,
        angle_deg=angles,
        flow_mw=_flows_through_psts(problem, wiring.psts.targets, states, moves, wiring.link_changes(orders), angles),
        binding_share=binding_share,
        mean_price=mean_price,
        mean_overload_mw=mean_overload,
        peak_overload_mw=peak_overload,
        outage_share=outage_share,
        outage_price=outage_price,
        outage_overloads=np.bincount(overloading_outages(problem, optima), minlength=outages).astype(float),
    )


def _congestion(problem: Problem, optima: Optima, shares: Floats, owner: Ints, size: int) -> tuple[Floats, Floats]:
    """For the lines or contingencies that own the limits: the share of time in which they bind, and their price."""
    owners = np.unique(owner)
    prices = optima.duals.prices @ (owner[:, None] == owners)
    binds = prices > BINDING_PRICE * problem.cost_scale
    binding_share, mean_price = np.zeros((2, size))
    binding_share[owners], mean_price[owners] = shares @ binds, shares @ (prices * binds)
    return binding_share, mean_price


def overloading_outages(problem: Problem, optima: Optima) -> Ints:
    """The outage of each limit that has a price, in each hour in which its line's overload is paid for."""
    limits, overloads = optima.duals.limits, np.zeros((len(optima.cost), problem.grid.n_branches), dtype=bool)
    overloads[:, optima.lines] = optima.overloads > TOLERANCE_MW
    _, limit = np.nonzero((optima.duals.prices > BINDING_PRICE * problem.cost_scale) & overloads[:, limits.line])
    return np.asarray(limits.outage[limit[limits.outage[limit] != INTACT]])


def _added_co2(units: Units, moves: Floats) -> Floats:
    """(n,) tonnes for the redispatch (n, P); nan where that is not known."""
    is_unknown = np.isnan(units.emissions)
    no_plant_is_known = is_unknown[(units.sign > 0) & ~units.renewable].all()
    moves_an_unknown = moves[:, is_unknown].any(axis=1)
    return np.where(moves_an_unknown | no_plant_is_known, np.nan, moves @ np.nan_to_num(units.emissions))


def _flows_through_psts(
    problem: Problem, psts: Ints, states: Floats, moves: Floats, link_changes: Floats, angles: Floats
) -> Floats:
    """(n, k) MW in the intact grid, after the orders."""
    by_bus, by_shift = problem.sensitivities(Limits.of([Limit(branch, 1) for branch in psts.tolist()]))
    n_units = len(problem.units)
    flows = (states[:, :n_units] + moves) @ (by_bus @ problem.injections)[:, :n_units].T
    flows += link_changes @ (by_bus @ problem.link_injections).T
    return np.asarray(flows + angles @ by_shift[:, psts].T + problem.network.fixed_flows[psts])

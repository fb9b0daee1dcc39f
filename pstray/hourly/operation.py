"""What the hourly policy does in each hour: the figures that a business case is made of."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.hourly.lp import Optima
from pstray.problem.limits import Limit, Limits
from pstray.problem.names import Wiring
from pstray.problem.problem import Problem

# A limit binds where its price is above this share of the cost scale, which is far above what breaks ties.
_BINDING_PRICE = 1e-3
_BY_LINE = ("binding_share", "mean_price", "mean_overload_mw")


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
    binding_share: Floats  # (L,) these hours' part of the share of time in which the line's limit costs something
    mean_price: Floats  # (L,) and of what one more MW of its rating would save, on average
    mean_overload_mw: Floats  # (L,) and of its mean priced overload
    peak_overload_mw: Floats  # (L,) and its greatest

    @staticmethod
    def joined(parts: list["Operation"], order: Ints) -> "Operation":
        """The parts one after the other, then in this order."""
        columns = {name: [getattr(part, name) for part in parts] for name in vars(parts[0]) if name != "psts"}
        peak = np.max(columns.pop("peak_overload_mw"), axis=0)
        by_hour = {name: np.concatenate(some)[order] for name, some in columns.items() if name not in _BY_LINE}
        by_line = {name: np.sum(columns[name], axis=0) for name in _BY_LINE}
        return Operation(psts=parts[0].psts, peak_overload_mw=peak, **by_hour, **by_line)


def operation(
    problem: Problem, wiring: Wiring, orders: Floats, optima: Optima, states: Floats, shares: Floats
) -> Operation:
    """For the orders (n, names) that the optima give at states (n, D), which have these shares (n,) in a mean."""
    case, units = problem.case, problem.units
    moves, angles = wiring.redispatch(orders), wiring.on_taps(orders)[:, wiring.psts.columns]
    cost = case.cost_of(moves) + (case.security.overload_price or 0.0) * optima.overload_mw
    moves[np.abs(moves) < 1e-6] = 0
    co2 = units.emissions
    unknown = moves[:, np.isnan(co2)].any(axis=1) | np.isnan(co2[(units.sign > 0) & ~units.renewable]).all()
    binding, price, overload, peak = np.zeros((4, case.grid.n_branches))
    lines = optima.duals.limits.line
    line_prices = optima.duals.prices @ (lines[:, None] == np.unique(lines))
    binds = line_prices > _BINDING_PRICE * case.cost_scale
    binding[np.unique(lines)], price[np.unique(lines)] = shares @ binds, shares @ (line_prices * binds)
    overload[optima.lines], peak[optima.lines] = shares @ optima.overloads, optima.overloads.max(axis=0)
    return Operation(
        cost=np.where(np.isinf(optima.cost), np.inf, np.where(np.abs(cost) <= case.dust, 0.0, cost)),
        overload_mw=optima.overload_mw,
        raised_mw=np.maximum(moves * units.sign, 0).sum(axis=1),
        curtailed_mw=np.maximum(-moves[:, units.wind_and_solar], 0).sum(axis=1),
        co2_t=np.where(unknown, np.nan, moves @ np.nan_to_num(co2)),
        psts=wiring.psts.targets,
        angle_deg=angles,
        flow_mw=_flows_through_psts(problem, wiring, states, moves, wiring.link_changes(orders), angles),
        binding_share=binding,
        mean_price=price,
        mean_overload_mw=overload,
        peak_overload_mw=peak,
    )


def _flows_through_psts(
    problem: Problem, wiring: Wiring, states: Floats, moves: Floats, by_links: Floats, angles: Floats
) -> Floats:
    psts, units, links = wiring.psts.targets, problem.units, problem.case.steered_links
    by_bus, by_shift = problem.sensitivities(Limits.of([Limit(branch, 1) for branch in psts.tolist()]))
    flows = (states[:, : len(units)] + moves) @ (by_bus[:, units.bus] * units.sign).T
    flows += by_links @ (by_bus[:, links.to_bus] * links.efficiency - by_bus[:, links.from_bus]).T
    return np.asarray(flows + angles @ by_shift[:, psts].T + problem.network.fixed_flows[psts])

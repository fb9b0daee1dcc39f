"""The business case: a year with and without a point's PSTs, both under the hourly policy."""

import math
from collections.abc import Sequence

import numpy as np

from pstray.advice.figures import saving
from pstray.arrays import Floats
from pstray.grid.sites import Placement
from pstray.hourly.operation import Operation
from pstray.notes import warning
from pstray.problem.case import Case, mean_of
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.names import pst_name
from pstray.storage.store import Record
from pstray.study.settings.economics import HOURS_IN_YEAR, MWH_IN_GWH, EconomicsOptions

_NEARLY_A_YEAR = 0.95


def finite(value: float | None) -> float | None:
    """JSON has no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def year_note(case: Case) -> list[str]:
    """Says so where a year is made from fewer hours."""
    hours = float(case.hours[case.in_set].sum())
    if hours >= HOURS_IN_YEAR - 1e-6:
        return []
    covered = "1 hour" if hours == 1 else f"{hours:,.6g} hours"
    note = f"The scenarios stand for {covered}. A year's figures are their mean times {HOURS_IN_YEAR:,}."
    return [note if hours >= _NEARLY_A_YEAR * HOURS_IN_YEAR else warning(note)]


def stated_saving(case: Case, before: float | None, after: float | None, hours: float = 1) -> float | None:
    """Over so many hours. None where either cost is infinite, or not known."""
    if before is None or after is None or math.isinf(before) or math.isinf(after):
        return None
    return hours * saving(before, after, case.dust)


def yearly_saving(case: Case, mean_before: float, mean_after: float) -> float | None:
    """None where either year has an hour with no safe orders."""
    return stated_saving(case, mean_before, mean_after, HOURS_IN_YEAR)


def yearly_benefits(
    case: Case, placement: Placement, without: Operation, built: Operation, less_one: Sequence[Operation]
) -> Record:
    """`less_one` has the operation without each of the PSTs in turn, or is empty. Unknown figures are None."""
    price = case.security.overload_price or 0.0

    def yearly(by_hour: Floats) -> float:
        return HOURS_IN_YEAR * mean_of(by_hour, case.shares)

    def saved(before: Floats, after: Floats) -> float | None:
        return yearly_saving(case, mean_of(before, case.shares), mean_of(after, case.shares))

    row: Record = {"hours_covered": float(case.hours[case.in_set].sum())}
    row["worst_cost_without"] = finite(without.cost.max())
    for suffix, year in (("without", without), ("with", built)):
        figures = {
            "cost": yearly(year.cost),
            "redispatch_cost": yearly(year.cost - price * year.overload_mw),
            "overload_cost": price * yearly(year.overload_mw),
            "redispatch_gwh": yearly(year.raised_mw) / MWH_IN_GWH,
            "curtailed_gwh": yearly(year.curtailed_mw) / MWH_IN_GWH,
            "overload_gwh": yearly(year.overload_mw) / MWH_IN_GWH,
            "co2_t": yearly(year.co2_t),
            "infeasible_hours": yearly(1.0 * np.isinf(year.cost)),
        }
        row |= {f"{name}_{suffix}": finite(value) for name, value in figures.items()}
    real = (year.cost - price * year.overload_mw for year in (without, built))
    column_of = {branch: column for column, branch in enumerate(built.psts.tolist())}

    def each(table: Floats, extreme: np.ufunc) -> list[float | None]:
        return [float(extreme.reduce(table[:, column_of[b]])) + 0.0 if b in column_of else None for b in placement]

    return row | {
        "saving": saved(without.cost, built.cost),
        "redispatch_saving": saved(*real),
        "lost_without_each": [saved(year.cost, built.cost) for year in less_one] or [None] * len(placement),
        "min_angle_deg": each(built.angle_deg.round(6), np.minimum),
        "max_angle_deg": each(built.angle_deg.round(6), np.maximum),
        "max_flow_mw": each(np.abs(built.flow_mw), np.maximum),
    }


def with_curative_moves(
    benefits: Record, case: Case, placement: Placement, built: Operation, preventive: Operation, orders: CurativeOrders
) -> Record:
    """`preventive` is the year of the same PSTs with no move after an outage. The angles come to include the moves'."""
    with_moves, without_moves = (mean_of(year.cost, case.shares) for year in (built, preventive))
    orders, least, most = orders.part(case.in_set[orders.scenario]), [], []
    for number, low, high in zip(
        case.grid.branches.number[list(placement)], benefits["min_angle_deg"], benefits["max_angle_deg"], strict=True
    ):
        angles = orders.of_control(pst_name(number)).order
        least.append(None if low is None else float(angles.min(initial=low)))
        most.append(None if high is None else float(angles.max(initial=high)))
    return benefits | {
        "preventive_cost": finite(HOURS_IN_YEAR * without_moves),
        "curative_saving": yearly_saving(case, without_moves, with_moves),
        "min_angle_deg": least,
        "max_angle_deg": most,
    }


def appraisal(benefits: Record, weight: float, economics: EconomicsOptions | None) -> Record:
    """For PSTs that cost `weight` times the investment. Each year's saving and upkeep fall at its end."""
    if economics is None:
        return {}
    investment, rate = weight * economics.investment, economics.discount_rate
    upkeep, saved, row = investment * economics.upkeep, benefits["saving"], {"investment": investment}
    if saved is None:
        return row
    row["net_present_value"] = economics.net_present_value(saved, investment)
    row["redispatch_net_present_value"] = economics.net_present_value(benefits["redispatch_saving"], investment)
    if weight:
        row["break_even_investment"] = economics.break_even(saved) / weight
    if saved > upkeep:
        row["payback_years"] = years = investment / (saved - upkeep)
        if rate * years < 1:
            row["discounted_payback_years"] = -math.log1p(-rate * years) / math.log1p(rate) if rate else years
    return row

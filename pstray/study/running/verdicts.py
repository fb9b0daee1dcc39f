"""Gathers the figures of the advice from a point's rows, and gives the columns that repeat its verdicts."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pstray.advice.decision import best_opening, pays_in_ac, pays_over
from pstray.advice.figures import Figures, InAc, Objective, Psts, Rival, YearCost, saving
from pstray.problem.case import Case
from pstray.storage.store import Record
from pstray.study.running.benefits import yearly_saving
from pstray.study.settings.economics import HOURS_IN_YEAR, EconomicsOptions

Row = Mapping[str, Any]


def figures_of(case: Case, run: Row, benefits: Row | None, rivals: Sequence[Row], sites: Sequence[Row]) -> Figures:
    """From rows of `runs`, `benefits`, `rivals` and `ac_sites`. A column that a row lacks counts as null."""
    by_mean, year = run["objective_cost"] == "mean", benefits or {}
    before, after = (run.get(key) for key in (_MEANS if by_mean else _WORST_COSTS))
    costs_nothing = year.get("redispatch_gwh_without") and not year["worst_cost_without"] and not year["cost_without"]
    return Figures(
        objective=Objective(by_mean, case.dust),
        mu=run["mu"],
        psts=_psts(case, run["psts"], year),
        lead=None if before is None or after is None else saving(before, after, case.dust),
        without=_year_cost(run["no_pst_mean_cost"], year["worst_cost_without"]) if year else None,
        built=_year_cost(run["foresight_mean_cost"], run["foresight_worst_cost"]) if year else None,
        rivals=tuple(map(_rival, rivals)),
        sites=tuple(_psts(case, [row["branch"]], row) for row in sorted(sites, key=lambda row: row["ac_rank"])),
        over_the_year=year.get("investment") is not None,
        has_policy=run["status"] in ("optimal", "feasible"),
        searched=run["method"] != "fixed",
        timed_out=run["termination"] == "time_limit",
        free_redispatch=bool(case.redispatch_is_free or costs_nothing) and run.get("worst_case_cost") == 0,
    )


_MEANS, _WORST_COSTS = ("no_pst_mean_cost", "mean_cost"), ("no_pst_cost", "worst_case_cost")


def _year_cost(mean: float | None, worst: float | None) -> YearCost:
    return YearCost(math.inf, math.inf) if mean is None or worst is None else YearCost(mean, worst)


def _rival(row: Row) -> Rival:
    cost = _year_cost(row["mean_cost"], row["worst_case_cost"])
    return Rival(row["kind"], tuple(row["branches"]), row["setting"], cost)


def _psts(case: Case, numbers: Sequence[int], row: Row) -> Psts:
    return Psts(tuple(numbers), weight_of(case, numbers), _in_ac(case, row) if row.get("ac_hours") else None)


def weight_of(case: Case, numbers: Sequence[int]) -> float:
    return case.sites.weight(tuple(case.grid.branch_indices(list(numbers)).tolist()))


def _in_ac(case: Case, row: Row) -> InAc:
    name = "ac_saving" if row["ac_saving_after_losses"] is None else "ac_saving_after_losses"
    of_year, of_hours = row.get("saving"), row["dc_saving_in_ac_hours"]
    return InAc(
        saving=None if row[name] is None else row[name] / HOURS_IN_YEAR,
        error=standard_error(case, row, name) / HOURS_IN_YEAR,
        missed=math.inf if of_year is None or of_hours is None else (of_year - of_hours) / HOURS_IN_YEAR,
        uncharged=(case.security.overload_price or 0.0) * (row.get("ac_added_overload_mw") or 0.0),
        secures=bool(row.get("ac_hours_secured")),
    )


def is_sample(case: Case, row: Row) -> bool:
    return bool(row["ac_hours"] < case.in_set.sum())


def standard_error(case: Case, row: Row, name: str) -> float:
    """Of a yearly figure in AC. The column is null both where every hour was run, and where too few were."""
    if (error := row[f"{name}_error"]) is not None:
        return float(error)
    return math.inf if is_sample(case, row) else 0.0


def with_verdicts(case: Case, record: Record, economics: EconomicsOptions | None) -> Record:
    """A record that has its benefits, and any rivals and AC. Its `row` must be whole."""
    sites = record.get("ac_sites", [])
    figures = figures_of(case, record["row"], record["benefits"], record.get("rivals", ()), sites)
    benefits = record["benefits"] | _over_opening(case, figures, economics)
    if "ac" not in record:
        return record | {"benefits": benefits}
    paying = {site.branches[0]: pays_in_ac(figures, site) for site in figures.sites}
    return record | {
        "benefits": benefits | {"pays_in_ac": pays_in_ac(figures, figures.psts)},
        "ac_sites": [row | {"pays_in_ac": paying[row["branch"]]} for row in sites],
    }


def _over_opening(case: Case, figures: Figures, economics: EconomicsOptions | None) -> Record:
    """An opening is free, so the PSTs must pay on what they add to it."""
    if (opening := best_opening(figures)) is None:
        return {}
    row: Record = {"best_opening": opening.branches[0]}
    assert figures.built is not None
    if not figures.psts.branches or (lead := yearly_saving(case, opening.cost.mean, figures.built.mean)) is None:
        return row
    row |= {"saving_over_opening": lead, "pays_over_opening": pays_over(figures, opening.cost)}
    if economics:
        investment = figures.psts.weight * economics.investment
        row["net_present_value_over_opening"] = economics.net_present_value(lead, investment)
    return row

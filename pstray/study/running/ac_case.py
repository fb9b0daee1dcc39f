"""Makes a point's business case again, with orders that hold in AC."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pstray.ac.cautions import model_notes
from pstray.ac.hours import AcHours, Failure
from pstray.ac.options import AcOptions
from pstray.ac.outages import MOST_RUN_IN_FULL
from pstray.ac.savings import SameHours, cost_after_losses
from pstray.ac.tasks import hours_in_ac, spread_over
from pstray.arrays import Floats
from pstray.execution.scheduler import JobExecutor
from pstray.grid.sites import Placement
from pstray.hourly.groups import group_hours
from pstray.notes import warning
from pstray.placement.answer import Answer
from pstray.placement.screening import SiteRank
from pstray.problem.case import Case
from pstray.problem.problem import Problem
from pstray.problem.tolerances import TOLERANCE_MW
from pstray.storage.artefacts import store_solution
from pstray.storage.results import hourly_allowance
from pstray.storage.schema import StoredAc
from pstray.storage.store import Record, Store
from pstray.study.running.benefits import finite, stated_saving
from pstray.study.settings.economics import HOURS_IN_YEAR, MWH_IN_GWH, EconomicsOptions
from pstray.study.settings.point import Settings
from pstray.verification.claim import Claim

# Mending stops this near to a rating, so it cannot show a smaller lead over the DC model's first site.
_TIE = 1e-3
_SCREEN_IS_BLIND = warning(
    "The screen of outages in AC does not foresee which generators reach a reactive limit. "
    "An outage that was only screened may have no solution within those limits."
)


def ac_notes(case: Case, options: AcOptions) -> list[str]:
    notes = [options.conventions, *model_notes(case, options)]
    if len(case.security.outages) > MOST_RUN_IN_FULL:
        notes.append(
            "In AC, every outage of one branch is screened by one Newton step from the intact flow, with MW, Mvar and "
            "voltages. An hour is run with those that bind, need a curative move, come near a rating, or move voltages "
            "or angles far, and with every other contingency. For the study's hours, ac.parquet lists them."
        )
        notes += [_SCREEN_IS_BLIND] * options.reactive_limits
    if case.meters.of_unit:
        notes.append(
            "In AC, a bus holds its voltage until the last of its generators is lost. One that holds no voltage keeps "
            "its Mvar when it is lost."
        )
    if case.meters.of_link:
        notes.append("In AC, a link that is lost stops its MW, and its converters keep their Mvar.")
    return notes


@dataclass
class AcCases:
    """For the points of one job, which share the years that they have in common."""

    problem: Problem
    executor: JobExecutor[Any]
    store: Store
    tell: Callable[[str], None]
    _years: dict[tuple[Placement, int | None, bool], AcHours] = field(default_factory=dict)

    def added_to(self, record: Record, settings: Settings, answer: Answer) -> Record:
        """The record must have a year's benefits."""
        if (options := settings.ac) is None:
            return record
        start, case, sites = time.perf_counter(), self.problem.case, answer.top_sites[: options.sites]
        without, built, *of_sites = self._mended(options, [(), answer.placement, *((site.branch,) for site in sites)])
        same = SameHours.of(case, [without, built])
        row = {
            "ac_verified": not built.failure.any(),
            "ac_max_loading": finite(np.fmax.reduce(built.max_loading)),
            "ac_mean_cost": same.mean(built.cost),
            "ac_no_pst_mean_cost": same.mean(without.cost),
            "notes": [*record["row"]["notes"], *ac_notes(case, options)],
        }
        savings = _savings(case, same, without, built)
        worth = _worth(savings, settings.economics, case.sites.weight(answer.placement))
        by_site = dict(zip(sites, of_sites, strict=True))
        return record | {
            "row": record["row"] | row,
            "benefits": record["benefits"] | savings | _losses(same, without, built) | worth,
            "ac": store_solution(self.store, StoredAc(built, without)),
            "ac_sites": _site_rows(case, settings, record["row"]["no_pst_mean_cost"], without, by_site),
            "ac_seconds": time.perf_counter() - start,
        }

    def _mended(self, options: AcOptions, placements: list[Placement]) -> list[AcHours]:
        problem, inside = self.problem, np.flatnonzero(self.problem.case.in_set)
        keys = [(placement, options.hours, options.reactive_limits) for placement in placements]
        missing = [key for key in dict.fromkeys(keys) if key not in self._years]
        similar_together = inside[group_hours(problem).hours]
        scenarios = similar_together[np.isin(similar_together, spread_over(inside, options.hours))]
        claims = [Claim(None, placement, np.inf, hourly_allowance(problem.case)) for placement, *_ in missing]
        years = hours_in_ac(
            problem, self.executor, claims, scenarios, self.tell, reactive_limits=options.reactive_limits, mend=True
        )
        self._years |= dict(zip(missing, years, strict=True))
        return [self._years[key] for key in keys]


def _yearly(by_hour: float | None) -> float | None:
    return None if by_hour is None else HOURS_IN_YEAR * by_hour


@np.errstate(invalid="ignore")
def _savings(case: Case, same: SameHours, without: AcHours, built: AcHours) -> Record:
    row: Record = {"ac_hours": len(same.chosen), "ac_hours_compared": int(same.chosen.sum())}
    row["ac_hours_secured"] = int(((without.failure == Failure.NO_SAFE_ORDERS) & built.holds).sum())
    row["ac_added_overload_mw"] = same.mean(built.uncharged_mw - without.uncharged_mw)
    row["dc_saving_in_ac_hours"] = _yearly(same.mean(case.without_dust(without.dc_cost - built.dc_cost)))
    for name, difference in (
        ("ac_saving", without.cost - built.cost),
        ("ac_saving_after_losses", cost_after_losses(without) - cost_after_losses(built)),
    ):
        saved = case.without_dust(difference)
        row |= {name: _yearly(same.mean(saved)), f"{name}_error": _yearly(same.standard_error(saved))}
    return row


def _losses(same: SameHours, without: AcHours, built: AcHours) -> Record:
    years = {"losses_gwh_without": without, "losses_gwh_with": built}
    return {name: _yearly(same.mean(year.losses_mw / MWH_IN_GWH)) for name, year in years.items()}


def _worth(savings: Record, economics: EconomicsOptions | None, weight: float) -> Record:
    """For PSTs that cost `weight` times as much as one."""
    if economics is None or not weight:
        return {}
    return {
        f"ac_net_present_value{suffix}": economics.net_present_value(saving, weight * economics.investment)
        for suffix in ("", "_after_losses")
        if (saving := savings[f"ac_saving{suffix}"]) is not None
    }


def _site_rows(
    case: Case, settings: Settings, dc_mean_without: float | None, without: AcHours, years: dict[SiteRank, AcHours]
) -> list[Record]:
    """Those of `ac_sites.parquet`. The sites come in the DC model's order, and are compared on the same hours."""
    same, rows = SameHours.of(case, [without, *years.values()]), list[Record]()
    if not years or not same.weights.any():
        return rows

    def counted(year: AcHours) -> Floats:
        return np.where(np.isnan(year.merit_order_price), year.cost, cost_after_losses(year))

    first = next(iter(years.values()))
    for rank, (site, year) in enumerate(years.items(), start=1):
        lead = counted(first) - counted(year)
        row: Record = {
            "rank": rank,
            "branch": int(case.grid.branches.number[site.branch]),
            "label": case.grid.branch_label(site.branch),
            "saving": stated_saving(case, dc_mean_without, site.mean_cost, HOURS_IN_YEAR),
        }
        row |= {"ac_lead": _yearly(same.mean(lead)), "ac_lead_error": _yearly(same.standard_error(lead))}
        rows.append(row | _savings(case, same, without, year) | {"ac_worst_cost": float(year.cost[same.chosen].max())})
    if settings.objective.cost == "mean":
        leads, size = np.array([row["ac_lead"] / HOURS_IN_YEAR for row in rows]), rows[0]["ac_saving"] / HOURS_IN_YEAR
    else:
        leads, size = (
            np.array([rows[0]["ac_worst_cost"] - row["ac_worst_cost"] for row in rows]),
            rows[0]["ac_worst_cost"],
        )
    leads[np.abs(leads) <= _TIE * abs(size) + TOLERANCE_MW * case.cost_scale] = 0
    ranks = 1 + np.argsort(np.argsort(-leads, kind="stable"))
    return [row | {"ac_rank": int(rank)} for row, rank in zip(rows, ranks, strict=True)]

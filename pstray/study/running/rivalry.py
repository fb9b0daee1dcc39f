"""Holds a point's PSTs against their rivals, and makes the rows of `rivals.parquet`."""

import time
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.execution.budget import Budget
from pstray.grid.sites import Placement, distinct_branches
from pstray.problem.case import Case, mean_of
from pstray.problem.problem import Problem
from pstray.rivals.options import RivalsOptions
from pstray.rivals.remedies import openings, reactors, real_psts, upratings
from pstray.rivals.search import CostedRemedy, Field, RivalSearch, costed, years_of
from pstray.storage.store import Record
from pstray.study.running.benefits import finite, yearly_saving
from pstray.study.running.proof import Proof
from pstray.study.settings.numbering import numbered
from pstray.study.settings.point import Settings


def rival_candidates(case: Case, settings: Settings) -> Ints:
    rivals = numbered(settings, case.grid).rivals
    if rivals is None or rivals.candidates == "all":
        return np.arange(case.grid.n_branches)
    return distinct_branches(case.grid, rivals.candidates, "rivals.candidates")


@dataclass
class Rivalry:
    """For the points of one job. Only the kind "pst" depends on the placement, so they share all other rivals."""

    problem: Problem
    budget: Budget
    pst_sites: Collection[int]  # branches on which a PST does well
    _fields: dict[str, dict[str, Field]] = field(default_factory=dict)  # by the section's text, then by kind

    def record(self, settings: Settings, placement: Placement, proof: Proof) -> Record:
        """Nothing without `[rivals]`, or without a year."""
        if settings.rivals is None or proof.built is None or proof.without is None:
            return {}
        start = time.perf_counter()
        if (key := settings.rivals.model_dump_json()) not in self._fields:
            self._fields[key] = self._searched(settings, settings.rivals, proof.without.cost)
        fields = self._fields[key]
        rivals = [rival for each in fields.values() for rival in each.rivals]
        if "pst" in settings.rivals.kinds:
            devices = real_psts(self.problem.case, placement, settings.rivals)
            years = years_of(self.problem, self.budget, devices)
            rivals += [costed(self.problem, device, year) for device, year in zip(devices, years, strict=True)]
        comparison = _Comparison(self.problem.case, settings, placement, proof.without.cost, proof.built.cost)
        return {
            "rivals": [comparison.row(rival) for rival in rivals],
            "rival_counts": {kind: {"allowed": each.allowed, "tried": each.tried} for kind, each in fields.items()},
            "rival_seconds": time.perf_counter() - start,
        }

    def _searched(self, settings: Settings, options: RivalsOptions, without: Floats) -> dict[str, Field]:
        case, candidates = self.problem.case, rival_candidates(self.problem.case, settings)
        every = {
            "open": openings(case, candidates),
            "reactor": reactors(case, candidates, options),
            "uprate": upratings(case, candidates, options),
        }
        wanted = {kind: remedies for kind, remedies in every.items() if kind in options.kinds}
        search = RivalSearch(self.problem, self.budget, without, options.top, by_mean=settings.objective.cost == "mean")
        return dict(zip(wanted, search.run(list(wanted.values()), self.pst_sites), strict=True)) if wanted else {}


class _Comparison:
    """Against the hourly optimum (S,) with no new PST, and with the point's."""

    def __init__(self, case: Case, settings: Settings, placement: Placement, without: Floats, built: Floats) -> None:
        self._case, self._settings, self._placement = case, settings, placement
        self._without, self._built = mean_of(without, case.shares), mean_of(built, case.shares)
        self._weight = case.sites.weight(placement)

    def row(self, rival: CostedRemedy) -> Record:
        case, remedy, economics = self._case, rival.remedy, self._settings.economics
        saving, of_psts = (yearly_saving(case, self._without, cost) for cost in (rival.cost.mean, self._built))
        row = {
            "kind": remedy.kind,
            "branches": case.grid.branches.number[list(remedy.branches)].tolist(),
            "labels": [case.grid.branch_label(branch) for branch in remedy.branches],
            "setting": remedy.setting or None,
            "mean_cost": finite(rival.cost.mean),
            "worst_case_cost": finite(rival.cost.worst),
            "saving": saving,
            "share_of_saving": saving / of_psts if saving is not None and of_psts is not None and of_psts > 0 else None,
        }
        # A real PST's figures are for one of them, as in benefits.parquet.
        devices = self._weight if remedy.kind == "pst" else 1.0
        if economics and devices and saving is not None:
            row["break_even_investment"] = economics.break_even(saving) / devices
        lead = yearly_saving(case, self._built, rival.cost.mean)
        if economics and devices and self._placement and lead is not None:
            row["parity_investment"] = (self._weight * economics.investment + economics.break_even(lead)) / devices
        return row

"""What a report or a summary is about: the point shown in detail, and the points that can be compared with it."""

import json
import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pstray.advice.decision import Advice, advise
from pstray.advice.figures import saving
from pstray.advice.sweeps import Offer, Stretch, of_sweep
from pstray.notes import warnings_and_others
from pstray.problem.case import Case
from pstray.problem.tolerances import DUST_MW
from pstray.report.sweep import INVESTMENT, Sweep, by_advice, offer_of
from pstray.report.wording.labels import Row, branch_labels, method_name, settings_text
from pstray.report.wording.points import has_policy, headline_run
from pstray.report.wording.terms import Price, Terms
from pstray.report.wording.year import Year
from pstray.storage.artefacts import load_ac, load_inputs, load_solution
from pstray.storage.columns import SCHEMAS
from pstray.storage.results import Folder
from pstray.storage.schema import StoredInputs, StoredSolution
from pstray.study.running.inputs import overloads_are_free
from pstray.study.running.verdicts import figures_of, weight_of
from pstray.study.settings.economics import HOURS_IN_YEAR, EconomicsOptions
from pstray.study.settings.loading import PATH_KEYS

_COSTS = (
    *("objective", "worst_case_cost", "lower_bound", "no_pst_cost", "saving", "mean_cost", "mean_saving"),
    *("foresight_worst_cost", "foresight_mean_cost", "guaranteed_cost", "cost_without"),
    *("no_pst_mean_cost", "mean_cost_without", "overload_cost"),
)
_OVERLOADS = ("overload_mw", "overload_removed_mw")


class Subject:
    """Its rows are those of the tables, with rounding errors set to 0, and with `terms`.

    Those of points also have their `figures` and `advice`, `net_present_value`, and branches' labels: `advised`,
    `overloaded_labels`, and `classes` for each PST's series class. Swept paths are as the study writes them.
    """

    def __init__(self, folder: Folder, run_id: str | None = None) -> None:
        self.folder = folder
        self.swept: list[str] = folder.manifest["swept"]
        self._inputs: dict[str, StoredInputs] = {}
        self._solutions: dict[str, StoredSolution] = {}
        self._records: dict[str, Row] = {}
        self._rows = {name: _by_run(folder, name) for name in ("benefits", "rivals", "ac_sites")}
        self.runs = [self._point(run) for run in folder.results.runs]
        summary = folder.manifest["screening"]
        self.screening: Row = summary and self._summary(summary)
        self.sweep = Sweep(self.runs, self.swept, folder.manifest.get("own_values", {}))
        self.is_picked = bool(run_id)
        self.run: Row | None = None
        if run_id:
            picked = folder.run_with_policy(run_id)["run_id"]
            self.run = next(run for run in self.runs if run["run_id"] == picked)
        elif self.runs:
            self.run = headline_run(self.runs) if summary else self.sweep.lead()
        self.inputs = self._inputs_of((self.run or summary)["inputs_id"])
        self.terms: Terms = (self.run or self.screening)["terms"]

    def _inputs_of(self, inputs_id: str) -> StoredInputs:
        if inputs_id not in self._inputs:
            # A sweep may have hundreds of problems, and its points come problem by problem.
            self._inputs = {inputs_id: load_inputs(self.folder.store, inputs_id)}
        return self._inputs[inputs_id]

    def _record(self, run: Row) -> Row:
        if run["run_id"] not in self._records:
            self._records[run["run_id"]] = self.folder.record(run["run_id"])
        return self._records[run["run_id"]]

    def _point(self, stored: Row) -> Row:
        case = self._inputs_of(stored["inputs_id"]).case
        run, bases = _without_dust(stored, case), self.folder.manifest.get("bases", ())
        benefits, others = self._benefits_of(run, case), run["equivalent_sites"] or [[]] * len(run["psts"])
        rivals, sites = (self._rows[name].get(run["run_id"], []) for name in ("rivals", "ac_sites"))
        figures = figures_of(case, run, benefits, rivals, sites)
        advice = advise(figures)
        run |= {key: _as_written(run[key], bases) for key in self.swept if key in PATH_KEYS}
        return run | {
            "terms": _terms(case, run["objective_cost"], run["policy_kind"]),
            "figures": figures,
            "advice": advice,
            "net_present_value": benefits and benefits["net_present_value"],
            "advised": branch_labels(case.grid, advice.branches),
            "overloaded_labels": branch_labels(case.grid, run["overloaded_branches"] or ()),
            "classes": [branch_labels(case.grid, [pst, *same]) for pst, same in zip(run["psts"], others, strict=True)],
        }

    def _benefits_of(self, run: Row, case: Case) -> Row | None:
        """With `overload_saving`. Format 1 has none, and nor has a set that holds no scenario."""
        if not (rows := self._rows["benefits"].get(run["run_id"])):
            return None
        row = dict(rows[0])
        row["overload_saving"] = saving(
            row["overload_cost_without"], row["overload_cost_with"], HOURS_IN_YEAR * case.dust
        )
        if row["worst_cost_without"] is None and row["cost_without"] is not None:
            row["worst_cost_without"] = self._worst_cost_in_older_format(run)
        for key in SCHEMAS["benefits"].names:
            by_hour = DUST_MW / 1000 if "gwh" in key else DUST_MW if "co2" in key else case.dust
            if key.endswith(("_with", "_without")) and row[key] and "hours" not in key and "worst" not in key:
                row[key] = row[key] if abs(row[key]) > HOURS_IN_YEAR * by_hour else 0.0
        return row

    def _worst_cost_in_older_format(self, run: Row) -> float:
        without = load_solution(self.folder.store, self.folder.record(run["run_id"])["solution"]).without
        assert without is not None
        return float(without.cost.max())

    def _summary(self, summary: Row) -> Row:
        inputs = self._inputs_of(summary["inputs_id"])
        case, costs_nothing = inputs.case, summary["worst_case_cost"] == summary["mean_cost"] == 0
        return _without_dust(summary, case) | {
            "terms": _terms(case, summary.get("objective_cost", "worst"), "hourly"),
            "free_redispatch": case.redispatch_is_free
            or overloads_are_free(case, inputs.lines, costs_nothing=costs_nothing),
        }

    @cached_property
    def advice(self) -> Advice:
        """Of the whole sweep."""
        assert self.run is not None
        return of_sweep(
            self.run["advice"],
            cases_agree=len(by_advice(self.sweep.cases(self.run))) == 1,
            depends_on_an_open_price=self.sweep.price_is_open and len(self.stretches) > 1,
        )

    @cached_property
    def stretches(self) -> list[Stretch]:
        """Of the swept price, on the problem of the point shown in detail."""
        if self.run is None or self.sweep.price_key is None:
            return []
        known = [offer for run in self.peers if (offer := offer_of(run))]
        if self.run["method"] != "fixed":
            known += [Offer(weight_of(self.inputs.case, row["psts"]), row[self.terms.key]) for row in self.frontier]
        return self.sweep.stretches(self.run, known, self._economics)

    @cached_property
    def _economics(self) -> EconomicsOptions | None:
        section = self.run and self._record(self.run)["settings"].get("economics")
        return EconomicsOptions(**section) if section else None

    @cached_property
    def price(self) -> Price:
        if self.sweep.price_keys != [INVESTMENT] or self._economics is None:
            return Price()
        return Price(1 / self._economics.model_copy(update={"investment": 1.0}).mu, "investment", "an investment")

    @property
    def solved(self) -> Row | None:
        """The point shown in detail, if it has a policy that can be trusted."""
        return self.run if self.run and has_policy(self.run) else None

    @cached_property
    def case(self) -> Case:
        """With its scenarios, which only points with a policy are sure to have."""
        assert self.solved is not None
        return self.folder.case(dict(self.solved))

    @cached_property
    def ranks(self) -> list[Row]:
        """`worst_is_exact` and `mean_is_exact` are False where that cost is a lower bound."""
        if not self.screening:
            return []
        options, by_mean, ranks = self.screening["settings"]["screen"], self.screening["terms"].by_mean, list[Row]()
        for row in self.folder.results.table("screening").to_pylist():
            # The cost that does not decide the rank is worked out for the top sites only.
            on_top = row["rank"] <= max(options["top"], options["policies"])
            worst, mean = (on_top, row["exact"]) if by_mean else (row["exact"], True)
            ranks.append(self._site(row) | {"worst_is_exact": worst, "mean_is_exact": mean})
        return ranks

    @cached_property
    def top_sites(self) -> list[Row]:
        """The best single sites of an hourly point, in the columns of `ranks`."""
        if (run := self.solved) is None:
            return []
        sites = list[Row]()
        for rank, site in enumerate(self._record(run).get("sites", ()), start=1):
            row = site | {"rank": rank, "exact": True, "worst_is_exact": True, "mean_is_exact": True}
            for name, before, after in (
                ("saving", run["no_pst_cost"], site["worst_case_cost"]),
                ("mean_saving", run["no_pst_mean_cost"], site["mean_cost"]),
            ):
                row[name] = None if before is None else max(saving(before, after, self.inputs.case.dust), 0.0)
            sites.append(self._site(row))
        return sites

    def _site(self, row: Row) -> dict[str, Any]:
        case = self.inputs.case
        (branch,) = case.grid.branch_indices([row["branch"]])
        return _without_dust(row, case) | {"cost_factor": float(case.sites.cost_factor[branch])}

    @cached_property
    def year(self) -> Year | None:
        case = self.inputs.case
        if (run := self.solved) is None or (benefits := self._benefits_of(run, case)) is None:
            return None
        record, solution = self._record(run), self.solution(run)
        assert solution.built and solution.without
        return Year(
            run=run,
            case=case,
            benefits=benefits,
            built=solution.built,
            without=solution.without,
            economics=self._economics,
            rivals=self._rows["rivals"].get(run["run_id"], []) if "rivals" in record else None,
            rival_counts=record.get("rival_counts", {}),
            curative=solution.curative,
            ac=load_ac(self.folder.store, record["ac"]) if "ac" in record else None,
            ac_sites=self._rows["ac_sites"].get(run["run_id"], []),
        )

    @cached_property
    def notes(self) -> tuple[list[str], list[str]]:
        """The warnings, and the other notes. Those of the point shown in detail come first."""
        of_rows = (note for row in (self.screening, self.run) if row for note in row["notes"] or ())
        own = [*self.folder.results.notes, *self.inputs.case.notes, *of_rows]
        others = (f"{note} (At other points.)" for run in self.runs for note in run["notes"] or () if note not in own)
        return warnings_and_others([*own, *others])

    def _problem_of(self, run: Row) -> str:
        """Points that agree in this differ only in μ and in how they were searched."""
        policy = (run[key] for key in self.swept if key.startswith("policy."))
        return json.dumps([run["inputs_id"], run["objective_cost"], run["policy_kind"], *policy])

    @cached_property
    def peers(self) -> list[Row]:
        """The points on the same problem as the one shown in detail, which is among them."""
        problem = self.run and self._problem_of(self.run)
        return [run for run in self.runs if self._problem_of(run) == problem]

    @cached_property
    def baseline(self) -> Row | None:
        """The cheapest policy without a new PST on the same problem."""
        bare = [run for run in self.peers if has_policy(run) and not run["psts"]]
        return min(bare, key=lambda run: run[self.terms.key], default=None)

    @cached_property
    def frontier(self) -> list[Row]:
        """The point's own, or else that of another search by counts on the same problem."""
        methods = ("exact", "greedy", "parallel-greedy") if self.terms.hourly else ("exact",)
        if not (searches := [run for run in self.peers if run["method"] in methods and has_policy(run)]):
            return []
        source = self.run if self.run in searches else min(searches, key=lambda run: run["mu"])
        assert source is not None
        # An affine policy's mean is known only where a point chose it.
        means = {tuple(run["psts"]): run["mean_cost"] for run in searches}
        rows = [
            row | {"mean_cost": means.get(tuple(row["psts"]))} if row.get("mean_cost") is None else row
            for row in self._record(source)["frontier"]
        ]
        rows = [row | {"mu_max": np.inf} if row["mu_max"] is None else row for row in rows]
        return sorted((_without_dust(row, self.inputs.case) for row in rows), key=lambda row: row["n_psts"])

    def search_name(self, run: Row) -> str:
        """The method, with whatever else the sweep changes about the search."""
        named = ("solve.method", "solve.mu", "solve.epsilon")
        others = settings_text(run, (key for key in self.swept if key.startswith("solve.") and key not in named))
        return method_name(run) + (f", {others}" if others else "")

    def solution(self, run: Row) -> StoredSolution:
        """What the tables hold for a point, without a search through the rows of all the others."""
        if run["run_id"] not in self._solutions:
            self._solutions[run["run_id"]] = load_solution(self.folder.store, self._record(run)["solution"])
        return self._solutions[run["run_id"]]


def _by_run(folder: Folder, table: str) -> dict[str, list[Row]]:
    rows: dict[str, list[Row]] = {}
    for row in folder.results.table(table).to_pylist():
        rows.setdefault(row["run_id"], []).append(row)
    return rows


def _as_written(value: Any, bases: Sequence[str]) -> Any:
    """A path, or a list of them, without the folder that the study's own are relative to."""
    if isinstance(value, list):
        return [_as_written(each, bases) for each in value]
    base = next((base for base in bases if isinstance(value, str) and value.startswith(base + os.sep)), None)
    return value.removeprefix(base + os.sep) if base else value


def _terms(case: Case, objective_cost: str, policy_kind: str) -> Terms:
    return Terms(
        by_mean=objective_cost == "mean",
        hourly=policy_kind == "hourly",
        by_volume=case.redispatch.by_volume,
        taps=case.sites.has_taps,
        priced=bool(case.security.overload_price),
    )


def _without_dust(row: Row, case: Case) -> dict[str, Any]:
    limits = dict.fromkeys(_COSTS, case.dust) | dict.fromkeys(_OVERLOADS, DUST_MW)
    return {**row, **{key: 0.0 for key, dust in limits.items() if row.get(key) and abs(row[key]) < dust}}

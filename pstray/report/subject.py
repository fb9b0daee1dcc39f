"""What a report or a summary is about: the point shown in detail, and the points that can be compared with it."""

import json
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from pstray.arrays import Floats
from pstray.notes import warnings_and_others
from pstray.problem.case import Case
from pstray.problem.tolerances import DUST_MW
from pstray.report.wording.labels import Row, branch_labels, method_name, settings_text
from pstray.report.wording.points import has_policy, headline_run
from pstray.report.wording.terms import Terms
from pstray.report.wording.year import Year
from pstray.storage.artefacts import load_ac, load_inputs, load_solution
from pstray.storage.columns import SCHEMAS
from pstray.storage.results import Folder
from pstray.storage.schema import StoredInputs, StoredSolution
from pstray.study.running.inputs import FREE_REDISPATCH
from pstray.study.settings.economics import HOURS_IN_YEAR, EconomicsOptions
from pstray.study.settings.point import INPUT_SECTIONS

_COSTS = (
    *("objective", "worst_case_cost", "lower_bound", "no_pst_cost", "saving", "mean_cost", "mean_saving"),
    *("foresight_worst_cost", "foresight_mean_cost", "guaranteed_cost", "cost_without"),
    *("no_pst_mean_cost", "mean_cost_without", "overload_cost"),
)
_OVERLOADS = ("overload_mw", "overload_removed_mw")


class Subject:
    """Its rows are those of the tables, with rounding errors set to 0, and with `terms`.

    Those of points also have `overloaded_labels`, and `classes`: the labels of each PST's series class.
    """

    def __init__(self, folder: Folder, run_id: str | None = None) -> None:
        self.folder = folder
        self.swept: list[str] = folder.manifest["swept"]
        self._inputs: dict[str, StoredInputs] = {}
        self._solutions: dict[str, StoredSolution] = {}
        self._records: dict[str, Row] = {}
        self.runs = [self._point(run) for run in folder.results.runs]
        summary = folder.manifest["screening"]
        self.screening: Row = summary and self._summary(summary)
        self.run: Row | None = None
        if run_id:
            self.run = self._point(folder.run_with_policy(run_id))
        elif self.runs:
            self.run = headline_run(self.runs)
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

    def _point(self, run: Row) -> Row:
        case = self._inputs_of(run["inputs_id"]).case
        others = run["equivalent_sites"] or [[]] * len(run["psts"])
        return _without_dust(run, case) | {
            "terms": _terms(case, run["objective_cost"], run["policy_kind"], run["notes"] or ()),
            "overloaded_labels": branch_labels(case.grid, run["overloaded_branches"] or ()),
            "classes": [branch_labels(case.grid, [pst, *same]) for pst, same in zip(run["psts"], others, strict=True)],
        }

    def _summary(self, summary: Row) -> Row:
        case = self._inputs_of(summary["inputs_id"]).case
        terms = _terms(case, summary.get("objective_cost", "worst"), "hourly", summary["notes"])
        return _without_dust(summary, case) | {"terms": terms}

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
            for saving, before, after in (
                ("saving", run["no_pst_cost"], site["worst_case_cost"]),
                ("mean_saving", run["no_pst_mean_cost"], site["mean_cost"]),
            ):
                row[saving] = None if before is None else before - after if before - after > 1e-9 * abs(before) else 0.0
            sites.append(self._site(row))
        return sites

    def _site(self, row: Row) -> dict[str, Any]:
        case = self.inputs.case
        (branch,) = case.grid.branch_indices([row["branch"]])
        return _without_dust(row, case) | {"cost_factor": float(case.sites.cost_factor[branch])}

    @cached_property
    def year(self) -> Year | None:
        """Format 1 has none, and nor has a set that holds no scenario."""
        if (run := self.solved) is None or "benefits" not in (record := self._record(run)):
            return None
        solution, case = self.solution(run), self.inputs.case
        assert solution.built and solution.without
        benefits, economics = _benefits(record["benefits"], case), record["settings"]["economics"]
        unknown = dict.fromkeys(SCHEMAS["rivals"].names)
        return Year(
            run=run,
            case=case,
            benefits=benefits,
            built=solution.built,
            without=solution.without,
            economics=economics and EconomicsOptions(**economics),
            rivals=[unknown | rival for rival in record["rivals"]] if "rivals" in record else None,
            rival_counts=record.get("rival_counts", {}),
            curative=solution.curative,
            ac=load_ac(self.folder.store, record["ac"]) if "ac" in record else None,
            ac_sites=record.get("ac_sites", ()),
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
    def input_keys(self) -> list[str]:
        """The swept keys that change the inputs."""
        return [key for key in self.swept if key.split(".")[0] in INPUT_SECTIONS]

    @cached_property
    def on_other_inputs(self) -> list[Row]:
        """The searches that differ from the point shown in their inputs alone, with that point."""
        if self.run is None or self.run["method"] == "fixed" or not self.input_keys:
            return []
        others = [key for key in self.swept if key not in self.input_keys]
        return [run for run in self.runs if all(run[key] == self.run[key] for key in others)]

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

    def costs_without_dust(self, costs: Floats) -> Floats:
        return np.where(np.abs(costs) < self.inputs.case.dust, 0.0, costs)


def _terms(case: Case, objective_cost: str, policy_kind: str, notes: Iterable[str]) -> Terms:
    return Terms(
        by_mean=objective_cost == "mean",
        hourly=policy_kind == "hourly",
        by_volume=case.redispatch.by_volume,
        taps=case.sites.has_taps,
        priced=bool(case.security.overload_price),
        free=any(FREE_REDISPATCH in note for note in notes),
    )


def _without_dust(row: Row, case: Case) -> dict[str, Any]:
    limits = dict.fromkeys(_COSTS, case.dust) | dict.fromkeys(_OVERLOADS, DUST_MW)
    return {**row, **{key: 0.0 for key, dust in limits.items() if row.get(key) and abs(row[key]) < dust}}


def _benefits(stored: Row, case: Case) -> Row:
    """With every column, and with `overload_saving`."""
    row: dict[str, Any] = dict.fromkeys(SCHEMAS["benefits"].names) | dict(stored)
    before, after = row["overload_cost_without"], row["overload_cost_with"]
    row["overload_saving"] = before - after if abs(before - after) > 1e-9 * before else 0.0
    for key, value in row.items():
        by_hour = DUST_MW / 1000 if "gwh" in key else DUST_MW if "co2" in key else case.dust
        if key.endswith(("_with", "_without", "_saving")) and value and "hours" not in key:
            row[key] = value if abs(value) > HOURS_IN_YEAR * by_hour else 0.0
    return row

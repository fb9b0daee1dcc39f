"""What a report is about: the point shown in detail, and the points that can be compared with it."""

import json
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from pstray.arrays import Floats
from pstray.hourly.policy import HourlyPolicy
from pstray.problem.case import Case
from pstray.problem.names import Wiring
from pstray.problem.problem import Problem
from pstray.report import wording
from pstray.report.wording import Row
from pstray.storage.artefacts import load_inputs, load_solution
from pstray.storage.results import Folder
from pstray.storage.schema import StoredInputs, StoredSolution

_COSTS = (
    *("objective", "worst_case_cost", "lower_bound", "no_pst_cost", "saving", "mean_cost", "mean_saving"),
    *("foresight_worst_cost", "foresight_mean_cost", "guaranteed_cost", "cost_without"),
)


class Subject:
    def __init__(self, folder: Folder, run_id: str | None) -> None:
        self.folder = folder
        self.swept: list[str] = folder.manifest["swept"]
        self._inputs: dict[str, StoredInputs] = {}
        self._solutions: dict[str, StoredSolution] = {}
        self.runs = [self._without_noise(run, run["inputs_id"]) for run in folder.results.runs]
        summary = folder.manifest["screening"]
        self.screening = summary and self._without_noise(summary, summary["inputs_id"])
        self.run: Row | None = None
        if run_id:
            chosen = folder.run_with_policy(run_id)
            self.run = self._without_noise(chosen, chosen["inputs_id"])
        elif self.runs:
            self.run = wording.headline_run(self.runs)
        self.inputs = self.inputs_of((self.run or summary)["inputs_id"])

    def inputs_of(self, inputs_id: str) -> StoredInputs:
        if inputs_id not in self._inputs:
            # A sweep may have hundreds of problems, and its points come problem by problem.
            self._inputs = {inputs_id: load_inputs(self.folder.store, inputs_id)}
        return self._inputs[inputs_id]

    def _without_noise(self, row: Row, inputs_id: str) -> Row:
        noise = cost_noise(self.inputs_of(inputs_id).case)
        return {**row, **{key: 0.0 for key in _COSTS if row.get(key) and abs(row[key]) < noise}}

    @property
    def solved(self) -> Row | None:
        """The point shown in detail, if it has a policy that can be trusted."""
        return self.run if self.run and wording.has_policy(self.run) else None

    @cached_property
    def case(self) -> Case:
        """With its scenarios, which only points with a policy are sure to have."""
        assert self.solved is not None
        return self.folder.case(dict(self.solved))

    @cached_property
    def ranks(self) -> list[Row]:
        if not self.screening:
            return []
        rows = self.folder.results.table("screening").to_pylist()
        return [self._without_noise(row, self.screening["inputs_id"]) for row in rows]

    def problem_of(self, run: Row) -> str:
        """Points that agree in this differ only in μ and in how they were searched."""
        return json.dumps([run["inputs_id"], *(run[key] for key in self.swept if key.startswith("policy."))])

    @cached_property
    def peers(self) -> list[Row]:
        """The points on the same problem as the one shown in detail, which is among them."""
        problem = self.run and self.problem_of(self.run)
        return [run for run in self.runs if self.problem_of(run) == problem]

    @cached_property
    def baseline(self) -> Row | None:
        """The cheapest policy without a new PST on the same problem."""
        bare = [run for run in self.peers if wording.has_policy(run) and not run["psts"]]
        return min(bare, key=lambda run: run["worst_case_cost"], default=None)

    @cached_property
    def frontier(self) -> list[Row]:
        """The point's own, or else that of an exact search on the same problem."""
        searches = [run for run in self.peers if run["method"] == "exact" and wording.has_policy(run)]
        if not searches:
            return []
        source = self.run if self.run in searches else min(searches, key=lambda run: run["mu"])
        assert source is not None
        rows = self.folder.record(source["run_id"])["frontier"]
        rows = [row | {"mu_max": np.inf} if row["mu_max"] is None else row for row in rows]
        return sorted((self._without_noise(row, source["inputs_id"]) for row in rows), key=lambda row: row["n_psts"])

    def search_name(self, run: Row) -> str:
        """The method, with whatever else the sweep changes about the search."""
        named = ("solve.method", "solve.mu", "solve.epsilon")
        others = settings_text(run, (key for key in self.swept if key.startswith("solve.") and key not in named))
        return wording.method_name(run) + (f", {others}" if others else "")

    def solution(self, run: Row) -> StoredSolution:
        """What the tables hold for a point, without a search through the rows of all the others."""
        if run["run_id"] not in self._solutions:
            key = self.folder.record(run["run_id"])["solution"]
            self._solutions[run["run_id"]] = load_solution(self.folder.store, key)
        return self._solutions[run["run_id"]]

    def costs_without_noise(self, costs: Floats) -> Floats:
        return np.where(np.abs(costs) < cost_noise(self.inputs.case), 0.0, costs)

    def orders(self, run: Row, set_points: Floats) -> tuple[Floats, dict[int, Floats]]:
        """A peer's redispatch (n, P) in MW, and its angles (n,) on their taps by branch index."""
        placement = tuple(self.case.grid.branch_indices(run["psts"]).tolist())
        policy = self.solution(run).policy or HourlyPolicy(Problem.on_hull(self.case), placement)
        wiring = Wiring.of(self.case, policy.controls)
        orders = wiring.on_taps(policy(set_points))
        angles = dict(zip(wiring.psts.targets.tolist(), orders[:, wiring.psts.columns].T, strict=True))
        return wiring.redispatch(orders), angles

    def unit_name(self, unit: int) -> str:
        units = self.inputs.case.units
        return f"{units.name[unit]} ({units.label[unit]})" if units.label[unit] else units.name[unit]


def cost_noise(case: Case) -> float:
    """A cost below the price of 0.0001 MW is the solver's rounding, and reads better as 0."""
    return case.dust


def value_text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)


def settings_text(run: Row, keys: Iterable[str]) -> str:
    return ", ".join(f"{key} = {value_text(run[key])}" for key in keys)


def sites_text(row: Row) -> str:
    return ", ".join(f"{label} [{n}]" for label, n in zip(row["pst_labels"], row["psts"], strict=True)) or "none"


def branch_labels(case: Case, numbers: Iterable[int]) -> dict[int, str]:
    listed = list(numbers)
    return dict(zip(listed, map(case.grid.branch_label, case.grid.branch_indices(listed).tolist()), strict=True))

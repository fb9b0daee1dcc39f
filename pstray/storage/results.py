"""Reads a result folder."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pstray.ac.options import AcOptions
from pstray.arrays import Floats
from pstray.errors import NOT_ON_ONE_LINE, InputError, listing, one_line, suggestion
from pstray.hourly.policy import HourlyPolicy
from pstray.notes import warning
from pstray.problem.case import Case
from pstray.problem.policy import Policy
from pstray.problem.problem import Problem
from pstray.storage.artefacts import load_case, load_inputs, load_solution
from pstray.storage.columns import SCHEMAS
from pstray.storage.store import Record, Store, read_record
from pstray.verification.claim import Claim

_IN_OLDER_FORMATS = {"objective_cost": "worst", "policy_kind": "affine", "monitored": True}
_WITH_NAMES = ("label", "labels", "pst_labels", "notes")
# By the revision that corrected them.
_CORRECTED = {
    2: (
        "prices differ by a factor of 100 or more, set points are rounded, PSTs have taps, plants have availabilities, "
        "a polytope was screened, a unit is named twice, or the grid is from PyPSA or has angle limits"
    ),
    3: (
        "wind or solar was left idle, CO2 or curtailment is stated, PSTs have taps or are the file's own, an hour has "
        "no safe orders, a hold-out has weights, or the grid is from PSS/E, UCTE, CGMES, XIIDM or pandapower"
    ),
    4: (
        "rivals are ranked by the worst hour, PSTs make curative moves, the study has a section [ac], or the grid is "
        "from PSS/E, UCTE or CGMES or has three-winding transformers"
    ),
}


class Results:
    """The tables and policies in a result folder."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self._store = Store(folder)
        self._manifest = self._store.manifest()
        if not self._manifest.get("published"):
            raise InputError(
                f"{folder}: no run has finished here. See `pstray status`, and run the same command again."
            )
        self.folder: Path = self._store.folder
        self.earlier: Path | None = None
        """Where the run that returned this object moved the tables that it replaced."""

    def table(self, name: str) -> pa.Table:
        """By its file's name, such as `runs`, `benefits` or `rivals`. One that the run did not write is empty."""
        return read_table(self._store, name)

    @cached_property
    def runs(self) -> list[dict[str, Any]]:
        """The rows of `runs.parquet`."""
        rows: list[dict[str, Any]] = self.table("runs").to_pylist()
        return rows

    @property
    def ok(self) -> bool:
        """No point failed, and no policy broke a limit that it claimed to hold."""
        return all(run["status"] != "failed" for run in self.runs)

    @property
    def notes(self) -> list[str]:
        """What a reader of the folder should know, beside the notes of each point."""
        revision = self._manifest.get("revision", 1)
        if not (cases := [text for corrected_in, text in _CORRECTED.items() if corrected_in > revision]):
            return []
        note = (
            f"pstray 0.{revision} wrote these results. Its claims may be affected where {'; or where '.join(cases)}. "
            "Run the study again: these tables are kept under earlier/."
        )
        return [warning(note)]

    def policy(self, run_id: str | None = None) -> Policy | HourlyPolicy:
        """The policy of a point: as `policies.parquet` has it, or the hourly one, which is called in the same way.

        The id may be cut short, or left out if there is one.
        """
        run = Folder(self).run_with_policy(run_id)
        claim = Folder(self).claim(run)
        return claim.policy or HourlyPolicy(Problem.on_hull(Folder(self).case(run)), claim.placement)


def read_table(store: Store, name: str, run_id: str | None = None) -> pa.Table:
    """A whole table, or the rows of one point."""
    if name not in SCHEMAS:
        raise InputError(f"There is no table '{name}'. {suggestion(name, SCHEMAS)}")
    path = store.folder / f"{name}.parquet"
    if not path.is_file():
        return SCHEMAS[name].empty_table()
    try:
        with pq.ParquetFile(path) as file:
            if run_id is None:
                return _on_one_line(_with_all_columns(file.read(), SCHEMAS[name]))
            column = file.schema_arrow.get_field_index("run_id")
            groups = [
                n for n in range(file.num_row_groups) if _may_hold(file.metadata.row_group(n).column(column), run_id)
            ]
            table = file.read_row_groups(groups)
            return _on_one_line(table.filter(pc.equal(table["run_id"], run_id)))
    except (pa.ArrowException, OSError):
        raise InputError(f"{path}: the table is damaged. Run the study again to rewrite it.") from None


def _with_all_columns(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Columns that an older format lacks are null, unless all its rows had one value."""
    for field in schema:
        if field.name not in table.column_names:
            table = table.append_column(field, pa.array([_IN_OLDER_FORMATS.get(field.name)] * len(table), field.type))
    return table


def _on_one_line(table: pa.Table) -> pa.Table:
    """Earlier releases stored names as the grid file had them."""
    for name in set(_WITH_NAMES).intersection(table.column_names):
        column = table[name].combine_chunks()
        is_list = pa.types.is_list(column.type)
        texts = pc.replace_substring_regex(column.values if is_list else column, NOT_ON_ONE_LINE, " ")
        column = (
            pa.ListArray.from_arrays(column.offsets, texts, column.type, mask=column.is_null()) if is_list else texts
        )
        table = table.set_column(table.column_names.index(name), table.field(name), column)
    return table


def _texts_on_one_line(value: Any) -> Any:
    """The same for a part of a record."""
    if isinstance(value, dict):
        return {key: _texts_on_one_line(part) for key, part in value.items()}
    if isinstance(value, list):
        return list(map(_texts_on_one_line, value))
    return one_line(value) if isinstance(value, str) else value


def hourly_allowance(case: Case) -> Floats:
    """(L,) the MW of overload that an hourly policy may buy."""
    return np.full(case.grid.n_branches, np.inf if case.security.overload_price else 0.0)


def _may_hold(chunk: Any, run_id: str) -> bool:
    statistics = chunk.statistics
    return (
        chunk.path_in_schema != "run_id"
        or not (statistics and statistics.has_min_max)
        or statistics.min <= run_id <= statistics.max
    )


@dataclass(frozen=True)
class Folder:
    """The rest of a result folder, for pstray's own use."""

    results: Results

    @property
    def store(self) -> Store:
        return self.results._store

    @property
    def manifest(self) -> Record:
        manifest = self.results._manifest
        return manifest | {"screening": _texts_on_one_line(manifest.get("screening"))}

    def record(self, run_id: str) -> Record:
        if (record := read_record(self.store, run_id)) is None:
            raise InputError(f"{self.store.folder}: the record of {run_id} is missing. Run the study again.")
        return {key: part if key == "settings" else _texts_on_one_line(part) for key, part in record.items()}

    def case(self, run: Record) -> Case:
        return load_case(self.store, run["inputs_id"])

    def ac_options(self, run: Record) -> AcOptions | None:
        section = self.record(run["run_id"])["settings"].get("ac")
        return None if section is None else AcOptions(**section)

    def run_with_policy(self, run_id: str | None) -> Record:
        runs = self.results.runs
        solved = [run["run_id"] for run in runs if run["worst_case_cost"] is not None]
        matches = [run for run in runs if (run["run_id"].startswith(run_id) if run_id else run["run_id"] in solved)]
        if len(matches) == 1 and matches[0]["run_id"] in solved:
            return matches[0]
        if len(matches) == 1:
            fault = f"point {run_id} is {matches[0]['status']} and has no policy"
        else:
            fault = (
                "name one point" if matches else f"there is no point '{run_id}'" if run_id else "no point has a policy"
            )
        raise InputError(
            f"{self.store.folder}: {fault}." + (f" Choose a run id from: {listing(solved)}." if solved else "")
        )

    def claim(self, run: Record) -> Claim:
        """What the tables say of a point. They are read afresh, because they are what users act on."""
        case = load_inputs(self.store, run["inputs_id"]).case
        placement = tuple(case.grid.branch_indices(run["psts"]).tolist())
        if run["policy_kind"] == "hourly":
            return Claim(None, placement, run["worst_case_cost"], hourly_allowance(case), mean_cost=run["mean_cost"])
        rows = read_table(self.store, "policies", run["run_id"])
        controls, inputs = pc.unique(rows["control"]), pa.array(["const", *case.units.state_names])
        row, column = pc.index_in(rows["control"], controls), pc.index_in(rows["input"].cast(pa.string()), inputs)
        if column.null_count or rows["control"].null_count:
            raise InputError(
                f"{self.store.folder / 'policies.parquet'}: {run['run_id']} names a unit that its grid lacks."
            )
        matrix = np.zeros((len(controls), len(inputs)))
        np.add.at(matrix, (row.to_numpy(), column.to_numpy()), rows["coefficient"].to_numpy())
        policy = Policy(tuple(controls.to_pylist()), case.units.state_names, matrix[:, 0], matrix[:, 1:])
        overloads = np.zeros(case.grid.n_branches)
        if case.security.overload_price:
            overloads[case.grid.branch_indices(run["overloaded_branches"])] = run["overloads_mw"]
        two_prices = np.diff(case.prices).any()
        raised = load_solution(self.store, self.record(run["run_id"])["solution"]).raised if two_prices else None
        return Claim(policy, placement, run["worst_case_cost"] - run["overload_cost"], overloads, raised)

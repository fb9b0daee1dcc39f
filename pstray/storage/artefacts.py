"""The arrays that a result folder keeps beside its records: inputs and solutions."""

import io
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pstray.arrays import Floats
from pstray.errors import InputError, keep_on_one_line
from pstray.execution.codec import array_from, decode, digest, encode
from pstray.grid.security import single_branches
from pstray.problem.case import Case
from pstray.problem.lines import line_flows
from pstray.storage.schema import SHAPES, StoredAc, StoredInputs, StoredSolution
from pstray.storage.store import Store


def store_inputs(store: Store, key: str, case: Case, *, with_scenarios: bool) -> None:
    scenarios_id = digest(case.scenarios)
    if store.read(f"inputs/{key}.npz", _decoded) is None:
        stored = StoredInputs(replace(case, scenarios=case.scenarios[:0]), scenarios_id, line_flows(case))
        store.write(f"inputs/{key}.npz", encode(stored, SHAPES))
    if with_scenarios and not _has_scenarios(store, scenarios_id):
        buffer = io.BytesIO()
        np.save(buffer, case.scenarios, allow_pickle=False)
        store.write(f"inputs/{scenarios_id}.npy", buffer.getvalue())


def has_inputs(store: Store, key: str) -> bool:
    stored = store.read(f"inputs/{key}.npz", _decoded)
    return stored is not None and _has_scenarios(store, stored.scenarios_id)


def _has_scenarios(store: Store, key: str) -> bool:
    return store.read(f"inputs/{key}.npy", partial(_scenarios_named, key)) is not None


def load_inputs(store: Store, key: str) -> StoredInputs:
    stored: StoredInputs = _required(store, f"inputs/{key}.npz", _decoded)
    case = stored.case
    keep_on_one_line(case, "time", "notes")
    # Formats 1 and 2 have one tap step for all branches.
    sites = replace(case.sites, tap_step_deg=np.broadcast_to(case.sites.tap_step_deg, case.grid.n_branches))
    if not case.security.contingencies:
        case = replace(case, security=replace(case.security, contingencies=tuple(single_branches(case.grid))))
    # Format 1 has no cost scale. Its solvers counted in the median price.
    return replace(stored, case=replace(case, sites=sites, cost_scale=case.cost_scale or case.units.typical_cost))


def load_case(store: Store, key: str) -> Case:
    stored = load_inputs(store, key)
    scenarios = _required(store, f"inputs/{stored.scenarios_id}.npy", partial(_scenarios_named, stored.scenarios_id))
    return replace(stored.case, scenarios=scenarios)


def store_solution(store: Store, solution: StoredSolution | StoredAc) -> str:
    if not has_solution(store, key := digest(solution)):
        store.write(f"solutions/{key}.npz", encode(solution, SHAPES))
    return key


def has_solution(store: Store, key: str) -> bool:
    return store.read(f"solutions/{key}.npz", _decoded) is not None


def load_solution(store: Store, key: str) -> StoredSolution:
    solution: StoredSolution = _required(store, f"solutions/{key}.npz", _decoded)
    return solution


def load_ac(store: Store, key: str) -> StoredAc:
    hours: StoredAc = _required(store, f"solutions/{key}.npz", _decoded)
    return hours


def _scenarios_named(key: str, content: bytes) -> Floats | None:
    """A `.npy` has no checksum as a `.npz` has, but its name is the digest of its numbers."""
    scenarios = array_from(content)
    return scenarios if digest(scenarios) == key else None


def _decoded(content: bytes) -> Any:
    return decode(content, SHAPES)


def _required(store: Store, name: str, parse: Any) -> Any:
    if (value := store.read(name, parse)) is None:
        raise InputError(f"{store.folder / name}: the file is missing or damaged. Run the study again.")
    return value

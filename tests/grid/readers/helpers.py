"""A small case with MATPOWER's usual traps, and DC flows that share no code with pstray."""

from dataclasses import asdict

import numpy as np
import pytest

from pstray.grid.options import GridOptions
from pstray.grid.readers import read_grid

IGNORE_PYPOWER_MATRIX = pytest.mark.filterwarnings("ignore:the matrix subclass:PendingDeprecationWarning")

# Unordered bus numbers with gaps, Gs, a negative load, an isolated bus, dead equipment, a pump, a tap, shifts of
# both signs, a negative reactance, a zero rating, and padded cost rows of both kinds.
TABLES = {
    "bus": [
        [10, 3, 0, 0, 0, 0, 1, 1, 0, 380, 1, 1.1, 0.9],
        [7, 2, 90.5, 0, 4, 0, 1, 1, 0, 380, 1, 1.1, 0.9],
        [30, 1, 120, 0, 0, 0, 2, 1, 0, 380, 1, 1.1, 0.9],
        [44, 1, -15, 0, 0, 0, 2, 1, 0, 380, 1, 1.1, 0.9],
        [50, 4, 33, 0, 0, 0, 2, 1, 0, 380, 1, 1.1, 0.9],
    ],
    "gen": [
        [10, 149.5, 0, 0, 0, 1, 100, 1, 200, 20],
        [30, -10, 0, 0, 0, 1, 100, 1, 0, -10],
        [44, 25, 0, 0, 0, 1, 100, 0, 50, 0],
        [7, 60, 0, 0, 0, 1, 100, 1, 100, 0],
    ],
    "branch": [
        [10, 7, 0, 0.1, 0, 100, 110, 120, 0, 0, 1, -360, 360],
        [10, 30, 0, 0.2, 0, 80, 0, 0, 0, 0, 0, -360, 360],
        [7, 30, 0, 0.15, 0, 0, 0, 0, 1.05, 3, 1, -360, 360],
        [30, 44, 0, -0.02, 0, 90, 0, 0, 0, 0, 1, -360, 360],
        [44, 10, 0, 0.25, 0, 90, 0, 0, 0.97, -5, 1, -360, 360],
        [44, 50, 0, 0.1, 0, 90, 0, 0, 0, 0, 1, -360, 360],
    ],
    "gencost": [
        [2, 0, 0, 3, 0.01, 20, 500, 0, 0, 0],
        [2, 0, 0, 2, 0, 0, 0, 0, 0, 0],
        [2, 0, 0, 2, 7, 3, 0, 0, 0, 0],
        [1, 0, 0, 3, 20, 300, 60, 700, 100, 1900],
    ],
}


def small_case():
    return {"version": "2", "baseMVA": 100.0} | {name: np.array(rows, dtype=float) for name, rows in TABLES.items()}


def small_case_text():
    tables = (
        f"mpc.{name} = [\n" + "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows) + "];\n"
        for name, rows in TABLES.items()
    )
    return "function mpc = small\nmpc.version = '2';\nmpc.baseMVA = 100;\n" + "".join(tables)


def read(path, **options):
    return read_grid(GridOptions(file=str(path), **options))


def assert_same_grid(first, second):
    """Equal in all but their names and notes."""
    np.testing.assert_equal(*(asdict(grid) | {"name": "", "lacks_for_ac": "", "notes": ()} for grid in (first, second)))


def noted(grid, text):
    return any(text in note for note in grid.notes)


def dc_flows(grid, generation_mw=None, demand_mw=None, added_shift_deg=0.0):
    """The flows of a balanced hour; by default the file's own."""
    branches, generators = grid.branches, grid.generators
    generation_mw = generators.output_mw * generators.in_service if generation_mw is None else generation_mw
    injection = np.bincount(generators.bus, generation_mw, grid.n_buses) - grid.buses.fixed_load_mw
    injection -= grid.buses.demand_mw if demand_mw is None else demand_mw
    assert injection.sum() == pytest.approx(0, abs=1e-6)
    incidence = np.eye(grid.n_buses)[branches.from_bus] - np.eye(grid.n_buses)[branches.to_bus]
    shifted = branches.susceptance * np.radians(branches.shift_deg + added_shift_deg)
    weighted = branches.susceptance[:, None] * incidence[:, 1:]
    angles = np.linalg.solve(incidence[:, 1:].T @ weighted, (injection + incidence.T @ shifted)[1:])
    return weighted @ angles - shifted


def pypower_flows(case):
    """The flow in each row of the case's branch table."""
    api = pytest.importorskip("pypower.api")
    padded = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
    tables = {"version": "2", "baseMVA": case["baseMVA"], "bus": case["bus"], "gen": padded, "branch": case["branch"]}
    solved, converged = api.rundcpf(tables, api.ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    return solved["branch"][:, 13]

"""The AC flow gives a solved file its own state back, and the output says where it cannot."""

import numpy as np
import pytest
from click.testing import CliRunner
from pypower.api import ppoption, runpf
from pytest import approx
from scipy.io import savemat

import pstray
from pstray.ac.model import ac_model_of
from pstray.cli import main
from pstray.notes import warnings_and_others
from tests.ac.own_hour import own_flow
from tests.ac.peers import exported, pypower_flow
from tests.grid.readers.helpers import IGNORE_PYPOWER_MATRIX
from tests.grid.readers.operator_files import ucte_text

pytestmark = IGNORE_PYPOWER_MATRIX
STUDY = """
grid.file = "{file}"
scenarios.snapshots = "{snapshots}"
redispatch.minimise = "volume"
objective.cost = "mean"
solve = {{method = "fixed", placement = []}}
"""
SOLVED = "holds a solved state"


def triangle(load=(300, 60), rating=900):
    """Plants at buses 1 and 2 feed bus 3, over lines that lose about 3 %. The state is flat."""
    bus = [[number, kind, 0, 0, 0, 0, 1, 1, 0, 400, 1, 1.1, 0.9] for number, kind in ((1, 3), (2, 2), (3, 1))]
    bus[2][2:4] = load
    gen = [[at, mw, 0, 999, -999, 1.05, 100, 1, 900, *[0] * 12] for at, mw in ((1, load[0] * 0.9), (2, load[0] / 10))]
    branch = [[*ends, 0.02, 0.1, 0, 900, 0, 0, 0, 0, 1, -360, 360] for ends in ((1, 3), (1, 2), (2, 3))]
    branch[0][5] = rating
    tables = {"bus": bus, "gen": gen, "branch": branch}
    return {"version": "2", "baseMVA": 100.0} | {name: np.array(rows, dtype=float) for name, rows in tables.items()}


def solved(case):
    found, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    return case | {"bus": found["bus"], "gen": found["gen"]}


def study_of(folder, *cases):
    for hour, case in enumerate(cases):
        savemat(folder / f"{hour}.mat", {"mpc": case})
    (folder / "study.toml").write_text(STUDY.format(file="0.mat", snapshots="*.mat"))
    return folder / "study.toml"


def warnings_of(study, keys=()):
    return " ".join(warnings_and_others(pstray.check(study, overrides={"ac": {}, **dict(keys)}).notes)[0])


def output(*arguments):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
    return " ".join(result.output.split())


def test_a_solved_snapshot_has_its_losses_once(tmp_path):
    cases = [solved(triangle(load)) for load in ((300, 60), (200, 40))]
    results = pstray.solve(study_of(tmp_path, *cases), overrides={"ac": {}}, out=tmp_path / "out", workers=1)
    states = [[*case["gen"][:, 1], case["gen"][:, 1].sum()] for case in cases]
    orders = pstray.apply(results, np.array([*states, [270, 30, 300]]))
    table = orders.table.to_pydict()
    losses = [case["gen"][:, 1].sum() - case["bus"][2, 2] for case in cases]
    assert table["losses_mw"][:2] == approx(losses, abs=1e-3)
    assert table["max_loading"][:2] == approx([pypower_flow(case).mva[0] / 900 for case in cases], abs=1e-6)
    written = [exported(orders, hour) for hour in range(3)]
    assert [case["bus"][2, 2] for case in written] == approx([300, 200, 300])
    assert written[0]["gen"][:, 1] == approx(cases[0]["gen"][:, 1], abs=1e-3)
    assert any("give back" in note for note in orders.notes)


def test_mending_a_solved_snapshot_fills_the_line(tmp_path):
    study = study_of(tmp_path, solved(triangle(rating=190)))
    (run,) = pstray.solve(study, overrides={"ac": {}}, out=tmp_path / "out", workers=1).runs
    assert run["ac_verified"] and run["ac_max_loading"] == approx(0.999, abs=0.003)


def test_loads_keep_an_imbalance_that_is_no_loss(tmp_path):
    case = triangle()
    case["gen"][1, 1] += 60
    results = pstray.solve(study_of(tmp_path, case), overrides={"ac": {}}, out=tmp_path / "out", workers=1)
    assert exported(pstray.apply(results, np.array([[270, 90, 360]])), 0)["bus"][2, 2] == approx(360)


def with_lost_capacitor():
    """Solved with 60 Mvar at bus 3, which the file then lacks."""
    case = triangle()
    case["bus"][2, 5] = 60
    case = solved(case)
    case["bus"][2, 5] = 0
    return case


def test_voltages_that_the_flow_misses_are_named_by_every_command(tmp_path):
    case = with_lost_capacitor()
    study, out = study_of(tmp_path, case), tmp_path / "out"
    text = f"0.01 per unit at bus 3 ({pypower_flow(case).voltages[2]:.3f}, not {case['bus'][2, 7]:.3f})."
    (hour := tmp_path / "hour.csv").write_text("gen_1,gen_2,load_3\n90,10,100\n")
    assert SOLVED not in output("check", study, "--out", out) + output("run", study, "--out", out, "--workers", 1)
    assert text in output("verify", out, "--ac", "--workers", 1)
    for command in (["check"], ["run", "--workers", 1]):
        assert text in output(*command, study, "--out", tmp_path / "ac", "--set", "ac={}")
    assert text in output("apply", tmp_path / "ac", hour, "--out", tmp_path / "orders.csv")


def test_the_state_is_that_of_the_file_whatever_the_study_changes(tmp_path):
    study = study_of(tmp_path, solved(triangle()), solved(triangle((100, 20))))
    assert SOLVED not in warnings_of(study, {"grid.branches.1.open": True})


@pytest.mark.parametrize("state", ["flat", "of a DC flow", "of another dispatch"])
def test_an_unsolved_file_has_no_state_to_miss(tmp_path, state):
    case = with_lost_capacitor()
    if state != "of another dispatch":
        case["bus"][:, 7] = 1
    case["bus"][:, 8] *= {"flat": 0, "of a DC flow": 1, "of another dispatch": 0.3}[state]
    assert SOLVED not in warnings_of(study_of(tmp_path, case))


def test_a_file_that_was_solved_at_a_reactive_limit_says_so(tmp_path):
    case = triangle()
    case["bus"][1, 1] = 1
    case = solved(case)
    case["bus"][1, 1], case["gen"][1, 3] = 2, 0
    study = study_of(tmp_path, case)
    assert "It finds them with ac.reactive_limits = true." in warnings_of(study)
    assert SOLVED not in warnings_of(study, {"ac.reactive_limits": True})


def test_a_solved_file_whose_flow_diverges_says_so(tmp_path):
    case = solved(triangle())
    case["bus"][2, 3] = 900
    assert "the AC flow does not converge" in warnings_of(study_of(tmp_path, case))


def test_a_load_of_more_mvar_than_mw_keeps_its_mvar(tmp_path):
    model = pstray.load_grid(triangle((2, 30))).ac
    assert (model.buses.mvar_per_mw[2], model.buses.fixed_mvar[2]) == (0, approx(30))
    assert "more Mvar than MW at bus 3" in model.notes[0]
    assert "miss those" not in warnings_of(study_of(tmp_path, triangle((2, 30)), triangle((150, 30))))
    assert "snapshot at bus 3 (120 Mvar)" in warnings_of(study_of(tmp_path, triangle((30, 30)), triangle((150, 30))))


@pytest.mark.parametrize(("reactance", "held_pu"), [(1e-7, 1.05), (1e-4, 1.05), (1e-3, 1.051)])
def test_buses_that_a_coupler_joins_share_a_set_point(reactance, held_pu):
    case = triangle()
    case["branch"][1, 2:4], case["gen"][1, 5] = (0, reactance), 1.051
    grid = pstray.load_grid(case)
    assert own_flow(grid, 1).magnitude[0, :2] == approx([1.05, held_pu])
    assert any("changes at bus 2" in note for note in ac_model_of(grid).notes) == (held_pu == 1.05)


@pytest.mark.parametrize(
    ("kind", "steered", "warned"), [("ASYM", [3], True), ("ASYM", [], False), ("SYMM", [3], False)]
)
def test_a_steered_pst_whose_taps_change_its_ratio_is_named(tmp_path, kind, steered, warned):
    pytest.importorskip("pypowsybl")
    (tmp_path / "grid.uct").write_text(ucte_text().replace("SYMM", kind))
    (study := tmp_path / "study.toml").write_text(STUDY.format(file="grid.uct", snapshots="grid.uct"))
    assert ("PST on branch 3 change its ratio" in warnings_of(study, {"pst.existing": steered})) == warned

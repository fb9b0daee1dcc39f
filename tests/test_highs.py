import subprocess
import sys

import highspy
import numpy as np
import pytest

from pstray.deadline import Deadline
from pstray.errors import SolverError
from pstray.highs import LinearProgram

BESIDE_A_CALLERS_SOLVES = """
import sys
from pathlib import Path

import highspy
import numpy as np

import pstray


def own_solve():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 4)
    highs.addCol(-1, 0, 7, 0, [], [])
    assert highs.run() == highspy.HighsStatus.kOk
    assert highs.getObjectiveValue() == -7


def then_own_solve(value):
    own_solve()
    return value


folder, grid = Path(sys.argv[1]), Path(sys.argv[2])
point = {"sweep": {}, "scenarios.hours": 21}
then_own_solve(pstray.check("three-bus"))
affine = then_own_solve(pstray.solve("three-bus", overrides=point, out=folder / "affine", workers=1))
hourly_point = point | {"policy.kind": "hourly", "uncertainty.set": "hull"}
hourly = then_own_solve(pstray.solve("three-bus", overrides=hourly_point, workers=1))
assert affine.runs[0]["verified"] and hourly.runs[0]["verified"]
states = np.load(next((folder / "affine" / "inputs").glob("*.npy")))
between = (states[:1] + states[-1:]) / 2
assert np.isfinite(then_own_solve(hourly.policy()(between))).all()
assert then_own_solve(pstray.apply(hourly, between)).table["within_limits"].to_pylist() == [True]
assert then_own_solve(pstray.verify(hourly, between, workers=1)).ok
assert then_own_solve(pstray.init_study(grid, folder / "new.toml")).is_file()
"""


def test_a_callers_own_solves_with_four_threads_work_before_and_after(tmp_path, request):
    grid = request.config.rootpath / "tests" / "formats" / "1" / "three-bus.m"
    ended = subprocess.run(
        [sys.executable, "-c", BESIDE_A_CALLERS_SOLVES, tmp_path, grid], capture_output=True, text=True, check=False
    )
    assert ended.returncode == 0, ended.stderr


def test_an_unbounded_model_is_an_error_and_an_infeasible_one_is_not():
    model = LinearProgram()
    model.add_columns([-1.0], 0, np.inf)
    model.add_rows(1, np.inf, np.ones((1, 1)))
    with pytest.raises(SolverError, match="Unbounded"):
        model.solve()
    model.add_rows(-np.inf, 0, np.ones((1, 1)))
    assert not model.solve()


@pytest.mark.parametrize(("whole", "limit"), [(False, 107), (True, 7)])
def test_earlier_runs_count_towards_the_time_limit_of_an_lp_but_not_of_a_mip(monkeypatch, whole, limit):
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda _: 100.0)
    monkeypatch.setattr(Deadline, "remaining", lambda _: 7.0)
    model = LinearProgram()
    columns = model.add_columns([1.0], 0.5, 3)
    model.make_integer(columns[: int(whole)])
    assert model.solve(Deadline(7))
    assert model.highs.getOptions().time_limit == limit

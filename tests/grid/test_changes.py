"""`[grid.branches.N]` changes the grid for every command."""

import pytest

import pstray
from tests.plain_cases import case_of, studied, two_lines

STATE = [[300, 0, 300]]
RING = case_of([0, 0, 150], [(1, 400, 20), (3, 400, 50)], [(1, 2, 0.1, 500), (2, 3, 0.1, 0), (1, 3, 0.05, 90)])


def test_a_reactor_counts_on_the_files_rating_whatever_the_base():
    case = two_lines() | {"baseMVA": 50}
    grid = pstray.load_grid(case, overrides={"grid.branches.1": {"reactance_percent": 12, "rating_factor": 2}})
    assert (100 / grid.branches.susceptance).tolist() == pytest.approx([0.2 + 0.12, 0.2])
    assert grid.branches.rating_mw[:, 0].tolist() == [200, 250]


def test_a_change_can_be_swept_and_reaches_apply_and_the_exported_case(tmp_path):
    keys = {"objective.cost": "mean", "pst.max_count": 0, "sweep.grid.branches.1.open": [False, True]}
    results = studied(two_lines(), STATE, keys)
    assert [(run["grid.branches.1.open"], run["mean_cost"]) for run in results.runs] == [(False, 3000), (True, 1500)]
    orders = pstray.apply(results, STATE, run_id=results.runs[1]["run_id"])
    (tmp_path / "hour.m").write_text(orders.matpower_case())
    assert (orders.table["gen_2"].to_pylist(), pstray.load_grid(tmp_path / "hour.m").branches.number) == ([50], [2])


def test_an_open_branch_drops_out_of_the_studys_lists_and_a_lost_outage_is_a_warning():
    keys = {"grid.branches.3.open": True, "security.outages": [1, 3], "pst.existing": [3], "pst.sites.3.cost_factor": 2}
    grid = pstray.load_grid(RING)
    found = pstray.check(grid=grid, scenarios=pstray.make_scenarios(grid, set_points=[150, 0, 150]), overrides=keys)
    assert (found.branches, found.outages, found.lines["max_flow_mw"].to_pylist()) == (2, 0, pytest.approx([150, 150]))
    assert any(
        note.startswith("Warning: With the study's openings, the loss of branch 1 splits") for note in found.notes
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"grid.branches.1.open": True, "grid.branches.3.open": True},
            r"grid.branches.3.open: opening 1-3 would split",
        ),
        ({"grid.branches.2.reactance_percent": 6}, "gives that branch none"),
        ({"grid.branches.9.open": True}, "grid.branches.9: .* no branch 9"),
        ({"grid.branches.north.open": True}, "no branch called 'north'"),
        ({"grid.branches.1.open": True, "grid.branches.01.open": False}, "one branch twice"),
        ({"grid.branches.1.opened": True}, "Did you mean 'grid.branches.1.open'"),
        ({"grid.branches.1.open": True, "solve.method": "fixed", "solve.placement": [1]}, "opens that branch"),
        ({"rivals.candidates": [9]}, "rivals.candidates: .* no branch 9"),
        ({"rivals.kinds": ["opening"]}, "rivals.kinds"),
    ],
)
def test_what_cannot_be_done_is_refused(keys, message):
    with pytest.raises(pstray.InputError, match=message):
        studied(RING, [[150, 0, 150]], keys)

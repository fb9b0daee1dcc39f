"""Names and filters, wherever a branch is chosen."""

import json

import pytest

import pstray
from pstray.grid.choosing import chosen_branches
from pstray.study.settings.loading import load_study, parse_override
from tests.plain_cases import case_of, studied

HOUR = [[300, 0, 300]]
NAMES = ["North 1", "North 2", "T 1.2", "twin", "twin", "Old", "3"]


def named_case():
    """Buses 1 and 2 have 380 kV, and 3 and 4 have 220. Branch 6 is out of service."""
    ends = [(1, 2), (1, 2), (2, 3), (1, 4), (3, 4), (1, 3), (3, 4)]
    case = case_of([0, 0, 300, 0], [(1, 500, 20), (3, 400, 50)], [(*pair, 0.1, 140) for pair in ends])
    for bus, (area, kv) in zip(case["bus"], [(1, 380), (1, 380), (2, 220), (3, 220)], strict=True):
        bus[6], bus[9] = area, kv
    case["branch"][5][10] = 0
    return case | {"branch_name": NAMES, "bus_name": ["Wahle", "Mast", "Town", "Town"], "gen_name": ["Coal", "Gas"]}


def checked(keys, case=None):
    grid = pstray.load_grid(case or named_case())
    return pstray.check(grid=grid, scenarios=pstray.make_scenarios(grid, set_points=HOUR), overrides=keys)


@pytest.mark.parametrize(
    ("choice", "numbers"),
    [
        ([3, "3", "north  2", "branch_4"], [3, 7, 2, 4]),
        ({"min_kv": 380}, [1, 2]),
        ({"min_kv": 220, "kind": "transformers"}, [3, 4]),
        ({"kind": "lines", "except": ["North 1", 7]}, [2, 5]),
        ({"areas": [2]}, [3, 5, 7]),
        ({"at_buses": ["wahle", 3], "areas": ["3"]}, [4, 5, 7]),
    ],
)
def test_a_choice_gives_the_same_numbers_with_any_opening(choice, numbers):
    for keys in ({}, {"grid.branches.North 2.open": True}):
        assert chosen_branches(pstray.load_grid(named_case(), overrides=keys), choice, "key") == numbers


def test_names_and_filters_give_the_answer_of_their_numbers():
    by_number = {"pst.existing": [1], "pst.sites.3.max_angle_deg": 0.5, "grid.branches.4.rating_factor": 0.5}
    by_number |= {"solve.placement": [3], "rivals.candidates": [3, 4], "security.outages": [2]}
    by_name = {"pst.existing": ["North 1"], "pst.sites.T 1.2.max_angle_deg": 0.5, "security.outages": ["North 2"]}
    by_name |= {"grid.branches.branch_4.rating_factor": 0.5, "rivals.candidates": {"kind": "transformers"}}
    by_name |= {"solve.placement": {"at_buses": ["Mast"], "except": [2]}}
    common = {"solve.method": "fixed", "pst.max_count": 1, "objective.cost": "mean", "pst.max_angle_deg": 0.2}
    first, second = (studied(named_case(), HOUR, keys | common) for keys in (by_number, by_name))
    assert first.runs[0]["psts"] == second.runs[0]["psts"] == [3]
    assert first.runs[0]["mean_cost"] == second.runs[0]["mean_cost"] > 0
    assert first.table("rivals")["branches"].to_pylist() == second.table("rivals")["branches"].to_pylist() != []


@pytest.mark.parametrize("candidates", ["all", {"min_kv": 220}])
def test_new_psts_stand_on_monitored_branches_only(candidates):
    keys = {"security.monitored": {"kind": "lines", "except": [1, 2]}, "pst.candidates": candidates}
    rows = studied(named_case(), HOUR, keys | {"screen.policies": 1}, pstray.screen).table("screening").to_pylist()
    assert sorted(row["branch"] for row in rows) == [5, 7]


def test_a_branch_that_is_changed_by_name_can_be_opened_by_number_as_the_advice_does():
    keys = {"grid.branches.North 2.rating_factor": 2, "grid.branches.2.open": True, "pst.candidates": ["North 2", 3]}
    found = checked(
        keys | {"security.monitored": ["North 2", 3], "rivals.candidates": {"at_buses": [2], "except": [2]}}
    )
    assert (found.branches, found.series_classes) == (5, 1)


@pytest.mark.parametrize("last", [[2], {"min_kv": 380, "except": [1]}])
def test_a_sweep_takes_names_and_filters(last):
    choices = [[1], ["North 2"], last]
    keys = {"solve.method": "fixed", "sweep.solve.placement": choices, "policy.kind": "hourly"}
    runs = studied(named_case(), HOUR, keys).runs
    assert [run["psts"] for run in runs] == [[1], [2], [2]]
    assert [json.loads(run["solve.placement"]) for run in runs] == choices


@pytest.mark.parametrize("name", ["T 1.2", "a=b"])
def test_a_name_in_set_may_have_dots_and_signs_and_is_printed_so_that_it_reads_back(tmp_path, name):
    (tmp_path / "study.toml").write_text("")
    study = load_study(tmp_path / "study.toml", dict([parse_override(f'pst.sites."{name}".cost_factor = 2')]))
    assert study.raw == {"pst": {"sites": {name: {"cost_factor": 2}}}}
    assert load_study(None, dict([parse_override(study.arguments[-1])])).raw == study.raw


FIXED = {"solve.method": "fixed"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pst.candidates": ["twin"]}, "pst.candidates: 'twin' fits several: branch_4, branch_5"),
        ({"pst.existing": ["Nort 1"]}, "no branch called 'Nort 1'. Did you mean 'North 1'"),
        ({"pst.sites.Old.cost_factor": 2}, "pst.sites.Old: 'Old' is out of service"),
        ({"pst.sites.1.cost_factor": 2, "pst.sites.North 1.cost_factor": 3}, "differ in cost_factor"),
        ({"security.outages": {"min_kv": 400}}, "security.outages: no branch .* matches"),
        ({"security.outages": {"at_buses": ["Town"]}}, "at_buses: 'Town' fits several: bus 3, 4"),
        ({"security.outages": {"at_buses": [9]}}, "no bus 9"),
        ({"security.outages": {"areas": [7]}}, "no single area '7'"),
        ({"security.outages": {"except": [9]}}, "security.outages.except: .* no branch 9"),
        ({"security.outages": {"min_kV": 220}}, "unknown key 'security.outages.min_kV'. Did you mean 'min_kv'"),
        ({"security.outages": {"kind": "line"}}, "security.outages.kind = 'line' is not allowed"),
        ({"security.outages": {}}, "at least one item"),
        ({"security.outages": 3}, "a valid list, or a filter, or 'all'"),
        ({"security.outages": [1.5]}, "= 1.5 is not allowed. It should be a valid integer, or a valid string.$"),
        ({"security.monitored": []}, "no branch is monitored"),
        ({"security.monitored": [1], "pst.candidates": [1, "North 2"]}, "pst.candidates: branch 2 is not monitored"),
        ({"security.monitored": [1], "pst.candidates": {"areas": [2]}}, "each branch that matches"),
        (FIXED | {"security.monitored": [1], "solve.placement": [2]}, "solve.placement: branch 2 is not monitored"),
        (FIXED | {"solve.placement": {"min_kv": 380}, "pst.max_count": 1}, "more PSTs than pst.max_count"),
        (FIXED | {"solve.placement": ["North 1"], "grid.branches.1.open": True}, "opens that branch"),
        (FIXED | {"solve.placement": ["North 1", 1]}, "branch 1 is listed twice"),
    ],
)
def test_a_choice_that_is_unclear_is_refused(keys, message):
    with pytest.raises(pstray.InputError, match=message):
        checked(keys)


@pytest.mark.parametrize("kv", [0, 1])
@pytest.mark.parametrize(("wanted", "message"), [({"min_kv": 1}, "gives no kV"), ({"kind": "lines"}, "does not tell")])
def test_a_filter_needs_its_data(kv, wanted, message):
    case = named_case()
    for row in case["bus"]:
        row[9] = kv
    for row in case["branch"]:
        row[8] = 1
    with pytest.raises(pstray.InputError, match=message):
        checked({"pst.candidates": wanted}, case)

import shutil

import numpy as np
import pytest

from pstray.errors import InputError
from pstray.study.running.inputs import read_case
from pstray.study.running.plan import Planner, Supplied
from tests.grid.readers.helpers import IGNORE_PYPOWER_MATRIX, noted, pypower_flows
from tests.grid.readers.operator_files import IGNORE_OLD_COLUMNS, LINES, NODES, powsybl_flows, ucte_text
from tests.scenarios.snapshot_files import LINK, case_of, flows, hour, scenarios_of, study, write

pytestmark = IGNORE_PYPOWER_MATRIX


def test_each_file_keeps_its_own_flows(tmp_path):
    hours = [
        hour(gen={(3, 8): 0, (3, 1): 0, (0, 1): 209.5, (0, 8): 300}),  # the grid lacks a generator of later hours
        hour(bus={(0, 2): 90.5, (1, 2): 0}),  # a load moves
        hour(gen={(2, 7): 1, (3, 7): 0, (0, 1): 184.5}),  # one unit starts, and one stops
        hour(gen={(3, 1): -20, (0, 1): 229.5}),  # one pumps, and one is above its Pmax
        hour(dcline={(0, 3): -35}, gen={(1, 1): -4, (3, 1): 54}),  # held power differs
    ]
    case = case_of(tmp_path, *hours)
    assert case.time == ("h9", "h10", "h11", "h12", "h13")
    for scenario, own in enumerate(hours):
        own["bus"][[0, 2], 2] += own["dcline"][0, 3] * np.array([1, -1])
        np.testing.assert_allclose(flows(case, scenario), pypower_flows(own)[[0, 2, 3, 4]])
    for text in ("not started in those: gen_3, gen_4", "negative set point", "Pmax is raised", "load at bus 10, 30"):
        assert noted(case, text)
    assert not noted(case, "imbalance")


def test_no_unit_may_rise_above_its_limit_in_that_file(tmp_path):
    scenarios = scenarios_of(tmp_path, hour(), hour(gen={(3, 8): 70}), hour(gen={(3, 7): 0, (0, 1): 200}))
    units = scenarios.units
    room = units.redispatch_range(scenarios.states)[1]
    np.testing.assert_allclose(room[:, [units.find("gen_1"), units.find("gen_4")]], [[50.5, 40], [50.5, 10], [0, 0]])


def test_positive_loads_take_up_the_imbalance_in_proportion(tmp_path):
    scenarios = scenarios_of(tmp_path, hour(gen={(0, 1): 149.5 + 10.525}))
    np.testing.assert_allclose(scenarios.set_points[0], [160.025, 60, 1.05 * 90.5, 1.05 * 120, -15])
    assert noted(scenarios, "(+5.0 %), in h9.m")
    assert not noted(scenarios, "Warning")


@pytest.mark.parametrize(
    ("loads", "export", "expected"),
    [
        ([900, 0, -800], 0, [920, -800]),
        ([900, 0, -1200], 400, [920, -1200]),
        ([-100, 0, -300], 500, [-95, -285]),
    ],
)
def test_losses_move_no_load_by_more_than_themselves(tmp_path, loads, export, expected):
    case = hour(gen={(0, 1): 120, (1, 1): 0, (3, 1): 0}, bus={(1, 4): export})
    case["bus"][1:4, 2] = loads
    np.testing.assert_allclose(scenarios_of(tmp_path, case).set_points[0, 2:], expected)


def test_an_imbalance_beyond_any_losses_is_a_warning(tmp_path):
    scenarios = scenarios_of(tmp_path, hour(), hour(gen={(0, 1): 99.5}))
    assert noted(scenarios, "Warning: Generation and load differ by more than losses explain, in h10.m (-50.0 MW).")


def test_pmin_gives_way_to_a_files_own_dispatch(tmp_path):
    case = case_of(tmp_path, hour(), hour(gen={(0, 1): 12, (3, 1): 100}, bus={(2, 2): 22.5}), grid__honour_pmin=True)
    assert case.units.min_mw[0] == 12
    assert noted(case, "Pmin is lowered")


def test_the_lowest_rating_holds_and_a_small_change_of_ratio_is_measured(tmp_path):
    other = hour(branch={(0, 5): 70, (2, 8): 1.08})
    case = case_of(tmp_path, hour(), other)
    assert case.security.normal_mw[0] == 70
    other["bus"][[0, 2], 2] += [20, -20]
    error = abs(flows(case, 1) - pypower_flows(other)[[0, 2, 3, 4]]).max()
    assert noted(case, f"by {error:.2f} MW at most, in h10.m")
    with pytest.raises(InputError, match=r"other ratings than h9\.m"):
        scenarios_of(tmp_path)


def test_steered_controls_may_differ_between_files(tmp_path):
    other = hour(branch={(2, 9): 8}, dcline={(0, 3): -30, (0, 10): 25})
    case = case_of(tmp_path, hour(), other, pst__existing=[3], redispatch__hvdc="steered")
    np.testing.assert_allclose(case.scenarios[0], case.scenarios[1])
    assert (case.grid.links.flow_mw[0], case.grid.links.max_mw[0]) == (20, 25)
    assert noted(case, "tap in grid.file on branch 3")
    with pytest.raises(InputError, match="lacks HVDC link 1"):
        case_of(tmp_path, hour(), hour(dcline={(0, 2): 0}), redispatch__hvdc="steered")


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"branch": {(0, 10): 0, (1, 10): 1}}, r"differs from that of h9\.m: it lacks branch 1; it adds branch 2\."),
        ({"branch": {(0, 1): 30}}, "branch 1 has other ends"),
        ({"gen": {(3, 0): 30}}, "generator 4 is at another bus"),
        ({"branch": {(2, 9): 8}}, r"branch 3 \(8°, not 3°\)\. List it in the study's pst\.existing"),
        ({"branch": {(0, 3): 0.2}}, r"reactance .* branch 1 \(\+100 %\)"),
        ({"gen": {(0, 1): 0}}, "leaves 46.0 MW for 195.5 MW of load"),
    ],
)
def test_a_file_that_does_not_fit_is_named_with_the_difference(tmp_path, edits, message):
    with pytest.raises(InputError, match=rf"^h10\.m: .*{message}"):
        case_of(tmp_path, hour(), hour(**edits))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pattern": "*.uct"}, "no file matches"),
        ({"scenarios__load_profile": "synthetic"}, "both set the loads"),
        ({"scenarios__noise": 0.1}, "noise does not apply"),
    ],
)
def test_settings_that_do_not_fit(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        case_of(tmp_path, hour(), **keys)


def test_a_run_id_follows_the_files_and_not_their_folder(tmp_path):
    def run_id(folder):
        return Planner("study", Supplied()).point(study(tmp_path / folder)).run_id

    write(tmp_path / "here", hour(), hour())
    shutil.copytree(tmp_path / "here", tmp_path / "there [2]")
    assert run_id("here") == run_id("there [2]")
    write(tmp_path / "here", hour(), hour(bus={(1, 2): 91}))
    assert run_id("here") != run_id("there [2]")


@IGNORE_OLD_COLUMNS
def test_ucte_files_are_matched_by_name_and_need_no_costs(tmp_path):
    networks = pytest.importorskip("pypowsybl").network
    night = {"DSOUTH1 ": (500, 0), "DMIDDL1 ": (0, 300), "DNORTH1 ": (50, 220)}
    (tmp_path / "0030.uct").write_text(ucte_text(NODES))
    (tmp_path / "0130.uct").write_text(ucte_text(night, LINES[::-1], export=-40))
    case = read_case(study(tmp_path, "0030.uct", "*.uct", redispatch__minimise="volume"), Supplied())
    assert case.units.label[:3] == ("DNORTH1 _generator", "DSOUTH1 _generator", "DMIDDL1 _generator")
    for scenario, label in enumerate(case.time):
        expected = powsybl_flows(networks.load(tmp_path / f"{label}.uct"))
        np.testing.assert_allclose(flows(case, scenario), [expected[name] for name in case.grid.branches.name])


def test_the_studys_link_ranges_hold_in_a_file_that_lacks_one_of_the_links(tmp_path):
    both, one = (hour() | {"dcline": np.array([[*LINK[:2], status, *LINK[3:]], LINK])} for status in (1, 0))
    case = case_of(tmp_path, both, one, grid__links={"1": {"max_mw": 300}, "2": {"max_mw": 15}})
    # At bus 10, the grid draws 20 + 15 MW, and the second file only the 15 MW.
    assert case.scenarios[:, case.units.find("load_10")].tolist() == [0, -20]

"""`scenarios.other_topology = "reference"`: a snapshot gives its dispatch, and the study's grid the network."""

from dataclasses import replace

import numpy as np
import pytest

import pstray
from pstray.errors import InputError
from pstray.grid.network import Loads
from pstray.scenarios.snapshots.other_networks import on_network_of
from pstray.study.running.inputs import read_case
from pstray.study.running.plan import Supplied
from tests.grid.readers.helpers import IGNORE_PYPOWER_MATRIX, noted, pypower_flows
from tests.grid.readers.operator_files import LINES, NODES, ucte_text
from tests.scenarios.snapshot_files import case_of, flows, hour, scenarios_of, study

pytestmark = IGNORE_PYPOWER_MATRIX

REFERENCE = {"scenarios__other_topology": "reference"}
DISPATCH = {"gen": {(0, 1): 119.5, (3, 1): 100}, "bus": {(1, 2): 100.5}}


@pytest.mark.parametrize(
    ("branch", "named"),
    [
        ({(0, 10): 0, (4, 5): 10}, "its topology differs: it lacks branch 1"),
        ({(1, 10): 1}, "its topology differs: it adds branch 2"),
        ({(0, 1): 30}, "its topology differs: branch 1 has other ends"),
        ({(2, 9): 8}, "the phase shift differs on branch 3 (8°, not 3°)"),
        ({(0, 3): 0.2}, "the reactance or ratio differs on branch 1 (+100 %)"),
    ],
)
def test_the_dispatch_flows_through_the_network_of_the_grid(tmp_path, branch, named):
    other = hour(branch=branch, **DISPATCH)
    case = case_of(tmp_path, hour(), other, other, **REFERENCE)
    intact = hour(**DISPATCH)
    intact["bus"][[0, 2], 2] += [20, -20]
    np.testing.assert_allclose(flows(case, 1), pypower_flows(intact)[[0, 2, 3, 4]])
    assert case.security.normal_mw.tolist() == [100, np.inf, 90, 90]
    (note,) = (note for note in case.notes if note.startswith("Warning") and "h10.m" in note)
    assert note.endswith(f"h10.m, h11.m ({named}).")
    in_memory = scenarios_of(tmp_path, **{"scenarios.other_topology": "reference"})
    np.testing.assert_allclose(in_memory.states, case.scenarios)
    with pytest.raises(InputError, match=r'^h10\.m: .* set scenarios\.other_topology = "reference"'):
        case_of(tmp_path)


def test_a_steered_link_that_is_out_starts_from_its_flow_in_the_grid(tmp_path):
    keys = {"redispatch__hvdc": "steered", "grid__links__1__max_mw": 300}
    case = case_of(tmp_path, hour(), hour(dcline={(0, 2): 0}), hour(), **keys, **REFERENCE)
    np.testing.assert_allclose(case.scenarios[1], case.scenarios[0])
    assert case.grid.links.max_mw.tolist() == [300]
    assert noted(case, "h10.m (its topology differs: it lacks HVDC link 1)")


def test_load_that_an_outage_cuts_off_is_a_warning_for_each_file(tmp_path):
    cut_off = hour(branch={(3, 10): 0, (4, 10): 0}, gen={(0, 1): 164.5})
    case = case_of(tmp_path, hour(), cut_off, cut_off, **REFERENCE)
    assert case.scenarios[:, case.units.find("load_44")].tolist() == [-15, 0, 0]
    assert noted(case, "Warning: h10.m: Dropped bus 44: ")
    assert noted(case, "15.0 MW of fixed infeed). Likewise in h11.m.")


def test_power_at_a_bus_that_the_grid_lacks_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"^h10\.m: bus 50 has load or generation, and no counterpart in h9\.m"):
        case_of(tmp_path, hour(), hour(bus={(4, 1): 1}), **REFERENCE)


def test_a_ucte_day_with_a_line_out(tmp_path):
    pytest.importorskip("pypowsybl")
    night = {"DNORTH1 ": (0, 600), "DMIDDL1 ": (300, 0), "DSOUTH1 ": (300, 100)}
    (tmp_path / "0030.uct").write_text(ucte_text(NODES))
    (tmp_path / "0130.uct").write_text(ucte_text(night, LINES[1:]))
    case = read_case(study(tmp_path, "0030.uct", "*.uct", redispatch__minimise="volume", **REFERENCE), Supplied())
    # A ring of equal branches, in which the north sends 300 MW to each of the others.
    np.testing.assert_allclose(np.sort(abs(flows(case, 1))), [0, 100, 300, 300], atol=1e-9)
    assert noted(case, "0130.uct (its topology differs: it lacks branch 1 (DNORTH1  DMIDDL1  1))")


def switched(split, named_loads):
    """The small case with named branches. Bus 50 takes over branch 5 and 12 MW from bus 44, if it is split off."""
    case = hour(bus={(3, 2): 42}, branch={(5, 10): 0, (1, 10): 1}) | {"branch_name": list("abcdef")}
    if split:
        case["bus"][3:, 1:3], case["branch"][4, 0] = [(1, 30), (1, 12)], 50
    loads = Loads(("mill", "farm"), np.array([3, 4 if split else 3]), np.ones(2, dtype=bool), np.array([30.0, 12.0]))
    return replace(pstray.load_grid(case), loads=loads if named_loads else Loads.none())


@pytest.mark.parametrize("named_loads", [False, True])
def test_a_busbar_that_is_split_off_brings_its_load_home(named_loads):
    moved = on_network_of(switched(False, named_loads), switched(True, named_loads), steered_links=False)
    assert moved.buses.demand_mw.tolist() == [0, 90.5, 120, 42]


def test_joined_busbars_part_their_loads_by_name_or_are_refused():
    moved = on_network_of(switched(True, True), switched(False, True), steered_links=False)
    assert moved.buses.demand_mw.tolist() == [0, 90.5, 120, 30, 12]
    with pytest.raises(InputError, match="joins bus 50 of case to another"):
        on_network_of(switched(True, False), switched(False, False), steered_links=False)

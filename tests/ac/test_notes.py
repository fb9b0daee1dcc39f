"""Each approximation of the AC flow is stated where it applies, and only there."""

import pytest

import pstray
from pstray.ac.options import AcOptions
from pstray.study.running import ac_case
from pstray.study.running.inputs import read_case
from pstray.study.running.plan import Supplied
from pstray.study.settings.loading import load_study
from tests.plain_cases import case_of


def _notes(security, reactive_limits=False):
    source = case_of([0, 90], [(1, 500, 20), (2, 99, 50)], [(1, 2, 0.05, 99)] * 3)
    source["bus"][0][1] = 3
    grid = pstray.load_grid(source | {"dcline": [[1, 2, 1, 9, 9, 0, 0, 0, 0, 0, 100, 0, 0, 0, 0, 0, 0]]})
    settings = next(load_study(None, {"security": security}).points())
    case = read_case(settings, Supplied(grid, pstray.make_scenarios(grid, load_profile=[1])))
    return ac_case.ac_notes(case, AcOptions(reactive_limits=reactive_limits))


@pytest.mark.parametrize("reactive_limits", [False, True])
@pytest.mark.parametrize("most_run_in_full", [2, 3])
def test_the_screen_is_stated_only_beyond_the_outages_that_are_all_run(monkeypatch, most_run_in_full, reactive_limits):
    monkeypatch.setattr(ac_case, "MOST_RUN_IN_FULL", most_run_in_full)
    notes, is_screened = _notes({"outages": "all"}, reactive_limits), most_run_in_full < 3
    screen = [note for note in notes if note.startswith("In AC, every outage of one branch is screened")]
    assert len(screen) == is_screened
    assert all("Mvar and voltages." in note and note.endswith("ac.parquet lists them.") for note in screen)
    assert (ac_case._SCREEN_IS_BLIND in notes) == (is_screened and reactive_limits)


@pytest.mark.parametrize(
    ("lost", "ending"),
    [
        ({"generators": ["gen_2"]}, "holds no voltage keeps its Mvar when it is lost."),
        ({"links": [1]}, "its converters keep their Mvar."),
    ],
)
def test_the_mvar_that_stay_with_a_lost_plant_or_link_are_stated(lost, ending):
    assert _notes({"contingencies": {"one": lost}})[-1].endswith(ending)
    assert not any(note.endswith(ending) for note in _notes({"outages": "all"}))

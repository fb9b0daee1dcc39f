"""Parts of a series, and the notes on what was cut or added."""

import numpy as np
import pytest

import pstray
from pstray.grid.network import GridSeries
from pstray.scenarios.selection import sampled
from pstray.scenarios.set_points import Scenarios
from tests.scenarios.grids import small_grid
from tests.scenarios.reading import build, hourly, write
from tests.scenarios.snapshot_files import hour, scenarios_of

TIMES = hourly("2030-01-01", 48)
MW = 100.0 + np.arange(48)


def table(folder, **columns):
    rows = zip(["time", *TIMES], *([name, *values] for name, values in columns.items()), strict=True)
    return str(write(folder, "\n".join(",".join(map(str, row)) for row in rows)))


def made(source, folder, **keys):
    """From a series of 48 hours, or of 6 snapshots."""
    keys = {f"scenarios.{key}": value for key, value in keys.items()}
    grid, given = small_grid(), {}
    if source == "snapshots":
        return scenarios_of(folder, *(hour(bus={(2, 2): 115 + at}) for at in range(6)), **keys)
    if source == "file":
        keys["scenarios.file"] = table(folder, gen_1=2 * MW, gen_2=0 * MW, load_20=MW, load_30=MW)
    elif source == "load_profile":
        keys["scenarios.load_profile"] = table(folder, load=MW)
    elif source == "area_profiles":
        keys["scenarios.area_profiles"] = [table(folder, area_1=MW + 500)]
    elif source == "unit_profiles":
        keys["scenarios.unit_profiles"] = [table(folder, Wind=MW, load_20=MW + 500)]
    elif source == "grid_series":
        grid = small_grid(series=GridSeries(tuple(TIMES), np.outer(MW, [0, 5, 5, 0]), np.full((48, 3), 3000.0)))
    elif source == "curve_in_memory":
        given = {"load_profile": MW}
    else:
        given = {"set_points": np.outer(MW, [2, 0, 1, 1])}
    return pstray.make_scenarios(grid, overrides=keys, **given)


PROFILES = ["load_profile", "area_profiles", "unit_profiles", "grid_series", "curve_in_memory"]


def note_on(scenarios, key):
    return "".join(note for note in scenarios.notes if f"scenarios.{key} " in note)


@pytest.mark.parametrize("source", [*PROFILES, "file", "snapshots", "set_points_in_memory"])
def test_a_sample_has_states_of_the_whole_series_and_stands_for_all_of_it(tmp_path, source):
    keys = {"noise": 0.1} if source in PROFILES else {}
    whole, sample = made(source, tmp_path, **keys), made(source, tmp_path, sample=3, **keys)
    labels = whole.time or tuple(f"hour {at + 1}" for at in range(48))
    rows = np.array([labels.index(time) for time in sample.time])
    assert (3 * rows // len(whole)).tolist() == [0, 1, 2]
    assert sample.states.tolist() == whole.states[rows].tolist()
    assert sample.weights.tolist() == [len(whole) / 3] * 3
    assert f"Warning: scenarios.sample takes 3 of the {len(whole)} scenarios" in note_on(sample, "sample")
    assert made(source, tmp_path, sample=len(whole), **keys).notes == whole.notes


def numbered(weights):
    return Scenarios(None, np.arange(len(weights))[:, None], weights=np.array(weights, dtype=float))


@pytest.mark.parametrize("per_hour", [1, 4])
@pytest.mark.parametrize("count", [52, 137, 264, 365, 730, 956])
def test_a_sample_favours_no_time_of_day_and_no_weekday(count, per_hour):
    sample = sampled(numbered([1 / per_hour] * 8760 * per_hour), count)
    hours = sample.set_points[:, 0] // per_hour
    for part in (hours % 24 // 6, hours // 24 % 7):
        assert np.bincount(part) / count == pytest.approx(1 / (part.max() + 1), abs=0.04)
    assert sample.weights.sum() == 8760
    assert sample.notes[0].startswith("Warning") == (count < 100)


def test_a_scenarios_chance_goes_by_its_weight():
    sample = sampled(numbered([0, 4, 1] * 500 + [0, 0, 0]), 501)
    assert np.bincount(sample.set_points[:-1, 0] % 3) / 500 == pytest.approx([0, 0.8, 0.2], abs=0.04)
    assert sample.weights.tolist() == [5] * 500 + [0]


def test_a_study_samples_its_first_hours_and_weights_are_given_before():
    keys = {"load_profile": "synthetic", "hours": 40, "sample": 4}
    assert [(int(time[5:]) - 1) // 10 for time in build(**keys).time] == [0, 1, 2, 3]
    overrides = {f"scenarios.{key}": value for key, value in keys.items()}
    weighted = pstray.make_scenarios(small_grid(), overrides=overrides, weights=np.repeat([1, 2, 3, 4], 10))
    assert weighted.weights.tolist() == [10, 20, 30, 40]


@pytest.mark.parametrize("source", [*PROFILES, "file", "snapshots"])
def test_hours_that_cut_a_series_are_a_warning(tmp_path, source):
    whole = made(source, tmp_path)
    span = f", from {whole.time[0]} to {whole.time[2]}" if whole.time else ""
    note = note_on(made(source, tmp_path, hours=3), "hours")
    assert note.startswith(f"Warning: scenarios.hours takes only the first 3 of the {len(whole)} scenarios{span}.")
    assert "scenarios.sample" in note
    assert made(source, tmp_path, hours=len(whole)).notes == whole.notes


@pytest.mark.parametrize(("hours", "start", "end"), [(400, "Warning", "2020-10-14"), (8735, "scenarios", "2021-09-26")])
def test_the_synthetic_year_is_cut_with_its_dates(hours, start, end):
    note = note_on(build(load_profile="synthetic", hours=hours), "hours")
    assert note.startswith(start)
    assert f"from 2020-09-28 to {end}." in note


@pytest.mark.parametrize("source", PROFILES)
def test_noise_on_the_users_own_loads_is_a_warning(tmp_path, source):
    note = note_on(made(source, tmp_path, noise=0.1, seed=7), "noise")
    assert note.startswith("Warning: Random noise moves each load by up to 10 %")
    assert "seed 7" in note
    assert not note_on(made(source, tmp_path), "noise")


def test_noise_on_the_synthetic_curve_is_a_note(tmp_path):
    for others in ([], [table(tmp_path, Wind=MW)]):
        scenarios = build(load_profile="synthetic", hours=48, unit_profiles=others, noise=0.1)
        assert note_on(scenarios, "noise").startswith("Random noise")

import pytest
from pytest import approx

from pstray.errors import InputError
from tests.grid.readers.helpers import noted, read, small_case_text
from tests.grid.readers.operator_files import warned, xiidm_text


@pytest.mark.parametrize(
    ("selected", "limit_set", "rates"),
    [
        ("SUMMER,WINTER", "", [450, 700, 700]),
        ("WINTER,SUMMER", "", [450, 700, 700]),
        ("", "", [450, 700, 700]),
        ("WINTER", "", [650, 700, 700]),
        ("WINTER", "SUMMER", [450, 800, 800]),
        ("", "WINTER", [650, 700, 700]),
    ],
)
def test_the_named_set_holds_or_else_the_tightest_of_those_selected(read_text, selected, limit_set, rates):
    grid = read_text("grid.xiidm", xiidm_text(selected), limit_set=limit_set)
    assert grid.branches.rating_mw[0].tolist() == rates
    assert noted(grid, "several sets of limits (SUMMER, WINTER)") == (not limit_set)


@pytest.mark.parametrize("form", ["JIIDM", "BIIDM"])
def test_two_selected_sets_in_the_other_forms(tmp_path, form):
    networks = pytest.importorskip("pypowsybl").network
    for order in ("SUMMER,WINTER", "WINTER,SUMMER"):
        networks.load_from_string("grid.xiidm", xiidm_text(order)).save(tmp_path / f"grid.{form.lower()}", form)
        assert read(tmp_path / f"grid.{form.lower()}").branches.rating_mw[0, 0] == 450


def test_an_unknown_set_is_refused_with_those_there_are(read_text):
    with pytest.raises(InputError, match=r"grid.limit_set: grid.xiidm has no set .*'MAY'. Choose from: SUMMER, WINTER"):
        read_text("grid.xiidm", xiidm_text(), limit_set="MAY")
    with pytest.raises(InputError, match="no named sets"):
        read_text("grid.m", small_case_text(), limit_set="MAY")


def test_taps_keep_their_positions_if_they_move_on_load(read_text):
    grid = read_text("grid.xiidm", xiidm_text())
    (taps,) = grid.taps
    # Alpha is added to the angle of side 1, so it is the opposite of a shift.
    assert (taps.branch_number, taps.first_tap, taps.angle_deg) == (2, 4, approx([6, 0, -9]))
    assert grid.branches.pst_range_deg[1] == approx([-9, 6])
    fixed = read_text("grid.xiidm", xiidm_text().replace('Capabilities="true"', 'Capabilities="false"'))
    assert (fixed.taps, fixed.branches.pst_range_deg.any()) == ((), False)
    assert noted(fixed, "cannot move on load, so they have no range: PST")


def test_a_nominal_power_without_a_limit_is_named(read_text):
    assert warned(read_text("grid.xiidm", xiidm_text().replace("ratedU1", 'ratedS="600" ratedU1')), "limit on branch 2")


def test_automation_is_named(read_text):
    system = '<overloadManagementSystem id="Trip" enabled="true" monitoredElementId="Line" side="ONE"/>'
    assert noted(read_text("grid.xiidm", xiidm_text().replace("</substation>", f"{system}</substation>")), "act: Trip")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</line>", "</lime>", r"line \d+: the XML is broken \(mismatched tag\)"),
        ('p0="900"', 'p0="9OO"', "line 10: pypowsybl cannot read it"),
        ('minP="0"', 'minP="2000"', "line 6: pypowsybl cannot read it"),
        ('r="0" x="16" g1', 'r="0" x="1e-17" g1', "reactance is zero in branch row 1"),
    ],
)
def test_refusals_name_the_place(read_text, old, new, message):
    with pytest.raises(InputError, match=message):
        read_text("grid.xiidm", xiidm_text().replace(old, new))

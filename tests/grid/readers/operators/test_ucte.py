"""The answers are worked out from the description of UCTE-DEF."""

import numpy as np
import pytest
from pytest import approx

from pstray.errors import InputError
from tests.grid.readers.helpers import dc_flows, noted
from tests.grid.readers.operator_files import coupled_ucte_text, tied_ucte_text, ucte_text, warned

MW_PER_AMPERE = np.sqrt(3) * 380 / 1000
PST = "DSOUTH1  DNORTH1  1"


def test_tie_lines_are_numbered_in_the_order_of_the_file(read_text):
    grid = read_text("grid.uct", tied_ucte_text())
    assert grid.branches.rating_mw[:, 0] / MW_PER_AMPERE == approx([100, 200, 300, 400, 500, 600])
    assert not warned(grid, "X-node")
    assert warned(read_text("grid.uct", tied_ucte_text(at_x_node=50)), "X-node of a tie line is left out")


def test_a_coupler_with_a_limit_is_a_branch_and_moves_no_number(read_text):
    merged, split = (read_text("grid.uct", coupled_ucte_text(amperes)) for amperes in ("", 300))
    assert dc_flows(split) == approx([300, 300, 600, 0, -300], abs=0.01)
    assert split.branches.rating_mw[4, 0] == approx(300 * MW_PER_AMPERE)
    assert split.branches.name == (*merged.branches.name, "DCITY_11 DCITY_12 1")
    before, after = (dict(zip(grid.buses.name, grid.buses.number, strict=True)) for grid in (merged, split))
    assert after == before | {"DCITY_12": 5}


def test_a_coupler_beside_one_without_a_limit_is_named(read_text):
    grid = read_text("grid.uct", coupled_ucte_text(300) + "DCITY_11 DCITY_12 2 2 0.0000 0.0000\n")
    assert warned(grid, "join the same nodes: DCITY_11 DCITY_12 1 (line")


def test_taps_count_from_minus_n(read_text):
    grid = read_text("grid.uct", ucte_text(tap=3))
    (taps,) = grid.taps
    turn = np.degrees(2 * np.arctan(np.arange(-10, 11) * 0.01 / 2))
    # The regulated winding is the second node's, where the branch starts. A higher tap advances that winding.
    assert (taps.branch_number, taps.first_tap, taps.angle_deg) == (3, -10, approx(turn - turn[13]))
    assert grid.branches.pst_range_deg[2] == approx(taps.angle_deg[[0, -1]])


def test_a_tap_table_gives_the_reactance_of_the_present_tap(read_text):
    table = "##TT\n" + "".join(f"{PST}   {tap:3} 0.0000 {ohms:6.3f} 0.000 1.000\n" for tap, ohms in ((2, 12), (3, 15)))
    plain, tabled, beside = (
        read_text("grid.uct", text) for text in (ucte_text(tap=3), ucte_text(tap=3) + table, ucte_text() + table)
    )
    assert plain.branches.susceptance[2] / tabled.branches.susceptance[2] == approx(1.5)
    assert warned(tabled, "angles and ratios follow ##R") and warned(beside, f"##TT is not used: {PST}")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (ucte_text(reactance=0.01), "raised to 0.05 Ω"),
        (ucte_text(limit=800), "Pmax is raised to the set point: DNORTH1 (line 4)"),
        (ucte_text(tap=12), "widened to hold the present one"),
        (ucte_text().replace("90.00 10", "90.00   "), "Warning: The angle regulation is incomplete"),
        (ucte_text().replace(f"{PST} {'':18}", f"{PST} {'1.000 10   2':18}"), "changes the ratio, but not the angle"),
        (ucte_text().replace("   500", "  -500"), "Warning: A negative current limit"),
        (ucte_text().replace("0.0000   2000", "0.0000"), "nominal power is not used as one: DSOUTH1"),
        (
            ucte_text().replace("##T", "DNORTH1  DMIDDL1  1 0 0.0000 20.000\n##T"),
            "same code: DNORTH1  DMIDDL1  1 (line 10)",
        ),
    ],
    ids=lambda value: value[:25].partition("\n")[0],
)
def test_notes_appear_only_with_such_records(read_text, text, note):
    assert noted(read_text("grid.uct", text), note)
    assert not noted(read_text("grid.uct", ucte_text()), note)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("10.000", "10,000", "line 10: the reactance in columns 30 to 35, '10,000', is no number"),
        ("10.000", "      ", "line 10: pypowsybl cannot read it"),
        ("DMIDDL1  DSOUTH1", "DMIDDL1  DWEST_1", "line 11: there is no node 'DWEST_1 '"),
        (f"##R\n{PST}", f"##R\n{PST[:-1]}2", "line 16: there is no transformer"),
    ],
)
def test_refusals_name_the_line(read_text, old, new, message):
    with pytest.raises(InputError, match=f"grid.uct, {message}"):
        read_text("grid.uct", ucte_text().replace(old, new, 1))

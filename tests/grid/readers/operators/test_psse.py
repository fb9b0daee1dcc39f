"""The answers are worked out from PSS/E's description of its records."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pstray.errors import InputError
from tests.grid.readers.helpers import assert_same_grid, dc_flows, noted
from tests.grid.readers.operator_files import warned
from tests.grid.readers.operators.psse_files import BUSES, branch, generator, pst, raw_text, rawx_text

TWO_LINES = [branch(1, 2), branch(2, 3)]


@pytest.fixture
def raw(read_text):
    return lambda version=33, options=None, **records: read_text(
        "grid.raw", raw_text(version, **records), **options or {}
    )


def vsc(fed, resistance=0, losses="0,0,0", ratings=("400,0", "300,0"), kind=2):
    """Bus 1 holds 300 kV, and bus 3 is fed."""
    return [f"'V',1,{resistance}", f"1,1,1,300,1,{losses},{ratings[0]}", f"3,{kind},1,{fed},1,{losses},{ratings[1]}"]


def two_terminal(mode, demand, compounding, version=33):
    """10 Ω and 100 kV, from bus 1 to bus 3."""
    bridge = f"1,17,12,0,21,230,1,1,1.2,0.9,0.01,0,{'0,' * (version == 35)}0,0,'1',0"
    return [f"'D',{mode},10,{demand},100,0,{compounding},0,'I',0,20,1", f"1,{bridge}", f"3,{bridge}"]


def test_a_plain_file_has_no_note(raw):
    grid = raw(options={"honour_pmin": True})
    assert (dc_flows(grid), grid.notes) == (approx([100, 200, 100]), ())


def test_version_34_gives_the_grid_of_33_and_35(raw):
    grids = [
        raw(version, transformer=[pst(version)], dc=two_terminal(1, 50, 10, version), vsc=vsc(20))
        for version in (33, 34, 35)
    ]
    for grid in grids:
        renamed = replace(grid, branches=replace(grid.branches, name=grids[0].branches.name), roster=grids[0].roster)
        assert_same_grid(renamed, grids[0])
    assert (grids[1].generators.min_mw[0], grids[1].generators.max_mw[0]) == (20, 400)
    assert (grids[1].branches.rating_mw[3].tolist(), grids[1].branches.pst_range_deg[3]) == (
        [240, 250, 260],
        approx([-20, 40]),
    )


def test_blanks_double_quotes_and_comments_change_nothing(raw, read_text):
    text = raw_text().replace(",", "  ").replace("'", '"').replace("0 / END OF load", "@! remark\n\n0")
    assert_same_grid(read_text("grid.raw", text), raw())
    named = raw(bus=["1,'A/B, 0',230,3", "2,O BRIEN,230,2", "3,'D'ARC',230,1 / remark"])
    assert (named.buses.name, dc_flows(named)) == (("A/B, 0", "O BRIEN", "D'ARC"), approx([100, 200, 100]))


def test_a_branch_with_a_negative_bus_keeps_its_place(raw):
    grid = raw(branch=[branch(1, -3), branch(1, 2), branch(2, 3)], transformer=[pst(angle=0)])
    assert [grid.branch_label(index)[:3] for index in range(4)] == ["1-3", "1-2", "2-3", "1-3"]
    assert (grid.branches.name[3], dc_flows(grid)) == ("PST", approx([120, 60, 60, 120]))


@pytest.mark.parametrize(
    ("status", "flows"), [(1, [100, 200, 100, -100]), (2, [100, 200, 100, -100]), (0, [0, 300, 0])]
)
def test_a_switching_device_is_a_branch(raw, status, flows):
    lines = [branch(*ends, 35) for ends in ((1, 2), (1, 3), (2, 4))]
    switch = f"3,4,'1',0.0001,90,{'0,' * 11}{status},1,1,2,'COUPLER'"
    grid = raw(35, bus=[*BUSES, "4,'CITY B',230,1"], branch=lines, switch=[switch])
    assert dc_flows(grid) == approx(flows, abs=0.1)
    assert grid.branches.rating_mw[3:, 0].tolist() == [90] * bool(status)


def test_rawx_has_the_same_corrections(read_text):
    grid = read_text(
        "grid.rawx",
        rawx_text(
            load=("ibus loadid stat pl dgenp dgenm", [3, "1", 1, 350, 100, 1]),
            sysswd=("ibus jbus ckt xpu rate1 stat", [1, 3, "1", 0.1, 90, 1]),
            indmach=("ibus imid stat pset", [3, "1", 1, 50]),
        ),
    )
    assert (dc_flows(grid), grid.branches.rating_mw[3, 0]) == (approx([60, 120, 60, 120]), 90)


def test_distributed_generation_counts_where_it_is_on(raw):
    loads = [f"{bus},'1',1,1,1,150,0,10,0,20,0,1,1,0,100,0,{mode}" for bus, mode in ((2, 1), (3, 0))]
    assert raw(35, load=loads).buses.demand_mw.tolist() == [0, 80, 180]


def test_rates_b_and_c_fall_back_on_a_and_a_on_them(raw):
    rates = [(100, 120, 150, 70), (100, 0, 0), (0, 130, 140)]
    lines = [branch(*ends, 35, own) for ends, own in zip(((1, 2), (1, 3), (2, 3)), rates, strict=True)]
    grid = raw(35, branch=lines)
    assert grid.branches.rating_mw.tolist() == [[100, 120, 150], [100, 100, 100], [130, 130, 140]]
    assert noted(grid, "RATE1 is 0") and noted(grid, "beyond RATE3")
    assert raw(35, {"limit_set": "RATE4"}, branch=lines).branches.rating_mw[0].tolist() == [70, 70, 70]
    with pytest.raises(InputError, match=r"no set of limits 'WINTER'\. Choose from: RATEA, RATEB, RATEC"):
        raw(options={"limit_set": "WINTER"})


@pytest.mark.parametrize(("control", "taps"), [(3, 2), (-3, 0), (5, 33), (-5, 7)])
def test_a_pst_turns_freely_within_its_range_whatever_ntp_says(raw, control, taps):
    grid = raw(transformer=[pst(control=control, angle=-1, taps=taps)])
    assert (grid.taps, grid.branches.pst_range_deg[3]) == ((), approx([-29, 31]))
    assert noted(grid, "turn freely")


@pytest.mark.parametrize(("mode", "is_wind"), [(0, False), (1, True), (2, True), (3, True), (4, False)])
def test_wmod_marks_wind(raw, mode, is_wind):
    grid = raw(generator=[generator(1, 300), f"{generator(2, 0)},0,1,0,1,0,1,{mode},1"])
    assert (grid.generators.renewable.tolist(), noted(grid, "count as wind")) == ([False, is_wind], is_wind)


@pytest.mark.parametrize("status", [0, 1])
def test_a_shunt_of_zero_changes_nothing(raw, status):
    assert_same_grid(raw(shunt=[f"3,'1',{status},0,0"]), raw())


@pytest.mark.parametrize(
    ("version", "winding", "table", "reactance"),
    [
        (33, {}, "1,-30,2.0,0,1.25,30,2.0,0,0", 0.15),
        (33, {"control": 0}, "1,-30,2.0,0,1.25,30,2.0", 0.15),
        (33, {"control": 0, "angle": 0, "ratio": 1.05}, "1,0.9,0.8,1.1,1.2", 0.11 * 1.05),
        (35, {}, "1,-90,3,0,-80,3,0,-70,3,0,-60,3,0,-50,3,0,-30,2,0\n0,1.25,0,0,0,0", 0.15),
    ],
)
def test_impedance_correction_at_the_present_tap(raw, version, winding, table, reactance):
    grid = raw(version, transformer=[pst(version, table=1, **winding)], table=[table])
    assert 100 / grid.branches.susceptance[3] == approx(reactance)


def three_windings(x31=0.3, status=1, table=0):
    windings = [f"1.0,0,0,{rate},0,0,0,0,1.1,0.9,1.1,0.9,33,{own}" for rate, own in ((198, table), (400, 0), (50, 0))]
    head = [f"1,3,4,'1',1,1,1,0,0,2,'T3',{status}", f"0,0.1,100,0,0.2,100,0,{x31},100,1.0,0"]
    return {"bus": [*BUSES, "4,'TERTIARY',13.8,1"], "branch": TWO_LINES, "transformer": [*head, *windings]}


def test_a_star_leg_of_zero_keeps_its_flow_and_its_rating(raw):
    grid = raw(**three_windings())
    assert dc_flows(grid) == approx([100, 100, 200, -200, 0], abs=1e-3)
    assert grid.branches.rating_mw[2:, 0].tolist() == [198, 400, 50]
    assert raw(options={"min_reactance": 0.01}, **three_windings()).branches.susceptance[3] == approx(1e4)


def test_a_table_corrects_one_leg_of_a_star(raw):
    grid = raw(**three_windings(x31=0.2, table=1), table=["1,0.9,2,1.1,2"])
    assert 100 / grid.branches.susceptance[2:] == approx([0.1, 0.05, 0.15])


@pytest.mark.parametrize(("fed", "direct"), [(-90, 260), (90, 140)])
def test_the_sign_of_dcset_is_the_direction(raw, fed, direct):
    grid = raw(vsc=vsc(fed))
    assert (dc_flows(grid)[1], grid.links.max_mw.tolist()) == (approx(direct), [300])
    assert not noted(grid, "assumed")


def test_a_vsc_line_has_its_losses_and_the_least_of_its_limits(raw):
    # At 0.5 kA the line loses 1 MW, and each converter 1 + 0.5.
    grid = raw(vsc=vsc(147.5, resistance=4, losses="1000,1,0", ratings=("400,500", "0,0")))
    assert grid.buses.fixed_load_mw == approx([151.5, 0, -147.5])
    assert grid.links.max_mw == approx([np.sqrt(3) * 230 * 0.5])
    both = [line.replace("1,1,1,300", "1,2,1,-92") for line in vsc(90)]
    assert raw(vsc=both).buses.fixed_load_mw == approx([92, 0, -90])
    assert not raw(vsc=vsc(90, kind=0)).buses.fixed_load_mw.any()


@pytest.mark.parametrize(
    ("mode", "demand", "compounding", "draws"),
    [
        (1, 100, 10, [100, 0, -90]),
        (1, 110, 0, [110, 0, -100]),
        (1, -100, 0, [110, 0, -100]),
        (2, 1000, 5, [105, 0, -95]),
    ],
)
def test_a_two_terminal_line_at_one_kiloampere(raw, mode, demand, compounding, draws):
    assert raw(dc=two_terminal(mode, demand, compounding)).buses.fixed_load_mw == approx(draws)


def test_an_assumed_range_is_named_until_the_study_sets_it(raw):
    line = two_terminal(1, 100, 10)
    assert noted(raw(dc=line), "-120 to 120 MW for link 1 (D). Set min_mw and max_mw under [grid.links.1]")
    assert not noted(raw(dc=line, options={"links": {"1": {"min_mw": 0, "max_mw": 500}}}), "assumed")


def multi_terminal(mode):
    converters = [f"{bus},4,10,8,0,19,500,0.22,1,1.1,0.9,0.01,{value}" for bus, value in ((1, 50), (2, -20), (3, 400))]
    return [f"'M',3,1,1,{mode},3,0,0", *converters, "1,1,1,1,'DC'", "1,2,'1',1,29"]


@pytest.mark.parametrize(
    ("records", "draws"),
    [
        ({"shunt": ["2,'1',1,7,0", "3,'1',0,9,0"]}, [0, 7, 0]),
        ({"machine": ["2,'1',1,1,2,1,1,1,1,1,10,20,2,-5", "3,'1',0,1,2,1,1,1,1,1,10,20,2,8"]}, [0, -5, 0]),
        ({"facts": ["'F',1,2,1,40,0,1", "'STATCOM',3,0,1,99,0,1"]}, [40, -40, 0]),
        ({"multi_terminal": multi_terminal(1)}, [50, -20, -30]),
    ],
)
def test_devices_are_held_at_their_set_points(raw, records, draws):
    grid = raw(**records)
    assert grid.buses.fixed_load_mw == approx(draws)
    assert noted(grid, "Held at")


def test_a_series_device_of_fixed_impedance_is_a_branch(raw):
    grid = raw(facts=["'F',1,3,3,0,0,1,50,100,0.9,1.1,1,250,0.05,100,1,0,0.1"])
    assert (dc_flows(grid), grid.branches.rating_mw[3, 0]) == (approx([60, 120, 60, 120]), 250)


def test_a_bus_of_type_4_is_isolated(raw):
    grid = raw(bus=[BUSES[0], "2,'EAST',230,4", BUSES[2]])
    assert (grid.branches.number.tolist(), dc_flows(grid)) == ([2], approx([300]))
    assert warned(grid, "type 4: B2-G1 (line 12), L-1-2-1 (line 14), L-2-3-1 (line 16)")


def test_in_a_substation_a_status_counts_and_a_rated_switch_is_named(raw):
    nodes = ["1,'S',0,0,0.1", *(f"{node},'N{node}',1,1,1,0" for node in range(1, 5)), "0"]
    switches = [f"1,{node},'1','W{node}',2,1,1,0,{rate},0,0" for node, rate in ((2, 0), (3, 0), (4, 500))]
    terminals = ["1,2,'B',2,'1'", "1,3,'B',3,'1'", "1,4,'M','1'", "0"]
    lines = [branch(1, 2, 35), branch(1, 3, 35, status=0), branch(2, 3, 35)]
    grid = raw(35, branch=lines, substation=[*nodes, *switches, "0", *terminals])
    assert (grid.branches.number.tolist(), dc_flows(grid)) == ([1, 3], approx([300, 300]))
    assert warned(grid, "lose their rating: W4")


@pytest.mark.parametrize(
    ("records", "text"),
    [
        ({"multi_terminal": multi_terminal(2)}, "carry: multi-terminal DC line M (line"),
        ({"facts": ["'F',1,2,4,40,0,1"]}, "carry: FACTS device F"),
        ({"gne": ["'G','model',1,3,1,1,0", "1,1,3", "2.5", "0"]}, "carry: GNE device G"),
        ({"branch": [*TWO_LINES, branch(2, 1)]}, "same buses and identifier: L-1-2-1 (line 14)"),
        ({"load": ["3,'1',1,1,1,100", "3,'1',1,1,1,300"]}, "same buses and identifier: B3-L1 (line 8)"),
        ({"transformer": [pst(table=2)]}, "table is missing"),
        ({"generator": [generator(1, 200), generator(3, 100)]}, "type 1, which has no generation in PSS/E: B3-G1"),
    ],
)
def test_warnings_name_the_records(raw, records, text):
    assert warned(raw(**records), text)


def test_a_reactance_of_zero_and_line_conductances_are_named(raw):
    grid = raw(branch=[branch(1, 2, x=0), "2,3,'1',0,0.1,0,400,400,400,0.01"])
    assert grid.branches.susceptance[0] == approx(100 / 0.0001)
    assert noted(grid, "stands in for zero: L-1-2-1") and noted(grid, "all losses are: L-2-3-1")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw_text(branch=[branch(1, 2), branch(1, 33)]), "line 15: in this branch, bus 33 is not among the buses"),
        (raw_text(load=["7,'1',1,1,1,300"]), "line 8: in this load, bus 7"),
        (raw_text(bus=[*BUSES, BUSES[0]]), "line 7: .* number 1 is that of an earlier bus"),
        (raw_text(branch=[branch(1, 2, x="0.1x")]), "line 14: in this branch, XPU is '0.1x'"),
        (raw_text().replace("100,400,20", "100,400,500"), "line 11: in this generator, PB is above PT"),
        (raw_text(transformer=[pst().replace("0,0.1,100", "0,0,100")]), "line 18: .* X1-2 is zero"),
        (raw_text(vsc=vsc(90, kind=1)), "line 21: .* TYPE 1, and the other of TYPE 2"),
        (raw_text(dc=two_terminal(1, 9999, 20)), "line 20: .* more than the resistance"),
        (raw_text().partition("2,3,'1'")[0], "line 16: the file ends within its branch data"),
        (raw_text(36), "this is version 36 of PSS/E.* save it as a RAW file of version 33 or 35"),
        ("0, 100.0 / PSS/E-30\n\n\n", "states no version"),
        (raw_text().replace("0, 100.0", "1, 100.0"), "IC = 1"),
        ("", "the file is empty"),
    ],
    ids=lambda value: value[:25].partition("\n")[0],
)
def test_refusals_name_the_place(read_text, text, message):
    with pytest.raises(InputError, match=f"^grid.raw.*{message}"):
        read_text("grid.raw", text)


def test_refusals_of_rawx(read_text):
    for text, message in [
        (rawx_text(load=("ibus loadid pl", [9, "1", 300])), "row 1 of load: in this load, bus 9"),
        (rawx_text().replace('"bus"', "bus"), r"line \d+: the JSON is broken"),
        ("[]", "no table network.caseid"),
    ]:
        with pytest.raises(InputError, match=message):
            read_text("grid.rawx", text)

"""Contingencies from the study's keys and from files."""

import json

import numpy as np
import openpyxl
import pytest

import pstray
from pstray.grid.choosing import chosen_branches
from pstray.study.running.inputs import read_case
from pstray.study.running.plan import Planner, Supplied
from pstray.study.settings.loading import load_study
from pstray.verification.aftermath import aftermath, all_power
from pstray.verification.power_flow import PowerFlow
from tests.grid.readers.helpers import noted
from tests.grid.readers.operator_files import IGNORE_OLD_COLUMNS, tied_ucte_text
from tests.grid.test_choosing import named_case

pytestmark = IGNORE_OLD_COLUMNS


def own_case():
    """With a link, a second generator at bus 3 that is out of service, and a wind farm."""
    case = named_case()
    case["gen"] += [[3, 0, 0, 0, 0, 1, 100, 0, 50, 0], [4, 0, 0, 0, 0, 1, 100, 1, 60, 0]]
    case["gencost"] *= 2
    link = [1, 3, 1, 10, 10, 0, 0, 1, 1, -50, 50, 0, 0, 0, 0, 0, 0]
    return case | {
        "gen_name": ["Coal", "Gas", "Spare", "Farm"],
        "genfuel": ["coal", "ng", "ng", "wind"],
        "dcline": [link],
    }


def case_with(keys, source=None, units=None):
    grid = pstray.load_grid(source or own_case())
    scenarios = pstray.make_scenarios(
        grid,
        load_profile=[1],
        overrides={"redispatch.minimise": "volume", "grid.costs": "inverse-capacity"} | (units or {}),
    )
    return read_case(next(load_study(None, keys).points()), Supplied(grid, scenarios))


def lost(case):
    """By name: the numbers of the branches, and the names of the generators and links."""
    branches, links = case.grid.branches.number.tolist(), case.grid.links.number
    return {
        each.name: [
            *(branches[at] for at in each.branches),
            *(case.units.name[at] for at in each.units),
            *(f"dc_{links[at]}" for at in each.links),
        ]
        for each in case.security.studied
    }


def from_file(tmp_path, name, text, source=None):
    (tmp_path / name).write_text(text)
    return case_with({"security.contingency_file": tmp_path / name}, source)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (
            {"outages": {"min_kv": 380}, "double_circuits": True},
            {"branch_1": [1], "branch_2": [2], "branches_1_2": [1, 2]},
        ),
        ({"generator_trips": ["gas", "gen_1"]}, {"gen_2": ["gen_2"], "gen_1": ["gen_1"]}),
        ({"generator_trips": {"min_mw": 500}}, {"gen_1": ["gen_1"]}),
        ({"generator_trips": "all"}, {name: [name] for name in ("gen_1", "gen_2", "gen_4")}),
        (
            {"contingencies.a": {"branches": ["North 2", 1], "generators": ["Gas"], "links": [1]}},
            {"a": [1, 2, "gen_2", "dc_1"]},
        ),
        ({"contingencies.a.branches": {"min_kv": 380}}, {"a": [1, 2]}),
    ],
)
def test_the_studys_keys_give_contingencies(keys, expected):
    assert lost(case_with({f"security.{key}": value for key, value in keys.items()})) == expected


def test_what_cannot_be_lost_gets_a_note():
    own = {"a": {"branches": [1, 2, "Old"]}, "b": {"generators": ["Spare"]}, "c": {"branches": [1]}}
    case = case_with({"security.contingencies": own, "security.outages": [2], "grid.branches.2.open": True})
    assert lost(case) == {"c": [1]}
    assert noted(case, "outside the studied network: branch_2 in a, branch_6 in a.")
    assert noted(case, "Warning: Not lost, being out of service, held")
    assert noted(case, "lose nothing are left out: b.")
    assert noted(case, "studied once: a as c.")
    assert noted(case, "The study opens branch 2, so it is no outage.")


@pytest.mark.parametrize(
    ("keys", "is_noted"),
    [
        ({}, True),
        ({"double_circuits": True}, False),
        ({"contingencies.a.branches": [1, 2]}, False),
        ({"outages": [1]}, False),
    ],
)
def test_parallel_circuits_that_are_never_lost_together_get_a_note(keys, is_noted):
    case = case_with({f"security.{key}": value for key, value in ({"outages": "all"} | keys).items()})
    assert bool(noted(case, "one at a time: branch 1 and 2, 5 and 7.")) == is_noted


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"contingencies.a": {}}, "security.contingencies.a: a contingency needs"),
        ({"contingencies.a.links": [2]}, "contingencies.a.links: case has no link 2"),
        ({"contingencies.branch_1.branches": [2], "outages": [1]}, "'branch_1' is the name of another"),
        ({"generator_trips": ["load_3"]}, "no generator called 'load_3'"),
        ({"generator_trips": {"min_mw": 501}}, "no generator has a Pmax of 501 MW"),
        ({"generator_trips": {"min_mw": 5, "max_mw": 9}}, "Did you mean 'min_mw'"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(pstray.InputError, match=message):
        case_with({f"security.{key}": value for key, value in keys.items()})


def test_pickup_is_pmax_unless_the_study_or_the_table_gives_it(tmp_path):
    assert case_with({}).security.pickup.tolist() == [500, 400, 0, 0]
    (tmp_path / "units.csv").write_text("name,pickup\nCoal,7\nFarm,3\n")
    units = {"grid.unit_table": tmp_path / "units.csv", "units.Coal.pickup": 0}
    assert case_with({}, units=units).security.pickup.tolist() == [0, 400, 3, 0]
    with pytest.raises(pstray.InputError, match="only generators make up"):
        case_with({}, units={"units.load_3.pickup": 1})
    (tmp_path / "units.csv").write_text("name,pickup\nCoal,-7\n")
    with pytest.raises(pstray.InputError, match=r"row 2.* the pickup is negative"):
        case_with({}, units=units)


def powsybl_list(*elements, name="a"):
    return json.dumps({"type": "default", "contingencies": [{"id": name, "elements": elements}]})


CON = """COM a list
busnumbers
CONTINGENCY 'Tower 1' / both circuits
 trip line from bus 2 to bus 1
 OPEN BRANCH FROM BUS 1 TO 2 CIRCUT '2 '
END
/* a plant
Contingency G
 REMOVE UNIT 1 FROM BUS 3
END
END
"""
CRAC = [{"id": "Tower 1", "networkElementsIds": ["North 1", "North 2"]}, {"id": "G", "networkElementsIds": ["Gas"]}]


@pytest.mark.parametrize(
    ("name", "text", "note"),
    [
        ("list.CON", CON, "count its rows in order: branch_1, branch_2, gen_2."),
        ("list.csv", "Name;Element;Why\nTower 1;1;ice\nG;Gas;\n\ntower  1;North 2;\n", "not used: Why"),
        ("list.json", json.dumps({"type": "CRAC", "contingencies": CRAC}), "only the contingencies are used"),
    ],
)
def test_every_format_gives_the_same_list(tmp_path, name, text, note):
    case = from_file(tmp_path, name, text)
    assert lost(case) == {"Tower 1": [1, 2], "G": ["gen_2"]}
    assert noted(case, note)


def test_half_a_character_in_a_name_is_replaced(tmp_path):
    assert lost(from_file(tmp_path, "list.json", powsybl_list({"id": "3", "type": "LINE"}, name="\ud800"))) == {
        "?": [7]
    }


def test_a_workbook_may_hold_numbers(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Our list"], ["name", "element"], [12, 1], [12, "dc_1"]):
        book.active.append(row)
    book.save(tmp_path / "list.xlsx")
    assert lost(case_with({"security.contingency_file": tmp_path / "list.xlsx"})) == {"12": [1, "dc_1"]}


OPEN = "OPEN BRANCH FROM BUS 1 TO BUS 2 CKT"


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        ("con", f"CONTINGENCY a\n{OPEN} 3\nEND", "line 2: the grid has no branch '3' at bus 1, 2. Choose from: 1, 2"),
        ("con", "CONTINGENCY a\nDISCONNECT BUS 1\nEND", "line 2: 'DISCONNECT BUS 1' is not understood"),
        ("con", f"CONTINGENCY a\n{OPEN} 1 AND 2\nEND", "line 2: .* is not understood"),
        ("con", f"END\n{OPEN} 1", "line 2: .* between CONTINGENCY and END"),
        ("con", f"CONTINGENCY a\n{OPEN} 1\nCONTINGENCY b\n{OPEN} 2\nEND", "line 1: this contingency has no END"),
        ("con", "\nCONTINGENCY a\nEND", "line 2: a contingency needs"),
        ("con", f"CONTINGENCY\n{OPEN} 1\nEND", "line 1: a contingency needs a name"),
        ("con", f"CONTINGENCY a\n{OPEN} 1\nEND\nCONTINGENCY a\n{OPEN} 2\nEND", "line 4: 'a' is the name of another"),
        ("con", "COM nothing", "has no contingency"),
        ("csv", "name,element\nb,\na,1\n", "row 2: the element is empty"),
        ("csv", "name,element\na,1\n,Gas\n", "row 3: this looks like a footer"),
        ("csv", "name,element\na,1\nTotal,Gas\n", "row 3: this looks like a footer"),
        ("csv", "name,element\na,3\n", "row 2: '3' fits several: branch_3, branch_7"),
        ("csv", "name,element\na,South\n", "row 2: the grid has no branch or generator or link called 'South'"),
        ("json", "{", "not valid JSON"),
        ("json", "[]", "no text 'type'"),
        ("json", '{"type": "lineCriterion"}', "'lineCriterion' is not understood"),
        ("json", powsybl_list({"id": "Gas", "type": "LINE"}), r"contingency 1 \(a\), element 1: .* no branch called"),
        ("json", powsybl_list({"id": "gen_1", "type": "GENERATOR"}), "no generator called 'gen_1'"),
        ("json", powsybl_list({"id": "L", "type": "LOAD"}), "a LOAD cannot be lost"),
    ],
)
def test_a_fault_in_a_file_is_refused_with_its_place(tmp_path, suffix, text, message):
    with pytest.raises(pstray.InputError, match=f"list.{suffix}.*{message}"):
        from_file(tmp_path, f"list.{suffix}", text)


def test_the_file_lies_beside_the_study_and_its_content_names_the_run(tmp_path, monkeypatch):
    def run_id(name, text):
        (tmp_path / name).write_text(text)
        (tmp_path / "study.toml").write_text(f'security.contingency_file = "{name}"')
        planner = Planner("study", Supplied(pstray.load_grid(own_case())))
        return planner.point(next(load_study(tmp_path / "study.toml", {}).points())).run_id

    assert run_id("a.con", CON) == run_id("b.con", CON) != run_id("a.con", CON.lower())
    monkeypatch.setattr("pstray.study.running.plan.MAX_CONTINGENCY_FILE_BYTES", 10)
    with pytest.raises(pstray.InputError, match="above the limit"):
        run_id("a.con", CON)


def raw_file(tmp_path, tertiary_mw=0):
    """Branches 1 to 4 are lines, 5 is a transformer, and 6 to 8 are windings. Bus 5 is the tertiary."""
    pytest.importorskip("pypowsybl")
    buses = enumerate([(400, 3, 1), (400, 2, 1), (220, 2, 2), (220, 1, 2), (30, 1, 2)], start=1)
    winding = "1.0,0,0,900,900,900,0,0,1.1,0.9,1.1,0.9,33,0,0,0"
    lines = [(1, 2, "A", 0.1), (1, 2, "B", 0.15), (3, 4, "1", 0.1), (3, 4, "2", 0.3)]
    sections = [
        [f"{bus},'N{bus}',{kv},{kind},{area},1,1,1.0,0.0" for bus, (kv, kind, area) in buses],
        [f"{bus},'1',1,1,1,{mw},0,0,0,0,0,1" for bus, mw in ((4, 450 - tertiary_mw), (5, tertiary_mw))],
        [],
        [
            f"{bus},'G',{mw},0,999,-999,1.0,0,100,0,0.2,0,0,1,1,100,{most},0,1,1"
            for bus, mw, most in ((1, 250, 900), (2, 120, 300), (3, 80, 600))
        ],
        [f"{start},{end},'{circuit}',0,{x},0,500,500,500,0,0,0,0,1" for start, end, circuit, x in lines],
        [
            *("2,4,0,'1',1,1,1,0,0,2,'T24',1,1,1", "0,0.1,100", winding, "1.0,0"),
            *("1,3,5,'1',1,1,1,0,0,2,'AUTO',1,1,1", "0,0.1,100,0,0.2,100,0,0.25,100,1.0,0.0", *[winding] * 3),
        ],
        ["1,0,0,10,'ONE'", "2,0,0,10,'TWO'"],
    ]
    text = "".join("".join(f"{row}\n" for row in rows) + "0 / END\n" for rows in (*sections, *[[]] * 12))
    (tmp_path / "grid.raw").write_text(f"0, 100.0, 33, 0, 0, 50.00\n\n\n{text}Q\n")
    return tmp_path / "grid.raw"


@pytest.mark.parametrize(
    ("outages", "tertiary_mw", "expected"),
    [
        ("all", 0, [[1], [2], [3], [4], [5], [6, 7, 8]]),
        ({"kind": "transformers", "min_kv": 220, "areas": [1]}, 0, [[5], [6, 7, 8]]),
        ({"kind": "transformers", "except": [8]}, 0, [[5]]),
        (["AUTO", 6], 0, [[6], [6, 7, 8]]),
        ([6, 7], 0, [[6], [7]]),
        (["AUTO"], 20, [[6], [7]]),
    ],
)
def test_a_three_winding_transformer_is_lost_whole_unless_that_cuts_off_power(tmp_path, outages, tertiary_mw, expected):
    case = case_with({"security.outages": outages}, raw_file(tmp_path, tertiary_mw))
    assert list(lost(case).values()) == expected
    assert bool(noted(case, "lose one winding at a time: branches_6_7_8")) == bool(tertiary_mw)
    assert not noted(case, "made up by the generators")


def test_a_winding_is_named_on_its_own_where_one_branch_is_meant(tmp_path):
    grid = raw_file(tmp_path)
    winding = "CONTINGENCY a\nDISCONNECT THREEWINDING AT BUS 3 TO BUS 1 TO BUS 5\nEND"
    assert lost(from_file(tmp_path, "list.con", winding, grid)) == {"a": [7]}
    with pytest.raises(pstray.InputError, match="'AUTO' fits several: the windings 6, 7, 8"):
        case_with({"pst.candidates": ["AUTO"]}, grid)
    one_side = {"id": "T-1-3-5-1", "type": "THREE_WINDINGS_TRANSFORMER", "voltageLevelId": "VL1"}
    with pytest.raises(pstray.InputError, match="voltageLevelId is not understood"):
        from_file(tmp_path, "list.json", powsybl_list(one_side), grid)


def test_a_list_agrees_with_pypowsybls_dc_security_analysis(tmp_path):
    powsybl, path = pytest.importorskip("pypowsybl"), raw_file(tmp_path)
    listed = {
        "line": (["OPEN LINE FROM BUS 2 TO BUS 1 CKT B"], ["L-1-2-B"]),
        "double": ([f"OPEN LINE FROM BUS 3 TO BUS 4 CKT {circuit}" for circuit in "12"], ["L-3-4-1", "L-3-4-2"]),
        "auto": (["OPEN BRANCH FROM BUS 5 TO BUS 1 TO BUS 3 CKT 1"], ["T-1-3-5-1"]),
        "plant": (["REMOVE MACHINE G FROM BUS 2", "OPEN LINE FROM BUS 1 TO BUS 2 CKT A"], ["B2-GG", "L-1-2-A"]),
    }
    text = "\n".join(row for name, (rows, _) in listed.items() for row in (f"CONTINGENCY {name}", *rows, "END"))
    case = from_file(tmp_path, "list.con", text, path)
    analysis, keys = powsybl.security.create_analysis(), ["L-1-2-A", "L-1-2-B", "L-3-4-1", "L-3-4-2", "T-2-4-1"]
    for name, (_, identifiers) in listed.items():
        analysis.add_multiple_elements_contingency(identifiers, name)
    analysis.add_monitored_elements(branch_ids=keys)
    by_pmax = powsybl.loadflow.Parameters(balance_type=powsybl.loadflow.BalanceType.PROPORTIONAL_TO_GENERATION_P_MAX)
    theirs = analysis.run_dc(powsybl.network.load(path), by_pmax).branch_results["p1"].droplevel(1)

    outputs = np.array([[250.0, 120, 80, 450]])
    fed = np.bincount(case.units.bus, case.units.sign * outputs[0], case.grid.n_buses)[:, None]
    intact = PowerFlow(case.grid).flows(fed, np.zeros(0, dtype=int), np.zeros((0, 1)))
    power = all_power(case, intact, outputs, np.zeros((1, 0)))
    assert set(lost(case)) == set(listed)
    for outage in case.security.outages.tolist():
        expected = theirs[case.security.contingency(outage).name].reindex(keys).fillna(0)
        np.testing.assert_allclose(aftermath(case, outage).flows(power)[:5, 0], expected, atol=1e-6)


def test_half_a_tie_line_stands_for_the_whole(tmp_path):
    pytest.importorskip("pypowsybl")
    (tmp_path / "grid.uct").write_text(tied_ucte_text())
    half = {"id": "DNORTH11 XDE_FR11 1", "type": "DANGLING_LINE"}
    assert lost(from_file(tmp_path, "list.json", powsybl_list(half), tmp_path / "grid.uct")) == {"a": [2]}


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_pandapower_gives_voltages_kinds_and_whole_transformers(tmp_path):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    high, other, middle, low = (
        pp.create_bus(net, kv, zone="north" if kv > 20 else "south") for kv in (110, 110, 20, 10)
    )
    pp.create_ext_grid(net, high, max_p_mw=100)
    pp.create_load(net, middle, 10)
    for in_service in (True, False):
        pp.create_line(net, high, other, 10, "149-AL1/24-ST1A 110.0", name=str(in_service), in_service=in_service)
    pp.create_transformer(net, other, middle, "25 MVA 110/20 kV")
    pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV", name="Three")
    pp.to_json(net, str(tmp_path / "grid.json"))
    own = {"a": {"branches": ["Three", "False"]}}
    case = case_with(
        {"security.outages": {"kind": "transformers"}, "security.contingencies": own}, tmp_path / "grid.json"
    )
    assert lost(case) == {"branch_3": [3], "a": [4, 5, 6]}
    assert chosen_branches(case.grid, {"min_kv": 110, "areas": ["north"]}, "key") == [1]
    assert chosen_branches(case.grid, {"min_kv": 20}, "key") == [1, 3, 4, 5]


@pytest.mark.parametrize(
    ("grid", "name", "count"),
    [
        ("IEEE_14_bus_rev35.raw", "IEEE14.con", 7),
        ("TestCase12Nodes_2_PSTS.uct", "rao_crac.json", 1),
        ("TestCase12Nodes_2_PSTS.uct", "N-1_case_crac_curative.json", 1),
    ],
)
def test_public_lists_are_read(real_data, grid, name, count):
    pytest.importorskip("pypowsybl")
    case = case_with(
        {"security.contingency_file": real_data / "contingencies" / name}, real_data / "operator-formats" / grid
    )
    assert len(case.security.outages) == count

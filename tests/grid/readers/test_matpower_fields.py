"""What MATPOWER's optimiser honours is modelled or named, and what its savecase writes is read."""

import numpy as np
import pytest

from pstray.errors import InputError
from pstray.grid.options import GridOptions
from pstray.grid.readers import grid_from_matpower
from tests.grid.readers.helpers import TABLES, assert_same_grid, noted, read, small_case, small_case_text

FUELS = ["coal", "hydro", "wind", "ng"]


def grid_of(case, **options):
    return grid_from_matpower(case, GridOptions(**options))


def dcline(start, end, flow, least, most, status=1, loss=(0, 0)):
    return [start, end, status, flow, 0, 0, 0, 1, 1, least, most, 0, 0, 0, 0, *loss]


def test_links_have_matpowers_ranges_and_losses():
    rows = [dcline(10, 7, 5, 0, 9, status=0), dcline(10, 30, 20, -50, 60, loss=(2, 0.04)), dcline(7, 44, 30, 0, 10)]
    grid = grid_of(small_case() | {"dcline": [*rows, dcline(7, 30, 0, -np.inf, np.inf)]})
    links = grid.links
    assert (links.number.tolist(), grid.buses.number[links.to_bus].tolist()) == ([2, 3, 4], [30, 44, 30])
    # At -50 MW drawn, -50 - (2 + 0.04 · -50) = -50 MW arrive. 350 MW is the capacity of all generators.
    expected = [[20, 30, 0], [-50, 0, -350], [60, 30, 350], [0.96, 1, 1]]
    np.testing.assert_allclose([links.flow_mw, links.min_mw, links.max_mw, links.efficiency], expected)
    assert noted(grid, "link 4 has no finite limit")
    assert noted(grid, "link 3 is widened")


def test_a_negative_limit_holds_at_the_receiving_end():
    links = grid_of(small_case() | {"dcline": [dcline(10, 30, 0, -90, 60, loss=(0, 0.1))]}).links
    assert links.min_mw * links.efficiency == pytest.approx([-90])


def test_fuels_follow_their_generators():
    assert grid_of(small_case() | {"genfuel": FUELS}).generators.fuel == ("coal", "wind", "ng")


def test_what_the_optimiser_would_honour_is_named():
    case = small_case() | {"dclinecost": [[2, 0, 0, 2, 1, 0]]}
    case["bus"][1, 1], case["gen"][1, 1] = 3, 0
    grid = grid_of(case)
    for text in ("dclinecost", "reference buses 7, 10", "row 2 (0 MW)", "Pmin of generator row 1.", "row 1, 4."):
        assert noted(grid, text)
    plain = grid_of(case, honour_pmin=True, costs="inverse-capacity")
    assert not noted(plain, "Pmin")
    assert not noted(plain, "cost curve")


def test_user_constraints_as_savecase_writes_them_are_named(tmp_path):
    added = "ijs = [\n1 3 1;\n];\nmpc.A = sparse(ijs(:, 1), ijs(:, 2), ijs(:, 3), 90000, 90000);\nmpc.N = sparse(1, 4);"
    (tmp_path / "saved.m").write_text(small_case_text() + added)
    grid = read(tmp_path / "saved.m")
    assert_same_grid(grid, grid_of(small_case()))
    assert noted(grid, "not used: A, N.")


def octave_text():
    def record(name, kind, body, **sizes):
        header = "".join(f"# {key}: {value}\n" for key, value in ({"name": name, "type": kind} | sizes).items())
        return f"{header}{body}\n\n\n"

    fuels = "".join(record("<cell-element>", "sq_string", fuel, elements=1, length=len(fuel)) for fuel in FUELS)
    fields = [
        record("baseMVA", "scalar", 100),
        record("genfuel", "cell", fuels, rows=4, columns=1),
        record("A", "sparse matrix", "1 3 1", nnz=1, rows=1, columns=4),
    ]
    for name, rows in TABLES.items():
        body = "\n".join(" " + " ".join(map(str, row)) for row in rows)
        fields.append(record(name, "matrix", body, rows=len(rows), columns=len(rows[0])))
    struct = f"# name: mpc\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: {len(fields)}\n"
    return "# Created by Octave 7.3.0\n" + record("baseMVA", "scalar", 100) + struct + "".join(fields)


def test_octaves_text_format_is_read(tmp_path):
    (tmp_path / "saved.mat").write_text(octave_text())
    grid = read(tmp_path / "saved.mat")
    assert_same_grid(grid, grid_of(small_case() | {"genfuel": FUELS}))
    assert noted(grid, "not used: A.")


def test_a_cut_octave_file_is_refused(tmp_path):
    (tmp_path / "saved.mat").write_text(octave_text()[:-40])
    with pytest.raises(InputError, match="'mpc' is damaged in this Octave text file"):
        read(tmp_path / "saved.mat")


@pytest.mark.parametrize(
    ("table", "cell", "message"),
    [("bus", (4, 2), r"most of the load \(900.0 of 1,124.5 MW\)"), ("gen", (3, 8), "most of the generating capacity")],
)
def test_a_grid_that_loses_most_of_its_power_is_refused_unless_chosen(table, cell, message):
    case = small_case()
    case["gen"][3, 0], case[table][cell] = 50, 900
    assert grid_of(case).n_buses == 4  # the file itself switches bus 50 off
    case["bus"][4, 1], case["branch"][5, 10] = 1, 0
    with pytest.raises(InputError, match=rf"{message}.* at bus 50\. .*grid.island = 10"):
        grid_of(case)
    assert grid_of(case, island=10).n_buses == 4


def test_a_branch_with_only_brief_ratings_is_not_unlimited():
    case = small_case()
    case["branch"][0, 5] = 0
    grid = grid_of(case)
    assert grid.branches.rating_mw[:2].tolist() == [[110, 110, 120], [np.inf] * 3]
    assert noted(grid, "stands in for it, in branch row 1.")


def test_limits_that_are_not_kept_are_a_warning():
    grid = grid_of(small_case() | {"if": {"map": [[1, 1]], "lims": [[1, -50, 50]]}})
    assert noted(grid, "Warning: These limits of the case are not kept: interface flows (mpc.if).")

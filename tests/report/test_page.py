import re
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pstray
from pstray.errors import InputError
from pstray.storage.results import Folder
from tests.report.pages import Page, three_bus

ONE_POINT = {"sweep": {}, "solve.mu": 100}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    return three_bus(tmp_path_factory.mktemp("three-bus"))


def test_it_opens_with_the_answer(solved):
    opening = solved[1].text.split("What this rests on")[0]
    assert "build a PST on 1-3 (branch 2)" in opening
    assert "from 3,000 to 0 per hour" in opening
    assert "best for μ from 0 to 3,000" in opening
    assert "Verified" in opening and "pca-box" in opening


def test_it_shows_the_numbers_of_the_tables(solved):
    results, page = solved
    assert "μ = 3,000 between 1 PST and no PST" in page.text
    assert ["2-3 [3]", "66.67", "39", "150.0"] in [row[:4] for row in page.rows]
    assert [results.runs[1]["run_id"], "exact", "10,000", "optimal", "none", "3,000"] in [row[:6] for row in page.rows]
    assert all(note in page.text for note in results.runs[0]["notes"])
    assert not re.search(r"\de-0\d", page.text), "a solver's rounding is shown as a cost"


def test_wind_alone_gives_four_panels(solved):
    assert list(solved[1].figures) == ["cost", "grid", "wind", "dispatch", "loadings", "set"]
    titles = [text for text in solved[1].figures["wind"] if re.match(r"\(\w\) ", text)]
    assert titles == ["(a) No new PST", "(b) With PST", "(c) Cost", "(d) The PST on 1-3"]


def test_it_refers_to_nothing_outside(solved):
    page = solved[1]
    ids = [value for name, value in page.attributes if name == "id"]
    links = [value for name, value in page.attributes if name.endswith(("href", "src"))]
    targets = {*links, *re.findall(r"url\((.*?)\)", page.source)}
    assert len(ids) == len(set(ids))
    assert targets and targets <= {f"#{name}" for name in ids}
    assert "://" not in page.source and not page.tags & {"script", "link", "img", "iframe"}


def test_another_point_and_saved_figures_leave_matplotlib_alone(solved):
    results = solved[0]
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        before = matplotlib.rcParams.copy()
        page = Page(pstray.write_report(results, run_id=results.runs[1]["run_id"][:6], figures="svg"))
        assert all(matplotlib.rcParams[key] == before[key] for key in before if key != "backend")
    assert "build no PST" in page.text and "best for μ ≥ 3,000" in page.text
    saved = sorted((results.folder / "figures").glob("*.svg"))
    assert [path.stem for path in saved] == sorted(page.figures) and "foresight" in page.figures
    assert all(ElementTree.parse(path).getroot().tag.endswith("svg") for path in saved)


def test_bad_arguments_are_refused(solved):
    with pytest.raises(InputError, match="svg or png"):
        pstray.write_report(solved[0], figures="pdf")
    with pytest.raises(InputError, match="no point 'zzz'"):
        pstray.write_report(solved[0], run_id="zzz")


def test_names_stay_text(tmp_path, solved):
    grid = pstray.load_grid(_grid_file(solved[0]))
    names = ("<script>a</script>", r"$\x$ & 風", '"><g id="b')
    grid = replace(
        grid,
        name="<script>grid",
        buses=replace(grid.buses, coordinates=np.array([[0.0, 0], [2, 0], [1, 1]])),
        branches=replace(grid.branches, name=names),
        generators=replace(grid.generators, name=(r"$\x$", "<b>\x01", "wind_2", "wind_3")),
    )
    results = pstray.solve("three-bus", out=tmp_path, overrides=ONE_POINT, grid=grid, workers=1, report=False)
    page = Page(pstray.write_report(results, figures="svg"))
    assert not page.tags & {"script", "b"}
    assert f"build a PST on 1-3 ({names[1]}, branch 2)" in page.text and "<script>grid" in page.text
    assert all(any(name in label for label in page.figures["loadings"]) for name in names)
    assert r"gen_1 ($\x$)" in page.figures["dispatch"]
    assert "gen_2 (<b> )" in "".join(ElementTree.parse(tmp_path / "figures" / "dispatch.svg").getroot().itertext())
    assert "not geography" not in page.text


def _grid_file(results):
    return Folder(results).record(results.runs[0]["run_id"])["settings"]["grid"]["file"]


def test_other_problems_stay_out_of_the_comparisons(tmp_path):
    sweep = {"uncertainty.set": ["hull", "box"], "solve.method": ["exact", "greedy"]}
    _, page = three_bus(tmp_path, {"sweep": sweep, "solve.mu": 100})
    assert "with uncertainty.set = hull" in page.text and "leave out the 2 points" in page.text
    methods = [row for row in page.rows if row[0] == "exact" or row[0].startswith("greedy")]
    assert [row[3] for row in methods] == ["0", "0"]
    assert "μ = 3,000 between" in page.text and "8,067" not in page.text


def test_an_infeasible_point_claims_nothing(tmp_path, solved):
    # With half the gas plant, 200 MW must reach the load over lines that may carry a tenth of their rating.
    grid = pstray.load_grid(_grid_file(solved[0]))
    grid = replace(grid, generators=replace(grid.generators, max_mw=np.array([200.0, 200, 300, 100])))
    results, page = three_bus(tmp_path, ONE_POINT | {"security.margin": 0.9}, grid=grid)
    (run,) = results.runs
    assert run["status"] == "infeasible"
    assert f"least total overload is {run['overload_mw']:.4g} MW" in page.text and "MW on 1-2 (branch 1)" in page.text
    assert "optimal" not in page.text and "Verified" not in page.text


def test_a_failed_point_is_named_beside_the_answer(tmp_path):
    results, page = three_bus(tmp_path, {"sweep": {"solve.time_limit_s": [1e-9, 60]}, "solve.mu": 100})
    assert "1 failed, 1 optimal" in page.text
    assert [
        results.runs[0]["run_id"],
        "solve.time_limit_s = 1e-09",
        "Failed: time ran out (solve.time_limit_s, or policy.budget_s).",
    ] in page.rows


def test_priced_overloads_and_the_holdout_are_shown(tmp_path):
    overrides = {"security.overload_price": 1, "uncertainty.holdout": 0.2, "uncertainty.set": "hull"}
    _, page = three_bus(tmp_path, ONE_POINT | overrides)
    assert "Not verified" in page.text and "Verified in the DC model:" not in page.text
    assert "of 8 held-out scenarios" in page.text and "Held out" in page.figures["set"]
    assert "in every hour for its worst overloads" in page.text and "foresight" in page.figures


def test_a_screening_tells_bounds_from_exact_costs(tmp_path):
    _, page = three_bus(tmp_path, {"sweep": {}}, pstray.screen)
    assert "from 3,000 to 0 per hour" in page.text and "no guarantee" in page.text
    assert ["1", "1-3 [2]", "1, 3", "0", "3,000", "0", "1,463"] in page.rows
    stale = tmp_path / "figures" / "dispatch.png"
    stale.parent.mkdir()
    stale.touch()
    table = pq.read_table(tmp_path / "screening.parquet")
    table = table.set_column(table.column_names.index("exact"), "exact", pa.array([False]))
    pq.write_table(table, tmp_path / "screening.parquet")
    page = Page(pstray.write_report(tmp_path, figures="png"))
    assert ["≥ 0", "≤ 3,000"] in [row[3:5] for row in page.rows]
    saved = {path.name: path.read_bytes()[1:4] for path in stale.parent.iterdir()}
    assert saved == {"grid.png": b"PNG", "loadings.png": b"PNG"}

"""Writes `report.html`, and the figures as files where asked."""

from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import get_args

from jinja2 import Environment, StrictUndefined

from pstray.errors import InputError
from pstray.report import opening
from pstray.report.blocks import Chart, FigureName, Section
from pstray.report.choice import points
from pstray.report.choice.cost_curve import cost_against_mu
from pstray.report.choice.grid_map import grid_map
from pstray.report.choice.ranks import screening_ranks, top_sites
from pstray.report.drawing import canvas
from pstray.report.operation.against_optimum import against_optimum
from pstray.report.operation.dispatch import dispatch
from pstray.report.operation.loadings import worst_loadings
from pstray.report.operation.set_picture import set_picture
from pstray.report.operation.wind import against_wind
from pstray.report.subject import Subject
from pstray.report.year.ac import dc_beside_ac
from pstray.report.year.business_case import business_case
from pstray.report.year.contingencies import binding_contingencies, unmonitored_branches
from pstray.report.year.curative import curative_moves
from pstray.report.year.duty import duty
from pstray.report.year.relief import relieved_lines
from pstray.report.year.rivals import against_rivals
from pstray.report.year.savings import savings_over_time
from pstray.storage.results import Folder
from pstray.storage.store import write_file
from pstray.version import __version__

_Sections = tuple[Callable[[Subject], Section | None], ...]
_YEAR: _Sections = (savings_over_time, relieved_lines, binding_contingencies, duty, curative_moves)
_SEARCH: _Sections = (cost_against_mu, points.methods)
_END: _Sections = (worst_loadings, unmonitored_branches, set_picture, points.without_policy, points.all_points)
_BY_MEAN: _Sections = (
    *(against_rivals, dc_beside_ac, grid_map, screening_ranks, *_YEAR, top_sites, business_case, opening.overloads),
    *(opening.assumptions, *_SEARCH, against_wind, *_END),
)
_BY_WORST: _Sections = (
    *(
        against_rivals,
        dc_beside_ac,
        opening.overloads,
        opening.assumptions,
        grid_map,
        screening_ranks,
        top_sites,
        *_SEARCH,
    ),
    *(against_wind, dispatch, against_optimum, business_case, *_YEAR, *_END),
)


def write_page(folder: Folder, run_id: str | None, figures: str | None) -> Path:
    """`run_id` picks the point shown in detail. `figures`, "svg" or "png", also saves each under `figures/`."""
    if figures not in (None, "svg", "png"):
        raise InputError(f"figures: '{figures}' is no figure format. Choose svg or png.")
    subject = Subject(folder, run_id)
    with canvas.report_style():
        builders = _BY_MEAN if subject.terms.by_mean else _BY_WORST
        if subject.stretches:
            builders = tuple(dict.fromkeys((cost_against_mu, *builders)))
        sections = [section for build in builders if (section := build(subject))]
        charts = [block for section in sections for block in section.blocks if isinstance(block, Chart)]
        drawings: dict[str, str] = {chart.name: canvas.svg_text(chart.figure) for chart in charts}
        if figures == "png":
            _save(folder.store.folder, "png", {chart.name: canvas.png_bytes(chart.figure) for chart in charts})
    if figures == "svg":
        _save(folder.store.folder, "svg", {name: svg.encode() for name, svg in drawings.items()})
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    page = environment.from_string(_packaged("page.html.j2")).render(
        name=folder.manifest["name"],
        headline=opening.headline(subject),
        opening=opening.opening(subject),
        sections=sections,
        drawings={name: canvas.inline(svg, name) for name, svg in drawings.items()},
        style=_packaged("page.css"),
        version=__version__,
    )
    path = folder.store.folder / "report.html"
    write_file(path, page.encode(errors="replace"))
    return path


def _packaged(name: str) -> str:
    return files("pstray.report").joinpath(name).read_text(encoding="utf-8")


def _save(folder: Path, suffix: str, contents: dict[str, bytes]) -> None:
    """A figure that this report lacks is removed, as it would pass for one of this point."""
    for name in get_args(FigureName):
        path = folder / "figures" / f"{name}.{suffix}"
        if name in contents:
            write_file(path, contents[name])
        elif path.is_file():
            path.unlink()

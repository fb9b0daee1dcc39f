"""Writes `report.html`, and the figures as files where asked."""

from importlib.resources import files
from pathlib import Path
from typing import get_args

from jinja2 import Environment, StrictUndefined

from pstray.errors import InputError
from pstray.report import canvas, opening, points
from pstray.report.blocks import Chart, FigureName
from pstray.report.cost_curve import cost_against_mu
from pstray.report.dispatch import dispatch
from pstray.report.foresight import against_foresight
from pstray.report.grid_map import grid_map
from pstray.report.loadings import worst_loadings
from pstray.report.ranks import screening_ranks
from pstray.report.set_picture import set_picture
from pstray.report.subject import Subject
from pstray.report.wind import against_wind
from pstray.storage.results import Folder
from pstray.storage.store import write_file
from pstray.version import __version__

_SECTIONS = (
    opening.assumptions,
    grid_map,
    screening_ranks,
    cost_against_mu,
    points.methods,
    against_wind,
    dispatch,
    against_foresight,
    worst_loadings,
    set_picture,
    points.without_policy,
    points.all_points,
)


def write_page(folder: Folder, run_id: str | None, figures: str | None) -> Path:
    """`run_id` picks the point shown in detail. `figures`, "svg" or "png", also saves each under `figures/`."""
    if figures not in (None, "svg", "png"):
        raise InputError(f"figures: '{figures}' is no figure format. Choose svg or png.")
    subject = Subject(folder, run_id)
    with canvas.report_style():
        sections = [section for build in _SECTIONS if (section := build(subject))]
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

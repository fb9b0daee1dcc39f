"""The grid, with its overloaded lines and the chosen sites (Figure 5 of the paper)."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pstray.arrays import Bools, Floats, Ints
from pstray.grid.network import Grid
from pstray.problem.tolerances import TOLERANCE_MW
from pstray.report import canvas
from pstray.report.blocks import Chart, Section
from pstray.report.layout import adjacency, graph_layout, nearest_buses, own_coordinates
from pstray.report.subject import Subject
from pstray.report.wording import counted

_NUMBERED_BUSES = 125
_CLOSE_UP_BUSES = 40
_RANKS = 5


@dataclass(frozen=True, eq=False)
class _Lines:
    label: str
    which: Bools  # (L,)
    colour: str
    width: float


@dataclass(frozen=True, eq=False)
class _Sites:
    label: str
    branches: Ints
    colour: str
    marker: str
    size: float
    ranked: bool = False


def grid_map(subject: Subject) -> Section:
    case, flows = subject.inputs.case, subject.inputs.lines
    grid, intact = case.grid, flows.overload_mw(case) > TOLERANCE_MW
    after_outage = (flows.outage_overload_mw > TOLERANCE_MW) & ~intact
    lines = [
        _Lines("Branch", ~intact & ~after_outage, canvas.PALE, 1.0),
        _Lines("Overloaded after an outage only", after_outage, canvas.ORANGE, 2.0),
        _Lines("Overloaded", intact, canvas.RED, 2.6),
    ]
    lines, sites = [kind for kind in lines if kind.which.any()], _sites(subject)
    links, coordinates = adjacency(grid), own_coordinates(grid)
    figure = Figure((canvas.WIDTH, 2.6 if grid.n_buses < 10 else 4.6 if grid.n_buses < 60 else 6.0))
    focus = _focus(sites, np.maximum(flows.overload_mw(case), flows.outage_overload_mw))
    caption = f"Overloaded in at least one scenario, before any action: {counted(int(intact.sum()), 'line')}"
    caption += f", and {int(after_outage.sum()):,} more after an outage." if len(case.security.outages) else "."
    caption += " The layout follows the connections, not geography." if coordinates is None else ""
    caption += " A rank's disc may hide that of a lower one." if any(kind.ranked for kind in sites) else ""
    frame = (0.02, 0.02, 0.96, 1 - 0.45 / figure.get_figheight())
    if grid.n_buses > _NUMBERED_BUSES and focus is not None:
        figure.set_figheight(8.6)
        frame = (0.02, 0.37, 0.96, 0.59)
        _close_up(figure.add_axes((0.02, 0.01, 0.96, 0.32)), grid, focus, lines, sites)
    places = graph_layout(links) if coordinates is None else coordinates
    axes = figure.add_axes(frame)
    canvas.legend(figure, _draw(axes, grid, places, lines, sites), 4)
    if coordinates is not None or grid.n_buses < 20:
        axes.set_aspect("equal", adjustable="datalim")
    return Section("The grid", [Chart("grid", figure, caption)])


def _sites(subject: Subject) -> list[_Sites]:
    case = subject.inputs.case
    built = case.grid.branch_indices(subject.solved["psts"] if subject.solved else [])
    leaders = [row["branch"] for row in subject.ranks[:_RANKS] if row["round"] == 1 and row["exact"] and row["saving"]]
    sites = [
        _Sites("New PST", built, canvas.BLUE, "o", 15),
        _Sites("Site, by rank", case.grid.branch_indices(leaders), canvas.GREEN, "o", 12, ranked=True),
        _Sites("Existing PST", case.sites.existing, canvas.INK, "D", 7),
    ]
    return [kind for kind in sites if len(kind.branches)]


def _focus(sites: list[_Sites], overload_mw: Floats) -> int | None:
    """The first site, or else the worst line."""
    if sites:
        return int(sites[0].branches[0])
    return int(overload_mw.argmax()) if overload_mw.max() > TOLERANCE_MW else None


def _close_up(axes: Axes, grid: Grid, branch: int, lines: list[_Lines], sites: list[_Sites]) -> None:
    links, ends = adjacency(grid), [int(grid.branches.from_bus[branch]), int(grid.branches.to_bus[branch])]
    buses, places = nearest_buses(links, ends, _CLOSE_UP_BUSES), np.full((grid.n_buses, 2), np.nan)
    places[buses] = graph_layout(links[buses][:, buses])
    _draw(axes, grid, places, lines, sites)
    axes.set_title(f"The {len(buses)} buses nearest to {canvas.short(grid.branch_label(branch), 60)}, laid out afresh")


def _draw(axes: Axes, grid: Grid, places: Floats, lines: list[_Lines], sites: list[_Sites]) -> list[Line2D]:
    """Buses whose place is nan are left out, with their branches. Returns the legend's entries."""
    start, end = places[grid.branches.from_bus], places[grid.branches.to_bus]
    shown, buses = np.isfinite(start + end).all(axis=1), np.flatnonzero(np.isfinite(places[:, 0]))
    numbered, handles = len(buses) <= _NUMBERED_BUSES, []
    for kind in lines:
        # One broken line for each kind is far smaller than a path for each branch.
        path = np.stack([start, end, start * np.nan], axis=1)[kind.which & shown].reshape(-1, 2)
        width = kind.width * (1.2 if numbered else 0.65)
        handles += axes.plot(*path.T, color=kind.colour, lw=width, label=kind.label, solid_capstyle="round")
    if numbered:
        _number_buses(axes, grid.buses.number[buses], places[buses])
    for group in sites:
        middles = (start + end)[group.branches] / 2
        style = {"ms": group.size, "mfc": group.colour, "mec": "white", "mew": 0.8, "zorder": 4}
        handles += axes.plot(*middles.T, group.marker, label=group.label, **style)  # type: ignore[arg-type]
        if group.ranked:
            _number_ranks(axes, middles)
    axes.set_axis_off()
    axes.margins(0.05, 0.07)
    return handles


def _number_buses(axes: Axes, numbers: Ints, places: Floats) -> None:
    size = 9.0 if len(numbers) < 10 else 7.5 if len(numbers) < 60 else 6.0
    axes.plot(*places.T, "o", ms=size * 1.9, mfc="white", mec=canvas.GREY if numbers.max() < 1000 else "none", mew=0.6)
    for number, (x, y) in zip(numbers, places, strict=True):
        axes.text(x, y, str(number), size=size, ha="center", va="center_baseline")


def _number_ranks(axes: Axes, middles: Floats) -> None:
    """Each on a disc of its own, so that the better rank stays legible where two meet."""
    disc = {"boxstyle": "circle,pad=0.2", "fc": canvas.GREEN, "ec": "white", "lw": 0.8}
    for rank, (x, y) in reversed(list(enumerate(middles, start=1))):
        if np.isfinite(x):
            axes.text(x, y, str(rank), size=8, color="white", ha="center", va="center", bbox=disc, zorder=5)

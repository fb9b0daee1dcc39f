"""A map of a grid, with some lines coloured and some branches marked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.transforms import offset_copy

from pstray.arrays import Bools, Floats, Ints
from pstray.grid.network import Grid
from pstray.report.drawing import canvas
from pstray.report.drawing.layout import adjacency, graph_layout, nearest_buses, own_coordinates
from pstray.report.wording.labels import short

NUMBERED_BUSES = 125
_DOTTED_BUSES = 1000
_CLOSE_UP_BUSES = 40
_CLOSE_UP_SHARE = 0.14  # of the map's longer side
_LEGEND, _KEY_ROW = 0.45, 0.4  # inches
_MOST_IN_KEY = 6


@dataclass(frozen=True, eq=False)
class Lines:
    label: str
    which: Bools  # (L,)
    colour: str
    width: float


@dataclass(frozen=True)
class Mark:
    """A disc with a symbol on a branch, and its entry in the key."""

    branch: int
    symbol: str
    colour: str
    name: str
    remark: str


@dataclass(frozen=True, eq=False)
class NetworkMap:
    """Later `lines` and earlier `marks` lie on top. A large grid gets a close-up of the branch `focus`.

    Of `lines` with one label, the legend shows the last.
    """

    grid: Grid
    lines: Sequence[Lines]
    marks: Sequence[Mark]
    existing: Ints  # branches that have a PST already
    focus: int | None

    def figure(self) -> Figure:
        grid, coordinates = self.grid, own_coordinates(self.grid)
        places = graph_layout(adjacency(grid)) if coordinates is None else coordinates
        focus = self.focus if grid.n_buses > NUMBERED_BUSES else None
        wide, tall = np.ptp(places, axis=0)
        upright = focus is not None and coordinates is not None and tall > wide
        figure, whole, key, close = self._side_by_side() if upright else self._stacked(close_up=focus is not None)
        entries = {handle.get_label(): handle for handle in self._draw(whole, places)}
        canvas.legend(figure, list(entries.values()), 5)
        if coordinates is not None or grid.n_buses < 20:
            whole.set_aspect("equal", adjustable="datalim")
        self._key(figure, key, columns=1 if upright else 2)
        if close and focus is not None:
            if coordinates is None:
                self._laid_out_afresh(close, focus)
            else:
                self._enlarged(close, whole, coordinates, focus)
        return figure

    def _side_by_side(self) -> tuple[Figure, Axes, tuple[float, float], Axes | None]:
        """The figure, the map's panel, the key's top left corner in inches, and the close-up's panel."""
        figure = Figure((canvas.WIDTH, 6.9))
        return figure, _panel(figure, 0, 0, 4.9, 6.9 - _LEGEND), (5.05, 6.15), _panel(figure, 5.0, 0.2, 2.9, 2.9)

    def _stacked(self, *, close_up: bool) -> tuple[Figure, Axes, tuple[float, float], Axes | None]:
        count, key = self.grid.n_buses, _KEY_ROW * -(-len(self.marks[:_MOST_IN_KEY]) // 2)
        high, below = 2.1 if count < 10 else 4.1 if count < 60 else 5.4, 3.1 * close_up
        figure = Figure((canvas.WIDTH, below + key + high + _LEGEND + 0.1))
        whole = _panel(figure, 0.15, below + key + 0.1, canvas.WIDTH - 0.3, high)
        close = _panel(figure, 0.15, 0.05, canvas.WIDTH - 0.3, 2.7) if close_up else None
        return figure, whole, (0.6, below + key + 0.05), close

    def _key(self, figure: Figure, corner: tuple[float, float], columns: int) -> None:
        inches = figure.dpi_scale_trans
        for number, mark in enumerate(self.marks[:_MOST_IN_KEY]):
            x, y = (
                corner[0] + 3.6 * (number % columns),
                corner[1] - (_KEY_ROW + 0.06 * (columns == 1)) * (number // columns),
            )
            _disc(figure, x + 0.1, y - 0.18, mark, transform=inches)
            figure.text(x + 0.32, y - 0.14, short(mark.name, 38), size=8.5, transform=inches)
            figure.text(x + 0.32, y - 0.3, mark.remark, size=8.5, weight="bold", color=mark.colour, transform=inches)

    def _ends(self, branch: int) -> list[int]:
        return [int(self.grid.branches.from_bus[branch]), int(self.grid.branches.to_bus[branch])]

    def _laid_out_afresh(self, axes: Axes, branch: int) -> None:
        links, places = adjacency(self.grid), np.full((self.grid.n_buses, 2), np.nan)
        buses = nearest_buses(links, self._ends(branch), _CLOSE_UP_BUSES)
        places[buses] = graph_layout(links[buses][:, buses])
        self._draw(axes, places)
        name = short(self.grid.branch_label(branch), 60)
        axes.set_title(f"The {len(buses)} buses nearest to {name}, laid out afresh")

    def _enlarged(self, axes: Axes, whole: Axes, places: Floats, branch: int) -> None:
        ends, shape = places[self._ends(branch)], np.array(axes.bbox.size) / axes.bbox.height
        size = shape * max(_CLOSE_UP_SHARE * np.ptp(places, axis=0).max(), 1.5 * np.ptp(ends, axis=0).max())
        low = ends.mean(axis=0) - size / 2
        self._draw(axes, places, window=(low, low + size))
        axes.set(xlim=(low[0], low[0] + size[0]), ylim=(low[1], low[1] + size[1]), title="Close-up")
        for panel in (whole, axes):
            frame = Rectangle((low[0], low[1]), size[0], size[1], fill=False, ec=canvas.GREY, lw=0.7, clip_on=False)
            panel.add_artist(frame)

    def _draw(self, axes: Axes, places: Floats, window: tuple[Floats, Floats] | None = None) -> list[Line2D]:
        """Buses whose place is nan are left out, with their branches. Returns the legend's entries."""
        start, end = places[self.grid.branches.from_bus], places[self.grid.branches.to_bus]
        shown, buses = np.isfinite(start + end).all(axis=1), np.flatnonzero(np.isfinite(places[:, 0]))
        numbered, handles, middles = len(buses) <= NUMBERED_BUSES, [], (start + end) / 2
        for kind in (kind for kind in self.lines if kind.which.any()):
            # One broken line for each kind is far smaller than a path for each branch.
            path = np.stack([start, end, start * np.nan], axis=1)[kind.which & shown].reshape(-1, 2)
            layer = 2.2 if kind.width > 1 else 2.0
            width = kind.width * (1.2 if numbered or window else 0.8)
            handles += axes.plot(
                *path.T, color=kind.colour, lw=width, zorder=layer, label=kind.label, solid_capstyle="round"
            )
            if kind.width > 1 and not numbered:
                # A transformer has no length on a map.
                tiny = np.linalg.norm(end - start, axis=1) < 0.01 * np.ptp(places[buses], axis=0).max()
                axes.plot(
                    *middles[kind.which & shown & tiny].T, "o", ms=2.4 * width, mew=0, color=kind.colour, zorder=layer
                )
        if numbered:
            _number_buses(axes, self.grid.buses.number[buses], places[buses])
        elif len(buses) <= _DOTTED_BUSES:
            dots = np.unique(places[buses], axis=0)
            axes.plot(*dots.T, "o", ms=3 if window else 1.7, mew=0, color=canvas.GREY, zorder=2.1)
        if len(self.existing):
            handles += axes.plot(
                *middles[self.existing].T, "D", ms=7, mfc=canvas.INK, mec="white", zorder=4, label="Existing PST"
            )
        self._draw_marks(axes, middles, window)
        axes.set_axis_off()
        axes.margins(*((0.05, 0.07) if numbered else (0.03, 0.02)))
        return handles

    def _draw_marks(self, axes: Axes, middles: Floats, window: tuple[Floats, Floats] | None) -> None:
        """Marks on parallel branches stand in a row."""
        taken: list[Floats] = []
        for number, mark in enumerate(self.marks):
            place = middles[mark.branch]
            if np.isfinite(place).all() and (not window or ((place > window[0]) & (place < window[1])).all()):
                earlier = sum(np.array_equal(place, other) for other in taken)
                shifted = offset_copy(axes.transData, axes.figure, 14 * earlier, 0, "points")  # type: ignore[arg-type]
                _disc(axes, place[0], place[1], mark, transform=shifted, zorder=6 - number / len(self.marks))
                taken.append(place)


def _panel(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """In inches."""
    wide, high = figure.get_size_inches()
    return figure.add_axes((left / wide, bottom / high, width / wide, height / high))


def _disc(on: Axes | Figure, x: float, y: float, mark: Mark, **style: Any) -> None:
    disc = {"boxstyle": "circle,pad=0.22", "fc": mark.colour, "ec": "white", "lw": 0.8}
    on.text(x, y, mark.symbol, size=8.5, color="white", weight="bold", ha="center", va="center", bbox=disc, **style)


def _number_buses(axes: Axes, numbers: Ints, places: Floats) -> None:
    size = 9.0 if len(numbers) < 10 else 7.5 if len(numbers) < 60 else 6.0
    rim = canvas.GREY if numbers.max() < 1000 else "none"
    axes.plot(*places.T, "o", ms=size * 1.9, mfc="white", mec=rim, mew=0.6, zorder=2.5)
    for number, (x, y) in zip(numbers, places, strict=True):
        axes.text(x, y, str(number), size=size, ha="center", va="center_baseline")

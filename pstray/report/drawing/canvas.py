"""The look of the figures, and their way into SVG and PNG.

Margins are fixed and labels are placed by hand, because measuring text is most of what Matplotlib spends its time on.
"""

import io
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.collections import PolyCollection
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pstray.arrays import Floats

WIDTH = 8.0  # inches
INK, GREY, PALE = "#1d2733", "#7b8591", "#c5cbd3"
BLUE, ORANGE, GREEN, RED = "#0b6aa8", "#e08a00", "#00876c", "#cc2f27"
SLATE, PURPLE = "#56616e", "#5b4fa8"
PALETTE = (BLUE, ORANGE, GREEN, "#b5569b", "#62b5e5", "#8a5a2b", "#d9c62b", PURPLE, RED, GREY)

_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "pstray",
    "text.parse_math": False,
    "text.color": INK,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
}
_STYLING = threading.Lock()


@contextmanager
def report_style() -> Iterator[None]:
    """Matplotlib's defaults and ours, whatever the caller has set; the caller's settings come back afterwards."""
    defaults: Any = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with _STYLING, matplotlib.rc_context(defaults | _STYLE), warnings.catch_warnings():
        # A browser draws the text with its own fonts, which know more scripts.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def panels(
    height: float,
    rows: int = 1,
    columns: int = 1,
    *,
    left: float = 0.85,
    right: float = 0.2,
    top: float = 0.6,
    across: float = 0.95,
) -> tuple[Figure, list[Axes]]:
    """A figure of the page's width with its panels, row by row. Sizes are in inches; `top` has room for a legend."""
    figure, bottom, down = Figure((WIDTH, height)), 0.55, 0.65
    wide = (WIDTH - left - right - across * (columns - 1)) / columns
    high = (height - top - bottom - down * (rows - 1)) / rows
    corners = [
        (left + column * (wide + across), bottom + row * (high + down))
        for row in reversed(range(rows))
        for column in range(columns)
    ]
    all_axes = [figure.add_axes((x / WIDTH, y / height, wide / WIDTH, high / height)) for x, y in corners]
    for axes in all_axes:
        for axis, bins in ((axes.xaxis, 4 if columns > 1 else 8), (axes.yaxis, 5 if high > 2 else 4)):
            axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]))
            axis.set_major_formatter(FuncFormatter(tick_text))
        axes.xaxis.set_label_coords(0.5, -0.3 / high)
        axes.yaxis.set_label_coords(-0.62 / wide, 0.5)
    return figure, all_axes


def bar_panels(names: Sequence[str], columns: int = 1, top: float = 0.4) -> tuple[Figure, list[Axes]]:
    """Side by side, with a row for each name, from the top down."""
    left, height = 0.35 + 0.075 * max(map(len, names)), 0.55 + top + 0.26 * len(names)
    figure, all_axes = panels(height, columns=columns, left=left, right=0.35, top=top, across=0.45)
    for axes in all_axes:
        axes.set(yticks=[], ylim=(len(names) - 0.5, -0.5))
    axes = all_axes[0]
    for row, name in enumerate(names):
        axes.text(-0.015 * columns, row, name, transform=axes.get_yaxis_transform(), ha="right", va="center_baseline")
    return figure, all_axes


def bars(axes: Axes, lengths: Floats, place: int, places: int, **style: Any) -> PolyCollection:
    """One bar in each row of `bar_panels`, in the given one of its places."""
    tops = np.arange(len(lengths)) - 0.4 + 0.8 * place / places
    corners = [
        [(0, top), (length, top), (length, top + 0.8 / places), (0, top + 0.8 / places)]
        for top, length in zip(tops, lengths, strict=True)
    ]
    collection = PolyCollection(corners, linewidth=0, **style)
    axes.add_collection(collection)
    axes.autoscale_view()
    return collection


def tick_text(value: float, _: int | None = None) -> str:
    if abs(value) >= 1e6:
        return f"{value / 1e6:,.6g} M"
    return f"{round(value, 12) + 0.0:,.6g}"


def legend(figure: Figure, handles: Sequence[Artist | BarContainer], columns: int = 4) -> None:
    figure.legend(handles=handles, loc="upper center", ncols=columns, borderaxespad=0.1, columnspacing=1.4)


def svg_text(figure: Figure) -> str:
    buffer = io.StringIO()
    FigureCanvasSVG(figure).print_svg(buffer, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))  # type: ignore[no-untyped-call]
    return buffer.getvalue()


def inline(svg: str, name: str) -> str:
    """The `svg` element alone, with ids that no other figure of the page has. Only tags change, never text."""
    body = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    body = re.sub(r'(<[^<>]*?(?: id="|href="#|url\(#))', rf"\1{name}-", body)
    return re.sub(r' xmlns(:xlink)?="[^"]*"', "", body, count=2)


def png_bytes(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=300)
    return buffer.getvalue()

"""Cost against μ on one problem, with the break-even points."""

import math
from collections.abc import Sequence
from itertools import cycle, pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from pstray.report.blocks import Block, Chart, Column, Section, Table
from pstray.report.drawing import canvas
from pstray.report.subject import Subject
from pstray.report.wording.labels import Row, in_table, pst_labels, short
from pstray.report.wording.numbers import counted, figure, large
from pstray.report.wording.points import has_policy, price_range
from pstray.report.wording.terms import Price, Terms
from pstray.study.running.verdicts import weight_of

_MOST_MARKERS = 40
_MOST_SEARCHES = 6


def cost_against_mu(subject: Subject) -> Section | None:
    runs = [run for run in subject.peers if has_policy(run)]
    ranges = [row for row in subject.frontier if row["mu_min"] is not None and row["mu_min"] < row["mu_max"]]
    # Where more PSTs gain nothing, rounding can still give them a sliver next to μ = 0.
    ranges = [row for row in ranges if row["mu_max"] > subject.inputs.case.dust]
    blocks, price = list[Block](), subject.price
    if even := break_evens(ranges):
        sentences = (
            f"{price.noun} = {price.text(mu)} between {_count(more)} and {_count(fewer)}" for mu, more, fewer in even
        )
        blocks.append(f"Break-even: {'; '.join(sentences)}.")
    if even or len({run["mu"] for run in runs}) > 1:
        blocks.append(_chart(subject, runs, ranges))
    if subject.frontier:
        blocks.append(_frontier_table(subject.frontier, subject.terms, price))
    if blocks and subject.inputs.case.security.overload_price:
        blocks.append(f"These {subject.terms.noun}s include the price of any overloads that remain.")
    return Section(f"{subject.terms.noun.capitalize()} against {price.noun}", blocks) if blocks else None


def break_evens(ranges: Sequence[Row]) -> list[tuple[float, Row, Row]]:
    """μ and the rows on either side. An end that meets no other range is only where the proof stops."""
    ordered = sorted(ranges, key=lambda row: row["mu_min"])
    return [(b["mu_min"], a, b) for a, b in pairwise(ordered) if math.isclose(a["mu_max"], b["mu_min"], rel_tol=1e-6)]


def _count(row: Row) -> str:
    return counted(row["n_psts"], "PST") if row["n_psts"] else "no PST"


def _chart(subject: Subject, runs: Sequence[Row], ranges: Sequence[Row]) -> Chart:
    scale = subject.price.for_each_mu
    even = [scale * mu for mu, _, _ in break_evens(ranges)]
    low, high, log = _span([scale * run["mu"] for run in runs], even)
    searches: dict[str, list[Row]] = {}
    for run in runs:
        searches.setdefault(subject.search_name(run), []).append(run)
    shown = dict(list(searches.items())[:_MOST_SEARCHES])
    columns = 2 if any(len(name) > 24 for name in shown) else 4
    extra = 0.2 * (len(shown) // columns)
    drawing, (total, alone) = canvas.panels(3.4 + extra, columns=2, top=0.65 + extra)
    terms = subject.terms
    in_mu = f"μ, {'MW per PST' if terms.by_volume else 'cost per PST and hour'}"
    across = (in_mu if subject.price == Price() else "Investment in one PST") + (" (log scale)" if log else "")
    titles = f"Objective: PSTs and {terms.counted_cost}", f"{terms.counted_cost.capitalize()} alone"
    for axes, title in zip((total, alone), titles, strict=True):
        axes.set(title=title, xlabel=across, ylabel=terms.title(terms.noun.capitalize()))
        _mu_axis(axes, low, high, log)
        for mu in even:
            axes.axvline(mu, color=canvas.GREY, lw=0.8, ls=":")
    handles = _draw_ranges(subject, total, alone, ranges, low, high)[:1] + _draw_points(
        total, alone, shown, terms.key, scale
    )
    for number, mu in enumerate(even if len(even) <= 6 else ()):
        place = total.get_xaxis_transform()
        total.text(mu, 0.03 + 0.08 * (number % 3), f" {large(mu)}", transform=place, size=8)
    alone.margins(y=0.14)
    canvas.legend(drawing, handles, columns)
    caption = "Markers are the study's points; hollow ones are not proved the best placement."
    if ranges:
        caption += " Lines show where a placement is proved best, and dotted lines the break-even points."
    if len(shown) < len(searches) or any(len(points) > _MOST_MARKERS for points in shown.values()):
        caption += f" Not all of the {len(runs):,} points are marked."
    return Chart("cost", drawing, caption)


def _span(mus: Sequence[float], even: Sequence[float]) -> tuple[float, float, bool]:
    """The ends of the axis, and whether it is logarithmic."""
    low, high = min([*mus, *(mu / 1.5 for mu in even)]), max([*mus, *(mu * 1.5 for mu in even)])
    if low > 0 and high > 5 * low:
        return low / 1.2, high * 1.2, True
    return max(low - 0.05 * (high - low), 0.0), high + 0.05 * (high - low), False


def _mu_axis(axes: Axes, low: float, high: float, log: bool) -> None:
    if log:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 70 * low else (1,), numticks=6))
        axes.xaxis.set_major_formatter(FuncFormatter(canvas.tick_text))
        axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(low, high)


def _draw_ranges(
    subject: Subject, total: Axes, alone: Axes, ranges: Sequence[Row], low: float, high: float
) -> list[Line2D]:
    case, scale, handles = subject.inputs.case, subject.price.for_each_mu, []
    for row in ranges:
        start, end, cost = max(scale * row["mu_min"], low), min(scale * row["mu_max"], high), row[subject.terms.key]
        if start >= end:
            continue
        mus = (np.geomspace if total.get_xscale() == "log" else np.linspace)(start, end, 25)
        handles += total.plot(
            mus, cost + weight_of(case, row["psts"]) * mus / scale, color=canvas.INK, label="proved best"
        )
        alone.plot([start, end], [cost, cost], color=canvas.INK)
        alone.annotate(_count(row), (mus[12], cost), (0, 7), textcoords="offset points", ha="center", size=8)
    return handles


def _draw_points(total: Axes, alone: Axes, searches: dict[str, list[Row]], cost: str, scale: float) -> list[Line2D]:
    handles = []
    for (name, runs), colour, marker in zip(searches.items(), cycle(canvas.PALETTE), cycle("osD^vP")):
        marked = sorted(runs, key=lambda run: run["mu"])[:: math.ceil(len(runs) / _MOST_MARKERS)]
        size = 3.5 if len(marked) > 15 else 5 if marker == "o" else 8
        for face in (colour, "none"):
            alike = [run for run in marked if _proved_best(run) == (face == colour)]
            for axes, key in ((total, "objective"), (alone, cost)) if alike else ():
                values = [scale * run["mu"] for run in alike], [run[key] for run in alike]
                axes.plot(*values, marker, ms=size, mec=colour, mfc=face, mew=1.2, clip_on=False)
        face = colour if all(map(_proved_best, runs)) else "none"
        handles.append(Line2D([], [], ls="", marker=marker, mec=colour, mfc=face, label=short(name, 50)))
    return handles


def _proved_best(run: Row) -> bool:
    return bool(run["status"] == "optimal" and run["method"] != "fixed")


def _frontier_table(rows: Sequence[Row], terms: Terms, price: Price) -> Table:
    columns = [
        Column("New PSTs", [str(row["n_psts"]) for row in rows], numeric=True),
        Column("Sites", [in_table(pst_labels(row)) for row in rows]),
        Column(f"Worst-case {terms.noun}", [figure(row["worst_case_cost"]) for row in rows], numeric=True),
        Column(f"Mean {terms.noun}", [figure(row["mean_cost"]) for row in rows], numeric=True),
        Column(
            "Lower bound on the mean" if terms.by_mean else "Lower bound",
            [figure(row["lower_bound"]) for row in rows],
            numeric=True,
        ),
        Column("Best of its number", ["proved" if row["proved"] else "not proved" for row in rows]),
        Column("Best of all for", [price_range(row, price) for row in rows]),
    ]
    caption = "From the search by counts. Only placements that a point chose went through the independent verification."
    return Table(columns, caption)

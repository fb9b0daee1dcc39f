"""The point's PSTs beside their rivals, and beside themselves as real devices in smaller sizes."""

import numpy as np
from matplotlib.patches import Patch

from pstray.report.blocks import Block, Chart, Section, Table
from pstray.report.drawing import canvas
from pstray.report.subject import Subject
from pstray.report.wording import rivals
from pstray.report.wording.labels import Row, short
from pstray.report.wording.numbers import percent
from pstray.report.wording.year import Year
from pstray.study.settings.economics import HOURS_IN_YEAR

_COLOURS = {
    "ideal": canvas.RED,
    "pst": "#e89a95",
    "open": canvas.GREEN,
    "reactor": canvas.BLUE,
    "uprate": canvas.ORANGE,
}
_LEGEND = {"ideal": "PST, as searched", "pst": "PST, real device", "open": "Opening", "reactor": "Series reactor"}
_LEGEND |= {"uprate": "Uprating"}
_BARS_FOR_EACH_KIND = 5


def against_rivals(subject: Subject) -> Section | None:
    if (year := subject.year) is None or not year.rivals:
        return None
    table = Table.of(*rivals.columns(year, year.rivals), _caption(year))
    blocks: list[Block | None] = [_chart(year), table, rivals.how_searched(year)]
    return Section("The PST against its rivals" if year.run["psts"] else "Other remedies", list(filter(None, blocks)))


def _caption(year: Year) -> str:
    built, sentences = bool(year.run["psts"]), list[str]()
    if built:
        sentences.append("Each takes the place of the new PSTs. A real PST has its own reactance, and the range shown.")
    if "open" in year.rival_counts:
        sentences.append("No opening may split the grid, alone or with a studied outage.")
    if year.economics:
        sentences.append("No price is assumed for a rival: it breaks even where its net present value is zero.")
        sentences += ["Below the last figure, that value is higher than the PST's."] * built
        sentences.append("Lifetime, rate and upkeep are those of [economics].")
    return " ".join(sentences)


def _bars(year: Year) -> list[Row]:
    """The PSTs first, then each kind of rival."""
    ideal = {"kind": "ideal", "branches": year.run["psts"], "mean_cost": year.run["foresight_mean_cost"]}
    bars: list[Row] = [ideal | {"saving": year.benefits["saving"], "share_of_saving": None}] * bool(year.run["psts"])
    for kind in ("pst", "open", "reactor", "uprate"):
        of_kind = [rival for rival in year.rivals or () if rival["kind"] == kind and rival["mean_cost"] is not None]
        bars += sorted(of_kind[:_BARS_FOR_EACH_KIND], key=lambda rival: rival["mean_cost"])
    return bars


def _name(bar: Row) -> str:
    on = short(", ".join(map(str, bar["branches"])), 16)
    if bar["kind"] in ("ideal", "open"):
        return f"PST on {on}" if bar["kind"] == "ideal" else f"Open {on}"
    noun = {"pst": "Real PST", "reactor": "Reactor", "uprate": "Rating"}[bar["kind"]]
    return f"{noun} {rivals.size(bar)} on {on}"


def _chart(year: Year) -> Chart | None:
    """Savings; or the costs that remain, where some hour has no safe orders without a remedy."""
    if len(bars := _bars(year)) < 2:
        return None
    has_savings = all(bar["saving"] is not None for bar in bars)
    lengths = np.array([bar["saving"] if has_savings else HOURS_IN_YEAR * bar["mean_cost"] for bar in bars])
    if not lengths.any():
        return None
    drawing, (axes,) = canvas.bar_panels([_name(bar) for bar in bars], top=0.45)
    canvas.bars(axes, lengths, 0, 1, facecolors=[_COLOURS[bar["kind"]] for bar in bars])
    least, most = min(lengths.min(), 0), max(lengths.max(), 0)
    for row, (bar, length) in enumerate(zip(bars, lengths, strict=True)):
        if bar["share_of_saving"] is not None:
            axes.text(
                max(length, 0) + 0.01 * (most - least), row, percent(bar["share_of_saving"]), va="center_baseline"
            )
    if year.run["psts"]:
        axes.axvline(lengths[0], color=canvas.RED, lw=0.7, ls=":", zorder=0)
    title = "Saving a year" if has_savings else f"{year.terms.noun.capitalize()} a year"
    axes.set(xlabel=title + ", MWh" * year.terms.by_volume, xlim=(least, most + 0.12 * (most - least)))
    kinds = dict.fromkeys(bar["kind"] for bar in bars)
    canvas.legend(drawing, [Patch(color=_COLOURS[kind], label=_LEGEND[kind]) for kind in kinds], 5)
    shares = " The percentages are shares of the PST's saving." * any(bar["share_of_saving"] for bar in bars)
    return Chart("rivals", drawing, f"Each remedy alone, over a year. The numbers are those of its branches.{shares}")

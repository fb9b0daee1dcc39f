"""When the saving comes: month by month, and as a duration curve."""

import re
from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.problem.case import Case
from pstray.report.blocks import Block, Chart, Section
from pstray.report.drawing import canvas
from pstray.report.drawing.duration import draw_duration, duration
from pstray.report.subject import Subject
from pstray.report.wording.numbers import figure, percent
from pstray.report.wording.year import Year
from pstray.study.settings.economics import HOURS_IN_YEAR

_MONTH = re.compile(r"(\d{4})-(0[1-9]|1[0-2])-\d\d")
_MONTH_NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_MOST_MONTHS = 18
_LEAST_FOR_TWELFTHS = 120


@dataclass(frozen=True, eq=False)
class Periods:
    title: str
    names: list[str]
    of_scenario: Ints  # (n,) for the scenarios in the set


def periods(case: Case) -> Periods | None:
    """Months where the scenarios have dates, and else twelfths. None where there would be too little in them."""
    dates = [_MONTH.match(time) for time, inside in zip(case.time, case.in_set, strict=False) if inside]
    if not dates or not all(dates):
        if len(case.shares) < _LEAST_FOR_TWELFTHS:
            return None
        twelfths = np.minimum((12 * (np.cumsum(case.shares) - case.shares / 2)).astype(np.int64), 11)
        return Periods("Twelfth of the scenarios, in their order", [str(n + 1) for n in range(12)], twelfths)
    months = np.array([12 * int(date[1]) + int(date[2]) - 1 for date in dates if date])
    pooled = len(np.unique(months)) > _MOST_MONTHS
    distinct, index = np.unique(months % 12 if pooled else months, return_inverse=True)
    names = [_MONTH_NAMES[month % 12] for month in distinct]
    for place in () if pooled else np.unique(distinct // 12, return_index=True)[1]:
        names[place] += f"\n{distinct[place] // 12}"
    return Periods("Month, all years together" if pooled else "", names, index) if len(names) > 1 else None


def savings_over_time(subject: Subject) -> Section | None:
    year = subject.year
    if year is None or not year.terms.hourly or len(year.case.shares) < 2:
        return None
    if not (year.without.cost.any() or year.built.cost.any()):
        return None
    if not year.benefits["saving"]:
        return Section(f"The {year.terms.noun} over the year", [_duration_chart(year, None)])
    saving, blocks = year.case.without_dust(year.without.cost - year.built.cost), list[Block]()
    if year.benefits["saving"] > 0:
        blocks.append(_concentration(saving, year.case.shares))
    if parts := periods(year.case):
        blocks.append(_period_chart(year, saving, parts))
    return Section("When the saving comes", [*blocks, _duration_chart(year, saving)])


def _concentration(saving: Floats, shares: Floats) -> str:
    falling, ends = duration(saving, shares)
    so_far = np.cumsum(falling * np.diff(ends, prepend=0))
    last = int(np.argmax(so_far >= so_far[-1] / 2))
    half = ends[last] - (so_far[last] - so_far[-1] / 2) / falling[last]
    return (
        f"There is a saving in {percent(float(shares @ (saving > 0)))} of the time. "
        f"Half of the year's saving comes in its best {figure(round(HOURS_IN_YEAR * half, 1))} hours."
    )


def _period_chart(year: Year, saving: Floats, parts: Periods) -> Chart:
    terms, case, covered = year.terms, year.case, year.benefits["hours_covered"]
    priced = (case.security.overload_price or 0.0) * (year.without.overload_mw - year.built.overload_mw)
    series = [("Redispatch", saving, canvas.BLUE)]
    if year.benefits["overload_saving"]:
        series = [("Redispatch", saving - priced, canvas.BLUE), ("Priced overloads", priced, canvas.ORANGE)]
    drawing, (axes,) = canvas.panels(2.7, top=0.4 if len(series) > 1 else 0.15)
    places, width, bars = np.arange(len(parts.names)), 0.75 / len(series), []
    for number, (label, values, colour) in enumerate(series):
        totals = np.bincount(parts.of_scenario, covered * case.shares * values, len(places))
        shift = width * (number - (len(series) - 1) / 2)
        bars.append(axes.bar(places + shift, totals, width, color=colour, label=label))
    axes.set_xticks(places, parts.names)
    axes.set(xlabel=parts.title, ylabel="Saving, MWh" if terms.by_volume else "Saving", xlim=(-0.6, len(places) - 0.4))
    if len(series) > 1:
        canvas.legend(drawing, bars)
    caption = (
        f"The bars add up to {terms.total(covered * float(case.shares @ saving))}, in the {covered:,.6g} hours that "
        "the scenarios stand for. A bar has only its own scenarios, however few they are."
    )
    return Chart("months", drawing, caption)


def _duration_chart(year: Year, saving: Floats | None) -> Chart:
    terms, shares = year.terms, year.case.shares
    drawing, panels = canvas.panels(2.9, columns=1 if saving is None else 2, top=0.4)
    costs, handles = panels[-1], []
    handles += draw_duration(costs, year.without.cost, shares, HOURS_IN_YEAR, color=canvas.GREY, label="No new PST")
    if year.run["psts"]:
        label = "With the new PST" + "s" * (len(year.run["psts"]) > 1)
        handles += draw_duration(costs, year.built.cost, shares, HOURS_IN_YEAR, color=canvas.BLUE, label=label)
    costs.set(xlabel="Hours of a year, dearest first", ylabel=terms.title(terms.noun.capitalize()))
    for axes in panels:
        axes.axhline(0, color=canvas.PALE, lw=0.8, zorder=1)
    if saving is not None:
        handles[:0] = draw_duration(panels[0], saving, shares, HOURS_IN_YEAR, color=canvas.GREEN, label="Saving")
        panels[0].set(xlabel="Hours of a year, best first", ylabel=terms.title("Saving"))
    canvas.legend(drawing, handles)
    caption = "Duration curves under the hourly optimum. Each is sorted on its own"
    caption += ", and includes priced overloads." if terms.priced else "."
    if np.isinf(year.without.cost).any():
        caption += " The gap on the left is the hours that have no safe orders without a new PST."
    return Chart("duration", drawing, caption)

"""What each new PST has to do: its angle, the flow through it, and what is lost without it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from pstray.arrays import Floats
from pstray.problem.tolerances import TOLERANCE_DEG
from pstray.report.blocks import Block, Chart, Column, Section, Table
from pstray.report.drawing import canvas
from pstray.report.drawing.duration import draw_duration, exceeded_for
from pstray.report.subject import Subject
from pstray.report.wording.labels import branch_cell, letter
from pstray.report.wording.numbers import figure, percent
from pstray.report.wording.year import Year
from pstray.study.running.proof import MOST_LEFT_OUT
from pstray.study.settings.economics import HOURS_IN_YEAR

_RARE = 0.01
_MOST_CURVES = 6


@dataclass(frozen=True, eq=False)
class _Duty:
    place: int  # among the point's PSTs
    branch: int
    angle_deg: Floats  # (n,)
    flow_mw: Floats  # (n,) either way


def duty(subject: Subject) -> Section | None:
    if (year := subject.year) is None or not (duties := _duties(year)):
        return None
    blocks: list[Block] = [_needs(year, duties)]
    if year.terms.hourly and len(year.case.shares) > 1:
        blocks.append(_chart(year, duties[:_MOST_CURVES]))
    return Section(f"What the PST{'s have' if len(duties) > 1 else ' has'} to do", [*blocks, _table(year, duties)])


def _duties(year: Year) -> list[_Duty]:
    columns = {branch: column for column, branch in enumerate(year.built.psts.tolist())}
    return [
        _Duty(place, branch, year.built.angle_deg[:, columns[branch]], np.abs(year.built.flow_mw[:, columns[branch]]))
        for place, branch in enumerate(year.case.grid.branch_indices(year.run["psts"]).tolist())
        if branch in columns
    ]


def _degrees(angle: float) -> str:
    return f"{round(float(angle), 2 if abs(angle) < 10 else 1) + 0.0:g}°"


def _at_range_end(year: Year, one: _Duty) -> float:
    """The share of time in which the PST is moved as far as it goes, or to its last tap."""
    sites, angle = year.case.sites, one.angle_deg
    room = np.minimum(sites.high_deg[one.branch] - angle, angle - sites.low_deg[one.branch])
    at_end = room < max(sites.tap_step_deg[one.branch] - TOLERANCE_DEG, TOLERANCE_DEG)
    return float(year.case.shares @ (at_end & (np.abs(angle) > TOLERANCE_DEG)))


def _needs(year: Year, duties: list[_Duty]) -> str:
    widest = _degrees(max(np.abs(one.angle_deg).max() for one in duties))
    flow = figure(round(float(max(one.flow_mw.max() for one in duties)), 2))
    who = "the PSTs turn by up to {}, and one carries" if len(duties) > 1 else "the PST turns by up to {}, and carries"
    text = f"Under the hourly optimum, {who.format(widest)} up to {flow} MW in the intact grid."
    if share := max(_at_range_end(year, one) for one in duties):
        text += f" {'One' if len(duties) > 1 else 'It'} is at the end of its range in {percent(share)} of the time, "
        text += "so a wider range may save more."
    if year.curative:
        text += " That is before any outage: a curative move can take it further."
    return text if year.terms.hourly else f"{text} The affine policy's own angles may differ."


def _chart(year: Year, duties: list[_Duty]) -> Chart:
    extra = 0.2 * ((len(duties) - 1) // 2)
    drawing, (angles, flows) = canvas.panels(2.9 + extra, columns=2, top=0.4 + extra)
    shares, handles = year.case.shares, []
    angles.axhline(0, color=canvas.PALE, lw=0.8)
    for one, colour in zip(duties, cycle(canvas.PALETTE)):
        label = f"{letter(one.place)}: {branch_cell(year.case.grid, one.branch, 30)}"
        handles += draw_duration(angles, one.angle_deg.round(3), shares, HOURS_IN_YEAR, color=colour, label=label)
        draw_duration(flows, one.flow_mw.round(2), shares, HOURS_IN_YEAR, color=colour)
    angles.set(xlabel="Hours of a year, highest first", ylabel="Angle, degrees")
    flows.set(
        xlabel="Hours of a year, highest first", ylabel="Flow either way, MW", ylim=(0, 1.06 * flows.get_ylim()[1])
    )
    canvas.legend(drawing, handles, 2)
    caption = "Each curve is sorted on its own. Among orders of equal cost, those that move least are taken."
    return Chart("duty", drawing, caption)


def _table(year: Year, duties: list[_Duty]) -> Table:
    case, shares, several = year.case, year.case.shares, len(year.run["psts"]) > 1
    figures: dict[str, Callable[[_Duty], str]] = {
        "Angles used": lambda one: f"{_degrees(one.angle_deg.min())} to {_degrees(one.angle_deg.max())}",
        "With curative moves": lambda one: _with_curative_moves(year, one),
        f"Enough for {100 * (1 - _RARE):g} % of the time": lambda one: (
            f"±{_degrees(exceeded_for(np.abs(one.angle_deg), shares, _RARE))}"
        ),
        "Angles allowed": lambda one: (
            f"{_degrees(case.sites.low_deg[one.branch])} to {_degrees(case.sites.high_deg[one.branch])}"
        ),
        "Time in use": lambda one: percent(float(shares @ (np.abs(one.angle_deg) > TOLERANCE_DEG))),
        "Highest flow, MW": lambda one: figure(round(float(one.flow_mw.max()), 2)),
        "Branch's rating, MW": lambda one: figure(case.security.normal_mw[one.branch]),
        "Lost a year without it": lambda one: _lost(year, one) if several else "",
    }
    names = Column("PST", [f"{letter(one.place)}: {branch_cell(case.grid, one.branch)}" for one in duties])
    columns = [Column(title, [cell(one) for one in duties], numeric=True) for title, cell in figures.items()]
    caption = "Each loss is with the other PSTs kept, so the losses need not add up to the saving." if several else ""
    return Table([names, *columns], caption)


def _with_curative_moves(year: Year, one: _Duty) -> str:
    least, most = (year.benefits[name][one.place] for name in ("min_angle_deg", "max_angle_deg"))
    return f"{_degrees(least)} to {_degrees(most)}" if year.curative else ""


def _lost(year: Year, one: _Duty) -> str:
    lost = year.benefits["lost_without_each"][one.place]
    if len(year.run["psts"]) > MOST_LEFT_OUT:
        return "not worked out"
    return "some hours unsafe" if lost is None else year.terms.total(lost)

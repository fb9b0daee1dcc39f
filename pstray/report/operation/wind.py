"""Redispatch, cost and angle against the wind, for small grids where nothing else varies (Figure 4 of the paper)."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pstray.arrays import Floats
from pstray.hourly.policy import HourlyPolicy
from pstray.problem.case import Case
from pstray.problem.names import Wiring
from pstray.problem.problem import Problem
from pstray.problem.tolerances import TOLERANCE_MW
from pstray.report.blocks import Chart, Section
from pstray.report.drawing import canvas
from pstray.report.operation.orders import orders
from pstray.report.subject import Subject
from pstray.report.wording.labels import Row, in_table, pst_labels, short, state_labels
from pstray.report.wording.points import headline_run
from pstray.report.wording.terms import Terms
from pstray.verification.power_flow import PowerFlow

_MOST_BUSES, _MOST_UNITS, _MOST_STATES = 30, 8, 200


@dataclass(frozen=True, eq=False)
class _Operation:
    """The movable units' redispatch (n, m) in MW, and its cost (n,); nan where there is none."""

    redispatch: Floats
    cost: Floats


def wind_states(case: Case) -> Floats | None:
    """The scenarios by rising wind, if the loads stand still and the total wind decides all else."""
    if len(case.units.limited):
        return None
    states, wind = np.unique(case.covered.round(6), axis=0), case.units.renewable
    if len(states) < 3 or np.ptp(states[:, case.units.sign < 0], axis=0).max(initial=0.0) > TOLERANCE_MW:
        return None
    states = states[np.argsort(states[:, wind].sum(axis=1))]
    steps = np.diff(states[:, wind], axis=0)
    if (steps < -TOLERANCE_MW).any() or (steps.sum(axis=1) <= 0).any():
        return None
    return np.asarray(states[np.unique(np.linspace(0, len(states) - 1, _MOST_STATES).round().astype(int))])


def against_wind(subject: Subject) -> Section | None:
    case = subject.inputs.case
    if subject.solved is None or case.grid.n_buses > _MOST_BUSES or not 0 < len(case.units.movable) <= _MOST_UNITS:
        return None
    if (states := wind_states(subject.case)) is None:
        return None
    built = subject.solved if subject.solved["psts"] else headline_run(subject.peers)
    return Section("Operation against the wind", [_chart(subject, states, built if built["psts"] else None)])


def _chart(subject: Subject, states: Floats, built: Row | None) -> Chart:
    case = subject.case
    wind = states[:, case.units.renewable].sum(axis=1)
    drawing, panels = canvas.panels(5.6 if built else 3.3, 2 if built else 1, 2, right=0.75, top=0.7)
    variants = [("No new PST", subject.baseline, canvas.INK), *([("With PST", built, canvas.RED)] if built else [])]
    costs, handles, reach = panels[len(variants)], [], 1.0
    for axes, letter, (title, run, colour) in zip(panels, "ab", variants, strict=False):
        operations = {"-": _optimum(case, states, run["psts"] if run else [])}
        operations |= {"--": _policy(subject, states, run)} if run and not subject.terms.hourly else {}
        for dashes, operation in operations.items():
            costs.plot(wind, operation.cost, color=colour, ls=dashes, label=title if dashes == "-" else None)
            for redispatch, own in zip(operation.redispatch.T, canvas.PALETTE, strict=False):
                handles += axes.plot(wind, redispatch, color=own, ls=dashes)
            reach = max(reach, np.abs(np.nan_to_num(operation.redispatch)).max())
        axes.set(title=f"({letter}) {title}", ylabel="Redispatch, MW")
    for axes in panels[: len(variants)]:
        axes.set_ylim(-1.1 * reach, 1.1 * reach)
    _finish_costs(costs, "abc"[len(variants)], subject.terms)
    if built:
        _draw_angles(panels[3], case, wind, built, orders(subject, built, states)[1])
    for axes in panels[-2:]:
        axes.set_xlabel("Wind and solar infeed, MW")
    for handle, unit in zip(handles, case.units.movable, strict=False):
        handle.set_label(short(state_labels(case)[unit], 22))
    canvas.legend(drawing, handles[: len(case.units.movable)])
    return Chart("wind", drawing, _caption(subject, built))


def _finish_costs(axes: Axes, letter: str, terms: Terms) -> None:
    low, high = axes.get_ylim()
    noun = terms.noun.capitalize()
    axes.set(title=f"({letter}) {noun}", ylabel=terms.title(noun), ylim=(low, high + 0.2 * (high - low)))
    axes.legend(loc="upper center", ncols=2, handlelength=1.2, borderaxespad=0.1)


def _optimum(case: Case, states: Floats, psts: list[int]) -> _Operation:
    placement = tuple(case.grid.branch_indices(psts).tolist())
    policy = HourlyPolicy(Problem.on_hull(case), placement)
    orders, optima, _ = policy.decisions(states)
    redispatch = Wiring.of(case, policy.controls).redispatch(orders)
    cost = case.cost_of(redispatch) + (case.security.overload_price or 0.0) * optima.overload_mw
    unless_infeasible = np.where(np.isfinite(optima.cost), 0.0, np.nan)
    return _Operation(redispatch[:, case.units.movable] + unless_infeasible[:, None], cost + unless_infeasible)


def _policy(subject: Subject, states: Floats, run: Row) -> _Operation:
    units, redispatch = subject.case.units, orders(subject, run, states)[0]
    return _Operation(redispatch[:, units.movable], subject.case.without_dust(subject.case.cost_of(redispatch)))


def _draw_angles(axes: Axes, case: Case, wind: Floats, run: Row, angles: dict[int, Floats]) -> None:
    """Of the first new PST. The flow is what all angles together add to its branch."""
    branch = int(case.grid.branch_indices(run["psts"])[0])
    angles = {branch: np.zeros(len(wind))} | angles
    no_injections = np.zeros((case.grid.n_buses, len(wind)))
    moved = PowerFlow(case.grid).flows(no_injections, np.array(list(angles)), np.array(list(angles.values())), 0.0)
    axes.plot(wind, angles[branch].round(3), color=canvas.INK)
    axes.set(title=f"(d) The PST on {short(run['pst_labels'][0], 22)}", ylabel="Angle, degrees")
    flows = axes.twinx()
    flows.plot(wind, moved[branch].round(2), color=canvas.GREY, lw=1)
    flows.set_ylabel("Flow added to its branch, MW", color=canvas.GREY)
    flows.yaxis.set_major_locator(MaxNLocator(4))
    flows.tick_params(colors=canvas.GREY)


def _caption(subject: Subject, built: Row | None) -> str:
    terms = subject.terms
    text = "The hourly optimum." if terms.hourly else "Solid lines are the hourly optimum; dashed lines are the policy."
    if built:
        text += f" “With PST” is point {built['run_id']}, which builds {in_table(pst_labels(built))}."
        text += " In (d), the policy's angle is black and the flow that it redirects is grey."
    if subject.baseline is None:
        text += "" if terms.hourly else " No point on this problem has a policy without a new PST."
        text += " A gap marks infeasible scenarios."
    if terms.priced:
        text += f" The hourly optimum's {terms.noun} includes priced overloads"
        text += "." if terms.hourly else ", and the policy's does not."
    return text

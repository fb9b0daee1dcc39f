"""Dispatch with and without redispatch and PSTs (Figure 6 of the paper)."""

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.report.blocks import Chart, Section
from pstray.report.drawing import canvas
from pstray.report.operation.orders import orders
from pstray.report.subject import Subject
from pstray.report.wording.labels import Row, short, state_labels
from pstray.report.wording.numbers import counted

_WINDOW = 200


def dispatch(subject: Subject) -> Section | None:
    """For an affine policy. The hourly one has the figures of its year."""
    if (run := subject.solved) is None or subject.terms.hourly or len(subject.case.scenarios) < 2:
        return None
    case, hours = subject.case, _window(subject, run)
    states, set_points = case.scenarios[hours], case.scenarios[hours, : len(case.units)]
    outputs, labels = {"As scheduled, before any action": set_points}, state_labels(case)
    for policy in (subject.baseline, run) if run["psts"] else (run,):
        if policy is not None:
            psts = counted(len(policy["psts"]), "new PST") if policy["psts"] else "no new PST"
            outputs[f"With redispatch and {psts}"] = set_points + orders(subject, policy, states)[0]
    generators = np.flatnonzero(case.units.sign > 0)
    shown = _most_moved(generators, set_points, list(outputs.values()))
    names = [short(labels[unit], 24) for unit in shown]
    columns = 5 if max(map(len, names)) < 14 else 4
    top = 0.4 + 0.2 * -(-len(names) // columns)
    drawing, panels = canvas.panels(top - 0.1 + 1.8 * len(outputs), rows=len(outputs), top=top)
    tallest = max(output[:, shown].sum(axis=1).max() for output in outputs.values())
    for axes, (title, output) in zip(panels, outputs.items(), strict=True):
        areas = axes.stackplot(hours, output[:, shown].T, labels=names, colors=canvas.PALETTE, lw=0)
        axes.set(title=title, ylabel="Output, MW", xlim=(hours[0], hours[-1]), ylim=(0, 1.05 * max(tallest, 1.0)))
    panels[-1].set_xlabel("Scenario, counted from 0")
    canvas.legend(drawing, areas, columns)
    return Section("Dispatch", [Chart("dispatch", drawing, _caption(subject, run, hours, len(shown), len(generators)))])


def _window(subject: Subject, run: Row) -> Ints:
    """Consecutive scenarios around the hourly optimum's dearest. A policy's own cost is often the same in all."""
    cost = np.where(subject.case.in_set, subject.solution(run).hourly_cost, -np.inf)
    start = max(min(int(cost.argmax()) - _WINDOW // 2, len(cost) - _WINDOW), 0)
    return np.arange(len(cost))[start : start + _WINDOW]


def _most_moved(generators: Ints, set_points: Floats, outputs: list[Floats]) -> Ints:
    """As many as there are colours, the largest output first."""
    moved = np.sum([np.abs(output - set_points).sum(axis=0) for output in outputs], axis=0)
    chosen = generators[np.argsort(-moved[generators], kind="stable")[: len(canvas.PALETTE)]]
    return chosen[np.argsort(-set_points[:, chosen].sum(axis=0), kind="stable")]


def _caption(subject: Subject, run: Row, hours: Ints, shown: int, generators: int) -> str:
    case = subject.case
    which = "all generators" if shown == generators else f"the {shown} most redispatched of {generators:,} generators"
    text = f"The output of {which}, stacked"
    if len(hours) < len(case.scenarios):
        text += f", in {len(hours)} consecutive scenarios around the hourly optimum's dearest"
    text += f" ({case.time[hours[0]]} to {case.time[hours[-1]]})." if case.time else "."
    if outside := int((~case.in_set[hours]).sum()):
        text += f" The guarantee does not cover {outside} of these scenarios."
    if run["psts"] and subject.baseline:
        text += f" The policy with no new PST is that of point {subject.baseline['run_id']}."
    elif run["psts"]:
        text += " No point on this problem has a policy without a new PST to compare with."
    return text

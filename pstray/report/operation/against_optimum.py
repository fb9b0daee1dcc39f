"""An affine policy's cost against the hourly optimum."""

from pstray.arrays import Floats
from pstray.report.blocks import Block, Caution, Chart, Column, Section, Table
from pstray.report.drawing import canvas
from pstray.report.drawing.duration import draw_duration
from pstray.report.subject import Subject
from pstray.report.wording.labels import Row
from pstray.report.wording.numbers import counted, figure


def against_optimum(subject: Subject) -> Section | None:
    if (run := subject.solved) is None or subject.terms.hourly or run["mean_cost"] is None:
        return None
    solution, case = subject.solution(run), subject.inputs.case
    policy = case.without_dust(solution.checks.cost[case.in_set]) + run["overload_cost"]
    optimum = case.without_dust(solution.hourly_cost[case.in_set])
    blocks: list[Block] = [
        "The hourly optimum is each scenario's own cheapest safe redispatch and angles, which pstray apply --hourly "
        "gives. The policy is one affine rule for the whole set, chosen for its worst case and not for its mean."
    ]
    if price := run["overload_cost"]:
        text = f"The policy pays {figure(price)} in every hour for its worst overloads"
        blocks.append(Caution(f"{text}; the hourly optimum pays only for each hour's own."))
    blocks.append(_table(run, policy))
    if policy.any() or optimum.any():
        blocks.append(_chart(run, policy, optimum, case.shares))
    return Section("Policy against the hourly optimum", blocks)


def _table(run: Row, policy: Floats) -> Table:
    title = run["terms"].title(run["terms"].noun.capitalize())
    return Table(
        [
            Column(title, [f"Policy, {run['policy_class']}", "Hourly optimum, with the same PSTs"]),
            Column("Worst case in the set", [figure(run["worst_case_cost"]), "–"], numeric=True),
            Column("Dearest scenario", [figure(policy.max()), figure(run["foresight_worst_cost"])], numeric=True),
            Column("Mean of scenarios", [figure(run["mean_cost"]), figure(run["foresight_mean_cost"])], numeric=True),
        ]
    )


def _chart(run: Row, policy: Floats, optimum: Floats, shares: Floats) -> Chart:
    drawing, (axes,) = canvas.panels(2.7, top=0.4)
    handles = [
        axes.axhline(run["worst_case_cost"], color=canvas.INK, lw=1, ls=":", label="Policy's worst case"),
        *draw_duration(axes, policy, shares, 100, color=canvas.BLUE, label="Policy"),
        *draw_duration(axes, optimum, shares, 100, color=canvas.ORANGE, ls="--", label="Hourly optimum"),
    ]
    axes.set(xlabel="Share of the time, dearest first, %", ylabel=run["terms"].title(run["terms"].noun.capitalize()))
    canvas.legend(drawing, handles)
    return Chart(
        "foresight", drawing, f"{counted(len(policy), 'scenario')} in the set. Each curve is sorted on its own."
    )

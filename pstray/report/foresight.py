"""The policy's cost against that of redispatch with foresight."""

import numpy as np

from pstray.arrays import Floats
from pstray.report import canvas, wording
from pstray.report.blocks import Block, Caution, Chart, Column, Section, Table
from pstray.report.subject import Subject
from pstray.report.wording import Row, figure

_CURVE_POINTS = 300


def against_foresight(subject: Subject) -> Section | None:
    if (run := subject.solved) is None or run["mean_cost"] is None:
        return None
    solution, inside = subject.solution(run), subject.case.in_set
    policy = subject.costs_without_noise(solution.checks.cost[inside]) + run["overload_cost"]
    foresight = subject.costs_without_noise(solution.hourly_cost[inside])
    blocks: list[Block] = [
        f"{wording.against_foresight(run)} The policy is chosen for its worst case, not for its mean."
    ]
    if run["overload_cost"]:
        price = figure(run["overload_cost"])
        blocks.append(
            Caution(f"The policy pays {price} in every hour for its worst overloads; foresight only its own.")
        )
    blocks.append(_table(run, policy))
    if policy.any() or foresight.any():
        blocks.append(_chart(run, policy, foresight))
    return Section("Policy against foresight", blocks)


def _table(run: Row, policy: Floats) -> Table:
    return Table(
        [
            Column("Cost per hour", [f"Policy, {run['policy_class']}", "Foresight, with the same PSTs"]),
            Column("Worst case in the set", [figure(run["worst_case_cost"]), "–"], numeric=True),
            Column("Dearest scenario", [figure(policy.max()), figure(run["foresight_worst_cost"])], numeric=True),
            Column("Mean of scenarios", [figure(run["mean_cost"]), figure(run["foresight_mean_cost"])], numeric=True),
        ]
    )


def _chart(run: Row, policy: Floats, foresight: Floats) -> Chart:
    drawing, (axes,) = canvas.panels(2.7, top=0.4)
    # The dear end is steep and matters most, so it is sampled most densely.
    kept = np.unique((np.linspace(0, 1, _CURVE_POINTS) ** 2 * (len(policy) - 1)).round().astype(int))
    share = 100 * np.append(kept, len(policy)) / len(policy)
    handles = [axes.axhline(run["worst_case_cost"], color=canvas.INK, lw=1, ls=":", label="Policy's worst case")]
    for costs, colour, dashes, label in (
        (policy, canvas.BLUE, "-", "Policy"),
        (foresight, canvas.ORANGE, "--", "Foresight"),
    ):
        falling = np.sort(costs)[::-1][np.append(kept, -1)]
        handles += axes.step(share, falling, where="post", color=colour, ls=dashes, label=label)
    axes.set(xlabel="Share of the scenarios, dearest first, %", ylabel="Cost per hour", xlim=(-0.5, 100))
    canvas.legend(drawing, handles)
    return Chart("foresight", drawing, f"The {len(policy):,} scenarios in the set. Each curve is sorted on its own.")

"""The screening's ranks, round by round."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from pstray.errors import listing
from pstray.report import canvas
from pstray.report.blocks import Block, Chart, Column, Section, Table
from pstray.report.subject import Subject, branch_labels
from pstray.report.wording import Row, counted, figure

_LEAST_ROWS = 12
_BARS = 12


def screening_ranks(subject: Subject) -> Section | None:
    if not subject.ranks:
        return None
    options, blocks = subject.screening["settings"]["screen"], list[Block]()
    for number, group in groupby(subject.ranks, lambda row: row["round"]):
        rows = list(group)
        blocks.append(_lead(subject, rows))
        if number == 1 and (chart := _chart(rows[:_BARS])):
            blocks.append(chart)
        blocks.append(_table(rows[: max(_LEAST_ROWS, options["top"], options["policies"])], len(rows)))
    return Section("The ranks", blocks)


def _lead(subject: Subject, rows: Sequence[Row]) -> str:
    first, before = rows[0], branch_labels(subject.inputs.case, rows[0]["after"])
    given = (
        f"{counted(len(before), 'PST')} on {listing(f'{label} [{n}]' for n, label in before.items())}"
        if before
        else "no new PST"
    )
    start, cost = f"Round {first['round']}. With {given},", first["cost_without"]
    if math.isinf(cost):
        return f"{start} some scenario cannot be made feasible."
    mean = "" if before else f", and the mean {figure(subject.screening['mean_cost'])}"
    return f"{start} the worst cost with foresight is {figure(cost)} per hour{mean}."


def _chart(rows: Sequence[Row]) -> Chart | None:
    """Savings, or the costs that remain where there is no finite cost to save on."""
    key = "worst_case_cost" if math.isinf(rows[0]["cost_without"]) else "saving"
    rows = [row for row in rows if row["exact"] and math.isfinite(row["worst_case_cost"])]
    if not any(row[key] for row in rows):
        return None
    names = [f"{row['rank']}.  {canvas.short(row['label'], 26)} [{row['branch']}]" for row in rows]
    drawing, axes = canvas.bar_panel(names)
    series = (
        {"Worst cost that remains": key}
        if key != "saving"
        else {"In the worst cost": key, "In the mean": "mean_saving"}
    )
    series = {label: name for label, name in series.items() if _finite(rows[0][name])}
    bars = []
    for place, (label, name) in enumerate(series.items()):
        lengths = np.array([row[name] if _finite(row[name]) else 0.0 for row in rows])
        bars.append(
            canvas.bars(axes, lengths, place, len(series), color=(canvas.GREEN, canvas.GREY)[place], label=label)
        )
    axes.set(xlabel=f"{'Saving' if key == 'saving' else 'Cost'} per hour, with foresight", xlim=(0, None))
    canvas.legend(drawing, bars)
    return Chart("screening", drawing, "The best sites for one PST. Means are known only where the table gives one.")


def _finite(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _table(rows: Sequence[Row], total: int) -> Table:
    columns = [
        Column("Rank", [str(row["rank"]) for row in rows], numeric=True),
        Column("Site", [f"{row['label']} [{row['branch']}]" for row in rows]),
        Column("Or in series", [listing((n for n in row["branches"] if n != row["branch"]), 4) for row in rows]),
        Column("Worst cost", [_worst_cost(row) for row in rows], numeric=True),
        Column("Saving", [_saving(row) for row in rows], numeric=True),
        Column("Cost is", ["exact" if row["exact"] else "a bound" for row in rows]),
        Column("Mean cost", [figure(row["mean_cost"]) for row in rows], numeric=True),
        Column("Priced overload, MW", [figure(row["overload_mw"] or None) for row in rows], numeric=True),
        Column("Policy's worst case", [_policy(row) for row in rows], numeric=True),
    ]
    caption = f"{len(rows):,} of {counted(total, 'site')}; screening.parquet has all. Branch numbers stand in brackets."
    if not all(row["exact"] for row in rows):
        caption += " A site with a bound may cost more than shown, and rank lower."
    return Table(columns, caption)


def _worst_cost(row: Row) -> str:
    if math.isinf(row["worst_case_cost"]):
        return "infeasible"
    return ("" if row["exact"] else "≥ ") + figure(row["worst_case_cost"])


def _saving(row: Row) -> str:
    return ("" if row["exact"] else "≤ ") + figure(row["saving"]) if _finite(row["saving"]) else "–"


def _policy(row: Row) -> str:
    if row["guaranteed_cost"] is None:
        return "none found" if row["run_id"] else ""
    return f"{figure(row['guaranteed_cost'])}, {'verified' if row['verified'] else 'not verified'}"

"""Ranked sites: a screening's, round by round, and the best single ones of an hourly point."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from pstray.errors import listing
from pstray.report.blocks import Block, Chart, Column, FigureName, Section, Table
from pstray.report.drawing import canvas
from pstray.report.subject import Subject
from pstray.report.wording import screening
from pstray.report.wording.labels import Row, branch_labels, in_table, short, site_label
from pstray.report.wording.numbers import counted, figure, is_finite
from pstray.report.wording.terms import Terms

_LEAST_ROWS = 12
_BARS = 12


def screening_ranks(subject: Subject) -> Section | None:
    if not subject.ranks or screening.nothing_to_save(summary := subject.screening):
        return None
    options, blocks = summary["settings"]["screen"], list[Block]()
    for number, group in groupby(subject.ranks, lambda row: row["round"]):
        rows = list(group)
        blocks.append(_lead(subject, rows[0]))
        if number == 1:
            blocks += _chart("screening", summary["terms"], rows[:_BARS], math.isfinite(rows[0]["cost_without"]))
        blocks.append(_table(summary, rows[: max(_LEAST_ROWS, options["top"], options["policies"])], len(rows)))
    return Section("The ranks", blocks)


def top_sites(subject: Subject) -> Section | None:
    rows, terms = subject.top_sites, subject.terms
    if not rows or not subject.solved or all(row["saving"] == row["mean_saving"] == 0 for row in rows):
        return None
    mean, worst = subject.solved["no_pst_mean_cost"], subject.solved["no_pst_cost"]
    lead = (
        f"The best sites for a single PST, by the {terms.counted_cost}. With no new PST, {_costs(terms, mean, worst)}"
    )
    table = Table([*_site_columns(rows), *_numeric(screening.cost_columns(terms, rows))], _units(terms))
    return Section("Mean against worst", [lead, *_chart("sites", terms, rows, worst is not None), table])


def _costs(terms: Terms, mean: float | None, worst: float | None) -> str:
    if not is_finite(worst):
        return "some scenario cannot be made feasible."
    return f"the worst {terms.noun} is {terms.rate(worst)}" + (
        "." if mean is None else f", and the mean {figure(mean)}."
    )


def _lead(subject: Subject, first: Row) -> str:
    before, summary = branch_labels(subject.inputs.case.grid, first["after"]), subject.screening
    given = f"{counted(len(before), 'PST')} on {in_table(before)}" if before else "no new PST"
    mean = first["mean_cost_without"] if before else summary["mean_cost"]
    return f"Round {first['round']}. With {given}, {_costs(summary['terms'], mean, first['cost_without'])}"


def _chart(name: FigureName, terms: Terms, rows: Sequence[Row], feasible_without: bool) -> list[Chart]:
    """Savings; where there is no finite cost to save on, the overload removed or the costs that remain."""
    rows = [row for row in rows if row["exact"] and row["worst_is_exact"]]
    panels = {terms.title("Saving at worst"): "saving", terms.title("Mean saving"): "mean_saving"}
    if not feasible_without:
        panels = {terms.title(f"Worst {terms.noun}"): "worst_case_cost", terms.title(f"Mean {terms.noun}"): "mean_cost"}
    panels = dict(reversed(panels.items())) if terms.by_mean else panels
    if any(math.isinf(row["worst_case_cost"]) for row in rows):
        panels = {f"Overload removed {terms.when}, MW": "overload_removed_mw"}
    rows = [row for row in rows if all(is_finite(row[key]) for key in panels.values())]
    if not any(row[key] for row in rows for key in panels.values()):
        return []
    names = [f"{row['rank']}.  {in_table({row['branch']: short(row['label'], 26)})}" for row in rows]
    drawing, all_axes = canvas.bar_panels(names, len(panels), top=0.1)
    for axes, (title, key), colour in zip(all_axes, panels.items(), (canvas.PURPLE, canvas.GREY), strict=False):
        canvas.bars(axes, lengths := np.array([row[key] for row in rows]), 0, 1, color=colour)
        axes.set(xlabel=title, xlim=(0 if lengths.min() >= 0 else None, None if lengths.any() else 1))
    caption = "The best sites for one PST, under the hourly optimum."
    return [Chart(name, drawing, caption + " The left panel decides the rank; the scales differ." * (len(panels) > 1))]


def _site_columns(rows: Sequence[Row]) -> list[Column]:
    return [
        Column("Rank", [str(row["rank"]) for row in rows], numeric=True),
        Column("Site", [in_table(site_label(row)) for row in rows]),
        Column("Or in series", [listing((n for n in row["branches"] if n != row["branch"]), 4) for row in rows]),
    ]


def _numeric(columns: dict[str, list[str]]) -> list[Column]:
    return [Column(title, cells, numeric=True) for title, cells in columns.items()]


def _units(terms: Terms) -> str:
    return "Branch numbers stand in brackets." + ("" if terms.by_volume else " Costs are per hour, unless for a year.")


def _table(summary: Row, rows: Sequence[Row], total: int) -> Table:
    terms, figures = summary["terms"], screening.figures(summary, rows)
    policies = Column("Policy's worst case", [_policy(row) for row in rows], numeric=True)
    caption = f"{len(rows):,} of {counted(total, 'site')}; screening.parquet has all. {_units(terms)}"
    if any(cell.startswith("≥") for cells in figures.values() for cell in cells):
        caption += " ≥ and ≤ mark bounds: such a site may do worse than shown, and rank lower."
    if math.isinf(rows[0]["cost_without"]):
        caption += f" Overloads are the least total that redispatch can leave {terms.when}."
    return Table([*_site_columns(rows), *_numeric(figures), policies], caption)


def _policy(row: Row) -> str:
    if row["guaranteed_cost"] is None:
        return "none found" if row["run_id"] else ""
    return f"{figure(row['guaranteed_cost'])}, {'verified in the DC model' if row['verified'] else 'not verified'}"

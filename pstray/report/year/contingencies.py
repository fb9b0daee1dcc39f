"""The contingencies that make a year dear, and the branches that are not monitored."""

import numpy as np

from pstray.report.blocks import Section, Table
from pstray.report.subject import Subject
from pstray.report.wording import contingencies
from pstray.report.wording.labels import branch_cell
from pstray.report.wording.numbers import percent

_MOST_ROWS = 15


def binding_contingencies(subject: Subject) -> Section | None:
    if (year := subject.year) is None or not len(outages := contingencies.binding(year)[:_MOST_ROWS]):
        return None
    caption = (
        "Under the hourly optimum. A contingency binds while a limit after it adds to the cost. Where several are "
        "reached together, the split between them is approximate. contingencies.parquet has them all."
    )
    return Section("The contingencies that bind", [Table.of(*contingencies.columns(year, outages), caption)])


def unmonitored_branches(subject: Subject) -> Section | None:
    case = subject.inputs.case
    if (run := subject.solved) is None or case.security.monitored is None:
        return None
    solution = subject.solution(run)
    loadings = {"No new PST": solution.no_pst_loading, "With the orders": solution.checks.line_loading}
    lines = np.flatnonzero(~case.security.monitored & (solution.checks.line_loading > 1))
    if not len(lines):
        return Section("Branches that are not monitored", ["None of them overloads with these orders."])
    shown = lines[np.argsort(-solution.checks.line_loading[lines], kind="stable")[:_MOST_ROWS]]
    figures = {title: [percent(share) for share in each[shown]] for title, each in loadings.items() if each is not None}
    caption = f"The highest loadings of {len(shown)} of the {len(lines):,} that overload. loadings.parquet has all."
    table = Table.of({"Branch": [branch_cell(case.grid, line) for line in shown]}, figures, caption)
    return Section("Branches that are not monitored", [table])

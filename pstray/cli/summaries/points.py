"""The leading point in words, and all points in a table."""

from collections.abc import Iterator
from itertools import chain

from pstray.advice.decision import best_of
from pstray.cli.summaries.parts import filled_table, indented, lower_titles, table, yes
from pstray.errors import listing
from pstray.report.findings import command, findings
from pstray.report.subject import Subject
from pstray.report.wording import advice, points, rivals, sweep
from pstray.report.wording.labels import Row, method_name, value_text
from pstray.report.wording.numbers import figure

_MOST_OVERLOADS, _MOST_COMPARED = 3, 12


def of_points(subject: Subject, lead: Row) -> Iterator[str]:
    swept = [key for key in subject.swept if key not in ("solve.method", "solve.mu", "solve.epsilon")]
    if subject.screening:
        yield from (advice.sentence(lead, subject.year), *indented(command(subject)))
    else:
        yield from _opening(subject)
    yield from indented(*chain(*findings(subject, lead)))
    yield from _rivals(subject)
    if len(lead["overloaded_branches"] or ()) > 1:
        yield from ("", "Overloads that remain:")
        yield from filled_table(lower_titles(points.overload_columns(lead)), "in the report", _MOST_OVERLOADS)
    yield from ("", *_all_points(subject, swept))
    yield from _frontier(subject)


def _opening(subject: Subject) -> Iterator[str]:
    first, *others = sweep.opening(subject)
    yield first
    if len(subject.runs) == 1:
        yield from indented(command(subject), *subject.notes[0])
        return
    yield from indented(*others, *subject.notes[0])
    for _, names, figures, _ in sweep.comparisons(subject):
        yield from ("", *filled_table(lower_titles(names | figures), "in the report", _MOST_COMPARED))
    yield from ("", sweep.in_detail(subject, first), *indented(command(subject)))


def _rivals(subject: Subject) -> Iterator[str]:
    """The best of each kind, and every size of the PST."""
    if (of := subject.year) is None or not of.rivals:
        return
    best = [
        of.row_of(each) for each in of.figures.rivals if each.kind == "pst" or each is best_of(of.figures, each.kind)
    ]
    if best:
        names, figures = rivals.columns(of, best)
        yield from ("", "The best rivals found, each in place of a new PST:")
        yield from filled_table(lower_titles(names | figures), "in rivals.parquet")
    yield from indented(rivals.how_searched(of))


def _all_points(subject: Subject, swept: list[str]) -> Iterator[str]:
    """A method that ignores ε is listed once."""
    rows: dict[tuple[str, ...], list[str]] = {}
    for run in subject.runs:
        cells = [method_name(run), f"{run['mu']:g}", *(value_text(run[key]) for key in swept), run["status"]]
        cells += [listing(run["pst_labels"] or (), 4) or ("none" if points.has_policy(run) else "–")]
        cells += [figure(run[name]) for name in ("worst_case_cost", "mean_cost", "objective", "lower_bound")]
        values = (repr(run[key]) for key in swept)
        rows.setdefault((*cells, *values), [run["run_id"], *cells, yes(run["verified"])])
    unit = " or ".join(sorted({"MW" if run["terms"].by_volume else "cost" for run in subject.runs}, reverse=True))
    header = ["run", "method", "μ", *swept, "status", "PSTs", f"worst {unit}", f"mean {unit}"]
    yield from table(
        [*header, "objective", "bound", "verified in the DC model"], list(rows.values()), "in runs.parquet"
    )
    without = [run for run in subject.runs if not points.has_policy(run) and run is not subject.run]
    yield from (f"  {run['run_id']}: {points.no_policy(run)}" for run in without[:5])


def _frontier(subject: Subject) -> Iterator[str]:
    if rows := subject.frontier:
        unit = "MW" if subject.terms.by_volume else "cost"
        cells = {
            "PSTs": [str(row["n_psts"]) for row in rows],
            "on": [listing(row["pst_labels"]) or "none" for row in rows],
            f"worst {unit}": [figure(row["worst_case_cost"]) for row in rows],
            f"mean {unit}": [figure(row["mean_cost"]) for row in rows],
            "proved best for": [points.price_range(row, subject.price) for row in rows],
        }
        yield from ("", "The best placement found for each count:")
        yield from filled_table(cells, "in frontier.parquet")

"""The leading point in words, and all points in a table."""

from collections.abc import Iterator

from pstray.cli.summaries.parts import filled_table, indented, table, yes
from pstray.errors import listing
from pstray.report.subject import Subject
from pstray.report.wording import points, sweep, year
from pstray.report.wording.labels import Row, method_name, settings_text, value_text
from pstray.report.wording.numbers import figure


def of_points(subject: Subject, lead: Row) -> Iterator[str]:
    swept = [key for key in subject.swept if key not in ("solve.method", "solve.mu", "solve.epsilon")]
    if swept:
        yield f"For {settings_text(lead, swept)}:"
    yield year.decision(lead, subject.year)
    if points.has_policy(lead):
        yield from indented(*_year(subject), year.best_rejected(lead, subject.top_sites), points.mean_and_worst(lead))
        yield from indented(sweep.agreement(subject.on_other_inputs, subject.input_keys), *points.equivalents(lead))
        yield from indented(points.proof(lead), points.guarantee(lead), points.holdout(lead))
    else:
        yield from indented(points.least_overload(lead), points.remedy(lead))
    yield from ("", *_all_points(subject, swept))
    yield from _frontier(subject)


def _year(subject: Subject) -> list[str | None]:
    """An affine point's is left to the report, unless the study asks for it with [economics]."""
    if (of := subject.year) is None or not of.run["psts"] or not (of.terms.hourly or of.economics):
        return []
    if of.terms.by_mean:
        return [year.priced_part(of), year.worth(of)]
    return [year.by_hourly_optimum(of), year.priced_part(of)]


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
    yield from table([*header, "objective", "bound", "verified"], list(rows.values()), "in runs.parquet")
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
            "proved best for": [points.mu_range(row) for row in rows],
        }
        yield from ("", "The best placement found for each count:")
        yield from filled_table(cells, "in frontier.parquet")

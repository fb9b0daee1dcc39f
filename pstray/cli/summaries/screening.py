"""The best sites of a screening, round by round."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from pstray.cli.summaries.parts import filled_table, indented, lower_titles, yes
from pstray.errors import listing
from pstray.report.subject import Subject
from pstray.report.wording import screening
from pstray.report.wording.labels import Row
from pstray.report.wording.numbers import figure


def leading(ranks: Sequence[Row], summary: Row) -> list[Row]:
    return [row for row in ranks if row["rank"] <= summary["settings"]["screen"]["top"]]


def of_screening(subject: Subject) -> Iterator[str]:
    summary, ranks = subject.screening, leading(subject.ranks, subject.screening)
    yield screening.best_site(summary, ranks)
    yield from indented(*subject.notes[0])
    if screening.nothing_to_save(summary):
        return
    yield from indented(screening.mean_and_worst(summary, ranks), screening.price_of_a_pst(summary, ranks))
    yield from indented(screening.standing(summary), screening.priced_overloads(summary))
    for _, group in groupby(ranks, lambda row: row["round"]):
        rows = list(group)
        cells: dict[str, Sequence[str]] = {
            "rank": [str(row["rank"]) for row in rows],
            "site": [row["label"] for row in rows],
            "branches": [listing(row["branches"], 4) for row in rows],
        }
        cells |= lower_titles(screening.figures(summary, rows))
        cells["guaranteed"] = [figure(row["guaranteed_cost"]) for row in rows]
        cells["verified"] = [yes(row["verified"]) for row in rows]
        yield from ("", f"After PSTs on branch {listing(rows[0]['after'])}:") if rows[0]["after"] else ("",)
        yield from filled_table(cells, "in screening.parquet")

"""What the moves after an outage are worth, which outages need them, how often and how far."""

from pstray.arrays import Floats
from pstray.report.blocks import Block, Column, Section, Table
from pstray.report.subject import Subject
from pstray.report.wording import curative
from pstray.report.wording.labels import contingency_label
from pstray.report.wording.numbers import figure, percent
from pstray.report.wording.year import Year

_MOST_OUTAGES = 15


def curative_moves(subject: Subject) -> Section | None:
    if (year := subject.year) is None or (needs := curative.needs_of(year)) is None:
        return None
    blocks: list[Block] = [_costs(year), curative.how_often(needs)]
    if len(needs.outage):
        blocks.append(_outages(year, needs))
    return Section("Moves after an outage", blocks)


def _costs(year: Year) -> Table:
    benefits, terms = year.benefits, year.terms
    costs = {"Preventive alone": benefits["preventive_cost"], "With curative moves": benefits["cost_with"]}
    cells = ["some hours unsafe" if cost is None else terms.total(cost) for cost in costs.values()]
    return Table(
        [
            Column("Orders", list(costs)),
            Column(f"{terms.noun.capitalize()} a year", cells, numeric=True),
            Column("Saving a year", ["", terms.total(benefits["curative_saving"])], numeric=True),
        ],
        "Both with the same PSTs. For preventive orders alone, other sites may be better.",
    )


def _outages(year: Year, needs: curative.Needs) -> Table:
    def sizes(title: str, values: Floats) -> Column:
        return Column(title, [figure(round(size, 2) if size else None) for size in values[:_MOST_OUTAGES]], True)

    columns = [
        Column("Outage", [contingency_label(year.case, each) for each in needs.outage[:_MOST_OUTAGES].tolist()]),
        Column("Time in which it needs a move", [percent(share) for share in needs.share[:_MOST_OUTAGES]], True),
        sizes("Mean move, degrees", needs.mean_deg),
        sizes("Longest move, degrees", needs.most_deg),
        sizes("Longest move of a link, MW", needs.most_mw),
    ]
    which = f"The {_MOST_OUTAGES} most frequent. " if len(needs.outage) > _MOST_OUTAGES else ""
    return Table(columns, f"{which}Each move is the least that will do. curative.parquet has them all, by the hour.")

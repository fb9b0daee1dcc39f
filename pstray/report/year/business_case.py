"""A year with and without the new PSTs, and what the difference is worth."""

from collections.abc import Callable, Iterator
from itertools import chain

from pstray.advice.figures import saving
from pstray.report.blocks import Block, Column, Section, Table
from pstray.report.findings import findings
from pstray.report.subject import Subject
from pstray.report.wording import year as sentences
from pstray.report.wording.numbers import figure, large, percent, period
from pstray.report.wording.year import Year
from pstray.study.running.benefits import year_note
from pstray.study.settings.economics import EconomicsOptions

_Text = Callable[[float | None], str]


def business_case(subject: Subject) -> Section | None:
    if (year := subject.year) is None:
        return None
    terms, built, blocks = year.terms, bool(year.run["psts"]), list[Block | None]()
    if built:
        at_the_top = list(chain(*findings(subject, year.run)))
        by_the_hour = None if terms.by_mean else sentences.by_hourly_optimum(year)
        said = (by_the_hour, sentences.priced_part(year), sentences.worth(year))
        blocks += [sentence for sentence in said if sentence not in at_the_top]
    if not terms.hourly:
        blocks.append("These are the hourly optimum's figures, not the affine policy's, which does no better.")
    blocks += [*(note for note in year_note(year.case) if note not in subject.notes[0]), _year_table(year)]
    if built and year.economics and year.benefits["saving"] is not None:
        blocks.append(_appraisal(year, year.economics))
    title = "The business case" if built else "The year"
    return Section(title + ("" if terms.by_mean else ", under the hourly optimum"), [each for each in blocks if each])


def _measures(year: Year) -> Iterator[tuple[str, str, _Text]]:
    """Each row's title, the stem of its columns in `benefits`, and how it is written."""
    terms, benefits = year.terms, year.benefits
    if not terms.by_volume:
        yield "Redispatch cost", "redispatch_cost", large
    if terms.priced:
        yield "Priced overloads", "overload_cost", terms.total
        yield f"Total {terms.noun}", "cost", terms.total
    yield "Redispatch upwards, GWh", "redispatch_gwh", figure
    yield "Wind and solar curtailed, GWh", "curtailed_gwh", figure
    if terms.priced:
        yield "Overload, GWh", "overload_gwh", figure
    if _knows_co2(year):
        yield "CO₂ that redispatch adds, tonnes", "co2_t", large
    if benefits["infeasible_hours_without"] or benefits["infeasible_hours_with"]:
        yield "Hours with no safe orders", "infeasible_hours", figure


def _knows_co2(year: Year) -> bool:
    return year.benefits["co2_t_without"] is not None or year.benefits["co2_t_with"] is not None


def _year_table(year: Year) -> Table:
    rows = [
        (title, year.benefits[f"{stem}_without"], year.benefits[f"{stem}_with"], text)
        for title, stem, text in _measures(year)
    ]
    columns = [
        Column("In a year", [title for title, *_ in rows]),
        Column("No new PST", [text(before) for _, before, _, text in rows], numeric=True),
    ]
    if count := len(year.run["psts"]):
        columns += [
            Column("With the new PST" + "s" * (count > 1), [text(after) for *_, after, text in rows], numeric=True),
            Column("Change", [_change(*row[1:]) for row in rows], numeric=True),
        ]
    caption = (
        "" if _knows_co2(year) else "CO₂ is left out: it needs `co2` in grid.unit_table for every plant that moves."
    )
    if year.benefits["infeasible_hours_without"]:
        caption += " Where no orders are safe, there is no cost, and the volumes are those that leave least overload."
    return Table(columns, caption.strip())


def _change(before: float | None, after: float | None, text: _Text) -> str:
    if before is None or after is None:
        return "–"
    if not saving(before, after, dust=0):
        return "0"
    share = f" ({percent(abs(after - before) / before)})" if before > 0 else ""
    return f"{'+' if after > before else '-'}{text(abs(after - before))}{share}"


def _appraisal(year: Year, economics: EconomicsOptions) -> Table:
    benefits = year.benefits

    def years(value: float | None) -> str:
        return "never" if value is None else period(value)

    rows = {"Investment": large(benefits["investment"]), "Saving a year": large(benefits["saving"])}
    if economics.upkeep:
        rows["Upkeep a year"] = large(benefits["investment"] * economics.upkeep)
    rows["Net present value"] = large(benefits["net_present_value"])
    rows["Payback"] = years(benefits["payback_years"])
    rows["Payback, discounted"] = years(benefits["discounted_payback_years"])
    rows["Break-even investment for one PST"] = large(benefits["break_even_investment"])
    if benefits["net_present_value_over_opening"] is not None:
        rows["Net present value, over the best opening"] = large(benefits["net_present_value_over_opening"])
    if benefits["overload_saving"]:
        rows["Net present value, by redispatch alone"] = large(benefits["redispatch_net_present_value"])
        rows["Payback, by redispatch alone"] = years(sentences.payback_by_redispatch(benefits, economics))
    caption = (
        f"Over {economics.lifetime_years:g} years at {100 * economics.discount_rate:g} %, with every year like this "
        "one. At the break-even investment, the net present value is 0."
    )
    return Table([Column("Appraisal", list(rows)), Column("Value", list(rows.values()), numeric=True)], caption)

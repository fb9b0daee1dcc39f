"""The answer in words, and what it rests on."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from pstray.advice.decision import Action, best_opening
from pstray.errors import listing
from pstray.grid.sites import steps_text
from pstray.problem.case import Case
from pstray.report.blocks import Block, Bullets, Caution, Command, Section, Table, Tiles
from pstray.report.findings import command, findings
from pstray.report.subject import Subject
from pstray.report.wording import advice, points, rivals, screening, sweep
from pstray.report.wording.numbers import counted, large, percent, period
from pstray.report.wording.year import Year


def headline(subject: Subject) -> str:
    if subject.screening:
        return screening.best_site(subject.screening, subject.ranks)
    return sweep.opening(subject)[0]


def opening(subject: Subject) -> list[Block]:
    """What stands under the headline."""
    blocks = list[Block]()
    for block in _opening(subject):
        # A screening and the point on its best site have sentences in common.
        blocks += [block] if block and block not in blocks else []
    return blocks


def _opening(subject: Subject) -> Iterator[Block | None]:
    cautions, support = findings(subject, subject.run) if subject.run else ([], [])
    if is_sweep := len(subject.runs) > 1 and not subject.screening:
        first, *further = sweep.opening(subject)
        yield from further
        yield from map(Caution, subject.notes[0])
        yield from _comparisons(subject)
        yield sweep.in_detail(subject, first)
    if to_ask_again := command(subject):
        yield Command(to_ask_again)
    yield from map(Caution, [] if is_sweep else subject.notes[0])
    if summary := subject.screening:
        yield from (Caution(text) for text in [screening.priced_overloads(summary)] if text)
        yield screening.mean_and_worst(summary, subject.ranks)
        yield screening.price_of_a_pst(summary, subject.ranks)
        yield screening.standing(summary)
        if subject.run:
            sought = f"A policy was sought for {counted(len(subject.runs), 'placement')}."
            yield f"{sought} {advice.sentence(subject.run, subject.year)}"
    yield from map(Caution, cautions)
    yield _troubled_points(subject)
    if not summary and subject.year and subject.terms.by_mean and subject.year.run["psts"]:
        yield _key_figures(subject.year)
    yield from support
    yield _range_of_prices(subject)
    if others := len(subject.runs) - len(subject.peers):
        yield f"The figures leave out the {counted(others, 'point')} with other inputs, objectives or policies."


def _comparisons(subject: Subject) -> Iterator[Table]:
    for runs, names, figures, caption in sweep.comparisons(subject):
        marked = next((place for place, run in enumerate(runs) if run is subject.run), None)
        yield Table.of(names, figures, caption, marked)


def _key_figures(of: Year) -> Tiles | None:
    benefits = of.benefits
    if benefits["saving"] is None:
        return None
    tiles = {"Saving a year": of.terms.total(benefits["saving"])}
    if rivals.opening_wins(of) and (best := best_opening(of.figures)):
        by_opening = of.terms.total(of.row_of(best)["saving"])
        tiles = {"The opening saves a year": by_opening, "A PST saves": tiles["Saving a year"]}
    elif of.economics:
        tiles["Payback"] = "never" if benefits["payback_years"] is None else period(benefits["payback_years"])
        tiles["Net present value"] = large(benefits["net_present_value"])
    if benefits["net_present_value_over_opening"] is not None:
        tiles["Net present value over an opening"] = large(benefits["net_present_value_over_opening"])
    elif benefits["cost_without"] > 0 and not of.ac and not rivals.opening_wins(of):
        tiles[f"Share of the {of.terms.noun} saved"] = percent(benefits["saving"] / benefits["cost_without"])
    if benefits["ac_saving_after_losses"] is not None:
        tiles["In AC, after losses"] = of.terms.total(benefits["ac_saving_after_losses"])
    return Tiles(tiles)


def _range_of_prices(subject: Subject) -> str | None:
    """Only where the advice follows the search."""
    if (run := subject.solved) is None or (run["psts"] and run["advice"].action != Action.BUILD):
        return None
    for row in subject.frontier:
        if row["psts"] == run["psts"] and row["mu_min"] is not None and row["mu_min"] < row["mu_max"]:
            text = f"Among placements, this one is best for {points.price_range(row, subject.price)}."
            mu = "the MW that one PST must save" if subject.terms.by_volume else "the cost of one PST per hour"
            return f"{text} μ is {mu}, here {run['mu']:g}."
    return None


def _troubled_points(subject: Subject) -> Caution | None:
    counts = Counter(run["status"] for run in subject.runs)
    if len(subject.runs) < 2 or not (counts["failed"] or counts["infeasible"]):
        return None
    return Caution(f"The study has {len(subject.runs):,} points: {listing(f'{n:,} {s}' for s, n in counts.items())}.")


def overloads(subject: Subject) -> Section | None:
    if (run := subject.run) is None or not run["overloaded_branches"]:
        return None
    (line, lines), *sizes = points.overload_columns(run).items()
    caption = "The least that any orders leave." if run["worst_case_cost"] is None else "They are paid for."
    if subject.solved and subject.terms.hourly:
        caption += " Each is the line's greatest in any scenario."
    return Section("Overloads that remain", [Table.of({line: lines}, dict(sizes), caption)])


def assumptions(subject: Subject) -> Section:
    notes = [*_scope(subject.inputs.case), *subject.notes[1]]
    if subject.terms.hourly:
        notes.insert(2, "The hourly optimum is each scenario's own cheapest safe redispatch and angles.")
    return Section("What this rests on", [Bullets(notes)])


def _scope(case: Case) -> Iterator[str]:
    outages, total, inside = len(case.security.outages), len(case.in_set), int(np.count_nonzero(case.in_set))
    several = sum(not each.is_one_branch for each in case.security.studied)
    kinds = (
        f"{outages:,} contingencies, {several:,} of them not of one branch"
        if several
        else counted(outages, "single outage")
    )
    networks = f"in the intact grid and after {kinds}" if outages else None
    yield (
        f"The DC model of {case.grid.name} has {case.grid.n_buses:,} buses and {case.grid.n_branches:,} branches, and "
        f"no losses, voltages or reactive power. Its ratings are checked {networks or 'in the intact grid only'}."
    )
    covered = "" if inside == total else f", of which the results cover {inside:,}"
    weighted = "" if case.weights is None else " Each counts in a mean by its weight."
    costs = "" if case.redispatch.by_volume else " Costs are in the case's currency, and per hour unless stated."
    yield f"{counted(total, 'scenario')}{covered}.{weighted}{costs} A worst case is one state, not a mean."
    if len(case.sites.existing):
        existing = listing(case.grid.branches.number[case.sites.existing])
        yield f"The existing PSTs on branch {existing} are steered too, also where no new one is built."
    if links := len(case.steered_links.number):
        yield f"The orders also steer {counted(links, 'HVDC link')}, at no cost, with or without new PSTs."
    if case.redispatch.surcharge and not case.redispatch.by_volume:
        yield f"Each MW moved has a surcharge of {case.redispatch.surcharge:g}, unless the unit has its own."
    if case.sites.has_taps:
        yield f"Angles are rounded to taps of {steps_text(case.sites.tap_step_deg)}."

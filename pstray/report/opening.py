"""The answer in words, and what it rests on."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from pstray.errors import listing
from pstray.grid.sites import steps_text
from pstray.problem.case import Case
from pstray.report.blocks import Block, Bullets, Caution, Section, Tiles
from pstray.report.subject import Subject
from pstray.report.wording import points, screening, sweep, year
from pstray.report.wording.labels import Row, settings_text
from pstray.report.wording.numbers import counted, large, percent, period
from pstray.report.wording.year import Year
from pstray.study.running.benefits import year_note
from pstray.study.settings.economics import HOURS_IN_YEAR

_NEARLY_A_YEAR = 0.95


def headline(subject: Subject) -> str:
    if subject.screening:
        return screening.best_site(subject.screening, subject.ranks)
    assert subject.run is not None
    return year.decision(subject.run, subject.year)


def opening(subject: Subject) -> list[Block]:
    """What stands under the headline."""
    blocks = list[Block]()
    for block in _opening(subject):
        # A screening and the point on its best site have sentences in common.
        blocks += [block] if block and block not in blocks else []
    return blocks


def _opening(subject: Subject) -> Iterator[Block | None]:
    yield from map(Caution, subject.folder.results.notes)
    if summary := subject.screening:
        yield screening.mean_and_worst(summary, subject.ranks)
        yield screening.price_of_a_pst(summary, subject.ranks)
        yield screening.standing(summary)
        yield _caution(screening.priced_overloads(summary))
        if subject.run:
            sought = f"A policy was sought for {counted(len(subject.runs), 'placement')}."
            yield f"{sought} {year.decision(subject.run, subject.year)}"
    elif subject.year and subject.terms.by_mean and subject.year.run["psts"]:
        yield _key_figures(subject.year)
        yield (_caution if subject.year.benefits["overload_saving"] else _plain)(year.priced_part(subject.year))
        yield year.worth(subject.year)
    if subject.terms.by_mean:
        yield coverage(subject.inputs.case)
    if run := subject.solved:
        yield from _claims(subject, run)
    elif subject.run:
        yield _caution(points.least_overload(subject.run))
        yield points.remedy(subject.run)
    yield _other_points(subject)


def _caution(text: str | None) -> Block | None:
    return Caution(text) if text else None


def _plain(text: str | None) -> Block | None:
    return text


def coverage(case: Case) -> Block | None:
    """Says so where a year is made from fewer hours."""
    nearly = case.hours[case.in_set].sum() >= _NEARLY_A_YEAR * HOURS_IN_YEAR
    return (_plain if nearly else _caution)(" ".join(year_note(case)))


def _key_figures(of: Year) -> Tiles | None:
    benefits = of.benefits
    if benefits["saving"] is None:
        return None
    tiles = {"Saving a year": of.terms.total(benefits["saving"])}
    if benefits["cost_without"] > 0:
        tiles[f"Share of the {of.terms.noun} saved"] = percent(benefits["saving"] / benefits["cost_without"])
    if of.economics:
        tiles["Payback"] = "never" if benefits["payback_years"] is None else period(benefits["payback_years"])
        tiles["Net present value"] = large(benefits["net_present_value"])
    return Tiles(tiles)


def _claims(subject: Subject, run: Row) -> Iterator[Block | None]:
    yield year.best_rejected(run, subject.top_sites)
    yield points.mean_and_worst(run)
    same_everywhere = len(sweep.winners(subject.on_other_inputs)) == 1
    yield (_plain if same_everywhere else _caution)(sweep.agreement(subject.on_other_inputs, subject.input_keys))
    yield _range_of_mu(subject, run)
    yield (_plain if run["verified"] else _caution)(points.guarantee(run))
    yield (_caution if run["holdout_failures"] else _plain)(points.holdout(run))
    yield (_plain if run["status"] == "optimal" else _caution)(points.proof(run))
    yield from points.equivalents(run)


def _range_of_mu(subject: Subject, run: Row) -> str | None:
    for row in subject.frontier:
        if row["psts"] == run["psts"] and row["mu_min"] is not None and row["mu_min"] < row["mu_max"]:
            choice = "this placement" if run["psts"] else "building nothing"
            mu = "the MW that one PST must save" if subject.terms.by_volume else "the cost of one PST per hour"
            return (
                f"Among {points.rival_policies(run)}, the search proves {choice} best for {points.mu_range(row)}. "
                f"μ is {mu}, here {run['mu']:g}."
            )
    return None


def _other_points(subject: Subject) -> Block | None:
    if subject.run is None:
        return None
    counts = Counter(run["status"] for run in subject.runs)
    text = f"This is point {subject.run['run_id']}, method {subject.search_name(subject.run)}"
    if own := settings_text(subject.run, (key for key in subject.swept if not key.startswith("solve."))):
        text += f", with {own}"
    if len(subject.runs) > 1:
        text += f". The study has {len(subject.runs):,} points: {listing(f'{n:,} {s}' for s, n in counts.items())}"
    if others := len(subject.runs) - len(subject.peers):
        text += f". The figures leave out the {counted(others, 'point')} with other inputs, objectives or policies"
    troubled = len(subject.runs) > 1 and (counts["failed"] or counts["infeasible"])
    return Caution(text + ".") if troubled else text + "."


def assumptions(subject: Subject) -> Section:
    case = subject.inputs.case
    notes_of = (row["notes"] or () for row in (subject.screening, subject.run) if row)
    own = dict.fromkeys([*case.notes, *(note for notes in notes_of for note in notes)])
    others = dict.fromkeys(note for run in subject.runs for note in run["notes"] or () if note not in own)
    notes = [*_scope(case), *own, *(f"At other points: {note}" for note in others)]
    if subject.terms.hourly:
        notes.insert(2, "The hourly optimum is each scenario's own cheapest safe redispatch and angles.")
    return Section("What this rests on", [Bullets(notes)])


def _scope(case: Case) -> Iterator[str]:
    outages, total, inside = len(case.security.outages), len(case.in_set), int(np.count_nonzero(case.in_set))
    networks = f"in the intact grid and after {counted(outages, 'single outage')}" if outages else None
    yield (
        f"A DC power flow of {case.grid.name}, with {case.grid.n_buses:,} buses and {case.grid.n_branches:,} branches: "
        f"no losses, voltages or reactive power. Ratings are checked {networks or 'in the intact grid only'}."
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

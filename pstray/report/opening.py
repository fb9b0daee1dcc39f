"""The answer in words, and what it rests on."""

from collections import Counter

import numpy as np

from pstray.errors import listing
from pstray.problem.case import Case
from pstray.report import wording
from pstray.report.blocks import Block, Bullets, Caution, Section
from pstray.report.subject import Subject, branch_labels, settings_text
from pstray.report.wording import Row, counted, figure


def headline(subject: Subject) -> str:
    if subject.screening:
        return wording.best_site(subject.screening, subject.ranks)
    assert subject.run is not None
    # The list of overloads is too long for a headline, and follows it.
    return decision(subject, subject.run if subject.solved else {**subject.run, "overloaded_branches": []})


def decision(subject: Subject, run: Row) -> str:
    if wording.has_policy(run):
        return wording.decision(run)
    case = subject.inputs_of(run["inputs_id"]).case
    text = wording.no_policy(run, branch_labels(case, run["overloaded_branches"] or ()))
    return f"{text} Only the given placement was tried." if run["method"] == "fixed" else text


def opening(subject: Subject) -> list[Block]:
    """What stands under the headline."""
    blocks = _screening_limits(subject.screening, subject.inputs.case) if subject.screening else []
    if subject.screening and subject.run:
        sought = f"A robust policy was sought for {counted(len(subject.runs), 'placement')}."
        blocks.append(f"{sought} {decision(subject, subject.run)}")
    if run := subject.solved:
        blocks += _claims(subject, run)
    elif (run := subject.run) and not subject.screening and run["overloaded_branches"] and not run["error"]:
        overloads = wording.overloads(run, branch_labels(subject.inputs.case, run["overloaded_branches"]))
        blocks.append(Caution(f"The least total overload is {figure(run['overload_mw'])} MW: {overloads}."))
    return blocks + _other_points(subject)


def _screening_limits(summary: Row, case: Case) -> list[Block]:
    blocks: list[Block] = [
        "Foresight redispatches each scenario on its own, knowing it in advance. A policy costs at least as "
        "much, so these costs are lower bounds and no guarantee."
    ]
    if price := case.security.overload_price:
        blocks.append(
            Caution(
                f"Overloads are allowed at {figure(price)} per MW and hour, and the costs include that price. With no "
                f"new PST, {figure(summary['overload_mw'])} MW of overload remain in the dearest scenario."
            )
        )
    return blocks


def _claims(subject: Subject, run: Row) -> list[Block]:
    guarantee, held_out = wording.guarantee(run), wording.holdout(run)
    if run["overloaded_branches"]:
        labels = branch_labels(subject.inputs.case, run["overloaded_branches"])
        guarantee += f" The overloads are {wording.overloads(run, labels)}."
    blocks: list[Block | None] = [
        _range_of_mu(subject, run),
        guarantee if run["verified"] else Caution(guarantee),
        Caution(held_out) if held_out and run["holdout_failures"] else held_out,
        wording.proof(run) if run["status"] == "optimal" else Caution(wording.proof(run)),
        *_equivalent_sites(subject.inputs.case, run),
    ]
    return [block for block in blocks if block]


def _range_of_mu(subject: Subject, run: Row) -> str | None:
    for row in subject.frontier:
        if row["psts"] == run["psts"] and row["mu_min"] is not None and row["mu_min"] < row["mu_max"]:
            choice = "this placement" if run["psts"] else "building nothing"
            return (
                f"Among policies {run['policy_class']}, the exact search proves {choice} best for "
                f"{wording.mu_range(row)}. μ is the cost of one PST per hour."
            )
    return None


def _equivalent_sites(case: Case, run: Row) -> list[str]:
    sentences = []
    for label, others in zip(run["pst_labels"], run["equivalent_sites"], strict=True):
        if free := branch_labels(case, (number for number in others if number not in run["psts"])):
            sites = listing(f"{other} (branch {number})" for number, other in free.items())
            sentences.append(f"The PST on {label} would do the same on any branch in series with it: {sites}.")
    return sentences


def _other_points(subject: Subject) -> list[Block]:
    if subject.run is None:
        return []
    counts = Counter(run["status"] for run in subject.runs)
    text = f"This is point {subject.run['run_id']}, method {subject.search_name(subject.run)}"
    if own := settings_text(subject.run, (key for key in subject.swept if not key.startswith("solve."))):
        text += f", with {own}"
    if len(subject.runs) > 1:
        text += f". The study has {len(subject.runs):,} points: {listing(f'{n:,} {s}' for s, n in counts.items())}"
    if others := len(subject.runs) - len(subject.peers):
        text += f". The figures leave out the {counted(others, 'point')} with other inputs or policy settings"
    troubled = len(subject.runs) > 1 and (counts["failed"] or counts["infeasible"])
    return [Caution(text + ".") if troubled else text + "."]


def assumptions(subject: Subject) -> Section:
    case = subject.inputs.case
    own = dict.fromkeys([*case.notes, *((subject.run and subject.run["notes"]) or ())])
    others = dict.fromkeys(note for run in subject.runs for note in run["notes"] or () if note not in own)
    notes = [*_scope(case), *own, *(f"At other points: {note}" for note in others)]
    return Section("What this rests on", [Bullets(notes)])


def _scope(case: Case) -> list[str]:
    outages, total, inside = len(case.security.outages), len(case.in_set), int(np.count_nonzero(case.in_set))
    networks = f"in the intact grid and after {counted(outages, 'single outage')}" if outages else None
    scope = [
        f"A DC power flow of {case.grid.name}, with {case.grid.n_buses:,} buses and {case.grid.n_branches:,} branches: "
        f"no losses, voltages or reactive power. Ratings are checked {networks or 'in the intact grid only'}.",
        counted(total, "scenario") + ("" if inside == total else f", of which the results cover {inside:,}") + ". "
        "Costs are per hour, in the case's currency. A worst-case cost is that of the dearest state, not a mean.",
    ]
    if len(case.sites.existing):
        existing = listing(case.grid.branches.number[case.sites.existing])
        scope.append(f"The existing PSTs on branch {existing} are steered too, also where no new one is built.")
    if case.sites.tap_step_deg:
        scope.append(f"Angles are rounded to taps of {case.sites.tap_step_deg:g}°.")
    return scope

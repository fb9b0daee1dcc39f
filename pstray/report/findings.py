"""What stands under the advice, in the terminal and the report: first what could overturn it, then its support."""

from collections.abc import Iterator
from typing import NamedTuple

from pstray.advice.decision import Reason, pays_in_ac
from pstray.report.subject import Subject
from pstray.report.wording import ac, contingencies, curative, points, rivals, year
from pstray.report.wording.labels import Row


class Findings(NamedTuple):
    cautions: list[str]
    support: list[str]


def findings(subject: Subject, run: Row) -> Findings:
    """On the point that is shown in detail."""
    sentences = [(text, is_caution) for text, is_caution in _sentences(subject, run) if text]
    return Findings(*([text for text, is_caution in sentences if is_caution == wanted] for wanted in (True, False)))


def command(subject: Subject) -> str | None:
    """That asks again with the best opening made, where that is the advice."""
    if subject.year is None:
        return None
    arguments = subject.folder.manifest.get("arguments", ())
    return rivals.command_with_it_open(subject.year, arguments, str(subject.folder.store.folder))


def _sentences(subject: Subject, run: Row) -> Iterator[tuple[str | None, bool]]:
    """Each with whether it is a caution."""
    if not points.has_policy(run):
        yield points.least_overload(run), True
        yield contingencies.unsecured(run), True
        yield contingencies.beyond_any_pst(run), True
        yield points.remedy(run), False
        return
    yield rivals.against_what(run, subject.year), False
    if subject.year:
        yield from _of_the_year(subject.year)
        yield contingencies.that_bind(subject.year), False
        yield curative.worth(subject.year), False
        yield from _in_ac(subject.year)
    yield year.best_rejected(run, subject.top_sites), False
    yield points.mean_and_worst(run), False
    yield from ((sentence, False) for sentence in points.equivalents(run))
    yield points.proof(run), run["status"] != "optimal"
    yield points.guarantee(run), not run["verified"]
    for on_overloads in (contingencies.unsecured, contingencies.beyond_any_pst, contingencies.in_the_intact_grid):
        yield on_overloads(run), True
    yield points.holdout(run), bool(run["holdout_failures"])


def _of_the_year(of: year.Year) -> Iterator[tuple[str | None, bool]]:
    """An affine point's year is left to the business case, unless the study asks for it."""
    yield rivals.stronger_remedy(of), True
    yield rivals.untested_opening(of), True
    yield rivals.only_at_the_scenarios(of), True
    yield rivals.real_device_fails(of), True
    yield year.more_co2(of), True
    if not of.run["psts"] or not (of.terms.hourly or of.economics or of.rivals):
        return
    if not of.terms.by_mean or of.advice.reason in (Reason.OPENING_DOES_AS_WELL, Reason.SAFE_ORDERS_IN_AC):
        yield year.by_hourly_optimum(of), False
    yield year.priced_part(of), bool(of.benefits["overload_saving"])
    if of.terms.by_mean and not rivals.opening_wins(of):
        yield year.worth(of), False


def _in_ac(of: year.Year) -> Iterator[tuple[str | None, bool]]:
    yield ac.saving(of), of.benefits["ac_saving"] is None or pays_in_ac(of.figures, of.figures.psts) is False
    yield ac.cannot_tell(of), True
    yield ac.far_from_dc(of), True
    yield ac.left_out(of), True
    yield ac.uncharged_overloads(of), True
    yield ac.winner(of), ac.winner_changes(of)
    yield ac.verdict(of), not of.run["ac_verified"]

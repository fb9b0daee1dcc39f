"""What a sweep finds: whether its cases agree, where along a price the advice changes, and which placement is best."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pstray.advice.decision import Action, Reason
from pstray.errors import listing
from pstray.report.subject import Subject
from pstray.report.sweep import INVESTMENT, MU, by_advice
from pstray.report.wording import advice
from pstray.report.wording.labels import Row, in_prose, in_table, pst_labels, settings_text, value_text
from pstray.report.wording.numbers import figure, large
from pstray.report.wording.points import has_policy

_MOST_PRICES = 12


class Comparison(NamedTuple):
    """A table's columns by their titles: those that say what each point is, and those with its figures."""

    runs: Sequence[Row]
    names: dict[str, list[str]]
    figures: dict[str, list[str]]
    caption: str


def opening(subject: Subject) -> list[str]:
    """The first sentence, and the other findings. The point that is shown in detail may be all there is to say."""
    assert subject.run is not None
    own = advice.sentence(subject.run, subject.year)
    cases, prices, placements = _of_cases(subject), _of_prices(subject), _of_placements(subject)
    if subject.advice.reason == Reason.CASES_DIFFER:
        first = cases
    elif subject.advice.action == Action.CANNOT_TELL and subject.advice.reason != Reason.DEPENDS_ON_THE_PRICE:
        first = own
    else:
        first = (prices if subject.sweep.price_is_open else None) or cases or placements
    first = own if subject.is_picked or first is None else first
    others = [text for text in (cases, prices, placements, *_limits(subject)) if text and text != first]
    return [first, *others]


def _with(run: Row, keys: Sequence[str], text: str) -> str:
    return f"With {settings_text(run, keys)}, {text}" if keys else advice.capital(text)


def _of_cases(subject: Subject) -> str | None:
    assert subject.run is not None
    sweep, runs = subject.sweep, subject.sweep.cases(subject.run)
    if len(runs) < 2:
        return None
    groups, over = by_advice(runs), f"{len(runs):,} cases of {' and '.join(sweep.case_keys)}"
    if len(groups) > 1:
        counts = listing((f"{_choice(group[0])} in {len(group):,}" for group in groups), 4)
        return _with(subject.run, sweep.price_keys, f"the choice differs over the {over}: {counts}.")
    return _with(subject.run, sweep.price_keys, f"{advice.in_brief(runs)} in all {over}{_savings(runs)}.")


def _choice(run: Row) -> str:
    match run["advice"].action:
        case Action.BUILD:
            return " with ".join(in_prose(dict([site])) for site in run["advised"].items())
        case Action.OPEN:
            return f"opening {in_prose(run['advised'])}"
    return "no PST" if run["advice"].action == Action.BUILD_NONE else advice.in_brief([run])


def _savings(runs: Sequence[Row]) -> str:
    if not all(run["advice"].reason == Reason.PAYS and run["terms"].by_mean for run in runs):
        return ""
    if len({run["terms"].by_volume for run in runs}) > 1:
        return ""
    least, most = (runs[0]["terms"].yearly(extreme(run["mean_saving"] for run in runs)) for extreme in (min, max))
    return f": that saves {least if least == most else f'from {least} to {most}'} a year"


def _of_prices(subject: Subject) -> str | None:
    assert subject.run is not None
    if not subject.stretches:
        return None
    sweep, runs, parts, before = subject.sweep, subject.sweep.prices(subject.run), [], math.nan
    for stretch in subject.stretches:
        low = "there" if math.isclose(stretch.low, before, rel_tol=1e-4) else large(stretch.low)
        span = f"from {low} on" if math.isinf(stretch.high) else f"from {low} up to {large(stretch.high)}"
        span = f"at {large(stretch.low)}" if stretch.low == stretch.high else span
        parts.append(f"{span}, {advice.in_brief([runs[place] for place in stretch.points])}")
        before = stretch.high
    name = {MU: "μ", INVESTMENT: "the investment in one PST"}.get(str(sweep.price_key), sweep.price_key)
    start = f"the advice depends on {name}" if len(parts) > 1 else f"the advice is the same over the sweep of {name}"
    rest = f"; and {len(parts) - 4} more changes" if len(parts) > 4 else ""
    return _with(subject.run, sweep.held_keys(), f"{start}: {'; '.join(parts[:4])}{rest}.")


def _of_placements(subject: Subject) -> str | None:
    assert subject.run is not None
    runs = subject.sweep.placements(subject.run)
    if len(runs) < 2 or not has_policy(best := runs[0]):
        return None
    text = f"of the {len(runs):,} placements that were given, the best is {advice.psts_on(best)}"
    if best["run_id"] != subject.run["run_id"]:
        return f"{advice.capital(text)}."
    if best["advice"].action != Action.BUILD:
        return f"{advice.sentence(best, subject.year)} {advice.capital(text)}."
    return f"{advice.capital(text)}: {advice.what_they_do(best, subject.year, 'that')}."


def _limits(subject: Subject) -> Iterator[str]:
    assert subject.run is not None
    sweep, cases, prices = subject.sweep, subject.sweep.cases(subject.run), subject.sweep.prices(subject.run)
    if subject.advice.reason == Reason.CASES_DIFFER:
        yield "Each choice was costed in its own case alone, so none of them is advised for all."
    if sweep.price_is_open and (own := sweep.own_values.get(key := str(sweep.price_key))) is not None:
        yield f"The study's own {key} = {value_text(own)} is not among the swept values."
    compared = {run["run_id"]: run for run in (*cases, *prices) if has_policy(run)}
    if len(compared) > 1 and (unproved := sum(run["status"] != "optimal" for run in compared.values())):
        yield f"In {unproved:,} of these {len(compared):,} points, the placement is the best found, and is not proved."


def in_detail(subject: Subject, first: str) -> str:
    """Which point the rest is about, and its own advice unless that was the `first` sentence."""
    assert subject.run is not None
    keys = [key for key in (*subject.sweep.price_keys, *subject.sweep.case_keys) if key != MU]
    text = f"What follows is about one of {len(subject.runs):,} points: method {subject.search_name(subject.run)}"
    text += f", with {settings_text(subject.run, keys)}." if keys else "."
    own = advice.sentence(subject.run, subject.year)
    return text if own in first else f"{text} For it alone: {own[0].lower()}{own[1:]}"


def comparisons(subject: Subject) -> Iterator[Comparison]:
    assert subject.run is not None
    sweep, prices = subject.sweep, subject.sweep.prices(subject.run)
    if len(prices) > _MOST_PRICES:
        ends = {place for stretch in subject.stretches for place in (stretch.points[0], stretch.points[-1])}
        prices = [run for place, run in enumerate(prices) if place in ends or run is subject.run]
    tables: tuple[tuple[list[Row], list[str], str], ...] = (
        (
            sweep.cases(subject.run),
            sweep.case_keys,
            "The best point of each case. Branches in series count as one site.",
        ),
        (prices, [str(sweep.price_key)], "The best point at each price; of many, those at which the advice changes."),
        (sweep.placements(subject.run), [], "The placements that were given, from the lowest objective up."),
    )
    for runs, keys, caption in tables:
        if len(runs) > 1:
            names = {key: [value_text(run[key]) for run in runs] for key in keys}
            names["New PSTs"] = [in_table(pst_labels(run)) if has_policy(run) else "–" for run in runs]
            names["Advice"] = [_verdict(run) for run in runs]
            yield Comparison(runs, names, _figures(runs), caption)


def _verdict(run: Row) -> str:
    """Beside a column that names the PSTs."""
    text = advice.in_brief([run])
    if run["advice"].action != Action.BUILD:
        return text
    return ("pays" if run["method"] == "fixed" else "build") + text.removeprefix(f"build {advice.psts_on(run)}")


def _figures(runs: Sequence[Row]) -> dict[str, list[str]]:
    solved = [run if has_policy(run) else None for run in runs]
    noun = " or ".join(sorted({run["terms"].noun for run in runs}))
    saving = "Saving a year" if all(run["terms"].hourly for run in runs) else "Hourly optimum's saving a year"
    costs = {f"Worst-case {noun}": "worst_case_cost", f"Mean {noun}": "mean_cost", "Objective": "objective"}
    return {
        saving: [run["terms"].yearly(run["mean_saving"]) if run and run["psts"] else "–" for run in solved],
        "Net present value": [large(run["net_present_value"] if run and run["psts"] else None) for run in solved],
    } | {title: [figure(run[key] if run else None) for run in solved] for title, key in costs.items()}

"""A point's advice in words: the first sentence of every output. What is advised is decided in `pstray.advice`."""

from collections.abc import Sequence

from pstray.advice.decision import Action, Advice, Doubt, Reason
from pstray.report.wording import ac, points, rivals
from pstray.report.wording.labels import Row, in_prose, pst_labels
from pstray.report.wording.numbers import counted, figure, large
from pstray.report.wording.terms import Terms
from pstray.report.wording.year import Year, gain

_CONDITIONS = {Doubt.AC: "AC confirms it", Doubt.OWN_REACTANCE: "its own reactance can be kept low"}
_PURPOSES = {
    Reason.SAFE_ORDERS: "for safe orders",
    Reason.SAFE_ORDERS_IN_AC: "for safe orders in AC",
    Reason.GUARANTEE: "for its guarantee alone",
}


def sentence(run: Row, year: Year | None) -> str:
    advice: Advice = run["advice"]
    match advice.reason:
        case Reason.NO_POLICY:
            return points.no_policy(run, with_overloads=False)
        case Reason.FREE_REDISPATCH:
            return f"Build no PST. {points.FREE}"
        case Reason.OUT_OF_TIME:
            return f"Time ran out before a PST that pays was found, or ruled out. With none, {_cost_left(run, year)}."
        case Reason.PAYS_ONLY_IN_AC if year:
            return ac.pays_only_in_ac(year)
        case Reason.DOES_NOT_PAY_IN_AC if year:
            return ac.does_not_pay(year)
        case Reason.OPENING_DOES_AS_WELL if year:
            return rivals.open_first(year)
        case Reason.DOES_NOT_PAY | Reason.DOES_NOT_PAY_OVER_THE_YEAR:
            return _does_not_pay(run, year)
    if not run["psts"]:
        return f"{_start(run, year)}{',' if run['method'] == 'fixed' else ':'} {_cost_left(run, year)}."
    return _build(run, year)


def _start(run: Row, year: Year | None) -> str:
    """A placement that was given is costed, and no other was tried."""
    if run["method"] == "fixed":
        return f"With {psts_on(run) if run['psts'] else 'no new PST'}"
    priced_in_mu = not (year and year.economics and run["terms"].by_mean)
    return f"At μ = {run['mu']:g}, build {psts_on(run)}" if priced_in_mu else f"Build {psts_on(run)}"


def psts_on(run: Row) -> str:
    if not (count := len(run["psts"])):
        return "no PST"
    return f"{'a PST' if count == 1 else counted(count, 'PST')} on {in_prose(pst_labels(run), count)}"


def _cost_left(run: Row, year: Year | None) -> str:
    terms: Terms = run["terms"]
    if not terms.by_mean or year is None:
        return _worst_case(run) + ac.cost_left(year)
    what = "redispatch and priced overloads come" if year.benefits["overload_cost_with"] else "redispatch comes"
    return f"{what} to {terms.yearly(run['mean_cost'])} a year{ac.cost_left(year)}"


def _worst_case(run: Row) -> str:
    terms: Terms = run["terms"]
    start, cost = f"the worst-case {terms.noun}", terms.rate(run["worst_case_cost"])
    if not run["psts"] or run["saving"] is None:
        return f"{start} is {cost}"
    return f"{start} goes from {figure(run['no_pst_cost'])} to {cost}, a saving of {points.saving_at_worst(run)}"


def what_they_do(run: Row, year: Year | None, subject: str, ending: str = "s") -> str:
    """Why the new PSTs are advised, or what they would do. `ending` is that of the subject's verbs."""
    reason = run["advice"].reason
    if year and reason == Reason.SAFE_ORDERS_IN_AC:
        return f"{subject} provide{ending} {ac.safe_orders(year.benefits)}"
    if year and year.terms.by_mean:
        return gain(year, subject, ending)
    if year and reason == Reason.SAFE_ORDERS:
        return f"{_worst_case(run)}, and some hours have no safe orders otherwise"
    if year and reason == Reason.GUARANTEE:
        return f"{_worst_case(run)}, but that is bought for the guarantee alone: {_yearly_loss(year)}"
    return _worst_case(run)


def _yearly_loss(year: Year) -> str:
    saving, worth = year.terms.total(year.benefits["saving"]), large(year.benefits["net_present_value"])
    return f"a year's saving is {saving}, and the net present value {worth}"


def _build(run: Row, year: Year | None) -> str:
    start, many = _start(run, year), len(run["psts"]) > 1
    if run["method"] == "fixed":
        return f"{start}, {what_they_do(run, year, 'the operator' if run['advice'].reason == Reason.PAYS else 'that')}."
    conditions = [_if(run["advice"].doubts)] * bool(run["advice"].doubts)
    if year and run["advice"].alternatives:
        conditions.append(f"unless {rivals.better_buy(year)}")
    if not conditions:
        return f"{start}: {what_they_do(run, year, *(('they', '') if many else ('it', 's')))}."
    effect = what_they_do(run, year, *(("the PSTs", "") if many else ("the PST", "s")))
    return f"{start}, {', '.join(conditions)}. {capital(effect)}."


def _if(doubts: Sequence[Doubt]) -> str:
    return "if " + " and ".join(_CONDITIONS[doubt] for doubt in doubts)


def _does_not_pay(run: Row, year: Year | None) -> str:
    terms: Terms = run["terms"]
    effect = what_they_do(run, year, "the operator")
    start = f"Do not build yet: with {psts_on(run)}, {effect}"
    if year and run["advice"].reason == Reason.DOES_NOT_PAY_OVER_THE_YEAR:
        return f"{start}, but that does not pay over the year: {_yearly_loss(year)}."
    if year and year.economics and terms.by_mean:
        return f"{start}: a net present value of {large(year.benefits['net_present_value'])}."
    price = f"{terms.yearly(run['figures'].price)} a year" if terms.by_mean else terms.rate(run["figures"].price)
    return f"{start}, which does not make up for the price of {price}."


def capital(text: str) -> str:
    return text[0].upper() + text[1:]


def in_brief(runs: Sequence[Row]) -> str:
    """What some points advise alike, with every reservation that one of them has."""
    run, advices = runs[0], [each["advice"] for each in runs]
    match advices[0].action:
        case Action.OPEN:
            return f"open {in_prose(run['advised'])} first"
        case Action.BUILD_NONE:
            return "do not build yet" if any(each["psts"] for each in runs) else "build no PST"
        case Action.CANNOT_TELL:
            return "no advice" if points.has_policy(run) else "no policy"
    parts = [purpose for reason, purpose in _PURPOSES.items() if any(each.reason == reason for each in advices)]
    if doubts := [doubt for doubt in Doubt if any(doubt in each.doubts for each in advices)]:
        parts.append(_if(doubts))
    if any(each.alternatives for each in advices) and run["method"] != "fixed":
        parts.append("unless a reactor or an uprating is the better buy")
    return f"build {psts_on(run)}" + (f" ({', '.join(parts)})" if parts else "")

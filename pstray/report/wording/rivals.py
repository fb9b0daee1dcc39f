"""Sentences and figures on the rivals of a point's PSTs."""

import math
import shlex
from collections.abc import Sequence

from pstray.advice.decision import Action, Doubt, best_of, best_opening, saving_of, share_of
from pstray.advice.figures import Rival
from pstray.errors import listing
from pstray.report.wording.labels import Row, in_prose, in_table, pst_labels
from pstray.report.wording.numbers import counted, large, percent
from pstray.report.wording.year import Year

NOUNS = {"open": "opening", "reactor": "series reactor", "uprate": "uprating", "pst": "real PST"}


def opening_wins(year: Year | None) -> bool:
    return year is not None and year.advice.action == Action.OPEN


def open_first(year: Year) -> str:
    opening = best_opening(year.figures)
    assert opening is not None
    if year.figures.needed:
        does = "gives every hour safe orders too"
    elif (share := share_of(year.figures, opening)) is None:
        does = _does(year, opening)
    else:
        does = f"saves {percent(share)} as much" + " in the worst hour" * (not year.terms.by_mean)
    return (
        f"Open {_where(year, opening)} before buying a PST: that {does}, for nothing; "
        f"then ask again with --set {_key_to_open(opening.branches[0])}."
    )


def better_buy(year: Year) -> str:
    """When a reactor or an uprating is the better buy. Their prices are not known."""
    close = year.advice.alternatives
    if year.economics and year.terms.by_mean:
        prices = (large(year.row_of(rival)["parity_investment"]) for rival in close)
        return " or ".join(
            f"{_name(rival)} costs less than {price}" for rival, price in zip(close, prices, strict=True)
        )
    shares = (
        "" if year.figures.needed else f" ({percent(share_of(year.figures, each))} of the saving)" for each in close
    )
    return " or ".join(_name(rival) + share for rival, share in zip(close, shares, strict=True)) + " is the better buy"


def _does(year: Year, rival: Rival) -> str:
    """Against doing nothing, by the objective."""
    if math.isinf(saving := saving_of(year.figures, rival.cost)):
        return "gives every hour safe orders"
    return f"saves {_amount(year, saving)}"


def _amount(year: Year, saving: float) -> str:
    return f"{year.terms.yearly(saving)} a year" if year.terms.by_mean else f"{year.terms.rate(saving)} at worst"


def _name(rival: Rival) -> str:
    branches = " and ".join(map(str, rival.branches))
    return f"a series reactor on branch {branches}" if rival.kind == "reactor" else f"uprating branch {branches}"


def _labels(rival: Row) -> dict[int, str]:
    return dict(zip(rival["branches"], rival["labels"], strict=True))


def _where(year: Year, rival: Rival) -> str:
    return in_prose(_labels(year.row_of(rival)))


def _key_to_open(branch: int) -> str:
    return f"grid.branches.{branch}.open=true"


def command_with_it_open(year: Year, arguments: Sequence[str], folder: str) -> str | None:
    """`arguments` are those that gave the study. One in memory has none."""
    if not (opening_wins(year) and arguments):
        return None
    (branch,) = year.advice.branches
    keys = [_key_to_open(branch)]
    if year.run["method"] == "fixed" and branch in year.run["psts"]:
        keys += ["solve.method=exact", "solve.placement=", f"pst.max_count={len(year.run['psts'])}"]
    assignments = (word for key in keys for word in ("--set", key))
    return shlex.join(["pstray", "run", *arguments, *assignments, "--out", f"{folder}-open-{branch}"])


def against_what(run: Row, year: Year | None) -> str | None:
    """What the saving of the PSTs is measured against."""
    if year is None or year.rivals is None:
        nothing = "The saving is against doing nothing. A section [rivals] in the study holds it against"
        return f"{nothing} openings, series reactors and upratings." if run["psts"] else None
    if (opening := best_opening(year.figures)) is None:
        if "open" not in year.rival_counts:
            return 'Openings were not tried, as rivals.kinds lacks "open".'
        return "No opening that was tried helps."
    if not run["psts"]:
        return f"Opening {_where(year, opening)} {_does(year, opening)}, for nothing."
    assert year.figures.built is not None
    many, lead = len(run["psts"]) > 1, year.figures.objective.saving(opening.cost, year.figures.built)
    if opening_wins(year):
        start = f"Against that opening, {'PSTs' if many else 'a PST'} on {in_prose(pst_labels(run))}"
    else:
        start = f"Against the best opening found, of {_where(year, opening)}, the PST{'s' * many}"
    text = f"{start} save{'' if many else 's'} {_amount(year, lead)}"
    if not year.terms.by_mean:
        text += f", and {year.terms.total(year.benefits['saving_over_opening'])} a year"
    worth = year.benefits["net_present_value_over_opening"]
    return f"{text}." if worth is None else f"{text}: a net present value of {large(worth)}."


def stronger_remedy(year: Year) -> str | None:
    """Where the advice is to buy no PST: a reactor or an uprating that saves more than what is advised."""
    if year.advice.action == Action.BUILD or not year.advice.alternatives:
        return None
    (best,) = year.advice.alternatives
    name, price = _name(best), year.row_of(best)["break_even_investment"]
    text = f"{name[0].upper()}{name[1:]} {_does(year, best)}"
    text += ", far more than the opening" * bool(best_opening(year.figures))
    pays = price is not None and price > 0
    return f"{text}. Against doing nothing, it pays at a price below {large(price)}." if pays else f"{text}."


def untested_opening(year: Year) -> str | None:
    if best_opening(year.figures) is None or len(year.case.security.outages):
        return None
    return (
        "An opening weakens the grid, and this study has no outages, so it was not tested for that. "
        'Set security.outages = "all".'
    )


def only_at_the_scenarios(year: Year) -> str | None:
    if year.terms.hourly or not (opening_wins(year) or year.advice.alternatives):
        return None
    return "Rivals are held against the PSTs by the hourly optimum at the scenarios, and not throughout the set."


def real_device_fails(year: Year) -> str | None:
    if Doubt.OWN_REACTANCE not in year.advice.doubts:
        return None
    if (best := best_of(year.figures, "pst")) is None:
        return "With its own reactance, no size of PST that was costed gives every hour safe orders."
    return f"With its own reactance, no size of PST that was costed pays: the best {_does(year, best)}."


def how_searched(year: Year) -> str | None:
    counts = [
        f"{each['tried']:,} of {counted(each['allowed'], NOUNS[kind])}" for kind, each in year.rival_counts.items()
    ]
    if not counts:
        return None
    return (
        f"Each figure is that of a whole year. The search is a heuristic, so a better rival may exist: it tried "
        f"{listing(counts)} on sampled hours."
    )


def size(rival: Row) -> str:
    forms = {"open": "", "reactor": "{:g} %", "uprate": "× {:g}", "pst": "±{:g}°"}
    return forms[rival["kind"]].format(rival["setting"])


def columns(year: Year, rivals: Sequence[Row]) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    """By title: those that say what each rival is, and those with its figures."""
    terms = year.terms
    names = {
        "Rival": [NOUNS[rival["kind"]] for rival in rivals],
        "On": [in_table(_labels(rival)) for rival in rivals],
        "Size": [size(rival) for rival in rivals],
    }
    worst = {terms.title(f"Worst {terms.noun}"): [_cost(rival["worst_case_cost"]) for rival in rivals]}
    return names, ({} if terms.by_mean else worst) | {
        terms.title(f"Mean {terms.noun}"): [_cost(rival["mean_cost"]) for rival in rivals],
        "Saving a year": [terms.total(rival["saving"]) for rival in rivals],
        "Of the PST's": [percent(rival["share_of_saving"]) for rival in rivals],
        "Breaks even at": [_price(rival, "break_even_investment") for rival in rivals],
        "Beats the PST below": [_price(rival, "parity_investment") for rival in rivals],
    }


def _cost(value: float | None) -> str:
    return "infeasible" if value is None else large(value)


def _price(rival: Row, key: str) -> str:
    if rival[key] is None or rival["kind"] == "open":
        return "–"
    return large(rival[key]) if rival[key] > 0 else "never"

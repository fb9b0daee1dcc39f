"""The advice that follows once a point's PSTs are held against their rivals."""

import shlex
from collections.abc import Sequence

from pstray.errors import listing
from pstray.report.wording import ac, points
from pstray.report.wording.labels import Row, in_prose, in_table, pst_labels
from pstray.report.wording.numbers import counted, large, percent
from pstray.report.wording.year import Year, decision, gain

NOUNS = {"open": "opening", "reactor": "series reactor", "uprate": "uprating", "pst": "real PST"}
# A rival that saves this share of what the PSTs do is named in the advice itself.
_CLOSE = 0.5
# Where an opening is advised, so is a look at a rival that saves this many times as much.
_MUCH_MORE = 1.5


def best_of(year: Year, kind: str) -> Row | None:
    feasible = [rival for rival in year.rivals or () if rival["kind"] == kind and rival["mean_cost"] is not None]
    return min(feasible, key=lambda rival: rival["mean_cost"], default=None)


def best_opening(year: Year) -> Row | None:
    """If it saves anything."""
    return best_of(year, "open") if year.benefits["best_opening"] else None


def opening_wins(year: Year | None) -> bool:
    return year is not None and year.benefits["pays_over_opening"] is False


def advice(run: Row, year: Year | None) -> str:
    """The first sentence of every output. It says "build" only where no opening does the job, and AC agrees."""
    if year is None or not run["psts"]:
        return decision(run, year)
    if opening_wins(year) and (opening := best_opening(year)):
        share = opening["share_of_saving"]
        does = "gives every hour safe orders too" if share is None else f"saves {percent(share)} as much"
        return (
            f"Open {in_prose(_labels(opening))} before buying a PST: that {does}, for nothing; "
            f"then ask again with --set {_key_to_open(opening)}."
        )
    if overturned := ac.does_not_pay(year):
        return overturned
    if year.terms.by_mean and run["method"] != "fixed" and (condition := _better_buy(year)):
        start = points.choice(run, with_mu=year.economics is None).removesuffix(":")
        saves = gain(year, "the PST") if len(run["psts"]) == 1 else gain(year, "the PSTs", "")
        return f"{start}, unless {condition}. {saves[0].upper()}{saves[1:]}."
    return decision(run, year)


def _better_buy(year: Year) -> str | None:
    """When a reactor or an uprating is the better buy. Their prices are not known."""
    close = [rival for kind in ("reactor", "uprate") if (rival := best_of(year, kind)) and _is_close(rival)]
    if not close:
        return None
    if year.economics:
        return " or ".join(f"{_name(rival)} costs less than {large(rival['parity_investment'])}" for rival in close)
    shares = (
        "" if each["saving"] is None else f" ({percent(each['share_of_saving'])} of the saving)" for each in close
    )
    return " or ".join(_name(rival) + share for rival, share in zip(close, shares, strict=True)) + " is the better buy"


def _is_close(rival: Row) -> bool:
    """It saves a good part of what the PSTs do, and at some price it beats them."""
    share, parity = rival["share_of_saving"], rival["parity_investment"]
    return (share is None or share >= _CLOSE) and (parity is None or parity > 0)


def _name(rival: Row) -> str:
    branches = " and ".join(map(str, rival["branches"]))
    return f"a series reactor on branch {branches}" if rival["kind"] == "reactor" else f"uprating branch {branches}"


def _labels(rival: Row) -> dict[int, str]:
    return dict(zip(rival["branches"], rival["labels"], strict=True))


def _key_to_open(opening: Row) -> str:
    return f"grid.branches.{opening['branches'][0]}.open=true"


def command_with_it_open(year: Year, arguments: Sequence[str], folder: str) -> str | None:
    """`arguments` are those that gave the study. One in memory has none."""
    if not (opening_wins(year) and arguments and (opening := best_opening(year))):
        return None
    (branch,), keys = opening["branches"], [_key_to_open(opening)]
    if year.run["method"] == "fixed" and branch in year.run["psts"]:
        keys += ["solve.method=exact", "solve.placement=", f"pst.max_count={len(year.run['psts'])}"]
    assignments = (word for key in keys for word in ("--set", key))
    return shlex.join(["pstray", "run", *arguments, *assignments, "--out", f"{folder}-open-{branch}"])


def against_what(run: Row, year: Year | None) -> str | None:
    """What the saving of the PSTs is measured against."""
    if year is None or year.rivals is None:
        nothing = "The saving is against doing nothing. A section [rivals] in the study holds it against"
        return f"{nothing} openings, series reactors and upratings." if run["psts"] else None
    if (opening := best_opening(year)) is None:
        if "open" not in year.rival_counts:
            return 'Openings were not tried, as rivals.kinds lacks "open".'
        return "No opening that was tried helps."
    where = in_prose(_labels(opening))
    if not run["psts"]:
        saves = "gives every hour safe orders" if opening["saving"] is None else f"saves {_yearly(year, opening)}"
        return f"Opening {where} {saves}, for nothing."
    many, lead = len(run["psts"]) > 1, year.benefits["saving_over_opening"]
    if lead is None:
        return None
    psts = (
        f"{'PSTs' if many else 'a PST'} on {in_prose(pst_labels(run))}"
        if opening_wins(year)
        else "the PST" + "s" * many
    )
    start = "Against that opening" if opening_wins(year) else f"Against the best opening found, of {where}"
    text = f"{start}, {psts} save{'' if many else 's'} {year.terms.total(lead)} a year"
    worth = year.benefits["net_present_value_over_opening"]
    return f"{text}." if worth is None else f"{text}: a net present value of {large(worth)}."


def _yearly(year: Year, rival: Row) -> str:
    return f"{year.terms.total(rival['saving'])} a year"


def stronger_remedy(year: Year) -> str | None:
    """Where the advice is to buy no PST: a reactor or an uprating that saves more than what is advised."""
    if year.run["psts"] and not opening_wins(year):
        return None
    opening = best_opening(year)
    to_beat = (opening["saving"] or 0.0) if opening else 0.0
    bought = [rival for kind in ("reactor", "uprate") if (rival := best_of(year, kind)) and rival["saving"]]
    if (best := max(bought, key=lambda rival: rival["saving"], default=None)) is None:
        return None
    if best["saving"] <= _MUCH_MORE * to_beat:
        return None
    name, price = _name(best), best["break_even_investment"]
    text = f"{name[0].upper()}{name[1:]} saves {_yearly(year, best)}" + ", far more than the opening" * bool(to_beat)
    return f"{text}." if price is None else f"{text}. Against doing nothing, it pays at a price below {large(price)}."


def untested_opening(year: Year) -> str | None:
    if best_opening(year) is None or len(year.case.security.outages):
        return None
    return (
        "An opening weakens the grid, and this study has no outages, so it was not tested for that. "
        'Set security.outages = "all".'
    )


def real_device_fails(year: Year) -> str | None:
    """The search takes a PST as ideal. Its own reactance can undo what it saves."""
    devices = [rival for rival in year.rivals or () if rival["kind"] == "pst"]
    if not devices or opening_wins(year):
        return None
    if (best := best_of(year, "pst")) is None:
        return "With its own reactance, no size of PST that was costed gives every hour safe orders."
    if year.economics is None or best["break_even_investment"] is None or year.benefits["net_present_value"] <= 0:
        return None
    if best["break_even_investment"] >= year.economics.investment:
        return None
    return f"With its own reactance, no size of PST that was costed pays: the best saves {_yearly(year, best)}."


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
    return names, {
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

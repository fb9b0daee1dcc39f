"""Sentences on a screening, from its summary and the rows of its table."""

import math
from collections.abc import Callable, Sequence

from pstray.report.wording.labels import Row, in_prose, site_label
from pstray.report.wording.numbers import counted, figure, is_finite
from pstray.report.wording.points import FREE
from pstray.report.wording.terms import Terms


def best_site(summary: Row, ranks: Sequence[Row]) -> str:
    terms: Terms = summary["terms"]
    if not ranks:
        return "There is no site to rank: no candidate lies on a loop, or pst.max_count is 0."
    best, without = ranks[0], summary[terms.key]
    if without is None:
        return _where_infeasible(summary, best)
    if nothing_to_save(summary):
        nothing = f"With no new PST, the {terms.noun} is 0 in every scenario, so there is nothing to save."
        return FREE if summary["free_redispatch"] else nothing
    saving, cost = best["mean_saving" if terms.by_mean else "saving"], "mean" if terms.by_mean else "worst"
    if not saving:
        return f"No single PST lowers the {cost} {terms.noun} of {terms.rate(without)}."
    start = f"The best site is {in_prose(site_label(best))}:"
    if terms.by_mean:
        priced = ", priced overloads included" if summary["overload_mw"] or best["overload_mw"] else ""
        return f"{start} a PST there saves {terms.yearly(saving)} a year{priced}."
    return (
        f"{start} the worst {terms.noun} over {counted(summary['scenarios'], 'scenario')} goes from "
        f"{figure(without)} to {terms.rate(best['worst_case_cost'])}."
    )


def nothing_to_save(summary: Row) -> bool:
    return bool(summary["worst_case_cost"] == summary["mean_cost"] == 0)


def _where_infeasible(summary: Row, best: Row) -> str:
    terms: Terms = summary["terms"]
    count, site = counted(summary["infeasible_scenarios"], "scenario"), in_prose(site_label(best))
    start = f"With no PST, {count} of {summary['scenarios']:,} cannot be made feasible"
    if math.isfinite(best["worst_case_cost"]):
        cost = "mean" if terms.by_mean else "worst"
        return f"{start}. A PST on {site} mends them all, at a {cost} {terms.noun} of {terms.rate(best[terms.key])}."
    start += ", and no single PST mends them all."
    if best["overload_removed_mw"] is None:
        return f"{start} Set security.overload_price to rank the sites."
    if best["overload_removed_mw"] <= 0:
        return f"{start} None lowers their overload of {figure(summary['overload_mw'])} MW {terms.when}."
    return (
        f"{start} One on {site} removes the most overload: from {figure(summary['overload_mw'])} to "
        f"{figure(best['overload_mw'])} MW {terms.when}."
    )


def mean_and_worst(summary: Row, ranks: Sequence[Row]) -> str | None:
    """Of the best site, where it saves anything."""
    terms: Terms = summary["terms"]
    if not ranks or summary["mean_cost"] is None or ranks[0]["mean_cost"] is None:
        return None
    if not (best := ranks[0])["mean_saving" if terms.by_mean else "saving"]:
        return None
    text = f"The mean {terms.noun} goes from {figure(summary['mean_cost'])} to {terms.rate(best['mean_cost'])}"
    if terms.by_mean:
        return f"{text}, and the worst hour's from {figure(best['cost_without'])} to {figure(best['worst_case_cost'])}."
    return f'{text}. To rank by the mean, set objective.cost = "mean".'


def price_of_a_pst(summary: Row, ranks: Sequence[Row]) -> str | None:
    """At the best site, to hold against its saving in a year."""
    terms, settings = summary["terms"], summary["settings"]
    if not (terms.by_mean and settings["economics"] and ranks):
        return None
    price = terms.yearly(settings["solve"]["mu"] * ranks[0]["cost_factor"])
    return f"By [economics], a PST there costs {price} a year{cost_factor(ranks[0])}, with interest and upkeep."


def cost_factor(site: Row) -> str:
    return "" if site["cost_factor"] == 1 else f", at that site's cost_factor of {site['cost_factor']:g}"


def standing(summary: Row) -> str:
    """What the figures are, and what they are not."""
    return (
        f"{summary['terms'].noun.capitalize()}s are the hourly optimum's: the hourly policy achieves them, and an "
        "affine one does no better. Savings are against doing nothing. Screening verifies no orders, so it gives "
        "no guarantee."
    )


def priced_overloads(summary: Row) -> str | None:
    terms: Terms = summary["terms"]
    if not terms.priced:
        return None
    price = figure(summary["settings"]["security"]["overload_price"])
    return (
        f"Overloads are allowed at {price} per MW and hour, and the {terms.noun}s include that price. "
        f"With no new PST, {figure(summary['overload_mw'])} MW of overload remain {terms.when}."
    )


def figures(summary: Row, rows: Sequence[Row]) -> dict[str, list[str]]:
    """The columns of one round, by title. Those with nothing to show hold only dashes."""
    terms: Terms = summary["terms"]
    columns = cost_columns(terms, rows) if any(math.isfinite(row["worst_case_cost"]) for row in rows) else {}
    if math.isinf(rows[0]["cost_without"]):
        columns["Overload left, MW"] = [figure(row["overload_mw"]) for row in rows]
        columns["Overload removed, MW"] = [figure(row["overload_removed_mw"]) for row in rows]
    elif terms.priced:
        columns["Priced overload, MW"] = [figure(row["overload_mw"]) for row in rows]
    return columns


def cost_columns(terms: Terms, rows: Sequence[Row]) -> dict[str, list[str]]:
    """Mean and worst side by side, with the one that decides the rank first. ≥ and ≤ mark bounds."""
    noun, unit = terms.noun, ", MW" * terms.by_volume

    def cells(key: str, exact: str, sign: str, text: Callable[[float], str] = figure) -> list[str]:
        return [_cell(row[key], "" if row[exact] else f"{sign} ", text) for row in rows]

    worst = {
        f"Worst {noun}{unit}": cells("worst_case_cost", "worst_is_exact", "≥"),
        f"Saving at worst{unit}": cells("saving", "worst_is_exact", "≤"),
    }
    mean = {f"Mean {noun}{unit}": cells("mean_cost", "mean_is_exact", "≥")}
    differ = any(row["cost_factor"] != 1 for row in rows)
    factors = {"Cost factor": [f"{row['cost_factor']:g}" for row in rows]} if differ else {}
    if not terms.by_mean:
        return worst | mean | {f"Mean saving{unit}": cells("mean_saving", "mean_is_exact", "≤")} | factors
    return {"Saving a year": cells("mean_saving", "mean_is_exact", "≤", terms.yearly)} | mean | worst | factors


def _cell(value: float | None, sign: str, text: Callable[[float], str]) -> str:
    return sign + text(value) if is_finite(value) else "–" if value is None else "infeasible"

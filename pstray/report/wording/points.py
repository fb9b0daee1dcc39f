"""Sentences on one point: what to build, and what is proved and verified. Rows are those of a `Subject`."""

import math
from collections.abc import Sequence

from pstray.problem.tolerances import TOLERANCE_MW
from pstray.report.wording.labels import Row, in_prose, in_table
from pstray.report.wording.numbers import figure, percent
from pstray.report.wording.terms import Price, Terms

FREE = (
    "Redispatch is free here, as the units that it moves have equal costs. So no PST can save anything, and sites "
    'cannot be ranked: set redispatch.surcharge, or redispatch.minimise = "volume".'
)
SETS = {
    "pca-box": "the pca-box set around the scenarios",
    "box": "the box around the scenarios",
    "hull": "the scenarios and all their mixtures",
    "polytope": "the given polytope",
}
ENDINGS = {
    "proved": "the lower bound meets the objective",
    "gap_not_closed": "the lower bound does not meet the objective",
    "foresight_gap": "grown features leave a gap to the hourly optimum",
    "time_limit": "time ran out (solve.time_limit_s, or policy.budget_s)",
    "below_epsilon": "no branch's u in the relaxation is above ε",
    "relaxation_integral": "the relaxation builds whole PSTs only",
    "no_improvement": "the next PST did not pay",
    "no_site_left": "no further PST is allowed",
    "no_placement_found": "the search found no feasible placement, though one may exist",
    "overload_unavoidable": "in some state of the set, no redispatch and no PST considered avoids an overload",
    "too_few_psts": "no placement within pst.max_count avoids every overload, though one with more PSTs does",
    "tap_margin": "no policy leaves the margin for rounding to taps, though continuous angles may do; try smaller taps",
    "too_narrow": "the least overload is too near zero to tell whether a policy exists; set security.overload_price",
    "no_affine_policy": "no affine policy avoids an overload everywhere in the set",
    "features_too_few": "no policy on so few features avoids an overload; allow more of them under [policy]",
    "verification_failed": "the policy failed verification",
    "error": "an error occurred",
}


def has_policy(run: Row) -> bool:
    return run["status"] in ("optimal", "feasible")


def headline_run(runs: Sequence[Row]) -> Row:
    """The point to lead with: a proved one that builds as few PSTs as any that builds, or else the best there is."""
    return min(
        runs, key=lambda run: (not has_policy(run), not run["psts"], run["status"] != "optimal", len(run["psts"]))
    )


def saving_at_worst(run: Row) -> str:
    has_share = run["no_pst_cost"] > 0 and run["saving"] >= 0
    return figure(run["saving"]) + (f" ({percent(run['saving'] / run['no_pst_cost'])})" if has_share else "")


def no_policy(run: Row, *, with_overloads: bool = True) -> str:
    cause = run["error"] or f"{ENDINGS[run['termination']]}."
    text = f"{run['status'].capitalize()}: {cause}"
    if with_overloads and (least := least_overload(run)):
        text += f" {least}"
    return f"{text} Only the given placement was tried." if run["method"] == "fixed" else text


def least_overload(run: Row) -> str | None:
    """Of a point with no policy."""
    if not run["overloaded_branches"] or run["worst_case_cost"] is not None:
        return None
    when = " in the worst hour" if run["terms"].hourly else ""
    return f"The least total overload{when} is {figure(run['overload_mw'])} MW, {_where_overloaded(run)}."


def remedy(run: Row) -> str | None:
    if run["status"] != "infeasible":
        return None
    if run["termination"] == "too_few_psts":
        return "Raise pst.max_count. To compare placements within it, set security.overload_price."
    return "To compare placements all the same, set security.overload_price."


def _where_overloaded(run: Row) -> str:
    """The branches come worst first. A table has the others."""
    if not (branches := list(run["overloaded_labels"].items())):
        return "on no line by much"
    worst = f"{figure(run['overloads_mw'][0])} MW on {in_prose(dict(branches[:1]))}"
    return f"with {worst}" if len(branches) == 1 else f"on {len(branches):,} lines, with at most {worst}"


def overload_columns(run: Row) -> dict[str, list[str]]:
    """By title. For an hourly policy, each line's greatest."""
    intact = run["intact_overloads_mw"] or [None] * len(run["overloaded_labels"])
    return {
        "Line": [in_table(dict([branch])) for branch in run["overloaded_labels"].items()],
        "Overload, MW": [figure(mw) for mw in run["overloads_mw"] or ()],
        "With nothing out, MW": [figure(mw if run["unsecured"] else None) for mw in intact],
    }


def equivalents(run: Row) -> list[str]:
    sentences = []
    for label, sites in zip(run["pst_labels"], run["classes"], strict=True):
        if free := {number: other for number, other in sites.items() if number not in run["psts"]}:
            which = f"The PST on {label}" if len(run["psts"]) > 1 else "The PST"
            sentences.append(f"{which} does the same on {in_prose(free)}.")
    return sentences


def guarantee(run: Row) -> str:
    """What was checked, and over which set."""
    terms: Terms = run["terms"]
    where = f"throughout {SETS[run['set']]}"
    if terms.hourly:
        where = "in every scenario; with taps, no state between them is guaranteed" if terms.taps else where
    if run["verified"]:
        return f"Verified in the DC model: the {'hourly ' * terms.hourly}policy keeps every limit, to 0.01 MW, {where}."
    price = terms.rate(run["overload_cost"])
    if terms.hourly:
        return (
            f"Not verified in the DC model: the orders buy overloads, {_where_overloaded(run)}. "
            f"The {terms.noun} includes their price, {price} {terms.when}."
        )
    return (
        f"Not verified in the DC model: the policy overloads lines by {figure(run['overload_mw'])} MW in total, "
        f"{_where_overloaded(run)}. Its {terms.noun} includes their price of {price}. "
        f"It keeps all other limits {where}."
    )


def _policies_compared(run: Row) -> str:
    """Among which policies a proof holds."""
    if not run["terms"].hourly:
        return f"policies {run['policy_class']}"
    return "hourly policies with the tap margin" if run["terms"].taps else "policies of any kind"


def proof(run: Row) -> str:
    """How far the result is shown to be the best."""
    objective = figure(run["objective"])
    if run["status"] == "optimal":
        among = "for this placement" if run["method"] == "fixed" else "over all allowed placements"
        among += "" if run["ac_verified"] is None else " in the DC model"
        return (
            f"Proved optimal {among}, among {_policies_compared(run)}: the objective is {objective}, "
            f"with a gap of {percent(run['gap'])}."
        )
    bound = "" if run["lower_bound"] is None else f" The lower bound is {figure(run['lower_bound'])}."
    policy = "the hourly policy" if run["terms"].hourly else f"a policy {run['policy_class']}"
    return f"Not proved optimal: {ENDINGS[run['termination']]}. The objective is {objective}, with {policy}.{bound}"


def mean_and_worst(run: Row) -> str | None:
    """A policy that is best in the worst case can be dear in ordinary hours, so both always stand side by side."""
    terms: Terms = run["terms"]
    if run["mean_cost"] is None:
        return None
    mean = terms.rate(run["mean_cost"])
    if not terms.hourly:
        worst, best = terms.rate(run["foresight_worst_cost"]), figure(run["foresight_mean_cost"])
        return (
            f"The policy's mean {terms.noun} over the scenarios is {mean}. "
            f"The hourly optimum's is {best}, and {worst} at worst."
        )
    if not run["psts"] or run["no_pst_mean_cost"] is None:
        return f"The mean {terms.noun} is {mean}, and the worst hour's {figure(run['worst_case_cost'])}."
    return (
        f"The mean {terms.noun} goes from {figure(run['no_pst_mean_cost'])} to {mean}, "
        f"and the worst hour's from {figure(run['no_pst_cost'])} to {figure(run['worst_case_cost'])}."
    )


def holdout(run: Row) -> str | None:
    if not run["holdout_scenarios"]:
        return None
    failures, total = run["holdout_failures"], run["holdout_scenarios"]
    text = f"The policy breaks a limit in {failures:,} of {total:,} held-out scenarios ({percent(failures / total)})"
    mean, most = figure(run["holdout_mean_violation_mw"]), figure(run["holdout_max_violation_mw"])
    if run["holdout_max_violation_mw"] > TOLERANCE_MW:
        text += f", by {mean} MW on average and {most} MW at most."
    else:
        text += ", by a PST's angle alone." if failures else "."
    return f"{text} An overload that it pays for does not count." if run["terms"].priced else text


def price_range(row: Row, price: Price) -> str:
    """A frontier row's range."""
    if row["mu_min"] is None:
        return f"no {price.noun}" if row["proved"] else "not proved"
    if math.isinf(row["mu_max"]):
        return f"{price.name} ≥ {price.text(row['mu_min'])}"
    return f"{price.name} from {price.text(row['mu_min'])} to {price.text(row['mu_max'])}"

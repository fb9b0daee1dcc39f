"""Results in a planner's words. The terminal and the report share these sentences."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pstray.errors import listing

Row = Mapping[str, Any]

SETS = {
    "pca-box": "the pca-box set around the scenarios",
    "box": "the box around the scenarios",
    "hull": "the scenarios and all their mixtures",
    "polytope": "the given polytope",
}
ENDINGS = {
    "proved": "the lower bound meets the objective",
    "gap_not_closed": "the lower bound does not meet the objective",
    "foresight_gap": "grown features leave a gap to the foresight bound",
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


def figure(value: float | None) -> str:
    """Four significant digits, or whole numbers with separators from 1,000 up."""
    if value is None:
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{value:,.0f}" if abs(value) >= 999.95 else f"{value + 0.0:.4g}"


def percent(share: float | None) -> str:
    return (
        "–"
        if share is None
        else f"{100 * share:.1f} %"
        if share >= 0.001
        else f"{100 * share:.2g} %"
        if share > 1e-6
        else "0 %"
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def method_name(run: Row) -> str:
    return f"{run['method']} (ε = {run['epsilon']:g})" if "greedy" in run["method"] else str(run["method"])


def has_policy(run: Row) -> bool:
    return run["status"] in ("optimal", "feasible")


def headline_run(runs: Sequence[Row]) -> Row:
    """The point to lead with: a proved one that builds as few PSTs as any that builds, or else the best there is."""
    return min(
        runs, key=lambda run: (not has_policy(run), not run["psts"], run["status"] != "optimal", len(run["psts"]))
    )


def decision(run: Row) -> str:
    """Where to build, and what it saves."""
    if not has_policy(run):
        return no_policy(run)
    cost = figure(run["worst_case_cost"])
    if not run["psts"]:
        start = "With no new PST" if run["method"] == "fixed" else f"At μ = {run['mu']:g}, build no PST:"
        return f"{start} the worst-case cost is {cost} per hour."
    sites = ", ".join(
        f"{label} (branch {number})" for label, number in zip(run["pst_labels"], run["psts"], strict=True)
    )
    psts = f"{'a PST' if len(run['psts']) == 1 else counted(len(run['psts']), 'PST')} on {sites}"
    start = f"With {psts}," if run["method"] == "fixed" else f"At μ = {run['mu']:g}, build {psts}:"
    if run["saving"] is None:
        return f"{start} the worst-case cost is {cost} per hour."
    share = f" ({percent(run['saving'] / run['no_pst_cost'])})" if run["no_pst_cost"] > 0 and run["saving"] >= 0 else ""
    return (
        f"{start} the worst-case cost goes from {figure(run['no_pst_cost'])} to {cost} per hour, "
        f"a saving of {figure(run['saving'])}{share}."
    )


def no_policy(run: Row, labels: Mapping[int, str] | None = None) -> str:
    """Why a point has no policy. `labels` names branches by number."""
    cause = run["error"] or f"{ENDINGS[run['termination']]}."
    text = f"{run['status'].capitalize()}: {cause}"
    if run["overloaded_branches"] and run["worst_case_cost"] is None:
        text += f" The least total overload is {figure(run['overload_mw'])} MW: {overloads(run, labels)}."
    return text


def overloads(run: Row, labels: Mapping[int, str] | None = None) -> str:
    return listing(
        f"{figure(mw)} MW on " + (f"{labels[branch]} (branch {branch})" if labels else f"branch {branch}")
        for branch, mw in zip(run["overloaded_branches"], run["overloads_mw"], strict=True)
    )


def guarantee(run: Row) -> str:
    """What was checked, and over which set."""
    where = SETS[run["set"]]
    if run["verified"]:
        return f"Verified: the policy keeps every limit, to 0.01 MW, throughout {where}."
    return (
        f"Not verified: the policy overloads lines by {figure(run['overload_mw'])} MW in total, at a price of "
        f"{figure(run['overload_cost'])} per hour that its cost includes. It keeps all other limits throughout {where}."
    )


def proof(run: Row) -> str:
    """How far the result is shown to be the best."""
    objective, policies = figure(run["objective"]), run["policy_class"]
    if run["status"] == "optimal":
        rivals = "for this placement" if run["method"] == "fixed" else "over all allowed placements"
        gap = percent(run["gap"])
        return f"Proved optimal {rivals}, among policies {policies}: the objective is {objective}, with a gap of {gap}."
    bound = "" if run["lower_bound"] is None else f" The lower bound is {figure(run['lower_bound'])}."
    ending = ENDINGS[run["termination"]]
    return f"Not proved optimal: {ending}. The objective is {objective}, with a policy {policies}.{bound}"


def against_foresight(run: Row) -> str:
    """The policy that is best in the worst case is dear in ordinary hours, so the mean always stands beside it."""
    worst, mean = figure(run["foresight_worst_cost"]), figure(run["foresight_mean_cost"])
    return (
        f"The policy's mean cost over the scenarios is {figure(run['mean_cost'])}. "
        f"Redispatch with foresight would cost {worst} at worst and {mean} on average."
    )


def holdout(run: Row) -> str | None:
    if not run["holdout_scenarios"]:
        return None
    failures, total = run["holdout_failures"], run["holdout_scenarios"]
    text = f"It breaks a limit in {failures:,} of {total:,} held-out scenarios ({percent(failures / total)})"
    mean, most = figure(run["holdout_mean_violation_mw"]), figure(run["holdout_max_violation_mw"])
    return f"{text}, by {mean} MW on average and {most} MW at most." if failures else f"{text}."


def mu_range(row: Row) -> str:
    """A frontier row's range."""
    if row["mu_min"] is None:
        return "no μ" if row["proved"] else "not proved"
    if math.isinf(row["mu_max"]):
        return f"μ ≥ {figure(row['mu_min'])}"
    return f"μ from {figure(row['mu_min'])} to {figure(row['mu_max'])}"


def best_site(summary: Row, ranks: Sequence[Row]) -> str:
    """The outcome of a screening, from its summary and the rows of its table."""
    if not ranks:
        return "There is no site to rank: no candidate lies on a loop, or pst.max_count is 0."
    best, without = ranks[0], summary["worst_case_cost"]
    site = f"{best['label']} (branch {best['branch']})"
    if without is None:
        count = counted(summary["infeasible_scenarios"], "scenario")
        start, cost = (
            f"With no PST, {count} of {summary['scenarios']:,} cannot be made feasible",
            best["worst_case_cost"],
        )
        if math.isinf(cost):
            return f"{start}, and no single PST mends them all. Set security.overload_price to rank the sites."
        return f"{start}. A PST on {site} mends them all, at a worst cost of {figure(cost)} per hour with foresight."
    if best["saving"] <= 1e-6 * abs(without) + 1e-9:
        return f"No single PST lowers the worst cost of {figure(without)} per hour, even with foresight."
    return (
        f"The best site is {site}: with foresight, the worst cost over {summary['scenarios']:,} scenarios goes from "
        f"{figure(without)} to {figure(best['worst_case_cost'])} per hour."
    )

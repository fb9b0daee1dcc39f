"""Sentences on a point's orders and savings in AC."""

import numpy as np

from pstray.ac.hours import NO_BRANCH, AcHours, Failure
from pstray.ac.savings import SameHours
from pstray.advice.decision import Doubt, sample_shows
from pstray.errors import listing
from pstray.problem.tolerances import TOLERANCE_MW
from pstray.report.wording.labels import Row, in_prose, pst_labels, site_label
from pstray.report.wording.numbers import counted, figure, large, percent
from pstray.report.wording.year import Year
from pstray.study.running.verdicts import is_sample, standard_error

# The savings in AC and in the DC model mostly differ by a few per cent, and on small grids by up to a fifth.
_FAR_APART = 0.3


def with_error(year: Year, row: Row, name: str) -> str:
    """A yearly figure, with its standard error if it comes from a sample."""
    error = row[f"{name}_error"]
    return year.terms.total(row[name]) + ("" if error is None else f" ± {year.terms.total(error)}")


def _last_saving(year: Year, row: Row) -> str:
    if row["ac_saving_after_losses"] is None:
        return f"{with_error(year, row, 'ac_saving')} a year"
    return f"{with_error(year, row, 'ac_saving_after_losses')} a year after losses"


def does_not_pay(year: Year) -> str:
    """The advice, where AC overturns that of the DC model."""
    what = "the given placement" if year.run["method"] == "fixed" else "the DC model's choice"
    return (
        f"Do not build yet: {what}, {in_prose(pst_labels(year.run))}, saves in AC "
        f"{_last_saving(year, year.benefits)}, and costs {year.terms.yearly(year.figures.price)} a year."
    )


def pays_only_in_ac(year: Year) -> str:
    site = next(site for site in year.ac_sites if (site["branch"],) == year.advice.branches)
    does = f"provides {safe_orders(site)}" if site.get("ac_hours_secured") else f"saves {_last_saving(year, site)}"
    return f"No PST pays in the DC model, but in AC one on {in_prose(site_label(site))} does pay: it {does}."


def safe_orders(row: Row) -> str:
    run = _were_run(row["ac_hours"])
    return f"safe orders for {row['ac_hours_secured']:,} of the {run} in AC, which would have none there"


def cost_left(year: Year | None) -> str:
    """It follows the DC model's cost, which is 0 wherever only AC finds an overload."""
    if year is None or year.ac is None or (mean := year.run["ac_mean_cost"]) is None:
        return ""
    hours = year.ac.built
    worst = hours.cost[SameHours.of(year.case, [hours]).chosen].max()
    cost = f"to {year.terms.yearly(mean)}" if year.terms.by_mean else year.terms.rate(float(worst))
    return f" in the DC model, and {cost} by the hours that were costed in AC"


def saving(year: Year) -> str | None:
    benefits = year.benefits
    if year.ac is None or not year.run["psts"]:
        return None
    if benefits["ac_saving"] is None:
        return "No saving can be stated in AC: in no hour do the orders hold both with and without the new PSTs."
    text = f"In AC, the saving is {with_error(year, benefits, 'ac_saving')} a year"
    if benefits["ac_saving_after_losses"] is not None:
        text += f", and {with_error(year, benefits, 'ac_saving_after_losses')} after losses"
    if (worth := benefits["ac_net_present_value_after_losses"]) is not None:
        text += f": a net present value of {large(worth)}"
    if is_sample(year.case, benefits):
        text += f". That is from a sample of {benefits['ac_hours']:,} hours"
        text += ", ± one standard error" * (benefits["ac_saving_error"] is not None)
        if (in_dc := benefits["dc_saving_in_ac_hours"]) is not None:
            text += f". By the same hours, the DC model saves {year.terms.total(in_dc)}"
    return f"{text}." + " Rivals are costed in the DC model only." * bool(year.rivals)


def cannot_tell(year: Year) -> str | None:
    if Doubt.AC not in year.advice.doubts:
        return None
    if not is_sample(year.case, year.benefits):
        return "The costs in AC leave out too much to tell whether the new PSTs pay there."
    return "The sample is too small to tell whether that pays in AC. Raise ac.hours, or leave it out to run every hour."


def far_from_dc(year: Year) -> str | None:
    in_ac, in_dc = year.benefits["ac_saving"], year.benefits["dc_saving_in_ac_hours"]
    if not year.run["psts"] or in_ac is None or not in_dc or abs(in_ac / in_dc - 1) < _FAR_APART:
        return None
    return (
        f"In AC, the saving is {percent(in_ac / in_dc)} of what the DC model gives for the same hours. "
        "If the file's reactive data are sound, go by AC, and take the choice of site as open."
    )


def left_out(year: Year) -> str | None:
    if year.ac is None or not (count := year.benefits["ac_hours"] - year.benefits["ac_hours_compared"]):
        return None
    text = f"The costs in AC leave out {count:,} of {year.benefits['ac_hours']:,} hours"
    if not year.run["psts"]:
        return f"{text}, which fail."
    out = ~SameHours.of(year.case, [year.ac.built, year.ac.without]).chosen
    built, without = year.ac.built.holds, year.ac.without.holds
    kinds = {"only without the new PSTs": built, "only with them": without, "with and without": ~built & ~without}
    counts = ", ".join(f"{(out & fails).sum():,} {when}" for when, fails in kinds.items() if (out & fails).any())
    text += f". Those fail: {counts}. The others stand for the whole year"
    in_dc = year.benefits["dc_saving_in_ac_hours"]
    return f"{text}." if in_dc is None else f"{text}; by them, the DC model would save {year.terms.total(in_dc)}."


def uncharged_overloads(year: Year) -> str | None:
    """Mending does not see a line that Mvar fill, so the PSTs may load it further."""
    if (added := year.benefits["ac_added_overload_mw"] or 0.0) <= TOLERANCE_MW:
        return None
    return (
        "Where reactive power alone fills a line, the costs in AC leave that overload out. "
        f"The new PSTs raise it, by {figure(added)} MW on average."
    )


def _were_run(count: int) -> str:
    return "1 hour that was run" if count == 1 else f"{count:,} hours that were run"


def causes(year: Year, hours: AcHours, failure: Failure) -> str:
    """The branches that a failure concerns, the most frequent first."""
    branches, counts = np.unique(
        hours.cause[(hours.failure == failure) & (hours.cause != NO_BRANCH)], return_counts=True
    )
    numbers, named = year.case.grid.branches.number, branches[np.argsort(-counts, kind="stable")].tolist()
    return listing(
        (numbers[each] if each < len(numbers) else year.case.security.contingency(each).name for each in named), 4
    )


def verdict(year: Year) -> str | None:
    if year.ac is None:
        return None
    hours = year.ac.built
    run = _were_run(len(hours.scenario))
    solved, outages = int(hours.converged.sum()), len(year.case.security.outages)
    covered = f" {how_many_outages(len(hours.outages_run), solved * outages, solved)}" if solved and outages else ""
    if year.run["ac_verified"]:
        return (
            f"Verified in AC: the mended orders keep every rating in the {run}.{covered} That is no "
            "proof of the least cost, nor of the states between."
        )
    failures = []
    for failure, scenarios in hours.failures().items():
        branches = causes(year, hours, failure)
        failures.append(f"{failure.text} in {len(scenarios):,}" + (f" (branch {branches})" if branches else ""))
    return f"Not verified in AC. Of the {run}: {'; '.join(failures)}.{covered}"


def how_many_outages(run: int, total: int, hours: int) -> str:
    """`run` and `total` are summed over the hours."""
    if run == total:
        return f"Each was run with {'the one outage' if total == hours else f'all {total // hours:,} outages'}."
    outages, each = total // hours, min(round(run / hours), total // hours - 1)
    return f"Of {outages:,} outages, an average hour was run with {each:,}, and {outages - each:,} were only screened."


def winner_changes(year: Year | None) -> bool:
    return year is not None and len(year.ac_sites) > 1 and year.ac_sites[0]["ac_rank"] != 1


def winner(year: Year) -> str | None:
    """Whether the DC model's best single site is the best in AC too."""
    if len(year.ac_sites) < 2 or not any(site["ac_saving"] for site in year.ac_sites):
        return None
    first, other = year.ac_sites[0], min(year.ac_sites[1:], key=lambda site: site["ac_rank"])
    ours, theirs, count = in_prose(site_label(first)), in_prose(site_label(other)), len(year.ac_sites)
    if year.terms.by_mean:
        lead = f"{with_error(year, {**other, 'ac_lead': abs(other['ac_lead'])}, 'ac_lead')} a year"
    else:
        lead = f"{year.terms.rate(abs(first['ac_worst_cost'] - other['ac_worst_cost']))} in the worst hour"
    if year.terms.by_mean and not sample_shows(other["ac_lead"], standard_error(year.case, other, "ac_lead")):
        return f"In AC, the sample cannot tell the best single site, {ours}, from {theirs}: they differ by {lead}."
    if winner_changes(year):
        return f"In AC, the best single site changes: {theirs} beats {ours} by {lead}."
    return f"Among the best {count} single sites, {ours} stays first in AC; {theirs} differs from it by {lead}."


def dc_orders(hours: AcHours) -> str | None:
    if not len(loadings := hours.first_loading[~np.isnan(hours.first_loading)]):
        return None
    return (
        f"In AC, the DC model's own orders overload a line in {percent(float((loadings > 1 + 1e-6).mean()))} of these "
        f"hours, and load one to at most {percent(loadings.max())}. "
        f"Mending takes {hours.rounds.mean():.1f} rounds on average."
    )


def voltages(hours: AcHours) -> str | None:
    if not hours.converged.any():
        return None
    off = int(np.count_nonzero(hours.buses_off_voltage[hours.converged]))
    outside = f" In {counted(off, 'hour')}, one leaves the file's range. That is not mended." if off else ""
    least, most = np.nanmin(hours.min_voltage_pu), np.nanmax(hours.max_voltage_pu)
    return f"In the intact grid, voltages lie between {least:.3f} and {most:.3f} per unit.{outside}"

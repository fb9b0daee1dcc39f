"""Sentences on a year with and without a point's PSTs."""

from collections.abc import Sequence
from dataclasses import dataclass

from pstray.advice.decision import Advice
from pstray.advice.figures import Figures, Rival
from pstray.hourly.operation import Operation
from pstray.problem.case import Case
from pstray.problem.curative_orders import CurativeOrders
from pstray.report.wording.labels import Row, in_prose, site_label
from pstray.report.wording.numbers import figure, large, period
from pstray.report.wording.screening import cost_factor
from pstray.report.wording.terms import Terms
from pstray.storage.schema import StoredAc
from pstray.study.settings.economics import EconomicsOptions

# A rise in CO₂ is named beside the advice from this share of what redispatch adds without the PSTs, and so many tonnes.
_MUCH_CO2, _LEAST_CO2_T = 0.1, 100


@dataclass(frozen=True, eq=False)
class Year:
    """The hourly optimum at the scenarios in the set, with a point's new PSTs and without."""

    run: Row
    case: Case  # without its scenarios
    benefits: Row
    built: Operation
    without: Operation
    economics: EconomicsOptions | None
    rivals: Sequence[Row] | None  # the rows of rivals.parquet; None where the study asks for none
    rival_counts: Row  # for each kind that was searched: how many were allowed, and tried
    curative: CurativeOrders | None  # at all scenarios; None where the study has no curative moves
    ac: StoredAc | None
    ac_sites: Sequence[Row]  # the rows of ac_sites.parquet

    @property
    def terms(self) -> Terms:
        terms: Terms = self.run["terms"]
        return terms

    @property
    def figures(self) -> Figures:
        figures: Figures = self.run["figures"]
        return figures

    @property
    def advice(self) -> Advice:
        advice: Advice = self.run["advice"]
        return advice

    def row_of(self, rival: Rival) -> Row:
        assert self.rivals is not None
        return self.rivals[self.figures.rivals.index(rival)]


def by_hourly_optimum(year: Year) -> str:
    """The year of PSTs whose advice does not give it."""
    saves = gain(year, "the new PST") if len(year.run["psts"]) == 1 else gain(year, "the new PSTs", "")
    return f"Against doing nothing, {saves}." if year.terms.by_mean else f"Run by the hourly optimum, {saves}."


def gain(year: Year, subject: str, ending: str = "s") -> str:
    """`ending` is that of the subject's verbs."""
    if (saving := year.benefits["saving"]) is None:
        hours = year.benefits["infeasible_hours_without"] - year.benefits["infeasible_hours_with"]
        some = f"{figure(hours)} hours a year" if hours else "some scenarios"
        return f"{subject} provide{ending} safe orders for {some} that would have none, so no saving can be stated"
    text = f"{subject} save{ending} {year.terms.total(saving)} a year"
    if (priced := year.benefits["overload_saving"]) > 0:
        part = year.terms.total(priced) if year.benefits["redispatch_saving"] > 0 else "all"
        text += f", {part} of it in priced overloads"
    if year.economics is None:
        return text
    return f"{text}, and the investment {_pays_back(year.economics, year.benefits['payback_years'])}"


def _pays_back(economics: EconomicsOptions, years: float | None) -> str:
    if years is None:
        return "never pays back"
    late = f", beyond its lifetime of {economics.lifetime_years:g} years" if years > economics.lifetime_years else ""
    return f"pays back in {period(years)}{late}"


def payback_by_redispatch(benefits: Row, economics: EconomicsOptions) -> float | None:
    """In years, where priced overloads do not count. None if never."""
    net = benefits["redispatch_saving"] - benefits["investment"] * economics.upkeep
    return benefits["investment"] / net if net > 0 else None


def priced_part(year: Year) -> str | None:
    """Tells real costs from the price that the study puts on overloads."""
    terms, benefits = year.terms, year.benefits
    if not (benefits["saving"] and (benefits["overload_cost_without"] or benefits["overload_cost_with"])):
        return None
    real, priced = benefits["redispatch_saving"], benefits["overload_saving"]
    if not priced:
        remain = terms.total(benefits["overload_cost_with"])
        return f"All of that saving is in redispatch. Priced overloads stay at {remain} a year."
    redispatch = f"{'falls' if real > 0 else 'rises'} by {terms.total(abs(real))} a year" if real else "stays as it is"
    text = (
        f"The {terms.noun} of redispatch {redispatch}, and priced overloads "
        f"{'fall' if priced > 0 else 'rise'} by {terms.total(abs(priced))} a year. "
        f"Their price is the study's assumption, and no real {terms.noun}."
    )
    if year.economics:
        years = payback_by_redispatch(benefits, year.economics)
        text += f" By redispatch alone, the investment {_pays_back(year.economics, years)}."
    return text


def more_co2(year: Year) -> str | None:
    before, after = year.benefits["co2_t_without"], year.benefits["co2_t_with"]
    if before is None or after is None or after - before < max(_MUCH_CO2 * abs(before), _LEAST_CO2_T):
        return None
    return (
        f"With the new PSTs, plants emit {large(after - before)} tonnes more CO₂ a year: what redispatch adds goes "
        f"from {large(before)} to {large(after)}. The saving counts that only as far as the plants' costs do."
    )


def worth(year: Year) -> str | None:
    if year.benefits["saving"] is None or year.terms.by_volume:
        return None
    if year.economics is None:
        return "A section [economics] in the study would give the payback and the net present value."
    return (
        f"On an investment of {large(year.benefits['investment'])}, the net present value is "
        f"{large(year.benefits['net_present_value'])}, over {year.economics.lifetime_years:g} years "
        f"at {100 * year.economics.discount_rate:g} %."
    )


def best_rejected(run: Row, sites: Sequence[Row]) -> str | None:
    """What the best single site would save, for a point by the mean that builds nothing."""
    terms: Terms = run["terms"]
    if run["psts"] or not terms.by_mean or not sites or not sites[0]["mean_saving"]:
        return None
    best = sites[0]
    return (
        f"The site that saves most, {in_prose(site_label(best))}, would save {terms.yearly(best['mean_saving'])} "
        f"a year, and a PST there costs {terms.yearly(run['mu'] * best['cost_factor'])} a year{cost_factor(best)}."
    )

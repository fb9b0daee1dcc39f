"""The DC model beside AC: the saving, the losses and the loadings."""

from collections.abc import Callable

import numpy as np

from pstray.ac.hours import AcHours
from pstray.arrays import Floats
from pstray.errors import listing
from pstray.report.blocks import Block, Chart, Column, Section, Table
from pstray.report.drawing import canvas
from pstray.report.drawing.duration import draw_duration
from pstray.report.subject import Subject
from pstray.report.wording import ac
from pstray.report.wording.labels import Row, in_table, site_label
from pstray.report.wording.numbers import figure, large
from pstray.report.wording.year import Year
from pstray.storage.schema import StoredAc


def dc_beside_ac(subject: Subject) -> Section | None:
    if (year := subject.year) is None or year.ac is None:
        return None
    in_dc = subject.solution(year.run).checks.max_loading[year.ac.built.scenario]
    blocks: list[Block | None] = [_savings(year), _losses(year), _sites(year), ac.dc_orders(year.ac.built)]
    blocks += [_loadings(year, year.ac.built, in_dc), ac.voltages(year.ac.built), _failures(year, year.ac)]
    return Section("The DC model beside AC", [block for block in blocks if block])


def _savings(year: Year) -> Table | None:
    benefits, total = year.benefits, year.terms.total
    if not year.run["psts"]:
        return None
    rows = [("In the DC model", total(benefits["saving"]), benefits["net_present_value"])]
    if benefits["ac_hours_compared"] < np.count_nonzero(year.case.in_set):
        rows.append(("In the DC model, by the hours compared in AC", total(benefits["dc_saving_in_ac_hours"]), None))
    for title, suffix in (("In AC", ""), ("In AC, after losses", "_after_losses")):
        rows.append(
            (title, ac.with_error(year, benefits, f"ac_saving{suffix}"), benefits[f"ac_net_present_value{suffix}"])
        )
    titles, savings, worths = zip(*rows, strict=True)
    columns = [
        Column("", titles),
        Column("Saving a year", savings, True),
        Column("Net present value", [*map(large, worths)], True),
    ]
    caption = (
        f"Both years are compared on the same {benefits['ac_hours_compared']:,} hours. Mended orders keep the ratings, "
        "but are not proved the cheapest. Losses are priced at each hour's merit-order price."
    )
    return Table(columns, caption + " ± is one standard error." * (benefits["ac_saving_error"] is not None))


def _losses(year: Year) -> str | None:
    without, built = year.benefits["losses_gwh_without"], year.benefits["losses_gwh_with"]
    if without is None:
        return None
    if not year.run["psts"]:
        return f"The losses are {figure(without)} GWh a year."
    return (
        f"The losses {'rise' if built > without else 'fall'} by {figure(abs(built - without))} GWh a year, from "
        f"{figure(without)} to {figure(built)}. The DC model has none."
    )


def _sites(year: Year) -> Table | None:
    if len(sites := year.ac_sites) < 2:
        return None
    cells: dict[str, Callable[[Row], str]] = {
        "Saving in the DC model": lambda site: year.terms.total(site["dc_saving_in_ac_hours"]),
        "In AC": lambda site: ac.with_error(year, site, "ac_saving"),
        "After losses": lambda site: ac.with_error(year, site, "ac_saving_after_losses"),
        "Worst hour in AC": lambda site: "" if year.terms.by_mean else figure(site["ac_worst_cost"]),
        "Rank in AC": lambda site: str(site["ac_rank"]),
    }
    names = Column("One PST on", [in_table(site_label(site)) for site in sites])
    columns = [Column(title, [cell(site) for site in sites], numeric=True) for title, cell in cells.items()]
    return Table(
        [names, *columns], f"The DC model's best sites, all on the same {sites[0]['ac_hours_compared']:,} hours."
    )


def _loadings(year: Year, hours: AcHours, in_dc: Floats) -> Chart | None:
    weights = year.case.hours[hours.scenario] * hours.converged
    if np.count_nonzero(weights) < 2:
        return None
    drawing, (axes,) = canvas.panels(2.9, top=0.4)
    curves = (
        ("DC orders, in the DC model", in_dc, canvas.GREY),
        ("DC orders, in AC", hours.first_loading, canvas.RED),
        ("Mended orders, in AC", hours.max_loading, canvas.BLUE),
    )
    handles = [
        line
        for label, loadings, colour in curves
        for line in draw_duration(axes, 100 * loadings, weights / weights.sum(), 100, color=colour, label=label)
    ]
    axes.set(xlabel="Share of the hours that were run, %, highest first", ylabel="Highest loading, %")
    canvas.legend(drawing, handles, 3)
    return Chart(
        "ac", drawing, "The most loaded line of each hour, with the point's PSTs. Each curve is sorted on its own."
    )


def _failures(year: Year, years: StoredAc) -> Table | None:
    named = {"With the new PSTs": years.built, "Without": years.without} if year.run["psts"] else {"": years.built}
    rows = [
        (name, failure.text, f"{len(scenarios):,}", ac.causes(year, hours, failure), listing(scenarios, 6))
        for name, hours in named.items()
        for failure, scenarios in hours.failures().items()
    ]
    if not rows:
        return None
    titles = ("Year", "Fails in AC by", "Hours", "Branch", "Scenarios")
    columns = [
        Column(title, cells, title == "Hours") for title, cells in zip(titles, zip(*rows, strict=True), strict=True)
    ]
    return Table(columns, "ac.parquet has every hour, with its cause.")

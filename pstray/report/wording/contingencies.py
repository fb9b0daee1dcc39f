"""Sentences and figures on the contingencies that bind, and on those that the orders do not secure."""

import numpy as np

from pstray.arrays import Ints
from pstray.errors import listing
from pstray.report.wording.labels import Row, contingency_label
from pstray.report.wording.numbers import figure, percent
from pstray.report.wording.year import Year
from pstray.study.settings.economics import HOURS_IN_YEAR

_NAMED = 3


def binding(year: Year) -> Ints:
    """In either year, the dearest first. Folders up to format 3 do not say."""
    if year.built.outage_price is None or year.without.outage_price is None:
        return np.zeros(0, dtype=np.int64)
    order = np.lexsort((-year.without.outage_price, -year.built.outage_price))
    return order[(year.built.outage_price + year.without.outage_price)[order] > 0]


def that_bind(year: Year) -> str | None:
    if (shares := year.built.outage_share) is None or not len(outages := binding(year)[: np.count_nonzero(shares)]):
        return None
    named = (
        f"{contingency_label(year.case, each)} in {percent(shares[each])} of the time" for each in outages[:_NAMED]
    )
    total = len(year.case.security.outages)
    return f"Of {total:,} contingencies, these bind: {'; '.join(named)}" + (
        f"; and {len(outages) - _NAMED:,} more." if len(outages) > _NAMED else "."
    )


def unsecured(run: Row) -> str | None:
    if not run["unsecured"]:
        return None
    names = listing(run["unsecured"], 6)
    if run["worst_case_cost"] is None:
        return f"No orders secure the grid against {names}. Once those are mended, further contingencies may show."
    return f"The overloads that are paid for come after {names}. Each is the worst for some line."


def beyond_any_pst(run: Row) -> str | None:
    if not run["overloaded_bridges"]:
        return None
    return f"Branch {listing(run['overloaded_bridges'])} overloads, and lies on no loop: no PST can move its flow."


def in_the_intact_grid(run: Row) -> str | None:
    """A line has one priced overload for all its limits, so what an outage pays for is free with nothing out."""
    if not (run["unsecured"] and run["intact_overloads_mw"] and (most := max(run["intact_overloads_mw"]))):
        return None
    branch = run["overloaded_branches"][run["intact_overloads_mw"].index(most)]
    return (
        f"With nothing out, the orders overload branch {branch} by up to {figure(most)} MW. An overload that is paid "
        "for after an outage also loosens that line's limit in the intact grid."
    )


def columns(year: Year, outages: Ints) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    years = {"without": year.without, "with": year.built} if year.run["psts"] else {"": year.built}
    figures = {}
    for when, each in years.items():
        assert each.outage_share is not None and each.outage_price is not None
        figures[f"Binds, of the time {when}".strip()] = [percent(share) for share in each.outage_share[outages]]
        figures[f"A MW's worth {when}".strip()] = [
            figure(HOURS_IN_YEAR * price) for price in each.outage_price[outages]
        ]
    names = [year.case.security.contingency(outage).name for outage in outages.tolist()]
    return {
        "Contingency": [contingency_label(year.case, outage) for outage in outages.tolist()],
        "Leaves an overload": ["yes" if name in (year.run["unsecured"] or ()) else "" for name in names],
    }, figures

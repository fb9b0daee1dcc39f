"""Sentences and figures on the moves that follow an outage."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.problem.names import Wiring
from pstray.report.wording.numbers import counted, figure, percent
from pstray.report.wording.year import Year


@dataclass(frozen=True, eq=False)
class Needs:
    """For each outage that needs a move in some scenario of the set, the most frequent first."""

    outage: Ints
    share: Floats  # of the time
    mean_deg: Floats  # of the PST that moves furthest, over the time in which the outage needs a move
    most_deg: Floats
    most_mw: Floats  # of a link
    share_with_any: float  # of the time in which some outage needs a move


def needs_of(year: Year) -> Needs | None:
    if year.curative is None:
        return None
    case = year.case
    orders, share_of = year.curative.part(case.in_set[year.curative.scenario]), np.zeros(len(case.in_set))
    share_of[case.in_set] = case.shares
    is_angle = np.isin(orders.control, Wiring.of(case, orders.controls).psts.columns)
    # The orders are sorted, so those of one scenario and outage stand together.
    starts = np.flatnonzero(np.diff(orders.scenario * len(case.security.contingencies) + orders.outage, prepend=-1))
    degrees, mw = (np.maximum.reduceat(np.abs(orders.move) * own, starts) for own in (is_angle, ~is_angle))
    outages, which = np.unique(orders.outage[starts], return_inverse=True)
    shares = share_of[orders.scenario[starts]]
    share, (most_deg, most_mw) = np.bincount(which, shares).astype(float), np.zeros((2, len(outages)))
    np.maximum.at(most_deg, which, degrees)
    np.maximum.at(most_mw, which, mw)
    mean_deg = np.bincount(which, shares * degrees) / np.where(share > 0, share, 1)
    first = np.argsort(-share, kind="stable")
    with_any = float(share_of[np.unique(orders.scenario)].sum())
    return Needs(outages[first], share[first], mean_deg[first], most_deg[first], most_mw[first], with_any)


def worth(year: Year) -> str | None:
    """Against preventive orders alone, with the same PSTs."""
    if year.curative is None or not len(year.curative.order):
        return None
    if (saving := year.benefits["curative_saving"]) is None:
        return "With preventive orders alone, the same PSTs leave some hours with no safe orders."
    if not saving:
        return "Curative moves save nothing here: preventive orders alone do as well."
    text = f"Curative moves save {year.terms.total(saving)} a year against preventive orders alone, with the same PSTs"
    nothing_moves_without = not len(year.without.psts) and not len(year.case.steered_links.number)
    if nothing_moves_without and year.benefits["saving"]:
        return f"{text}. That is {percent(saving / year.benefits['saving'])} of their saving."
    return f"{text}."


def how_often(needs: Needs) -> str:
    if not len(needs.outage):
        return "No outage needs a curative move."
    sizes = [f"a PST turns by up to {figure(round(needs.most_deg.max(), 2))}°"] * bool(needs.most_deg.any())
    sizes += [f"a link changes by up to {figure(round(needs.most_mw.max(), 2))} MW"] * bool(needs.most_mw.any())
    return (
        f"The orders count on a move after {counted(len(needs.outage), 'outage')}, and after at least one in "
        f"{percent(needs.share_with_any)} of the time. Should the outage happen, {' and '.join(sizes)}."
    )

"""How far along a swept price an advice holds, and what a whole sweep advises."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from pstray.advice.decision import Action, Advice, Reason, advise
from pstray.advice.figures import Figures

_BEYOND_ANY_PRICE = 1e30
_PRECISION = 1e-9


class Offer(NamedTuple):
    """A placement, whose objective is `cost` + μ · `weight`."""

    weight: float
    cost: float


@dataclass(frozen=True)
class PricedPoint:
    value: float  # of the swept key
    figures: Figures
    offer: Offer | None  # None where it has no policy


@dataclass(frozen=True)
class Stretch:
    """The values of the swept key over which some points' advice holds. `high` may be inf."""

    low: float
    high: float
    points: range  # their places in the sweep


def stretches(points: Sequence[PricedPoint], known: Sequence[Offer], mu_at: Callable[[float], float]) -> list[Stretch]:
    """For points on one problem, in the order of their values. `known` are all the placements that were costed.

    A gap remains where a placement is best that no point chose, as its rivals and its AC flow are not known.
    """
    lowest_mu = min(point.figures.mu for point in points)

    def reach(point: PricedPoint, towards: float) -> float:
        def holds(value: float) -> bool:
            # No search has looked for the further PSTs that might pay at a lower μ.
            if (mu := mu_at(value)) < lowest_mu or point.offer is None or not _is_cheapest(point.offer, known, mu):
                return False
            return _gist(replace(point.figures, mu=mu)) == _gist(point.figures)

        return _last_where(holds, point.value, towards) if holds(point.value) else point.value

    found = []
    for _, group in groupby(range(len(points)), lambda place: _gist(points[place].figures)):
        places = list(group)
        first, last = places[0], places[-1]
        low = reach(points[first], points[max(first - 1, 0)].value)
        high = reach(points[last], points[last + 1].value if last + 1 < len(points) else _BEYOND_ANY_PRICE)
        found.append(Stretch(low, math.inf if high == _BEYOND_ANY_PRICE else high, range(first, last + 1)))
    return found


def _gist(figures: Figures) -> tuple[Action, tuple[int, ...]]:
    advice = advise(figures)
    return advice.action, advice.branches


def _is_cheapest(offer: Offer, known: Sequence[Offer], mu: float) -> bool:
    """Placements of equal weight never change places, so the points' own choice between those stands."""
    return all(offer.cost - cost <= mu * (weight - offer.weight) for weight, cost in known if weight != offer.weight)


def _last_where(holds: Callable[[float], bool], start: float, end: float) -> float:
    """By bisection: from a `start` that holds, the value nearest to `end` that does."""
    if holds(end):
        return end
    good, bad = start, end
    while not math.isclose(good, bad, rel_tol=_PRECISION, abs_tol=_PRECISION**2):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def of_sweep(lead: Advice, *, cases_agree: bool, depends_on_an_open_price: bool) -> Advice:
    """`lead` is the advice of the sweep's leading point. A price is open where the study states none of its own."""
    if not cases_agree:
        return Advice(Action.CANNOT_TELL, Reason.CASES_DIFFER)
    return Advice(Action.CANNOT_TELL, Reason.DEPENDS_ON_THE_PRICE) if depends_on_an_open_price else lead

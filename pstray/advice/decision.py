"""From a point's figures to what a planner should do."""

import math
from dataclasses import dataclass
from enum import StrEnum, auto

from pstray.advice.figures import Figures, Psts, Rival, YearCost, saving

# Beside "build", a rival is named that saves this share of what the PSTs do.
_CLOSE = 0.5
# Beside an opening, one that saves this many times as much.
_MUCH_MORE = 1.5


class Action(StrEnum):
    BUILD = auto()
    OPEN = auto()
    BUILD_NONE = auto()
    CANNOT_TELL = auto()


class Reason(StrEnum):
    # To build
    PAYS = auto()
    SAFE_ORDERS = auto()
    SAFE_ORDERS_IN_AC = auto()
    GUARANTEE = auto()  # they do not pay over the year, but no affine policy is known without them
    # To open
    OPENING_DOES_AS_WELL = auto()
    # To build none
    NONE_PAYS = auto()
    FREE_REDISPATCH = auto()
    DOES_NOT_PAY = auto()
    DOES_NOT_PAY_OVER_THE_YEAR = auto()
    DOES_NOT_PAY_IN_AC = auto()
    # Why it cannot be told
    NO_POLICY = auto()
    NOTHING_TO_COMPARE = auto()
    OUT_OF_TIME = auto()
    PAYS_ONLY_IN_AC = auto()
    CASES_DIFFER = auto()
    DEPENDS_ON_THE_PRICE = auto()


class Doubt(StrEnum):
    """What an advice to build takes for granted."""

    AC = auto()  # the hours that were compared in AC cannot tell whether the PSTs pay
    OWN_REACTANCE = auto()  # as real devices, they pay in no size that was costed


@dataclass(frozen=True)
class Advice:
    action: Action
    reason: Reason
    branches: tuple[int, ...] = ()  # to build on, to open, or that pay only in AC
    doubts: tuple[Doubt, ...] = ()
    alternatives: tuple[Rival, ...] = ()  # reactors and upratings that may be the better buy; their prices are unknown


def advise(figures: Figures) -> Advice:
    if not figures.has_policy:
        return Advice(Action.CANNOT_TELL, Reason.NO_POLICY)
    if not figures.psts.branches:
        return _with_no_pst(figures)
    in_ac, opening = figures.psts.in_ac, best_opening(figures)
    # Rivals are costed in the DC model, which sees no need to secure these hours.
    if in_ac and in_ac.secures and not figures.needed:
        return Advice(Action.BUILD, Reason.SAFE_ORDERS_IN_AC, figures.psts.branches)
    if opening and not pays_over(figures, opening.cost):
        return Advice(Action.OPEN, Reason.OPENING_DOES_AS_WELL, opening.branches, alternatives=_stronger(figures))
    if figures.needed:
        return _build(figures, Reason.SAFE_ORDERS)
    if figures.lead is None and not figures.searched:
        return Advice(Action.CANNOT_TELL, Reason.NOTHING_TO_COMPARE)
    if figures.lead is not None and figures.lead <= figures.price:
        return _build_none(figures, Reason.DOES_NOT_PAY)
    if figures.without and figures.built and not _pays_over_the_year(figures, figures.without, figures.built):
        if figures.lead is None:
            return _build(figures, Reason.GUARANTEE)
        return _build_none(figures, Reason.DOES_NOT_PAY_OVER_THE_YEAR)
    if pays_in_ac(figures, figures.psts) is False:
        return _build_none(figures, Reason.DOES_NOT_PAY_IN_AC)
    return _build(figures, Reason.PAYS)


def _with_no_pst(figures: Figures) -> Advice:
    if not figures.searched:
        return Advice(Action.CANNOT_TELL, Reason.NOTHING_TO_COMPARE, alternatives=_stronger(figures))
    if site := next((site for site in figures.sites if pays_in_ac(figures, site)), None):
        return Advice(Action.CANNOT_TELL, Reason.PAYS_ONLY_IN_AC, site.branches)
    if figures.free_redispatch:
        return Advice(Action.BUILD_NONE, Reason.FREE_REDISPATCH)
    if figures.timed_out:
        return Advice(Action.CANNOT_TELL, Reason.OUT_OF_TIME)
    return _build_none(figures, Reason.NONE_PAYS)


def _build(figures: Figures, reason: Reason) -> Advice:
    undecided = figures.psts.in_ac and figures.counts_the_mean and pays_in_ac(figures, figures.psts) is None
    doubts = {Doubt.AC: undecided and reason == Reason.PAYS, Doubt.OWN_REACTANCE: _fails_as_a_real_device(figures)}
    close = tuple(rival for rival in _best_to_buy(figures) if _is_close(figures, rival))
    return Advice(Action.BUILD, reason, figures.psts.branches, tuple(each for each in doubts if doubts[each]), close)


def _build_none(figures: Figures, reason: Reason) -> Advice:
    return Advice(Action.BUILD_NONE, reason, alternatives=_stronger(figures))


def pays_over(figures: Figures, other: YearCost) -> bool:
    """Whether the new PSTs pay on what they save beyond another remedy, were that free."""
    assert figures.built is not None
    return _pays(figures, other, figures.built)


def _pays(figures: Figures, before: YearCost, after: YearCost) -> bool:
    return figures.objective.saving(before, after) > figures.price and _pays_over_the_year(figures, before, after)


def _pays_over_the_year(figures: Figures, before: YearCost, after: YearCost) -> bool:
    """μ is the annuity of the investment, so this is the sign of the net present value."""
    return not figures.over_the_year or saving(before.mean, after.mean, figures.objective.dust) > figures.price


def pays_in_ac(figures: Figures, psts: Psts) -> bool | None:
    """None where the hours that were compared cannot tell, or where a year's saving is not what counts."""
    if psts.in_ac is None or not psts.branches:
        return None
    if psts.in_ac.secures:
        return True
    if psts.in_ac.saving is None or not figures.counts_the_mean:
        return None
    surplus = psts.in_ac.saving - figures.mu * psts.weight
    # Hours that miss the few that matter have a small standard error too. Their saving in DC gives them away.
    agrees = (surplus > 0) == (surplus + psts.in_ac.missed > 0) == (surplus > psts.in_ac.uncharged)
    return surplus > 0 if agrees and sample_shows(surplus, psts.in_ac.error) else None


def sample_shows(difference: float, standard_error: float) -> bool:
    """Whether a difference is more than the luck of a sample."""
    return abs(difference) >= 2 * standard_error


def best_of(figures: Figures, kind: str) -> Rival | None:
    """By the point's objective, among those that give every hour safe orders."""
    feasible = [rival for rival in figures.rivals if rival.kind == kind and math.isfinite(rival.cost.mean)]
    return min(feasible, key=lambda rival: figures.objective.rank(rival.cost), default=None)


def best_opening(figures: Figures) -> Rival | None:
    """If it saves anything."""
    best = best_of(figures, "open")
    return best if best and saving_of(figures, best.cost) > 0 else None


def saving_of(figures: Figures, cost: YearCost) -> float:
    """Against doing nothing, by the objective."""
    assert figures.without is not None
    return figures.objective.saving(figures.without, cost)


def share_of(figures: Figures, rival: Rival) -> float | None:
    """What it saves, over what the new PSTs do. None where they save nothing, or where no saving can be stated."""
    assert figures.built is not None
    of_psts = saving_of(figures, figures.built)
    return saving_of(figures, rival.cost) / of_psts if 0 < of_psts < math.inf else None


def _best_to_buy(figures: Figures) -> list[Rival]:
    return [rival for kind in ("reactor", "uprate") if (rival := best_of(figures, kind))]


def _is_close(figures: Figures, rival: Rival) -> bool:
    """It does a good part of what the PSTs do, and at some price it beats them."""
    share = share_of(figures, rival)
    return (figures.needed or (share is not None and share >= _CLOSE)) and not pays_over(figures, rival.cost)


def _stronger(figures: Figures) -> tuple[Rival, ...]:
    """The best remedy to buy, if it saves far more than the best opening, or than doing nothing."""
    opening = best_opening(figures)
    to_beat = _MUCH_MORE * saving_of(figures, opening.cost) if opening else 0.0
    best = min(_best_to_buy(figures), key=lambda rival: figures.objective.rank(rival.cost), default=None)
    return (best,) if best and saving_of(figures, best.cost) > to_beat else ()


def _fails_as_a_real_device(figures: Figures) -> bool:
    """The search takes a PST as ideal. Its own reactance can undo what it saves."""
    devices = [rival.cost for rival in figures.rivals if rival.kind == "pst"]
    if not devices or figures.without is None:
        return False
    if all(math.isinf(cost.mean) for cost in devices):
        return True
    return pays_over(figures, figures.without) and not any(_pays(figures, figures.without, cost) for cost in devices)

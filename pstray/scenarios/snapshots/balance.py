"""The DC model has no losses, so loads take up what a snapshot generates beyond its demand."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats
from pstray.errors import InputError, listing
from pstray.notes import warning
from pstray.scenarios.checks import ROUND_OFF_MW

_LEAST_SHARE = -0.5
# A transmission grid loses a few per cent of the power that it carries.
_MOST_LOSSES = 0.1


@dataclass(frozen=True, eq=False)
class Balance:
    file: str
    demand_mw: Floats  # (N,) with the imbalance
    imbalance_mw: float
    share: float  # of the loads that take it up
    beyond_losses: bool


def balanced(file: str, fed_mw: Floats, demand_mw: Floats) -> Balance:
    """For (N,) MW. All loads that move go the same way, so none moves by more than the imbalance.

    A negative load is generation, and moves only where no load is positive.
    """
    imbalance = float(fed_mw.sum() - demand_mw.sum())
    if abs(imbalance) <= ROUND_OFF_MW:
        return Balance(file, demand_mw, 0.0, 0.0, False)
    takers = demand_mw.clip(min=0) if (demand_mw > 0).any() else -demand_mw
    if not takers.any() or imbalance < _LEAST_SHARE * takers.sum():
        raise InputError(
            f"{file}: its dispatch leaves {fed_mw.sum():,.1f} MW for {demand_mw.sum():,.1f} MW of load, "
            "which is too far apart for the loads to take up. Save the file with a solved dispatch."
        )
    share = imbalance / float(takers.sum())
    carried_mw = float(demand_mw.clip(min=0).sum() - fed_mw.clip(max=0).sum())
    return Balance(file, demand_mw + share * takers, imbalance, share, abs(imbalance) > _MOST_LOSSES * carried_mw)


def balance_notes(balances: list[Balance]) -> list[str]:
    worst = balances[int(np.argmax([abs(balance.imbalance_mw) for balance in balances]))]
    if not worst.imbalance_mw:
        return []
    notes = [
        "Loads take up each snapshot's imbalance, such as its losses, in proportion: at most "
        f"{worst.imbalance_mw:+,.1f} MW ({100 * worst.share:+.1f} %), in {worst.file}."
    ]
    if files := listing(f"{one.file} ({one.imbalance_mw:+,.1f} MW)" for one in balances if one.beyond_losses):
        notes.append(
            warning(
                f"Generation and load differ by more than losses explain, in {files}. The loads were changed to fit. "
                "Check that the dispatch is a solved one."
            )
        )
    return notes

"""The best placement for each count, and the range of μ in which it is proved best of all."""

import numpy as np

from pstray.placement.answer import FrontierRow
from pstray.placement.ledger import Counts, Ledger


def frontier(ledger: Ledger, counts: Counts, *, unproved_too: bool = False) -> tuple[FrontierRow, ...]:
    """A row for each count whose best placement is known. One that was only shown not to pay has none."""
    rows = []
    for count, placement in counts.best.items():
        bound = counts.bound(count, counts.mu)
        proved = ledger.problem.proves(bound, ledger.total(placement, counts.mu), ledger.gap)
        if unproved_too or proved or placement == ledger.best(list(counts.best.values()), counts.mu) or count <= 1:
            cost = ledger.solved[placement].cost
            # Where sites differ in cost, a dearer placement of this count may have a lower γ.
            alike = counts.sites.cost_alike or not count
            lower = min(bound - counts.mu * counts.sites.weight(placement) if alike else counts.floor, cost)
            mu_range = _range(ledger, counts, count, proved)
            rows.append(FrontierRow(placement, cost, ledger.problem.cleaned(lower), proved, *mu_range))
    return tuple(rows)


def _range(ledger: Ledger, counts: Counts, count: int, proved: bool) -> tuple[float | None, float | None]:
    """The μ between which this count is proved best of all, or None twice.

    It is held against each other count's best cost where that is proved, and else against that count's bound.
    """
    placement = counts.best[count]
    if not counts.sites.cost_alike:
        # Which placement of a count is best then depends on μ, so only the μ that was solved is covered.
        least = min(counts.bound(other, counts.mu) for other in counts.deciding)
        best = ledger.problem.proves(least, ledger.total(placement, counts.mu), ledger.gap)
        return (counts.mu, counts.mu) if best else (None, None)
    cost, low, high = ledger.solved[placement].cost, 0.0, np.inf
    for other in counts.deciding:
        rival = counts.bound(other, counts.mu) - counts.mu * counts.least_weight(other)
        if other in counts.best:
            known = ledger.solved[counts.best[other]].cost
            rival = known if ledger.problem.proves(rival, known, ledger.gap) else rival
        extra = counts.least_weight(other) - counts.least_weight(count)
        # Costs that differ by rounding alone are equal, and then the smaller placement is the better one.
        dearer_by = 0.0 if abs(cost - rival) <= ledger.problem.tolerance(cost, 0) else cost - rival
        if extra > 0:
            low = max(low, dearer_by / extra)
        elif extra < 0:
            high = min(high, dearer_by / extra)
        elif other != count and not ledger.problem.proves(rival, cost, ledger.gap):
            return None, None
    return (float(low), float(high)) if proved and low <= high and high > 0 else (None, None)

"""Compares years of AC hours, on the same hours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pstray.ac.hours import NO_BRANCH, AcHours, Failure
from pstray.arrays import Bools, Floats
from pstray.problem.case import Case

_NEGLECTS = (Failure.REACTIVE_POWER, Failure.NO_CONVERGENCE_AFTER_AN_OUTAGE)


@dataclass(frozen=True, eq=False)
class SameHours:
    """Of the n hours that were run, those whose cost means the same in all years that are compared."""

    chosen: Bools  # (n,)
    weights: Floats  # of the chosen
    unsampled: float  # the share of the scenarios in the set that was not run

    @staticmethod
    def of(case: Case, years: Sequence[AcHours]) -> "SameHours":
        """An overload that orders could have mended leaves the cost too low, unless it has a price."""
        gravest = Failure.OVERLOAD if case.security.overload_price else Failure.NO_CONVERGENCE_AFTER_AN_OUTAGE
        chosen = np.all([year.failure <= gravest for year in years], axis=0)
        # A limit that orders had to neglect in one year alone would pass for a saving.
        neglected = [np.where(np.isin(year.failure, _NEGLECTS), year.cause, NO_BRANCH) for year in years]
        chosen &= (np.array(neglected) == neglected[0]).all(axis=0)
        weights = case.hours[years[0].scenario[chosen]]
        return SameHours(chosen, weights, 1 - len(chosen) / int(case.in_set.sum()))

    def mean(self, by_hour: Floats) -> float | None:
        """None where it is not known."""
        if not self.weights.any() or not np.isfinite(by_hour[self.chosen]).all():
            return None
        return float(np.average(by_hour[self.chosen], weights=self.weights))

    def standard_error(self, by_hour: Floats) -> float | None:
        """Of the mean, as if the sample were random. None where every scenario was run, or fewer than two count."""
        count, mean = np.count_nonzero(self.weights), self.mean(by_hour)
        if not self.unsampled or count < 2 or mean is None:
            return None
        deviations = self.weights * (by_hour[self.chosen] - mean) / self.weights.sum()
        return float(np.sqrt(self.unsampled * count / (count - 1) * (deviations**2).sum()))


def cost_after_losses(year: AcHours) -> Floats:
    return year.cost + year.merit_order_price * year.losses_mw

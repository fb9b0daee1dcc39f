"""What a point's figures mean, which decides the words for them."""

from dataclasses import dataclass

from pstray.report.wording.numbers import figure, large
from pstray.study.settings.economics import HOURS_IN_YEAR, MWH_IN_GWH


@dataclass(frozen=True)
class Terms:
    by_mean: bool = False  # the objective counts the mean cost, and not the worst
    hourly: bool = False  # the policy is the hourly optimum
    by_volume: bool = False  # costs are the MW raised, and not money
    taps: bool = False
    priced: bool = False  # overloads are allowed, at a price

    @property
    def noun(self) -> str:
        return "volume" if self.by_volume else "cost"

    @property
    def key(self) -> str:
        """The column with the cost that the objective counts."""
        return "mean_cost" if self.by_mean else "worst_case_cost"

    @property
    def counted_cost(self) -> str:
        return f"{'mean' if self.by_mean else 'worst-case'} {self.noun}"

    @property
    def when(self) -> str:
        """The hours that the objective counts."""
        return "on average" if self.by_mean else "in the worst hour"

    def rate(self, value: float | None) -> str:
        return f"{figure(value)} {'MW' if self.by_volume else 'per hour'}"

    def title(self, name: str) -> str:
        """For an axis or a column of hourly figures."""
        return f"{name}, MW" if self.by_volume else f"{name} per hour"

    def total(self, value: float | None) -> str:
        """Of a sum over hours."""
        return f"{figure(value / MWH_IN_GWH)} GWh" if self.by_volume and value is not None else large(value)

    def yearly(self, by_hour: float | None) -> str:
        """A year's total, from an hourly mean."""
        return self.total(None if by_hour is None else HOURS_IN_YEAR * by_hour)


@dataclass(frozen=True)
class Price:
    """The unit in which the price of a PST is given: μ, or the investment where that was swept."""

    for_each_mu: float = 1.0
    noun: str = "μ"
    name: str = "μ"

    def text(self, mu: float) -> str:
        return large(mu * self.for_each_mu)

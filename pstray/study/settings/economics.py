"""The section `[economics]`: from an investment to μ, and from a yearly saving to its worth."""

import math

from pydantic import Field

from pstray.section import Section

HOURS_IN_YEAR = 8760
MWH_IN_GWH = 1000


class EconomicsOptions(Section):
    investment: float = Field(default=18.5e6, ge=0)
    """The price of one PST. The section sets μ, so it does not go with `solve.mu`."""
    lifetime_years: float = Field(default=25, gt=0, le=1000)
    """How long a PST serves."""
    discount_rate: float = Field(default=0.04, ge=0, lt=1)
    """For each year, as a share."""
    upkeep: float = Field(default=0.0, ge=0, lt=1)
    """A yearly cost, as a share of the investment."""

    @property
    def present_value_factor(self) -> float:
        """What 1 at the end of each year of the lifetime is worth today."""
        rate = self.discount_rate
        return -math.expm1(-self.lifetime_years * math.log1p(rate)) / rate if rate else self.lifetime_years

    @property
    def mu(self) -> float:
        """The annuity and the upkeep, for each hour."""
        return self.investment * (1 / self.present_value_factor + self.upkeep) / HOURS_IN_YEAR

    def net_present_value(self, yearly_saving: float, investment: float) -> float:
        return (yearly_saving - self.upkeep * investment) * self.present_value_factor - investment

    def break_even(self, yearly_saving: float) -> float:
        """The investment at which the net present value is zero."""
        return yearly_saving * self.present_value_factor / (1 + self.upkeep * self.present_value_factor)

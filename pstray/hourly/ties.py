"""The rule that picks among equally cheap orders. Without one, chance would decide CO2 and curtailment.

It is a small price on each move, as a share of the cost scale. In order of weight, the orders lower the least wind and
solar, move the fewest MW, emit the least CO2, and turn the PSTs and links least. Of those that still act alike,
the first in the table of orders moves first. So no order depends on what was solved before. Bounds never see these
prices.
"""

import numpy as np

from pstray.arrays import Floats
from pstray.problem.controls import Controls
from pstray.problem.names import Wiring
from pstray.problem.problem import Problem

# Each is well above `highs.TIGHT_TOLERANCE` at the `price_unit`, and all are far below what verification allows.
_FOR_EACH_MW_CURTAILED = 2e-6
_FOR_EACH_MW_MOVED = 1e-7
_FOR_EACH_MW_OF_THE_DIRTIEST_PLANT = 5e-8
_FOR_EACH_FREE_MOVE = 1e-8
_FOR_EACH_PLACE_IN_LINE = 1e-11
_FINEST_UNIT = 1e-3
# Solvers lose their footing where a price is more units than this.
_MOST_UNITS = 1e6


def with_ties_broken(problem: Problem, controls: Controls) -> Controls:
    """The controls, with these prices added to their own."""
    orders = Wiring.of(problem.case, controls.names).units
    prices = np.full((len(controls.names), 2), _FOR_EACH_FREE_MOVE)
    prices[orders.columns] = _unit_prices(problem)[orders.targets]
    # The line is in order of those prices, so that this step reverses none of them.
    prices += _FOR_EACH_PLACE_IN_LINE * prices.argsort(axis=0, kind="stable").argsort(axis=0)
    up, down = (abs(controls.shares) @ prices).T * problem.cost_scale
    return controls.with_move_prices(up, down)


def price_unit(problem: Problem, controls: Controls) -> float:
    """What solvers should count prices in. In units of the cost scale, the last step would be below their tolerance."""
    dearest = np.abs(controls.price).max(initial=problem.security.overload_price or 0.0)
    return float(np.clip(dearest / _MOST_UNITS, _FINEST_UNIT * problem.cost_scale, problem.cost_scale))


def _unit_prices(problem: Problem) -> Floats:
    """(P, 2) the price that breaks ties, for each MW of a unit up, and down."""
    units = problem.units
    co2 = units.emissions
    dirtiness = co2 / (np.nan_to_num(np.abs(co2)).max() or 1.0)
    # A plant whose emissions are not known moves after the others, either way, so that the year's CO2 stays known.
    by_co2 = np.where(np.isnan(co2)[:, None], 1.2, np.outer(dirtiness, [1, -1]))
    prices = _FOR_EACH_MW_MOVED + _FOR_EACH_MW_OF_THE_DIRTIEST_PLANT * by_co2
    prices[units.wind_and_solar, 1] += _FOR_EACH_MW_CURTAILED
    return prices

"""The generators of a PyPSA network."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.grid.network import Generators
from pstray.grid.readers.cost_curves import piecewise_slope
from pstray.grid.readers.frames import flags, numbers, texts
from pstray.grid.readers.pypsa.tables import Component, varies
from pstray.grid.readers.renewables import is_wind_or_solar

_LIMITS_OVER_TIME = ("ramp_limit_up", "ramp_limit_down", "e_sum_min", "e_sum_max")


@dataclass(frozen=True, eq=False)
class Supply:
    generators: Generators
    available_mw: Floats  # (S, G)
    held_load_mw: Floats  # (S, N)


def pypsa_supply(table: Component, snapshot: int) -> Supply:
    """`snapshot` gives the generators' own dispatch."""
    static = table.static
    # A sign other than ±1 changes the unit: 0.001 is a generator rated in kW.
    sign, nominal = numbers(static, "sign", 1), table.capacity()
    share = table.hourly("p_max_pu")
    peak_share = np.where(table.has_series("p_max_pu"), share.max(axis=0).clip(min=1), share[0])
    most, output = _scaled(nominal * sign, peak_share), table.set_points() * sign
    kept = (sign > 0) & (most > 0)
    table.note(~kept & output.any(axis=0), "Held at the set point, having no positive capacity")
    table.note(~kept & table.active & ~output.any(axis=0), "Left out, having no positive capacity and no set point")
    _note_unmodelled_limits(table, kept & table.active)
    kinds = zip(texts(static, "carrier"), texts(static, "type"), strict=True)
    generators = Generators(
        number=np.flatnonzero(kept) + 1,
        name=tuple(compress(map(str, static.index), kept)),
        bus=table.buses()[kept],
        in_service=table.active[kept],
        output_mw=output[snapshot, kept],
        min_mw=_scaled(nominal * sign, table.hourly("p_min_pu").min(axis=0))[kept],
        max_mw=most[kept],
        cost=_costs(table, _scaled(nominal, peak_share), peak_share)[kept] / sign[kept],
        renewable=np.array([is_wind_or_solar(" ".join(pair)) for pair in kinds], dtype=bool)[kept],
    )
    available = _scaled(nominal * sign, share.clip(min=0))[:, kept]
    return Supply(generators, available, table.at_buses(-output[:, ~kept], table.buses()[~kept]))


def _scaled(capacity: Floats, share: Floats) -> Floats:
    """No share of an infinite capacity is zero."""
    return np.where(share == 0, 0.0, capacity) * share


def _note_unmodelled_limits(table: Component, used: Bools) -> None:
    limited = flags(table.static, "committable", False)
    for name in _LIMITS_OVER_TIME:
        limited |= np.isfinite(numbers(table.static, name))
    table.note(used & limited, "Commitment, ramp and energy limits are not modelled")
    table.note(used & varies(table.hourly("p_min_pu")), "p_min_pu varies in time, and its lowest value is used")


def _costs(table: Component, capacity: Floats, peak_share: Floats) -> Floats:
    linear, quadratic = table.hourly("marginal_cost"), table.hourly("marginal_cost_quadratic", 0)
    table.note(table.active & (varies(linear) | varies(quadratic)), "The cost varies in time, and its mean is used")
    costs: Floats = linear.mean(axis=0)
    for name, curve in table.curves("marginal_cost").items():
        # Each price holds for the stretch that ends at its breakpoint.
        share, price, row = numbers(curve, "p_pu"), numbers(curve, "marginal_cost"), table.static.index.get_loc(name)
        costs[row] = piecewise_slope(share, np.append(0.0, np.cumsum(np.diff(share) * price[1:])), peak_share[row])
    costs += _scaled(capacity, quadratic.mean(axis=0))
    # Zero is PyPSA's default, so zeros throughout mean that the file has no costs.
    return costs if costs.any() else np.full(len(costs), np.nan)

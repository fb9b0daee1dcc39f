"""The generators of a PyPSA network."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.grid.network import Generators
from pstray.grid.readers.cost_curves import piecewise_slope
from pstray.grid.readers.frames import numbers, texts
from pstray.grid.readers.pypsa.feeders import LINK_CO2
from pstray.grid.readers.pypsa.tables import Component, scaled, varies
from pstray.grid.readers.renewables import is_wind_or_solar
from pstray.notes import warning


@dataclass(frozen=True, eq=False)
class Supply:
    generators: Generators
    available_mw: Floats  # (S, G)
    held_load_mw: Floats  # (S, N)


def pypsa_supply(table: Component, wired: Bools, snapshot: int, ample_mw: float, honour_pmin: bool) -> Supply:
    """`wired` marks the AC buses, `snapshot` gives the generators' own dispatch, and `ample_mw` replaces inf."""
    static = table.static
    # A sign other than ±1 changes the unit: 0.001 is a generator rated in kW.
    sign, nominal = numbers(static, "sign", 1), table.capacity()
    unbounded = np.isposinf(nominal) & (sign > 0)
    table.note(unbounded & table.active, f"An infinite p_nom is taken as {ample_mw:,.0f} MW")
    nominal[unbounded] = ample_mw / sign[unbounded]
    share = table.hourly("p_max_pu")
    peak_share = np.where(table.has_series("p_max_pu"), share.max(axis=0).clip(min=1), share[0])
    most, output = scaled(nominal * sign, peak_share), table.set_points() * sign
    sized = (sign > 0) & (most > 0)
    controllable_load = (nominal != 0) & (table.hourly("p_min_pu") < share).any(axis=0)
    for rows, remark in (
        (~sized & output.any(axis=0), "Held at the set point, having no positive capacity"),
        (~sized & table.active & ~output.any(axis=0), "Left out, having no positive capacity and no set point"),
    ):
        table.note(rows & controllable_load, warning(remark))
        table.note(rows & ~controllable_load, remark)
    kept = sized & ~_held_at_set_point(table, sized & table.active & wired[table.buses()])
    _note_minimum(table, kept & table.active, honour_pmin)
    fuels = texts(static, "carrier")
    kinds = zip(fuels, texts(static, "type"), strict=True)
    renewable = np.array([is_wind_or_solar(" ".join(pair)) for pair in kinds], dtype=bool)
    generators = Generators(
        number=np.flatnonzero(kept) + 1,
        name=tuple(compress(map(str, static.index), kept)),
        bus=table.buses()[kept],
        in_service=table.active[kept],
        output_mw=output[snapshot, kept],
        min_mw=scaled(nominal * sign, table.hourly("p_min_pu").min(axis=0))[kept],
        max_mw=most[kept],
        cost=_costs(table, scaled(nominal, peak_share), peak_share)[kept] / sign[kept],
        renewable=renewable[kept],
        fuel=tuple(compress(fuels, kept)),
        co2=_emissions(table, kept & table.active, renewable)[kept] / sign[kept],
    )
    available = scaled(nominal * sign, share.clip(min=0))[:, kept]
    return Supply(generators, available, table.at_buses(-output[:, ~kept], table.buses()[~kept]))


def _held_at_set_point(table: Component, used: Bools) -> Bools:
    """`optimize` holds a generator at p_set. But where it leaves only the slack free, it is a power flow's dispatch."""
    whole = used & ~np.isnan(table.hourly("p_set", gaps=True)).any(axis=0)
    free = used & ~whole & ~table.sheds_load()
    if not table.network.is_solved:  # solving names a slack of its own accord
        free &= np.array([control != "Slack" for control in texts(table.static, "control")], dtype=bool)
    held: Bools = whole & free.any()
    table.note(held, "Held at p_set, so never redispatched")
    table.note(whole & ~held, "p_set is not held, as no generator but a slack would be left to move")
    table.note(used & ~whole & table.has_set_point(), "p_set is not held, as it covers some hours only")
    return held


def _note_minimum(table: Component, used: Bools, honour_pmin: bool) -> None:
    least = table.hourly("p_min_pu")
    if not honour_pmin:
        table.note(used & least.any(axis=0), "p_min_pu counts only with grid.honour_pmin")
    table.note(used & varies(least), "p_min_pu varies in time, and its lowest value is used")


def _emissions(table: Component, used: Bools, renewable: Bools) -> Floats:
    """Tonnes for each unit of p. Zero is PyPSA's default, so a file in which nothing emits gives no figures."""
    carriers, of_link = table.other("carriers").static, numbers(table.static, LINK_CO2)
    of_fuel = dict(zip(carriers.index, numbers(carriers, "co2_emissions", 0), strict=True))
    emitted = np.array([of_fuel.get(carrier, np.nan) for carrier in texts(table.static, "carrier")])
    if not (emitted > 0).any() and np.isnan(of_link).all():
        return np.full(len(emitted), np.nan)
    hourly = table.hourly("efficiency")
    efficiency = np.where(hourly.min(axis=0) > 0, hourly.mean(axis=0), np.nan)
    table.note(used & (emitted > 0) & varies(hourly), "The efficiency varies in time, and CO2 follows its mean")
    curved = table.has_curve("efficiency")
    clean = (emitted == 0) | (np.isnan(emitted) & renewable)
    of_carrier = np.where(clean, 0.0, np.where(curved, np.nan, emitted / efficiency))
    emissions = np.where(np.isnan(of_link), of_carrier, of_link)
    unknown = ~np.isfinite(emissions)
    table.note(used & unknown, "CO2 is not known, for want of the carrier's emissions or a plain efficiency")
    return np.where(unknown, np.nan, emissions)


def _costs(table: Component, capacity: Floats, peak_share: Floats) -> Floats:
    linear, quadratic = table.hourly("marginal_cost"), table.hourly("marginal_cost_quadratic", 0)
    table.note(table.active & (varies(linear) | varies(quadratic)), "The cost varies in time, and its mean is used")
    curved = quadratic.any(axis=0) | table.has_curve("marginal_cost")
    table.note(table.active & curved, "The cost is a curve, and its mean slope is used")
    costs: Floats = linear.mean(axis=0)
    for name, curve in table.curves("marginal_cost").items():
        # Each price holds for the stretch that ends at its breakpoint.
        share, price, row = numbers(curve, "p_pu"), numbers(curve, "marginal_cost"), table.static.index.get_loc(name)
        costs[row] = piecewise_slope(share, np.append(0.0, np.cumsum(np.diff(share) * price[1:])), peak_share[row])
    costs += scaled(capacity, quadratic.mean(axis=0))
    # Zero is PyPSA's default, so zeros throughout mean that the file has no costs.
    return costs if costs.any() else np.full(len(costs), np.nan)

"""The generators of a pandapower network: ext_grid, gen and sgen."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Generators, gathered
from pstray.grid.options import GridOptions
from pstray.grid.readers.cost_curves import piecewise_slope, polynomial_slope
from pstray.grid.readers.frames import flags, numbers, texts
from pstray.grid.readers.pandapower.topology import Topology, element_names
from pstray.grid.readers.renewables import is_wind_or_solar
from pstray.notes import warning

KINDS = ("ext_grid", "gen", "sgen")
# What `type` holds where it names a connection or a machine, and no fuel.
_NO_FUELS = ("wye", "delta", "sync", "async", "current_source", "doubly_fed")


@dataclass(frozen=True, eq=False)
class Supply:
    generators: Generators
    held_generators: Generators
    slack_numbers: Ints  # the generators that balance the file's own dispatch
    held_load_mw: Floats  # (N,)
    notes: list[str]


def pandapower_supply(topology: Topology, total_load_mw: float, options: GridOptions) -> Supply:
    net = topology.net

    def column(name: str, default: float = np.nan) -> Floats:
        return np.concatenate([numbers(net[kind], name, default) for kind in KINDS])

    kind = np.repeat(KINDS, [len(net[kind]) for kind in KINDS])
    names = [name for kind in KINDS for name in element_names(net, kind)]
    bus, live = (np.concatenate(parts) for parts in zip(*map(topology.ends, KINDS), strict=True))
    external = kind == "ext_grid"
    output = np.where(external, 0.0, column("p_mw") * column("scaling", 1))
    slack = external | ((kind == "gen") & (column("slack", 0) != 0))
    fuels = ["" if text.casefold() in _NO_FUELS else text for kind in KINDS for text in texts(net[kind], "type")]
    renewable = np.array(list(map(is_wind_or_solar, fuels)), dtype=bool)
    controllable = np.concatenate([flags(net[kind], "controllable", kind == "gen") for kind in KINDS])

    no_max, no_min = ~np.isfinite(column("max_p_mw")), ~np.isfinite(column("min_p_mw"))
    most = np.where(no_max, output, column("max_p_mw"))
    # Twice the load, or twice the generation, leaves a slack room for any hour of a profile.
    export_mw = 2 * max(total_load_mw, float(np.nansum(most[live].clip(min=0))))
    import_mw = 2 * total_load_mw or export_mw
    most[no_max & slack] = import_mw
    least = np.where(no_min, np.where(external, -export_mw, 0.0), column("min_p_mw"))
    kept = (most > 0) & (slack | controllable | renewable)
    held = live & ~kept
    everything = Generators(
        number=np.arange(1, len(kind) + 1),
        name=tuple(names),
        bus=bus,
        in_service=live,
        output_mw=output,
        min_mw=least,
        max_mw=most.clip(min=0),
        cost=_costs(net, most, topology.source) if options.costs == "file" else np.full(len(most), np.nan),
        renewable=renewable,
        fuel=tuple(fuels),
        max_is_set_point=no_max & ~slack,
        exports=external,
    )
    unused_pmin = np.where(external, least > 0, least != 0) & (not options.honour_pmin)
    remarks = {
        "Held at zero, being a slack without a positive max_p_mw": held & slack & (output == 0),
        warning("Controllable, but held, having no positive max_p_mw"): held & controllable & ~slack & (least < most),
        f"Without max_p_mw, Pmax is twice the load ({import_mw:,.1f} MW) for": kept & no_max & slack,
        f"Without min_p_mw, up to {export_mw:,.1f} MW can be exported through": kept & no_min & external,
        "Without max_p_mw, Pmax is the set point, or a profile's higher peak, for": kept & no_max & ~slack,
        "Not controllable, but curtailed as wind or solar": kept & live & ~controllable & ~slack,
        "min_p_mw counts only with grid.honour_pmin, for": kept & live & unused_pmin,
    }
    notes = [f"{remark}: {listing(compress(names, which))}." for remark, which in remarks.items() if which.any()]
    return Supply(
        generators=gathered((everything,), kept),
        held_generators=gathered((everything,), ~kept & ~slack),
        slack_numbers=np.flatnonzero(slack & live) + 1,
        held_load_mw=topology.total(bus[held], -output[held]),
        notes=notes,
    )


def _costs(net: Any, max_mw: Floats, source: str) -> Floats:
    position = {key: row for row, key in enumerate((kind, index) for kind in KINDS for index in net[kind].index)}
    costs = np.full(len(max_mw), np.nan)
    curves = [*net.poly_cost.itertuples(), *net.pwl_cost[net.pwl_cost["power_type"] == "p"].itertuples()]
    priced = set()
    for curve in curves:
        row = position.get((curve.et, curve.element))
        if row is None:
            continue
        try:
            if row in priced:
                raise ValueError("there are two curves")
            costs[row] = _slope(curve, max(max_mw[row], 0.0))
        except ValueError as fault:
            raise InputError(f"{source}: in the costs of {curve.et} {curve.element}, {fault}. Correct them.") from None
        priced.add(row)
    return costs


def _slope(curve: Any, max_mw: float) -> float:
    if not hasattr(curve, "points"):
        return polynomial_slope(np.array([curve.cp2_eur_per_mw2, curve.cp1_eur_per_mw, 0.0]), max_mw)
    start, end, slope = np.array(curve.points, dtype=np.float64).T
    if not np.array_equal(start[1:], end[:-1]):
        raise ValueError("the segments do not join")
    return piecewise_slope(np.append(start[0], end), np.append(0.0, np.cumsum((end - start) * slope)), max_mw)

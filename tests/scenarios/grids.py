"""Grids small enough to dispatch by hand."""

from dataclasses import replace

import numpy as np

from pstray.grid.network import Branches, Buses, Generators, Grid, Loads


def small_grid(
    max_mw=(2000.0, 3000.0, 500.0),
    cost=(10.0, 20.0, 0.0),
    min_mw=None,
    in_service=(True, True, False),
    demand_mw=(0.0, 1000.0, 1500.0, 0.0),
    fixed_load_mw=0.0,
    series=None,
):
    """By default: gen_1 (Coal) and gen_2 (Gas), gen_3 (Wind) out of service, and load_20 (Køge) and load_30."""
    buses, generators = len(demand_mw), len(max_mw)
    return Grid(
        name="small",
        base_mva=100.0,
        buses=Buses(
            number=10 * np.arange(1, buses + 1),
            name=("", "Køge", *[""] * (buses - 2)),
            area=("1", "1", *["2"] * (buses - 2)),
            demand_mw=np.array(demand_mw, dtype=float),
            fixed_load_mw=np.r_[fixed_load_mw, np.zeros(buses - 1)],
        ),
        branches=Branches(
            number=np.arange(1, buses),
            name=("",) * (buses - 1),
            from_bus=np.arange(buses - 1),
            to_bus=np.arange(1, buses),
            susceptance=np.full(buses - 1, 1000.0),
            shift_deg=np.zeros(buses - 1),
            rating_mw=np.full((buses - 1, 3), np.inf),
        ),
        generators=Generators(
            number=np.arange(1, generators + 1),
            name=("Coal", "Gas", "Wind", *[""] * generators)[:generators],
            bus=np.arange(generators) % buses,
            in_service=np.array(in_service),
            output_mw=np.zeros(generators),
            min_mw=np.zeros(generators) if min_mw is None else np.array(min_mw, dtype=float),
            max_mw=np.array(max_mw, dtype=float),
            cost=np.array(cost, dtype=float),
            renewable=np.arange(generators) == 2,
        ),
        series=series,
    )


def with_loads(grid, first_name="Town"):
    """Town and Port make up load_20, beside one out of service. Smelter is load_30, and bus 40 has a load of 0 MW."""
    names = (first_name, "Port", "Closed", "Smelter", "Load 30")
    loads = Loads(names, np.array([1, 1, 1, 2, 3]), np.arange(5) != 2, np.array([600.0, 400, 77, 1500, 0]))
    return replace(grid, loads=loads)

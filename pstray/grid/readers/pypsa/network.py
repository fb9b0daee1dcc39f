"""From a PyPSA netCDF file or CSV folder to a Grid with its time series."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from pstray.arrays import Floats
from pstray.ceilings import MAX_SCENARIOS
from pstray.errors import InputError, listing
from pstray.grid.network import Buses, Grid, GridSeries
from pstray.grid.options import GridOptions
from pstray.grid.readers.assembly import COMMON_BASE_MVA, assemble, require_bus_count
from pstray.grid.readers.frames import Frame, numbers, texts
from pstray.grid.readers.libraries import reading_with, require_extra
from pstray.grid.readers.pypsa.branches import pypsa_branches
from pstray.grid.readers.pypsa.folder import COMPONENTS, check_folder, folder_files
from pstray.grid.readers.pypsa.generators import pypsa_supply
from pstray.grid.readers.pypsa.held import held_load
from pstray.grid.readers.pypsa.tables import Component, varies

# A bus is a load only where its demand is not zero. This marks one that draws in other hours than the peak.
_TRACE_MW = 1e-9


def read_pypsa(path: Path, options: GridOptions) -> Grid:
    if path.is_dir():
        folder_files(path)  # a folder of something else is a likelier slip than a missing extra
    require_extra("pypsa", path.name)
    with reading_with("PyPSA", path.name, "Check that PyPSA opens it, and export it again."):
        import pypsa

        # Otherwise PyPSA looks online for a newer release whenever it imports a network.
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network()
            notes = _load(network, path)
            _require_supported(network, path.name)
            network.calculate_dependent_values()
            return _grid(Component(network, "buses", path.name, notes), options)


def _load(network: Any, path: Path) -> list[str]:
    if not path.is_dir():
        network.import_from_netcdf(path)
        return []
    types = {kind: dict(network.components[kind].defaults["type"]) for kind in COMPONENTS if hasattr(network, kind)}
    notes = check_folder(path, types)
    network.import_from_csv_folder(path, encoding="utf-8-sig")
    return notes


def _require_supported(network: Any, source: str) -> None:
    if network.has_scenarios or network.snapshots.nlevels > 1:
        raise InputError(f"{source}: investment periods and stochastic scenarios are not modelled. Export one alone.")
    require_bus_count(source, len(network.buses))
    if len(network.snapshots) > MAX_SCENARIOS:
        raise InputError(f"{source}: there are more than {MAX_SCENARIOS:,} snapshots. Export fewer.")


def _grid(table: Component, options: GridOptions) -> Grid:
    network, loads = table.network, table.other("loads")
    table.refuse(~(numbers(table.static, "v_nom") > 0), "v_nom is not positive", "Give the voltage in kV.")
    drawn = np.where(loads.active, -loads.hourly("p_set", 0.0) * numbers(loads.static, "sign", -1), 0.0)
    peak = int(drawn.sum(axis=1).argmax())
    branches, tap = pypsa_branches(table.other("lines"), table.other("transformers"))
    supply = pypsa_supply(table.other("generators"), peak)
    held = held_load(table) + supply.held_load_mw
    moving = varies(held)
    demand = loads.at_buses(drawn, loads.buses()) + held * moving
    table.note(moving, "What is held varies in time, so it counts as demand")
    if len(network.global_constraints):
        table.notes.append(f"Global constraints are not modelled: {listing(network.global_constraints.index)}.")
    series = None
    if varies(demand).any() or (supply.available_mw != supply.generators.max_mw).any():
        series = GridSeries(tuple(map(str, network.snapshots)), demand, supply.available_mw)
        table.notes.append(f"The grid's own demand and dispatch are those of the peak load, at {series.time[peak]}.")
    peak_demand = np.where((demand[peak] == 0) & demand.any(axis=0), _TRACE_MW, demand[peak])
    buses = _buses(table.static, peak_demand, np.where(moving, 0.0, held[0]))
    draft = Grid(table.source, COMMON_BASE_MVA, buses, branches, supply.generators, tuple(table.notes), series)
    return assemble(draft, options, tap)


def _buses(static: Frame, demand_mw: Floats, fixed_load_mw: Floats) -> Buses:
    names = tuple(map(str, static.index))
    numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,8}", name) for name in names)
    area = next((column for column in ("area", "zone", "country") if column in static), "area")
    coordinates = np.column_stack([numbers(static, "x"), numbers(static, "y")])
    return Buses(
        number=np.array(list(map(int, names)) if numbered else range(1, len(names) + 1), dtype=np.int64),
        name=names,
        area=tuple(texts(static, area)),
        demand_mw=demand_mw,
        fixed_load_mw=fixed_load_mw,
        coordinates=coordinates if coordinates.any() and np.isfinite(coordinates).all() else None,
    )

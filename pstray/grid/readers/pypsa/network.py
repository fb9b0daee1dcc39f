"""From a PyPSA netCDF or HDF5 file, or a CSV folder, to a Grid with its time series."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.ceilings import MAX_SCENARIOS
from pstray.errors import InputError
from pstray.grid.network import Buses, Grid, GridSeries
from pstray.grid.options import GridOptions
from pstray.grid.readers.assembly import COMMON_BASE_MVA, assemble, require_bus_count
from pstray.grid.readers.frames import Frame, numbers, texts
from pstray.grid.readers.libraries import reading_with, require_extra
from pstray.grid.readers.pypsa.ac import Demand, with_ac_model
from pstray.grid.readers.pypsa.attributes import note_unmodelled_attributes
from pstray.grid.readers.pypsa.branches import pypsa_branches
from pstray.grid.readers.pypsa.completeness import require_most_kept
from pstray.grid.readers.pypsa.feeders import merge_fed_buses, plants_from_links
from pstray.grid.readers.pypsa.folder import COMPONENTS, check_folder, folder_files
from pstray.grid.readers.pypsa.generators import pypsa_supply
from pstray.grid.readers.pypsa.hdf5 import import_hdf5
from pstray.grid.readers.pypsa.held import demand_of_loads, held_load, named_loads
from pstray.grid.readers.pypsa.links import Hvdc, pypsa_hvdc
from pstray.grid.readers.pypsa.steering import single_demand
from pstray.grid.readers.pypsa.tables import Component, varies
from pstray.grid.readers.pypsa.unsolved import blaming_unsized_parts, require_enough_plants, unsolved_notes
from pstray.grid.readers.pypsa.wiring import wiring_of
from pstray.grid.roster import Roster, listed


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
        if path.suffix.lower() == ".h5":
            import_hdf5(network, path)
        else:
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
    table.refuse(~(numbers(table.static, "v_nom") > 0), "v_nom is not positive", "Give the voltage in kV.")
    branches, tap = pypsa_branches(table.other("lines"), table.other("transformers"))
    wiring = wiring_of(table, branches)
    note_unmodelled_attributes(table)
    merge_fed_buses(table, wiring)
    plants_from_links(table, wiring)
    loads = demand_of_loads(table.other("loads"))
    peak = int(loads.sum(axis=1).argmax())
    hvdc = pypsa_hvdc(table.other("links"), wiring, _ample_mw(loads), options.links)
    held = held_load(table, hvdc.rows)
    generators = table.other("generators")
    supply = pypsa_supply(generators, wiring.wired, peak, _ample_mw(loads + held), options.honour_pmin)
    held += supply.held_load_mw + table.at_buses(hvdc.drawn_mw.reshape(len(held), -1), hvdc.ends.ravel())
    moving = varies(held)
    moving[hvdc.ends[varies(hvdc.flow_mw)]] = True
    demand = loads + held * moving
    table.note(moving, "What is held varies in time, so it counts as demand")
    series = None
    if moving.any() or varies(demand).any() or (supply.available_mw != supply.generators.max_mw).any():
        series = GridSeries(tuple(map(str, table.network.snapshots)), demand, supply.available_mw, _weights(table))
        table.notes.append(f"The grid's own demand and dispatch are those of the peak load, at {series.time[peak]}.")
    buses = _buses(table.static, single_demand(demand, peak), np.where(moving, 0.0, held[0]))
    draft = Grid(table.source, COMMON_BASE_MVA, buses, branches, supply.generators, (), series, hvdc.links)
    draft = replace(draft, loads=named_loads(table.other("loads"), peak), roster=_roster(table, buses.number))
    # `assemble` would take heat for load, and fuel for generation, so what is lost is judged below.
    with blaming_unsized_parts(table):
        grid = assemble(draft, options, tap, switched_off=np.ones(len(moving), dtype=bool))
        kept = np.isin(buses.number, grid.buses.number)
        require_most_kept(table, wiring, kept, held, options.island is not None)
    usable = supply.generators.in_service & kept[supply.generators.bus]
    require_enough_plants(table, (loads + held)[:, kept].sum(axis=1), supply.available_mw[:, usable].sum(axis=1))
    grid = _with_link_demand(replace(grid, notes=(*unsolved_notes(table), *table.notes, *grid.notes)), hvdc, moving)
    return with_ac_model(grid, table, kept, Demand(demand, moving))


def _roster(table: Component, buses: Ints) -> Roster:
    *kinds, generators, links = map(table.other, ("lines", "transformers", "generators", "links"))
    ends = (buses[np.concatenate([kind.buses(end) for kind in kinds])] for end in ("bus0", "bus1"))
    branches = listed("branch", (str(name) for kind in kinds for name in kind.static.index), *ends)
    plants = listed("generator", map(str, generators.static.index), buses[generators.buses()])
    return Roster((*branches, *plants, *listed("link", map(str, links.static.index))), True)


def _ample_mw(demand_mw: Floats) -> float:
    """More than any one part will be asked for: twice the peak of all that draws."""
    return max(2 * float(demand_mw.clip(min=0).sum(axis=1).max()), 1.0)


def _weights(table: Component) -> Floats | None:
    weights = numbers(table.network.snapshot_weightings, "objective")
    faulty = ~(np.isfinite(weights) & (weights >= 0) & weights.any())
    if faulty.any():
        raise InputError(
            f"{table.source}: the objective weighting is {weights[faulty][0]:g} at snapshot "
            f"{table.network.snapshots[faulty][0]}. Give the hours that the snapshot stands for."
        )
    return None if (weights == 1).all() else weights


def _with_link_demand(grid: Grid, hvdc: Hvdc, moving: Bools) -> Grid:
    """Record what the links of the studied island add to the demand at `moving` buses."""
    drawn = (hvdc.drawn_mw * moving[hvdc.ends])[:, np.isin(hvdc.links.number, grid.links.number)]
    if grid.series is None or not drawn.any():
        return grid
    return replace(grid, series=replace(grid.series, link_demand_mw=drawn))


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
        kv=numbers(static, "v_nom"),
    )

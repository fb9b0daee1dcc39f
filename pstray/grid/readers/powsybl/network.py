"""From an operator's file to a Grid: pypowsybl's tables, with what the file says beyond them."""

from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from pstray.arrays import Floats
from pstray.errors import InputError, listing, one_line
from pstray.grid.network import Branches, Buses, Grid
from pstray.grid.options import GridOptions
from pstray.grid.readers.assembly import COMMON_BASE_MVA, assemble, pmin_notes, require_bus_count
from pstray.grid.readers.frames import numbers
from pstray.grid.readers.libraries import reading_with, require_extra
from pstray.grid.readers.powsybl.ac.model import with_ac_model
from pstray.grid.readers.powsybl.branches import (
    BranchRows,
    added_bus_names,
    branch_rows,
    bus_kilovolts,
    powsybl_branches,
)
from pstray.grid.readers.powsybl.cgmes.model import cgmes_model
from pstray.grid.readers.powsybl.files import contents
from pstray.grid.readers.powsybl.injections import (
    PLACEHOLDER_MW,
    boundary_load,
    held_load,
    powsybl_generators,
    powsybl_loads,
)
from pstray.grid.readers.powsybl.links import assumed_range_notes, powsybl_links
from pstray.grid.readers.powsybl.model import Imported, names_of
from pstray.grid.readers.powsybl.psse.model import psse_model
from pstray.grid.readers.powsybl.roster import powsybl_roster
from pstray.grid.readers.powsybl.ucte import ucte_model
from pstray.grid.readers.powsybl.xiidm import xiidm_model
from pstray.grid.readers.text import code_page_notes
from pstray.notes import warning


def read_powsybl(path: Path, options: GridOptions) -> Grid:
    require_extra("pypowsybl", path.name)
    files = contents(path)
    with reading_with("pypowsybl", path.name, "Export it again."):
        model = _model(files, path.name, options)
        _require_supported(model, path.name)
        rows = branch_rows(model, options, path.name)
        draft = replace(_draft(model, rows, path.name), roster=powsybl_roster(model, rows))
    # An operator's file often has small islands, and pypowsybl too solves the largest.
    grid = _placed(assemble(draft, options, take_largest=True))
    notes = [*assumed_range_notes(model, grid.links, options), *_limit_notes(grid, model), *pmin_notes(grid, options)]
    notes += code_page_notes(grid, model.supplement.code_page_guessed)
    taps = tuple(pst for pst in grid.taps if pst.branch_number in grid.branches.number)
    return with_ac_model(replace(grid, notes=(*grid.notes, *notes), taps=taps), draft.buses, model, rows)


def _model(files: list[tuple[Path, bytes]], source: str, options: GridOptions) -> Imported:
    if len(files) > 1:
        return cgmes_model(files, source)
    ((name, data),) = files
    suffix = name.suffix.lower()
    if suffix in (".raw", ".rawx"):
        return psse_model(data, suffix, source, options.limit_set)
    if suffix in (".uct", ".ucte"):
        return ucte_model(data, source)
    return xiidm_model(data, suffix, source)


def _require_supported(model: Imported, source: str) -> None:
    require_bus_count(source, model.n_buses)
    if len(model.table("dc_nodes")):
        raise InputError(
            f"{source}: a DC grid with converters is not modelled. "
            "Replace it by HVDC lines, or by loads at the converters' buses."
        )
    if np.isnan(numbers(model.table("loads"), "p0")).any():
        raise InputError(f"{source}: its loads have no set points. Export it with them.")


def _draft(model: Imported, rows: BranchRows, source: str) -> Grid:
    loads = powsybl_loads(model)
    demand = model.at_buses(loads.bus, loads.demand_mw * loads.in_service)
    branches, taps = powsybl_branches(model, rows)
    at_boundary = boundary_load(model)
    generators, generator_load = powsybl_generators(
        model, float(demand.clip(min=0).sum() + at_boundary.clip(min=0).sum())
    )
    links, link_load = powsybl_links(model)
    added = added_bus_names(model)
    blank = np.zeros(len(added))
    buses = Buses(
        number=model.bus_numbers(len(added)),
        name=(*model.bus_names(), *added),
        area=_areas(model, branches, len(added)),
        demand_mw=np.concatenate([demand, blank]),
        fixed_load_mw=np.concatenate(
            [held_load(model) + generator_load + link_load, blank[len(at_boundary) :], at_boundary]
        ),
        coordinates=np.vstack([model.bus_coordinates(), np.full((len(added), 2), np.nan)]),
        kv=bus_kilovolts(model),
        is_star_point=np.repeat([False, True, False], [model.n_buses, len(added) - len(at_boundary), len(at_boundary)]),
    )
    model.supplement.note("These voltage angle limits are not used", model.table("voltage_angle_limits").index)
    notes = tuple(model.supplement.notes)
    return Grid(source, COMMON_BASE_MVA, buses, branches, generators, notes, links=links, loads=loads, taps=taps)


def _areas(model: Imported, branches: Branches, n_added: int) -> tuple[str, ...]:
    """An added bus lies in the area of a branch that leads to it."""
    areas = np.array([*model.bus_areas(), *[""] * n_added], dtype=object)
    inward = branches.to_bus >= model.n_buses
    areas[branches.to_bus[inward]] = areas[branches.from_bus[inward]]
    return tuple(areas)


def _placed(grid: Grid) -> Grid:
    """A bus without coordinates takes a neighbour's. Where most lack them, the grid has none."""
    places: Floats = np.array(grid.buses.coordinates)
    known = np.isfinite(places[:, 0] + places[:, 1])
    if known.sum() < grid.n_buses / 2:
        return replace(grid, buses=replace(grid.buses, coordinates=None))
    ends = np.stack([grid.branches.from_bus, grid.branches.to_bus])
    near, far = np.hstack([ends, ends[::-1]])
    missing = listing(grid.buses.number[~known])
    while not known.all():
        step = known[near] & ~known[far]
        places[far[step]], known[far[step]] = places[near[step]], True
    notes = [f"Bus {missing} has no coordinates, and is drawn at a neighbour's."] if missing else []
    return replace(grid, buses=replace(grid.buses, coordinates=places), notes=(*grid.notes, *notes))


def _limit_notes(grid: Grid, model: Imported) -> list[str]:
    generators, notes = grid.generators, []
    unrated = np.isinf(grid.branches.rating_mw[:, 0])
    if rows := listing(grid.branches.number[unrated]):
        notes.append(f"The file gives no rating, so there is no limit, on branch {rows}.")
    transformers = model.table("2_windings_transformers")
    with_power = list(compress(map(one_line, names_of(transformers)), numbers(transformers, "rated_s") > 1))
    if rows := listing(grid.branches.number[unrated & np.isin(grid.branches.name, with_power)]):
        notes.append(warning(f"The nominal power of the transformer is not used as a limit on branch {rows}."))
    absurd = generators.in_service & (np.maximum(generators.max_mw, -generators.min_mw) >= PLACEHOLDER_MW)
    if rows := listing(generators.number[absurd]):
        notes.append(
            f"Generator row {rows} has a limit of {PLACEHOLDER_MW:,.0f} MW or more, which is likely a placeholder. "
            "Redispatch can use all of it: set max_redispatch under [units.NAME], or correct the file."
        )
    return notes

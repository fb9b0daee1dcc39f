"""From an operator's file to a Grid, with the flows of pypowsybl's own DC power flow."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pstray.arrays import Floats
from pstray.errors import InputError, listing
from pstray.grid.network import Branches, Buses, Grid
from pstray.grid.options import GridOptions
from pstray.grid.readers.assembly import COMMON_BASE_MVA, assemble, pmin_notes, require_bus_count
from pstray.grid.readers.frames import numbers
from pstray.grid.readers.libraries import reading_with, require_extra
from pstray.grid.readers.powsybl.branches import added_bus_names, powsybl_branches
from pstray.grid.readers.powsybl.files import load_model
from pstray.grid.readers.powsybl.injections import (
    PLACEHOLDER_MW,
    at_buses,
    boundary_load,
    held_load,
    powsybl_generators,
    powsybl_links,
    powsybl_loads,
)
from pstray.grid.readers.powsybl.model import Model
from pstray.grid.readers.text import code_page_notes

_FIX = "It reads PSS/E 32, 33 and 35, UCTE-DEF, XIIDM, and CGMES 2.4 and 3.0 with the boundary. Export it again."


def read_powsybl(path: Path, options: GridOptions) -> Grid:
    require_extra("pypowsybl", path.name)
    with reading_with("pypowsybl", path.name, _FIX):
        model, guessed = load_model(path)
        _require_supported(model, path.name)
        draft = _draft(model, path.name)
        notes = _format_notes(model)
    # An operator's file often has small islands, and pypowsybl too solves the largest.
    grid = _placed(assemble(draft, options, take_largest=True))
    notes += [*_limit_notes(grid), *pmin_notes(grid, options), *code_page_notes(grid, guessed)]
    return replace(grid, notes=(*grid.notes, *notes))


def _require_supported(model: Model, source: str) -> None:
    require_bus_count(source, model.n_buses)
    if len(model.table("dc_nodes")):
        raise InputError(
            f"{source}: a DC grid with converters is not modelled. "
            "Replace it by HVDC lines, or by loads at the converters' buses."
        )
    if np.isnan(numbers(model.table("loads"), "p0")).any():
        raise InputError(f"{source}: its loads have no set points. Export it with them.")


def _draft(model: Model, source: str) -> Grid:
    loads = powsybl_loads(model)
    demand = at_buses(model, loads.bus, loads.demand_mw * loads.in_service)
    branches, at_boundary = powsybl_branches(model), boundary_load(model)
    generators, generator_load = powsybl_generators(
        model, float(demand.clip(min=0).sum() + at_boundary.clip(min=0).sum())
    )
    links, link_load = powsybl_links(model)
    added = added_bus_names(model)
    blank = np.zeros(len(added))
    buses = Buses(
        number=np.concatenate([model.bus_numbers, model.bus_numbers.max() + 1 + np.arange(len(added))]),
        name=(*model.bus_names(), *added),
        area=_areas(model, branches, len(added)),
        demand_mw=np.concatenate([demand, blank]),
        fixed_load_mw=np.concatenate(
            [held_load(model) + generator_load + link_load, blank[len(at_boundary) :], at_boundary]
        ),
        coordinates=np.vstack([model.bus_coordinates(), np.full((len(added), 2), np.nan)]),
    )
    return Grid(source, COMMON_BASE_MVA, buses, branches, generators, tuple(model.notes), links=links, loads=loads)


def _areas(model: Model, branches: Branches, n_added: int) -> tuple[str, ...]:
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


def _format_notes(model: Model) -> list[str]:
    notes = []
    if model.format.startswith("PSS"):
        notes.append(
            "Of a PSS/E file, pypowsybl reads rate A alone. It passes over any multi-terminal DC lines, "
            "series FACTS devices and induction machines."
        )
    if "CURRENT" in model.network.get_loading_limits().index.get_level_values("type"):
        notes.append("Current limits are turned into MW at nominal voltage, with no reactive power.")
    if len(angle_limits := model.table("voltage_angle_limits")):
        notes.append(f"These voltage angle limits are not used: {listing(angle_limits.index)}.")
    steps = model.table("phase_tap_changer_steps")
    if (steps.groupby(level="id")[["x", "rho"]].nunique() > 1).any(axis=None):
        notes.append("A PST keeps the reactance and ratio of its present tap, though the file has them vary by tap.")
    return notes


def _limit_notes(grid: Grid) -> list[str]:
    generators, notes = grid.generators, []
    if unrated := listing(grid.branches.number[np.isinf(grid.branches.rating_mw[:, 0])]):
        notes.append(f"The file gives no rating, so there is no limit, on branch {unrated}.")
    absurd = generators.in_service & (np.maximum(generators.max_mw, -generators.min_mw) >= PLACEHOLDER_MW)
    if rows := listing(generators.number[absurd]):
        notes.append(
            f"Generator row {rows} has a limit of {PLACEHOLDER_MW:,.0f} MW or more, which is likely a placeholder. "
            "Redispatch can use all of it: set max_redispatch under [units.NAME], or correct the file."
        )
    return notes

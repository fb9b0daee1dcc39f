"""From a pandapower JSON file or workbook to a Grid, with the flows of pandapower's own DC power flow."""

from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from pstray.arrays import Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Grid, Loads
from pstray.grid.options import GridOptions
from pstray.grid.readers.assembly import COMMON_BASE_MVA, assemble, require_bus_count
from pstray.grid.readers.frames import flags, numbers, texts
from pstray.grid.readers.libraries import reading_with, require_extra
from pstray.grid.readers.pandapower.branches import pandapower_branches
from pstray.grid.readers.pandapower.generators import KINDS, pandapower_supply
from pstray.grid.readers.pandapower.json_file import load_net
from pstray.grid.readers.pandapower.links import pandapower_links
from pstray.grid.readers.pandapower.model import BRANCH_KINDS, HELD_KINDS, electrical_model
from pstray.grid.readers.pandapower.topology import Topology, element_names
from pstray.grid.readers.pandapower.workbook import load_workbook

_REFUSED_KINDS = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")


def read_pandapower(path: Path, options: GridOptions) -> Grid:
    require_extra("pandapower", path.name)
    with reading_with("pandapower", path.name, "Check that pandapower.rundcpp solves it, and write it again."):
        net, notes = (load_workbook if path.suffix.lower() == ".xlsx" else load_net)(path)
        _require_supported(net, path.name)
        return _grid(Topology.of(net, path.name), options, notes)


def _require_supported(net: Any, source: str) -> None:
    require_bus_count(source, len(net.bus))
    for kind in ("bus", *BRANCH_KINDS, "switch", "ext_grid", "gen", "sgen", "dcline"):
        if not net[kind].index.is_unique:
            raise InputError(f"{source}: an index is repeated in the table {kind}. Give each element its own.")
        net[kind] = net[kind].sort_index()
    for kind in _REFUSED_KINDS:
        if kind in net and (found := listing(net[kind].index[flags(net[kind], "in_service", True)])):
            raise InputError(f"{source}: {kind} {found} is not modelled. Replace it by an impedance, dcline or load.")
    for kind in ("trafo", "trafo3w"):
        if found := listing(net[kind].index[flags(net[kind], "tap_dependent_impedance", False)]):
            raise InputError(
                f"{source}: {kind} {found} takes its impedance from a characteristic object, which is not loaded. "
                "Use trafo_characteristic_table instead."
            )


def _grid(topology: Topology, options: GridOptions, notes: list[str]) -> Grid:
    net = topology.net
    for kind in (*BRANCH_KINDS, *HELD_KINDS):
        for column in net[kind].columns.intersection(_BUS_COLUMNS):
            topology.rows(kind, column)  # names an unknown bus before pandapower trips over it
    model = electrical_model(net)
    bus, live = topology.ends("load")
    loads = Loads(
        tuple(texts(net.load, "name")), bus, live, numbers(net.load, "p_mw") * numbers(net.load, "scaling", 1)
    )
    demand = topology.total(bus[live], loads.demand_mw[live])
    alive = flags(net.bus, "in_service", True)
    links, link_load, link_notes = pandapower_links(topology)
    held = topology.total(topology.bus_of_row[alive], model.held_load_mw[alive]) + link_load
    total_load = float(np.nansum(demand.clip(min=0) + held.clip(min=0)))
    supply = pandapower_supply(topology, total_load, with_costs=options.costs == "file")
    branches, tap, branch_notes = pandapower_branches(topology, model)
    buses = topology.buses(demand, held + supply.held_load_mw)
    notes = [
        *notes,
        *topology.notes(),
        *branch_notes,
        *_held_notes(net),
        *link_notes,
        *supply.notes,
        *_opf_notes(net, options),
    ]
    draft = Grid(topology.source, COMMON_BASE_MVA, buses, branches, supply.generators, tuple(notes))
    draft = replace(draft, links=links, loads=loads, held_generators=supply.held_generators)
    return _balanced(assemble(draft, options, tap), supply.slack_numbers)


def _held_notes(net: Any) -> list[str]:
    notes = []
    for kind in HELD_KINDS:
        held = flags(net[kind], "in_service", True)
        if kind == "shunt":
            held &= numbers(net.shunt, "p_mw", 0) != 0
        if held.any():
            notes.append(f"Held at the set point ({kind}): {listing(compress(element_names(net, kind), held))}.")
    return notes


def _opf_notes(net: Any, options: GridOptions) -> list[str]:
    """What `rundcopp` would honour, and the grid does not hold."""
    notes = []
    for kind, text in (("load", "moved only with bounds under [units.NAME]"), ("storage", "not redispatched")):
        free = flags(net[kind], "controllable", False) & flags(net[kind], "in_service", True)
        if names := listing(compress(element_names(net, kind), free)):
            notes.append(f"Controllable, but {text} ({kind}): {names}.")
    if options.costs != "file":
        return notes
    linear, pieces = net.poly_cost, net.pwl_cost[net.pwl_cost["power_type"] == "p"]
    curves = [
        *zip(linear["et"], linear["element"], numbers(linear, "cp2_eur_per_mw2", 0) != 0, strict=True),
        *zip(pieces["et"], pieces["element"], (len(points) > 1 for points in pieces["points"]), strict=True),
    ]
    if unused := listing(f"{kind} {index}" for kind, index, _ in curves if kind not in KINDS):
        notes.append(f"These costs are not used: {unused}.")
    if bent := listing(f"{kind} {index}" for kind, index, curved in curves if curved and kind in KINDS):
        notes.append(f"The mean slope up to Pmax stands in for the cost curve of {bent}.")
    return notes


def _balanced(grid: Grid, slack_numbers: Ints) -> Grid:
    """A slack has no set point in the file: it gives what the others leave."""
    generators = grid.generators
    slack = np.isin(generators.number, slack_numbers)
    if not slack.any():
        return grid
    gap = (grid.buses.demand_mw + grid.buses.fixed_load_mw).sum() - generators.output_mw[generators.in_service].sum()
    output = generators.output_mw + slack * gap / slack.sum()
    shared = (
        f"Several slacks are ordinary generators here, with free angles: {listing(compress(generators.name, slack))}."
    )
    notes = (*grid.notes, shared) if slack.sum() > 1 else grid.notes
    return replace(grid, generators=replace(generators, output_mw=output), notes=notes)

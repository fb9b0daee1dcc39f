"""From a pandapower JSON file or workbook to a Grid, with the flows of pandapower's own DC power flow."""

from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from pstray.arrays import Ints
from pstray.errors import InputError, listing
from pstray.grid.held_generators import held_notes
from pstray.grid.network import Grid, Loads
from pstray.grid.options import GridOptions
from pstray.grid.readers.assembly import COMMON_BASE_MVA, assemble, require_bus_count
from pstray.grid.readers.frames import flags, numbers, texts
from pstray.grid.readers.libraries import reading_with, require_extra
from pstray.grid.readers.pandapower.ac import with_ac_model
from pstray.grid.readers.pandapower.branches import branch_elements, pandapower_branches
from pstray.grid.readers.pandapower.generators import KINDS, pandapower_supply
from pstray.grid.readers.pandapower.json_file import load_net
from pstray.grid.readers.pandapower.links import pandapower_links
from pstray.grid.readers.pandapower.model import BRANCH_KINDS, HELD_KINDS, electrical_model
from pstray.grid.readers.pandapower.topology import BUS_COLUMNS, Topology, element_names
from pstray.grid.readers.pandapower.unmodelled import unmodelled_notes
from pstray.grid.readers.pandapower.workbook import load_workbook
from pstray.grid.roster import Roster, listed

_REFUSED_KINDS = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")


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


def _roster(topology: Topology) -> Roster:
    net, buses = topology.net, topology.bus_numbers[np.concatenate([topology.ends(kind)[0] for kind in KINDS])]
    generators = listed("generator", (name for kind in KINDS for name in element_names(net, kind)), buses)
    return Roster((*branch_elements(topology), *generators, *listed("link", element_names(net, "dcline"))), True)


def _grid(topology: Topology, options: GridOptions, notes: list[str]) -> Grid:
    net = topology.net
    for kind in (*BRANCH_KINDS, *HELD_KINDS):
        for column in net[kind].columns.intersection(BUS_COLUMNS):
            topology.rows(kind, column)  # names an unknown bus before pandapower trips over it
    model = electrical_model(net, topology.source)
    bus, live = topology.ends("load")
    loads = Loads(
        tuple(texts(net.load, "name")), bus, live, numbers(net.load, "p_mw") * numbers(net.load, "scaling", 1)
    )
    demand = topology.total(bus[live], loads.demand_mw[live])
    alive = flags(net.bus, "in_service", True)
    links, link_load, link_notes = pandapower_links(topology)
    held = topology.total(topology.bus_of_row[alive], model.held_load_mw[alive]) + link_load
    total_load = float(np.nansum(demand.clip(min=0) + held.clip(min=0)))
    supply = pandapower_supply(topology, total_load, options)
    branches, tap, taps, branch_notes = pandapower_branches(topology, model)
    buses = topology.buses(demand, held + supply.held_load_mw)
    notes = [
        *notes,
        *topology.notes(),
        *branch_notes,
        *link_notes,
        *supply.notes,
        *unmodelled_notes(net, options),
    ]
    draft = Grid(
        topology.source, COMMON_BASE_MVA, buses, branches, supply.generators, tuple(notes), roster=_roster(topology)
    )
    draft = replace(draft, links=links, loads=loads, held_generators=supply.held_generators, taps=taps)
    grid = _balanced(assemble(draft, options, tap), supply.slack_numbers)
    grid = replace(grid, notes=(*grid.notes, *held_notes(grid.held_generators)))
    return with_ac_model(grid, topology, model, buses)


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

"""Writes one solved hour as a whole MATPOWER case, in which another tool's AC flow finds the same flows."""

from dataclasses import replace

import numpy as np

from pstray.ac.flow import AcFlows
from pstray.arrays import Bools, Complexes, Floats
from pstray.grid.link_flows import fixed_load_with
from pstray.grid.matpower_writer import GENERATOR_BUS, LOAD_BUS, REFERENCE_BUS, Columns, Extras, matpower_text
from pstray.grid.network import Generators, Grid

_PREAMBLE = """\
% One hour, written by pstray for AC power flows. Each Pg includes its share of the losses, and so may exceed Pmax.
% Pd includes HVDC flows, and whatever was held at its set point. A bus at a reactive limit is a PQ bus.
% A rating that is a current, or that differs between the ends, is given in MVA for this hour.
% Line shunts that b cannot hold are at the buses. Generators with a Pmax of 0 stand for what else holds a voltage.
% Rows keep the numbers they have in the study; rows that it does not use are out of service."""
_NO_LIMIT_MVAR = 1e5


def ac_case_text(
    flows: AcFlows, generation_mw: Floats, demand_mw: Floats, added_shift_deg: Floats, name: str, link_mw: Floats | None
) -> str:
    """For the flows of one hour. The other arguments are those of `matpower_text`, without the losses."""
    grid = replace(flows.grid, generators=_with_compensators(flows, generation_mw))
    generation = np.append(generation_mw, np.zeros(len(grid.generators.number) - len(generation_mw)))
    running, feeding = grid.generators.in_service | (generation != 0), np.maximum(generation, 0)
    generation += flows.losses_mw[0] * feeding / (feeding.sum() or 1.0)
    fixed_load = grid.buses.fixed_load_mw if link_mw is None else fixed_load_with(grid, link_mw)
    bus = _bus_columns(flows, demand_mw, fixed_load) | {"type": _bus_types(flows, grid, running)}
    extras = Extras(_PREAMBLE, bus, _generator_columns(flows, grid, running), _branch_columns(flows))
    return matpower_text(grid, generation, demand_mw, added_shift_deg, name, extras=extras)


def _with_compensators(flows: AcFlows, generation_mw: Floats) -> Generators:
    """The grid's generators, and one more at each bus whose voltage something else holds."""
    own = flows.grid.generators
    is_held = ~np.isnan(flows.model.buses.held_pu)
    buses = np.setdiff1d(np.flatnonzero(is_held), own.bus[own.in_service | (generation_mw != 0)])
    zeros, blanks = np.zeros(len(buses)), ("",) * len(buses)
    return Generators(
        number=np.append(own.number, own.number.max() + 1 + np.arange(len(buses))),
        name=own.name + blanks,
        bus=np.append(own.bus, buses),
        in_service=np.append(own.in_service, zeros == 0),
        output_mw=np.append(own.output_mw, zeros),
        min_mw=np.append(own.min_mw, zeros),
        max_mw=np.append(own.max_mw, zeros),
        cost=np.append(own.cost, zeros),
        renewable=np.append(own.renewable, zeros != 0),
        fuel=own.fuel and own.fuel + blanks,
    )


def _bus_types(flows: AcFlows, grid: Grid, running: Bools) -> Floats:
    generators, holds = grid.generators, flows.holds_voltage[0]
    kind, holding = np.where(holds, GENERATOR_BUS, LOAD_BUS), np.flatnonzero(running & holds[generators.bus])
    kind[generators.bus[holding[generators.max_mw[holding].argmax()]]] = REFERENCE_BUS
    return kind.astype(float)


def _bus_columns(flows: AcFlows, demand_mw: Floats, fixed_load_mw: Floats) -> Columns:
    buses, shunt = flows.model.buses, flows.model.buses.shunt + _uneven_line_shunts(flows)
    least, most = np.where(np.isnan(buses.voltage_range_pu), [0.9, 1.1], buses.voltage_range_pu).T
    return {
        "Pd": demand_mw + fixed_load_mw - buses.shunt.real,
        "Qd": demand_mw * buses.mvar_per_mw + buses.fixed_mvar,
        "Gs": shunt.real,
        "Bs": shunt.imag,
        "Vm": flows.magnitude[0],
        "Va": np.degrees(flows.angle[0]),
        "baseKV": np.where(buses.base_kv > 0, buses.base_kv, 1.0),
        "Vmax": most,
        "Vmin": least,
    }


def _uneven_line_shunts(flows: AcFlows) -> Complexes:
    """(N,) MVA. MATPOWER's branches have no conductance, and the same susceptance at both ends."""
    grid, branches = flows.grid, flows.model.branches
    at_start, at_end = branches.end_shunts.T - 1j * branches.end_shunts.imag.mean(axis=1)
    at_buses = np.zeros(grid.n_buses, dtype=complex)
    np.add.at(at_buses, grid.branches.from_bus, at_start / branches.ratio**2)
    np.add.at(at_buses, grid.branches.to_bus, at_end)
    return np.asarray(at_buses * grid.base_mva, dtype=complex)


def _generator_columns(flows: AcFlows, grid: Grid, running: Bools) -> Columns:
    """The generators of a bus share its Mvar, and its limits on them, equally."""
    bus, buses = grid.generators.bus, flows.model.buses
    share = (running & ~np.isnan(buses.held_pu[bus])) / np.maximum(np.bincount(bus, running)[bus], 1)
    least, most = np.clip(buses.mvar_range[bus].T, -_NO_LIMIT_MVAR, _NO_LIMIT_MVAR) * share
    return {"Qg": flows.generated_mvar[0, bus] * share, "Qmin": least, "Qmax": most, "Vg": flows.magnitude[0, bus]}


def _branch_columns(flows: AcFlows) -> Columns:
    branches, load = flows.model.branches, flows.load_mw[0]
    mva_for_each_mw = np.divide(np.abs(flows.power[:, 0]).max(axis=0), load, out=np.ones(len(load)), where=load > 0)
    ratings = np.nan_to_num(flows.grid.branches.rating_mw.T * mva_for_each_mw, posinf=0)
    columns: Columns = {"r": branches.impedance.real, "x": branches.impedance.imag}
    columns |= {"b": branches.end_shunts.imag.sum(axis=1), "ratio": np.where(branches.ratio == 1, 0, branches.ratio)}
    return columns | dict(zip(("rateA", "rateB", "rateC"), ratings, strict=True))

"""Write one hour of a grid as a MATPOWER case, on which any DC power flow shows the same flows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError
from pstray.grid.link_flows import fixed_load_with
from pstray.grid.network import Generators, Grid
from pstray.grid.readers.renewables import is_wind_or_solar

LOAD_BUS, GENERATOR_BUS, REFERENCE_BUS = 1, 2, 3
_HEADERS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin "
    "Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max ramp_agc ramp_10 ramp_30 ramp_q apf",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    "gencost": "model startup shutdown n c1 c0",
}
_PREAMBLE = """\
% One hour, written by pstray for DC power flows only: there are no resistances, voltages or reactive power.
% Each x includes its tap ratio. Gs includes HVDC flows, and whatever was held at its set point.
% Rows keep the numbers they have in the study; rows that it does not use are out of service."""

Columns = dict[str, Floats | Ints | Bools | float]


@dataclass(frozen=True)
class Extras:
    """Columns that take the place of those for a DC flow, and the comment that says so."""

    preamble: str = _PREAMBLE
    bus: Columns = field(default_factory=dict)
    gen: Columns = field(default_factory=dict)
    branch: Columns = field(default_factory=dict)


def matpower_text(
    grid: Grid,
    generation_mw: Floats,
    demand_mw: Floats,
    added_shift_deg: Floats,
    name: str,
    link_flow_mw: Floats | None = None,
    extras: Extras | None = None,
) -> str:
    """The case for generation (G,), demand (N,) and PST angles (L,). Any imbalance falls to the reference bus.

    `link_flow_mw` (K,) is the whole flow that each HVDC link draws at its `from_bus`, in place of the held one.
    """
    if link_flow_mw is not None:
        _require_shape("link_flow_mw", link_flow_mw, len(grid.links.number))
        grid = replace(grid, buses=replace(grid.buses, fixed_load_mw=fixed_load_with(grid, link_flow_mw)))
    generators, branches, extras = grid.generators, grid.branches, extras or Extras()
    _require_shape("generation_mw", generation_mw, len(generators.number))
    _require_shape("demand_mw", demand_mw, grid.n_buses)
    _require_shape("added_shift_deg", added_shift_deg, grid.n_branches)
    running = generators.in_service | (generation_mw != 0)
    if not running.any():
        raise InputError(f"{grid.name}: a MATPOWER case needs a generator in service. Check the generator table.")
    # MATPOWER's bus numbers are positive, where those of other formats may start at 0.
    number = np.where(grid.buses.number == 0, grid.buses.number.max() + 1, grid.buses.number)
    bus_rows = np.arange(1, grid.n_buses + 1)
    parts = [
        f"function mpc = {_identifier(name)}\n{extras.preamble}",
        *(f"% The study's bus 0 is bus {new} here." for new in number[grid.buses.number == 0]),
        f"mpc.version = '2';\nmpc.baseMVA = {_number(grid.base_mva)};",
        _bus_table(grid, number, demand_mw, running, extras.bus),
        _generator_table(grid, number, generation_mw, running, extras.gen),
        _branch_table(grid, number, added_shift_deg, extras.branch),
        _cost_table(grid),
        _cells("bus_name", bus_rows, grid.buses.name),
        _cells("gen_name", generators.number, generators.name),
        _cells("genfuel", generators.number, _fuels(generators)),
        _cells("branch_name", branches.number, branches.name),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _require_shape(name: str, values: Floats, count: int) -> None:
    if np.shape(values) != (count,) or not np.isfinite(values).all():
        raise ValueError(f"{name} must hold {count} finite numbers")


def _bus_table(grid: Grid, number: Ints, demand_mw: Floats, running: Bools, extras: Columns) -> str:
    generators = grid.generators
    kind = np.full(grid.n_buses, LOAD_BUS)
    kind[generators.bus[running]] = GENERATOR_BUS
    kind[generators.bus[running][generators.max_mw[running].argmax()]] = REFERENCE_BUS
    columns: Columns = {"bus_i": number, "type": kind, "Pd": demand_mw, "Gs": grid.buses.fixed_load_mw}
    columns["area"] = _area_numbers(grid.buses.area)
    constants: Columns = {"Vm": 1, "baseKV": 1, "zone": 1, "Vmax": 1.1, "Vmin": 0.9}
    return _table("bus", np.arange(1, grid.n_buses + 1), columns | extras, constants)


def _area_numbers(areas: tuple[str, ...]) -> Ints:
    """Areas that are not all numbers are counted in order of appearance."""
    if all(re.fullmatch(r"[0-9]{1,9}", area) for area in areas):
        return np.array([int(area) for area in areas])
    counted = {area: count for count, area in enumerate(dict.fromkeys(areas), 1)}
    return np.array([counted[area] for area in areas])


def _generator_table(grid: Grid, number: Ints, generation_mw: Floats, running: Bools, extras: Columns) -> str:
    generators = grid.generators
    columns: Columns = {"bus": number[generators.bus], "Pg": generation_mw, "status": running}
    columns |= {"Pmax": generators.max_mw, "Pmin": generators.min_mw}
    return _table("gen", generators.number, columns | extras, {"bus": number[0], "Vg": 1, "mBase": grid.base_mva})


def _branch_table(grid: Grid, number: Ints, added_shift_deg: Floats, extras: Columns) -> str:
    branches = grid.branches
    rating = np.where(np.isinf(branches.rating_mw), 0.0, branches.rating_mw)
    columns: Columns = {"fbus": number[branches.from_bus], "tbus": number[branches.to_bus], "status": 1}
    columns |= {"x": grid.base_mva / branches.susceptance, "angle": branches.shift_deg + added_shift_deg}
    columns |= {"rateA": rating[:, 0], "rateB": rating[:, 1], "rateC": rating[:, 2]}
    defaults: Columns = {"fbus": number[0], "tbus": number[1], "x": 1, "angmin": -360, "angmax": 360}
    return _table("branch", branches.number, columns | extras, defaults)


def _cost_table(grid: Grid) -> str:
    """Nothing where a cost is unknown: the format cannot leave out a single one."""
    if not np.isfinite(grid.generators.cost).all():
        return ""
    return _table("gencost", grid.generators.number, {"c1": grid.generators.cost}, {"model": 2, "n": 2})


def _fuels(generators: Generators) -> list[str]:
    """The file's own, unless that would change which generators read back as wind or solar."""
    fuels = generators.fuel or ("",) * len(generators.number)
    return [
        fuel if is_wind_or_solar(fuel) == renewable else "wind or solar" if renewable else ""
        for fuel, renewable in zip(fuels, generators.renewable, strict=True)
    ]


def _table(table: str, rows: Ints, columns: Columns, defaults: Columns) -> str:
    """`columns` fill the 1-based `rows`. All else is zero or its column's default."""
    header = _HEADERS[table].split()
    values = np.zeros((rows.max(), len(header)))
    for name, default in defaults.items():
        values[:, header.index(name)] = default
    for name, column in columns.items():
        values[rows - 1, header.index(name)] = column
    lines = ("\t" + "\t".join(map(_number, row)) + ";" for row in values.tolist())
    return "\n".join(["%\t" + "\t".join(header), f"mpc.{table} = [", *lines, "];"])


def _cells(table: str, rows: Ints, texts: Iterable[str]) -> str:
    by_row = dict(zip(rows.tolist(), texts, strict=True))
    if not any(by_row.values()):
        return ""
    lines = (f"\t{_quoted(by_row.get(row, ''))};" for row in range(1, rows.max() + 1))
    return "\n".join([f"mpc.{table} = {{", *lines, "};"])


def _number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0").replace("inf", "Inf")


def _quoted(text: str) -> str:
    """A MATLAB string that no quote or line break in `text` can end."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return "'" + printable.replace("'", "''") + "'"


def _identifier(name: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9_]", "_", name)
    return (plain if plain[:1].isalpha() else f"case_{plain}")[:63]

"""The AC model of a PyPSA network, as `pf` has it. S snapshots, N buses before islands are dropped."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from pstray.arrays import Bools, Complexes, Floats
from pstray.errors import InputError, listing
from pstray.grid.ac_model import AcBranches, AcBuses, AcModel, held_voltages, part_of
from pstray.grid.network import Grid
from pstray.grid.readers.assembly import COMMON_BASE_MVA
from pstray.grid.readers.frames import flags, numbers, texts
from pstray.grid.readers.pypsa.feeders import BEHIND_LINK
from pstray.grid.readers.pypsa.held import shunt_load
from pstray.grid.readers.pypsa.tables import Component, varies
from pstray.notes import warning

# Less is what the rounding of a table leaves.
_SAME_MVAR = 0.01


@dataclass(frozen=True, eq=False)
class Demand:
    mw: Floats  # (S, N)
    includes_held: Bools  # (N,) what is held at the bus varies in time, so it is part of `mw` and no fixed load


def with_ac_model(grid: Grid, table: Component, studied: Bools, demand: Demand) -> Grid:
    """`studied` (N,) marks the grid's rows of `table`. A fault in the AC data only matters once AC is used."""
    table = replace(table, notes=[])
    try:
        buses, branches = _buses(grid, table, studied, demand), _branches(grid, table)
    except InputError as lack:
        return replace(grid, lacks_for_ac=str(lack))
    except (TypeError, ValueError) as fault:
        return replace(grid, lacks_for_ac=f"{grid.name}: its AC data cannot be read ({fault}). Give numbers there.")
    return replace(grid, ac=AcModel(buses, branches, tuple(table.notes)))


def _branches(grid: Grid, table: Component) -> AcBranches:
    """PyPSA has applied the standard types, and turned each T model into a π circuit, per unit of 1 MVA."""
    kinds = (table.other("lines"), table.other("transformers"))

    def column(name: str, default: float = np.nan) -> Floats:
        return np.concatenate([numbers(kind.static, name, default) for kind in kinds])

    tap, side = np.where(column("tap_ratio", 1) == 0, 1.0, column("tap_ratio", 1)), column("tap_side", 0)
    # A tap at bus1 is the inverse tap at bus0, with the π circuit referred to the other side.
    referred = np.where(side == 1, tap**2, 1.0) * COMMON_BASE_MVA
    shunt = (column("g_pu") + 1j * column("b_pu")) / referred
    everything = AcBranches(
        number=np.arange(1, len(tap) + 1),
        impedance=np.asarray((column("r_pu") + 1j * column("x_pu")) * referred, dtype=np.complex128),
        ratio=np.where(side == 1, 1 / tap, tap),
        end_shunts=np.column_stack([shunt / 2] * 2),
        rates_current=np.zeros(len(tap), dtype=bool),
        end_ratings=np.ones((len(tap), 2)),
    )
    branches = part_of(everything, grid.branches.number)
    if names := listing(compress(grid.branches.name, ~np.isfinite(branches.impedance + branches.end_shunts[:, 0]))):
        raise InputError(
            f"{grid.name}: r, g or b is missing or infinite for {names}. Give them, and a transformer a finite s_nom."
        )
    return branches


def _buses(grid: Grid, table: Component, studied: Bools, demand: Demand) -> AcBuses:
    holding = _voltage_holders(table.other("generators"), studied)
    held_pu, mvar_range = _set_voltages(table, holding)
    # Steering takes a link's flow out of the demand at its ends, so no Mvar may follow that demand.
    link_ends = np.flatnonzero(studied)[np.append(grid.links.from_bus, grid.links.to_bus)]
    at_link = np.isin(np.arange(len(studied)), link_ends)
    mvar_per_mw, load_mvar = _loads(table, studied, demand.mw, at_link & demand.includes_held)
    least, most = numbers(table.static, "v_mag_pu_min"), numbers(table.static, "v_mag_pu_max")
    voltage_range = np.column_stack([least, most])
    voltage_range[(voltage_range <= 0) | np.isinf(voltage_range)] = np.nan
    return AcBuses(
        number=grid.buses.number,
        base_kv=numbers(table.static, "v_nom")[studied],
        shunt=_shunts(table.other("shunt_impedances"), studied, demand.includes_held)[studied],
        mvar_per_mw=mvar_per_mw[studied],
        fixed_mvar=(load_mvar - _fed_mvar(table, studied, holding))[studied],
        held_pu=held_pu[studied],
        mvar_range=mvar_range[studied],
        voltage_range_pu=voltage_range[studied],
    )


def _in_grid(table: Component, studied: Bools) -> Bools:
    """(C,) in service at a studied bus. What lies behind a link is not, as a link carries no Mvar."""
    return np.asarray(table.active & studied[table.buses()] & ~flags(table.static, BEHIND_LINK, False))


def _has_mvar(table: Component) -> Bools:
    """(C,) q_set is not zero throughout."""
    given: Bools = numbers(table.static, "q_set", 0) != 0
    return np.asarray(table.hourly("q_set", 0.0, gaps=True).any(axis=0)) if table.has_series("q_set").any() else given


def _set_mvar(table: Component, rows: Bools) -> Floats:
    """(S, chosen rows) Mvar fed in."""
    mvar = table.hourly("q_set", 0.0, gaps=True) * numbers(table.static, "sign")
    table.refuse(rows & ~np.isfinite(mvar).all(axis=0), "q_set has a gap or is infinite", "Fill it.")
    return mvar[:, rows]


def _voltage_holders(generators: Component, studied: Bools) -> Bools:
    """(C,) those of `pf`, unless the file says nothing of reactive power. One slack cannot carry a large grid's."""
    used, control = _in_grid(generators, studied), np.array(texts(generators.static, "control"), dtype=str)
    if not used.any():
        raise InputError(
            f"{generators.source}: no generator in service is on a bus of the AC grid, so nothing holds a voltage. "
            "Add one with control = 'PV'."
        )
    slack, named = used & (control == "Slack"), used & np.isin(control, ["PV", "Slack"])
    if not slack.any():
        slack[used.argmax()] = True
    as_in_pf: Bools = named | slack
    # PyPSA names one slack of its own accord, so that alone says nothing.
    says = (used & ((control == "PV") | _has_mvar(generators))).any() or slack.sum() > 1
    sized = (numbers(generators.static, "p_nom", 0) > 0) | (numbers(generators.static, "p_nom_opt", 0) > 0)
    plants: Bools = used & sized & ~generators.sheds_load()
    if says or np.isin(generators.buses()[plants], generators.buses()[as_in_pf]).all():
        generators.note(as_in_pf & ~named, "As in pf, the first generator holds its voltage, as none is the slack")
        return as_in_pf
    generators.notes.append(
        warning(
            "No generator has control = 'PV' or a q_set, so each with a capacity holds the v_mag_pu_set of its bus. "
            "In pf, only the slack would. Set control to choose."
        )
    )
    return plants


def _set_voltages(buses: Component, holding: Bools) -> tuple[Floats, Floats]:
    """`held_pu` and `mvar_range`. PyPSA has no reactive limits."""
    at = np.unique(buses.other("generators").buses()[holding])
    held, hourly = np.isin(np.arange(len(buses.static)), at), buses.hourly("v_mag_pu_set", 1.0, gaps=True)
    valid = (np.isfinite(hourly) & (hourly > 0)).all(axis=0)
    buses.refuse(held & ~valid, "v_mag_pu_set is missing or not positive", "Give the voltage in per unit.")
    buses.note(held & varies(hourly), "v_mag_pu_set varies in time, and its mean is used")
    return held_voltages(len(held), at, hourly[:, at].mean(axis=0), np.full((len(at), 2), np.nan))


def _loads(buses: Component, studied: Bools, demand_mw: Floats, constant: Bools) -> tuple[Floats, Floats]:
    """(N,) each: `mvar_per_mw`, or a fixed Mvar where that fits a bus's hours better, or the bus is `constant`."""
    loads = buses.other("loads")
    rows = _in_grid(loads, studied) & _has_mvar(loads)
    if not rows.any():
        buses.notes.append("No load has a q_set, so loads draw no Mvar.")
        return np.zeros(len(studied)), np.zeros(len(studied))
    mvar = loads.at_buses(-_set_mvar(loads, rows), loads.buses()[rows])
    squares = (demand_mw**2).sum(axis=0)
    ratio = np.divide((mvar * demand_mw).sum(axis=0), squares, out=np.zeros(len(squares)), where=squares > 0)
    mean = mvar.mean(axis=0)
    ratio_miss, mean_miss = abs(mvar - ratio * demand_mw).max(axis=0), abs(mvar - mean).max(axis=0)
    follows = (squares > 0) & ~constant & ((ratio_miss <= mean_miss) | np.isclose(ratio_miss, 0))
    miss = np.where(follows, ratio_miss, mean_miss)
    buses.note(
        miss > _SAME_MVAR,
        f"The loads' q_set is taken as constant or as a share of the demand, and missed by up to {miss.max():.3g} Mvar",
    )
    return np.where(follows, ratio, 0.0), np.where(follows, 0.0, mean)


def _fed_mvar(buses: Component, studied: Bools, holding: Bools) -> Floats:
    """(N,) by storage, and by the generators that hold no voltage."""
    fed = np.zeros(len(studied))
    for table in buses.others("generators", "storage_units", "stores"):
        rows = _in_grid(table, studied) & _has_mvar(table) & (~holding if table.kind == "generators" else True)
        if rows.any():
            mvar, varying = _set_mvar(table, rows), rows.copy()
            varying[rows] = varies(mvar)
            table.note(varying, "q_set varies in time, and its mean is used")
            fed += np.bincount(table.buses()[rows], mvar.mean(axis=0), len(fed))
    return fed


def _shunts(table: Component, studied: Bools, in_demand: Bools) -> Complexes:
    """(N,). At the buses `in_demand`, their MW are part of the demand, and so cannot follow the voltage."""
    at, used = table.buses(), _in_grid(table, studied)
    drawn_mw, fed_mvar = shunt_load(table), numbers(table.static, "b_pu", 0)
    table.refuse(used & np.isinf(fed_mvar), "b is infinite", "Give it in siemens.")
    table.note(used & in_demand[at] & (drawn_mw != 0), "g draws the same MW at any voltage, being part of the demand")
    conductance, susceptance = (np.bincount(at[used], part[used], len(studied)) for part in (drawn_mw, fed_mvar))
    return np.asarray(np.where(in_demand, 0.0, conductance) + 1j * susceptance)

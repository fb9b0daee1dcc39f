"""The AC model's buses and branches, and the notes on what it leaves out."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress

import numpy as np

from pstray.arrays import Bools, Complexes, Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.ac_model import AcBranches, AcBuses, AcModel, phasors, reactive_loads
from pstray.grid.network import Buses, Grid
from pstray.grid.readers.assembly import COMMON_BASE_MVA
from pstray.grid.readers.frames import flags, numbers
from pstray.grid.readers.powsybl.ac.reactive_power import ReactivePower
from pstray.grid.readers.powsybl.branches import BranchRows, bus_kilovolts
from pstray.grid.readers.powsybl.model import NO_BUS, Imported, names_of
from pstray.notes import warning


def with_ac_model(grid: Grid, all_buses: Buses, model: Imported, rows: BranchRows) -> Grid:
    """`all_buses` are those of the draft. A fault in the AC data only matters once AC is used."""
    supplement, studied = model.supplement, np.isin(all_buses.number, grid.buses.number)
    with supplement.for_ac(grid.name):
        buses, branches = _buses(grid.name, all_buses, studied, model, rows), _branches(grid, model, rows)
        _note_regulation(model, {rows.key[number - 1] for number in grid.branches.number}, studied)
    if supplement.ac_faults:
        return replace(grid, lacks_for_ac=supplement.ac_faults[0])
    varying = tuple(int(number) for number in branches.number if rows.key[number - 1] in supplement.varying_psts)
    return replace(
        grid, ac=AcModel(buses, branches, tuple(supplement.ac_notes), varying, _solved(model, buses.base_kv))
    )


def _solved(model: Imported, base_kv: Floats) -> Complexes:
    table, voltages = model.table("buses"), np.full(len(base_kv), np.nan, dtype=complex)
    voltages[: len(table)] = phasors(numbers(table, "v_mag") / base_kv[: len(table)], numbers(table, "v_angle"))
    return voltages


def _buses(source: str, all_buses: Buses, studied: Bools, model: Imported, rows: BranchRows) -> AcBuses:
    base_kv = bus_kilovolts(model)
    reactive = ReactivePower(model, source, base_kv, studied)
    mvar_per_mw, idle_loads_mvar = reactive_loads(all_buses.demand_mw, reactive.of_loads())
    held_pu, mvar_range, fed_mvar = reactive.of_sources()
    return AcBuses(
        number=all_buses.number,
        base_kv=base_kv,
        shunt=reactive.of_shunts() + 1j * _open_branches_mvar(model, rows, studied),
        mvar_per_mw=mvar_per_mw,
        fixed_mvar=idle_loads_mvar + reactive.of_held_loads() - fed_mvar,
        held_pu=held_pu,
        mvar_range=mvar_range,
        voltage_range_pu=_voltage_ranges(model, base_kv),
    )


def _voltage_ranges(model: Imported, base_kv: Floats) -> Floats:
    """(N, 2) star points and boundaries have none."""
    ranges = np.full((len(base_kv), 2), np.nan)
    limits_kv = [numbers(model.bus_levels, f"{which}_voltage_limit") for which in ("low", "high")]
    ranges[: model.n_buses] = np.column_stack(limits_kv) / base_kv[: model.n_buses, None]
    for bus, part in enumerate(model.first_parts["id"]):
        ranges[bus] = model.supplement.voltage_ranges_pu.get(part, ranges[bus])
    ranges[ranges[:, 0] >= ranges[:, 1]] = np.nan
    return ranges


def _open_branches_mvar(model: Imported, rows: BranchRows, studied: Bools) -> Floats:
    """(N,) what the branches with one open end feed in at the other, at 1 per unit."""
    start, end = rows.end_shunts.T
    bus = np.maximum(rows.from_bus, rows.to_bus)
    is_open = ((rows.from_bus == NO_BUS) != (rows.to_bus == NO_BUS)) & studied[bus]
    seen_from_start = (start + end / (1 + rows.impedance * end)) / rows.ratio**2
    seen_from_end = end + start / (1 + rows.impedance * start)
    admittance: Complexes = np.where(rows.to_bus == NO_BUS, seen_from_start, seen_from_end) * COMMON_BASE_MVA
    admittance = np.where(is_open, admittance, 0)
    model.supplement.note_ac(
        f"Branches with one open end count with their Mvar, but their losses of {admittance.real.sum():.2g} MW do not",
        np.flatnonzero(admittance.real) + 1,
    )
    return np.bincount(bus[is_open], admittance.imag[is_open], len(studied)).astype(np.float64)


def _branches(grid: Grid, model: Imported, rows: BranchRows) -> AcBranches:
    number = grid.branches.number
    impedance, ratio, end_shunts = rows.impedance[number - 1], rows.ratio[number - 1], rows.end_shunts[number - 1]
    if faulty := listing(number[~np.isfinite(impedance + ratio + end_shunts.sum(axis=1))]):
        raise InputError(f"{grid.name}: branch {faulty} lacks its resistance or admittance. Give them, or zero.")
    return AcBranches(number, impedance, ratio, end_shunts, *_ratings(model, rows, number))


def _ratings(model: Imported, rows: BranchRows, number: Ints) -> tuple[Bools, Floats]:
    """`rates_current` and `end_ratings`, both as rate A has them."""
    at_ends, quantities, note = rows.end_rating_mw[number - 1], rows.end_quantity[number - 1], model.supplement.note_ac
    tightest = at_ends.min(axis=1, keepdims=True)
    multiples = np.divide(at_ends, tightest, out=np.ones(at_ends.shape), where=np.isfinite(tightest))
    quantity = quantities[np.arange(len(number)), at_ends[:, :, 0].argmin(axis=1)]
    is_current = quantity == "CURRENT"
    mixed = ((quantities != "") & ((quantities == "CURRENT") != is_current[:, None])).any(axis=1)
    uneven = ~np.isclose(multiples, multiples[:, :, :1], rtol=1e-3).all(axis=(1, 2))
    note("A limit in MW is taken as one in MVA, on branch", number[(quantities == "ACTIVE_POWER").any(axis=1)])
    note("One end is rated in A and one in MVA, and both count as the tighter does, on branch", number[mixed])
    note("Rates B and C are taken to differ between the ends as rate A does, on branch", number[uneven])
    return is_current, multiples[:, :, 0]


def _note_regulation(model: Imported, branches: set[str], studied: Bools) -> None:
    """Of the `branches`, by their identifiers, and of the shunts at the `studied` buses."""

    def note(text: str, transformers: Iterable[str]) -> None:
        model.supplement.note_ac(text, model.names(dict.fromkeys(key for key in transformers if key in branches)))

    for kind, text in (
        ("ratio_tap_changers", warning("These transformers regulate a voltage in the file, but keep their ratio here")),
        ("phase_tap_changers", "These PSTs regulate a flow in the file, but move only on an order here"),
    ):
        changers = model.table(kind)
        note(text, changers.index[flags(changers, "regulating", False)])
    shunts = model.table("shunt_compensators")
    regulating = flags(shunts, "voltage_regulation_on", False) & np.isin(model.bus(shunts), np.flatnonzero(studied))
    text = warning("These shunts regulate a voltage in the file, but keep their step here")
    model.supplement.note_ac(text, compress(names_of(shunts), regulating))

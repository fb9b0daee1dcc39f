"""The AC model of a MATPOWER case."""

from dataclasses import replace

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError
from pstray.grid.ac_model import AcBranches, AcBuses, AcModel, held_voltages, phasors, reactive_loads
from pstray.grid.network import Grid
from pstray.grid.readers.matpower.tables import Table

_HOLD_A_VOLTAGE = (2, 3)  # the bus types PV and reference


def with_ac_model(grid: Grid, bus: Table, gen: Table, branch: Table, dcline: Table) -> Grid:
    """For the grid that was assembled from these tables. A fault in their AC columns only matters once AC is used."""
    try:
        solved = phasors(bus.raw("Vm"), bus.raw("Va"))
        return replace(grid, ac=AcModel(_buses(grid, bus, gen, dcline), _branches(grid, branch), solved=solved))
    except InputError as lack:
        return replace(grid, lacks_for_ac=str(lack))


def _buses(grid: Grid, bus: Table, gen: Table, dcline: Table) -> AcBuses:
    number = bus.whole("bus_i")
    studied, order = np.isin(number, grid.buses.number), np.argsort(number)

    def rows_of_buses(table: Table, column: str) -> Ints:
        return np.asarray(order[np.searchsorted(number[order], table.whole(column))])

    at = rows_of_buses(gen, "bus")
    running = (gen.raw("status") > 0) & studied[at]
    holding = running & np.isin(bus.raw("type"), _HOLD_A_VOLTAGE)[at]
    holders = [_holders(gen, holding, at, "Vg", "Qmin", "Qmax")]
    # As in MATPOWER, a converter holds the voltage of its bus. Where it has no set point, it draws no Mvar.
    for column, *names in (("fbus", "Vf", "QminF", "QmaxF"), ("tbus", "Vt", "QminT", "QmaxT")):
        end = rows_of_buses(dcline, column)
        converts = (dcline.raw("status") > 0) & studied[end] & (dcline.raw(names[0]) > 0)
        holders.append(_holders(dcline, converts, end, *names))
    held, mvar_range = held_voltages(len(number), *(np.concatenate(part) for part in zip(*holders, strict=True)))
    mvar_per_mw, fixed_mvar = reactive_loads(bus.raw("Pd"), bus.finite("Qd", studied))
    feeding = running & ~holding
    np.subtract.at(fixed_mvar, at[feeding], gen.finite("Qg", feeding)[feeding])
    shunt = np.nan_to_num(bus.raw("Gs")) + 1j * np.nan_to_num(bus.finite("Bs", studied))
    voltage_range = np.column_stack([bus.raw("Vmin"), bus.raw("Vmax")])
    voltage_range[~(voltage_range[:, 0] < voltage_range[:, 1])] = np.nan
    return AcBuses(number, bus.raw("baseKV"), shunt, mvar_per_mw, fixed_mvar, held, mvar_range, voltage_range)


def _holders(table: Table, rows: Bools, bus: Ints, target: str, least: str, most: str) -> tuple[Ints, Floats, Floats]:
    targets = table.finite(target, rows)
    table.refuse(rows & (targets <= 0), f"{target} is not positive", "Give the voltage in per unit.")
    return bus[rows], targets[rows], np.column_stack([table.raw(least), table.raw(most)])[rows]


def _branches(grid: Grid, branch: Table) -> AcBranches:
    rows = grid.branches.number - 1
    studied = np.isin(np.arange(len(branch)), rows)
    resistance, charging, reactance, ratio = (branch.finite(name, studied)[rows] for name in ("r", "b", "x", "ratio"))
    return AcBranches(
        number=grid.branches.number,
        impedance=resistance + 1j * reactance,
        ratio=np.where(ratio == 0, 1.0, ratio),
        end_shunts=np.column_stack([0.5j * charging] * 2),
        rates_current=np.zeros(len(rows), dtype=bool),
        end_ratings=np.ones((len(rows), 2)),
    )

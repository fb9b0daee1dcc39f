"""What an AC power flow needs beyond the DC grid. Per unit values are on the grid's `base_mva`."""

from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np

from pstray.arrays import Bools, Complexes, Floats, Ints
from pstray.errors import listing


@dataclass(frozen=True, eq=False)
class AcBuses:
    number: Ints  # (N,) as `Buses.number`
    base_kv: Floats  # (N,)
    shunt: Complexes  # (N,) at 1 per unit: MW drawn, which are part of `Buses.fixed_load_mw`, + j Mvar fed in
    mvar_per_mw: Floats  # (N,) of the bus's load, which keeps that ratio in every hour
    fixed_mvar: Floats  # (N,) drawn by all else that holds no voltage
    held_pu: Floats  # (N,) the voltage that generators or compensators hold; nan where none does
    mvar_range: Floats  # (N, 2) the least and the most that those can feed in together; ±inf where there is no limit
    voltage_range_pu: Floats  # (N, 2) nan where the file gives none


@dataclass(frozen=True, eq=False)
class AcBranches:
    """From the from-bus on: an ideal transformer with `ratio` and `Branches.shift_deg`, and then a π circuit."""

    number: Ints  # (L,) as `Branches.number`
    impedance: Complexes  # (L,) r + jx
    ratio: Floats  # (L,) the from-bus's voltage over that at the start of the π circuit
    end_shunts: Complexes  # (L, 2) g + jb at the start and at the end of the π circuit
    rates_current: Bools  # (L,) the ratings are currents, given in MVA at 1 per unit of voltage
    end_ratings: Floats  # (L, 2) the rating of each end, as a multiple of the branch's; inf where an end has none


@dataclass(frozen=True, eq=False)
class AcModel:
    """Its rows go by the file's numbers. So it may have more than its grid, whose islands and openings come later."""

    buses: AcBuses
    branches: AcBranches
    notes: tuple[str, ...] = ()  # what it approximates; they are shown only where AC is asked for
    varying_psts: tuple[int, ...] = ()  # the branches whose taps change the ratio or the impedance with the angle
    solved: Complexes | None = None  # the voltages that the file holds for `buses`, solved or not; nan where none

    def with_constant_mvar(self, numbers: Ints, demand_mw: Floats, why: str) -> "AcModel":
        """The loads at these buses keep the Mvar that they have at this demand. `why` starts the note."""
        buses, rows = self.buses, rows_of(self.buses, numbers)
        mvar_per_mw, fixed_mvar = buses.mvar_per_mw.copy(), buses.fixed_mvar.copy()
        if not (named := listing(numbers[mvar_per_mw[rows] != 0])):
            return self
        fixed_mvar[rows] += mvar_per_mw[rows] * demand_mw
        mvar_per_mw[rows] = 0.0
        note = f"{why} at bus {named}, so its Mvar stay those of the grid file."
        return replace(
            self, buses=replace(buses, mvar_per_mw=mvar_per_mw, fixed_mvar=fixed_mvar), notes=(*self.notes, note)
        )

    def with_reactance(self, numbers: Ints, added_pu: Floats) -> "AcModel":
        """In series with these branches, and seen from their buses."""
        rows, impedance = rows_of(self.branches, numbers), self.branches.impedance.copy()
        impedance[rows] += 1j * added_pu / self.branches.ratio[rows]
        return replace(self, branches=replace(self.branches, impedance=impedance))


Table = TypeVar("Table", AcBuses, AcBranches)


def rows_of(table: Table, numbers: Ints) -> Ints:
    order = np.argsort(table.number)
    rows: Ints = order[np.searchsorted(table.number[order], numbers)]
    assert (table.number[rows] == numbers).all(), "a reader left a bus or a branch out of the AC model"
    return rows


def part_of(table: Table, numbers: Ints) -> Table:
    rows = rows_of(table, numbers)
    return replace(table, **{column.name: getattr(table, column.name)[rows] for column in fields(table)})


def reactive_loads(demand_mw: Floats, demand_mvar: Floats) -> tuple[Floats, Floats]:
    """(N,) each: `mvar_per_mw`, and the Mvar of loads that draw no MW, which are part of `fixed_mvar`."""
    draws = demand_mw != 0
    return np.divide(demand_mvar, demand_mw, out=np.zeros(len(draws)), where=draws), np.where(draws, 0.0, demand_mvar)


def phasors(magnitude_pu: Floats, angle_deg: Floats) -> Complexes:
    """nan where either is missing, or the bus is dead."""
    known = np.isfinite(magnitude_pu) & np.isfinite(angle_deg) & (magnitude_pu > 0)
    return np.where(known, magnitude_pu, np.nan) * np.exp(1j * np.radians(np.where(known, angle_deg, 0.0)))


def held_voltages(n_buses: int, bus: Ints, target_pu: Floats, mvar_range: Floats) -> tuple[Floats, Floats]:
    """`held_pu` and `mvar_range`, from the devices that hold a voltage. At each bus, the last one's target counts."""
    held, summed = np.full(n_buses, np.nan), np.zeros((n_buses, 2))
    held[bus] = target_pu
    np.add.at(summed, bus, np.where(np.isnan(mvar_range), [-np.inf, np.inf], mvar_range))
    return held, summed

"""What draws Mvar, feeds them in or holds a voltage, at the N buses of the draft grid."""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from pstray.arrays import Bools, Complexes, Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.ac_model import held_voltages
from pstray.grid.readers.frames import Frame, flags, numbers
from pstray.grid.readers.powsybl.branches import boundary_buses, open_boundaries
from pstray.grid.readers.powsybl.links import link_ends
from pstray.grid.readers.powsybl.model import NO_BUS, UNLIMITED, Imported, names_of
from pstray.notes import warning

# As in pypowsybl, a set point outside this range is a fault, except at a generator's own low voltage.
_PLAUSIBLE_PU = (0.8, 1.2)
_CHECKED_ABOVE_KV = 20.0


class _Sources(NamedTuple):
    """Devices of one kind that either hold a voltage or feed in fixed Mvar."""

    table: Frame  # with `target_v` in kV, and `regulated_bus_id` if that can be another bus
    bus: Ints
    regulating: Bools
    fed_mvar: Floats  # while it holds no voltage
    mvar_range: Floats  # (rows, 2)


@dataclass(frozen=True, eq=False)
class ReactivePower:
    model: Imported
    source: str
    base_kv: Floats  # (N,)
    studied: Bools  # (N,) the devices at other buses are passed over

    def of_loads(self) -> Floats:
        """(N,) Mvar drawn."""
        loads = self.model.table("loads")
        return self._summed(loads, self.model.bus(loads), self._drawn_mvar(loads, numbers(loads, "q0")))

    def of_shunts(self) -> Complexes:
        """(N,) as `AcBuses.shunt`."""
        shunts = self.model.table("shunt_compensators")
        bus, squared = self.model.bus(shunts), self.model.kilovolts(shunts) ** 2
        drawn_mw, fed_mvar = (numbers(shunts, part, 0) * squared for part in "gb")
        drawn_mvar = self._drawn_mvar(shunts, -fed_mvar)
        return np.asarray(self._summed(shunts, bus, drawn_mw) - 1j * self._summed(shunts, bus, drawn_mvar))

    def of_held_loads(self) -> Floats:
        """(N,) Mvar drawn by open boundaries, LCC converters, fictitious loads and the devices that pypowsybl lacks."""
        buses, boundaries = self.model.table("buses"), open_boundaries(self.model)
        drawn = self._summed(boundaries, boundary_buses(self.model), numbers(boundaries, "q0")) + self._of_lcc()
        drawn[: len(buses)] += numbers(buses, "fictitious_q0", 0)
        for bus, mvar in self.model.supplement.held_mvar:
            drawn[buses.index.get_loc(bus)] += np.nan_to_num(mvar)
        return drawn

    def of_sources(self) -> tuple[Floats, Floats, Floats]:
        """`held_pu`, `mvar_range`, and the Mvar (N,) that the sources which hold no voltage feed in."""
        fed, holders = np.zeros(len(self.studied)), []
        for sources in (self._generators(), *self._other_sources()):
            target_pu = self._targets_pu(sources)
            holding = ~np.isnan(target_pu)
            mvar = -self._drawn_mvar(sources.table, -sources.fed_mvar)
            # One that is meant to hold a voltage need not have Mvar to fall back on.
            mvar = np.where(sources.regulating, np.nan_to_num(mvar), mvar)
            fed += self._summed(sources.table, sources.bus, np.where(holding, 0.0, mvar))
            holders.append((sources.bus[holding], target_pu[holding], sources.mvar_range[holding]))
        # Reversed, because in pypowsybl the first target at a bus counts.
        bus, target_pu, mvar_range = (np.concatenate(part)[::-1] for part in zip(*holders, strict=True))
        if not len(bus):
            raise InputError(
                f"{self.source}: no generator in service holds a voltage. "
                "Switch on the voltage regulation of one, and give its set point."
            )
        return *held_voltages(len(fed), bus, target_pu, mvar_range), fed

    def _of_lcc(self) -> Floats:
        converters, links = self.model.table("lcc_converter_stations"), self.model.table("hvdc_lines")
        if not len(converters):
            return np.zeros(len(self.studied))
        *_, live, drawn_mw = link_ends(self.model)
        keys = links[["converter_station1_id", "converter_station2_id"]].to_numpy()
        power_of = dict(zip(keys[live].ravel(), drawn_mw[live].ravel(), strict=True))
        power_mw = np.array([power_of.get(key, 0.0) for key in converters.index])
        bus, mvar = self.model.bus(converters), abs(power_mw * np.tan(np.arccos(numbers(converters, "power_factor"))))
        text = "These LCC converters draw the Mvar of the file's set point, whatever their flow"
        self._note(text, converters, self._in_grid(bus) & (power_mw != 0))
        return self._summed(converters, bus, np.where(power_mw != 0, self._drawn_mvar(converters, mvar), 0.0))

    def _generators(self) -> _Sources:
        table = self.model.table("generators")
        sources = _with_capability(table, self.model.bus(table))
        curved = self._in_grid(sources.bus) & sources.regulating & (table["reactive_limits_kind"].to_numpy() == "CURVE")
        self._note("The limits of Mvar are those at the file's MW, though they follow a curve", table, curved)
        return sources

    def _other_sources(self) -> list[_Sources]:
        """Those of the kinds that the file has."""
        model, kinds = self.model, []
        if len(converters := model.table("vsc_converter_stations")):
            off = model.switched_off(converters.set_index("hvdc_line_id"))
            kinds.append(_with_capability(converters, np.where(off, NO_BUS, model.bus(converters))))
        if len(batteries := model.table("batteries")):
            kinds.append(_with_capability(batteries, model.bus(batteries)))
        if len(compensators := model.table("static_var_compensators")):
            kinds.append(self._compensators(compensators))
        if len(boundaries := open_boundaries(model)):
            table = boundaries.join(model.table("boundary_lines_generation"))
            kinds.append(
                _with_capability(table, boundary_buses(model))._replace(fed_mvar=numbers(table, "target_q", 0))
            )
        return kinds

    def _compensators(self, table: Frame) -> _Sources:
        bus, running = self.model.bus(table), flags(table, "regulating", False)
        of_voltage = table["regulation_mode"].to_numpy() != "REACTIVE_POWER"
        siemens = np.column_stack([numbers(table, "b_min"), numbers(table, "b_max")])
        mvar_range = _unless_unlimited(siemens) * self.model.kilovolts(table)[:, None] ** 2
        text = (
            "These static var compensators have no slope or standby, and their limits of Mvar are those at 1 per unit"
        )
        self._note(text, table, self._in_grid(bus) & running & of_voltage)
        fed_mvar = np.where(running & ~of_voltage, -numbers(table, "target_q"), 0.0)
        return _Sources(table, bus, running & of_voltage, fed_mvar, mvar_range)

    def _targets_pu(self, sources: _Sources) -> Floats:
        """The voltage that each holds at its own bus; nan where it holds none."""
        table, own = sources.table, sources.bus
        regulated = own
        if "regulated_bus_id" in table:
            regulated = self.model.table("buses").index.get_indexer(table["regulated_bus_id"])
        regulating, target = (
            sources.regulating & self._in_grid(own),
            numbers(table, "target_v") / self.base_kv[regulated],
        )
        plausible = (target >= _PLAUSIBLE_PU[0]) & (target <= _PLAUSIBLE_PU[1])
        plausible |= (target > 0) & (self.base_kv[regulated] <= _CHECKED_ABOVE_KV)
        holding = regulating & plausible & self._in_grid(regulated)
        text = "These hold no voltage, as the set point is outside 0.8 to 1.2 per unit or for a bus outside the grid"
        self._note(warning(text), table, regulating & ~holding)
        if (remote := holding & (regulated != own)).any():
            target = np.where(remote, self._equivalent_pu(table, own, regulated, target), target)
            text = "These regulate another bus in the file, but hold an equivalent voltage at their own here"
            self._note(warning(text), table, remote)
        return np.where(holding, target, np.nan)

    def _equivalent_pu(self, table: Frame, own: Ints, regulated: Ints, target_pu: Floats) -> Floats:
        """The file's own equivalent, or else the target plus the rise between the buses in the file's solved state."""
        solved_pu = numbers(self.model.table("buses"), "v_mag") / self.base_kv[: self.model.n_buses]
        solved_pu[solved_pu <= 0] = np.nan
        given = numbers(table, "equivalent_local_target_v") / self.base_kv[own]
        return np.where(given > 0, given, target_pu + np.nan_to_num(solved_pu[own] - solved_pu[regulated]))

    def _drawn_mvar(self, table: Frame, as_read: Floats) -> Floats:
        corrected = self.model.supplement.drawn_mvar
        return np.array([corrected.get(key, mvar) for key, mvar in zip(table.index, as_read, strict=True)])

    def _in_grid(self, bus: Ints) -> Bools:
        return np.asarray((bus != NO_BUS) & self.studied[bus])

    def _summed(self, table: Frame, bus: Ints, power: Floats) -> Floats:
        """(N,) of the devices in the studied grid, each of which must have its figure."""
        counted = self._in_grid(bus)
        if (missing := counted & ~np.isfinite(power)).any():
            names = listing(compress(names_of(table), missing))
            raise InputError(f"{self.source}: the reactive power of {names} is missing. Give it, or zero.")
        return np.bincount(bus[counted], power[counted], len(self.studied)).astype(np.float64)

    def _note(self, text: str, table: Frame, rows: Bools) -> None:
        if rows.any():
            self.model.supplement.note_ac(text, compress(names_of(table), rows))


def _with_capability(table: Frame, bus: Ints) -> _Sources:
    """Generators, and the devices that pypowsybl describes alike."""
    limits = [np.fmax(numbers(table, "min_q_at_target_p"), numbers(table, "min_q"))]
    limits.append(np.fmin(numbers(table, "max_q_at_target_p"), numbers(table, "max_q")))
    regulating = flags(table, "voltage_regulator_on", False)
    return _Sources(table, bus, regulating, numbers(table, "target_q"), _unless_unlimited(np.column_stack(limits)))


def _unless_unlimited(limits: Floats) -> Floats:
    return np.where(abs(limits) > UNLIMITED, np.nan, limits)

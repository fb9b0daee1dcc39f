"""The AC model of a pandapower network, as `runpp` has it by default. N buses, before islands are dropped."""

from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from pstray.arrays import Bools, Complexes, Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.ac_model import AcBranches, AcBuses, AcModel, held_voltages, part_of, phasors, reactive_loads
from pstray.grid.network import Buses, Grid
from pstray.grid.readers.frames import flags, numbers
from pstray.grid.readers.pandapower.ac_branches import Stubs, ac_branches
from pstray.grid.readers.pandapower.model import Equivalents
from pstray.grid.readers.pandapower.phase_shifters import varying_psts
from pstray.grid.readers.pandapower.topology import Topology, element_names
from pstray.notes import warning

_HELD_MVAR_COLUMNS = {
    "storage": ("q_mvar",),
    "motor": ("cos_phi",),
    "ward": ("qs_mvar", "qz_mvar"),
    "xward": ("qs_mvar", "qz_mvar"),
    "shunt": ("q_mvar",),
    "asymmetric_load": ("q_a_mvar", "q_b_mvar", "q_c_mvar"),
    "asymmetric_sgen": ("q_a_mvar", "q_b_mvar", "q_c_mvar"),
}
# The options that change an AC flow or its loadings but no DC flow, with the values that the model is built with.
_OPTIONS = {
    "trafo_loading": "current",
    "consider_line_temperature": False,
    "tdpf": False,
    "neglect_open_switch_branches": False,
    "enforce_p_lims": False,
    "enforce_q_lims": False,
}
# What pandapower fills in for a bus that was given no limits.
_NO_VOLTAGE_LIMITS_PU = (0.0, 2.0)
_SAME_VOLTAGE_PU = 1e-6


@dataclass(frozen=True, eq=False)
class _Elements:
    """Those of one table that are in service at a studied bus."""

    topology: Topology
    kind: str
    bus: Ints  # of each row of the table
    used: Bools
    notes: list[str]

    def where(self, rows: Bools) -> "_Elements":
        return replace(self, used=self.used & rows)

    def column(self, name: str, default: float = np.nan) -> Floats:
        return numbers(self.topology.net[self.kind], name, default)

    def flag(self, name: str) -> Bools:
        return flags(self.topology.net[self.kind], name, False)

    def required(self, name: str) -> Floats:
        values = self.column(name)
        self.refuse(~np.isfinite(values), f"{name} is missing", "Fill it in.")
        return values

    def total(self, values: Floats) -> Floats:
        """(N,)"""
        return self.topology.total(self.bus[self.used], values[self.used])

    def names(self, rows: Bools) -> str:
        chosen = self.used & rows
        return listing(compress(element_names(self.topology.net, self.kind), chosen)) if chosen.any() else ""

    def note(self, rows: Bools, remark: str) -> None:
        if names := self.names(rows):
            self.notes.append(f"{remark} ({self.kind}): {names}.")

    def refuse(self, rows: Bools, fault: str, fix: str) -> None:
        if names := self.names(rows):
            raise InputError(f"{self.topology.source}: in the table {self.kind}, {fault} for {names}. {fix}")


@dataclass(frozen=True, eq=False)
class _Island:
    """The studied part of the network, and the notes on its AC model."""

    topology: Topology
    number: Ints  # (N,)
    studied: Bools  # (N,)
    notes: list[str] = field(default_factory=list)

    def elements(self, kind: str, column: str = "bus") -> _Elements:
        bus, live = self.topology.ends(kind, column)
        return _Elements(self.topology, kind, bus, live & self.studied[bus], self.notes)


def with_ac_model(grid: Grid, topology: Topology, model: Equivalents, buses: Buses) -> Grid:
    """For the grid that was assembled from these `buses`. A fault in the AC data only matters once AC is used."""
    island = _Island(topology, buses.number, np.isin(buses.number, grid.buses.number))
    try:
        everything, stubs = ac_branches(topology, model)
        branches = part_of(everything, grid.branches.number)
        _require_branch_data(grid, branches)
        ac_buses = _buses(island, model, buses.demand_mw, stubs)
        _note_approximations(island)
        solved = _solved(topology)
    except InputError as lack:
        return replace(grid, lacks_for_ac=str(lack))
    except (KeyError, TypeError, ValueError) as fault:
        lack_of_numbers = f"{grid.name}: its AC data cannot be read ({fault}). Check that pandapower.runpp solves it."
        return replace(grid, lacks_for_ac=lack_of_numbers)
    return replace(grid, ac=AcModel(ac_buses, branches, tuple(island.notes), varying_psts(topology.net), solved))


def _solved(topology: Topology) -> Complexes:
    results = topology.net.res_bus.reindex(topology.net.bus.index[topology.first_rows])
    at_stars = np.full(len(topology.star_points), np.nan)
    return np.append(phasors(numbers(results, "vm_pu"), numbers(results, "va_degree")), at_stars)


def _require_branch_data(grid: Grid, branches: AcBranches) -> None:
    known = np.isfinite(branches.impedance + branches.end_shunts.sum(axis=1))
    _refuse_branches(grid.name, listing(compress(grid.branches.name, ~known)))


def _refuse_branches(source: str, names: str) -> None:
    if names:
        raise InputError(
            f"{source}: the resistance or the shunt admittance is missing for {names}. "
            "Fill it in: a line needs r_ohm_per_km, c_nf_per_km and g_us_per_km."
        )


def _buses(island: _Island, model: Equivalents, demand_mw: Floats, stubs: Stubs) -> AcBuses:
    topology = island.topology
    mvar_per_mw, load_mvar = _loads(island, demand_mw)
    held_mvar, shunt = _held_equipment(island, model)
    source_mvar, source_susceptance = _voltage_sources(island)
    susceptance = source_susceptance + _fixed_compensators(island) + _stubs(island, stubs)
    held_pu, mvar_range = _voltage_control(island)
    rows = np.concatenate([topology.first_rows, topology.rows("trafo3w", "hv_bus")])
    return AcBuses(
        number=island.number,
        base_kv=numbers(topology.net.bus, "vn_kv")[rows],
        shunt=shunt + 1j * susceptance,
        mvar_per_mw=mvar_per_mw,
        fixed_mvar=load_mvar + held_mvar - source_mvar - _static_generators(island),
        held_pu=held_pu,
        mvar_range=mvar_range,
        voltage_range_pu=_voltage_ranges(topology),
    )


def _loads(island: _Island, demand_mw: Floats) -> tuple[Floats, Floats]:
    """(N,) each: `mvar_per_mw`, and the Mvar of loads that draw no MW."""
    loads = island.elements("load")
    mvar, draws = loads.required("q_mvar") * loads.column("scaling", 1), loads.column("p_mw") != 0
    mvar_per_mw, cancelled_mvar = reactive_loads(demand_mw, loads.where(draws).total(mvar))
    return mvar_per_mw, cancelled_mvar + loads.where(~draws).total(mvar)


def _static_generators(island: _Island) -> Floats:
    """(N,) Mvar fed in."""
    sgens = island.elements("sgen")
    mvar = sgens.required("q_mvar")
    sgens.note(mvar != 0, "q_mvar stays as it is, whatever the output")
    beyond = (mvar < sgens.column("min_q_mvar")) | (mvar > sgens.column("max_q_mvar"))
    sgens.note(beyond, "q_mvar is outside its limits, and is not moved onto them")
    return sgens.total(mvar * sgens.column("scaling", 1))


def _held_equipment(island: _Island, model: Equivalents) -> tuple[Floats, Complexes]:
    """(N,) each: the Mvar that storage, motors, wards and shunts draw at any voltage, and their `AcBuses.shunt`."""
    topology = island.topology
    alive = flags(topology.net.bus, "in_service", True)
    mvar, conductance, susceptance = (
        topology.total(topology.bus_of_row[alive], values[alive])
        for values in (model.held_load_mvar, model.shunt.real, model.shunt.imag)
    )
    if (unknown := island.studied & ~np.isfinite(mvar + susceptance)).any():
        # In pandapower's sums, a gap spreads to other buses, even from an element that is out of service.
        for kind, columns in _HELD_MVAR_COLUMNS.items():
            for column in columns:
                replace(island.elements(kind), used=np.ones(len(topology.net[kind]), dtype=bool)).required(column)
        raise InputError(
            f"{topology.source}: the reactive power at bus {listing(island.number[unknown])} is no number. "
            "Check the cos_phi of motors, and the steps of shunts."
        )
    return mvar, conductance + 1j * susceptance


def _voltage_sources(island: _Island) -> tuple[Floats, Floats]:
    """(N,) each: the Mvar that sources behind a reactance feed in at any voltage, and for each squared per unit of it.

    The grid has no bus for such a source. At a voltage E it feeds in V (E − V) / x, which is nearly (E² − V²) / 2x.
    """
    compensators, net = island.elements("ssc"), island.topology.net
    constant, susceptance = np.zeros((2, len(island.number)))
    for sources, column in (
        (island.elements("xward"), "vm_pu"),
        (compensators.where(~compensators.flag("controllable")), "vm_internal_pu"),
    ):
        reactance = sources.required("x_ohm")
        sources.refuse(reactance == 0, "x_ohm is 0", "Give the reactance, or use a gen.")
        slope = numbers(net.bus, "vn_kv")[island.topology.rows(sources.kind, "bus")] ** 2 / (2 * reactance)
        constant += sources.total(slope * sources.required(column) ** 2)
        susceptance -= sources.total(slope)
        sources.note(sources.used, "The Mvar of the inner voltage source are approximated, and its losses left out")
    return constant, susceptance


def _fixed_compensators(island: _Island) -> Floats:
    """(N,) Mvar fed in at 1 per unit by each svc that keeps its firing angle: a capacitor beside a switched reactor."""
    svcs = island.elements("svc")
    svcs = svcs.where(~svcs.flag("controllable"))
    angle = np.radians(svcs.required("thyristor_firing_angle_degree"))
    conducting = (2 * (np.pi - angle) + np.sin(2 * angle)) / np.pi
    siemens = conducting / svcs.required("x_l_ohm") + 1 / svcs.required("x_cvar_ohm")
    svcs.refuse(~np.isfinite(siemens), "x_l_ohm or x_cvar_ohm is 0", "Give both reactances.")
    return svcs.total(-siemens * numbers(island.topology.net.bus, "vn_kv")[island.topology.rows("svc", "bus")] ** 2)


def _stubs(island: _Island, stubs: Stubs) -> Floats:
    """(N,) Mvar fed in at 1 per unit. Their MW are no part of the DC grid's load, so no shunt may draw them."""
    used = island.studied[stubs.bus]
    _refuse_branches(island.topology.source, listing(compress(stubs.name, used & ~np.isfinite(stubs.shunt))))
    if names := listing(compress(stubs.name, used & (stubs.shunt.real != 0))):
        lost_mw = stubs.shunt.real[used].sum()
        island.notes.append(f"Open at one end, so the Mvar count, but not the losses of {lost_mw:.2g} MW: {names}.")
    return island.topology.total(stubs.bus[used], stubs.shunt.imag[used])


def _voltage_control(island: _Island) -> tuple[Floats, Floats]:
    """`held_pu` and `mvar_range`. As in `runpp`, slacks and compensators have no reactive limits."""
    gens, source = island.elements("gen"), island.topology.source
    compensators = (island.elements(kind) for kind in ("svc", "ssc"))
    holders = [
        *(_holders(kind.where(kind.flag("controllable")), "set_vm_pu") for kind in compensators),
        *(_holders(island.elements("dcline", f"{end}_bus"), f"vm_{end}_pu", f"q_{end}_mvar") for end in ("from", "to")),
        _holders(gens.where(~gens.flag("slack")), "vm_pu", "q_mvar"),
        _holders(gens.where(gens.flag("slack")), "vm_pu"),
        _holders(island.elements("ext_grid"), "vm_pu"),
    ]
    bus, target_pu, limits = (np.concatenate(part) for part in zip(*holders, strict=True))
    if not len(bus):
        raise InputError(f"{source}: nothing in service holds a voltage. Add an ext_grid, or a gen with its vm_pu.")
    held_pu, mvar_range = held_voltages(len(island.number), bus, target_pu, limits)
    if torn := listing(island.number[np.unique(bus[abs(held_pu[bus] - target_pu) > _SAME_VOLTAGE_PU])]):
        island.notes.append(warning(f"Voltage set points differ at bus {torn}. A slack's counts, or the last gen's."))
    return held_pu, mvar_range


def _holders(elements: _Elements, target: str, limited: str = "") -> tuple[Ints, Floats, Floats]:
    """Their buses, set points and ranges. `limited` is the name of the limits' columns, after min_ and max_."""
    target_pu = elements.required(target)
    elements.refuse(target_pu <= 0, f"{target} is not positive", "Give the voltage in per unit.")
    limits = np.full((len(target_pu), 2), np.nan)
    if limited:
        limits = np.column_stack([elements.column(f"min_{limited}"), elements.column(f"max_{limited}")])
    return elements.bus[elements.used], target_pu[elements.used], limits[elements.used]


def _voltage_ranges(topology: Topology) -> Floats:
    """(N, 2). Joined buses keep the tightest of their limits."""
    ranges = np.full((2, topology.n_buses), np.nan)
    for side, (column, tightest) in enumerate((("min_vm_pu", np.fmax), ("max_vm_pu", np.fmin))):
        given = numbers(topology.net.bus, column)
        tightest.at(ranges[side], topology.bus_of_row, np.where(np.isin(given, _NO_VOLTAGE_LIMITS_PU), np.nan, given))
    return ranges.T


def _note_approximations(island: _Island) -> None:
    net = island.topology.net
    loads, gens, impedances = island.elements("load"), island.elements("gen"), island.elements("impedance", "from_bus")
    shares = [loads.column(f"const_{kind}_{power}_percent", 0) for kind in "zi" for power in "pq"]
    loads.note(np.any(shares, axis=0), warning("Taken as constant power, whatever the voltage"))
    gens.note(gens.flag("reactive_capability_curve"), "min_q_mvar and max_q_mvar stand in for the capability curve")
    idle = replace(gens, used=island.studied[gens.bus] & ~gens.used)
    idle.note(idle.used, "Out of service, so holding no voltage even if a profile switches it on")
    one_way = [impedances.column(f"{part}ft_pu") != impedances.column(f"{part}tf_pu") for part in "rx"]
    impedances.note(np.any(one_way, axis=0), warning("rft_pu and xft_pu hold in both directions"))
    compensators = island.elements("ssc")
    compensators.note(compensators.flag("controllable") & (compensators.column("r_ohm") > 0), "Losses are left out")
    given = net.get("user_pf_options") or {}
    if others := listing(f"{key} = {given[key]}" for key, used in _OPTIONS.items() if given.get(key, used) != used):
        island.notes.append(f"These user_pf_options are not used in AC: {others}.")

"""From the fields of a MATPOWER case, read from a file or built in memory, to a Grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Branches, Buses, Generators, Grid, Links
from pstray.grid.options import GridOptions
from pstray.grid.readers.assembly import assemble, pmin_notes, require_bus_count, susceptance_of, with_steady_mvar
from pstray.grid.readers.matpower.ac import with_ac_model
from pstray.grid.readers.matpower.costs import curve_notes, mean_slopes
from pstray.grid.readers.matpower.labels import COORDINATE_FIELDS, Labels
from pstray.grid.readers.matpower.tables import Table, table_of
from pstray.grid.roster import Roster, listed
from pstray.notes import warning

REFERENCE = 3
ISOLATED = 4  # the bus type that switches a bus off, with all that is connected to it
_ANGLE_COLUMNS = slice(11, 13)  # ANGMIN and ANGMAX, which version 1 of the format lacks
_DC_GRID_FIELDS = ("dcbus", "dcconv", "dcbranch", "busdc", "convdc", "branchdc")
_THREE_PHASE_FIELDS = ("bus3p", "buslink", "line3p", "xfmr3p", "load3p", "gen3p", "shunt3p")
_POWERMODELS_FIELDS = ("storage", "switch")
_LIMIT_FIELDS = {"if": "interface flows", "A": "user constraints", "reserves": "reserves"}
_HARMLESS_FIELDS = frozenset(
    {"version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "areas", "dcpol"}
    | {"bus_name", "gen_name", "branch_name", "gentype", "genfuel"}
    | set(COORDINATE_FIELDS)
)


@dataclass(frozen=True, eq=False)
class _BusFinder:
    number: Ints  # (N,)
    alive: Bools  # (N,)

    def indices(self, table: Table, column: str) -> Ints:
        wanted = table.whole(column)
        order = np.argsort(self.number)
        found: Ints = order[np.searchsorted(self.number[order], wanted).clip(max=len(order) - 1)]
        unknown = self.number[found] != wanted
        table.refuse(unknown, f"the unknown bus {listing(np.unique(wanted[unknown]))} is named", "Add it to bus.")
        return found


def grid_from_matpower(case: Mapping[str, Any], options: GridOptions, name: str = "case") -> Grid:
    """The grid of a case with `baseMVA`, `bus`, `gen`, `branch` and, if it has costs, `gencost`."""
    _require_supported(case, name)
    base_mva = _base_mva(case, name)
    bus, gen, branch, dcline = (table_of(case, field, name) for field in ("bus", "gen", "branch", "dcline"))
    labels = Labels(case)
    buses, finder = _buses(bus, labels)
    branches, tap, branch_notes = _branches(branch, base_mva, finder, labels)
    branches = replace(branches, is_transformer=_are_transformers(branch, branches, bus.raw("baseKV")))
    gencost = table_of(case if options.costs == "file" else {}, "gencost", name)
    generators = _generators(gen, gencost, finder, labels)
    generator_load, generator_notes = _held_generators(gen, finder)
    links, dcline_load, dcline_notes = _dclines(dcline, finder)
    buses = replace(buses, fixed_load_mw=buses.fixed_load_mw + generator_load + dcline_load)
    notes = (*branch_notes, *generator_notes, *dcline_notes, *labels.notes, *_unread_fields(case))
    elements = (
        *listed("branch", labels.names("branch", len(branch)), branch.whole("fbus"), branch.whole("tbus")),
        *listed("generator", labels.names("gen", len(gen)), gen.whole("bus")),
        *listed("link", [""] * len(dcline)),
    )
    draft = Grid(name, base_mva, buses, branches, generators, notes, links=links, roster=Roster(elements, True))
    grid = assemble(draft, options, tap, switched_off=~finder.alive)
    passed_over = (*curve_notes(gencost, grid.generators), *pmin_notes(grid, options), *_reference_notes(bus, grid))
    return with_steady_mvar(with_ac_model(replace(grid, notes=(*grid.notes, *passed_over)), bus, gen, branch, dcline))


def _has(case: Mapping[str, Any], field: str) -> bool:
    value = case.get(field)
    if isinstance(value, np.ndarray):
        return value.size > 0
    return len(value) > 0 if isinstance(value, list | tuple | dict | str) else value is not None


def _require_supported(case: Mapping[str, Any], name: str) -> None:
    if missing := [field for field in ("baseMVA", "bus", "gen", "branch") if field not in case]:
        raise InputError(f"{name}: without {listing(missing)}, this is no MATPOWER case. Check the file.")
    if found := [field for field in _DC_GRID_FIELDS if _has(case, field)]:
        raise InputError(
            f"{name}: a DC grid with converters ({listing(found)}) is not modelled. "
            "Replace it by rows of mpc.dcline, or by loads at the converters' buses."
        )
    if found := [field for field in _THREE_PHASE_FIELDS if _has(case, field)]:
        raise InputError(f"{name}: three-phase parts ({listing(found)}) are not modelled. Replace them by loads.")
    if found := [field for field in _POWERMODELS_FIELDS if _has(case, field)]:
        raise InputError(f"{name}: the table {listing(found)} is not modelled. Replace it by loads or branches.")


def _unread_fields(case: Mapping[str, Any]) -> list[str]:
    unread = [field for field in case if field not in _HARMLESS_FIELDS and _has(case, field)]
    notes = [f"These fields of the case are not used: {listing(unread, 20)}."] if unread else []
    if limits := listing(f"{what} (mpc.{field})" for field, what in _LIMIT_FIELDS.items() if field in unread):
        notes.append(warning(f"These limits of the case are not kept: {limits}."))
    return notes


def _reference_notes(bus: Table, grid: Grid) -> list[str]:
    references = np.intersect1d(bus.whole("bus_i")[bus.raw("type") == REFERENCE], grid.buses.number)
    if len(references) < 2:
        return []
    return [f"The angles between the reference buses {listing(references)} are free here; MATPOWER fixes them."]


def _base_mva(case: Mapping[str, Any], name: str) -> float:
    try:
        base_mva = float(np.asarray(case["baseMVA"]).item())
    except (TypeError, ValueError):
        base_mva = np.nan
    if not 0 < base_mva < np.inf:
        raise InputError(f"{name}: baseMVA is not a positive number. Give one, such as 100.")
    return base_mva


def _buses(bus: Table, labels: Labels) -> tuple[Buses, _BusFinder]:
    require_bus_count(bus.source, len(bus))
    number, kind = bus.whole("bus_i"), bus.whole("type")
    _, position, count = np.unique(number, return_inverse=True, return_counts=True)
    bus.refuse(count[position] > 1, "a bus number is repeated", "Give each bus its own number.")
    bus.refuse(number < 0, "the bus number is negative", "Number the buses from 1.")
    bus.refuse((kind < 1) | (kind > ISOLATED), "the type is not 1, 2, 3 or 4", "Check the columns.")
    alive = kind != ISOLATED
    buses = Buses(
        number=number,
        name=labels.names("bus", len(bus)),
        area=tuple(f"{area:.15g}" for area in bus.raw("area").tolist()),
        demand_mw=bus.finite("Pd", alive),
        fixed_load_mw=bus.finite("Gs", alive),
        coordinates=labels.coordinates(bus.raw("bus_i")),
        kv=bus.raw("baseKV"),
    )
    return buses, _BusFinder(number, alive)


def _branches(branch: Table, base_mva: float, finder: _BusFinder, labels: Labels) -> tuple[Branches, Floats, list[str]]:
    """The branches in service, their tap ratios, and notes."""
    start, end, status = finder.indices(branch, "fbus"), finder.indices(branch, "tbus"), branch.finite("status")
    branch.refuse((status != 0) & (status != 1), "the status is not 0 or 1", "Check the columns.")
    live = (status == 1) & finder.alive[start] & finder.alive[end]
    ratio = branch.finite("ratio", live)
    branch.refuse(live & (ratio < 0), "the tap ratio is negative", "Give a positive ratio, or 0 for a line.")
    tap = np.where(ratio == 0, 1.0, ratio)[live]
    rating = np.column_stack([branch.raw(column) for column in ("rateA", "rateB", "rateC")])
    branch.refuse(live & ~(rating >= 0).all(axis=1), "a rating is negative or no number", "Give MW, or 0 for no limit.")
    rating[rating == 0] = np.inf
    # What a line cannot carry briefly, it cannot carry for long.
    only_brief = live & np.isinf(rating[:, 0]) & np.isfinite(rating).any(axis=1)
    rating[only_brief, 0] = rating[only_brief].min(axis=1)
    rows = listing(np.flatnonzero(only_brief) + 1)
    notes = [f"rateA is 0, so the lower of rateB and rateC stands in for it, in branch row {rows}."] if rows else []
    branches = Branches(
        number=np.flatnonzero(live) + 1,
        name=tuple(compress(labels.names("branch", len(branch)), live)),
        from_bus=start[live],
        to_bus=end[live],
        susceptance=susceptance_of(base_mva, branch.finite("x", live)[live] * tap),
        shift_deg=branch.finite("angle", live)[live],
        rating_mw=rating[live],
        angle_limit_deg=_angle_limits(branch.values[live, _ANGLE_COLUMNS]),
    )
    return branches, tap, notes


def _are_transformers(branch: Table, branches: Branches, kv: Floats) -> Bools | None:
    """A line has a ratio of 0. In a file that writes 1 for lines too, only the voltages can tell."""
    ratio, steps = branch.raw("ratio")[branches.number - 1], abs(kv[branches.from_bus] - kv[branches.to_bus]) > 0
    of_lines = 0 if (ratio == 0).any() else 1
    return None if of_lines and not (kv > 1).all() else (ratio != of_lines) | (branches.shift_deg != 0) | steps


def _angle_limits(given: Floats) -> Floats | None:
    """As in MATPOWER, two zeros are no limit, nor is a full turn, but a single zero is one."""
    if given.shape[1] < 2:
        return None
    limited = given.any(axis=1, keepdims=True) & (given * [-1, 1] < 360)
    return np.where(limited, given, [-np.inf, np.inf]) if limited.any() else None


def _generators(gen: Table, gencost: Table, finder: _BusFinder, labels: Labels) -> Generators:
    bus, running = finder.indices(gen, "bus"), gen.finite("status") > 0
    least, most = gen.raw("Pmin"), gen.raw("Pmax")
    kept = most > 0
    gen.refuse((running | kept) & (np.isnan(most) | np.isnan(least)), "Pmax or Pmin is no number", "Give a number.")
    fuels = labels.fuels(len(gen))
    return Generators(
        number=np.flatnonzero(kept) + 1,
        name=tuple(compress(labels.names("gen", len(gen)), kept)),
        bus=bus[kept],
        in_service=running[kept],
        output_mw=gen.finite("Pg", running | kept)[kept],
        min_mw=least[kept],
        max_mw=most[kept],
        cost=mean_slopes(gencost, most, kept)[kept],
        renewable=labels.renewable(len(gen))[kept],
        fuel=fuels and tuple(compress(fuels, kept)),
    )


def _held_generators(gen: Table, finder: _BusFinder) -> tuple[Floats, list[str]]:
    """The load (N,) that stands for pumps and dispatchable loads, which MATPOWER writes as generators."""
    output = gen.raw("Pg")
    held = (gen.raw("status") > 0) & (gen.raw("Pmax") <= 0) & ((output != 0) | (gen.raw("Pmin") < 0))
    load = np.zeros(len(finder.number))
    np.subtract.at(load, finder.indices(gen, "bus")[held], output[held])
    rows = listing(f"{row + 1} ({output[row]:g} MW)" for row in np.flatnonzero(held))
    note = f"Held at the set point, because Pmax is not positive: generator row {rows}."
    could_move = (held & (gen.raw("Pmin") < gen.raw("Pmax"))).any()
    return load, [warning(note) if could_move else note] if rows else []


def _dclines(dcline: Table, finder: _BusFinder) -> tuple[Links, Floats, list[str]]:
    """The links, and the load (N,) that stands for them. As in MATPOWER, what arrives is Pf less the losses."""
    start, end = finder.indices(dcline, "fbus"), finder.indices(dcline, "tbus")
    live = (dcline.finite("status") > 0) & finder.alive[start] & finder.alive[end]
    sent, constant_loss, loss_rate = (dcline.finite(column, live)[live] for column in ("Pf", "loss0", "loss1"))
    dcline.refuse(live & (dcline.raw("loss1") >= 1), "loss1 is 1 or more", "Give the share that is lost, such as 0.01.")
    load = np.zeros(len(finder.number))
    np.add.at(load, start[live], sent)
    np.subtract.at(load, end[live], sent - constant_loss - loss_rate * sent)
    # MATPOWER applies a negative limit at the receiving end.
    least, most = (
        np.where(limit < 0, (limit + constant_loss) / (1 - loss_rate), limit)
        for limit in (dcline.raw("Pmin")[live], dcline.raw("Pmax")[live])
    )
    links = Links(np.flatnonzero(live) + 1, ("",) * len(sent), start[live], end[live], sent, least, most, 1 - loss_rate)
    rows = listing(
        f"{row + 1} ({finder.number[start[row]]}-{finder.number[end[row]]}, {power:g} MW)"
        for row, power in zip(np.flatnonzero(live), sent, strict=True)
    )
    return links, load, [f"Held at the set point, unless steered: dcline row {rows}."] if rows else []

"""Generators, HVDC links, and all else that feeds or draws, at the file's set points."""

from itertools import compress

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import listing
from pstray.grid.network import Generators, Links, Loads
from pstray.grid.readers.frames import Frame, flags, numbers, texts
from pstray.grid.readers.powsybl.branches import open_boundaries
from pstray.grid.readers.powsybl.model import NO_BUS, Model, names_of
from pstray.grid.readers.renewables import is_wind_or_solar

PLACEHOLDER_MW = 9000.0  # files write 9,000 or 9,999 for a limit that they do not know
_UNLIMITED = 1e30


def at_buses(model: Model, bus: Ints, power_mw: Floats) -> Floats:
    """(buses,) the sum of what is connected."""
    return np.bincount(bus[bus != NO_BUS], power_mw[bus != NO_BUS], model.n_buses).astype(np.float64)


def powsybl_loads(model: Model) -> Loads:
    table = model.table("loads")
    bus = model.home_bus(table)
    kept = bus != NO_BUS
    connected = model.bus(table) != NO_BUS
    return Loads(tuple(compress(names_of(table), kept)), bus[kept], connected[kept], numbers(table, "p0")[kept])


def powsybl_generators(model: Model, total_load_mw: float) -> tuple[Generators, Floats]:
    """The generators, and the load (buses,) that stands for those with no positive limit."""
    table = model.table("generators")
    bus, running, output = model.home_bus(table), model.bus(table) != NO_BUS, numbers(table, "target_p")
    least, most = numbers(table, "min_p"), numbers(table, "max_p")
    kept = (bus != NO_BUS) & ((most > 0) | (running & (output > 0)))
    unlimited, beyond = most > _UNLIMITED, running & (output > most)
    _note(model, table, kept & unlimited, f"The grid's load, {total_load_mw:,.0f} MW, stands in for a missing Pmax")
    _note(model, table, kept & beyond, "Pmax is raised to the set point")
    _note(model, table, running & ~kept & (output != 0), "Held at the set point, because Pmax is not positive")
    most = np.fmax(np.where(unlimited, total_load_mw, most), output * running)
    fuels = ["" if source == "OTHER" else source.lower() for source in texts(table, "energy_source")]
    generators = Generators(
        number=np.flatnonzero(kept) + 1,
        name=tuple(compress(names_of(table), kept)),
        bus=bus[kept],
        in_service=running[kept],
        output_mw=np.where(running, output, np.nan_to_num(output))[kept],
        min_mw=np.where(least < -_UNLIMITED, 0.0, least)[kept],
        max_mw=most[kept],
        cost=np.full(kept.sum(), np.nan),
        renewable=np.array([is_wind_or_solar(fuel) for fuel in fuels], dtype=bool)[kept],
        fuel=tuple(compress(fuels, kept)),
    )
    return generators, -at_buses(model, bus[running & ~kept], output[running & ~kept])


def held_load(model: Model) -> Floats:
    """(buses,) what batteries and the buses' fictitious loads draw."""
    batteries = model.table("batteries")
    _note(model, batteries, model.bus(batteries) != NO_BUS, "Held at the set point (batteries)")
    fed = at_buses(model, model.bus(batteries), numbers(batteries, "target_p"))
    return numbers(model.table("buses"), "fictitious_p0", 0) - fed


def boundary_load(model: Model) -> Floats:
    """What each open boundary draws."""
    table, drawn = model.table("boundary_lines"), _boundary_draws(model)
    paired, connected = flags(table, "paired", False), model.bus(table) != NO_BUS
    _note(model, table, ~paired & connected & (drawn != 0), "Held at the set point (flows over the boundary)")
    keys = table["pairing_key"].where(~paired & connected, "")
    unjoined = (keys.duplicated(keep=False) & (keys != "")).to_numpy()
    _note(model, table, unjoined, "These lines meet at a boundary point, but pypowsybl does not join them")
    if model.format == "UCTE":
        _note(model, table, paired & (drawn != 0), "Left out, as by pypowsybl: the power at a tie line's X-node")
    return np.where(model.bus(open_boundaries(model)) != NO_BUS, drawn[~paired], 0.0)


def _boundary_draws(model: Model) -> Floats:
    table = model.table("boundary_lines")
    return numbers(table, "p0") - numbers(model.table("boundary_lines_generation").reindex(table.index), "target_p", 0)


def powsybl_links(model: Model) -> tuple[Links, Floats]:
    """The HVDC links, from side 1 to side 2, and the load (buses,) that stands for them."""
    table = model.table("hvdc_lines")
    (start, start_loss), (end, end_loss) = (_stations(model, table[f"converter_station{side}_id"]) for side in "12")
    live = (start != NO_BUS) & (end != NO_BUS)
    forward = table["converters_mode"].to_numpy() == "SIDE_1_RECTIFIER_SIDE_2_INVERTER"
    sent = numbers(table, "target_p")
    on_line = sent * (1 - np.where(forward, start_loss, end_loss))
    line_loss = numbers(table, "r") * (on_line / numbers(table, "nominal_v")) ** 2
    arriving = (on_line - line_loss) * (1 - np.where(forward, end_loss, start_loss))
    drawn_first, drawn_second = np.where(forward, sent, -arriving), np.where(forward, -arriving, sent)
    allowed = model.network.get_extensions("hvdcOperatorActivePowerRange").reindex(table.index)
    back, forth = (
        np.fmin(numbers(table, "max_p"), numbers(allowed, f"opr_from_{way}")) for way in ("cs2_to_cs1", "cs1_to_cs2")
    )
    droop = model.network.get_extensions("hvdcAngleDroopActivePowerControl").reindex(table.index)
    _note(model, table, live, "Held at the set point unless steered, and with the losses of the set point (HVDC)")
    _note(model, table, live & flags(droop, "enabled", False), "The emulation of an AC line is not modelled (HVDC)")
    if model.format.startswith("PSS"):
        _note(model, table, live, "The range is pypowsybl's assumption, as PSS/E gives none (HVDC)")
    links = Links(
        number=np.flatnonzero(live) + 1,
        name=tuple(compress(names_of(table), live)),
        from_bus=start[live],
        to_bus=end[live],
        flow_mw=drawn_first[live],
        min_mw=np.where(back > _UNLIMITED, -np.inf, -back)[live],
        max_mw=np.where(forth > _UNLIMITED, np.inf, forth)[live],
        # A share lost in one direction would be a gain in the other.
        efficiency=np.ones(live.sum()),
    )
    return links, at_buses(model, start[live], drawn_first[live]) + at_buses(model, end[live], drawn_second[live])


def _stations(model: Model, identifiers: Frame) -> tuple[Ints, Floats]:
    """The converter stations' buses, and the shares that they lose."""
    vsc, lcc = (model.table(f"{kind}_converter_stations").reindex(identifiers) for kind in ("vsc", "lcc"))
    loss_percent = numbers(vsc, "loss_factor", 0) + numbers(lcc, "loss_factor", 0)
    return np.maximum(model.bus(vsc), model.bus(lcc)), loss_percent / 100


def _note(model: Model, table: Frame, rows: Bools, text: str) -> None:
    if rows.any():
        model.notes.append(f"{text}: {listing(compress(names_of(table), rows))}.")

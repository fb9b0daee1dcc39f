"""Generators, loads, and all else that feeds or draws, at the file's set points."""

from itertools import compress

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.grid.network import Generators, Loads
from pstray.grid.readers.frames import Frame, flags, numbers, texts
from pstray.grid.readers.powsybl.branches import open_boundaries
from pstray.grid.readers.powsybl.model import NO_BUS, UNLIMITED, Imported, names_of
from pstray.grid.readers.renewables import is_wind_or_solar
from pstray.notes import warning

PLACEHOLDER_MW = 9000.0  # files write 9,000 or 9,999 for a limit that they do not know


def powsybl_loads(model: Imported) -> Loads:
    table = model.table("loads")
    bus = model.home_bus(table)
    kept = bus != NO_BUS
    connected = model.bus(table) != NO_BUS
    return Loads(tuple(compress(names_of(table), kept)), bus[kept], connected[kept], numbers(table, "p0")[kept])


def powsybl_generators(model: Imported, total_load_mw: float) -> tuple[Generators, Floats]:
    """The generators, and the load (buses,) that stands for those with no positive limit."""
    table = model.table("generators")
    bus, running, output = model.home_bus(table), model.bus(table) != NO_BUS, numbers(table, "target_p")
    least, most = numbers(table, "min_p"), numbers(table, "max_p")
    kept = (bus != NO_BUS) & ((most > 0) | (running & (output > 0)))
    unlimited, beyond = most > UNLIMITED, running & (output > most)
    _note(model, table, kept & unlimited, f"The grid's load, {total_load_mw:,.0f} MW, stands in for a missing Pmax")
    _note(model, table, kept & beyond, "Pmax is raised to the set point")
    held, could_move = "Held at the set point, because Pmax is not positive", (least < most) & (least > -UNLIMITED)
    _note(model, table, running & ~kept & could_move, warning(held))
    _note(model, table, running & ~kept & ~could_move & (output != 0), held)
    most = np.fmax(np.where(unlimited, total_load_mw, most), output * running)
    fuels = ["" if source == "OTHER" else source.lower() for source in texts(table, "energy_source")]
    fuels = ["wind" if key in model.supplement.wind else fuel for key, fuel in zip(table.index, fuels, strict=True)]
    generators = Generators(
        number=np.flatnonzero(kept) + 1,
        name=tuple(compress(names_of(table), kept)),
        bus=bus[kept],
        in_service=running[kept],
        output_mw=np.where(running, output, np.nan_to_num(output))[kept],
        min_mw=np.where(least < -UNLIMITED, 0.0, least)[kept],
        max_mw=most[kept],
        cost=np.full(kept.sum(), np.nan),
        renewable=np.array([is_wind_or_solar(fuel) for fuel in fuels], dtype=bool)[kept],
        fuel=tuple(compress(fuels, kept)),
    )
    return generators, -model.at_buses(bus[running & ~kept], output[running & ~kept])


def held_load(model: Imported) -> Floats:
    """(buses,) what batteries, shunts, fictitious loads and the devices that pypowsybl lacks draw."""
    batteries = model.table("batteries")
    _note(model, batteries, model.bus(batteries) != NO_BUS, "Held at the set point (batteries)")
    fed = model.at_buses(model.bus(batteries), numbers(batteries, "target_p"))
    shunts = model.table("shunt_compensators")
    shunt_mw = numbers(shunts, "g", 0) * model.kilovolts(shunts) ** 2
    _note(
        model,
        shunts,
        (model.bus(shunts) != NO_BUS) & (shunt_mw != 0),
        "Held at what they draw at nominal voltage (shunts)",
    )
    drawn = numbers(model.table("buses"), "fictitious_p0", 0) + model.at_buses(model.bus(shunts), shunt_mw)
    for bus, power in model.supplement.held_mw:
        drawn[model.table("buses").index.get_loc(bus)] += power
    return drawn - fed


def boundary_load(model: Imported) -> Floats:
    """What each open boundary draws."""
    table, drawn = model.table("boundary_lines"), _boundary_draws(model)
    paired, connected = flags(table, "paired", False), model.bus(table) != NO_BUS
    _note(model, table, ~paired & connected & (drawn != 0), "Held at the set point (flows over the boundary)")
    keys = table["pairing_key"].where(~paired & connected, "")
    unjoined = (keys.duplicated(keep=False) & (keys != "")).to_numpy()
    names = names_of(table)
    model.supplement.warn(
        "These lines meet at a boundary point, but pypowsybl does not join them", compress(names, unjoined)
    )
    if model.format == "UCTE":
        model.supplement.warn(
            "The power at the X-node of a tie line is left out", compress(names, paired & connected & (drawn != 0))
        )
    return np.where(model.bus(open_boundaries(model)) != NO_BUS, drawn[~paired], 0.0)


def _boundary_draws(model: Imported) -> Floats:
    table = model.table("boundary_lines")
    return numbers(table, "p0") - numbers(model.table("boundary_lines_generation").reindex(table.index), "target_p", 0)


def _note(model: Imported, table: Frame, rows: Bools, text: str) -> None:
    model.supplement.note(text, compress(names_of(table), rows))

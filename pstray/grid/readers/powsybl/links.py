"""HVDC links, from side 1 to side 2."""

from itertools import compress

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import listing
from pstray.grid.network import Links
from pstray.grid.options import GridOptions, LinkOptions
from pstray.grid.readers.frames import Frame, flags, numbers
from pstray.grid.readers.powsybl.model import NO_BUS, UNLIMITED, Imported, names_of
from pstray.notes import warning


def powsybl_links(model: Imported) -> tuple[Links, Floats]:
    """The links, and the load (buses,) that stands for them."""
    table, supplement = model.table("hvdc_lines"), model.supplement
    start, end, live, drawn = link_ends(model)
    least, most = _ranges_mw(model, table)
    names = names_of(table)
    droop = model.network.get_extensions("hvdcAngleDroopActivePowerControl").reindex(table.index)
    supplement.note(
        "Held at the set point unless steered, and with the losses of the set point (HVDC)", compress(names, live)
    )
    supplement.warn(
        "The emulation of an AC line is not modelled (HVDC)", compress(names, live & flags(droop, "enabled", False))
    )
    links = Links(
        number=np.flatnonzero(live) + 1,
        name=tuple(compress(names, live)),
        from_bus=start[live],
        to_bus=end[live],
        flow_mw=drawn[live, 0],
        min_mw=least[live],
        max_mw=most[live],
        # A share lost in one direction would be a gain in the other.
        efficiency=np.ones(live.sum()),
    )
    return links, model.at_buses(start[live], drawn[live, 0]) + model.at_buses(end[live], drawn[live, 1])


def link_ends(model: Imported) -> tuple[Ints, Ints, Bools, Floats]:
    """For each HVDC line: its two buses, whether it is in service, and the MW (links, 2) that it then draws."""
    table = model.table("hvdc_lines")
    (start, start_loss), (end, end_loss) = (_stations(model, table[f"converter_station{side}_id"]) for side in "12")
    live = (start != NO_BUS) & (end != NO_BUS) & ~model.switched_off(table)
    drawn = _draws_mw(table, start_loss, end_loss)
    for row, key in enumerate(table.index):
        drawn[row] = model.supplement.link_draws_mw.get(key, drawn[row])
    return start, end, live, drawn


def assumed_range_notes(model: Imported, links: Links, options: GridOptions) -> list[str]:
    """For the studied links whose range neither the file nor the study gives."""
    rated, keys = model.supplement.link_ratings_mw, model.table("hvdc_lines").index
    if rated is None:
        return []
    assumed = {}
    for number, name, least, most in zip(links.number, links.name, links.min_mw, links.max_mw, strict=True):
        own = options.links.get(str(number), LinkOptions())
        if keys[number - 1] not in rated and None in (own.min_mw, own.max_mw):
            assumed[number] = f"{least + 0.0:,.6g} to {most:,.6g} MW for link {number} ({name})"
    if not assumed:
        return []
    ranges, key = listing(assumed.values()), next(iter(assumed)) if len(assumed) == 1 else "N"
    note = f"The file gives no range for HVDC, so a missing limit is assumed at 1.2 times the set point: {ranges}."
    return [warning(f"{note} Set min_mw and max_mw under [grid.links.{key}].")]


def _stations(model: Imported, identifiers: Frame) -> tuple[Ints, Floats]:
    """The converter stations' buses, and the shares that they lose."""
    vsc, lcc = (model.table(f"{kind}_converter_stations").reindex(identifiers) for kind in ("vsc", "lcc"))
    loss_percent = numbers(vsc, "loss_factor", 0) + numbers(lcc, "loss_factor", 0)
    return np.maximum(model.bus(vsc), model.bus(lcc)), loss_percent / 100


def _draws_mw(table: Frame, start_loss: Floats, end_loss: Floats) -> Floats:
    """(links, 2) at either side. The set point is what the rectifier draws."""
    forward = table["converters_mode"].to_numpy() == "SIDE_1_RECTIFIER_SIDE_2_INVERTER"
    sent = numbers(table, "target_p")
    on_line = sent * (1 - np.where(forward, start_loss, end_loss))
    line_loss = numbers(table, "r") * (on_line / numbers(table, "nominal_v")) ** 2
    arriving = (on_line - line_loss) * (1 - np.where(forward, end_loss, start_loss))
    return np.column_stack([np.where(forward, sent, -arriving), np.where(forward, -arriving, sent)])


def _ranges_mw(model: Imported, table: Frame) -> tuple[Floats, Floats]:
    rated = model.supplement.link_ratings_mw or {}
    rating = np.array([rated.get(key, own) for key, own in zip(table.index, numbers(table, "max_p"), strict=True)])
    rating = np.where(rating > UNLIMITED, np.inf, rating)
    allowed = model.network.get_extensions("hvdcOperatorActivePowerRange").reindex(table.index)
    back, forth = (numbers(allowed, f"opr_from_{way}") for way in ("cs2_to_cs1", "cs1_to_cs2"))
    back, forth = (np.fmin(rating, np.where(limit > UNLIMITED, np.inf, limit)) for limit in (back, forth))
    return -back, forth

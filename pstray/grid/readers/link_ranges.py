"""The range within which each HVDC link is steered: the file's, or that of `[grid.links.N]`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pstray.arrays import Floats
from pstray.errors import InputError, listing
from pstray.grid.link_flows import fixed_load_with
from pstray.grid.network import Grid, Links
from pstray.grid.options import LinkOptions
from pstray.notes import warning

_SAME_MW = 1e-6


class UnknownLink(InputError):
    """`[grid.links.N]` names a link that the grid does not have."""


def with_link_ranges(grid: Grid, options: Mapping[str, LinkOptions]) -> Grid:
    """Each range is finite, and holds the link's flow. The study's range moves a flow; the file's is widened."""
    given_min, given_max = given_ranges(grid.links, options)
    _require_known(grid, options)
    links = grid.links
    least = np.where(np.isnan(given_min), links.min_mw, given_min)
    most = np.where(np.isnan(given_max), links.max_mw, given_max)
    for at in np.flatnonzero((least > most) & ~(np.isnan(given_min) & np.isnan(given_max))):
        raise InputError(
            f"grid.links.{links.number[at]}: with the other limit from {grid.name}, the range runs from "
            f"{least[at]:g} down to {most[at]:g} MW. Give both min_mw and max_mw."
        )
    flow = within(links.flow_mw, given_min, given_max)
    moved = listing(
        f"{links.number[at]} (from {links.flow_mw[at]:,.1f} to {flow[at]:,.1f} MW)"
        for at in np.flatnonzero(abs(flow - links.flow_mw) > _SAME_MW)
    )
    notes = [warning(f"To lie within grid.links, the set point is moved on HVDC link {moved}.")] if moved else []
    grid = replace(
        grid,
        buses=replace(grid.buses, fixed_load_mw=fixed_load_with(grid, flow)),
        links=replace(links, flow_mw=flow, min_mw=least, max_mw=most),
        notes=(*grid.notes, *notes),
    )
    return _finite_and_around_the_flows(grid)


def given_ranges(links: Links, options: Mapping[str, LinkOptions]) -> tuple[Floats, Floats]:
    """The least and the greatest flows (K,) that the study gives; nan where it gives none."""
    least, most = np.full((2, len(links.number)), np.nan)
    for key, link in options.items():
        if not (key.isascii() and key.isdecimal()) or key != str(int(key)):
            raise InputError(f"grid.links.{key}: name a link by its number, as in [grid.links.1]. {_choices(links)}")
        if link.min_mw is not None and link.max_mw is not None and link.min_mw > link.max_mw:
            raise InputError(
                f"grid.links.{key}: min_mw = {link.min_mw:g} is above max_mw = {link.max_mw:g}. "
                "Correct one; a flow towards the link's first bus is negative."
            )
        chosen = links.number == int(key)
        least[chosen] = np.nan if link.min_mw is None else link.min_mw
        most[chosen] = np.nan if link.max_mw is None else link.max_mw
    return least, most


def within(flow_mw: Floats, least_mw: Floats, most_mw: Floats) -> Floats:
    """The nearest flows (..., K) in the ranges (K,), where nan is no limit."""
    return np.asarray(np.fmin(np.fmax(flow_mw, least_mw), most_mw))


def _require_known(grid: Grid, options: Mapping[str, LinkOptions]) -> None:
    for key in options:
        if int(key) not in grid.links.number.tolist():
            raise UnknownLink(
                f"grid.links.{key}: {grid.name} has no HVDC link {key} in service that can be steered. "
                f"{_choices(grid.links)}"
            )


def _choices(links: Links) -> str:
    labels = (f"{number} ({name})".removesuffix(" ()") for number, name in zip(links.number, links.name, strict=True))
    return f"Choose from: {listing(labels)}." if len(links.number) else "It has none, so remove the section."


def _finite_and_around_the_flows(grid: Grid) -> Grid:
    links, capacity, notes = grid.links, grid.generators.max_mw, []
    cap = max(capacity[np.isfinite(capacity)].sum(), abs(grid.buses.demand_mw).sum(), *abs(links.flow_mw))
    unbounded = ~np.isfinite(links.min_mw) | ~np.isfinite(links.max_mw)
    least = np.where(np.isfinite(links.min_mw), links.min_mw, -cap)
    most = np.where(np.isfinite(links.max_mw), links.max_mw, cap)
    if rows := listing(links.number[unbounded]):
        notes.append(
            f"HVDC link {rows} has no finite limit, so it is steered up to {cap:,.0f} MW. "
            "Give its range under [grid.links.N]."
        )
    if rows := listing(links.number[(links.flow_mw < least - _SAME_MW) | (links.flow_mw > most + _SAME_MW)]):
        notes.append(f"The range of HVDC link {rows} is widened to hold its set point.")
    links = replace(links, min_mw=np.minimum(least, links.flow_mw), max_mw=np.maximum(most, links.flow_mw))
    return replace(grid, links=links, notes=(*grid.notes, *notes))

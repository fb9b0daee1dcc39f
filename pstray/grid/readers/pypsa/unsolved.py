"""A PyPSA network whose extendable parts have no size yet is a question for PyPSA, and not yet a grid."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pstray.arrays import Floats
from pstray.errors import InputError, listing
from pstray.grid.readers.pypsa.tables import Component
from pstray.notes import warning

_FIX = "Solve it first with network.optimize(), and export it again."


def unsized_parts(buses: Component, kinds: tuple[str, ...] = ("generators", "lines", "transformers", "links")) -> str:
    """Their names, for a message."""
    found = ((kind.kind, listing(kind.static.index[kind.awaits_size()], 4)) for kind in buses.others(*kinds))
    return "; ".join(f"{kind} {names}" for kind, names in found if names)


def unsolved_notes(buses: Component) -> list[str]:
    if not (parts := unsized_parts(buses)):
        return []
    return [warning(f"The network is unsolved, so what is extendable has only its present size ({parts}). {_FIX}")]


def require_enough_plants(buses: Component, demand_mw: Floats, available_mw: Floats) -> None:
    """Both are (S,) totals. Refuses a network that needs the plants which solving would build."""
    hour = int(np.argmax(demand_mw - available_mw))
    if demand_mw[hour] > available_mw[hour] + 0.01 and (parts := unsized_parts(buses, ("generators", "links"))):
        raise InputError(
            f"{buses.source}: the network is unsolved, so what is extendable has no size yet ({parts}). Its plants "
            f"give {available_mw[hour]:,.1f} MW for {demand_mw[hour]:,.1f} MW of demand, at "
            f"{buses.network.snapshots[hour]}. {_FIX}"
        )


@contextmanager
def blaming_unsized_parts(buses: Component) -> Iterator[None]:
    """A grid that falls apart, or lacks its plants, may be whole once it is solved."""
    try:
        yield
    except InputError as error:
        if not (parts := unsized_parts(buses)):
            raise
        raise type(error)(f"{error} The network is also unsolved, with extendable parts ({parts}). {_FIX}") from None

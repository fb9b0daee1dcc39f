"""Where each bus of a PyPSA network stands: in an AC island, in a DC grid, or behind links."""

import re
from dataclasses import dataclass

import numpy as np

from pstray.arrays import Bools, Ints
from pstray.grid.network import Branches
from pstray.grid.readers.frames import texts
from pstray.grid.readers.islands import connected_groups
from pstray.grid.readers.pypsa.tables import Component

_ELECTRIC = re.compile(r"|ac|dc|[lmh]v|.*(voltage|electricity).*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class BusKinds:
    island: Ints  # (N,) a label that the buses of one AC island share
    wired: Bools  # (N,) it has an AC branch in service
    direct: Bools  # (N,) a DC bus
    electric: Bools  # (N,) as against heat, gas and the like


def wiring_of(buses: Component, branches: Branches) -> BusKinds:
    carriers = texts(buses.static, "carrier")
    island = connected_groups(len(carriers), branches.from_bus, branches.to_bus)
    wired = np.bincount(island)[island] > 1
    electric = np.array([_ELECTRIC.fullmatch(carrier) is not None for carrier in carriers])
    return BusKinds(island, wired, np.array(carriers) == "DC", electric | wired)

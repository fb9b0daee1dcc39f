"""The table `dcline` of a pandapower network."""

from itertools import compress

import numpy as np

from pstray.arrays import Floats
from pstray.errors import listing
from pstray.grid.network import Links
from pstray.grid.readers.frames import numbers
from pstray.grid.readers.pandapower.topology import Topology, element_names


def pandapower_links(topology: Topology) -> tuple[Links, Floats, list[str]]:
    """The links, what they draw (N,) while they are held as in `rundcpp`, and notes.

    As in `rundcopp`, a link runs only in the direction of its set point, and backwards where that is 0.
    """
    table, names = topology.net.dcline, element_names(topology.net, "dcline")
    (start, start_live), (end, end_live) = (topology.ends("dcline", side) for side in ("from_bus", "to_bus"))
    sent, forwards = abs(numbers(table, "p_mw")), numbers(table, "p_mw") > 0
    share, loss_mw = numbers(table, "loss_percent", 0) / 100, numbers(table, "loss_mw", 0)
    arriving = sent * (1 - share) - loss_mw
    flow, at_end = np.where(forwards, sent, -arriving), np.where(forwards, -arriving, sent)
    held = topology.total(start[start_live], flow[start_live]) + topology.total(end[end_live], at_end[end_live])
    most, live = numbers(table, "max_p_mw", np.inf), start_live & end_live
    links = Links(
        number=np.flatnonzero(live) + 1,
        name=tuple(compress(names, live)),
        from_bus=start[live],
        to_bus=end[live],
        flow_mw=flow[live],
        min_mw=np.where(forwards, loss_mw, loss_mw - most * (1 - share))[live],
        max_mw=np.where(forwards, most, loss_mw)[live],
        # Backwards, rundcopp's losses turn into gains. Those of the power flow hold there.
        efficiency=(1 / np.where(forwards, 1 + share, 1 - share))[live],
    )
    remarks = {
        "Held at the set point unless steered (dcline)": start_live | end_live,
        "Steered only from to_bus to from_bus, as p_mw is 0 (dcline)": live & (sent == 0),
    }
    return (
        links,
        held,
        [f"{text}: {listing(compress(names, which))}." for text, which in remarks.items() if which.any()],
    )

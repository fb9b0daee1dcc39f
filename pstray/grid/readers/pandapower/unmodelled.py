"""Notes on what a pandapower network has, and its grid holds fixed or passes over."""

from itertools import compress
from typing import Any

import numpy as np

from pstray.arrays import Bools
from pstray.errors import listing
from pstray.grid.options import GridOptions
from pstray.grid.readers.frames import flags, numbers
from pstray.grid.readers.pandapower.branches import switches_with_impedance
from pstray.grid.readers.pandapower.generators import KINDS
from pstray.grid.readers.pandapower.model import BRANCH_KINDS, HELD_KINDS
from pstray.grid.readers.pandapower.topology import BUS_COLUMNS, element_names
from pstray.notes import warning

_READ_KINDS = (*BRANCH_KINDS, *HELD_KINDS, *KINDS, "load", "switch", "dcline")
_REACTIVE_KINDS = ("svc", "ssc")
# The options that change a DC flow, with the values that the grid is built with.
_OPTIONS = {
    "trafo_model": "t",
    "trafo3w_losses": "hv",
    "switch_rx_ratio": 2,
    "calculate_voltage_angles": True,
    "distributed_slack": False,
}


def unmodelled_notes(net: Any, options: GridOptions) -> list[str]:
    notes = [*_unknown_tables(net), *_switch_notes(net), *_held_notes(net), *_flow_notes(net)]
    return notes + _cost_notes(net) if options.costs == "file" else notes


def _named(net: Any, kind: str, which: Bools, remark: str) -> list[str]:
    """A note on those of the elements that are in service, if there are any."""
    names = listing(compress(element_names(net, kind), which & flags(net[kind], "in_service", True)))
    return [f"{remark} ({kind}): {names}."] if names else []


def _unknown_tables(net: Any) -> list[str]:
    """Equipment of a later pandapower, or of the user's own."""
    notes = []
    for kind, table in net.items():
        equipment = "in_service" in (columns := getattr(table, "columns", ())) and set(BUS_COLUMNS) & set(columns)
        if equipment and kind not in (*_READ_KINDS, *_REACTIVE_KINDS):
            notes += _named(net, kind, np.ones(len(table), dtype=bool), "Left out, being in a table that is not read")
    return list(map(warning, notes))


def _switch_notes(net: Any) -> list[str]:
    """A switch with an impedance is a branch, and keeps its rating."""
    table = net.switch
    rated = flags(table, "closed", True) & np.isfinite(numbers(table, "in_ka")) & (numbers(table, "in_ka") > 0)
    return _named(net, "switch", rated & ~switches_with_impedance(net), "in_ka is no limit here, as in rundcopp")


def _held_notes(net: Any) -> list[str]:
    notes = []
    for kind in HELD_KINDS:
        draws = numbers(net[kind], "p_mw", 0) != 0 if kind == "shunt" else np.ones(len(net[kind]), dtype=bool)
        notes += _named(net, kind, draws, "Held at the set point")
    for kind, text in (("load", "moved only with bounds under [units.NAME]"), ("storage", "not redispatched")):
        notes += _named(net, kind, flags(net[kind], "controllable", False), warning(f"Controllable, but {text}"))
    return notes


def _flow_notes(net: Any) -> list[str]:
    one_way = numbers(net.impedance, "xft_pu") != numbers(net.impedance, "xtf_pu")
    notes = _named(net, "impedance", one_way, "As in rundcpp, xft_pu holds in both directions")
    given = net.get("user_pf_options") or {}
    if others := listing(f"{key} = {given[key]}" for key, used in _OPTIONS.items() if given.get(key, used) != used):
        notes.append(f"These user_pf_options are not used: {others}.")
    return notes


def _cost_notes(net: Any) -> list[str]:
    linear, pieces, notes = net.poly_cost, net.pwl_cost[net.pwl_cost["power_type"] == "p"], []
    curves = [
        *zip(linear["et"], linear["element"], numbers(linear, "cp2_eur_per_mw2", 0) != 0, strict=True),
        *zip(pieces["et"], pieces["element"], (len(points) > 1 for points in pieces["points"]), strict=True),
    ]
    if unused := listing(f"{kind} {index}" for kind, index, _ in curves if kind not in KINDS):
        notes.append(f"These costs are not used: {unused}.")
    if bent := listing(f"{kind} {index}" for kind, index, curved in curves if curved and kind in KINDS):
        notes.append(f"The mean slope up to Pmax stands in for the cost curve of {bent}.")
    return notes

"""The electrical values that pandapower itself derives: tap changers, transformer models, shunts and wards."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pstray.arrays import Floats

BRANCH_KINDS = ("line", "trafo", "trafo3w", "impedance")
HELD_KINDS = ("storage", "motor", "ward", "xward", "shunt", "asymmetric_load", "asymmetric_sgen")
_CHARACTERISTICS = ("trafo_characteristic_table", "shunt_characteristic_table")


@dataclass(frozen=True, eq=False)
class Model:
    """B branches in the order of BRANCH_KINDS. Of trafo3w come all hv windings, then all mv, then all lv."""

    reactance: Floats  # (B,) per unit of 1 MVA
    tap: Floats  # (B,)
    shift_deg: Floats  # (B,)
    held_load_mw: Floats  # (rows of net.bus,) what the HELD_KINDS draw


def electrical_model(net: Any) -> Model:
    """Convert a copy without switches, loads and generators, so that its rows are those of the tables."""
    import pandapower
    from pandapower.converter.pypower import to_ppc
    from pandapower.pypower.idx_brch import BR_X, SHIFT, TAP
    from pandapower.pypower.idx_bus import GS, PD

    bare = pandapower.create_empty_network(f_hz=net.f_hz, sn_mva=net.sn_mva, add_stdtypes=False)
    for kind in ("bus", *BRANCH_KINDS, *HELD_KINDS, *_CHARACTERISTICS):
        if kind in net:
            bare[kind] = net[kind].copy()
    # to_ppc drops what is out of service, and each bus that has neither a branch nor a slack. Leave it nothing to drop.
    for kind in ("bus", *BRANCH_KINDS):
        bare[kind]["in_service"] = True
    pandapower.create_gens(bare, bare.bus.index, p_mw=0.0, slack=True)
    case = to_ppc(bare, calculate_voltage_angles=True, check_connectivity=False, init="flat")
    count = sum(len(net[kind]) * (3 if kind == "trafo3w" else 1) for kind in BRANCH_KINDS)
    if len(case["branch"]) != count + net.xward["in_service"].sum():
        raise ValueError("its converter left out a branch")
    branch = case["branch"][:count].real
    bus = case["bus"][bare["_pd2ppc_lookups"]["bus"][bare.bus.index.to_numpy()]]
    tap = np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP])
    return Model(branch[:, BR_X] / net.sn_mva, tap, branch[:, SHIFT], bus[:, PD] + bus[:, GS])

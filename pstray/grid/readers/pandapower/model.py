"""The electrical values that pandapower itself derives: tap changers, transformer models, shunts and wards."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from pstray.arrays import Floats
from pstray.grid.readers.frames import Frame, flags, numbers, texts

BRANCH_KINDS = ("line", "trafo", "trafo3w", "impedance")
HELD_KINDS = ("storage", "motor", "ward", "xward", "shunt", "asymmetric_load", "asymmetric_sgen")
_CHARACTERISTICS = ("trafo_characteristic_table", "shunt_characteristic_table")
# A zero in any of these takes a branch out. The converter would refuse it.
_CAPACITY_COLUMNS = ("sn_mva", "parallel", "df")


@dataclass(frozen=True, eq=False)
class Model:
    """B branches in the order of BRANCH_KINDS. Of trafo3w come all hv windings, then all mv, then all lv."""

    reactance: Floats  # (B,) per unit of 1 MVA
    tap: Floats  # (B,)
    shift_deg: Floats  # (B,)
    held_load_mw: Floats  # (rows of net.bus,) what the HELD_KINDS draw
    shift_range_deg: Floats  # (B, 2) how far the tap changers can move the shift


def electrical_model(net: Any) -> Model:
    from pandapower.pypower.idx_brch import BR_X, SHIFT, TAP
    from pandapower.pypower.idx_bus import GS, PD

    bare = _bare(net)
    branch, bus = _converted(bare)
    tap = np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP])
    reach = np.zeros((len(branch), 2))
    for changer in ("tap", "tap2"):
        if any(_shifts_phase(bare[kind], changer) for kind in ("trafo", "trafo3w")):
            ends = [_converted(_at_tap(bare, changer, end))[0][:, SHIFT] - branch[:, SHIFT] for end in ("min", "max")]
            reach += np.column_stack([np.minimum(*ends).clip(max=0), np.maximum(*ends).clip(min=0)]).round(9)
    return Model(branch[:, BR_X] / net.sn_mva, tap, branch[:, SHIFT], bus[:, PD] + bus[:, GS], reach + 0.0)


def _bare(net: Any) -> Any:
    """A copy without switches, loads and generators, so that the converter's rows are those of the tables."""
    import pandapower
    import pandas

    bare = copy(net)
    bare["user_pf_options"] = {}
    for kind, table in net.items():
        if isinstance(table, pandas.DataFrame):
            kept = kind in ("bus", *BRANCH_KINDS, *HELD_KINDS, *_CHARACTERISTICS)
            bare[kind] = (table if kept else table.iloc[:0]).copy()
    # to_ppc drops what is out of service, and each bus that has neither a branch nor a slack. Leave it nothing to drop.
    for kind in ("bus", *BRANCH_KINDS):
        bare[kind]["in_service"] = True
        for column in bare[kind].columns.intersection(_CAPACITY_COLUMNS):
            bare[kind].loc[numbers(bare[kind], column) == 0, column] = 1
    pandapower.create_gens(bare, bare.bus.index, p_mw=0.0, slack=True)
    return bare


def _converted(bare: Any) -> tuple[Floats, Floats]:
    """PYPOWER's row for each branch, and for each row of the table `bus`."""
    from pandapower.converter.pypower import to_ppc

    case = to_ppc(bare, calculate_voltage_angles=True, check_connectivity=False, init="flat", mode="pf")
    count = sum(len(bare[kind]) * (3 if kind == "trafo3w" else 1) for kind in BRANCH_KINDS)
    if len(case["branch"]) != count + bare.xward["in_service"].sum():
        raise ValueError("its converter left out a branch")
    return case["branch"][:count].real, case["bus"][bare["_pd2ppc_lookups"]["bus"][bare.bus.index.to_numpy()]]


def _shifts_phase(table: Frame, changer: str) -> bool:
    angled = (numbers(table, f"{changer}_step_degree", 0) != 0) | flags(table, f"{changer}_dependency_table", False)
    return bool(angled.any()) or "Ideal" in texts(table, f"{changer}_changer_type")


def _at_tap(bare: Any, changer: str, end: str) -> Any:
    moved = copy(bare)
    for kind in ("trafo", "trafo3w"):
        table, position = bare[kind], f"{changer}_pos"
        if position in table:
            limit, now = numbers(table, f"{changer}_{end}"), numbers(table, position)
            moved[kind] = table.assign(**{position: np.where(np.isnan(limit + now), now, limit)})
    return moved

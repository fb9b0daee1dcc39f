"""The electrical values that pandapower itself derives: tap changers, transformer models, shunts and wards."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from pstray.arrays import Complexes, Floats
from pstray.errors import InputError, listing
from pstray.grid.readers.frames import Frame, flags, numbers

BRANCH_KINDS = ("line", "trafo", "trafo3w", "impedance")
HELD_KINDS = ("storage", "motor", "ward", "xward", "shunt", "asymmetric_load", "asymmetric_sgen")
_CHARACTERISTICS = ("trafo_characteristic_table", "shunt_characteristic_table")
# The converter would refuse a zero in any of these.
_CAPACITY_COLUMNS = ("sn_mva", "parallel", "df")


@dataclass(frozen=True, eq=False)
class Equivalents:
    """B branches in the order of BRANCH_KINDS. Of trafo3w come all hv windings, then all mv, then all lv."""

    reactance: Floats  # (B,) per unit of 1 MVA
    tap: Floats  # (B,)
    shift_deg: Floats  # (B,)
    held_load_mw: Floats  # (rows of net.bus,) what the HELD_KINDS draw
    bare: Any  # the network that these come from
    resistance: Floats  # (B,) per unit of 1 MVA
    end_shunts: Complexes  # (B, 2) g + jb per unit of 1 MVA, at the start and at the end of the π circuit
    held_load_mvar: Floats  # (rows of net.bus,) what the HELD_KINDS draw at any voltage
    shunt: Complexes  # (rows of net.bus,) at 1 per unit: the MW that their shunts draw + j Mvar fed in


def electrical_model(net: Any, source: str) -> Equivalents:
    from pandapower.pypower.idx_brch import BR_R, BR_X, SHIFT, TAP
    from pandapower.pypower.idx_bus import BS, GS, PD, QD

    _require_present_steps(net, source)
    bare = _bare(net)
    branch, bus, end_shunts = _converted(bare)
    tap = np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP])
    return Equivalents(
        reactance=branch[:, BR_X] / net.sn_mva,
        tap=tap,
        shift_deg=branch[:, SHIFT],
        held_load_mw=bus[:, PD] + bus[:, GS],
        bare=bare,
        resistance=branch[:, BR_R] / net.sn_mva,
        end_shunts=end_shunts * net.sn_mva,
        held_load_mvar=bus[:, QD],
        shunt=bus[:, GS] + 1j * bus[:, BS],
    )


def shifts_of(bare: Any, kind: str, transformers: Frame) -> Floats:
    """(windings, rows) degrees, for any rows of the table `kind`. A trafo has one winding here, and a trafo3w three."""
    from pandapower.pypower.idx_brch import SHIFT

    alone = copy(bare)
    for other in (*BRANCH_KINDS, *HELD_KINDS):
        alone[other] = bare[other].iloc[:0]
    alone[kind] = transformers.reset_index(drop=True)
    return _converted(alone)[0][:, SHIFT].reshape(-1, len(transformers))


def _require_present_steps(net: Any, source: str) -> None:
    """pandapower would take a missing step for a shift of 1°."""
    steps = net.get("trafo_characteristic_table", {})
    known = set(zip(numbers(steps, "id_characteristic"), numbers(steps, "step"), strict=True))
    for kind in ("trafo", "trafo3w"):
        table = net[kind][flags(net[kind], "tap_dependency_table", False) & flags(net[kind], "in_service", True)]
        wanted = zip(numbers(table, "id_characteristic_table"), numbers(table, "tap_pos"), strict=True)
        if lacking := listing(index for index, step in zip(table.index, wanted, strict=True) if step not in known):
            raise InputError(
                f"{source}: trafo_characteristic_table has no step for the tap_pos of {kind} {lacking}. "
                "Add it, or set tap_dependency_table to False."
            )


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


def _converted(bare: Any) -> tuple[Floats, Floats, Complexes]:
    """PYPOWER's row for each branch and for each row of the table `bus`, and the shunts at the branches' ends."""
    from pandapower.converter.pypower import to_ppc

    bare = _with_own_characteristics(bare)
    case = to_ppc(bare, calculate_voltage_angles=True, check_connectivity=False, init="flat", mode="pf")
    count = sum(len(bare[kind]) * (3 if kind == "trafo3w" else 1) for kind in BRANCH_KINDS)
    if len(case["branch"]) != count + bare.xward["in_service"].sum():
        raise ValueError("its converter left out a branch")
    bus = case["bus"][bare["_pd2ppc_lookups"]["bus"][bare.bus.index.to_numpy()]]
    return case["branch"][:count].real, bus, _end_shunts(case, count)


def _end_shunts(case: Any, count: int) -> Complexes:
    """(count, 2). What PYPOWER has no column for comes beside its table, unless it is all zeros."""
    from pandapower.pypower.idx_brch import BR_B

    conductance, more_g, more_b = (
        case.get(key, np.zeros(count))[:count].real for key in ("branch_g", "branch_g_asym", "branch_b_asym")
    )
    at_start = conductance + 1j * case["branch"][:count, BR_B].real
    return np.asarray(np.column_stack([at_start, at_start + more_g + 1j * more_b]) / 2)


def _with_own_characteristics(bare: Any) -> Any:
    """Each transformer gets its own copy of its steps: pandapower gives all that share them the tap of one."""
    import pandas

    net, steps = copy(bare), bare.get("trafo_characteristic_table")
    copies: list[Frame] = []
    for kind in ("trafo", "trafo3w"):
        shared = numbers(bare[kind], "id_characteristic_table")
        own = shared.copy()
        for row in np.flatnonzero(flags(bare[kind], "tap_dependency_table", False)):
            own[row] = len(copies)
            copies.append(
                steps[numbers(steps, "id_characteristic") == shared[row]].assign(id_characteristic=len(copies))
            )
        if copies:
            net[kind] = bare[kind].assign(id_characteristic_table=pandas.array(own, dtype="Int64"))
    if copies:
        net["trafo_characteristic_table"] = pandas.concat(copies, ignore_index=True)
    return net
